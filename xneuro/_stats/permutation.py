"""P-values from permutation and surrogate draws."""

from typing import Any

import numpy as np
from scipy import special

# A draw that equals the observed value but for rounding counts as reaching it.
_TIE = 1e-9


def p_from_counts(exceedances: np.ndarray | int, draws: np.ndarray | int) -> np.ndarray:
    """(1 + exceedances) / (1 + draws), which is never 0."""
    return (1 + np.asarray(exceedances)) / (1 + np.asarray(draws))


def _lowered(observed: np.ndarray | float) -> np.ndarray:
    observed = np.asarray(observed, dtype=float)
    return observed * (1 - _TIE * np.sign(observed))


def permutation_p(observed: np.ndarray | float, null: np.ndarray) -> np.ndarray:
    """Upper-tail p of each observed value against its own draws, `null` (draw, ...). NaN draws aside."""
    p = p_from_counts((null >= _lowered(observed)).sum(axis=0), (~np.isnan(null)).sum(axis=0))
    return np.where(np.isnan(observed), np.nan, p)


def max_statistic_p(observed: np.ndarray, maxima: np.ndarray) -> np.ndarray:
    """Family-wise p of each observed value, given each draw's maximum over the whole family."""
    below = np.searchsorted(np.sort(maxima), _lowered(observed))
    return np.where(np.isnan(observed), np.nan, p_from_counts(len(maxima) - below, len(maxima)))


def two_sided_p(z: Any) -> Any:
    """The p of a standard normal z."""
    return special.erfc(abs(z) / np.sqrt(2))
