"""Keep the t of a mean from overstating findings in skewed trials, such as an amplitude with bursts.

Trials that happen to hold no burst at some time lie low and close together there, so t is far below zero more
often than it is far above. Sign flips cannot show that, since they make the values symmetric.
"""

import numpy as np

from xneuro._stats.linear import Estimate

# A skewness below this changes little, and symmetric noise seldom reaches it.
_LEAST_SKEWNESS = 0.4


def measure_skew(observed: Estimate, values: np.ndarray, units: np.ndarray, n_times: int) -> np.ndarray:
    """(1, cell): the skewness of the mean `observed` of `values` (trial, cell), or 0 where there is little.

    The cells are runs of `n_times`. The trials' skewness is pooled over each run, since a single cell's is least
    just where its t misleads.
    """
    skewness = _pool_skewness(values, units, n_times).repeat(n_times)
    return np.where(np.abs(skewness) >= _LEAST_SKEWNESS, skewness, 0)[None] / np.sqrt(observed.df + 1)


def allow_for_skew(observed: Estimate, skew: np.ndarray) -> Estimate:
    """`observed`, with t moved towards zero wherever Hall's (1992) transformation would move it so."""
    t = observed.t
    with np.errstate(invalid="ignore", divide="ignore"):
        transformed = t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6
        kept = np.nan_to_num(np.clip(transformed / t, 0, 1), nan=1.0)
    return observed._replace(effect=observed.effect * kept)


def _pool_skewness(values: np.ndarray, units: np.ndarray, n_times: int) -> np.ndarray:
    """For each run of cells, the skewness of the units' sums about each cell's mean."""
    present = ~np.isnan(values)
    means = np.sum(values, axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
    deviations = np.where(present, values - means, 0)
    n_units = units.max() + 1
    if n_units < len(units):
        belongs = (units == np.arange(n_units)[:, None]).astype(float)
        deviations, present = belongs @ deviations, belongs @ present > 0

    def pool(terms: np.ndarray) -> np.ndarray:
        return terms.sum(axis=0).reshape(-1, n_times).sum(axis=1)

    squares = deviations * deviations
    with np.errstate(invalid="ignore", divide="ignore"):
        return pool(squares * deviations) * np.sqrt(pool(present)) / pool(squares) ** 1.5
