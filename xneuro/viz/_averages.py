"""Lazy means that bring a subject's `value` down to what a figure can draw: over trials, samples or spans."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.groups import groups_of
from xneuro._analysis.options import check_between, check_pair
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.schema import text_array
from xneuro._model.timing import times_of
from xneuro.viz._wording import level, number

Times = float | Sequence[float | tuple[float, float]] | None

MOST_MOMENTS, USUAL_MOMENTS = 12, 6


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
        means = [_mean_with_error(part.isel(trial=rows)) for rows in groups.values()]
        part = means[0]
        if by is not None and by not in part.dims:
            part = xr.concat(means, by, coords="minimal", compat="override")
            part = part.assign_coords({by: list(groups)})

    if by is None:
        return part.expand_dims(curve=[""])
    if by not in part["value"].dims:
        raise InputError(
            f"by={by!r} is no dimension of the data. Choose from: {listing(part['value'].dims)}."
        )
    names = text_array([level(label) for label in part[by]])
    part = part.drop_vars(by, errors="ignore").rename_dims({by: "curve"})
    return part.assign_coords(curve=names)


def _mean_with_error(trials: xr.Dataset) -> xr.Dataset:
    mean = mean_over(trials, "trial")
    if trials["value"].attrs.get("units") == "rad":
        return mean
    count = trials["value"].notnull().sum("trial")
    squares = ((trials["value"] - mean["value"]) ** 2).sum("trial")
    pairs = (count * (count - 1)).where(count > 1)
    return mean.assign(se=np.sqrt(squares / pairs))


def coarser(part: xr.Dataset, longest: int | None) -> xr.Dataset:
    """The means of as many neighbouring samples as leave at most `longest`."""
    step = 1 if longest is None else -(-part.sizes["time"] // longest)
    if step == 1 or part["value"].attrs.get("units") == "rad":
        return part.isel(time=slice(None, None, step))
    part = part.isel(time=slice(part.sizes["time"] // step * step))
    blocks = part.drop_vars("time").coarsen(time=step).construct(time=("time", "sample"))
    middles = times_of(part).reshape(-1, step).mean(axis=1)
    out = mean_over(blocks, "sample").assign_coords(time=("time", middles, part["time"].attrs))
    return out.assign(se=blocks["se"].isel(sample=step // 2)) if "se" in part.data_vars else out


def moments(part: xr.Dataset, times: Times) -> xr.Dataset:
    """The means over some spans of time, on the dimension `moment`."""
    axis = times_of(part)
    if times is not None:
        spans = [_span(axis, time) for time in as_list(times)]
    else:
        n_spans = len(axis) if len(axis) <= MOST_MOMENTS else USUAL_MOMENTS
        spans = np.array_split(np.arange(len(axis)), n_spans)
    if not spans:
        raise InputError("times is empty. Give seconds, or (start, stop) pairs.")

    names = [_name_span(axis[span]) for span in spans]
    means = [mean_over(part.isel(time=slice(span[0], span[-1] + 1)), "time") for span in spans]
    joined = xr.concat(means, "moment", data_vars="all", coords="minimal", compat="override")
    return joined.assign_coords(moment=text_array(names)).transpose(..., "moment")


def _name_span(times: np.ndarray) -> str:
    """Such as "0.1 to 0.3 s", or "0.1 s" for one sample."""
    decimals = 2 if np.ptp(times) >= 0.1 else 3
    ends = [number(time, 9) for time in times[[0, -1]].round(decimals)]
    return " to ".join(dict.fromkeys(ends)) + " s"


def _span(axis: np.ndarray, time: Any) -> np.ndarray:
    start, stop = (time, time) if np.ndim(time) == 0 else check_pair("times", time)
    for end in (start, stop):
        check_between("times", end, -np.inf)
    slack = np.diff(axis).max(initial=1e-9)
    if not axis[0] - slack <= start <= stop <= axis[-1] + slack:
        raise InputError(f"times holds {time!r}. Give rising times within {axis[0]:g} to {axis[-1]:g} s.")
    return np.arange(np.abs(axis - start).argmin(), np.abs(axis - stop).argmin() + 1)
