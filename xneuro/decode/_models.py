"""Everything that learns: scaling, mRMR, the choice of settings and the classifier, fitted fold by fold."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xneuro._analysis.options import check_between, check_choice, check_count
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro.decode.hierarchy import Node

# In the order of the kinds in kernels/classifiers.py.
COMPILED = ("linear", "rbf", "knn", "gp")
ALL = 2**62
_LADDER = (4, 16, 64, None)

FeatureCounts = str | int | Sequence[int | None] | None
Grid = Mapping[str, Sequence[Any]] | None


class Fit(NamedTuple):
    """What one decision chose in one fold: a table, its columns, and the estimator's parameters."""

    table: int
    columns: np.ndarray
    setting: int


@dataclass(frozen=True)
class Model:
    """A classifier, the candidates that the inner folds choose between, and the decisions that it makes.

    A `leaky` model ranks features and chooses among candidates with the test labels in view.
    """

    estimator: Any
    counts: tuple[int, ...]
    settings: tuple[dict[str, Any], ...]
    nodes: tuple[Node, ...] = ()
    leaky: bool = False

    def is_tuned(self, widths: Sequence[int]) -> bool:
        """Whether there is anything to choose, given tables of these numbers of features."""
        return sum(len(self.counts_for(width)) for width in widths) * len(self.settings) > 1

    def counts_for(self, width: int) -> list[int]:
        """The distinct feature counts for a table, rising."""
        return sorted({min(count, width) for count in self.counts})


def model_of(estimator: Any, n_features: FeatureCounts, grid: Grid, seed: int) -> Model:
    """A model from a user's options, which are checked."""
    compiled = isinstance(estimator, str)
    if isinstance(n_features, str):
        check_choice("n_features", n_features, ["auto"])
        n_features = _LADDER if compiled else None
    counts = tuple(ALL if count is None else count for count in as_list(n_features) or [0])
    for count in counts:
        check_count("n_features", count)
    if grid is not None and not (isinstance(grid, Mapping) and all(as_list(v) for v in grid.values())):
        raise InputError(f'grid={grid!r} cannot be used. Give values by parameter, as {{"C": [0.1, 1, 10]}}.')
    choices = {name: as_list(values) for name, values in (grid or {}).items()}
    if compiled:
        check_choice("estimator", estimator, COMPILED)
        known = ["C"] if estimator in COMPILED[:2] else []
        for cost in choices.get("C", []):
            check_between("C", cost)
    else:
        estimator = _seeded(estimator, seed)
        known = list(estimator.get_params())
    unknown = [name for name in choices if name not in known]
    if unknown:
        raise InputError(f"The estimator has no parameter {listing(unknown)}. It has: {listing(known, 30)}.")
    settings = tuple(dict(zip(choices, own, strict=True)) for own in itertools.product(*choices.values()))
    return Model(estimator, tuple(map(int, counts)), settings)


def _seeded(estimator: Any, seed: int) -> Any:
    """A copy in which every unset `random_state` follows from the seed."""
    from sklearn.base import BaseEstimator, clone, is_classifier

    if not isinstance(estimator, BaseEstimator) or not is_classifier(estimator):
        raise InputError(
            f"estimator={estimator!r} is no classifier. Give an instance of one of scikit-learn's, such as "
            f"LogisticRegression(), or one of {listing(map(repr, COMPILED))}."
        )
    unset = [k for k, v in estimator.get_params().items() if k.endswith("random_state") and v is None]
    return clone(estimator).set_params(**dict.fromkeys(unset, seed % 2**32))


