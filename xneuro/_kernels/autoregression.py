"""Stationary autoregressive models by least squares."""

from collections.abc import Iterable
from typing import Any

import numpy as np

# Directions of the regressors with less variance than this, relative to the largest, hold only rounding.
_FLOOR = 1e-12


def sum_lagged_products(trials: Iterable[np.ndarray], order: int) -> np.ndarray:
    """Σ v vᵀ over t ≥ order and over `trials` (time, channel), for v = [x(t), x(t−1) … x(t−order)].

    Moving one step down a diagonal of blocks adds one product at each trial's start and takes one from its
    end, so only the first row of blocks needs a pass over the data.
    """
    first_row: Any = 0.0
    starts, ends = [], []
    for x in trials:
        first_row += np.array([x[order:].T @ x[order - gap : len(x) - gap] for gap in range(order + 1)])
        starts.append(x[:order].copy())
        ends.append(x[-order:].copy())
    heads, tails = np.stack(starts, axis=1), np.stack(ends, axis=1)

    n_channels = heads.shape[-1]
    sums = np.empty((order + 1, n_channels, order + 1, n_channels))
    for gap, block in enumerate(first_row):
        for lag in range(order + 1 - gap):
            sums[lag, :, lag + gap] = block
            sums[lag + gap, :, lag] = block.T
            if lag + gap < order:
                sample = order - 1 - lag
                block = block + heads[sample].T @ heads[sample - gap] - tails[sample].T @ tails[sample - gap]
    return sums.reshape((order + 1) * n_channels, -1)


def least_squares(covariance: np.ndarray, d: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the mean of `sum_lagged_products`: coefficients, the residuals' covariance, and C^−½ of the regressors.

    Coefficients are (lag × source, target).
    """
    values, vectors = np.linalg.eigh(covariance[d:, d:])
    values = np.maximum(values, _FLOOR * values[-1])
    coefficients = (vectors / values) @ (vectors.T @ covariance[d:, :d])
    residual = covariance[:d, :d] - covariance[:d, d:] @ coefficients
    return coefficients, residual, (vectors / np.sqrt(values)) @ vectors.T


def compute_bic(covariance: np.ndarray, d: int, samples: int) -> np.ndarray:
    """ln det Σ + p D² ln(samples) / samples for each order p that `covariance` holds, from 1."""
    scores = []
    for order in range(1, len(covariance) // d):
        size = (order + 1) * d
        _, noise, _ = least_squares(covariance[:size, :size], d)
        log_determinant = np.log(np.maximum(np.linalg.eigvalsh(noise), _FLOOR)).sum()
        penalty = order * d * d * np.log(samples) / samples
        scores.append(log_determinant + penalty)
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
