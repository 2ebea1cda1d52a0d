"""The order of the autoregressive model, by the Bayesian information criterion."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_count
from xneuro._kernels.autoregression import bic
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.tasks import one_task
from xneuro.erc._fitting import lagged_covariance, standardise_series
from xneuro.erc._screening import Usable, screen_trials


@analysis("erc.select_order")
def select_order(data: xr.Dataset, *, max_order: int = 10) -> xr.Dataset:
    """The BIC of a stationary model of all trials, for each order up to `max_order`.

    Returns
    -------
    `bic` on (order), and `best`, the order at which it is least.
    """
    check_count("max_order", max_order)
    trials = screen_trials(data, max_order)
    scores = one_task(_bic, trials.values, trials.usable, shape=(max_order,), dtype=float, order=max_order)
    units = {"units": "1"}
    result = xr.Dataset(
        {"bic": ("order", scores, units), "best": ((), scores.argmin() + 1, units)},
        {"order": np.arange(1, max_order + 1)},
    )
    return drops.carry_over(trials.labels, result)


@serial
def _bic(values: np.ndarray, usable: Usable, order: int) -> np.ndarray:
    covariance, samples = lagged_covariance(values, standardise_series(values, usable), order)
    return bic(covariance, len(usable.channels), samples)
