"""A band's envelope, as Jaquet takes it."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro.theta._bands import THETA, Band, with_feature


@analysis("theta.envelope")
def envelope(data: xr.Dataset, band: Band = THETA) -> xr.Dataset:
    """Take the envelope of theta, or of another band: the Hilbert magnitude of its `activity`.

    Parameters
    ----------
    %(recording_or_trials)s
    band : (float, float), default (4, 8)
        The band's edges in Hz.

    Returns
    -------
    xarray.Dataset
        Lazy: the same data, with the band's envelope in volts as ``signal``.

    References
    ----------
    Jaquet (2018), Theta waves in speech perception, imagination and production. Université de Lausanne.

    Examples
    --------
    >>> xn.simulate.repetition(subjects=1, trials=2).theta.envelope()["signal"].dims
    ('subject', 'channel', 'time')
    """
    return with_feature(data, band, "envelope")
