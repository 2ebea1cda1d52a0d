"""The tasks of a cross-validation: the scores with the true labels, and with permuted ones.

A task takes a block of values (slice, sample, feature), and decodes each slice alone.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xneuro._kernels.threads import serial
from xneuro._model.errors import InputError
from xneuro._model.schema import text_array
from xneuro._stats.accuracy import accuracy_interval, balanced_accuracy, plain_accuracy, wilson_interval
from xneuro.decode._folds import FoldPlan
from xneuro.decode._models import Fit, Model, Split, decide
from xneuro.decode._samples import answers
from xneuro.decode._screening import Table, describe_missing, make_tables
from xneuro.decode.hierarchy import descend


class Outcome(NamedTuple):
    """One slice with the true labels."""

    counts: np.ndarray  # (repeat, fold, true, predicted)
    choices: np.ndarray  # (repeat, fold, node, 3): the number of features, the table and the setting
    selected: np.ndarray  # (feature): the share of folds that used it
    prediction: np.ndarray  # (sample), of the first repeat
    missing: np.ndarray  # (feature): whether it was wanted, and NaN


@serial
def score_true_labels(
    block: np.ndarray,
    positions: np.ndarray,
    reasons: np.ndarray,
    *,
    plan: FoldPlan,
    sets: np.ndarray | None,
    model: Model,
) -> np.ndarray:
    """A box with the list of the slices' outcomes."""
    usable = reasons == ""
    is_skipped = plan.optional and not usable.any()
    plan = plan if is_skipped else plan.among(usable)
    splits = [] if is_skipped else _draw_splits(plan, plan.labels, nested=True)
    n_classes, n_features = len(plan.classes), block.shape[2]

    outcomes = []
    for values, position in zip(block, positions, strict=True):
        outcome = Outcome(
            counts=np.zeros((plan.repeats, plan.folds, n_classes, n_classes)),
            choices=np.full((plan.repeats, plan.folds, len(model.nodes), 3), np.nan),
            selected=np.full(n_features, np.nan),
            prediction=np.full(len(usable), -1),
            missing=np.zeros(n_features, bool),
        )
        if not is_skipped:
            memberships = _find_memberships(sets, position, n_features)
            if tables := make_tables(values[usable], memberships):
                predictions, fits = _predict(model, tables, plan.labels, splits)
                outcome.prediction[usable] = predictions[0]
                outcome.counts[:] = _count_answers(plan, plan.labels, predictions, splits)
                _record_choices(outcome, tables, fits)
            outcome.missing[:] = np.isnan(outcome.selected) & (memberships >= 0)
        outcomes.append(outcome)
    box = np.empty(1, dtype=object)
    box[0] = outcomes
    return box


@serial
def score_permutations(
    block: np.ndarray,
    positions: np.ndarray,
    reasons: np.ndarray,
    draws: np.ndarray,
    *,
    plan: FoldPlan,
    sets: np.ndarray | None,
    model: Model,
    null: str,
) -> np.ndarray:
    """(slice, draw): the accuracy with permuted labels.

    With the `null` "refit" the whole procedure runs again. The others keep the true labels' predictions;
    with "test_folds" each draw scores one fold, in turn.
    """
    usable = reasons == ""
    accuracy = np.full((len(block), len(draws)), np.nan)
    if not plan.testable or (plan.optional and not usable.any()):
        return accuracy
    plan = plan.among(usable)
    slices = {}
    for row, (values, position) in enumerate(zip(block, positions, strict=True)):
        if tables := make_tables(values[usable], _find_memberships(sets, position, block.shape[2])):
            slices[row] = tables
    nested = any(_is_nested(model, tables) for tables in slices.values())

    def predict_slices(labels: np.ndarray) -> tuple[list[Split], dict[int, np.ndarray]]:
        splits = _draw_splits(plan, labels, nested)
        return splits, {row: _predict(model, tables, labels, splits)[0] for row, tables in slices.items()}

    fixed = None if null == "refit" else predict_slices(plan.labels)
    n_classes = len(plan.classes)
    counts = np.zeros((len(block), plan.repeats, plan.folds, n_classes, n_classes))
    for column, draw in enumerate(draws.tolist()):
        labels = plan.permuted(draw)
        splits, predictions = fixed or predict_slices(labels)
        for row in slices:
            counts[row] = _count_answers(plan, labels, predictions[row], splits)
        scored = counts[:, :, [draw % plan.folds]] if null == "test_folds" else counts
        accuracy[:, column] = _score(scored, model)
    return accuracy


