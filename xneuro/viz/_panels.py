"""From a labelled result to the values of each panel of a figure."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import dask
import numpy as np
import xarray as xr

from xneuro._analysis.calls import each_subject
from xneuro._analysis.options import check_between
from xneuro._analysis.spans import get_warped_times, trial_times
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.schema import DECLARED, Data
from xneuro._model.timing import times_of
from xneuro.viz._averages import MOST_MOMENTS, USUAL_MOMENTS, Times, coarser, mean_over, moments
from xneuro.viz._colours import ColourMap, Limits, Scale
from xneuro.viz._community_labels import separate_communities
from xneuro.viz._wording import level, quantity, shown_units

Marks = float | str | Sequence[float | str] | None

# The variable that a figure draws unless told: the first of these that has the figure's dimensions.
_MAIN = ("signal", "z", "itc", "pac", "plv", "change", "coreness", "accuracy", "mean_r", "onset", "percent")
_SIGNED = (
    "z",
    "percent",
    "change",
    "weights",
    "ersp",
    "correlation",
    "statistic",
    "mean_r",
    "r",
    "beta",
    "t",
)
# A test of the change says nothing about these.
_UNTESTED = ("network", "di")
_MOST_PANELS = 48


class Panel(NamedTuple):
    """One panel's data, in memory. What it draws is the variable `value`."""

    subject: str  # "subject 03", or empty if the data has one subject
    heading: str  # the labels of the other dimensions that became panels
    data: xr.Dataset
    marks: list[float]

    @property
    def title(self) -> str:
        """What tells this panel from the others."""
        return ", ".join(filter(None, [self.subject, self.heading]))

    @property
    def values(self) -> np.ndarray:
        """The values, on the figure's dimensions."""
        return self.data["value"].values

    @property
    def significant(self) -> np.ndarray | None:
        """Which values are significant, if they were tested."""
        return self.data["significant"].values == 1 if "significant" in self.data.data_vars else None


@dataclass(frozen=True)
class Shown:
    """All that a figure draws of one variable."""

    name: str
    units: str
    panels: list[Panel]
    columns: int | None  # where panels vary in two ways, the count of the second
    long_name: str = ""  # what the variable calls itself

    @property
    def label(self) -> str:
        """The variable's name and units, for an axis."""
        return quantity(self.name, self.units, self.long_name)

    @property
    def titles(self) -> list[str]:
        """Each panel's title."""
        return [panel.title for panel in self.panels]

    def pooled(self) -> dict[str, list[Panel]]:
        """The panels of all subjects under each heading."""
        groups: dict[str, list[Panel]] = {}
        for panel in self.panels:
            groups.setdefault(panel.heading, []).append(panel)
        return groups

    def scale(self, cmap: ColourMap, limits: Limits, *, robust: bool = False) -> Scale:
        """Colours for the values of all panels."""
        arrays = [panel.values for panel in self.panels]
        return Scale(arrays, self.units, cmap, limits, robust=robust, signed=self.name in _SIGNED)


def as_dataset(data: Data) -> xr.Dataset:
    """A DataArray as the one variable of a Dataset. Its name wins over a coordinate's."""
    if isinstance(data, xr.Dataset):
        return data
    name = str(data.name or "values")
    return data.drop_vars(name, errors="ignore").to_dataset(name=name).assign_attrs(data.attrs)


def variable_of(data: Data, variable: str | None, dims: Sequence[str], needs: str, *first: str) -> str:
    """The name of the variable to draw: `variable`, or else the main one on `dims`, trying `first` first."""
    whole = as_dataset(data)
    if any(dim in whole.coords and whole[dim].dims in [("site",), ("pair",)] for dim in dims):
        raise InputError("Figures take a study, and pool its contacts themselves. Leave group.pool() out.")
    fitting = [
        str(name)
        for name, own in whole.data_vars.items()
        if all(dim in own.dims or (dim in own.coords and dim not in whole.dims) for dim in dims)
    ]
    if not fitting:
        wanted = f"values on {listing(dims)}" if dims else "values"
        raise InputError(
            f"This figure needs {wanted}, and the data lies on {listing(whole.dims)}. Pass {needs}."
        )
    if variable is None:
        return next(name for name in (*first, *_MAIN, *fitting) if name in fitting)
    if variable not in fitting:
        raise InputError(f"{variable!r} cannot be drawn in this figure. Choose from: {listing(fitting, 30)}.")
    return variable


def require(data: Data, names: Sequence[str], needs: str) -> xr.Dataset:
    """`data` as a Dataset, which must have the variables `names`."""
    whole = as_dataset(data)
    if not set(names) <= set(whole.data_vars):
        raise InputError(
            f"This figure needs {listing(names)}, and the data has {listing(whole.data_vars)}. Pass {needs}."
        )
    return whole


def grouping_dim(data: Data, name: str) -> str | None:
    """The dimension that an analysis's `by=` gave a variable, if there is one."""
    return next((str(dim) for dim in as_dataset(data)[name].dims if dim not in DECLARED), None)


