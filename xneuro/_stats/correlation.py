"""Rank correlation between series whose neighbouring values are not independent."""

import numpy as np


def spearman(
    x: np.ndarray, y: np.ndarray, *, independent: bool = False, bounded: bool = False
) -> tuple[float, float]:
    """Spearman's r of two series over the places where both are finite, and its two-sided p.

    Unless the places are `independent`, the t test uses the effective number of them (Pyper and Peterman
    1998): n / [1 + 2 Σ ρx(l) ρy(l)], over lags up to n / 5, and at most n. NaN if a series is constant.

    The t test gives a p of 0 for r = 1, however short the series. If `bounded`, p is at least the chance
    that a random order gives such a match.
    """
    from scipy.special import gammaln, stdtr
    from scipy.stats import rankdata

    known = np.isfinite(x) & np.isfinite(y)
    n = int(known.sum())
    if n < 4 or np.ptp(x[known]) == 0 or np.ptp(y[known]) == 0:
        return np.nan, np.nan
    ranks = rankdata([x[known], y[known]], axis=1) - (n + 1) / 2
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True)
    r, effective = float(np.clip(ranks[0] @ ranks[1], -1, 1)), float(n)
    if not independent:
        lags = np.arange(1, max(1, n // 5) + 1)
        first, second = (np.correlate(rank, rank, "full")[n - 1 + lags] * n / (n - lags) for rank in ranks)
        effective = n / max(1, 1 + 2 * first @ second)
    if effective <= 2:
        return r, 1.0
    t = abs(r) * np.sqrt((effective - 2) / max(1 - r**2, 1e-16))
    p = float(2 * stdtr(effective - 2, -t))
    if not bounded:
        return r, p
    # Tied values can swap places without a change of r.
    log_ties = max(gammaln(np.unique(rank, return_counts=True)[1] + 1).sum() for rank in ranks)
    return r, float(max(p, 2 * np.exp(-gammaln(effective + 1)), np.exp(log_ties - gammaln(n + 1))))
