"""A band's activity, as Jaquet filters it."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro.theta._bands import THETA, Band, with_feature


@analysis("theta.activity")
def activity(data: xr.Dataset, band: Band = THETA) -> xr.Dataset:
    """Filter the signal to theta, or to another band.

    The filters are a Butterworth high-pass and low-pass of order 4, each run forward and backward.

    Parameters
    ----------
    %(recording_or_trials)s
    band : (float, float), default (4, 8)
        The band's edges in Hz.

    Returns
    -------
    xarray.Dataset
        Lazy: the same data, with the band's activity in volts as ``signal``.

    References
    ----------
    Jaquet (2018), Theta waves in speech perception, imagination and production. Université de Lausanne.

    Examples
    --------
    >>> xn.simulate.repetition(subjects=1, trials=2).theta.activity()["signal"].dims
    ('subject', 'channel', 'time')
    """
    return with_feature(data, band, "activity")