def show(
    data: Data,
    name: str,
    dims: Sequence[str],
    *,
    also: Sequence[str] = (),
    prepare: Callable[[xr.Dataset], xr.Dataset] | None = None,
    times: Times = None,
    marks: Marks = None,
    longest: int | None = None,
    most: int = _MOST_PANELS,
    pooled: bool = False,
) -> Shown:
    """Compute the variable `name` on `dims`, with a panel for each subject and label of its other dimensions.

    Unless they are among `dims`, trials are averaged, and times and windows are cut down to a few. `also` names
    variables to bring along, `prepare` changes each subject's lazy data first, and `longest` is the most
    samples to keep along time. With `pooled`, subjects do not count towards the `most` panels.
    """
    whole = as_dataset(data)
    if pooled and "community" in {name, *also} & set(whole.data_vars):
        whole = separate_communities(whole)
    units, factor = shown_units(whole[name])
    if whole[name].dtype.kind == "c":
        raise InputError("Complex values cannot be drawn. Take abs() of them, or draw tfr.amplitude.")
    if not whole[name].size:
        raise InputError(
            f"There is nothing to draw: the data has the sizes {dict(whole[name].sizes)}. Select more."
        )
    chosen = _chosen(whole, name, also)
    if times is not None and "time" not in chosen["value"].dims:
        raise InputError(f"times={times!r} cannot be used, since {name} has no time axis. Leave it out.")

    def reduce(part: xr.Dataset) -> tuple[xr.Dataset, list[float]]:
        lines = find_marks(part, marks) if "time" in dims and "time" in part.dims else []
        part = prepare(part) if prepare else part
        for dim in dims:
            part = part if dim in part.dims else part.expand_dims(dim)
        if "trial" in part["value"].dims and "trial" not in dims:
            part = mean_over(part, "trial")
        if "time" in part["value"].dims:
            # Panels that are compared across subjects must cover the same times, though recordings differ in length.
            if (pooled or "time" not in dims) and part.sizes["time"] < chosen.sizes.get("time", 0):
                part = part.reindex(time=times_of(chosen), fill_value={"significant": False})
            part = coarser(part, longest) if "time" in dims else moments(part, times)
        if "window" not in dims and part["value"].sizes.get("window", 0) > MOST_MOMENTS:
            part = part.isel(
                window=np.linspace(0, part.sizes["window"] - 1, USUAL_MOMENTS).round().astype(int)
            )
        return part, lines

    parts = each_subject(chosen, reduce)
    others = [[dim for dim in part["value"].dims if dim not in dims] for part, _ in parts.values()]
    sizes = [{d: part.sizes[d] for d in own} for (part, _), own in zip(parts.values(), others, strict=True)]
    count = (max if pooled else sum)(math.prod(own.values()) for own in sizes)
    several = ({} if pooled else {"subject": len(parts)}) | sizes[0]
    several = {dim: size for dim, size in several.items() if size > 1}
    if count > most:
        found = listing(f"{'time' if dim == 'moment' else dim}: {size}" for dim, size in several.items())
        raise InputError(
            f"This would take {count} panels ({found}), and the most is {most}. Select with sel(), or average."
        )
    computed = dask.compute(*(part for part, _ in parts.values()))
    panels = []
    for (subject, (_, lines)), part, own in zip(parts.items(), computed, others, strict=True):
        if factor != 1:
            part = part.assign({key: part[key] * factor for key in ("value", "se") if key in part.data_vars})
        who = level(part["subject"]) if len(parts) > 1 and subject is not None else ""
        for places in itertools.product(*(range(part.sizes[dim]) for dim in own)):
            one = part.isel(dict(zip(own, places, strict=True))).transpose(..., *dims)
            heading = ", ".join(level(part[dim][place]) for dim, place in zip(own, places, strict=True))
            panels.append(Panel(who, heading, one, lines))
    in_a_row = list(several.values())[-1] if len(several) > 1 else None
    return Shown(name, units, panels, in_a_row, str(whole[name].attrs.get("long_name", "")))


def _chosen(whole: xr.Dataset, name: str, also: Sequence[str]) -> xr.Dataset:
    value = whole.variables[name]
    value = value.astype(float) if value.dtype.kind in "biu" else value
    variables = {"value": value} | {
        other: whole.variables[other] for other in also if other in whole.data_vars
    }
    for other, own in (
        (f"{name}_se", "se"),
        ("significant", "significant"),
        (f"{name}_significant", "significant"),
    ):
        if other in whole.data_vars and set(whole[other].dims) == set(value.dims) and name not in _UNTESTED:
            variables[own] = whole.variables[other]
    # Masking with `where` turns verdicts into 1, 0 and NaN, and NaN would count as true.
    variables |= {
        key: own == 1 for key, own in variables.items() if key.endswith("significant") and own.dtype != bool
    }
    used = {dim for own in variables.values() for dim in own.dims} | {"subject"}
    coords = {
        key: own
        for key, own in whole.coords.variables.items()
        if set(own.dims) <= used and key not in variables and not str(key).endswith(("_drop", "late_drops"))
    }
    return xr.Dataset(variables, coords)


def find_marks(part: xr.Dataset, marks: Marks) -> list[float]:
    """The times at which to draw vertical lines."""
    times = times_of(part)
    if marks is None:
        wanted = [0.0, *get_warped_times(part)]
    else:
        wanted = []
        for mark in as_list(marks):
            if isinstance(mark, str):
                if "trial" not in part.dims:
                    raise InputError(
                        f"marks={mark!r} names a column, and the data has no trials. Give seconds."
                    )
                mark = float(np.nanmedian(trial_times(part, mark)))
            check_between("marks", mark, -np.inf)
            wanted.append(mark)
    return [mark for mark in wanted if times[0] < mark < times[-1]]
