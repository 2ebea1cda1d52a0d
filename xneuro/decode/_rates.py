"""The rates of a classifier of two classes, and comparisons between its sets of features."""

import numpy as np
import xarray as xr

from xneuro._analysis.outputs import Output, map_kernel
from xneuro._stats.accuracy import corrected_t, ratio, recalls, wilson_interval
from xneuro._stats.corrections import fdr

RATES = ("sensitivity", "specificity", "precision")


def add_rates(result: xr.Dataset, sizes: xr.Variable, folds: int | None, alpha: float) -> xr.Dataset:
    """`result` on (classifier, feature_set) with its rates, and the differences between its feature sets.

    `sizes` is each class's number of independent samples. Without `folds`, differences are not tested.
    """
    by_model = Output(("classifier", "feature_set"))
    by_couple = Output(("feature_set", "versus"))
    names = [*RATES, "roc_distance", *(f"{rate}_{end}" for rate in RATES for end in ("low", "high"))]
    rates = map_kernel(
        _compute_rates, result["confusion"].variable, sizes, outputs=dict.fromkeys(names, by_model)
    )
    differences = map_kernel(
        _compare_feature_sets,
        result["accuracy"].variable,
        result["fold_accuracy"].variable,
        outputs=dict.fromkeys(["difference", "difference_t", "difference_p"], by_couple),
        sizes={"versus": result.sizes["feature_set"]},
        folds=folds,
    )
    differences["difference_p"].attrs |= {"correction": "fdr", "alpha": alpha}
    return result.assign_coords(versus=result["feature_set"].values).assign(rates | differences)


def _compute_rates(confusion: np.ndarray, sizes: np.ndarray) -> dict[str, np.ndarray]:
    """From `confusion` (..., true, predicted), in which the second class is the positive one."""
    specificity, sensitivity = np.moveaxis(recalls(confusion), -1, 0)
    called_positive = confusion[..., 1].sum(axis=-1)
    precision = ratio(confusion[..., 1, 1], called_positive)
    n_called_positive = sizes.sum() * ratio(called_positive, confusion.sum(axis=(-2, -1)))

    rates = {"roc_distance": np.hypot(1 - sensitivity, 1 - specificity)}
    for name, share, n_samples in [
        ("sensitivity", sensitivity, sizes[1]),
        ("specificity", specificity, sizes[0]),
        ("precision", precision, np.where(n_called_positive > 0, n_called_positive, np.nan)),
    ]:
        rates[name] = share
        rates[f"{name}_low"], rates[f"{name}_high"] = wilson_interval(share, n_samples)
    return rates


def _compare_feature_sets(
    accuracy: np.ndarray, fold_accuracy: np.ndarray, folds: int | None
) -> dict[str, np.ndarray]:
    """Each set against each other, from scores (classifier, feature_set[, fold]) averaged over classifiers."""
    scores = fold_accuracy.mean(axis=0)
    scores = scores[:, ~np.isnan(scores).all(axis=0)]
    if folds is None or scores.shape[1] < 2:
        means = accuracy.mean(axis=0)
        untested = np.full((len(means), len(means)), np.nan)
        return {"difference": means[:, None] - means, "difference_t": untested, "difference_p": untested}

    differences = scores[:, None] - scores
    t, p = corrected_t(differences, folds)
    above_diagonal = np.triu(np.ones(p.shape, dtype=bool), 1)
    corrected = fdr(np.where(above_diagonal, p, np.nan))
    return {
        "difference": differences.mean(axis=-1),
        "difference_t": t,
        "difference_p": np.where(above_diagonal, corrected, corrected.T),
    }
