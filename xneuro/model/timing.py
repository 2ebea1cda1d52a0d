"""The time axis: its rate, its segments, and times that differ from trial to trial."""

import functools
import json
import numbers

import numpy as np
import xarray as xr

from xneuro.model.errors import InputError, check_between, check_pair, listing
from xneuro.model.events import column_of
from xneuro.model.schema import Data

# A time this close to a sample, in samples, is on it.
_SLACK = 1e-4

# Seconds. None stands for the data's first or last time, as in MNE.
Span = tuple[float | None, float | None]
# A span whose ends may also be columns of the trials.
Window = tuple[float | str | None, float | str | None]


@functools.lru_cache(maxsize=8)
def time_axis(n: int, sfreq: float, first: int = 0) -> np.ndarray:
    """Times of `n` samples from sample number `first`, so that `sel(time=0.1)` finds its sample."""
    times = np.arange(first, first + n) / sfreq
    times.flags.writeable = False
    return times


def times_of(data: Data) -> np.ndarray:
    """The time coordinate, which must be there."""
    if "time" not in data.dims or "time" not in data.coords:
        raise InputError("The data has no time axis. Pass a study or trials, without selecting one time.")
    return np.asarray(data.indexes["time"])


def rate_of(times: np.ndarray) -> float | None:
    """The rate of evenly rising `times`, or None."""
    if len(times) < 2 or not times[-1] > times[0]:
        return None
    rate = (len(times) - 1) / (times[-1] - times[0])
    # A missing sample shifts all later ones, so a sparse look is enough.
    probes = np.linspace(0, len(times) - 1, min(len(times), 257)).astype(int)
    if np.abs((times[probes] - times[0]) * rate - probes).max() > 0.01:
        return None
    return float(f"{rate:.12g}")


def sfreq_of(data: Data) -> float:
    """The sampling rate in Hz, from the time coordinate: an attribute would go stale after slicing."""
    rate = rate_of(times_of(data))
    if rate is None:
        raise InputError(
            "The time axis is not evenly spaced, or has fewer than two samples. "
            "Select one unbroken stretch, with sel(time=slice(start, stop))."
        )
    return rate


def nearest_sample(data: Data, seconds: np.ndarray | float) -> np.ndarray:
    """Positions along `time` of the samples nearest to finite `seconds`. They may lie outside the data."""
    return np.floor((np.asarray(seconds) - times_of(data)[0]) * sfreq_of(data) + 0.5).astype(np.int64)


def first_from(position: np.ndarray | float) -> np.ndarray:
    """The first whole sample at or after a fractional `position`, allowing for rounding."""
    return np.ceil(np.asarray(position) - _SLACK).astype(np.int64)


def segments_of(data: Data) -> np.ndarray:
    """(segment, 2): the first position along `time` of each segment, and the one past its last."""
    times = times_of(data)
    if "segment_start" not in data.coords:
        if (
            isinstance(data, xr.Dataset)
            and "signal" in data
            and "trial" not in data.dims
            and data["signal"].attrs.get("segmented")
        ):
            raise InputError(
                "This recording has several segments, and their edges were dropped, as by data[['signal']]. "
                "Keep the whole Dataset; drop_vars leaves out a variable and keeps them."
            )
        return np.array([[0, len(times)]])
    seconds = np.stack([np.atleast_1d(data[name].values) for name in ("segment_start", "segment_stop")], 1)
    bounds = np.clip(first_from((seconds - times[0]) * sfreq_of(data)), 0, len(times))
    return bounds[bounds[:, 1] > bounds[:, 0]]


def event_times(data: Data, name: str, dim: str) -> np.ndarray:
    """A column of times along `dim`, in seconds after each event's onset; "onset" itself is 0."""
    if name == "onset":
        return np.zeros(data.sizes[dim])
    values = column_of(data, name, dim)
    if values.dtype.kind not in "fiu":
        raise InputError(f"The column {name!r} holds text, not times. Name a column of seconds.")
    return values.astype(float)


def trial_times(data: Data, when: float | str) -> np.ndarray:
    """One time a trial on the trials' own axis, from seconds or a column's name; NaN where it is missing."""
    if not isinstance(when, str):
        if not isinstance(when, numbers.Real) or not np.isfinite(when):
            raise InputError(f"{when!r} is no time. Give seconds, or the name of a column of times.")
        return np.full(data.sizes["trial"], float(when))
    warped = json.loads(data["time"].attrs.get("warped", "{}"))
    if warped and when not in warped:
        raise InputError(
            f"The trials were warped by {listing(warped)}, so {when!r} no longer marks its sample. "
            "Add it to the anchors of the warp."
        )
    zero = data["anchor_time"].values if "anchor_time" in data.coords else 0.0
    seconds = event_times(data, when, "trial") - zero
    if "trial_drop" in data.coords and data["trial_drop"].chunks is None:
        # A trial that was rejected for being too slow must not fail the check against the epoch.
        times = times_of(data)
        seconds[(data["trial_drop"].values != "") & ((seconds < times[0]) | (seconds > times[-1]))] = np.nan
    return seconds


def ends_of(times: np.ndarray, name: str, span: Span) -> tuple[float, float]:
    """The start and stop of `span` in seconds, on the axis `times`."""
    start, stop = (
        times[at] if end is None else end for at, end in zip((0, -1), check_pair(name, span), strict=True)
    )
    for end in (start, stop):
        check_between(name, end, -np.inf)
    return start, stop


def check_inside(data: Data, name: str, seconds: np.ndarray) -> None:
    """Refuse times that lie outside the epoch by more than a sample. NaN is let through."""
    times = times_of(data)
    slack = (1 + _SLACK) / sfreq_of(data)
    seconds = np.asarray(seconds, dtype=float)
    if ((seconds < times[0] - slack / 2) | (seconds > times[-1] + slack)).any():
        raise InputError(
            f"{name} runs from {np.nanmin(seconds):g} to {np.nanmax(seconds):g} s, outside the epoch, which "
            f"spans {times[0]:g} to {times[-1]:g} s. Choose times within that range, or cut longer epochs. "
            "Columns of times count from each event's onset."
        )


def trial_window(data: Data, name: str, window: Window) -> np.ndarray:
    """(trial, 2): each trial's window in seconds, checked against the epoch; NaN where an end is missing."""
    given = zip(check_pair(name, window), times_of(data)[[0, -1]], strict=True)
    ends = np.stack([trial_times(data, edge if end is None else end) for end, edge in given], axis=1)
    ends[np.isnan(ends).any(axis=1)] = np.nan
    if np.isnan(ends).all():
        raise InputError(f"No trial has both ends of {name}={window!r}. Fill in those columns.")
    check_inside(data, name, ends)
    backwards = ends[:, 1] <= ends[:, 0]
    if backwards.any():
        raise InputError(
            f"{name}={window!r} ends before it starts, in trials {listing(data['trial'].values[backwards])}. "
            "Give (start, stop), or correct those trials' times."
        )
    return ends
