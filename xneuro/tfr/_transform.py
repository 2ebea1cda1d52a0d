"""The complex Gabor transform."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.gabor import transform_lazily


@analysis("tfr.transform")
def transform(data: xr.Dataset, freqs: Freqs = None, *, fbw: Widths = 0.25, decim: int = 1) -> xr.DataArray:
    """Take the complex Gabor transform, amplitude × exp(i phase), at each frequency and time.

    Parameters
    ----------
    %(recording_or_trials)s
    %(freqs)s
    %(fbw)s
    %(decim_exact)s

    Returns
    -------
    xarray.DataArray
        Lazy, complex, in volts, on (subject, [trial,] channel, freq, time).

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> xn.simulate.verbs(contacts=4, trials=8).tfr.transform([6, 12], decim=20).dtype
    dtype('complex64')
    """
    return transform_lazily(data, design_filters(data, freqs, None, fbw, decim), "transform")
