"""The amplitude of a band."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._model.errors import InputError
from xneuro._signal.filtering import filter_butterworth


@analysis("prep.envelope")
def envelope(data: xr.Dataset, l_freq: float, h_freq: float, *, order: int = 4) -> xr.Dataset:
    """Replace the signal by a band's amplitude: the Hilbert magnitude after a Butterworth filter.

    The rate stays as it is. For high gamma at a low rate, `high_gamma` is much quicker.

    Parameters
    ----------
    %(recording_or_trials)s
    l_freq, h_freq : float
        The edges of the band, in Hz.
    order : int, default 4
        Order of the high-pass and of the low-pass, each of which runs forward and backward.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with the amplitude in volts as ``signal``.

    Examples
    --------
    >>> wave = 3 * np.sin(2 * np.pi * 20 * np.arange(5000) / 500)
    >>> amplitude = xn.from_array(wave[None], 500).prep.envelope(5, 80)
    >>> round(float(amplitude["signal"].sel(time=5).mean()), 2)
    3.0
    """
    if l_freq is None or h_freq is None:
        raise InputError("An envelope needs both edges of its band. Give l_freq and h_freq.")
    return filter_butterworth(data, l_freq, h_freq, order, envelope=True)
