"""The model for a test across one subject's trials, chosen so that it respects the study's design.

Trials are independent units unless they share samples, or the labels come in blocks. Then blocks are the units.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xneuro._analysis.design import find_condition_blocks, find_overlap_blocks, trial_zeros
from xneuro._model.history import history_of
from xneuro._model.schema import Data
from xneuro._model.subjects import subject_prefix
from xneuro._stats.linear import Difference, Mean, Model, Slope

# Cells that are next to each other along these dimensions can form a cluster.
NEIGHBOUR_DIMS = ("freq", "lag", "time")
# A condition with fewer trials than this is rare.
RARE = 10

# With four blocks of each of two conditions, a rearrangement can reach p = 0.03.
_FEWEST_BLOCKS = 8
_AMPLE_BLOCKS = 16
_INSTANT = 1e-6


class Plan(NamedTuple):
    """A model, and the sentences that say how it allows for the design."""

    model: Model
    notes: list[str]


def measure_duration(data: Data) -> float:
    """The seconds that a trial spans: its time axis, or the epoch that it was cut as if that axis is gone."""
    if "time" in data.dims and "time" in data.coords:
        return max(float(np.ptp(data["time"].values)), _INSTANT)
    epochs = [step["arguments"] for step in history_of(data) if step["call"] == "prep.epoch"]
    return epochs[-1]["tmax"] - epochs[-1]["tmin"] if epochs else _INSTANT


def find_overlap_units(data: Data, duration: float) -> np.ndarray | None:
    """Number blocks of trials that share samples, or give None if none do."""
    zeros = trial_zeros(data)
    if zeros is None:
        return None
    # Neighbouring blocks still share an edge, which matters less the longer they are.
    blocks = find_overlap_blocks(zeros, duration, longest=2 * duration)
    if blocks is not None and blocks.max() + 1 < _AMPLE_BLOCKS:
        return find_overlap_blocks(zeros, duration, longest=duration)
    return blocks


def plan_mean(data: Data, duration: float) -> Plan:
    """The test of the trials' mean against zero."""
    units = find_overlap_units(data, duration)
    if units is None:
        return Plan(Mean(np.arange(data.sizes["trial"])), [])
    return Plan(Mean(units), [_OVERLAP])


def plan_difference(data: Data, duration: float, name: str, in_first: np.ndarray) -> Plan:
    """The test of the trials `in_first` against the others. `name` is the column that tells them apart."""
    trials = np.arange(len(in_first))
    units, notes = _find_units(data, duration, name, in_first.astype(int))
    if units is None:
        return Plan(Difference(trials, in_first), notes)
    if not set(units[in_first]) & set(units[~in_first]):
        return Plan(Difference(units, in_first), notes)
    if min(in_first.sum(), (~in_first).sum()) < RARE:
        # Few scattered trials hardly overlap each other, and flips of so few blocks would find nothing.
        return Plan(Difference(trials, in_first), [])
    return Plan(Slope(in_first.astype(float), np.empty((len(trials), 0)), units), notes)


def plan_slopes(data: Data, duration: float, names: Sequence[str], columns: np.ndarray) -> list[Plan]:
    """The test of each of `columns` (trial, predictor), given the others."""
    plans = []
    for position, name in enumerate(names):
        predictor = columns[:, position]
        is_high = predictor > np.median(predictor)
        if not is_high.any():
            is_high = predictor == predictor.max()
        units, notes = _find_units(data, duration, name, is_high.astype(int))
        plans.append(Plan(Slope(predictor, np.delete(columns, position, axis=1), units), notes))
    return plans


_OVERLAP = "Trials overlapped in time, so blocks of neighbouring trials were the units of the test."


def _find_units(data: Data, duration: float, name: Any, labels: np.ndarray) -> tuple[Any, list[str]]:
    """Each trial's unit, or None if trials are independent; and the notes that say why."""
    overlap = find_overlap_units(data, duration)
    notes = [] if overlap is None else [_OVERLAP]
    zeros = trial_zeros(data)
    runs = find_condition_blocks(labels, zeros)
    if runs is None or zeros is None:
        return overlap, notes

    if runs.max() + 1 < _FEWEST_BLOCKS:
        warnings.warn(
            f"{subject_prefix(data)}{name} comes in only {runs.max() + 1} blocks of trials, so any slow drift "
            "passes for its effect, and p can be far too small. Test across patients whose blocks came in "
            "different orders (group.test), or subtract each trial's baseline first.",
            stacklevel=2,
        )
        return overlap, [*notes, f"The values of {name} came in too few blocks to tell them from slow drift."]

    units = runs.copy() if overlap is None else _join_short_runs(runs, overlap)
    untimed = runs < 0
    units[untimed] = units.max() + 1 + np.arange(untimed.sum())
    note = f"The values of {name} came in blocks of trials, so those blocks were the units of the test."
    return np.unique(units, return_inverse=True)[1], [note]


def _join_short_runs(runs: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """Give one number to all `runs` that begin in the same block of `overlap`."""
    begins_in = np.full(runs.max() + 1, overlap.max())
    np.minimum.at(begins_in, runs[runs >= 0], overlap[runs >= 0])
    return begins_in[runs]
