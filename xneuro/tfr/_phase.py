"""Gabor phase."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.gabor import transform_lazily


@analysis("tfr.phase")
def phase(data: xr.Dataset, freqs: Freqs = None, *, fbw: Widths = 0.25, decim: int = 1) -> xr.DataArray:
    """Measure the phase at each frequency and time, with Gabor filters. It is 0 at a wave's peak.

    Parameters
    ----------
    %(recording_or_trials)s
    %(freqs)s
    %(fbw)s
    %(decim_exact)s

    Returns
    -------
    xarray.DataArray
        Lazy, in radians, on (subject, [trial,] channel, freq, time).

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> xn.simulate.verbs(contacts=4, trials=8).tfr.phase([6, 12], decim=20).attrs["units"]
    'rad'
    """
    return transform_lazily(data, design_filters(data, freqs, None, fbw, decim), "phase")
