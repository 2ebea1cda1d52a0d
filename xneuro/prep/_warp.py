"""Line trials up on times that differ between them."""

import json
from collections.abc import Sequence
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import each_subject, per_subject, recorded
from xneuro._analysis.options import check_choice
from xneuro._analysis.spans import WARPED, check_inside, trial_times
from xneuro._kernels.warping import interpolate, source_times, with_zero
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.events import as_list
from xneuro._model.tasks import lazy, meta
from xneuro._model.timing import times_of


@recorded("prep.warp")
def warp(data: Any, anchors: Sequence[str], *, to: Sequence[float] | Literal["cohort"] | None = None) -> Any:
    """Stretch each trial linearly between anchors, so that they fall on the same times in every trial.

    This is the time warping of Cometa et al. Time zero stays where it is, unless an anchor must cross it.
    Warping changes frequencies, so warp envelopes or results rather than a signal whose spectrum you will
    analyse.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Trials, or any result with `trial` and `time`.
    anchors : sequence of str
        Names of columns of times, in rising order.
    to : sequence of float or "cohort", optional
        Where the anchors land, in seconds. By default each subject's land on that subject's own medians.
        "cohort" takes the median of those over subjects, which you need to average or decode across them.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Like `data`, and lazy. For each anchor, a coordinate such as ``warped_phrase_onset`` says where it
        landed, on (subject) if subjects differ in that. A trial whose anchors are missing or out of order is NaN.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=2, contacts=9, trials=12).prep.epoch(-0.5, 2.6)
    >>> trials.prep.warp(["phrase_onset", "phrase_offset"])["warped_phrase_onset"].dims
    ('subject',)
    """
    anchors = as_list(anchors)
    if "trial" not in data.dims or not anchors or not all(isinstance(name, str) for name in anchors):
        raise InputError("Warping needs trials, and the names of their columns of times. Epoch first.")
    if isinstance(to, str):
        check_choice("to", to, ["cohort"])
        medians = each_subject(data, lambda part: np.nanmedian(_read_anchors(part, anchors), axis=0))
        to = np.median(list(medians.values()), axis=0).tolist()
    warped = _warp_subject(data, anchors, to)

    # Subjects share the time axis, so it names an anchor's time only if they agree on it.
    landed = {name: warped[WARPED + name] for name in anchors}
    shared = {name: None if times.ndim else float(times) for name, times in landed.items()}
    return warped.assign_coords(time=warped["time"].assign_attrs(warped=json.dumps(shared)).variable)


@per_subject
def _warp_subject(data: Any, anchors: list[str], to: Sequence[float] | None) -> Any:
    anchor_times = _read_anchors(data, anchors)
    usable = ~np.isnan(anchor_times[:, 0])
    common = np.median(anchor_times[usable], axis=0) if to is None else np.array(as_list(to), dtype=float)
    if common.shape != (len(anchors),) or not np.isfinite(common).all() or (np.diff(common) <= 0).any():
        raise InputError(f"to={to!r} cannot be used. Give one time for each anchor, in rising order.")
    check_inside(data, "to", common)

    times = times_of(data)
    knots = with_zero(anchor_times, common)
    if isinstance(data, xr.DataArray):
        warped = data.copy(deep=False, data=_warp_variable(data.variable, times, *knots).data)
    else:
        timed = [name for name, variable in data.data_vars.items() if {"trial", "time"} <= set(variable.dims)]
        warped = data.assign({name: _warp_variable(data.variables[name], times, *knots) for name in timed})

    earlier_anchors = json.loads(data["time"].attrs.get("warped", "{}"))
    warped = warped.drop_vars([WARPED + name for name in earlier_anchors], errors="ignore")
    zero = data["anchor_time"].values if "anchor_time" in data.coords else 0.0
    coords: dict[str, Any] = {}
    for name, time in zip(anchors, common, strict=True):
        coords[WARPED + name] = ((), time, {"units": "s"})
        if name != "onset":
            coords[name] = ("trial", np.where(usable, time + zero, np.nan))
    reasons = np.where(usable, "", "an anchor is missing or out of order")
    return drops.with_reasons(warped.assign_coords(coords), "trial", reasons)


def _read_anchors(data: Any, anchors: list[str]) -> np.ndarray:
    """(trial, anchor), in seconds; NaN throughout for a trial that lacks one or has them out of order."""
    times = np.stack([trial_times(data, name) for name in anchors], axis=1)
    check_inside(data, "The anchors' range", times)
    usable = ~np.isnan(times).any(axis=1) & (np.diff(times, axis=1) > 0).all(axis=1)
    if not usable.any():
        raise InputError(
            f"No trial has all of {anchors} in rising order. List the anchors from the earliest."
        )
    return np.where(usable[:, None], times, np.nan)


def _warp_variable(
    variable: xr.Variable, times: np.ndarray, knots: np.ndarray, common: np.ndarray
) -> xr.Variable:
    if variable.dtype.kind not in "fc":
        raise InputError(f"Values of type {variable.dtype} cannot be interpolated. Convert them to float.")
    ordered = variable.transpose("trial", ..., "time")
    array = lazy(ordered.data).rechunk({-1: -1})
    axes = tuple(range(array.ndim))
    warped = da.blockwise(
        _warp_block,
        axes,
        array,
        axes,
        da.from_array(knots, chunks=(array.chunks[0], -1)),
        (0, array.ndim),
        times=times,
        common=common,
        concatenate=True,
        meta=meta(array.ndim, array.dtype),
    )
    return ordered.copy(deep=False, data=warped).transpose(*variable.dims)


def _warp_block(block: np.ndarray, knots: np.ndarray, times: np.ndarray, common: np.ndarray) -> np.ndarray:
    warped = np.full_like(block, np.nan)
    for trial in np.flatnonzero(~np.isnan(knots).any(axis=1)):
        warped[trial] = interpolate(block[trial], times, source_times(times, knots[trial], common))
    return warped
