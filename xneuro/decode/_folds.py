"""Which samples share a fold, and which labels may trade places under the null."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xneuro._model.errors import InputError, listing
from xneuro._stats.streams import stream


@dataclass(frozen=True)
class FoldPlan:
    """The labels of a cross-validation, and how its samples depend on each other. Arrays are by sample.

    `labels` are positions in `classes`, or −1. Samples of one of `units` have one label and count as one,
    as a pair of contacts does in its two orders. Samples of one of `groups` stay in one fold. With `subjects`,
    each subject is a fold.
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

    def among(self, usable: np.ndarray) -> Self:
        """The design of the `usable` samples. Refuses one that cannot be cross-validated."""
        labels, units, groups = self.labels[usable], _ids(self.units[usable]), _ids(self.groups[usable])
        subjects = None if self.subjects is None else self.subjects[usable]
        # Where a whole group or subject has one label, it is one independent sample of that label.
        if subjects is not None and _one_label_each(subjects, labels):
            groups = _ids(subjects)
        noun = self.noun
        if _one_label_each(groups, labels) and (groups != units).any():
            units, noun = groups, "groups"
        design = replace(self, labels=labels, units=units, groups=groups, subjects=subjects, noun=noun)
        design._check()
        return design

    def sizes(self) -> np.ndarray:
        """How many independent samples each class has."""
        return np.bincount(self.labels[_firsts(self.units)], minlength=len(self.classes))

    def permuted(self, draw: int) -> np.ndarray:
        """Labels under the null: units trade them within their group, or else within their subject."""
        firsts = _firsts(self.units)
        blocks = np.zeros(len(firsts), int)
        if (self.groups != self.units).any():
            blocks = self.groups[firsts]
        elif self.subjects is not None and not _one_label_each(self.subjects, self.labels):
            blocks = self.subjects[firsts]
        shuffled = np.lexsort((stream(self.seed, "permutation", draw).random(len(firsts)), blocks))
        labels = np.empty(len(firsts), np.int64)
        labels[np.argsort(blocks, kind="stable")] = self.labels[firsts][shuffled]
        return labels[self.units]

    def splits(self, labels: np.ndarray, repeat: int, nested: bool) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each sample's outer fold and, if `nested`, its inner fold for each outer one (−1 if held out).

        Folds are stratified on the `labels` given, so that a permutation is treated just as the truth is.
        """
        n, k = self.groups.max() + 1, len(self.classes)
        commonest = np.bincount(self.groups * k + labels, minlength=n * k).reshape(n, k).argmax(axis=1)
        order = np.lexsort((stream(self.seed, "folds", repeat).random(n), commonest))
        outer = self._deal(order, self.folds) if self.subjects is None else self.subjects
        inner = []
        for fold in range(self.folds if nested else 0):
            training = order[np.bincount(self.groups, outer != fold)[order] > 0]
            sizes = np.bincount(labels[outer != fold])
            inner.append(self._deal(training, int(np.clip(sizes[sizes > 0].min(), 2, self.inner_folds))))
        return outer, inner

    def _deal(self, order: np.ndarray, folds: int) -> np.ndarray:
        dealt = np.full(self.groups.max() + 1, -1)
        dealt[order] = np.arange(len(order)) % folds
        return dealt[self.groups]

    def _check(self) -> None:
        sizes = dict(zip(self.classes, self.sizes().tolist(), strict=True))
        present = [name for name, size in sizes.items() if size]
        if len(present) < 2:
            found = f"one class only, {present[0]!r}" if present else "no class"
            raise InputError(
                f"{self.prefix}The usable {self.noun} have {found}, so there is nothing to tell apart. "
                "Choose another label, or check what was selected or dropped."
            )
        few = [f"{name!r} has {size}" for name, size in sizes.items() if size < self.folds]
        if self.subjects is None and few:
            raise InputError(
                f"{self.prefix}Each class needs {self.folds} usable {self.noun} for {self.folds} folds, and "
                f"{listing(few)}. Lower folds=, or leave that class out."
            )
        if self.subjects is None and self.groups.max() + 1 < self.folds:
            raise InputError(
                f"{self.prefix}There are {self.groups.max() + 1} groups for {self.folds} folds. Lower folds=."
            )
        for repeat in range(self.repeats if (self.groups != self.units).any() else 1):
            outer, _ = self.splits(self.labels, repeat, nested=False)
            lone = [c for i, c in enumerate(self.classes) if len(np.unique(outer[self.labels == i])) < 2]
            if lone:
                what = "fold of groups" if self.subjects is None else "subject"
                raise InputError(
                    f"{self.prefix}The usable {self.noun} of {listing(map(repr, lone))} lie in one {what} at "
                    "most, so none is left to learn from once it is held out. Leave that class out."
                )


def _ids(values: np.ndarray) -> np.ndarray:
    """Numbers from 0 in order of first appearance, so that two equal partitions get equal numbers."""
    _, firsts, inverse = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[inverse]


def _firsts(ids: np.ndarray) -> np.ndarray:
    return np.unique(ids, return_index=True)[1]


def _one_label_each(groups: np.ndarray, labels: np.ndarray) -> bool:
    _, firsts, inverse = np.unique(groups, return_index=True, return_inverse=True)
    return bool((labels == labels[firsts][inverse]).all())
