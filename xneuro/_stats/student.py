"""Student's t as a z-score, so that cells with different numbers of trials share one scale."""

import numpy as np
from scipy import special


def t_to_z(t: np.ndarray, degrees: np.ndarray | float) -> np.ndarray:
    """The standard normal value with the same tail as `t` at these `degrees` of freedom; at most 37.5."""
    tail = np.maximum(special.stdtr(degrees, -np.abs(t)), np.finfo(float).tiny)
    return -np.sign(t) * special.ndtri(tail)


def variance_of_sum(total: np.ndarray, squares: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The estimated variance of the `total` of `count` independent values, from the sum of their `squares`."""
    return np.maximum(squares - total**2 / count, 0) * count / (count - 1)


def welch_z(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Welch's t of two samples (unit, cell) in each cell, as z. NaN values are left out."""
    mean_first, error_first, count_first = _describe(first)
    mean_second, error_second, count_second = _describe(second)
    error = error_first + error_second
    degrees = error**2 / (error_first**2 / (count_first - 1) + error_second**2 / (count_second - 1))
    return t_to_z((mean_first - mean_second) / np.sqrt(error), degrees)


def _describe(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's mean, the variance of that mean, and its count."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0, dtype=float) / count
    return mean, np.nansum((values - mean) ** 2, axis=0) / (count * (count - 1)), count