def join_outcomes(
    boxes: np.ndarray, reasons: np.ndarray, plan: FoldPlan, model: Model, labels: dict[str, np.ndarray]
) -> dict[str, Any]:
    """The variables of a result, from the outcomes of all slices. `labels` are those of slices and features."""
    usable = reasons == ""
    outcomes = [outcome for box in boxes for outcome in box]
    joined = Outcome(*(np.array(field) for field in zip(*outcomes, strict=True)))
    if usable.any() and not joined.counts.any():
        raise InputError(
            f"{plan.prefix}Every feature is NaN in one trial or more, so none is left to decode from. "
            "Select the times and channels that all trials have, or reject the incomplete trials."
        )
    sizes = plan.among(usable).sizes() if usable.any() else np.full(len(plan.classes), np.nan)

    accuracy = _score(joined.counts, model)
    confusion = joined.counts.sum(axis=2).mean(axis=1)
    if model.score == "balanced":
        low, high = accuracy_interval(accuracy, sizes)
        fold_accuracy = balanced_accuracy(joined.counts)
        chance = 1 / len(plan.classes)
    else:
        low, high = wilson_interval(accuracy, sizes.sum())
        fold_accuracy = plain_accuracy(joined.counts)
        chance = np.bincount(plan.labels[usable]).max() / usable.sum()

    settings = [
        ", ".join(f"{name}={value!r}" for name, value in setting.items()) for setting in model.settings
    ]
    n_features, table, setting = np.moveaxis(joined.choices, -1, 0)
    return {
        "accuracy": accuracy,
        "accuracy_low": low,
        "accuracy_high": high,
        "chance": chance,
        "sizes": sizes,
        "confusion": np.where(np.isnan(accuracy)[:, None, None], np.nan, confusion),
        "fold_accuracy": fold_accuracy,
        "selected": joined.selected,
        "n_features": n_features,
        "table": table,
        "parameters": text_array([*settings, ""])[np.nan_to_num(setting, nan=-1).astype(int)],
        "prediction": answers(plan.classes)[joined.prediction],
        "missing": describe_missing(joined.missing, labels),
    }


def _find_memberships(sets: np.ndarray | None, position: int, n_features: int) -> np.ndarray:
    """The table that each feature of a slice belongs to, or −1."""
    return np.zeros(n_features, np.int8) if sets is None else sets[position % len(sets)]


def _draw_splits(plan: FoldPlan, labels: np.ndarray, nested: bool) -> list[Split]:
    splits = (plan.splits(labels, repeat, nested) for repeat in range(plan.repeats))
    return [Split(outer, inner, plan.find_withheld(outer)) for outer, inner in splits]


def _is_nested(model: Model, tables: Sequence[Table]) -> bool:
    return model.is_tuned([len(table.columns) for table in tables]) and not model.leaky


def _predict(
    model: Model, tables: Sequence[Table], labels: np.ndarray, splits: Sequence[Split]
) -> tuple[np.ndarray, list[list[dict[int, Fit]]]]:
    """Predictions (repeat, sample), and the fits by repeat, node and fold."""
    values = [table.values for table in tables]
    predictions, fits = [], []
    for split in splits:
        by_node = [decide(model, values, node.branches[labels], split) for node in model.nodes]
        predictions.append(descend(model.nodes, [decisions for decisions, _ in by_node]))
        fits.append([fit_by_fold for _, fit_by_fold in by_node])
    return np.array(predictions), fits


def _count_answers(
    plan: FoldPlan, labels: np.ndarray, predictions: np.ndarray, splits: Sequence[Split]
) -> np.ndarray:
    """(repeat, fold, true, predicted), from `predictions` (repeat, sample), in which −1 is no answer."""
    n_classes = len(plan.classes)
    folds = np.array([repeat * plan.folds + split.outer for repeat, split in enumerate(splits)])
    cells = (folds * n_classes + labels) * n_classes + predictions
    shape = (len(splits), plan.folds, n_classes, n_classes)
    return np.bincount(cells[predictions >= 0], minlength=len(splits) * plan.folds * n_classes**2).reshape(
        shape
    )


def _score(counts: np.ndarray, model: Model) -> np.ndarray:
    """Each slice's accuracy, from `counts` (slice, repeat, fold, true, predicted)."""
    if model.score == "balanced":
        return balanced_accuracy(counts.sum(axis=2).mean(axis=1))
    by_fold = plain_accuracy(counts).reshape(len(counts), -1)
    return np.ma.masked_invalid(by_fold).mean(axis=1).filled(np.nan)


def _record_choices(outcome: Outcome, tables: Sequence[Table], fits: list[list[dict[int, Fit]]]) -> None:
    """Fill in the outcome's `choices` and `selected`."""
    for table in tables:
        outcome.selected[table.columns] = 0
    n_folds = 0
    for repeat, by_node in enumerate(fits):
        for fold in by_node[0]:
            used = []
            for node, fit_by_fold in enumerate(by_node):
                fit = fit_by_fold[fold]
                table = tables[fit.table]
                outcome.choices[repeat, fold, node] = len(fit.columns), table.number, fit.setting
                used.append(table.columns[fit.columns])
            outcome.selected[np.concatenate(used)] += 1
            n_folds += 1
    outcome.selected[:] /= n_folds
