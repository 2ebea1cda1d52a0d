"""Time-varying autoregressive coefficients."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro.erc._courses import track_model
from xneuro.erc._fitting import Settings, Start


@analysis("erc.mvar")
def mvar(
    data: xr.Dataset,
    *,
    order: int = 4,
    step: float | None = 0.04,
    adaptation: float = 0.02,
    start: Start = "warm",
    standardize: bool = True,
    pooled: bool = False,
) -> xr.DataArray:
    """Track the coefficients of a multivariate autoregressive (MVAR) model through each trial.

    The model predicts each channel from the last `order` samples of all channels. The general linear Kalman
    filter (Milde et al. 2010) updates its coefficients at every sample.

    Parameters
    ----------
    %(trials)s
    %(erc_filter)s

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, trial, lag, source, target, time), without `trial` if `pooled`: the weight of the
        source, `lag` samples back, in the target.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-0.5, 1.5)
    >>> trials.erc.mvar(order=2).dims
    ('subject', 'trial', 'lag', 'source', 'target', 'time')
    """
    settings = Settings(order, adaptation, start, standardize, pooled)
    return track_model(data, settings, step, None).rename("mvar")
