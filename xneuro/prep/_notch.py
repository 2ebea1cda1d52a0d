"""Remove mains interference."""

import functools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between
from xneuro._kernels import filters
from xneuro._model.errors import InputError
from xneuro._model.timing import sfreq_of
from xneuro._signal.filtering import check_edge, filter_signal


@analysis("prep.notch")
def notch(
    data: xr.Dataset, freqs: float | Sequence[float], *, harmonics: bool = True, width: float = 2.0
) -> xr.Dataset:
    """Remove mains interference.

    Parameters
    ----------
    freqs
        The frequency to remove, in Hz, or several.
    harmonics
        Also remove each multiple below the Nyquist frequency.
    width
        Width of each notch at half amplitude, in Hz.
    """
    sfreq = sfreq_of(data)
    check_between("width", width, 0, sfreq / 4)
    centres: set[float] = set()
    for freq in np.atleast_1d(freqs).tolist():
        check_edge("freqs", freq, sfreq)
        centres |= set(np.arange(freq, sfreq / 2 - width / 2, freq).tolist() if harmonics else ()) | {freq}
    if not centres:
        raise InputError("freqs is empty. Give the mains frequency, such as 50 or 60.")
    return filter_signal(data, functools.partial(filters.notch, sfreq, tuple(sorted(centres)), width))
