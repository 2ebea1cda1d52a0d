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
    """Communities of the positive edges, by consensus of directed, weighted Louvain runs.

    Gives `community`, numbered from 1 by falling size and 0 for a channel without edges; the `p` and
    `significant` of each channel's community, corrected within its matrix; and the partition's `modularity`.

    Parameters
    ----------
    runs
        How many runs vote on whether two channels belong together.
    resolution
        Above 1 favours smaller communities.
    null
        "rewired" compares with the best community of each of many rewired networks. "labels" is the
        paper's test, which permutes the labels; it finds communities in random networks too.
    permutations
        How many draws: by default 199 rewired networks or 5000 permutations of labels; more for a low `alpha`.
    alpha
        The level of the test.
    seed
        Seeds the runs and the draws.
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

    community, p = np.where(measured_nodes(matrix), 0, np.nan), np.full(len(matrix), np.nan)
    weights = np.where(np.isfinite(matrix) & (matrix > 0), matrix, 0)
    linked = np.flatnonzero(weights.any(axis=0) | weights.any(axis=1))
    if not linked.size:
        return {"community": community, "p": p, "modularity": np.nan}
    weights = weights[np.ix_(linked, linked)]
    gain, rng = modularity_matrix(weights, resolution), stream(seed, "communities")
    labels = _consensus(gain, runs, rng)
    if null == "labels":
        tested = _against_labels(gain, labels, draws, rng)
    else:
        tested = _against_rewired(weights, resolution, labels, draws, rng)
    by_size = np.argsort(-np.bincount(labels), kind="stable")
    community[linked], p[linked] = 1 + np.argsort(by_size)[labels], tested[labels]
    return {"community": community, "p": p, "modularity": _quality(gain, labels)}


def _quality(gain: np.ndarray, labels: np.ndarray) -> float:
    return float(gain[labels[:, None] == labels].sum())


def _consensus(gain: np.ndarray, runs: int, rng: np.random.Generator) -> np.ndarray:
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
    return max((louvain(agreed, rng) for _ in range(_CONSENSUS_RUNS)), key=lambda own: _quality(agreed, own))


def _against_labels(gain: np.ndarray, labels: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Each community's share of Q against that of as many random nodes, with Bonferroni's correction."""
    every = np.vstack([labels, rng.permuted(np.tile(labels, (draws, 1)), axis=1)])
    members = (every == label for label in range(labels.max() + 1))
    shares = np.stack([((own @ gain) * own).sum(axis=1) for own in members], axis=1).round(12)
    return np.minimum(permutation_p(shares[0], shares[1:]) * shares.shape[1], 1)


def _against_rewired(
    weights: np.ndarray, resolution: float, labels: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    from xneuro._kernels.louvain import louvain, modularity_matrix, rewired

    graphs = (rewired(weights, rng) for _ in range(draws))
    maxima = [_surprise(own, louvain(modularity_matrix(own, resolution), rng)).max() for own in graphs]
    return max_statistic_p(_surprise(weights, labels), np.array(maxima))


def _surprise(weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each community's Poisson log-likelihood ratio of its inner weight to what its strengths predict.

    A share of Q would favour large communities, however loose.
    """
    members = np.eye(labels.max() + 1)[labels]
    between = members.T @ weights @ members / weights.sum()
    inside, expected = between.diagonal(), between.sum(axis=0) * between.sum(axis=1)
    ratio = np.divide(inside, expected, out=np.ones(len(inside)), where=inside > expected)
    return (inside * np.log(ratio) - np.maximum(inside - expected, 0)).round(12)
