"""Decode a label from any array of trials."""

import functools
from typing import Any

import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._model.events import Where
from xneuro.decode._classification import Hierarchy, run_decoder
from xneuro.decode._models import FeatureCounts, Grid, Ranking, build_model
from xneuro.decode._safeguards import DesignCheck
from xneuro.decode._samples import over_subjects, trial_array


@recorded("decode.classify")
def classify(
    data: xr.DataArray | xr.Dataset,
    label: str = "condition",
    *,
    hierarchy: Hierarchy = None,
    folds: int | str = 5,
    groups: str | None = None,
    design: DesignCheck = "auto",
    estimator: Any = "linear",
    n_features: FeatureCounts = "auto",
    ranking: Ranking = "f",
    grid: Grid = None,
    inner_folds: int = 4,
    repeats: int = 1,
    where: Where | None = None,
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Decode a column of the trials by nested cross-validation. Every other dimension is features.

    Scaling, the choice of features by mRMR (minimum redundancy, maximum relevance), their number and the
    `grid` are all fitted inside the training folds, and again for each permutation of the labels.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        Any real values with a `trial` dimension, or trials with a `signal`.
    %(decode_label)s
    %(decode_hierarchy)s
    %(decode_folds)s
    %(decode_groups)s
    %(decode_design)s
    %(decode_estimator)s
    n_features : int, list of int, None or "auto", default "auto"
        How many features mRMR keeps; None is all. The inner folds choose among several. "auto" is
        ``(4, 16, 64, None)`` for a compiled estimator, and None for any other.
    %(decode_ranking)s
    %(decode_grid)s
    %(decode_inner_folds)s
    %(decode_repeats)s
    %(where)s
    %(decode_test)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy. For each subject: the balanced ``accuracy`` (the mean recall of the classes) with its 95%
        interval, ``accuracy_low`` and ``accuracy_high``; ``chance``, ``p`` and ``significant``;
        ``null_accuracy`` (permutation); ``confusion`` (true, predicted); ``fold_accuracy`` and ``n_features``
        (fold); ``prediction`` (trial); and ``selected``, the share of folds that used each feature, on the
        features' own dimensions.

    References
    ----------
    Ojala and Garriga (2010), Permutation tests for studying classifier performance.

    Examples
    --------
    >>> trials = xn.simulate.words(contacts=2, trials=48).prep.epoch(-0.4, 1.2)
    >>> trials.decode.perturbation().decode.classify("category")["confusion"].dims
    ('subject', 'true', 'predicted')
    """
    decode = functools.partial(
        run_decoder,
        model=build_model(estimator, n_features, grid, seed, ranking),
        label=label,
        hierarchy=hierarchy,
        folds=folds,
        groups=groups,
        design=design,
        inner_folds=inner_folds,
        repeats=repeats,
        permutations=permutations,
        alpha=alpha,
        seed=seed,
    )
    return over_subjects(data, folds, decode, lambda part: trial_array(part, where))
