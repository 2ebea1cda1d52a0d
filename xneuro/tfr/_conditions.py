"""The two sides of a contrast, and which of their trials count as one unit."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xneuro._analysis.design import find_condition_blocks, find_overlap_blocks, trial_zeros
from xneuro._analysis.groups import groups_of
from xneuro._analysis.options import check_pair
from xneuro._model.errors import InputError, listing
from xneuro._model.history import plain
from xneuro._model.subjects import subject_prefix
from xneuro._model.timing import sfreq_of

# With fewer blocks of a condition, a t test across them can find next to nothing.
_FEWEST_BLOCKS = 4


class Side(NamedTuple):
    """One or several pooled values of a column, by name, and the positions of their trials."""

    name: str
    trials: np.ndarray


class Units(NamedTuple):
    """The number of each trial's unit, whether the units are `blocks` of a condition, and what to report."""

    numbers: np.ndarray
    blocks: bool
    notes: list[str]


class StudyLevels(tuple):
    """Two levels that some subject of a study has. Another subject may then lack them."""


def list_pools(levels: Any) -> list[list[Any]]:
    """The values that each of `levels` stands for."""
    return [list(level) if np.ndim(level) or isinstance(level, set) else [level] for level in levels]


def find_sides(data: xr.Dataset, by: str, levels: Any) -> tuple[Side, Side]:
    """The trials of each of two `levels`, where a list of values is pooled."""
    groups = groups_of(data, by, "trial")
    may_lack = isinstance(levels, StudyLevels)
    pools = list_pools(groups if levels is None else check_pair("levels", levels))
    named = [level for pool in pools for level in pool]
    known = all(pools) and (may_lack or all(level in list(groups) for level in named))
    if len(pools) != 2 or not known or len(set(named)) < len(named):
        raise InputError(
            f"A contrast needs two values of {by!r}, which holds {listing(map(repr, groups))}; "
            f"levels is {levels!r}. Give levels=(first, second) from among those, each a value or a list of "
            "values to pool, and none twice."
        )

    sides = []
    for pool in pools:
        trials = np.sort(np.concatenate([groups.get(level, np.empty(0, dtype=int)) for level in pool]))
        if len(trials) < 2 and not may_lack:
            raise InputError(f"Only one trial has {by} = {pool[0]!r}. A contrast needs two or more of each.")
        sides.append(Side(" and ".join(str(plain(level)) for level in pool), trials))
    return sides[0], sides[1]


def find_units(data: xr.Dataset, sides: tuple[Side, Side]) -> Units:
    """Join the trials that are not exchangeable: copies of one event, and blocks of one condition.

    Trials that merely overlap stay apart. If their conditions come in random order, permutations are exact.
    """
    numbers = np.arange(data.sizes["trial"])
    zeros = trial_zeros(data)
    if zeros is None or np.nanmin(zeros) == np.nanmax(zeros):
        return Units(numbers, False, [])

    notes = []
    for side in sides:
        copies = (
            find_overlap_blocks(zeros[side.trials], 1 / sfreq_of(data)) if _is_timed(zeros, side) else None
        )
        if copies is not None:
            first_copies = np.unique(copies, return_index=True)[1]
            numbers[side.trials] = side.trials[first_copies][copies]
            notes = ["Trials cut around the same moment were averaged, and counted once."]

    in_second = np.full(len(numbers), np.nan)
    for number, side in enumerate(sides):
        in_second[numbers[side.trials]] = number
    blocks = find_condition_blocks(in_second, zeros)
    if blocks is None:
        return Units(numbers, False, notes)

    blocks = blocks[numbers]
    counts = [len(set(blocks[side.trials].tolist()) - {-1}) for side in sides]
    found = f"The conditions came in blocks ({counts[0]} of {sides[0].name}, {counts[1]} of {sides[1].name})"
    if min(counts) >= _FEWEST_BLOCKS:
        numbers = np.where(blocks < 0, numbers, len(numbers) + blocks)
        return Units(numbers, True, [*notes, f"{found}, so the blocks' means were the test's units."])

    doubt = f"{found}, too few to tell a difference of conditions from a slow drift."
    warnings.warn(
        f"{subject_prefix(data)}{doubt} The p-values take trials as independent, and may be far too small. "
        f"Record {_FEWEST_BLOCKS} blocks or more of each, or test each patient's difference across patients "
        "whose blocks came in different orders.",
        stacklevel=2,
    )
    return Units(numbers, False, [*notes, doubt])


def _is_timed(zeros: np.ndarray, side: Side) -> bool:
    return bool(np.isfinite(zeros[side.trials]).any())
