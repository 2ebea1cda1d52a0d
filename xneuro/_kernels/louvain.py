"""Louvain communities (Blondel et al. 2008) of a directed weighted graph, and graphs rewired at random.

Weights are (source, target), not negative, with a zero diagonal and a positive sum m. Modularity is that of
Leicht and Newman (2008): Q = Σ [w(a, b) − γ out(a) in(b) / m] / m over the pairs within a community.
"""

import numba
import numpy as np

_LEAST_GAIN = 1e-12
_SWAPS_AN_EDGE = 10


def modularity_matrix(weights: np.ndarray, resolution: float) -> np.ndarray:
    """The symmetric matrix whose sum over the pairs within communities is Q."""
    share = weights / weights.sum()
    gain = share - resolution * np.outer(share.sum(axis=1), share.sum(axis=0))
    return (gain + gain.T) / 2


@numba.njit(cache=True, nogil=True)
def _shuffle(values: np.ndarray, rng: np.random.Generator) -> None:
    for last in range(len(values) - 1, 0, -1):
        other = int(rng.random() * (last + 1))
        values[last], values[other] = values[other], values[last]


@numba.njit(cache=True, nogil=True)
def _move_nodes(gain: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """From singletons, move each node to its best community until none moves. Gives labels and a count."""
    n = len(gain)
    labels, order, towards = np.arange(n), np.arange(n), np.empty(n)
    moved = True
    while moved:
        moved = False
        _shuffle(order, rng)
        for node in order:
            towards[:] = 0
            for other in range(n):
                if other != node:
                    towards[labels[other]] += gain[node, other]
            best = int(towards.argmax())
            if towards[best] > towards[labels[node]] + _LEAST_GAIN:
                labels[node], moved = best, True
    compact, count = np.full(n, -1), 0
    for position, label in enumerate(labels):
        if compact[label] < 0:
            compact[label] = count
            count += 1
        labels[position] = compact[label]
    return labels, count


@numba.njit(cache=True, nogil=True)
def louvain(gain: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Labels from 0 that maximise the sum of `gain` within communities, by one run in random order."""
    communities = np.arange(len(gain))
    while True:
        labels, count = _move_nodes(gain, rng)
        if count == len(gain):
            return communities
        merged = np.zeros((count, count))
        for a in range(len(gain)):
            for b in range(len(gain)):
                merged[labels[a], labels[b]] += gain[a, b]
        for node in range(len(communities)):
            communities[node] = labels[communities[node]]
        gain = merged


@numba.njit(cache=True, nogil=True)
def rewired(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random graph in which each node keeps its outgoing weights, and its numbers of edges in and out.

    Two edges swap ends (Maslov and Sneppen 2002). Two-way links swap only with each other, since a shared
    signal makes them, and they would pass for communities of two.
    """
    n = len(weights)
    edges = weights > 0
    ends = np.empty((n * n // 2, 2), dtype=np.int64)
    for two_way in (False, True):
        count = 0
        for a in range(n):
            for b in range(a if two_way else n):
                if edges[a, b] and edges[b, a] == two_way:
                    ends[count, 0], ends[count, 1] = a, b
                    count += 1
        for _ in range(_SWAPS_AN_EDGE * count):
            first, second = int(rng.random() * count), int(rng.random() * count)
            a, b, c, d = ends[first, 0], ends[first, 1], ends[second, 0], ends[second, 1]
            if two_way and rng.random() < 0.5:
                c, d = d, c
            if a == d or c == b or edges[a, d] or edges[d, a] or edges[c, b] or edges[b, c]:
                continue
            edges[a, b] = edges[b, a] = edges[c, d] = edges[d, c] = False
            edges[a, d] = edges[c, b] = True
            edges[d, a] = edges[b, c] = two_way
            ends[first, 1], ends[second, 0], ends[second, 1] = d, c, b
    out, own = np.zeros((n, n)), np.empty(n)
    for a in range(n):
        count = 0
        for b in range(n):
            if weights[a, b] > 0:
                own[count] = weights[a, b]
                count += 1
        _shuffle(own[:count], rng)
        for b in range(n):
            if edges[a, b]:
                count -= 1
                out[a, b] = own[count]
    return out
