"""Each patient as a dot, with a row for each region."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from xneuro import group
from xneuro._model.errors import InputError
from xneuro._model.schema import PAIR_DIMS, Data
from xneuro._stats.cohort import FEWEST_RANDOM
from xneuro.group._regions import By
from xneuro.group._sites import find_contact_dims
from xneuro.viz._averages import Times, mean_over, moments
from xneuro.viz._canvas import Ax, dot_key, line_key
from xneuro.viz._cohort import find_region_dims, is_group_test, load_test, name_place, slice_panels
from xneuro.viz._colours import BLUE, GREY, INK
from xneuro.viz._dots import name_rows, sheet_of_rows
from xneuro.viz._pairs import spread_dots
from xneuro.viz._panels import as_dataset, variable_of
from xneuro.viz._wording import label_of, shortened, shown_units

_NEEDS = "a result of group.test, or values of several patients"
_SHARE = "Share significant"


def patients(
    data: Data, variable: str | None = None, *, by: By = "region", times: Times = None, ax: Ax = None
) -> Figure:
    """Draw each patient's mean in each region as a dot, with their mean and its 95% interval. This computes.

    Of a result of `group.test`, the mean is filled where it is significant. A mean over `times` was not
    tested, so it shows no verdict. Each row is named with its count of patients.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `group.test` or `group.mean`, or a study's values or verdicts on contacts or pairs.
    variable : str, optional
        What to draw of a study's result, such as "significant" for the share of contacts. By default its main
        variable.
    by : str or sequence of str or None, default "region"
        The labels by which contacts are averaged, as in `group.mean`, unless they have been already.
    times : float or sequence, optional
        A panel for each of these seconds, or for the mean over each (start, stop). By default one, for the mean
        over the whole time axis.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, with one for each panel. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3, trials=12).prep.epoch(-0.5, 1)
    >>> figure = trials.stats.responsive().viz.patients("significant")
    >>> figure.axes[0].get_xlabel()
    'Share significant'
    """
    if is_group_test(data):
        if variable not in (None, "mean") or "patient_mean" not in as_dataset(data):
            raise InputError(
                "Of a test, this figure draws patient_mean. Pass the whole result, and no variable."
            )
        result, label = load_test(data, None, [])
    else:
        means, label = _average_regions(data, variable, by)
        result = _describe(means)
    if "time" in result.dims:
        whole = [tuple(result["time"].values[[0, -1]])]
        spans = moments(result["patient_mean"].to_dataset(name="value"), whole if times is None else times)
        result = _describe(spans["value"])
    elif times is not None:
        raise InputError(f"times={times!r} cannot be used, since the data has no time axis. Leave it out.")

    regions = find_region_dims(result.assign_attrs(data.attrs))
    regions += [dim for dim in _resolve(by) if dim in result.dims and dim not in regions]
    places = np.ndindex(*(result.sizes[dim] for dim in regions))
    rows = [dict(zip(regions, place, strict=True)) for place in places]
    rows = [row for row in rows if result["n_subjects"][row].any()] or rows[:1]
    names = [shortened(name_place(result.isel(row), regions) or "all contacts", 34) for row in rows]
    panels, _ = slice_panels(result, regions)

    widest = [f"{name} (10)" for name in names]
    sheet = sheet_of_rows([panel.title for panel in panels], widest, len(rows), 0.42, ax)
    for axes, panel in zip(sheet.axes, panels, strict=True):
        counts = [_draw_row(axes, height, panel.data.isel(row)) for height, row in enumerate(rows)]
        axes.axvline(0, color=GREY, linewidth=0.7)
        name_rows(axes, [f"{name} ({count})" for name, count in zip(names, counts, strict=True)], label, 40)
        if label == _SHARE:
            axes.set_xlim(-0.05, 1.05)

    keys: dict[str, Any] = {"patient": dot_key(BLUE, markersize=4.5, alpha=0.65)}
    keys["mean and 95% interval"] = line_key(INK, marker="D", markerfacecolor="white", linewidth=1.3)
    if "significant" in result:
        keys["significant"] = dot_key(INK, marker="D")
    sheet.legend(keys)
    return sheet.figure


def _resolve(by: By) -> list[str]:
    labels = [] if by is None else [by] if isinstance(by, str) else list(by)
    return [name for label in labels for name in (label, *(f"{end}_{label}" for end in PAIR_DIMS))]


def _average_regions(data: Data, variable: str | None, by: By) -> tuple[xr.DataArray, str]:
    """Each patient's means along `patient`, in memory and in the units to draw; and their axis label."""
    whole = as_dataset(data)
    name = variable_of(whole, variable, ("subject",), _NEEDS)
    if "subject" not in whole[name].dims or whole[name].attrs.get("units") == "rad":
        raise InputError(f"{name!r} is of one patient, or a phase. Pass {_NEEDS}.")
    units, factor = shown_units(whole[name])
    label = _SHARE if name == "significant" else label_of(whole[name], units)
    if find_contact_dims(whole[name]):
        # With `p` at hand, a share leaves out the contacts that were not tested.
        whole = group.mean(whole[[name, *({"p"} & set(whole.data_vars) - {name})]], by)
    means = whole[name].reset_coords(drop=True).to_dataset(name="value")
    if "trial" in means.dims:
        means = mean_over(means, "trial")
    return factor * means["value"].compute().rename(subject="patient"), label


def _describe(means: xr.DataArray) -> xr.Dataset:
    """The patients' `means` with their mean and Student's interval, named as `group.test` names them."""
    count = means.count("patient")
    enough = count.where(count >= FEWEST_RANDOM)
    mean = means.sum("patient") / enough
    variance = ((means - mean) ** 2).sum("patient") / (enough - 1)
    margin = special.stdtrit(enough - 1, 0.975) * np.sqrt(variance / enough)
    interval = {"low": mean - margin, "high": mean + margin}
    return xr.Dataset({"value": mean, **interval, "n_subjects": count, "patient_mean": means})


def _draw_row(ax: Axes, height: int, cell: xr.Dataset) -> int:
    """Draw one region, and count its patients."""
    dots = cell["patient_mean"].values
    dots = dots[np.isfinite(dots)]
    heights = height + spread_dots(len(dots))
    ax.plot(dots, heights, "o", color=BLUE, markersize=4.5, alpha=0.65, markeredgewidth=0, gid="patients")
    ax.plot([cell["low"].item(), cell["high"].item()], [height] * 2, color=INK, linewidth=1.3, gid="interval")
    face = INK if "significant" in cell and cell["significant"].item() == 1 else "white"
    ax.plot(cell["value"].item(), height, "D", color=INK, markerfacecolor=face, markersize=6, gid="mean")
    return len(dots)
