"""The one-sample t test by sign flips, with the maximum statistic over many tests."""

import numpy as np

_COLUMNS = 2048


def t_statistic(values: np.ndarray) -> np.ndarray:
    """Student's t against 0 for each column of `values` (trial, test)."""
    return _to_t(_unit(values).sum(axis=0), len(values))


def flipped_maxima(values: np.ndarray, signs: np.ndarray, *, two_sided: bool = False) -> np.ndarray:
    """For each row of `signs` (draw, trial), the largest t over the columns of `values` (trial, test).

    Flips leave a column's sum of squares alone, so t rises with its sum, and all draws are one product.
    """
    unit, best = _unit(values), np.full(len(signs), -np.inf)
    for first in range(0, unit.shape[1], _COLUMNS):
        sums = signs @ unit[:, first : first + _COLUMNS]
        best = np.maximum(best, (np.abs(sums) if two_sided else sums).max(axis=1))
    return _to_t(best, len(values))


def _unit(values: np.ndarray) -> np.ndarray:
    values = values.astype(float)
    return values / np.maximum(np.linalg.norm(values, axis=0), 1e-300)


def _to_t(sums: np.ndarray, n: int) -> np.ndarray:
    return sums * np.sqrt((n - 1) / np.maximum(n - sums**2, 1e-12))
