"""Whether an autoregressive model suits its data: whiteness, stability and consistency.

All follow from `lagged`, the covariance of [x(t), x(t−1) … x(t−L)] for some L beyond the model's order.
Signals are rows, and coefficients are (lag × source, target).
"""

import numpy as np
from scipy import special

# Added to the variance of standardised regressors, so that rounding cannot make their covariance singular.
_RIDGE = 1e-11
_MOST_DOUBLINGS = 40


def compute_checks(lagged: np.ndarray, n_channels: int, order: int, n_samples: int) -> dict[str, float]:
    """The checks of the least-squares model of `order` lags."""
    from scipy.linalg import cholesky, solve_triangular

    n_regressors = order * n_channels
    past = lagged[n_channels:, n_channels:]
    factor = cholesky(past + _RIDGE * np.eye(len(past)), lower=True, check_finite=False)
    # Row by row, this is what each regressor explains that the nearer ones did not.
    explained = solve_triangular(factor, lagged[n_channels:, :n_channels], lower=True)
    by_model = explained[:n_regressors]
    coefficients = solve_triangular(factor[:n_regressors, :n_regressors].T, by_model)
    noise = lagged[:n_channels, :n_channels] - by_model.T @ by_model

    companion = np.hstack([coefficients, np.eye(n_regressors, n_regressors - n_channels)])
    stability = np.abs(np.linalg.eigvals(companion)).max()
    return {
        "whiteness_p": _test_whiteness(noise, explained[n_regressors:], n_samples - len(past)),
        "residual_correlation": _correlate_residuals(lagged, coefficients, noise),
        "stability": stability,
        "consistency": _measure_consistency(lagged, companion, noise) if stability < 1 else np.nan,
    }


def _test_whiteness(noise: np.ndarray, by_further_lags: np.ndarray, freedom: int) -> float:
    """The p that further lags predict nothing of the residuals: Wilks' Λ, by Rao's F approximation."""
    n_further, n_channels = by_further_lags.shape
    if not n_further:
        return np.nan
    left = noise - by_further_lags.T @ by_further_lags
    log_wilks = np.linalg.slogdet(left)[1] - np.linalg.slogdet(noise)[1]
    tested = n_channels * n_further
    root = np.sqrt((tested**2 - 4) / (n_channels**2 + n_further**2 - 5))
    remaining = (freedom - (n_channels - n_further + 1) / 2) * root - tested / 2 + 1
    return special.betainc(remaining / 2, tested / 2, min(1.0, np.exp(log_wilks / root)))


def _correlate_residuals(lagged: np.ndarray, coefficients: np.ndarray, noise: np.ndarray) -> float:
    """The largest absolute correlation of one channel's residual with any channel's earlier ones."""
    n_channels = len(noise)
    to_residuals = np.vstack([np.eye(n_channels), -coefficients]) / np.sqrt(np.abs(np.diag(noise)))
    size = len(to_residuals)
    with_signal = to_residuals.T @ lagged[:size]
    starts = range(n_channels, len(lagged) - size + 1, n_channels)
    correlations = [with_signal[:, start : start + size] @ to_residuals for start in starts]
    return np.abs(correlations).max() if correlations else np.nan


def _measure_consistency(lagged: np.ndarray, companion: np.ndarray, noise: np.ndarray) -> float:
    """100 (1 − ‖R_model − R_data‖ / ‖R_data‖) over all auto- and cross-correlations (Ding et al. 2000)."""
    n_channels = len(noise)
    state_covariance = np.zeros_like(companion)
    state_covariance[:n_channels, :n_channels] = noise
    # Each round doubles the number of past samples whose noise has been added.
    power = companion
    for _ in range(_MOST_DOUBLINGS):
        state_covariance += power.T @ state_covariance @ power
        power = power @ power
        if np.abs(power).max() < 1e-5:
            break

    with_later_state = state_covariance[:n_channels]
    covariances = []
    for _ in range(len(lagged) // n_channels):
        covariances.append(with_later_state[:, :n_channels])
        with_later_state = with_later_state @ companion
    of_model = _to_correlations(np.array(covariances))
    of_data = _to_correlations(lagged[:, :n_channels].reshape(-1, n_channels, n_channels))
    return 100 * (1 - np.linalg.norm(of_model - of_data) / np.linalg.norm(of_data))


def _to_correlations(covariances: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.abs(np.diag(covariances[0])))
    return covariances / np.outer(spread, spread)
