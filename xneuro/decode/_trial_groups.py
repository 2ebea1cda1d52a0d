"""Disjoint groups of trials of one class, and the significance of each group's change from baseline."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from xneuro._analysis.outputs import take_output
from xneuro._analysis.screening import mostly_missing
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError
from xneuro._model.events import column_of
from xneuro._model.schema import coordinate, is_reason
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import batch_size, meta, object_task
from xneuro._stats.streams import stream
from xneuro.decode._dependence import find_dependence
from xneuro.decode._safeguards import INTERLEAVE, NO_TEST, DesignCheck
from xneuro.decode._samples import encode_labels
from xneuro.decode._screening import drop_reasons

_MOST_CHANNELS_A_TASK = 16


class GroupPlan(NamedTuple):
    """How trials are to be dealt. The trials of one of `units` go into one group."""

    classes: tuple[Any, ...]
    labels: np.ndarray
    units: np.ndarray | None
    n_groups: np.ndarray  # of each class
    size: int
    seed: int
    prefix: str
    note: str


def plan_groups(
    data: xr.Dataset, by: str, group_size: int, min_groups: int, design: DesignCheck, seed: int
) -> GroupPlan:
    """The number and size of the groups of each value of the column `by`."""
    classes, labels = encode_labels(column_of(data, by, "trial"))
    if not classes:
        raise InputError(f"The column {by!r} is empty for every trial. Group by another column.")
    known = labels >= 0
    n_trials = np.bincount(labels[known])
    size = min(group_size, n_trials.min() // min_groups)
    if size < 2:
        raise InputError(
            f"{classes[n_trials.argmin()]!r} has {n_trials.min()} trials, too few for {min_groups} groups of two. "
            "Use single trials with group_size=1, or leave that class out."
        )
    plan = GroupPlan(classes, labels, None, n_trials // size, size, seed, subject_prefix(data), "")
    if design == "ignore":
        return plan

    found = find_dependence(data, labels)
    if found.maybe_sorted:
        warnings.warn(
            f"{plan.prefix}Each {by}'s trials stand in one block, and have no times. If they were recorded in "
            'that order, slow drift can be decoded. Give them an onset, or say design="ignore".',
            stacklevel=2,
        )
    n_units = np.array([len(np.unique(found.units[labels == number])) for number in range(len(classes))])
    if (n_units == n_trials).all():
        return plan
    if n_units.min() < min_groups:
        note = (
            f"A {by} came in fewer than {min_groups} blocks, so its groups of trials share a block. {NO_TEST}"
        )
        warnings.warn(f"{plan.prefix}{note} {INTERLEAVE}", stacklevel=2)
        return plan._replace(note=note)
    note = "Trials of one block, and copies of a trial, were dealt into the same group."
    return plan._replace(units=found.units, n_groups=np.minimum(plan.n_groups, n_units), note=note)


def test_groups(amplitudes: da.Array, plan: GroupPlan) -> tuple[da.Array, da.Array]:
    """The groups' z, and why each trial is in no group.

    `amplitudes` is (trial, channel, band, window), and its last window is the baseline.
    """
    n_trials, n_channels, _, n_windows = amplitudes.shape
    channels_a_task = min(batch_size(amplitudes.nbytes // n_channels * 4), _MOST_CHANNELS_A_TASK)
    amplitudes = amplitudes.rechunk({0: -1, 1: channels_a_task})
    missing = mostly_missing(amplitudes.swapaxes(0, 1).reshape(n_channels, n_trials, -1), plan.prefix)
    dealt = object_task(_deal, missing, plan=plan)
    z = da.blockwise(
        _compute_z,
        "gcbv",
        *(amplitudes, "ncbw"),
        *(take_output(dealt, "group", (n_trials,), int), "n"),
        new_axes={"g": int(plan.n_groups.sum()), "v": n_windows - 1},
        concatenate=True,
        meta=meta(4, np.float32),
    )
    return z, take_output(dealt, "reasons", (n_trials,), object)


def label_groups(data: xr.Dataset, plan: GroupPlan) -> dict[Any, Any]:
    """The groups' coordinates: the columns that have one value in each class."""
    members = [np.flatnonzero(plan.labels == number) for number in range(len(plan.classes))]
    examples = np.repeat([trials[0] for trials in members], plan.n_groups)
    coords: dict[Any, Any] = {}
    for name, column in coords_on(data, "trial").items():
        is_column = column.ndim and not is_reason(str(name))
        if is_column and all(len(pd.unique(column.values[trials])) == 1 for trials in members):
            coords[name] = column[examples]
    coords["trial"] = coordinate("trial", "trial", np.arange(len(examples)))
    return coords


def _deal(missing: np.ndarray, plan: GroupPlan) -> dict[str, np.ndarray]:
    """Each usable trial's group. Where a class has lost trials, every group shrinks alike."""
    reasons = drop_reasons(missing, plan.labels)
    order = stream(plan.seed, "groups").permutation(len(reasons))
    usable = order[reasons[order] == ""]
    pools = [usable[plan.labels[usable] == number] for number in range(len(plan.classes))]
    if plan.units is None:
        room = [len(pool) // count for pool, count in zip(pools, plan.n_groups, strict=True)]
        size = _check_room(room, pools, plan)
        members = [
            pool[number * size : (number + 1) * size]
            for pool, count in zip(pools, plan.n_groups, strict=True)
            for number in range(count)
        ]
    else:
        by_class = [
            _deal_units(pool, plan.units, count) for pool, count in zip(pools, plan.n_groups, strict=True)
        ]
        size = _check_room([min(map(len, groups)) for groups in by_class], pools, plan)
        members = [trials[:size] for groups in by_class for trials in groups]

    group = np.full(len(reasons), -1)
    for number, trials in enumerate(members):
        group[trials] = number
    reasons[(reasons == "") & (group < 0)] = f"left over from groups of {size}"
    return {"group": group, "reasons": reasons}


def _deal_units(pool: np.ndarray, units: np.ndarray, n_groups: int) -> list[np.ndarray]:
    """The trials of `pool` in groups of whole units. Each unit joins the group that is smallest so far."""
    groups = [pool[:0]] * n_groups
    for unit in pd.unique(units[pool]):
        smallest = int(np.argmin([len(trials) for trials in groups]))
        groups[smallest] = np.append(groups[smallest], pool[units[pool] == unit])
    return groups


def _check_room(room: Sequence[int], pools: Sequence[np.ndarray], plan: GroupPlan) -> int:
    """The size of every group, given the most that each class allows."""
    worst = int(np.argmin(room))
    if room[worst] < 2:
        raise InputError(
            f"{plan.prefix}{plan.classes[worst]!r} has {len(pools[worst])} trials that are not NaN, too few for "
            f"{plan.n_groups[worst]} groups of two. Use single trials with group_size=1, or leave that class out."
        )
    return min(plan.size, room[worst])


def _compute_z(amplitudes: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The normal score of each group's paired t, of every window against the last."""
    groups = np.stack([amplitudes[group == number] for number in range(group.max() + 1)])
    change = groups[..., :-1] - groups[..., -1:]
    size = groups.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        t = change.mean(axis=1, dtype=float) / change.std(axis=1, ddof=1, dtype=float) * np.sqrt(size)
    tail = special.stdtr(size - 1, -np.abs(t))
    return (-np.sign(t) * special.ndtri(tail)).astype(np.float32)
