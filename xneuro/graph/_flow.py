"""Lazy estimates of directed information, and the test of their rise from baseline."""

from collections.abc import Callable, Hashable

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.verdicts import add_significance
from xneuro._model.tasks import meta
from xneuro._stats.permutation import max_statistic_p
from xneuro.graph._samples import Samples

DIMS = ("source", "target", "window")

_TINY = 1e-12


def corrected_information(samples: Samples, shuffles: int) -> da.Array:
    """The values of `directed_information`, on (window, source, target)."""
    return _each_block(_first, samples.estimates(samples.estimator.shuffle_corrected, shuffles, 1), "wst")


def test_change(samples: Samples, permutations: int, alpha: float) -> dict[Hashable, xr.Variable]:
    """The variables of `connections`."""
    draws = samples.estimates(samples.estimator.with_permutations, permutations, 2 + 2 * permutations)
    chunks = (draws.chunks[0][1:], *draws.chunks[1:3], (2 + permutations,))
    scores = da.map_blocks(_scores, draws[1:], draws[:1], chunks=chunks, meta=meta(4, np.float32))
    observed = _each_block(_observed, scores, "wstd", d=2)
    maxima = _each_block(_maxima, scores, "wstd", w=1, s=1, t=1, d=permutations)
    variables = map_kernel(
        _test_scores,
        xr.Variable(("window", "source", "target", "value"), observed),
        maxima,
        outputs={
            "change": Output(DIMS, "nats", np.float32),
            "statistic": Output(DIMS, dtype=np.float32),
            "p": Output(DIMS),
        },
    )
    return dict(add_significance(xr.Dataset(variables), correction="max-statistic", alpha=alpha).variables)


def _each_block(function: Callable[..., np.ndarray], array: da.Array, out: str, **sizes: int) -> da.Array:
    """Unlike slices and reductions, this takes no time for each block while the graph is built."""
    options = {"adjust_chunks": sizes, "concatenate": True, "align_arrays": False}
    return da.blockwise(function, out, array, "wstd", meta=meta(len(out), np.float32), **options)


def _first(estimates: np.ndarray) -> np.ndarray:
    return estimates[..., 0]


def _observed(scores: np.ndarray) -> np.ndarray:
    return scores[..., :2].copy()


def _maxima(scores: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(scores[..., 2:], axis=(0, 1, 2), keepdims=True, initial=-np.inf)


def _test_scores(observed: np.ndarray, maxima: np.ndarray) -> dict[str, np.ndarray]:
    change, statistic = observed.transpose(3, 1, 2, 0)
    p = max_statistic_p(statistic, maxima.max(axis=(0, 1, 2)))
    return {"change": change, "statistic": statistic, "p": p}


def _scores(window: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Along the last axis: the corrected change, its score, and each permutation's score.

    Flow that never changes still makes the estimate noisier than permutations do, so each rise is scaled by
    its own standard error. The observed rise is treated like any draw, which keeps all exchangeable.
    """
    (values, variance), (base, base_variance) = (np.split(own, 2, axis=-1) for own in (window, baseline))
    rise = values - base
    scores = (rise - rise.mean(axis=-1, keepdims=True)) / np.sqrt(variance + base_variance + _TINY)
    return np.concatenate([rise[..., :1] - rise[..., 1:].mean(axis=-1, keepdims=True), scores], axis=-1)
