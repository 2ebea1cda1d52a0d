"""Fit a cross-validation's folds and permutations to the way in which its samples depend on each other."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from xneuro._model.history import history_of
from xneuro._model.schema import Data
from xneuro._stats.blocks import number_runs
from xneuro.decode._dependence import Dependence, find_dependence, find_runs, intersect, link, merge
from xneuro.decode._folds import FoldPlan, has_one_label_each, renumber

DesignCheck = Literal["auto", "ignore"]
DESIGN_CHECKS = ("auto", "ignore")

NO_TEST = "No test was valid, so no p is given, and the accuracy may be above chance without any effect."
INTERLEAVE = 'Interleave the conditions, or record four blocks or more of each. design="ignore" tests anyway.'

_OVERLAP = (
    "Trials overlapped or were repeated, so none that shared samples with a test trial was used in training."
)
_BLOCKS = "Conditions came in blocks, so whole blocks were held out and traded labels."
_FEW_BLOCKS = "Conditions came in too few blocks to be told from slow drift."
_GROUP_BLOCKS = (
    "The hierarchy's groups came in blocks, so whole blocks were held out, "
    "and labels were permuted within them."
)
_MAYBE_SORTED = (
    "Each condition's trials stand in one block, and have no times. If they were recorded in that order, slow "
    "drift can be decoded, and p is too small."
)


def fit_to_trials(
    plan: FoldPlan, parts: Sequence[Data], has_groups: bool, top_groups: np.ndarray | None, alpha: float
) -> FoldPlan:
    """`plan`, which takes the trials of `parts` as independent, changed as their design demands.

    `has_groups` says whether the user named the plan's groups, and `top_groups` numbers each class's widest
    group in a hierarchy. If no valid test can reach `alpha`, this warns.
    """
    if any(map(is_untestable, parts)):
        return replace(plan, testable=False)
    if any(_holds_groups_of_trials(part) for part in parts):
        return plan

    subjects = np.repeat(np.arange(len(parts)), [part.sizes["trial"] for part in parts])
    notes = []
    found = _find_in_each(parts, plan, subjects, has_groups)
    if top_groups is not None and not has_groups and plan.subjects is None:
        group_runs = find_group_runs(plan.labels, top_groups, found)
        if group_runs is not None:
            notes.append(_GROUP_BLOCKS)
            in_runs = replace(plan, groups=group_runs)
            found = _find_in_each(parts, in_runs, subjects, has_groups=True)
            return _adopt(plan, [replace(in_runs, units=found.units)], found, notes, alpha)

    if found.maybe_sorted:
        remedy = 'Give the trials an onset, or say design="ignore" if they were only sorted.'
        warnings.warn(f"{plan.prefix}{_MAYBE_SORTED} {remedy}", stacklevel=2)
        notes.append(_MAYBE_SORTED)
    if not found.in_blocks and not len(found.neighbours):
        return replace(plan, note=" ".join(notes))
    if found.in_blocks:
        notes.append(_BLOCKS)
        if plan.subjects is not None and _share_one_order(plan.labels, subjects, found.times):
            return give_up(plan, "Every subject had the conditions in the same order of blocks.", INTERLEAVE)
    return _adopt(plan, _list_candidates(plan, found, has_groups), found, notes, alpha)


def fit_to_pairs(plan: FoldPlan, contacts: np.ndarray, has_groups: bool) -> FoldPlan:
    """`plan` for samples that are pairs of `contacts` (sample, 2), some of which may share a contact."""
    shares = (contacts[:, None, :, None] == contacts[None, :, None, :]).any(axis=(2, 3))
    neighbours = np.argwhere(np.triu(shares, 1) & (plan.units[:, None] != plan.units))
    if has_groups:
        neighbours = neighbours[plan.groups[neighbours[:, 0]] != plan.groups[neighbours[:, 1]]]
    if not len(neighbours):
        return plan

    agree = plan.labels[neighbours[:, 0]] == plan.labels[neighbours[:, 1]]
    patches = merge(plan.units, link(neighbours[agree], len(contacts)))
    candidate = _with_units(plan, patches, has_groups)
    fitted = _choose([replace(candidate, neighbours=neighbours)])
    if fitted is None:
        cause = "Pairs shared contacts, and those of one class all hung together in one patch."
        return give_up(plan, cause, 'Add pairs from other cortex. design="ignore" tests anyway.')
    note = (
        "Pairs shared contacts, so each patch of adjoining pairs with one label counted as one sample, and no "
        "pair that shared a contact with a test pair was used in training."
    )
    return replace(fitted, note=note + _describe_folds(fitted, plan))


def find_group_runs(labels: np.ndarray, top_groups: np.ndarray, found: Dependence) -> np.ndarray | None:
    """Number the runs of a hierarchy's widest groups, if those come in blocks that mix their classes."""
    known = labels >= 0
    runs = find_runs(np.where(known, top_groups[labels], -1), found.times, found.units)
    if runs is None:
        return None
    runs = merge(runs)
    return None if has_one_label_each(runs[known], labels[known]) else runs


def give_up(plan: FoldPlan, cause: str, remedy: str) -> FoldPlan:
    """`plan` without a test, and a warning."""
    warnings.warn(f"{plan.prefix}{cause} {NO_TEST} {remedy}", stacklevel=2)
    return replace(plan, testable=False, note=f"{cause} {NO_TEST}")


