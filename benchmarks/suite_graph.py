"""Directed information against SciPy, JIDT, infomeasure and Frites, and network measures against networkx."""

import importlib.util
from pathlib import Path

import networkx as nx
import numba
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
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


def with_distances(x, y, z):
    """SciPy's compiled distances between all trials, which beat its trees at this size."""
    d_x, d_y, d_z = (cdist(values, values, "chebyshev") for values in (x, y, z))
    d_xz, d_yz = np.maximum(d_x, d_z), np.maximum(d_y, d_z)
    radius = np.partition(np.maximum(d_xz, d_y), K, axis=1)[:, K, None]
    n_z, n_xz, n_yz = (np.count_nonzero(distances < radius, axis=1) for distances in (d_z, d_xz, d_yz))
    return digamma(K) + np.mean(digamma(n_z) - digamma(n_xz) - digamma(n_yz))


def load_jidt():
    """JIDT's estimator, or None. It needs Java, JPype, and the jar that comes with IDTxl."""
    idtxl = importlib.util.find_spec("idtxl")
    if idtxl is None or importlib.util.find_spec("jpype") is None:
        return None
    import jpype

    jpype.startJVM(classpath=[Path(idtxl.origin).with_name("infodynamics.jar")])
    kraskov = jpype.JPackage("infodynamics.measures.continuous.kraskov")
    calculator = kraskov.ConditionalMutualInfoCalculatorMultiVariateKraskov1()
    for name, value in {"k": K, "NOISE_LEVEL_TO_ADD": 0, "NORMALISE": "false", "NUM_THREADS": 1}.items():
        calculator.setProperty(name, str(value))

    def with_jidt(x, y, z):
        calculator.initialise(x.shape[1], y.shape[1], z.shape[1])
        calculator.setObservations(*(jpype.JArray.of(np.ascontiguousarray(values)) for values in (x, y, z)))
        return calculator.computeAverageLocalOfObservations()

    return with_jidt


def with_frites(x, y, z):
    from frites.core import cmi_1d_ggg

    return cmi_1d_ggg(x.T, y.T, z.T, demeaned=True)


def with_infomeasure(x, y, z):
    from infomeasure import conditional_mutual_information

    return conditional_mutual_information(
        x, y, cond=z, approach="ksg", k=K, noise_level=0, minkowski_p=np.inf
    )


def peer_seconds(estimate, trials, repeats=3):
    """The time of one estimate on the same samples, which the peer gets already cut and standardised."""
    values = trials.signal.sel(time=np.arange(MEMORY + 1) * 0.03, method="nearest").values.astype(float)
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    channels = values.shape[1]
    pairs = [(values[:, c % channels], values[:, (c + 1) % channels]) for c in range(PEER_ESTIMATES)]
    return seconds(lambda: [estimate(x[:, 1:], y[:, -1:], y[:, :-1]) for x, y in pairs], repeats) / len(pairs)


def our_seconds(trials, starts, shuffles=SHUFFLES, **options):
    """The time of one estimate from the call to the result in memory. The diagonal does not count."""
    channels = trials.sizes["channel"]
    estimates = channels * (channels - 1) * len(starts) * TERMS * (1 + shuffles)
    return (
        seconds(lambda: trials.graph.directed_information(starts=starts, **options).compute(), 2) / estimates
    )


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
    yield Row(case.format(100), ours, "SciPy cdist", peer_seconds(with_distances, trials))
    if with_jidt := load_jidt():
        # Java compiles its loops while they run, so it gets more runs.
        yield Row(case.format(100), ours, "JIDT", peer_seconds(with_jidt, trials, repeats=10))
    yield Row(case.format(100), ours, "infomeasure", peer_seconds(with_infomeasure, trials))
    for n_channels, n_windows in (48, 3), (10, 11):
        fewer = trials.isel(channel=slice(n_channels))
        ours = our_seconds(fewer, np.arange(n_windows) * 0.032)
        yield Row(case.format(n_channels), ours, "SciPy cKDTree", peer_seconds(with_trees, fewer))

    yield Row(
        "One estimate by the Gaussian copula through the accessor: 100 channels, 250 trials, 11 windows",
        our_seconds(trials, np.arange(11) * 0.032, shuffles=0, estimator="copula"),
        "Frites cmi_1d_ggg",
        peer_seconds(with_frites, trials),
        "the peer's time leaves out the ranking",
    )

    change = trials.graph.directed_information(starts=[0.2], baseline=(-0.256, 0), shuffles=0).graph.change()
    network = change.graph.threshold().squeeze().compute()
    peer = network.graph.to_networkx()
    yield Row(
        "Communities of 100 channels: consensus of 100 runs, and 199 rewired networks",
        seconds(lambda: network.graph.communities().compute()),
        "networkx, 100 runs alone",
        seconds(lambda: [nx.community.louvain_communities(peer, seed=seed) for seed in range(100)], 1),
    )
