"""Line trials up on times that differ between them."""

import json
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.spans import check_inside, trial_times
from xneuro._kernels.warping import interpolate, source_times, with_zero
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.events import as_list
from xneuro._model.tasks import lazy, meta
from xneuro._model.timing import times_of


@analysis("prep.warp")
def warp(data: Any, anchors: Sequence[str], *, to: Sequence[float] | None = None) -> Any:
    """Stretch each trial linearly between anchors, so that they fall on the same times in every trial.

    Works on trials and on any result with `trial` and `time`. Time zero stays where it is, unless an anchor
    must cross it. Warping changes frequencies, so warp envelopes or results rather than a signal
    whose spectrum you will analyse.

    Parameters
    ----------
    anchors
        Names of columns of times, in rising order.
    to
        Where the anchors land, in seconds. By default, at each subject's medians.
    """
    anchors = as_list(anchors)
    if "trial" not in data.dims or not anchors or not all(isinstance(name, str) for name in anchors):
        raise InputError("Warping needs trials, and the names of their columns of times. Epoch first.")
    own = np.stack([trial_times(data, name) for name in anchors], axis=1)
    check_inside(data, "The anchors' range", own)
    usable = ~np.isnan(own).any(axis=1) & (np.diff(own, axis=1) > 0).all(axis=1)
    if not usable.any():
        raise InputError(
            f"No trial has all of {anchors} in rising order. List the anchors from the earliest."
        )
    common = np.median(own[usable], axis=0) if to is None else np.array(as_list(to), dtype=float)
    if common.shape != (len(anchors),) or not np.isfinite(common).all() or (np.diff(common) <= 0).any():
        raise InputError(f"to={to!r} cannot be used. Give one time for each anchor, in rising order.")
    check_inside(data, "to", common)
    own[~usable] = np.nan
    knots = with_zero(own, common)
    if isinstance(data, xr.DataArray):
        out = data.copy(deep=False, data=_warped(data.variable, times_of(data), *knots).data)
    else:
        timed = [name for name, v in data.data_vars.items() if {"trial", "time"} <= set(v.dims)]
        out = data.assign({name: _warped(data.variables[name], times_of(data), *knots) for name in timed})
    zero = data["anchor_time"].values if "anchor_time" in data.coords else 0.0
    moved = {n: ("trial", np.where(usable, t + zero, np.nan)) for n, t in zip(anchors, common, strict=True)}
    moved.pop("onset", None)
    time = data["time"].assign_attrs(warped=json.dumps(dict(zip(anchors, common.tolist(), strict=True))))
    out = out.assign_coords(moved).assign_coords(time=time.variable)
    return drops.with_reasons(out, "trial", np.where(usable, "", "an anchor is missing or out of order"))


def _warped(variable: xr.Variable, times: np.ndarray, own: np.ndarray, common: np.ndarray) -> xr.Variable:
    if variable.dtype.kind not in "fc":
        raise InputError(f"Values of type {variable.dtype} cannot be interpolated. Convert them to float.")
    ordered = variable.transpose("trial", ..., "time")
    array = lazy(ordered.data).rechunk({-1: -1})
    axes = tuple(range(array.ndim))
    knots = da.from_array(own, chunks=(array.chunks[0], -1))
    out = da.blockwise(
        _warp_block,
        axes,
        array,
        axes,
        knots,
        (0, array.ndim),
        times=times,
        common=common,
        concatenate=True,
        meta=meta(array.ndim, array.dtype),
    )
    return ordered.copy(deep=False, data=out).transpose(*variable.dims)


def _warp_block(block: np.ndarray, own: np.ndarray, times: np.ndarray, common: np.ndarray) -> np.ndarray:
    out = np.full_like(block, np.nan)
    for trial in np.flatnonzero(~np.isnan(own).any(axis=1)):
        out[trial] = interpolate(block[trial], times, source_times(times, own[trial], common))
    return out
