"""The k-core decomposition of a directed graph."""

import numba
import numpy as np


@numba.njit(cache=True, nogil=True)
def core_numbers(edges: np.ndarray) -> np.ndarray:
    """Each node's coreness, from boolean (source, target) without loops. Degree is in plus out.

    Nodes leave in order of their remaining degree, and a node's coreness is the largest such degree so far.
    """
    n = len(edges)
    degree = np.zeros(n, dtype=np.int64)
    for a in range(n):
        for b in range(n):
            degree[a] += edges[a, b]
            degree[b] += edges[a, b]
    core, level = np.full(n, -1), 0
    for _ in range(n):
        weakest = -1
        for node in range(n):
            if core[node] < 0 and (weakest < 0 or degree[node] < degree[weakest]):
                weakest = node
        level = core[weakest] = max(level, degree[weakest])
        for node in range(n):
            degree[node] -= edges[weakest, node]
            degree[node] -= edges[node, weakest]
    return core
