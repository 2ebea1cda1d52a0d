"""The difference between two groups of trials, against permutations of their labels."""

import numpy as np

from xneuro._stats.corrections import cluster_masses

_VALUES_AT_ONCE = 2**20


def relabellings(keys: np.ndarray, first: int) -> np.ndarray:
    """(draw, trial): 1 for the `first` trials with the smallest random `keys` of a draw, else 0."""
    chosen = np.zeros(keys.shape, np.float32)
    np.put_along_axis(chosen, np.argsort(keys, axis=1)[:, :first], 1, axis=1)
    return chosen


def mean_differences(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(draw, cell): the mean of `values` (trial, cell) where `labels` (draw, trial) is 1, minus the rest's.

    NaN values are left out. A cell in which a group is empty is NaN.
    """
    present = ~np.isnan(values)
    total = present.sum(axis=0, dtype=np.float32)
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = np.where(present, values - np.nansum(values, axis=0, dtype=float) / total, 0)
        if present.all():
            count, total = labels.sum(axis=1, keepdims=True), np.float32(len(values))
        else:
            count = labels @ present.astype(np.float32)
        # Centred values sum to 0, so one group's sum tells the other's.
        weight = np.where((count > 0) & (count < total), 1 / count + 1 / (total - count), np.nan)
        return (labels @ centred.astype(np.float32)) * weight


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
