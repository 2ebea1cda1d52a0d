"""Time-varying autoregressive coefficients."""

import numpy as np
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
    """Time-varying autoregressive coefficients, by the general linear Kalman filter (Milde et al. 2010).

    Parameters
    ----------
    order
        Number of lags. `erc.select_order` finds one by BIC.
    step
        The state is kept at each multiple of this many seconds, rounded to whole samples; None keeps all.
    adaptation
        How quickly the filter forgets, between 0 and 1.
    start
        "warm" starts from the least-squares fit and runs through another trial first. "cold" starts from
        zero, and then drifts for seconds in a way that looks like an event-related change.
    standardize
        Bring each channel to zero mean and unit variance over all trials.
    pooled
        Filter all trials together, for one model with no `trial` dimension.

    Returns
    -------
    (trial, lag, source, target, time): the weight of the source, `lag` samples back, in the target.
    """
    settings = Settings(order, adaptation, start, standardize, pooled)
    lags = {"lag": ("lag", np.arange(1, order + 1), {"units": "samples"})}
    result = track_model(data, settings, step, None, lags)
    return result.transpose(..., "lag", "source", "target", "time").rename("mvar")
