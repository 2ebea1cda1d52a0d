"""Lazy estimates of directed information, and the test of their rise from baseline."""

import functools
import math
import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.verdicts import add_significance
from xneuro._model import drops
from xneuro._model.tasks import meta, one_task
from xneuro._stats.permutation import max_statistic_p
from xneuro.graph._estimator import Estimator
from xneuro.graph._samples import Samples, map_windows
from xneuro.graph._screening import describe_bursts, find_shared_bursts, measure_zero_lag

Units = Literal["nats", "bits"]

DIMS = ("source", "target", "window")

_PER_NAT = {"nats": 1.0, "bits": 1 / math.log(2)}
_TINY = 1e-12
# A pair has steady flow if, in both windows, its variance is this many times its mean over permutations.
_STEADY_RATIO = 2
# The correlation that is allowed for between the terms of such a pair. In real ECoG it was about half of this.
_TERM_CORRELATION = 0.5


def count_shuffles(estimator: Estimator, shuffles: int) -> int:
    """The copula's bias is known, so it needs no shuffles."""
    return shuffles if estimator.method == "ksg" else 0


def estimate_information(samples: Samples, shuffles: int, units: Units) -> da.Array:
    """The values of `directed_information`, on (window, source, target)."""
    check_choice("units", units, _PER_NAT)
    instantaneous = bool(samples.estimator.instantaneous)
    estimates = samples.estimates(Estimator.subtract_shuffles, shuffles, 1, instantaneous)
    return _map_blocks(functools.partial(_take_first, per_nat=_PER_NAT[units]), estimates, "wst")


def test_change(
    samples: Samples, log: xr.Dataset, permutations: int, alpha: float, units: Units
) -> tuple[dict[Hashable, xr.Variable], xr.Dataset]:
    """The variables of `connections`, and `log` with the test's notes."""
    check_choice("units", units, _PER_NAT)
    _warn_of_few_trials(samples)
    instantaneous: da.Array | bool = bool(samples.estimator.instantaneous)
    if samples.estimator.instantaneous == "auto":
        instantaneous, log = _look_for_bursts(samples, log)

    # An average over offsets has no known standard error, so the test takes the first.
    if samples.by_offset.shape[1] > 1:
        samples = replace(samples, by_offset=samples.by_offset[:, :1])
    draws = samples.estimates(Estimator.permute_trials, permutations, 2 + 2 * permutations, instantaneous)
    chunks = (draws.chunks[0][1:], *draws.chunks[1:3], (2 + permutations,))
    # KSG's variance is mostly that of its counts, and tells too little of steady flow to allow for it.
    n_terms = samples.by_offset.shape[3] - samples.estimator.memory
    n_related = n_terms - 1 if samples.estimator.method == "copula" else 0
    score = functools.partial(_score_rises, n_related=n_related)
    scores = da.map_blocks(score, draws[1:], draws[:1], chunks=chunks, meta=meta(4, np.float32))
    observed = _map_blocks(_take_observed, scores, "wstd", d=2)
    maxima = _map_blocks(_take_maxima, scores, "wstd", w=1, s=1, t=1, d=permutations)
    variables = map_kernel(
        _test_scores,
        xr.Variable(("window", "source", "target", "value"), observed),
        maxima,
        outputs={
            "change": Output(DIMS, units, np.float32),
            "statistic": Output(DIMS, dtype=np.float32),
            "p": Output(DIMS),
        },
        per_nat=_PER_NAT[units],
    )
    tested = add_significance(xr.Dataset(variables), correction="max-statistic", alpha=alpha)
    return dict(tested.variables), log


def _look_for_bursts(samples: Samples, log: xr.Dataset) -> tuple[da.Array, xr.Dataset]:
    """Whether the source's present may count, which it may not if channels share a burst; and the log of that."""
    labels = samples.windows.labels
    zero_lag = map_windows(measure_zero_lag, samples.values, "wabk", float)
    has_burst = one_task(find_shared_bursts, zero_lag, shape=(len(labels),), dtype=bool)
    prefix = samples.estimator.prefix
    note = one_task(describe_bursts, has_burst, shape=(1,), dtype=object, labels=labels, prefix=prefix)
    # Taken from the note, so that its warning comes with any variable of the test.
    return (note == "").all(), drops.with_late_drops(log, "note", np.array(["p"]), note)


def _warn_of_few_trials(samples: Samples) -> None:
    estimator = samples.estimator
    n_trials = (~np.isnan(samples.windows.first[~samples.is_repeat])).sum(axis=0).min()
    if estimator.method == "ksg" and n_trials < 3 * estimator.k:
        warnings.warn(
            f"{estimator.prefix}With {n_trials} trials and k={estimator.k}, nearly every trial is a neighbour of "
            "every other, so the test can find almost nothing. Add trials, or pool conditions.",
            stacklevel=2,
        )


def _map_blocks(function: Callable[..., np.ndarray], array: da.Array, axes: str, **sizes: int) -> da.Array:
    """Unlike slices and reductions, this takes no time for each block while the graph is built."""
    return da.blockwise(
        function,
        axes,
        *(array, "wstd"),
        adjust_chunks=sizes,
        concatenate=True,
        align_arrays=False,
        meta=meta(len(axes), np.float32),
    )


def _take_first(estimates: np.ndarray, per_nat: float) -> np.ndarray:
    return estimates[..., 0] * per_nat


def _take_observed(scores: np.ndarray) -> np.ndarray:
    return scores[..., :2].copy()


def _take_maxima(scores: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(scores[..., 2:], axis=(0, 1, 2), keepdims=True, initial=-np.inf)


def _test_scores(observed: np.ndarray, maxima: np.ndarray, per_nat: float) -> dict[str, np.ndarray]:
    change, statistic = observed.transpose(3, 1, 2, 0)
    p = max_statistic_p(statistic, maxima.max(axis=(0, 1, 2)))
    return {"change": change * per_nat, "statistic": statistic, "p": p}


def _score_rises(window: np.ndarray, baseline: np.ndarray, n_related: int) -> np.ndarray:
    """Along the last axis: the corrected change, its score, and each permutation's score.

    Flow that never changes still makes the estimate noisier than permutations do, so each rise is scaled by
    its own standard error. The observed rise is treated like any draw, which keeps all exchangeable.
    Each term of a window shares the noise of steady flow with `n_related` others.
    """
    values, variance = np.split(window, 2, axis=-1)
    baseline_values, baseline_variance = np.split(baseline, 2, axis=-1)
    rise = values - baseline_values
    change = rise[..., :1] - rise[..., 1:].mean(axis=-1, keepdims=True)
    # The variances take a window's terms as independent, but flow that is strong in a trial is so in them all.
    steady = np.minimum(_find_excess(variance), _find_excess(baseline_variance))
    covariance = _TERM_CORRELATION * n_related * steady
    error = np.sqrt(variance + baseline_variance + 2 * covariance + _TINY)
    scores = (rise - rise.mean(axis=-1, keepdims=True)) / error
    return np.concatenate([change, scores], axis=-1)


def _find_excess(variance: np.ndarray) -> np.ndarray:
    """What each draw's `variance` has beyond their mean, if that shows flow; else 0."""
    usual = variance.mean(axis=-1, keepdims=True)
    return np.where(variance > _STEADY_RATIO * usual, variance - usual, 0)
