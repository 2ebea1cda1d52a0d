"""The part of a continuous series that events explain, found by least squares so that responses may overlap."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

# The fit is done when what is left of any response would move a test's z by less than this.
_TOLERANCE = 0.3
_ROUNDING = 1e-10
_MOST_ITERATIONS = 100
# Up to this many predictors, their products are kept as a matrix, which makes each iteration quick.
_MOST_DENSE = 1500


def build_event_matrix(groups: Sequence[np.ndarray], lags: np.ndarray, n_samples: int) -> sparse.csr_array:
    """(sample, predictor): a constant, then for each group of events and each lag, the samples that follow so."""
    rows, columns = [np.arange(n_samples)], [np.zeros(n_samples, dtype=np.int64)]
    for number, events in enumerate(groups):
        samples = events[:, None] + lags
        inside = (samples >= 0) & (samples < n_samples)
        rows.append(samples[inside])
        columns.append(1 + number * len(lags) + np.nonzero(inside)[1])
    row, column = np.concatenate(rows), np.concatenate(columns)
    # Columns of one length make the solver converge in a few steps where responses do not overlap.
    weights = 1 / np.sqrt(np.bincount(column)[column])
    return sparse.csr_array((weights, (row, column)), shape=(n_samples, 1 + len(groups) * len(lags)))


def remove_evoked(series: np.ndarray, predictors: sparse.csr_array) -> np.ndarray:
    """Each row of `series` (row, time) less its best fit by the `predictors` of `build_event_matrix`.

    A row keeps its mean. The fit is by conjugate gradients on the normal equations, for all rows at once.
    """
    mean = series.mean(axis=1, dtype=float)
    sd = series.std(axis=1, dtype=float)
    standardised = (series.T - mean) / np.where(sd > 0, sd, 1)
    residual = standardised - predictors @ _solve_least_squares(predictors, standardised)
    return (mean + sd * (residual - residual.mean(axis=0))).T


def _solve_least_squares(predictors: sparse.csr_array, targets: np.ndarray) -> np.ndarray:
    """(predictor, row): the weights that fit each of `targets` (time, row)."""
    n_samples, n_predictors = predictors.shape
    gram = (predictors.T @ predictors).toarray() if n_predictors <= _MOST_DENSE else None
    gradient = predictors.T @ targets
    weights, direction = np.zeros_like(gradient), gradient
    size, error = _sum_squares(gradient), _sum_squares(targets)
    for _ in range(_MOST_ITERATIONS):
        # A row stops by itself, so that it does not depend on the others.
        unfinished = size > _TOLERANCE**2 * np.maximum(error / n_samples, _ROUNDING)
        if not unfinished.any():
            break
        curved = predictors.T @ (predictors @ direction) if gram is None else gram @ direction
        curvature = np.vecdot(direction.T, curved.T)
        step = np.divide(size, curvature, out=np.zeros_like(size), where=unfinished)
        weights += step * direction
        error = error - step * size

        gradient = gradient - step * curved
        earlier_size, size = size, _sum_squares(gradient)
        direction = gradient + direction * np.divide(
            size, earlier_size, out=np.zeros_like(size), where=unfinished
        )
    return weights


def _sum_squares(columns: np.ndarray) -> np.ndarray:
    return np.einsum("tr,tr->r", columns, columns)
