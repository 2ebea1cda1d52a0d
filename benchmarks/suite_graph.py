"""Directed information against SciPy's trees and infomeasure, and network measures against networkx."""

import networkx as nx
import numba
import numpy as np
from scipy.spatial import cKDTree
from scipy.special import digamma

import xneuro as xn
from benchmarks.timing import Row, duration, seconds
from xneuro._kernels.simd import lanes

MEMORY, K, SHUFFLES, TERMS = 5, 4, 20, 3
PEER_ESTIMATES = 30


def with_trees(x, y, z):
    joint = np.hstack([x, y, z])
    radius = np.nextafter(cKDTree(joint).query(joint, [K + 1], p=np.inf)[0][:, 0], 0)
    n_z, n_xz, n_yz = (
        cKDTree(own).query_ball_point(own, radius, p=np.inf, return_length=True)
        for own in (z, np.hstack([x, z]), np.hstack([y, z]))
    )
    return digamma(K) + np.mean(digamma(n_z) - digamma(n_xz) - digamma(n_yz))


def with_infomeasure(x, y, z):
    from infomeasure import conditional_mutual_information

    return conditional_mutual_information(
        x, y, cond=z, approach="ksg", k=K, noise_level=0, minkowski_p=np.inf
    )


def peer_seconds(estimate, trials):
    """The time of one estimate on the same samples, which the peer gets already cut and standardised."""
    values = trials.signal.sel(time=np.arange(MEMORY + 1) * 0.03, method="nearest").values.astype(float)
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    channels = values.shape[1]
    pairs = [(values[:, c % channels], values[:, (c + 1) % channels]) for c in range(PEER_ESTIMATES)]
    return seconds(lambda: [estimate(x[:, 1:], y[:, -1:], y[:, :-1]) for x, y in pairs]) / len(pairs)


def our_seconds(trials, starts):
    """The time of one estimate from the call to the result in memory. The diagonal does not count."""
    channels = trials.sizes["channel"]
    estimates = channels * (channels - 1) * len(starts) * TERMS * (1 + SHUFFLES)
    return seconds(lambda: trials.graph.directed_information(starts=starts).compute(), 2) / estimates


@numba.njit
def _rank(values, repeats):
    """Two independent rankings of four, from the first-level cache: 14 vector minima and maxima a step."""
    first = second = lanes.filled_ranking((0, 0, 0, 0), lanes.spread(lanes.FAR))
    for _ in range(repeats):
        for j in range(0, len(values), 2):
            first = lanes.ranked(first, lanes.load(values, j))
            second = lanes.ranked(second, lanes.load(values, j + 1))
    lanes.store(values, 0, lanes.larger(first[-1], second[-1]))


def vector_limit(trials):
    """Seconds for a scan of all pairs of trials at this core's rate of vector operations.

    A pair takes 15 operations, in one of 16 lanes: 8 to rank its distance, and 7 to count it.
    """
    values, repeats = (
        np.random.default_rng(0).integers(2**30, size=(256, lanes.WIDTH), dtype=np.int32),
        100_000,
    )
    _rank(values, 1)
    rate = 7 * len(values) * repeats / seconds(lambda: _rank(values, repeats))
    return 15 * trials**2 / lanes.WIDTH / rate


def run():
    study = xn.simulate.naming(subjects=1, contacts=100).sel(subject="01")
    trials = study.prep.epoch(-0.3, 0.7).compute()
    case = "One estimate of directed information through the accessor: {} channels, 250 trials, 20 shuffles"
    ours = our_seconds(trials, [0.0])
    limit = duration(vector_limit(trials.sizes["trial"]))
    note = f"a scan of all pairs of trials at this core's vector limit would take {limit}; ours stops early"
    yield Row(case.format(100), ours, "SciPy cKDTree", peer_seconds(with_trees, trials), note)
    yield Row(case.format(100), ours, "infomeasure", peer_seconds(with_infomeasure, trials))
    few = trials.isel(channel=slice(10))
    ours = our_seconds(few, np.arange(11) * 0.032)
    yield Row(case.format(10), ours, "SciPy cKDTree", peer_seconds(with_trees, few))

    change = trials.graph.directed_information(starts=[0.2], baseline=(-0.256, 0), shuffles=0).graph.change()
    network = change.graph.threshold().squeeze().compute()
    peer = network.graph.to_networkx()
    yield Row(
        "Communities of 100 channels: consensus of 100 runs, and 199 rewired networks",
        seconds(lambda: network.graph.communities().compute()),
        "networkx, 100 runs alone",
        seconds(lambda: [nx.community.louvain_communities(peer, seed=seed) for seed in range(100)], 1),
    )
