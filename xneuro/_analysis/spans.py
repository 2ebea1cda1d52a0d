"""Spans of time, in seconds or between columns of the trials, and the samples that they hold."""

import json
import numbers
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.options import check_between, check_pair
from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_of
from xneuro._model.schema import Data
from xneuro._model.time_columns import as_delays
from xneuro._model.timing import ON_SAMPLE, sfreq_of, times_of

# Times that differ by fewer seconds than this are one time.
ROUNDING = 1e-9

# With an anchor's name, the coordinate that says where `prep.warp` moved it.
WARPED = "warped_"

# Seconds. None stands for the data's first or last time, as in MNE.
Span = tuple[float | None, float | None]
# A span whose ends may also be columns of the trials.
Window = tuple[float | str | None, float | str | None]


def event_times(data: Data, name: str, dim: str) -> np.ndarray:
    """A column of times along `dim`, in seconds after each event's onset; "onset" itself is 0."""
    if name == "onset":
        return np.zeros(data.sizes[dim])
    values = column_of(data, name, dim)
    if values.dtype.kind not in "fiu":
        raise InputError(f"The column {name!r} holds text, not times. Name a column of seconds.")
    onsets = data["onset"].values if "onset" in data.coords else np.nan
    return as_delays(name, values.astype(float), np.broadcast_to(onsets, values.shape))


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
        is_dropped = data["trial_drop"].values != ""
        is_outside = (seconds < times[0]) | (seconds > times[-1])
        seconds[is_dropped & is_outside] = np.nan
    return seconds


def get_warped_times(data: Data) -> list[float]:
    """Where `prep.warp` moved one subject's anchors. A mean over subjects keeps those that they agree on."""
    shared = json.loads(data["time"].attrs.get("warped", "{}"))
    times = [data.coords.get(WARPED + name, time) for name, time in shared.items()]
    return [float(time) for time in times if time is not None and np.ndim(time) == 0]


def ends_of(times: np.ndarray, name: str, span: Span) -> tuple[float, float]:
    """The start and stop of `span` in seconds, on the axis `times`."""
    start, stop = check_pair(name, span)
    start = times[0] if start is None else start
    stop = times[-1] if stop is None else stop
    for end in (start, stop):
        check_between(name, end, -np.inf)
    return start, stop


def check_inside(data: Data, name: str, seconds: np.ndarray) -> None:
    """Refuse times that lie outside the epoch by more than a sample. NaN is let through."""
    times = times_of(data)
    slack = (1 + ON_SAMPLE) / sfreq_of(data)
    seconds = np.asarray(seconds, dtype=float)
    if ((seconds < times[0] - slack / 2) | (seconds > times[-1] + slack)).any():
        raise InputError(
            f"{name} runs from {np.nanmin(seconds):g} to {np.nanmax(seconds):g} s, outside the epoch, which "
            f"spans {times[0]:g} to {times[-1]:g} s. Choose times within that range, or cut longer epochs. "
            "Columns of times count from each event's onset."
        )


def trial_window(data: Data, name: str, window: Window) -> np.ndarray:
    """(trial, 2): each trial's window in seconds, checked against the epoch; NaN where an end is missing."""
    start, stop = check_pair(name, window)
    times = times_of(data)
    starts = trial_times(data, times[0] if start is None else start)
    stops = trial_times(data, times[-1] if stop is None else stop)
    ends = np.stack([starts, stops], axis=1)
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


def samples_in(times: np.ndarray, name: str, span: Span) -> slice:
    """The samples of `times` from the start of `span` to its end, both included."""
    start, stop = ends_of(times, name, span)
    inside = np.flatnonzero(is_within(times, start, stop))
    if not inside.size:
        raise InputError(
            f"{name}={span!r} holds no sample of the epoch, which spans {times[0]:g} to {times[-1]:g} s. "
            "Give a wider (start, stop) within that range, or keep more samples."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)


def kept_samples(data: xr.Dataset, decim: int, name: str, span: Span | None) -> slice:
    """The decimated samples of the trials that lie in `span`; all of them without it."""
    times = times_of(data)[::decim]
    if span is None:
        return slice(0, len(times))
    samples = samples_in(times, name, span)
    check_inside(data, name, np.array(ends_of(times, name, span)))
    return samples


def epoch_samples(tmin: float, tmax: float, sfreq: float) -> tuple[int, int]:
    """The first sample of an epoch, counted from its zero, and how many it has; `tmax` is included."""
    first = to_samples("tmin", tmin, sfreq)
    last = to_samples("tmax", tmax, sfreq)
    if last <= first:
        raise InputError(f"tmin={tmin:g} to tmax={tmax:g} s holds fewer than two samples. Raise tmax.")
    return first, last - first + 1


def sample_at(position: np.ndarray) -> np.ndarray:
    """The samples nearest to fractional positions. A half goes up whatever its rounding, and NaN to 0."""
    return np.maximum(np.floor(np.nan_to_num(position) + 0.5 + 1e-6), 0).astype(np.int64)


def is_within(times: np.ndarray, start: Any, stop: Any) -> np.ndarray:
    """Which `times` lie from `start` to `stop`, both included, allowing for rounding."""
    return (times >= start - ROUNDING) & (times <= stop + ROUNDING)


def checked_span(data: Data, name: str, span: Span) -> tuple[float, float]:
    """The start and stop of `span` in seconds, which must rise and lie inside the epoch."""
    start, stop = ends_of(times_of(data), name, span)
    check_between(f"The end of {name}", stop, start)
    check_inside(data, name, np.array([start, stop]))
    return start, stop


def lag_samples(lags: Any, sfreq: float) -> tuple[int, int]:
    """The first of `lags` (first, last), given in seconds, as a number of samples; and how many there are."""
    start, stop = check_pair("lags", lags)
    first = to_samples("lags", start, sfreq)
    last = to_samples("lags", stop, sfreq)
    if last < first:
        raise InputError(f"lags={lags!r} ends before it starts. Give (first, last) in seconds.")
    return first, last - first + 1


def to_samples(name: str, seconds: float, sfreq: float) -> int:
    """The option `name`, in seconds, as the nearest whole number of samples."""
    check_between(name, seconds, -np.inf)
    return round(seconds * sfreq)
