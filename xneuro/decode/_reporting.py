"""From the scores of a cross-validation to a result: p-values, drops, and the variables worth keeping."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from xneuro._analysis.design import note_design
from xneuro._analysis.options import check_between, check_count, check_level
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.verdicts import add_significance
from xneuro._model import drops
from xneuro._model.schema import Labelled, text_array
from xneuro._stats.corrections import cluster_p, fdr
from xneuro._stats.permutation import max_statistic_p, permutation_p
from xneuro.decode._crossvalidation import CrossValidation
from xneuro.decode._samples import with_trial_drops

CORRECTIONS = ("cluster", "cluster_size", "max", "fdr")


def check_test(permutations: int, alpha: float) -> None:
    """Refuse options with which no test can be made. 0 permutations leave the test out."""
    check_count("permutations", permutations, 0)
    check_between("alpha", alpha, 0, 1)
    if permutations:
        check_level(permutations, alpha)


def side_by_side(results: Mapping[str, xr.Dataset], dim: str, names: Sequence[str]) -> xr.Dataset:
    """The variables `names` of several models' scores along a new `dim`, with what they all share."""
    first = next(iter(results.values()))
    shared = first.drop_vars([name for name in first.data_vars if name not in ("chance", "missing")])
    joined = {
        name: xr.Variable.concat([scores[name].variable for scores in results.values()], dim)
        for name in names
    }
    return shared.assign_coords({dim: text_array(list(results))}).assign(joined)


def with_p(
    result: xr.Dataset, null: xr.Variable, alpha: float, correction: str, observed: xr.Variable | None = None
) -> xr.Dataset:
    """`result` with the test of its accuracy, or of `observed`, corrected over all of its dimensions."""
    observed = result["accuracy"].variable if observed is None else observed
    dims = tuple(map(str, observed.dims))
    names = ["p", "p_uncorrected"] if dims else ["p"]
    variables = map_kernel(
        _compute_p_values,
        observed,
        null.transpose("permutation", *dims),
        outputs=dict.fromkeys(names, Output(dims)),
        correction=correction,
    )
    variables["null_accuracy"] = xr.Variable(null.dims, null.data, {"units": "1"})
    result = result.assign(variables)
    return add_significance(result, correction=correction if dims else "none", alpha=alpha)


def _compute_p_values(observed: np.ndarray, null: np.ndarray, correction: str) -> dict[str, np.ndarray]:
    observed = np.asarray(observed)
    if np.isnan(null).all():
        return dict.fromkeys(["p", "p_uncorrected"], np.full(observed.shape, np.nan))

    uncorrected = permutation_p(observed, null)
    if correction.startswith("cluster"):
        corrected = _test_clusters(observed, null, by_size=correction == "cluster_size")
    elif correction == "fdr":
        corrected = fdr(uncorrected)
    else:
        maxima = np.nanmax(null.reshape(len(null), -1), axis=1)
        corrected = max_statistic_p(observed, maxima)
    return {"p": corrected, "p_uncorrected": uncorrected}


def _test_clusters(observed: np.ndarray, null: np.ndarray, by_size: bool) -> np.ndarray:
    """Each time's p from the mass or the length of its run above the null's 95th percentile."""
    # The true labels count as one more draw, so that the threshold treats all draws alike.
    draws = np.concatenate([observed[None], null])
    centre = np.nanmean(draws)
    threshold = max(np.nanquantile(draws, 0.95, method="lower") - centre - 1e-9, 0)
    heights = draws - centre
    if by_size:
        heights = np.where(np.isnan(heights), np.nan, heights > threshold)
        threshold = 0.5
    return cluster_p(heights[0], heights[1:], threshold)


def with_drops(result: xr.Dataset, run: CrossValidation, parts: Sequence[xr.DataArray]) -> xr.Dataset:
    """`result` with the note on its design, and its trials and features that were left out in the log."""
    if run.samples.plan.note:
        result = note_design(result, run.samples.plan.note)
    if len(parts) > 1:
        result = result.drop_dims("trial")
    return with_missing(with_trial_drops(result, parts, run.reasons))


def with_missing(result: xr.Dataset) -> xr.Dataset:
    """`result` with its note of NaN features moved to the log."""
    note = result["missing"].data
    return drops.with_late_drops(result.drop_vars("missing"), "feature", np.array(["features"]), note)


def mark_leaky(result: Labelled, how: str) -> Labelled:
    """`result` with a warning, and a note that stays with it, that it is no honest estimate."""
    text = f"leaky=True: {how}, so noise can score above chance"
    warnings.warn(f"{text}. Report it for comparison only.", stacklevel=4)
    return drops.log(result, [drops.entry("note", "accuracy", text)])
