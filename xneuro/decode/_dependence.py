"""Which of one subject's trials depend on each other: those that share samples, and those of one block."""

from dataclasses import dataclass

import numpy as np

from xneuro._analysis.design import find_condition_blocks, trial_zeros
from xneuro._analysis.spans import ROUNDING
from xneuro._model.history import history_of
from xneuro._model.schema import Data
from xneuro._stats.blocks import number_runs
from xneuro.decode._folds import has_one_label_each, renumber


@dataclass(frozen=True)
class Dependence:
    """What the times and the order of the trials reveal. Arrays are by trial.

    Attributes
    ----------
    units
        Trials of one unit have one label, and are one independent sample of it.
    neighbours
        (pair, 2): the trials that share samples.
    times
        Each trial's zero in the recording, or else its number.
    in_blocks
        Whether the labels come in longer runs than a random order gives. Each run then lies in one unit.
    maybe_sorted
        Whether each label is one run, in trials without times: a design in blocks, or a sorted array.
    """

    units: np.ndarray
    neighbours: np.ndarray
    times: np.ndarray
    in_blocks: bool = False
    maybe_sorted: bool = False


def find_dependence(data: Data, labels: np.ndarray, groups: np.ndarray | None = None) -> Dependence:
    """Look at the trials of `data` whose `labels` are not −1. `groups` are those that the user named."""
    n_trials = len(labels)
    known = labels >= 0
    zeros = _find_zeros(data)
    times = _number_trials(data) if zeros is None else zeros
    neighbours = np.empty((0, 2), np.int64)
    units = np.arange(n_trials)

    if zeros is not None:
        neighbours = find_neighbours(np.where(known, zeros, np.nan), find_duration(data))
        units = _join_copies(neighbours, zeros, labels)
    if groups is not None and has_one_label_each(groups[known], labels[known]):
        units = merge(units, np.where(known, groups, -1))
    elif groups is not None:
        units = intersect(units, groups)

    runs = find_runs(labels, times, units)
    if runs is None:
        return Dependence(units, neighbours, times)
    if zeros is None and runs.max() + 1 == len(np.unique(labels[known])):
        return Dependence(units, neighbours, times, maybe_sorted=True)
    if groups is not None and not has_one_label_each(groups[known], labels[known]):
        runs = np.where(runs < 0, -1, intersect(runs, groups))
    return Dependence(merge(units, runs), neighbours, times, in_blocks=True)


def find_runs(labels: np.ndarray, times: np.ndarray, units: np.ndarray) -> np.ndarray | None:
    """Number each trial's run of one label, if the `units` come in blocks; −1 without a label or a time."""
    placed = np.flatnonzero((labels >= 0) & np.isfinite(times))
    if not placed.size:
        return None
    in_time = placed[np.argsort(times[placed], kind="stable")]
    # The words of a sentence are one draw of a label, so each unit counts once in the test of the order.
    stretches = number_runs(units[in_time])
    leaders = in_time[np.unique(stretches, return_index=True)[1]]
    blocks = find_condition_blocks(labels[leaders], times[leaders])
    if blocks is None:
        return None
    runs = np.full(len(labels), -1)
    runs[in_time] = blocks[stretches]
    return runs


def find_duration(data: Data) -> float:
    """The seconds of recording behind one trial's values, as far as `data` tells; else 0."""
    lengths = []
    epochs = [step["arguments"] for step in history_of(data) if step.get("call") == "prep.epoch"]
    if epochs:
        lengths.append(epochs[-1]["tmax"] - epochs[-1]["tmin"])
    if "time" in data.indexes and data.sizes["time"] > 1 and data["time"].dtype.kind in "fiu":
        times = data["time"].values
        # A value may be the mean of a bin, which reaches half a step to either side.
        lengths.append(np.ptp(times) + np.abs(np.diff(times)).min())
    if not lengths and "duration" in data.coords and data["duration"].dtype.kind in "fiu":
        lengths.append(np.median(np.nan_to_num(data["duration"].values)))
    return float(min(lengths, default=0.0))


def find_neighbours(zeros: np.ndarray, duration: float) -> np.ndarray:
    """(pair, 2): the trials whose `zeros` coincide, or lie less than `duration` apart. NaN has no neighbour."""
    timed = np.flatnonzero(np.isfinite(zeros))
    order = timed[np.argsort(zeros[timed], kind="stable")]
    reach = max(duration - ROUNDING, ROUNDING)
    pairs = [np.empty((0, 2), np.int64)]
    for step in range(1, len(order)):
        candidates = np.column_stack([order[:-step], order[step:]])
        is_close = zeros[candidates[:, 1]] - zeros[candidates[:, 0]] < reach
        if not is_close.any():
            break
        pairs.append(candidates[is_close])
    return np.concatenate(pairs)


def link(pairs: np.ndarray, n_samples: int) -> np.ndarray:
    """Number the samples so that all that `pairs` join, directly or through others, share a number."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(n_samples, n_samples))
    return renumber(connected_components(graph, directed=False)[1])


def merge(*partitions: np.ndarray) -> np.ndarray:
    """Number the samples so that any two that share a number in any partition share one. −1 joins nothing."""
    pairs = []
    for numbers in partitions:
        _, firsts, inverse = np.unique(numbers, return_index=True, return_inverse=True)
        with_first = np.column_stack([np.arange(len(numbers)), firsts[inverse]])
        pairs.append(with_first[numbers >= 0])
    return link(np.concatenate(pairs), len(partitions[0]))


def intersect(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the samples so that two share a number only if they do in both partitions."""
    return renumber(renumber(first) * len(second) + renumber(second))


def _join_copies(neighbours: np.ndarray, zeros: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Units: an event that stands twice with one label, and a chain of overlapping trials that all have one."""
    first, second = neighbours.T
    chains = link(neighbours, len(labels))
    agree = labels[first] == labels[second]
    in_pure_chain = ~np.isin(chains[first], chains[first[~agree]])
    coincide = zeros[second] - zeros[first] < ROUNDING
    return link(neighbours[agree & (in_pure_chain | coincide)], len(labels))


def _find_zeros(data: Data) -> np.ndarray | None:
    """The trials' times in the recording. A column that holds one value for all places none."""
    if "onset" in data.coords and data["onset"].dtype.kind not in "fiu":
        return None
    zeros = trial_zeros(data)
    return None if zeros is None or np.nanmin(zeros) == np.nanmax(zeros) else zeros


def _number_trials(data: Data) -> np.ndarray:
    """A trial's label is its event's number, which outlives sorting."""
    numbers = data["trial"].values
    return numbers.astype(float) if numbers.dtype.kind in "fiu" else np.arange(len(numbers), dtype=float)
