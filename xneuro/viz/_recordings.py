"""The stretch of a recording that a figure shows."""

import numpy as np
import xarray as xr

from xneuro._analysis.spans import Span, ends_of
from xneuro._model.errors import InputError
from xneuro._model.timing import times_of


def within(part: xr.Dataset, window: Span | None, seconds: float) -> xr.Dataset:
    """The part of the data in `window`, or else its first `seconds`."""
    times = times_of(part)
    start, stop = (times[0], times[0] + seconds) if window is None else ends_of(times, "window", window)
    first, last = np.searchsorted(times, start), np.searchsorted(times, stop, side="right")
    if last - first < 2:
        raise InputError(
            f"The window from {start:g} to {stop:g} s holds fewer than two samples. "
            f"Give one within {times[0]:g} to {times[-1]:g} s."
        )
    return part.isel(time=slice(first, last))


NEEDS_SIGNAL = "a recording or trials"
