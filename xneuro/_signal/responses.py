"""Sums over epochs, which sections of a recording can add up, and the tests that follow from them."""

import itertools
from typing import NamedTuple

import numpy as np

from xneuro._stats.permutation import two_sided_p
from xneuro._stats.student import t_to_z, variance_of_sum

# An SD below this share of the amplitude is rounding.
_FLAT = 1e-6
_UNITS_AT_ONCE = 16
# How many of the `ResponseSums` are one number, and how many are one for each time.
_ONCE, _EACH_TIME = 3, 5


class ResponseTest(NamedTuple):
    """Which `null` tests epochs of `length` samples. `locked` values are a signed wave, and no amplitude."""

    null: str
    length: int
    baseline: slice
    locked: bool


class ResponseSums(NamedTuple):
    """Views of an array of sums, whose last axis holds them all.

    A unit is an epoch, or a block of overlapping epochs. Its score is the sum of their changes in √amplitude,
    over the root of their number.
    """

    n_trials: np.ndarray
    n_units: np.ndarray
    baseline: np.ndarray
    change: np.ndarray
    change_squares: np.ndarray
    score: np.ndarray
    score_squares: np.ndarray
    shift_variance: np.ndarray

    @classmethod
    def view(cls, sums: np.ndarray) -> "ResponseSums":
        once = np.split(sums[..., :_ONCE], _ONCE, axis=-1)
        each_time = np.split(sums[..., _ONCE:], _EACH_TIME, axis=-1)
        return cls(*once, *each_time)


def count_sums(length: int) -> int:
    """The size of the `ResponseSums` of epochs with `length` samples."""
    return _ONCE + _EACH_TIME * length


def sum_epochs(
    values: np.ndarray, starts: np.ndarray, blocks: np.ndarray | None, test: ResponseTest
) -> np.ndarray:
    """(row, sum) of the epochs of `values` (row, time) at the sorted `starts`, whose `blocks` are units."""
    windows = np.lib.stride_tricks.sliding_window_view(values, test.length, axis=1)
    unit_starts = np.arange(len(starts)) if blocks is None else np.unique(blocks, return_index=True)[1]
    unit_edges = np.append(unit_starts, len(starts))

    packed = np.zeros((len(values), count_sums(test.length)))
    sums = ResponseSums.view(packed)
    sums.n_trials[:] = len(starts)
    sums.n_units[:] = len(unit_starts)
    for first in range(0, len(unit_starts), _UNITS_AT_ONCE):
        edges = unit_edges[first : first + _UNITS_AT_ONCE + 1]
        epochs = windows[:, starts[edges[0] : edges[-1]]]
        if test.null == "trials":
            scores = _score_epochs(epochs, test)
            if blocks is not None:
                scores = _score_blocks(scores, edges - edges[0])
            _accumulate(scores, sums.score, sums.score_squares)

        baseline = epochs[..., test.baseline]
        sums.baseline[:, 0] += (np.abs(baseline) if test.locked else baseline).mean(axis=2).sum(axis=1)
        if not test.locked:
            epochs -= baseline.mean(axis=2, keepdims=True)
        _accumulate(epochs, sums.change, sums.change_squares)
    return packed


def _score_epochs(epochs: np.ndarray, test: ResponseTest) -> np.ndarray:
    """Each epoch's change from its baseline in √amplitude, which is close to normal. A wave is so as it is."""
    if test.locked:
        return epochs
    roots = np.sqrt(epochs)
    roots -= roots[..., test.baseline].mean(axis=2, keepdims=True)
    return roots


def _score_blocks(scores: np.ndarray, edges: np.ndarray) -> np.ndarray:
    blocks = [scores[:, start:stop] for start, stop in itertools.pairwise(edges.tolist())]
    return np.stack([block.sum(axis=1) / block.shape[1] ** 0.5 for block in blocks], axis=1)


def _accumulate(values: np.ndarray, total: np.ndarray, squares: np.ndarray) -> None:
    total += values.sum(axis=1)
    squares += np.einsum("ret,ret->rt", values, values)


def summarise_responses(packed: np.ndarray, test: ResponseTest) -> dict[str, np.ndarray]:
    """The outputs on (channel, group, member, time), from the sums over all sections."""
    sums = ResponseSums.view(packed.astype(float))
    with np.errstate(invalid="ignore", divide="ignore"):
        change, level = sums.change, sums.baseline
        if test.locked:
            # The mean is rectified after averaging, which keeps only what is locked in phase.
            level = np.abs(sums.change[..., test.baseline]).mean(axis=-1, keepdims=True)
            change = np.abs(sums.change) - level
        error = np.sqrt(variance_of_sum(sums.change, sums.change_squares, sums.n_trials))

        if test.null == "trials":
            z = _test_across_trials(sums, test.locked)
        elif test.null == "baseline":
            z = _divide_by_sd(change, change[..., test.baseline].var(axis=-1, ddof=1, keepdims=True), sums)
        else:
            z = _divide_by_sd(sums.change, sums.shift_variance, sums)

        p = two_sided_p(z)
        if test.null == "shifts":
            # A burst in one or two trials gives a z far out in the normal tail, but never a large t.
            p = np.maximum(p, two_sided_p(t_to_z(sums.change / error, sums.n_trials - 1)))
        return {
            "z": z,
            "p_uncorrected": p,
            "percent": 100 * change / level,
            "percent_se": 100 * error / level,
            "n_trials": sums.n_trials[..., 0],
        }


def _divide_by_sd(change: np.ndarray, variance: np.ndarray, sums: ResponseSums) -> np.ndarray:
    return np.where(variance > (_FLAT * sums.baseline) ** 2, change / np.sqrt(variance), np.nan)


def _test_across_trials(sums: ResponseSums, locked: bool) -> np.ndarray:
    """Student's t of the units' scores, as z."""
    variance = variance_of_sum(sums.score, sums.score_squares, sums.n_units)
    amplitude = sums.baseline / sums.n_trials
    rounding = _FLAT**2 * sums.n_trials * (amplitude**2 if locked else amplitude)
    t = np.where(sums.score_squares > rounding, sums.score / np.sqrt(variance), np.nan)
    return t_to_z(t, sums.n_units - 1)
