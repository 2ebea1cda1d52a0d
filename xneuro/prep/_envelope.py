"""The amplitude of a band."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._model.errors import InputError
from xneuro._signal.filtering import filter_butterworth


@analysis("prep.envelope")
def envelope(data: xr.Dataset, l_freq: float, h_freq: float, *, order: int = 4) -> xr.Dataset:
    """Replace the signal by a band's amplitude: the Hilbert magnitude after a Butterworth filter.

    Parameters
    ----------
    l_freq, h_freq
        The edges of the band, in Hz.
    order
        Order of the high-pass and of the low-pass.
    """
    if l_freq is None or h_freq is None:
        raise InputError("An envelope needs both edges of its band. Give l_freq and h_freq.")
    return filter_butterworth(data, l_freq, h_freq, order, envelope=True)