def is_untestable(data: Data) -> bool:
    """Whether the step that made `data` found that no test of it can be valid."""
    return "test_design" in data.coords and NO_TEST in str(data["test_design"].values)


def _holds_groups_of_trials(data: Data) -> bool:
    """Whether each "trial" is a group from `perturbation`, which has already looked at the design."""
    steps = [step["arguments"] for step in history_of(data) if step.get("call") == "decode.perturbation"]
    return any(step["by"] is not None and step["group_size"] > 1 for step in steps)


def _find_in_each(
    parts: Sequence[Data], plan: FoldPlan, subjects: np.ndarray, has_groups: bool
) -> Dependence:
    """The dependence of all subjects' trials, in the order of the plan."""
    found, neighbours = [], []
    for number, part in enumerate(parts):
        rows = np.flatnonzero(subjects == number)
        found.append(find_dependence(part, plan.labels[rows], plan.groups[rows] if has_groups else None))
        neighbours.append(rows[found[-1].neighbours])
    return Dependence(
        intersect(np.concatenate([one.units for one in found]), subjects),
        np.concatenate(neighbours),
        np.concatenate([one.times for one in found]),
        in_blocks=any(one.in_blocks for one in found),
        maybe_sorted=any(one.maybe_sorted for one in found),
    )


def _share_one_order(labels: np.ndarray, subjects: np.ndarray, times: np.ndarray) -> bool:
    """Whether each subject has one block of each class, all in the same order."""
    orders = set()
    for subject in np.unique(subjects):
        rows = np.flatnonzero((subjects == subject) & (labels >= 0))
        in_time = labels[rows[np.argsort(times[rows], kind="stable")]]
        orders.add(tuple(in_time[np.unique(number_runs(in_time), return_index=True)[1]]) if rows.size else ())
    return len(orders) == 1 and len(orders.pop()) == labels.max() + 1


def _list_candidates(plan: FoldPlan, found: Dependence, has_groups: bool) -> list[FoldPlan]:
    """Plans that respect the units, from the most to the least wanted."""
    by_unit = _with_units(plan, found.units, has_groups)
    if has_groups or found.in_blocks or plan.subjects is not None:
        return [by_unit]
    # Scattered test trials would leave few to train on, so overlapping trials go into folds in stretches.
    chains = link(found.neighbours, len(plan.labels))
    longest = math.ceil(np.count_nonzero(plan.labels >= 0) / (2 * plan.folds))
    in_time = np.lexsort((found.times, chains))
    place_in_chain = np.empty(len(chains), int)
    place_in_chain[in_time] = np.arange(len(chains)) - np.searchsorted(chains[in_time], chains[in_time])
    stretches = merge(found.units, intersect(chains, place_in_chain // longest))
    return [replace(by_unit, groups=stretches, trades_within_groups=False), by_unit]


def _with_units(plan: FoldPlan, units: np.ndarray, has_groups: bool) -> FoldPlan:
    known = plan.labels >= 0
    if has_groups and not has_one_label_each(plan.groups[known], plan.labels[known]):
        return replace(plan, units=intersect(units, plan.groups))
    units = merge(units, np.where(known, plan.groups, -1))
    return replace(plan, units=units, groups=units)


def _adopt(
    plan: FoldPlan, candidates: Sequence[FoldPlan], found: Dependence, notes: list[str], alpha: float
) -> FoldPlan:
    """The first of the `candidates` that can be cross-validated, with its note; else `plan` without a test."""
    overlaps = len(found.neighbours) > 0
    fitted = _choose([replace(one, neighbours=found.neighbours if overlaps else None) for one in candidates])
    if fitted is None:
        cause = _FEW_BLOCKS if notes else "The trials of one condition all overlapped, as in one block."
        return give_up(plan, cause, INTERLEAVE)

    note = " ".join([*notes, *[_OVERLAP] * overlaps]) + _describe_folds(fitted, plan)
    smallest_p = fitted.among(fitted.labels >= 0).smallest_p()
    if smallest_p > alpha * (1 + 1e-9):
        limit = f"With so few independent blocks of trials, p cannot fall much below {smallest_p:.2g}."
        warnings.warn(f"{plan.prefix}{note} {limit} {INTERLEAVE}", stacklevel=2)
        note += f" {limit}"
    return replace(fitted, note=note)


def _choose(candidates: Sequence[FoldPlan]) -> FoldPlan | None:
    """The first plan that can be cross-validated, with no more folds than its rarest class has units."""
    for plan in candidates:
        known = plan.labels >= 0
        if plan.subjects is None:
            known_part = replace(plan, labels=plan.labels[known], units=renumber(plan.units[known]))
            n_groups = len(np.unique(plan.groups[known]))
            most = n_groups if plan.fewest else min(n_groups, known_part.sizes().min())
            # Two units a class are enough to go on with, if some turn out to be NaN.
            plan = replace(plan, folds=int(np.clip(most, 2, plan.folds)), fewest=2)
        if not plan.find_fault(known):
            return plan
    return None


def _describe_folds(fitted: FoldPlan, asked: FoldPlan) -> str:
    return f" That left {fitted.folds} folds." if fitted.folds < asked.folds else ""