def decide(
    model: Model, tables: Sequence[np.ndarray], labels: np.ndarray, outer: np.ndarray, inner: list[np.ndarray]
) -> tuple[np.ndarray, dict[int, Fit]]:
    """One decision's prediction for every row, each made without the row's outer fold, and each fold's fit.

    `tables` (row, feature) are rival sets of features. Rows whose label is −1 are predicted, and teach nothing.
    """
    folds = np.unique(outer).tolist()
    if model.leaky:
        return _decide_with_test_labels(model, tables, labels, outer)
    if not inner:
        (count,) = model.counts_for(tables[0].shape[1])
        predictions, rankings = _cross_predict(model, tables[0], labels, outer, [count], model.settings)
        return predictions[0, 0], {fold: Fit(0, _kept(rankings[fold], count), 0) for fold in folds}
    counts = [model.counts_for(table.shape[1]) for table in tables]
    candidates = [(t, c, s) for t, own in enumerate(counts) for c in own for s in range(len(model.settings))]
    out, fits = np.full(len(labels), -1), {}
    for fold in folds:
        held_out = outer == fold
        training = np.where(held_out, -1, labels)
        validation = np.where(training >= 0, inner[fold], -1)
        tried = [
            _cross_predict(model, table, training, validation, own, model.settings)[0].reshape(-1, len(out))
            for table, own in zip(tables, counts, strict=True)
        ]
        table, count, setting = candidates[_best(np.concatenate(tried), training)]
        predictions, rankings = _cross_predict(
            model, tables[table], training, held_out - 1, [count], [model.settings[setting]]
        )
        out[held_out] = predictions[0, 0, held_out]
        fits[fold] = Fit(table, _kept(rankings[0], count), setting)
    return out, fits


def _decide_with_test_labels(
    model: Model, tables: Sequence[np.ndarray], labels: np.ndarray, outer: np.ndarray
) -> tuple[np.ndarray, dict[int, Fit]]:
    from xneuro._kernels.mrmr import rank, standardize

    rows, tried, fits = np.flatnonzero(labels >= 0), [], []
    for number, table in enumerate(tables):
        counts = model.counts_for(table.shape[1])
        order = rank(standardize(table, rows, len(rows)), labels[rows], counts[-1])
        for count in counts:
            kept = np.ascontiguousarray(table[:, order[:count]])
            tried += list(_cross_predict(model, kept, labels, outer, [count], model.settings)[0][0])
            fits += [Fit(number, order[:count], setting) for setting in range(len(model.settings))]
    best = _best(np.array(tried), labels)
    return tried[best], dict.fromkeys(np.unique(outer).tolist(), fits[best])


def _kept(ranking: np.ndarray, count: int) -> np.ndarray:
    return ranking if len(ranking) else np.arange(count)


def _best(predictions: np.ndarray, labels: np.ndarray) -> int:
    """The first of `predictions` (candidate, row) with the highest balanced accuracy on the labelled rows."""
    weights = np.where(labels >= 0, 1 / np.bincount(labels + 1)[labels + 1], 0)
    return int(((predictions == labels) @ weights).round(9).argmax())


def _cross_predict(
    model: Model,
    table: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    counts: Sequence[int],
    settings: Sequence[dict[str, Any]],
) -> tuple[np.ndarray, np.ndarray]:
    """`kernels.classifiers.cross_predict`, for any estimator."""
    if isinstance(model.estimator, str):
        from xneuro._kernels.classifiers import cross_predict

        costs = np.array([setting.get("C", 1) for setting in settings], dtype=float)
        return cross_predict(table, labels, folds, np.array(counts), costs, COMPILED.index(model.estimator))
    from sklearn.base import clone

    from xneuro._kernels.mrmr import rank, standardize

    depth = max([0, *(count for count in counts if count < table.shape[1])])
    predictions = np.full((len(counts), len(settings), len(labels)), -1)
    rankings = np.zeros((folds.max() + 1, depth), np.int64)
    for fold in np.unique(folds[folds >= 0]):
        train, test = np.flatnonzero((folds != fold) & (labels >= 0)), np.flatnonzero(folds == fold)
        known, n = labels[train], len(train)
        if len(np.unique(known)) < 2:
            predictions[..., test] = known.max(initial=-1)
            continue
        scaled = standardize(table, np.concatenate([train, test]), n)
        rankings[fold] = rank(scaled[:n], known, depth)
        for (a, count), (b, setting) in itertools.product(enumerate(counts), enumerate(settings)):
            kept = (scaled[:, np.sort(rankings[fold, :count])] if count <= depth else scaled).astype(float)
            fitted = clone(clone(model.estimator).set_params(**setting)).fit(kept[:n], known)
            predictions[a, b, test] = fitted.predict(kept[n:])
    return predictions, rankings
