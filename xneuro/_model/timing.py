"""The time axis: its rate, its samples and its segments."""

import weakref

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError
from xneuro._model.schema import Data

# A time this close to a sample, in samples, is on it.
ON_SAMPLE = 1e-4

# The longest live axis of each rate and start. An hour at 2000 Hz takes 58 MB, so subjects share it.
_AXES: weakref.WeakValueDictionary[tuple[float, int], np.ndarray] = weakref.WeakValueDictionary()


def time_axis(n: int, sfreq: float, first: int = 0) -> np.ndarray:
    """Times of `n` samples from sample number `first`, so that `sel(time=0.1)` finds its sample."""
    times = _AXES.get((sfreq, first))
    if times is None or len(times) < n:
        # With room to spare, subjects that come in order of length still share a few axes.
        length = n if times is None else max(n, len(times) * 5 // 4)
        times = np.arange(first, first + length, dtype=float)
        times /= sfreq
        times.flags.writeable = False
        _AXES[sfreq, first] = times
    return times[:n]


def index_times(times: np.ndarray) -> pd.Index:
    """`times` as an index for a coordinate. Given the array itself, xarray would copy it."""
    return pd.Index(times, copy=False)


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
    probes = np.arange(257) * (len(times) - 1) // 256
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
    return np.ceil(np.asarray(position) - ON_SAMPLE).astype(np.int64)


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
    starts = np.atleast_1d(data.coords.variables["segment_start"].values)
    stops = np.atleast_1d(data.coords.variables["segment_stop"].values)
    positions = (np.stack([starts, stops], axis=1) - times[0]) * sfreq_of(data)
    bounds = np.clip(first_from(positions), 0, len(times))
    return bounds[bounds[:, 1] > bounds[:, 0]]
