"""Latencies as dots, with a row for each region or hemisphere."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xneuro._analysis.options import check_choice
from xneuro._analysis.parameters import documented
from xneuro._model.errors import InputError, listing
from xneuro._model.events import is_missing
from xneuro._model.schema import PAIR_DIMS, Data
from xneuro.erc._table import Dominant, conditions_of, is_connections, merge_bands, tabulate
from xneuro.viz._canvas import Ax, dot_key, line_key
from xneuro.viz._colours import GREY, INK, categories
from xneuro.viz._dots import name_rows, sheet_of_rows
from xneuro.viz._pairs import DELAY, spread_dots
from xneuro.viz._panels import Panel, as_dataset, show, variable_of
from xneuro.viz._wording import quantity, shortened

_MEAN: dict[str, Any] = {"marker": "D", "markersize": 5, "linewidth": 1.3}


@documented
def latencies(
    data: Data,
    variable: str | None = None,
    *,
    by: str | None = None,
    dominant: Dominant = None,
    ax: Ax = None,
) -> Figure:
    """Draw latencies by region over all subjects: a dot for each channel, and the mean ± SE. This computes.

    Regions are in the order of their means (Canolty et al., Figure 2B). Of `erc.connections`, the dots are what
    ``erc.compare(unit="connection")`` tests between hemispheres (Cometa et al., Figure 3B): the delay of each
    connection's peak from the window's start, in its strongest band, without those that cross sides.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `tfr.latencies` or of `erc.connections`.
    variable : str, optional
        Such as "peak"; by default "onset", or "delay" for connections.
    by : str, optional
        The coordinate that groups them; by default "region", or "hemisphere" for connections.
    %(erc_dominant)s
    ax : matplotlib.axes.Axes or a sequence of them, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> edges.viz.latencies().axes[0].get_xlabel()
    "Peak after window's start (s)"
    """
    whole = as_dataset(data)
    if is_connections(whole):
        tables, label = _tabulate_connections(whole, variable or "delay", by or "hemisphere", dominant)
    elif dominant is not None:
        raise InputError("dominant= applies to a result of erc.connections. Leave it out.")
    else:
        tables, label = _tabulate_panels(whole, variable, by)

    means = pd.concat(tables.values()).groupby("group")["value"].mean()
    order = means.sort_values().index.tolist() or ["none found"]
    widest_names = [f"{shortened(group, 20)} (100)" for group in order]
    sheet = sheet_of_rows(list(tables), widest_names, len(order), 0.42, ax)
    for axes, table in zip(sheet.axes, tables.values(), strict=True):
        names = []
        for row, (group, colour) in enumerate(zip(order, categories(len(order)), strict=True)):
            values = table["value"][table["group"] == group]
            heights = row + spread_dots(len(values))
            axes.plot(values, heights, "o", color=colour, markersize=4.5, alpha=0.65, markeredgewidth=0)
            if len(values):
                axes.errorbar(
                    values.mean(), row, xerr=np.nan_to_num(values.sem()), color=INK, capsize=2.5, **_MEAN
                )
            names.append(f"{shortened(group, 20)} ({len(values)})")
        name_rows(axes, names, label, 30)
    sheet.share("x")
    each = "channel" if "channel" in whole.coords else "connection"
    sheet.legend({each: dot_key(GREY, markersize=4), "mean ± SE": line_key(INK, **_MEAN)})
    return sheet.figure


def _tabulate_connections(
    edges: xr.Dataset, variable: str, by: str, dominant: Dominant
) -> tuple[dict[str, pd.DataFrame], str]:
    """One panel's `group` and `value`, and the axis's label."""
    conditions = conditions_of(edges)
    check_choice("variable", variable, ["delay", *(name for name in edges if "source" in edges[name].dims)])
    if by not in ("hemisphere", *conditions):
        _check_grouping(edges, by, PAIR_DIMS)
    rows = merge_bands(tabulate(edges, True, dominant, also=[variable, by]), conditions)
    if by == "hemisphere":
        rows = rows[rows["hemisphere"] != "both"]
    label = DELAY if variable == "delay" else quantity(variable, edges[variable].attrs.get("units", "1"))
    return {"": _pair_up(rows[by].to_numpy(), rows[variable].to_numpy(float))}, label


def _tabulate_panels(
    whole: xr.Dataset, variable: str | None, by: str | None
) -> tuple[dict[str, pd.DataFrame], str]:
    """Each panel's `group` and `value` by its title, and the axis's label."""
    dims = ("channel",) if "channel" in whole.coords else PAIR_DIMS
    needs = "a result of tfr.latencies or erc.connections"
    name = variable_of(whole, variable, dims, needs, "onset", "latency")
    if variable is None and whole[name].attrs.get("units") != "s":
        raise InputError(f"{name!r} is no latency. Pass {needs}.")
    by = by or ("region" if len(dims) == 1 else "source_hemisphere")
    _check_grouping(whole, by, dims)
    shown = show(whole, name, dims, pooled=True, most=24)
    tables = {
        heading: pd.concat([_tabulate_panel(panel, by) for panel in panels])
        for heading, panels in shown.pooled().items()
    }
    return tables, shown.label


def _check_grouping(whole: xr.Dataset, by: str, dims: tuple[str, ...]) -> None:
    known = [
        name for name, coord in whole.coords.items() if coord.dims and {*coord.dims} <= {"subject", *dims}
    ]
    if by not in known:
        raise InputError(f"by={by!r} is no coordinate of the channels. Choose from: {listing(known, 30)}.")


def _tabulate_panel(panel: Panel, by: str) -> pd.DataFrame:
    value = panel.data["value"]
    groups = panel.data[by].broadcast_like(value).transpose(*value.dims).values
    values = panel.values if panel.significant is None else np.where(panel.significant, panel.values, np.nan)
    return _pair_up(groups, values)


def _pair_up(groups: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    kept = np.isfinite(values)
    names = np.where(is_missing(groups), "unlabelled", groups.astype(str))
    return pd.DataFrame({"group": names[kept], "value": values[kept]})
