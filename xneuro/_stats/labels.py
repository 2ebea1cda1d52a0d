"""The difference between two groups of trials, against permutations of their labels."""

import numpy as np
from scipy import special

from xneuro._stats.corrections import cluster_masses

_VALUES_AT_ONCE = 2**20


def relabellings(keys: np.ndarray, first: int) -> np.ndarray:
    """(draw, trial): 1 for the `first` trials with the smallest random `keys` of a draw, else 0."""
    chosen = np.zeros(keys.shape, np.float32)
    np.put_along_axis(chosen, np.argsort(keys, axis=1)[:, :first], 1, axis=1)
    return chosen


def mean_differences(values: np.ndarray, labels: np.ndarray, *, standardise: bool = False) -> np.ndarray:
    """(draw, cell): the mean of `values` (trial, cell) where `labels` (draw, trial) is 1, minus the rest's.

    NaN values are left out. A cell in which a group is empty is NaN. `standardise` divides by
    √(1/n₁ + 1/n₂), so that draws vary alike however they split the values that are present.
    """
    present = ~np.isnan(values)
    n_all = present.sum(axis=0, dtype=np.float32)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=0, dtype=float) / n_all
        centred = np.where(present, values - mean, 0).astype(np.float32)
        if present.all():
            n_first, n_all = labels.sum(axis=1, keepdims=True), np.float32(len(values))
        else:
            n_first = labels @ present.astype(np.float32)
        # Centred values sum to 0, so one group's sum tells the other's.
        weight = np.where((n_first > 0) & (n_first < n_all), 1 / n_first + 1 / (n_all - n_first), np.nan)
        return (labels @ centred) * (np.sqrt(weight) if standardise else weight)


def rank_z(values: np.ndarray, n_first: int) -> np.ndarray:
    """Van der Waerden's z in each cell of `values` (trial, cell): the first `n_first` against the rest.

    Ranks become normal scores, so the tails are right however skewed the values. NaN values are left out.
    """
    present = ~np.isnan(values)
    n_all = present.sum(axis=0)
    # NaN sorts last, and a score depends only on the rank and the count.
    order = np.argsort(values.T, axis=1)
    counts, count_of_cell = np.unique(n_all, return_inverse=True)
    quantiles = np.arange(1, len(values) + 1) / (counts[:, None] + 1)
    scores = special.ndtri(np.where(quantiles < 1, quantiles, 0.5))

    total = np.vecdot(scores[count_of_cell], order < n_first)
    squares = np.square(scores).sum(axis=1)[count_of_cell]
    in_first = present[:n_first].sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return total / np.sqrt(squares * in_first * (n_all - in_first) / (n_all * (n_all - 1)))


def gaussian_fit(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and SD of each cell of `draws` (draw, cell), NaN aside. The SD is NaN where nothing varies."""
    present = ~np.isnan(draws)
    count = np.maximum(present.sum(axis=0), 1)
    draws = draws if present.all() else np.where(present, draws, 0)
    mean = draws.sum(axis=0, dtype=float) / count
    variance = np.einsum("dc,dc->c", draws, draws, dtype=float) / count - mean**2
    return mean, np.sqrt(np.where(variance > 0, variance, np.nan))


def largest_clusters(z: np.ndarray, threshold: float) -> np.ndarray:
    """The mass of each draw's largest cluster of either sign, from z (draw, row, time)."""
    batch = max(1, _VALUES_AT_ONCE // z[0].size)
    largest = []
    for draws in np.split(z, range(batch, len(z), batch)):
        # An empty row after each draw keeps them apart, so that one pass labels them all.
        sheet = np.pad(np.nan_to_num(draws), ((0, 0), (0, 1), (0, 0))).reshape(-1, z.shape[-1])
        largest.append(cluster_masses(sheet, threshold, two_sided=True).reshape(len(draws), -1).max(axis=1))
    return np.concatenate(largest)
