"""Everything that learns: scaling, mRMR, the choice of settings and the classifier, fitted fold by fold."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from xneuro._analysis.options import check_between, check_choice, check_count
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro.decode.hierarchy import Node

# The compiled estimators with their parameters, in the order of the kinds in _kernels/classifiers.py.
COMPILED = {"linear": ("C",), "rbf": ("C", "gamma"), "knn": (), "gp": ()}
ALL = 2**62
_USUAL_COUNTS = (4, 16, 64, None)

FeatureCounts = str | int | Sequence[int | None] | None
Grid = Mapping[str, Sequence[Any]] | None
Ranking = Literal["f", "information"]
RANKINGS = ("f", "information")


class Fit(NamedTuple):
    """What one decision chose in one fold: a table, its columns, and the estimator's parameters."""

    table: int
    columns: np.ndarray
    setting: int


class Split(NamedTuple):
    """Each row's `outer` fold; its `inner` fold within each outer one; and the rows that a fold must not learn."""

    outer: np.ndarray
    inner: list[np.ndarray]
    withheld: dict[int, np.ndarray]


@dataclass(frozen=True)
class Model:
    """A classifier, the candidates that the inner folds choose between, and the decisions that it makes.

    A `leaky` model ranks features and chooses among candidates with the test labels in view. `score` says how
    its answers become an accuracy.
    """

    estimator: Any
    counts: tuple[int, ...]
    settings: tuple[dict[str, Any], ...]
    nodes: tuple[Node, ...] = ()
    leaky: bool = False
    ranking: Ranking = "f"
    score: str = "balanced"

    def is_tuned(self, widths: Sequence[int]) -> bool:
        """Whether there is anything to choose, given tables of these numbers of features."""
        n_counts = sum(len(self.counts_for(width)) for width in widths)
        return n_counts * len(self.settings) > 1

    def counts_for(self, width: int) -> list[int]:
        """The distinct feature counts for a table, rising."""
        return sorted({min(count, width) for count in self.counts})


def build_model(
    estimator: Any,
    n_features: FeatureCounts,
    grid: Grid,
    seed: int,
    ranking: Ranking = "f",
    score: str = "balanced",
) -> Model:
    """A model from a user's options, which are checked."""
    check_choice("score", score, ["balanced", "plain"])
    check_choice("ranking", ranking, RANKINGS)
    is_compiled = isinstance(estimator, str)
    if is_compiled:
        check_choice("estimator", estimator, COMPILED)
    else:
        estimator = _seed_estimator(estimator, seed)

    if isinstance(n_features, str):
        check_choice("n_features", n_features, ["auto"])
        n_features = _USUAL_COUNTS if is_compiled else None
    counts = [ALL if count is None else count for count in as_list(n_features) or [0]]
    for count in counts:
        check_count("n_features", count)
    settings = _list_settings(estimator, grid)
    return Model(estimator, tuple(map(int, counts)), settings, ranking=ranking, score=score)


def choose_ranker(ranking: Ranking) -> Callable[[np.ndarray, np.ndarray, int], np.ndarray]:
    """The kernel that orders features for mRMR."""
    from xneuro._kernels.mrmr import rank, rank_by_information

    return rank_by_information if ranking == "information" else rank


def _list_settings(estimator: Any, grid: Grid) -> tuple[dict[str, Any], ...]:
    """Every combination of the values of `grid`."""
    if grid is not None and not (isinstance(grid, Mapping) and all(map(as_list, grid.values()))):
        raise InputError(f'grid={grid!r} cannot be used. Give values by parameter, as {{"C": [0.1, 1, 10]}}.')
    choices = {name: as_list(values) for name, values in (grid or {}).items()}
    is_compiled = isinstance(estimator, str)
    known = COMPILED[estimator] if is_compiled else list(estimator.get_params())
    unknown = [name for name in choices if name not in known]
    if unknown:
        raise InputError(f"The estimator has no parameter {listing(unknown)}. It has: {listing(known, 30)}.")
    if is_compiled:
        for name, values in choices.items():
            for value in values:
                check_between(name, value)
    return tuple(dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values()))


def _seed_estimator(estimator: Any, seed: int) -> Any:
    """A copy in which every unset `random_state` follows from the seed."""
    from sklearn.base import BaseEstimator, clone, is_classifier

    if not isinstance(estimator, BaseEstimator) or not is_classifier(estimator):
        raise InputError(
            f"estimator={estimator!r} is no classifier. Give an instance of one of scikit-learn's, such as "
            f"LogisticRegression(), or one of {listing(map(repr, COMPILED))}."
        )
    parameters = estimator.get_params()
    unset = [name for name, value in parameters.items() if name.endswith("random_state") and value is None]
    return clone(estimator).set_params(**dict.fromkeys(unset, seed % 2**32))


