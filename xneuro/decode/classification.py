"""Decode a label from any array of trials, as a whole or at each time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xneuro.decode.crossvalidation import CrossValidation
from xneuro.decode.hierarchy import Path, nodes_of, paths_of
from xneuro.decode.models import FeatureCounts, Grid, Model, model_of
from xneuro.decode.reporting import CORRECTIONS, check_test, with_drops, with_p
from xneuro.decode.samples import as_given, over_subjects, samples_of, trial_array
from xneuro.model.analysis import recorded
from xneuro.model.errors import InputError, check_choice
from xneuro.model.events import Where, as_list, column_of, is_missing

Hierarchy = Mapping[Any, Any] | str | Sequence[str] | None


@recorded("decode.classify")
def classify(
    data: xr.DataArray | xr.Dataset,
    label: str = "condition",
    *,
    hierarchy: Hierarchy = None,
    folds: int | str = 5,
    groups: str | None = None,
    estimator: Any = "linear",
    n_features: FeatureCounts = "auto",
    grid: Grid = None,
    inner_folds: int = 4,
    repeats: int = 1,
    where: Where | None = None,
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Decode a column of the trials by nested cross-validation. Every other dimension is features.

    Scaling, mRMR, the feature count and the `grid` are all fitted inside the training folds, and again for
    each permutation. Gives the balanced `accuracy` with its 95% interval (`accuracy_low`, `accuracy_high`),
    `chance`, `p`, `significant`, `null_accuracy`, `confusion` (true, predicted), `fold_accuracy`, each
    trial's `prediction`, each fold's `n_features`, and `selected`: on the features' own dimensions, the share
    of folds that used each one.

    Parameters
    ----------
    label
        The column to decode. Trials in which it is empty are dropped and logged.
    hierarchy
        Decide the group first, then the class within it: a dict of groups such as `{"face": ["ear", "eye"],
        "number": ["three", "five"]}`, which may be nested, or the columns that hold each trial's groups,
        widest first. Each decision, on the dimension `node`, chooses its own features.
    folds
        A number of stratified folds within each subject, or "subject" to leave one subject out. That gives
        one result for the study, whose `fold` holds the subjects' names.
    groups
        A column, such as the run or the sentence, whose trials stay in one fold.
    estimator
        "linear" or "rbf" (SVMs with balanced class weights), "knn" or "gp", which are compiled; or any
        scikit-learn classifier.
    n_features
        How many features mRMR keeps; None is all. The inner folds choose among several. "auto" is
        `(4, 16, 64, None)` for a compiled estimator, and None for any other.
    grid
        Parameters of the estimator for the inner folds to choose among, such as `{"C": [0.1, 1, 10]}`.
        The result's `parameters` has each fold's choice.
    repeats
        How many times to split into folds. `prediction` is from the first.
    where
        Which trials to take, as in `prep.epoch`.
    permutations
        Draws of the null, within groups or subjects. With 0 there is no test.
    """
    model = model_of(estimator, n_features, grid, seed)
    check_test(permutations, alpha)
    design: dict[str, Any] = {
        "label": label,
        "folds": folds,
        "groups": groups,
        "inner_folds": inner_folds,
        "seed": seed,
    }

    def decode(parts: list[xr.DataArray]) -> xr.Dataset:
        return decoded(parts, None, model, hierarchy, permutations, alpha, repeats=repeats, **design)

    return over_subjects(data, folds, decode, lambda part: trial_array(part, where))


@recorded("decode.sliding")
def sliding(
    data: xr.DataArray | xr.Dataset,
    label: str = "condition",
    *,
    hierarchy: Hierarchy = None,
    folds: int | str = 5,
    groups: str | None = None,
    estimator: Any = "linear",
    n_features: FeatureCounts = None,
    grid: Grid = None,
    inner_folds: int = 4,
    repeats: int = 1,
    where: Where | None = None,
    permutations: int = 1000,
    null: str = "refit",
    correction: str = "cluster",
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Decode a column at each time, with a classifier for each. `p` is corrected over time.

    Takes and gives what `classify` does, with `time` on every score, and `p_uncorrected`. All times share
    their folds and their permutations. By default every feature is used.

    Parameters
    ----------
    null
        "refit" trains again on each permutation. "test_labels" only shuffles the labels against the same
        predictions (Cometa et al.): it is quick, and its p is too small.
    correction
        "cluster": the summed accuracy of neighbouring times above the null's 95th percentile. A significant
        cluster does not date its own onset. "max" and "fdr" test each time.
    """
    model = model_of(estimator, n_features, grid, seed)
    check_test(permutations, alpha)
    design: dict[str, Any] = {
        "label": label,
        "folds": folds,
        "groups": groups,
        "inner_folds": inner_folds,
        "seed": seed,
    }

    def decode(parts: list[xr.DataArray]) -> xr.Dataset:
        return decoded(
            parts, "time", model, hierarchy, permutations, alpha, null, correction, repeats=repeats, **design
        )

    return over_subjects(data, folds, decode, lambda part: trial_array(part, where))


def decoded(
    parts: Sequence[xr.DataArray],
    along: str | None,
    model: Model,
    hierarchy: Hierarchy,
    permutations: int,
    alpha: float,
    null: str = "refit",
    correction: str = "max",
    **design: Any,
) -> xr.Dataset:
    """The result of one model, with a classifier for each label of the dimension `along` if one is named."""
    check_choice("null", null, ["refit", "test_labels"])
    check_choice("correction", correction, CORRECTIONS)
    samples = samples_of(parts, along, **design)
    paths = class_paths(parts, design["label"], hierarchy, samples.design.classes)
    model = replace(model, nodes=tuple(nodes_of(paths)))
    run = CrossValidation(samples, model)
    result = run.scores(model).drop_vars(["table"] if len(model.settings) > 1 else ["table", "parameters"])
    if hierarchy is None:
        result = result.isel(node=0, drop=True)
    if permutations:
        result = with_p(result, run.null(model, permutations, refit=null == "refit"), alpha, correction)
    return with_drops(result, run, parts)


def class_paths(
    parts: Sequence[xr.DataArray], label: str, hierarchy: Hierarchy, classes: Sequence[Any]
) -> list[Path]:
    """The groups above each class, from a dict or from columns of the trials."""
    if hierarchy is None or isinstance(hierarchy, Mapping):
        return paths_of(hierarchy, classes)
    columns = as_list(hierarchy)
    if not all(isinstance(name, str) for name in columns):
        return paths_of(hierarchy, classes)
    table = pd.concat(pd.DataFrame({n: column_of(p, n, "trial") for n in [label, *columns]}) for p in parts)
    paths = []
    for name in classes:
        own = table.loc[table[label] == name, columns].drop_duplicates()
        if len(own) > 1 or is_missing(own[columns[0]].to_numpy()).any():
            raise InputError(
                f"The hierarchy has no one place for {name!r}: its trials have {own.to_dict('records')}. "
                "Give all trials of a class the same group."
            )
        paths.append(
            tuple(as_given(own[c].tolist()[0]) for c in columns if not is_missing(own[c].to_numpy())[0])
        )
    return paths
