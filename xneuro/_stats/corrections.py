"""Corrections for many tests: false discovery rate and clusters."""

import numpy as np

from xneuro._stats.permutation import max_statistic_p


def fdr(p: np.ndarray) -> np.ndarray:
    """Benjamini–Hochberg adjusted p over every value of `p` that is not NaN."""
    from scipy.stats import false_discovery_control

    adjusted = np.full(np.shape(p), np.nan)
    tested = ~np.isnan(p)
    if tested.any():
        adjusted[tested] = false_discovery_control(np.asarray(p, dtype=float)[tested])
    return adjusted


def cluster_masses(statistic: np.ndarray, threshold: float, *, two_sided: bool = False) -> np.ndarray:
    """For each cell, the summed |statistic| of its cluster; 0 outside clusters, NaN where untested.

    A cluster is a set of cells beyond `threshold`, of one sign, that touch along any axis.
    """
    from scipy import ndimage

    masses = np.where(np.isnan(statistic), np.nan, 0.0)
    for signed in (statistic, -statistic) if two_sided else (statistic,):
        labels, _ = ndimage.label(signed > threshold)
        inside = labels > 0
        masses[inside] = np.bincount(labels[inside], np.abs(signed[inside]))[labels[inside]]
    return masses


def cluster_p(
    observed: np.ndarray, null: np.ndarray, threshold: float, *, two_sided: bool = False
) -> np.ndarray:
    """Each cell's cluster p (Maris and Oostenveld 2007), from the same statistic in `null` (draw, ...)."""
    maxima = [np.nanmax(cluster_masses(draw, threshold, two_sided=two_sided), initial=0) for draw in null]
    return max_statistic_p(cluster_masses(observed, threshold, two_sided=two_sided), np.array(maxima))
