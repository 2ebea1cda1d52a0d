"""Phrase type over time, from summaries of each trial's connections (Cometa et al.)."""

import functools
from typing import Any

import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._analysis.spans import Span
from xneuro.decode._classification import run_decoder
from xneuro.decode._models import FeatureCounts, Grid, Ranking, build_model
from xneuro.decode._reporting import mark_leaky
from xneuro.decode._safeguards import DesignCheck
from xneuro.decode._samples import over_subjects
from xneuro.decode._summaries import LEAK, Connections, summarise_connections


@recorded("decode.phrase_type")
def phrase_type(
    data: xr.DataArray,
    connections: Connections = None,
    *,
    label: str = "condition",
    baseline: Span | None = None,
    window: Span | None = None,
    folds: int | str = "subject",
    design: DesignCheck = "auto",
    estimator: Any = "rbf",
    n_features: FeatureCounts = (2, 4, None),
    ranking: Ranking = "f",
    grid: Grid = None,
    inner_folds: int = 10,
    permutations: int = 1000,
    score: str = "balanced",
    null: str = "refit",
    correction: str = "cluster",
    alpha: float = 0.05,
    held_out: bool = False,
    leaky: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Decode the phrase's type at each time from the connections of single trials, leaving one subject out.

    This is `summaries`, then `sliding` with the choices of Cometa et al. A subject without any of the
    `connections` is dropped and logged.

    Parameters
    ----------
    %(decode_connections)s
    %(decode_label)s
    folds : "subject" or int, default "subject"
        Leave one subject out, or split each subject into this many folds.
    %(decode_design)s
    estimator : str or scikit-learn classifier, default "rbf"
        "rbf" or "linear" (support vector machines), "knn" or "gp"; or any classifier.
    n_features : int, list of int or None, default (2, 4, None)
        How many of the seven summaries mRMR keeps; None is all. The inner folds choose among several.
    %(decode_ranking)s
    %(decode_grid)s
    inner_folds : int, default 10
        The folds within each training set that choose the number of features and the parameters.
    %(decode_test)s
    %(decode_over_time)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (time): ``accuracy`` with its 95% interval, ``p_uncorrected``, ``p`` and ``significant``;
        ``fold_accuracy`` (time, fold), with the subjects' names on `fold`; and the rest of `sliding`.

    References
    ----------
    Cometa et al., on event-related causality in the processing of noun and verb phrases.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=2, contacts=9, trials=20).prep.epoch(-1, 2)
    >>> pdc = trials.erc.pdc(order=4, bands={"high": (150, 300)}, step=0.1)
    >>> pdc.decode.phrase_type(window=(1, 1.5))["fold_accuracy"].dims
    ('time', 'fold')
    """
    decode = functools.partial(
        run_decoder,
        along="time",
        model=build_model(estimator, n_features, grid, seed, ranking, score),
        label=label,
        folds=folds,
        design=design,
        inner_folds=inner_folds,
        permutations=permutations,
        null=null,
        correction=correction,
        alpha=alpha,
        seed=seed,
    )

    def prepare(part: xr.DataArray) -> xr.DataArray:
        return summarise_connections(part, connections, baseline, window, any_origin=held_out or leaky)

    result = over_subjects(data, folds, decode, prepare)
    return mark_leaky(result, LEAK) if leaky else result
