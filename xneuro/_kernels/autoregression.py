"""Stationary autoregressive models by least squares."""

import numpy as np

# Directions of the regressors with less variance than this, relative to the largest, hold only rounding.
_FLOOR = 1e-12


def lagged_products(x: np.ndarray, order: int) -> np.ndarray:
    """Σ v vᵀ over t ≥ order, for v = [x(t), x(t−1) … x(t−order)] and x (time, channel).

    Moving one step down a diagonal of blocks adds one product at the start and takes one from the end, so
    only the first row of blocks needs a pass over the data.
    """
    n, d = x.shape
    sums = np.empty((order + 1, d, order + 1, d))
    for gap in range(order + 1):
        block = x[order:].T @ x[order - gap : n - gap]
        for a in range(order + 1 - gap):
            sums[a, :, a + gap], sums[a + gap, :, a] = block, block.T
            if a + gap < order:
                first, last = order - 1 - a, n - 1 - a
                block = block + np.outer(x[first], x[first - gap]) - np.outer(x[last], x[last - gap])
    return sums.reshape((order + 1) * d, -1)


def least_squares(covariance: np.ndarray, d: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the mean of `lagged_products`: coefficients, the residuals' covariance, and C^−½ of the regressors.

    Coefficients are (lag × source, target).
    """
    values, vectors = np.linalg.eigh(covariance[d:, d:])
    values = np.maximum(values, _FLOOR * values[-1])
    coefficients = (vectors / values) @ (vectors.T @ covariance[d:, :d])
    residual = covariance[:d, :d] - covariance[:d, d:] @ coefficients
    return coefficients, residual, (vectors / np.sqrt(values)) @ vectors.T


def bic(covariance: np.ndarray, d: int, samples: int) -> np.ndarray:
    """ln det Σ + p D² ln(samples) / samples for each order p that `covariance` holds, from 1."""
    scores = []
    for order in range(1, len(covariance) // d):
        size = (order + 1) * d
        spread = np.linalg.eigvalsh(least_squares(covariance[:size, :size], d)[1])
        scores.append(np.log(np.maximum(spread, _FLOOR)).sum() + order * d * d * np.log(samples) / samples)
    return np.array(scores)


def pooled_update(
    h: np.ndarray, y: np.ndarray, c: float, state: np.ndarray, covariance: np.ndarray, r: float
) -> float:
    """One sample of the Kalman filter over all trials at once, in place. h and y have a row a trial."""
    from scipy.linalg import cholesky, solve_triangular

    error = y - h @ state
    r = (1 - c) * r + c * np.vdot(error, error) / max(len(y) - 1, 1)
    if len(h) > h.shape[1]:
        # With more trials than regressors, rotate them: only as many rows as regressors carry information.
        basis, h = np.linalg.qr(h)
        error = basis.T @ error
    spread = h @ covariance
    factor = cholesky(spread @ h.T + r * np.eye(len(h)), lower=True, check_finite=False)
    solved = solve_triangular(factor, np.hstack([spread, error]), lower=True, check_finite=False)
    gain = solved[:, : h.shape[1]]
    state += gain.T @ solved[:, h.shape[1] :]
    covariance -= gain.T @ gain
    covariance[np.diag_indices_from(covariance)] += c * c
    return r
