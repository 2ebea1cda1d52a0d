"""Which samples share a fold, and which labels may trade places under the null."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xneuro._model.errors import InputError, listing
from xneuro._stats.streams import stream


@dataclass(frozen=True)
class FoldPlan:
    """The labels of a cross-validation, and how its samples depend on each other. Arrays are by sample.

    Attributes
    ----------
    labels
        Positions in `classes`, or −1.
    units
        Samples of one unit have one label and count as one, as a pair of contacts does in its two orders.
    groups
        Samples of one group stay in one fold. With `trades_within_groups`, labels stay in their group too.
    subjects
        If given, each subject is a fold.
    neighbours
        (pair, 2): samples that share data. Neither trains the classifier that is tested on the other.
    fewest
        How many units each class needs; by default one for each fold.
    testable
        False if the design allows no valid test.
    optional
        If the samples turn out too few, give NaN and log why, and do not raise.
    note
        What was seen in the design and done about it, as sentences of a methods section.
    """

    classes: tuple[Any, ...]
    labels: np.ndarray
    units: np.ndarray
    groups: np.ndarray
    subjects: np.ndarray | None
    folds: int
    inner_folds: int
    repeats: int
    seed: int
    prefix: str = ""
    noun: str = "trials"
    trades_within_groups: bool = True
    neighbours: np.ndarray | None = None
    fewest: int | None = None
    testable: bool = True
    optional: bool = False
    note: str = ""

    def among(self, usable: np.ndarray) -> Self:
        """The plan of the `usable` samples. Refuses one that cannot be cross-validated."""
        labels = self.labels[usable]
        units = renumber(self.units[usable])
        groups = renumber(self.groups[usable])
        subjects = None if self.subjects is None else self.subjects[usable]
        neighbours = self.neighbours
        if neighbours is not None:
            new_positions = np.cumsum(usable) - 1
            neighbours = new_positions[neighbours[usable[neighbours].all(axis=1)]]

        # Where a whole group or subject has one label, it is one independent sample of that label.
        if subjects is not None and has_one_label_each(subjects, labels):
            groups = renumber(subjects)
        noun = self.noun
        if has_one_label_each(groups, labels) and (groups != units).any():
            units, noun = groups, "groups"

        plan = replace(
            self,
            labels=labels,
            units=units,
            groups=groups,
            subjects=subjects,
            neighbours=neighbours,
            noun=noun,
        )
        plan._check_sizes()
        plan._check_spread()
        return plan

    def find_fault(self, usable: np.ndarray) -> str:
        """Why the `usable` samples cannot be cross-validated; empty if they can."""
        try:
            self.among(usable)
        except InputError as error:
            return str(error).removeprefix(self.prefix)
        return ""

    def sizes(self) -> np.ndarray:
        """How many independent samples each class has."""
        return np.bincount(self.labels[_find_firsts(self.units)], minlength=len(self.classes))

    def permuted(self, draw: int) -> np.ndarray:
        """Labels under the null: units trade them within their group, or else within their subject."""
        firsts = _find_firsts(self.units)
        strata = self._strata()[firsts]
        keys = stream(self.seed, "permutation", draw).random(len(firsts))
        shuffled = np.lexsort((keys, strata))
        labels = np.empty(len(firsts), np.int64)
        labels[np.argsort(strata, kind="stable")] = self.labels[firsts][shuffled]
        return labels[self.units]

    def smallest_p(self) -> float:
        """The share of all permutations that divide the units just as the true labels do."""
        firsts = _find_firsts(self.units)
        counts = _count_labels(renumber(self._strata()[firsts]), self.labels[firsts], len(self.classes))
        log_factorial = np.vectorize(lambda n: math.lgamma(n + 1))
        log_arrangements = log_factorial(counts.sum(axis=1)).sum() - log_factorial(counts).sum()
        # Classes with equal counts can swap names without a change of score.
        _, n_alike = np.unique(counts, axis=1, return_counts=True)
        return math.exp(log_factorial(n_alike).sum() - log_arrangements)

    def splits(self, labels: np.ndarray, repeat: int, nested: bool) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each sample's outer fold and, if `nested`, its inner fold for each outer one (−1 if held out).

        Folds are stratified on the `labels` given, so that a permutation is treated just as the truth is.
        """
        commonest = _count_labels(self.groups, labels, len(self.classes)).argmax(axis=1)
        keys = stream(self.seed, "folds", repeat).random(len(commonest))
        order = np.lexsort((keys, commonest))
        outer = self._deal(order, self.folds) if self.subjects is None else self.subjects

        inner = []
        for fold in range(self.folds if nested else 0):
            is_training = outer != fold
            training_groups = order[np.bincount(self.groups, is_training)[order] > 0]
            sizes = np.bincount(labels[is_training])
            n_inner = int(np.clip(sizes[sizes > 0].min(), 2, self.inner_folds))
            inner.append(self._deal(training_groups, n_inner))
        return outer, inner

    def find_withheld(self, outer: np.ndarray) -> dict[int, np.ndarray]:
        """For each of the `outer` folds that has any, the samples outside it that share data with one inside."""
        if self.neighbours is None:
            return {}
        inside, outside = np.concatenate([self.neighbours, self.neighbours[:, ::-1]]).T
        crosses = outer[inside] != outer[outside]
        folds, outside = outer[inside[crosses]], outside[crosses]
        return {fold: outside[folds == fold] for fold in np.unique(folds).tolist()}

    def _strata(self) -> np.ndarray:
        """For each sample, the number of the set within which it trades labels."""
        if self.trades_within_groups and (self.groups != self.units).any():
            return self.groups
        if self.subjects is not None and not has_one_label_each(self.subjects, self.labels):
            return self.subjects
        return np.zeros(len(self.labels), int)

    def _deal(self, order: np.ndarray, folds: int) -> np.ndarray:
        """Each sample's fold when the groups are dealt out in `order`; −1 if its group is not among them."""
        dealt = np.full(self.groups.max() + 1, -1)
        dealt[order] = np.arange(len(order)) % folds
        return dealt[self.groups]

    def _check_sizes(self) -> None:
        sizes = dict(zip(self.classes, self.sizes().tolist(), strict=True))
        present = [name for name, size in sizes.items() if size]
        if len(present) < 2:
            found = f"one class only, {present[0]!r}" if present else "no class"
            raise InputError(
                f"{self.prefix}The usable {self.noun} have {found}, so there is nothing to tell apart. "
                "Choose another label, or check what was selected or dropped."
            )
        if self.subjects is not None:
            return

        fewest = self.fewest or self.folds
        too_few = [f"{name!r} has {size}" for name, size in sizes.items() if size < fewest]
        if too_few:
            raise InputError(
                f"{self.prefix}Each class needs {fewest} usable {self.noun} for {self.folds} folds, and "
                f"{listing(too_few)}. Lower folds=, or leave that class out."
            )
        n_groups = self.groups.max() + 1
        if n_groups < fewest:
            raise InputError(
                f"{self.prefix}There are {n_groups} groups for {self.folds} folds. Lower folds=."
            )

    def _check_spread(self) -> None:
        """Refuse a class that one fold holds whole."""
        has_mixed_groups = (self.groups != self.units).any()
        for repeat in range(self.repeats if has_mixed_groups else 1):
            outer, _ = self.splits(self.labels, repeat, nested=False)
            n_folds = np.count_nonzero(_count_labels(outer, self.labels, len(self.classes)), axis=0)
            lone = [name for name, count in zip(self.classes, n_folds, strict=True) if count < 2]
            if lone:
                what = "fold of groups" if self.subjects is None else "subject"
                raise InputError(
                    f"{self.prefix}The usable {self.noun} of {listing(map(repr, lone))} lie in one {what} at "
                    "most, so none is left to learn from once it is held out. Leave that class out."
                )


def renumber(values: np.ndarray) -> np.ndarray:
    """Numbers from 0 in order of first appearance, so that two equal partitions get equal numbers."""
    _, firsts, inverse = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[inverse]


def has_one_label_each(groups: np.ndarray, labels: np.ndarray) -> bool:
    """Whether all samples of each group have the same label."""
    _, firsts, inverse = np.unique(groups, return_index=True, return_inverse=True)
    return bool((labels == labels[firsts][inverse]).all())


def _find_firsts(numbers: np.ndarray) -> np.ndarray:
    return np.unique(numbers, return_index=True)[1]


def _count_labels(groups: np.ndarray, labels: np.ndarray, n_classes: int) -> np.ndarray:
    """(group, class): how many samples each group has of each class."""
    n_groups = groups.max() + 1
    counts = np.bincount(groups * n_classes + labels, minlength=n_groups * n_classes)
    return counts.reshape(n_groups, n_classes)
