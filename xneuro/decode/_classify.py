"""Decode a label from any array of trials."""

from typing import Any

import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._model.events import Where
from xneuro.decode._classification import Hierarchy, run_decoder
from xneuro.decode._models import FeatureCounts, Grid, model_of
from xneuro.decode._reporting import check_test
from xneuro.decode._samples import over_subjects, trial_array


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
        return run_decoder(parts, None, model, hierarchy, permutations, alpha, repeats=repeats, **design)

    return over_subjects(data, folds, decode, lambda part: trial_array(part, where))
