"""Time-varying coherence, from the autoregressive model."""

import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._model.timing import sfreq_of
from xneuro.erc._courses import track_model
from xneuro.erc._fitting import Settings, Start
from xneuro.erc._spectra import choose_bands
from xneuro.erc._transfer import Transfer


@analysis("erc.coherence")
def coherence(
    data: xr.Dataset,
    *,
    bands: Bands | None = None,
    squared: bool = True,
    order: int = 4,
    step: float | None = 0.04,
    adaptation: float = 0.02,
    start: Start = "warm",
    standardize: bool = True,
    pooled: bool = False,
) -> xr.DataArray:
    """Track how much of their activity two channels share, in either direction and by any route (coherence).

    It comes from the same time-varying coefficients as `erc.pdc` (Milde et al. 2010), with the residuals'
    covariance of all trials. So what channels share at the same instant, such as a reference, counts, but
    is taken not to change.

    Parameters
    ----------
    %(trials)s
    %(erc_bands)s
    squared : bool, default True
        False gives the magnitude.
    %(erc_filter)s

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, trial, source, target, band, time), without `trial` if `pooled`. Values lie between
        0 and 1, and are the same in both directions.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-0.5, 1.5)
    >>> trials.erc.coherence(bands={"high": (150, 300)}, pooled=True).dims
    ('subject', 'source', 'target', 'band', 'time')
    """
    settings = Settings(order, adaptation, start, standardize, pooled)
    sfreq = sfreq_of(data)
    measure = Transfer("coherence", sfreq, choose_bands(bands, sfreq), squared)
    return track_model(data, settings, step, measure).rename("coherence")
