"""Remove mains interference."""

import functools
from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between, check_choice, check_count
from xneuro._kernels import filters
from xneuro._model.errors import InputError
from xneuro._model.timing import sfreq_of
from xneuro._signal.filtering import check_edge, filter_signal


@analysis("prep.notch")
def notch(
    data: xr.Dataset,
    freqs: float | Sequence[float],
    *,
    harmonics: bool = True,
    width: float = 2.0,
    method: Literal["notch", "butterworth"] = "notch",
    order: int = 6,
) -> xr.Dataset:
    """Remove mains interference, with zero phase.

    Parameters
    ----------
    %(recording_or_trials)s
    freqs : float or sequence of float
        The frequency to remove, in Hz, or several.
    harmonics : bool, default True
        Also remove each multiple below the Nyquist frequency.
    width : float, default 2
        Width of each notch at half amplitude, in Hz.
    method : {"notch", "butterworth"}, default "notch"
        A second-order notch, or NetDI's Butterworth band-stop. The band-stop is flatter inside and outside
        its band, and rings for longer. Either runs forward and backward.
    order : int, default 6
        Order of each edge of a Butterworth band-stop.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with ``signal`` filtered.

    Examples
    --------
    >>> hum = np.sin(2 * np.pi * 50 * np.arange(10_000) / 1000)
    >>> clean = xn.from_array(hum[None], 1000).prep.notch(50)
    >>> bool(abs(clean["signal"].sel(time=slice(3, 7))).max() < 1e-4)
    True
    """
    sfreq = sfreq_of(data)
    check_between("width", width, 0, sfreq / 4)
    check_choice("method", method, ["notch", "butterworth"])
    check_count("order", order)
    centres = _list_centres(freqs, harmonics, width, sfreq)
    if method == "notch":
        return filter_signal(data, functools.partial(filters.notch, sfreq, centres, width))

    check_edge("freqs - width / 2", centres[0] - width / 2, sfreq)
    check_edge("freqs + width / 2", centres[-1] + width / 2, sfreq)
    return filter_signal(data, functools.partial(filters.band_stop, sfreq, centres, width, order))


def _list_centres(
    freqs: float | Sequence[float], harmonics: bool, width: float, sfreq: float
) -> tuple[float, ...]:
    centres: set[float] = set()
    for freq in np.atleast_1d(freqs).tolist():
        check_edge("freqs", freq, sfreq)
        centres.add(freq)
        if harmonics:
            centres.update(np.arange(freq, sfreq / 2 - width / 2, freq).tolist())
    if not centres:
        raise InputError("freqs is empty. Give the mains frequency, such as 50 or 60.")
    return tuple(sorted(centres))
