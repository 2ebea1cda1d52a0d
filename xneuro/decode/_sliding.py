"""Decode a label at each time."""

import functools
from typing import Any

import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._model.events import Where
from xneuro.decode._classification import Hierarchy, run_decoder
from xneuro.decode._models import FeatureCounts, Grid, Ranking, build_model
from xneuro.decode._safeguards import DesignCheck
from xneuro.decode._samples import over_subjects, trial_array


@recorded("decode.sliding")
def sliding(
    data: xr.DataArray | xr.Dataset,
    label: str = "condition",
    *,
    hierarchy: Hierarchy = None,
    folds: int | str = 5,
    groups: str | None = None,
    design: DesignCheck = "auto",
    estimator: Any = "linear",
    n_features: FeatureCounts = None,
    ranking: Ranking = "f",
    grid: Grid = None,
    inner_folds: int = 4,
    repeats: int = 1,
    where: Where | None = None,
    permutations: int = 1000,
    score: str = "balanced",
    null: str = "refit",
    correction: str = "cluster",
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Decode a column of the trials at each time, with a classifier for each.

    All times share their folds and their permutations, and `p` is corrected over time.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        Any real values on `trial` and `time`, or trials with a `signal`. Other dimensions are features.
    %(decode_label)s
    %(decode_hierarchy)s
    %(decode_folds)s
    %(decode_groups)s
    %(decode_design)s
    %(decode_estimator)s
    n_features : int or list of int, optional
        How many features mRMR keeps; by default all. The inner folds choose among several.
    %(decode_ranking)s
    %(decode_grid)s
    %(decode_inner_folds)s
    %(decode_repeats)s
    %(where)s
    %(decode_test)s
    %(decode_over_time)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, time): ``accuracy`` with its 95% interval, ``accuracy_low`` and ``accuracy_high``;
        ``p_uncorrected``, ``p`` and ``significant``. The other variables of `classify` gain `time` too.

    References
    ----------
    Maris and Oostenveld (2007), for the test of clusters.

    Examples
    --------
    >>> trials = xn.simulate.words(contacts=2, trials=48).prep.epoch(0, 0.1)
    >>> trials.decode.sliding("category", permutations=99)["p"].dims
    ('subject', 'time')
    """
    decode = functools.partial(
        run_decoder,
        along="time",
        model=build_model(estimator, n_features, grid, seed, ranking, score),
        label=label,
        hierarchy=hierarchy,
        folds=folds,
        groups=groups,
        design=design,
        inner_folds=inner_folds,
        repeats=repeats,
        permutations=permutations,
        null=null,
        correction=correction,
        alpha=alpha,
        seed=seed,
    )
    return over_subjects(data, folds, decode, lambda part: trial_array(part, where))
