"""The order of the autoregressive model, by the Bayesian information criterion."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_count
from xneuro._kernels.autoregression import compute_bic
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.tasks import one_task
from xneuro.erc._fitting import compute_lagged_covariance, standardise_series
from xneuro.erc._screening import Usable, screen_trials


@analysis("erc.select_order")
def select_order(data: xr.Dataset, *, max_order: int = 10) -> xr.Dataset:
    """Find how many lags an autoregressive model needs, by the Bayesian information criterion (BIC).

    The BIC (Schwarz 1978) weighs a model's fit against its number of coefficients. Each order is fitted to
    all of a subject's trials by least squares.

    Parameters
    ----------
    %(trials)s
    max_order : int, default 10
        The most lags to try, in samples.

    Returns
    -------
    xarray.Dataset
        Lazy: ``bic`` on (subject, order), and ``best`` on (subject), the order at which it is least.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-0.5, 1.5)
    >>> trials.erc.select_order(max_order=6)["bic"].shape
    (1, 6)
    """
    check_count("max_order", max_order)
    trials = screen_trials(data, max_order)
    bic = one_task(
        _score_orders, trials.values, trials.usable, shape=(max_order,), dtype=float, order=max_order
    )
    units = {"units": "1"}
    result = xr.Dataset(
        {"bic": ("order", bic, units), "best": ((), bic.argmin() + 1, units)},
        {"order": np.arange(1, max_order + 1)},
    )
    return drops.carry_over(trials.labels, result)


@serial
def _score_orders(values: np.ndarray, usable: Usable, order: int) -> np.ndarray:
    series = standardise_series(values, usable)
    covariance, n_samples = compute_lagged_covariance(values, series, order)
    return compute_bic(covariance, len(usable.channels), n_samples)
