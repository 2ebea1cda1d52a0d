"""Gabor amplitude."""

import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.gabor import transform_lazily


@analysis("tfr.amplitude")
def amplitude(
    data: xr.Dataset, freqs: Freqs = None, *, bands: Bands | None = None, fbw: Widths = 0.25, decim: int = 1
) -> xr.DataArray:
    """Measure the amplitude at each frequency and time, with Gabor filters. A unit sine gives 1.

    Parameters
    ----------
    %(recording_or_trials)s
    %(freqs)s
    %(gabor_bands)s
    %(fbw)s
    %(decim_exact)s

    Returns
    -------
    xarray.DataArray
        Lazy, in volts, on (subject, [trial,] channel, freq or band, time).

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> xn.simulate.verbs(contacts=4, trials=8).tfr.amplitude([6, 110], decim=20).dims
    ('subject', 'channel', 'freq', 'time')
    """
    return transform_lazily(data, design_filters(data, freqs, bands, fbw, decim), "amplitude")
