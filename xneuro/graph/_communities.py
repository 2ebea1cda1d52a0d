"""Communities by consensus of Louvain runs, and their tests."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.options import check_between, check_choice, check_count, check_level
from xneuro._analysis.outputs import Output
from xneuro._analysis.verdicts import add_significance
from xneuro._stats.permutation import max_statistic_p, permutation_p
from xneuro._stats.streams import stream
from xneuro.graph._matrices import edges_of, measured_nodes

CommunityNull = Literal["rewired", "labels"]

_DRAWS = {"rewired": 199, "labels": 5000}
_CORRECTIONS = {"rewired": "max-statistic", "labels": "bonferroni"}
_CONSENSUS_RUNS = 10
_MATRICES_A_TASK = 32


@analysis("graph.communities")
def communities(
    data: xr.DataArray | xr.Dataset,
    *,
    runs: int = 100,
    resolution: float = 1.0,
    null: CommunityNull = "rewired",
    permutations: int | None = None,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Find groups of channels that have more edges among them than their strengths predict.

    The communities are the consensus of many runs of the directed, weighted Louvain method, each of which
    starts from another random order.

    Parameters
    ----------
    %(graph_edges)s
    runs : int, default 100
        How many runs vote on whether two channels belong together.
    resolution : float, default 1
        Above 1 favours smaller communities.
    null : {"rewired", "labels"}, default "rewired"
        "rewired" compares with the best community of each of many rewired networks. "labels" permutes the
        labels, as Yellapantula et al. do; it finds communities in random networks too.
    permutations : int, optional
        How many draws: by default 199 rewired networks or 5000 permutations of labels; more for a low `alpha`.
    alpha : float, default 0.05
        The chance of any false community in one matrix.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy. On `channel` and the other dimensions of `data`: ``community``, numbered from 1 by falling size
        and 0 for a channel without edges; and its ``p`` and ``significant``. Each matrix has a ``modularity``.

    References
    ----------
    Yellapantula et al. (2020), NetDI. Blondel et al. (2008), for the Louvain method.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.netdi(permutations=0)["network"].graph.communities()["modularity"].dims
    ('subject', 'window')
    """
    return communities_of(edges_of(data), runs, resolution, null, permutations, alpha, seed)


def communities_of(
    weights: xr.DataArray,
    runs: int,
    resolution: float,
    null: CommunityNull,
    permutations: int | None,
    alpha: float,
    seed: int,
) -> xr.Dataset:
    """`communities` of an adjacency."""
    check_count("runs", runs)
    check_between("resolution", resolution)
    check_choice("null", null, _DRAWS)
    check_between("alpha", alpha, 0, 1)
    draws = max(_DRAWS[null], round(10 / alpha) - 1) if permutations is None else permutations
    check_level(draws, alpha)

    result = map_pairs(
        _test_partition,
        weights,
        outputs={"community": Output(("channel",)), "p": Output(("channel",)), "modularity": "1"},
        batch=_MATRICES_A_TASK,
        runs=runs,
        resolution=resolution,
        null=null,
        draws=draws,
        seed=seed,
    )
    return add_significance(result, correction=_CORRECTIONS[null], alpha=alpha)


def _test_partition(
    matrix: np.ndarray, runs: int, resolution: float, null: CommunityNull, draws: int, seed: int
) -> dict[str, Any]:
    """Each channel's community and that community's p, and the partition's modularity."""
    from xneuro._kernels.louvain import modularity_matrix

    community = np.where(measured_nodes(matrix), 0, np.nan)
    p = np.full(len(matrix), np.nan)
    weights = np.where(np.isfinite(matrix) & (matrix > 0), matrix, 0)
    linked = np.flatnonzero(weights.any(axis=0) | weights.any(axis=1))
    if not linked.size:
        return {"community": community, "p": p, "modularity": np.nan}
    weights = weights[np.ix_(linked, linked)]
    gain = modularity_matrix(weights, resolution)
    rng = stream(seed, "communities")
    labels = _find_consensus(gain, runs, rng)
    if null == "labels":
        tested = _test_against_labels(gain, labels, draws, rng)
    else:
        tested = _test_against_rewired(weights, resolution, labels, draws, rng)
    by_size = np.argsort(-np.bincount(labels), kind="stable")
    community[linked] = 1 + np.argsort(by_size)[labels]
    p[linked] = tested[labels]
    return {"community": community, "p": p, "modularity": _compute_modularity(gain, labels)}


def _compute_modularity(gain: np.ndarray, labels: np.ndarray) -> float:
    return float(gain[labels[:, None] == labels].sum())


def _find_consensus(gain: np.ndarray, runs: int, rng: np.random.Generator) -> np.ndarray:
    """The communities of the allegiance matrix, which counts the runs that put two nodes together."""
    from xneuro._kernels.louvain import louvain, modularity_matrix

    allegiance = np.zeros(gain.shape)
    for _ in range(runs):
        labels = louvain(gain, rng)
        allegiance += labels[:, None] == labels
    np.fill_diagonal(allegiance, 0)
    if not allegiance.any():
        return labels
    agreed = modularity_matrix(allegiance, 1.0)
    partitions = (louvain(agreed, rng) for _ in range(_CONSENSUS_RUNS))
    return max(partitions, key=lambda partition: _compute_modularity(agreed, partition))


def _test_against_labels(
    gain: np.ndarray, labels: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Each community's share of Q against that of as many random nodes, with Bonferroni's correction."""
    every = np.vstack([labels, rng.permuted(np.tile(labels, (draws, 1)), axis=1)])
    members = (every == label for label in range(labels.max() + 1))
    shares = np.stack([((inside @ gain) * inside).sum(axis=1) for inside in members], axis=1).round(12)
    return np.minimum(permutation_p(shares[0], shares[1:]) * shares.shape[1], 1)


def _test_against_rewired(
    weights: np.ndarray, resolution: float, labels: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    from xneuro._kernels.louvain import louvain, modularity_matrix, rewired

    maxima = []
    for _ in range(draws):
        random_network = rewired(weights, rng)
        partition = louvain(modularity_matrix(random_network, resolution), rng)
        maxima.append(_compute_surprise(random_network, partition).max())
    return max_statistic_p(_compute_surprise(weights, labels), np.array(maxima))


def _compute_surprise(weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each community's Poisson log-likelihood ratio of its inner weight to what its strengths predict.

    A share of Q would favour large communities, however loose.
    """
    members = np.eye(labels.max() + 1)[labels]
    between = members.T @ weights @ members / weights.sum()
    inside, expected = between.diagonal(), between.sum(axis=0) * between.sum(axis=1)
    ratio = np.divide(inside, expected, out=np.ones(len(inside)), where=inside > expected)
    return (inside * np.log(ratio) - np.maximum(inside - expected, 0)).round(12)
