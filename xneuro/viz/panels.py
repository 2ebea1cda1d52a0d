"""From a labelled result to the values of each panel of a figure."""

import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from xneuro.model.analysis import each_subject
from xneuro.model.errors import InputError, check_between, check_pair, listing
from xneuro.model.events import as_list, groups_of
from xneuro.model.schema import DECLARED, text_array
from xneuro.model.timing import times_of, trial_times
from xneuro.viz.colours import ColourMap, Limits, Scale
from xneuro.viz.wording import level, number, quantity, shown_units

Data = xr.Dataset | xr.DataArray
Marks = float | str | Sequence[float | str] | None
Times = float | Sequence[float | tuple[float, float]] | None

# The variable that a figure draws unless told: the first of these that has the figure's dimensions.
_MAIN = ("signal", "z", "itc", "pac", "plv", "change", "coreness", "accuracy", "mean_r", "onset", "percent")
_SIGNED = ("z", "percent", "change", "weights", "ersp", "correlation", "statistic", "mean_r", "r")
# A test of the change says nothing about these.
_UNTESTED = ("network", "di")
_MOST_PANELS = 48
_MOST_MOMENTS, _USUAL_MOMENTS = 12, 6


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

    @property
    def label(self) -> str:
        """The variable's name and units, for an axis."""
        return quantity(self.name, self.units)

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
        lines = _marks(part, marks) if "time" in dims and "time" in part.dims else []
        part = prepare(part) if prepare else part
        for dim in dims:
            part = part if dim in part.dims else part.expand_dims(dim)
        if "trial" in part["value"].dims and "trial" not in dims:
            part = mean_over(part, "trial")
        if "time" in part["value"].dims:
            # Panels that are compared across subjects must cover the same times, though recordings differ in length.
            if (pooled or "time" not in dims) and part.sizes["time"] < chosen.sizes.get("time", 0):
                part = part.reindex(time=times_of(chosen), fill_value={"significant": False})
            part = _coarser(part, longest) if "time" in dims else _moments(part, times)
        if "window" not in dims and part["value"].sizes.get("window", 0) > _MOST_MOMENTS:
            part = part.isel(
                window=np.linspace(0, part.sizes["window"] - 1, _USUAL_MOMENTS).round().astype(int)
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
    return Shown(name, units, panels, list(several.values())[-1] if len(several) > 1 else None)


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


def _marks(part: xr.Dataset, marks: Marks) -> list[float]:
    times = times_of(part)
    if marks is None:
        wanted = [0.0, *json.loads(part["time"].attrs.get("warped", "{}")).values()]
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


def mean_over(part: xr.Dataset, dim: str) -> xr.Dataset:
    """The mean of `value` over `dim`, skipping NaN; circular for angles. It is significant if any part is."""
    value = part["value"]
    count = value.notnull().sum(dim)
    if value.attrs.get("units") == "rad":
        mean = xr.ufuncs.arctan2(xr.ufuncs.sin(value).sum(dim), xr.ufuncs.cos(value).sum(dim))
    else:
        mean = value.sum(dim) / count.clip(min=1)
    out = part.drop_dims(dim).assign(value=mean.where(count > 0).assign_attrs(value.attrs))
    return out.assign(significant=part["significant"].any(dim)) if "significant" in part.data_vars else out


def curves(part: xr.Dataset, by: str | None) -> xr.Dataset:
    """One curve for each value of `by`, a dimension or a column of the trials, on the dimension `curve`.

    Over trials, `value` is the mean and `se` its standard error.
    """
    if "trial" in part["value"].dims:
        groups = groups_of(part, None if by in part.dims else by, "trial")
        means = []
        for rows in groups.values():
            own = part.isel(trial=rows)
            mean, count = mean_over(own, "trial"), own["value"].notnull().sum("trial")
            squares = ((own["value"] - mean["value"]) ** 2).sum("trial")
            if own["value"].attrs.get("units") != "rad":
                mean["se"] = np.sqrt(squares / (count * (count - 1)).where(count > 1))
            means.append(mean)
        part = means[0]
        if by is not None and by not in part.dims:
            part = xr.concat(means, by, coords="minimal", compat="override").assign_coords({by: list(groups)})
    if by is None:
        return part.expand_dims(curve=[""])
    if by not in part["value"].dims:
        raise InputError(
            f"by={by!r} is no dimension of the data. Choose from: {listing(part['value'].dims)}."
        )
    names = text_array([level(label) for label in part[by]])
    return part.drop_vars(by, errors="ignore").rename_dims({by: "curve"}).assign_coords(curve=names)


def _coarser(part: xr.Dataset, longest: int | None) -> xr.Dataset:
    step = 1 if longest is None else -(-part.sizes["time"] // longest)
    if step == 1 or part["value"].attrs.get("units") == "rad":
        return part.isel(time=slice(None, None, step))
    part = part.isel(time=slice(part.sizes["time"] // step * step))
    blocks = part.drop_vars("time").coarsen(time=step).construct(time=("time", "sample"))
    middles = times_of(part).reshape(-1, step).mean(axis=1)
    out = mean_over(blocks, "sample").assign_coords(time=("time", middles, part["time"].attrs))
    return out.assign(se=blocks["se"].isel(sample=step // 2)) if "se" in part.data_vars else out


def _moments(part: xr.Dataset, times: Times) -> xr.Dataset:
    """The means over some spans of time, on the dimension `moment`."""
    axis = times_of(part)
    if times is not None:
        spans = [_span(axis, time) for time in as_list(times)]
    else:
        spans = np.array_split(
            np.arange(len(axis)), len(axis) if len(axis) <= _MOST_MOMENTS else _USUAL_MOMENTS
        )
    if not spans:
        raise InputError("times is empty. Give seconds, or (start, stop) pairs.")
    decimals = [2 if np.ptp(axis[own]) >= 0.1 else 3 for own in spans]
    ends = [
        [number(time, 9) for time in axis[own[[0, -1]]].round(n)]
        for own, n in zip(spans, decimals, strict=True)
    ]
    names = [" to ".join(dict.fromkeys(own)) + " s" for own in ends]
    means = [mean_over(part.isel(time=slice(own[0], own[-1] + 1)), "time") for own in spans]
    joined = xr.concat(means, "moment", data_vars="all", coords="minimal", compat="override")
    return joined.assign_coords(moment=text_array(names)).transpose(..., "moment")


def _span(axis: np.ndarray, time: Any) -> np.ndarray:
    start, stop = (time, time) if np.ndim(time) == 0 else check_pair("times", time)
    for end in (start, stop):
        check_between("times", end, -np.inf)
    slack = np.diff(axis).max(initial=1e-9)
    if not axis[0] - slack <= start <= stop <= axis[-1] + slack:
        raise InputError(f"times holds {time!r}. Give rising times within {axis[0]:g} to {axis[-1]:g} s.")
    return np.arange(np.abs(axis - start).argmin(), np.abs(axis - stop).argmin() + 1)