def decide(
    model: Model, tables: Sequence[np.ndarray], labels: np.ndarray, split: Split
) -> tuple[np.ndarray, dict[int, Fit]]:
    """One decision's prediction for every row, each made without the row's outer fold, and each fold's fit.

    `tables` (row, feature) are rival sets of features. Rows whose label is −1 are predicted, and teach nothing.
    """
    if model.leaky:
        return _decide_with_test_labels(model, tables, labels, split.outer)
    folds = np.unique(split.outer).tolist()
    counts = [model.counts_for(table.shape[1]) for table in tables]
    candidates = [
        (table, count, setting)
        for table in range(len(tables))
        for count in counts[table]
        for setting in range(len(model.settings))
    ]
    if len(candidates) == 1 and not split.withheld:
        (count,) = counts[0]
        predictions, rankings = _cross_predict(model, tables[0], labels, split.outer, [count], model.settings)
        return predictions[0, 0], {fold: Fit(0, _kept_columns(rankings[fold], count), 0) for fold in folds}

    answers, fits = np.full(len(labels), -1), {}
    for fold in folds:
        held_out = split.outer == fold
        training = np.where(held_out, -1, labels)
        training[split.withheld.get(fold, [])] = -1
        best = _choose_candidate(model, tables, training, split.inner[fold]) if len(candidates) > 1 else 0
        table, count, setting = candidates[best]
        predictions, rankings = _cross_predict(
            model, tables[table], training, held_out - 1, [count], [model.settings[setting]]
        )
        answers[held_out] = predictions[0, 0, held_out]
        fits[fold] = Fit(table, _kept_columns(rankings[0], count), setting)
    return answers, fits


def _choose_candidate(
    model: Model, tables: Sequence[np.ndarray], training: np.ndarray, inner: np.ndarray
) -> int:
    """The position of the (table, count, setting) that does best in the `inner` folds."""
    validation = np.where(training >= 0, inner, -1)
    tried = []
    for table in tables:
        counts = model.counts_for(table.shape[1])
        predictions, _ = _cross_predict(model, table, training, validation, counts, model.settings)
        tried.append(predictions.reshape(-1, len(training)))
    return _find_best(np.concatenate(tried), training)


def _decide_with_test_labels(
    model: Model, tables: Sequence[np.ndarray], labels: np.ndarray, outer: np.ndarray
) -> tuple[np.ndarray, dict[int, Fit]]:
    from xneuro._kernels.mrmr import standardize

    rank = choose_ranker(model.ranking)
    rows = np.flatnonzero(labels >= 0)
    tried, fits = [], []
    for number, table in enumerate(tables):
        counts = model.counts_for(table.shape[1])
        order = rank(standardize(table, rows, len(rows)), labels[rows], counts[-1])
        for count in counts:
            kept = np.ascontiguousarray(table[:, order[:count]])
            predictions, _ = _cross_predict(model, kept, labels, outer, [count], model.settings)
            tried += list(predictions[0])
            fits += [Fit(number, order[:count], setting) for setting in range(len(model.settings))]
    best = _find_best(np.array(tried), labels)
    return tried[best], dict.fromkeys(np.unique(outer).tolist(), fits[best])


def _kept_columns(ranking: np.ndarray, count: int) -> np.ndarray:
    """A ranking is empty when every feature is kept."""
    return ranking if len(ranking) else np.arange(count)


def _find_best(predictions: np.ndarray, labels: np.ndarray) -> int:
    """The first of `predictions` (candidate, row) with the highest balanced accuracy on the labelled rows."""
    class_sizes = np.bincount(labels + 1)[labels + 1]
    weights = np.where(labels >= 0, 1 / class_sizes, 0)
    scores = (predictions == labels) @ weights
    return int(scores.round(9).argmax())


def _cross_predict(
    model: Model,
    table: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    counts: Sequence[int],
    settings: Sequence[dict[str, Any]],
) -> tuple[np.ndarray, np.ndarray]:
    """`_kernels.classifiers.cross_predict`, for any estimator."""
    if not isinstance(model.estimator, str):
        return _cross_predict_with_sklearn(model, table, labels, folds, counts, settings)
    from xneuro._kernels.classifiers import cross_predict

    kind = list(COMPILED).index(model.estimator)
    by_information = model.ranking == "information"
    costs = np.array([setting.get("C", 1) for setting in settings], dtype=float)
    gammas = [float(setting.get("gamma", 0)) for setting in settings]
    arguments = (table, labels, folds, np.array(counts))
    if len(set(gammas)) == 1:
        return cross_predict(*arguments, costs, kind, gammas[0], by_information)

    predictions = np.empty((len(counts), len(settings), len(labels)), np.int64)
    for gamma in set(gammas):
        chosen = np.equal(gammas, gamma)
        predictions[:, chosen], rankings = cross_predict(
            *arguments, costs[chosen], kind, gamma, by_information
        )
    return predictions, rankings


def _cross_predict_with_sklearn(
    model: Model,
    table: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    counts: Sequence[int],
    settings: Sequence[dict[str, Any]],
) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.base import clone

    from xneuro._kernels.mrmr import standardize

    rank = choose_ranker(model.ranking)
    depth = max([0, *(count for count in counts if count < table.shape[1])])
    predictions = np.full((len(counts), len(settings), len(labels)), -1)
    rankings = np.zeros((folds.max() + 1, depth), np.int64)
    for fold in np.unique(folds[folds >= 0]):
        train = np.flatnonzero((folds != fold) & (labels >= 0))
        test = np.flatnonzero(folds == fold)
        known, n_train = labels[train], len(train)
        if len(np.unique(known)) < 2:
            predictions[..., test] = known.max(initial=-1)
            continue

        scaled = standardize(table, np.concatenate([train, test]), n_train)
        rankings[fold] = rank(scaled[:n_train], known, depth)
        for row, count in enumerate(counts):
            columns = np.sort(rankings[fold, :count]) if count <= depth else slice(None)
            kept = scaled[:, columns].astype(float)
            for column, setting in enumerate(settings):
                estimator = clone(clone(model.estimator).set_params(**setting))
                predictions[row, column, test] = estimator.fit(kept[:n_train], known).predict(kept[n_train:])
    return predictions, rankings
