"""Checks of the autoregressive model: whiteness, stability and consistency."""

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between, check_count
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._kernels.model_checks import compute_checks
from xneuro._model import drops
from xneuro.erc._fitting import compute_lagged_covariance, count_samples, standardise_series
from xneuro.erc._screening import Usable, screen_trials

CHECKS = {
    "whiteness_p": Output(),
    "residual_correlation": Output(),
    "stability": Output(),
    "consistency": Output(units="%"),
}
CHECKS_NOTE = (
    "A good model has a whiteness p above 0.05, a stability (its largest root) below 1, and a consistency above "
    "80%. Long recordings seldom pass as white, so see how large a correlation is left in the residuals."
)

_FURTHER_LAGS = 8
_LEAST_CONSISTENCY = 80


@analysis("erc.check_model")
def check_model(
    data: xr.Dataset, *, order: int = 4, lags: int = _FURTHER_LAGS, alpha: float = 0.05
) -> xr.Dataset:
    """Check that an autoregressive model of `order` lags suits each subject's trials (Ding et al. 2000).

    The model is the least-squares fit of all trials, from which the Kalman filter starts. `erc.connections`
    gives the same four figures for the trials as it fitted them.

    Parameters
    ----------
    %(trials)s
    order : int, default 4
        Number of lags of the model, in samples.
    lags : int, default 8
        How many samples beyond `order` the checks look back; fewer if the trials are too few for that.
    alpha : float, default 0.05
        The level of the test of whiteness.

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject).

        - ``whiteness_p`` tests whether further lags predict anything of the residuals, and ``white`` says
          that it is above `alpha`. Long recordings fail by the slightest misfit, so also report
          ``residual_correlation``, the largest correlation left between residuals at different times.
        - ``stability`` is the size of the model's largest root, and ``stable`` says that it is below 1.
        - ``consistency`` is the percentage of the data's auto- and cross-correlations that the model
          reproduces, and ``consistent`` says that it is above 80.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-0.5, 1.5)
    >>> trials.erc.check_model(order=4)["stable"].values
    array([ True])
    """
    check_count("order", order)
    check_count("lags", lags)
    check_between("alpha", alpha, 0, 1)
    trials = screen_trials(data, order)
    checks = map_checks(trials.values, trials.usable, order, lags)
    verdicts = {
        "white": checks["whiteness_p"].data > alpha,
        "stable": checks["stability"].data < 1,
        "consistent": checks["consistency"].data > _LEAST_CONSISTENCY,
    }
    result = xr.Dataset(checks).assign({name: ((), passed) for name, passed in verdicts.items()})
    return drops.carry_over(trials.labels, result)


def map_checks(
    values: da.Array, usable: da.Array, order: int, lags: int = _FURTHER_LAGS
) -> dict[str, xr.Variable]:
    """The lazy `CHECKS` of one subject."""
    return map_kernel(_check_fit, values, usable, outputs=CHECKS, order=order, lags=lags)


def _check_fit(values: np.ndarray, usable: Usable, *, order: int, lags: int) -> dict[str, float]:
    n_channels = len(usable.channels)
    reaches = range(order, order + lags + 1)
    possible = [reach for reach in reaches if count_samples(usable, reach) > 2 * reach * n_channels]
    if not possible:
        return dict.fromkeys(CHECKS, np.nan)
    lagged, n_samples = compute_lagged_covariance(values, standardise_series(values, usable), max(possible))
    return compute_checks(lagged, n_channels, order, n_samples)
