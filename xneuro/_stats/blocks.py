"""Which trials belong together: those that share samples, and those in one run of a condition."""

import math

import numpy as np
from scipy import special


def link_overlapping(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Number the spans in order of time, so that all that overlap, directly or through others, share a number."""
    order = np.argsort(starts, kind="stable")
    reached = np.maximum.accumulate(stops[order])
    begins_anew = np.append(False, starts[order][1:] >= reached[:-1])
    chains = np.empty(len(starts), dtype=np.int64)
    chains[order] = np.cumsum(begins_anew)
    return chains


def cut_chains(chains: np.ndarray, starts: np.ndarray, length: float) -> np.ndarray:
    """Number blocks in order of time: each chain of spans, cut wherever a block has lasted `length`."""
    blocks = np.empty(len(starts), dtype=np.int64)
    block, chain, block_start = -1, -1, -np.inf
    for span in np.argsort(starts, kind="stable"):
        if chains[span] != chain or starts[span] >= block_start + length:
            block, chain, block_start = block + 1, chains[span], starts[span]
        blocks[span] = block
    return blocks


def number_runs(labels: np.ndarray) -> np.ndarray:
    """For each of `labels`, the number of the run of equal labels that it lies in."""
    return np.cumsum(np.append(False, labels[1:] != labels[:-1]))


def runs_p(labels: np.ndarray) -> float:
    """The chance that a random order of `labels` has as many equal neighbours as this one, or more.

    This is the runs test. It is exact for two classes, and else normal with exact moments.
    """
    n = len(labels)
    if n < 3:
        return 1.0
    counts = np.unique(labels, return_counts=True)[1].astype(float)
    if len(counts) == 2:
        return _exact_runs_p(int(counts[0]), int(counts[1]), int(number_runs(labels)[-1]) + 1)
    pairs = np.sum(counts * (counts - 1))
    triples = np.sum(counts * (counts - 1) * (counts - 2))
    mean = pairs / n
    variance = (pairs * (n - 3) + pairs**2 / n - 2 * triples) / (n * (n - 1))
    if variance < 1e-12:
        return 1.0
    equal_neighbours = np.count_nonzero(labels[1:] == labels[:-1])
    return float(special.ndtr((mean - equal_neighbours + 0.5) / np.sqrt(variance)))


def _exact_runs_p(n_first: int, n_second: int, n_runs: int) -> float:
    """The chance of `n_runs` runs or fewer. For a rare class, the normal tail would be far too thin."""
    runs = np.arange(2, n_runs + 1)
    more, fewer = (runs + 1) // 2, runs // 2
    log_orders = math.log(math.comb(n_first + n_second, n_first))

    def log_splits(n: int, parts: np.ndarray) -> np.ndarray:
        return special.gammaln(n) - special.gammaln(parts) - special.gammaln(np.maximum(n - parts + 1, 0))

    first_leads = log_splits(n_first, more) + log_splits(n_second, fewer)
    second_leads = log_splits(n_first, fewer) + log_splits(n_second, more)
    return min(1.0, float(np.exp(np.logaddexp(first_leads, second_leads) - log_orders).sum()))
