"""From the scores of a cross-validation to a result: p-values, drops, and the variables worth keeping."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from xneuro.decode.crossvalidation import CrossValidation
from xneuro.decode.samples import with_trial_drops
from xneuro.model import drops
from xneuro.model.errors import check_between, check_count, check_level
from xneuro.model.schema import Labelled, text_array
from xneuro.model.tasks import one_task
from xneuro.stats.corrections import cluster_p, fdr
from xneuro.stats.permutation import max_statistic_p, permutation_p

CORRECTIONS = ("cluster", "max", "fdr")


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
        name: xr.Variable.concat([own[name].variable for own in results.values()], dim) for name in names
    }
    return shared.assign_coords({dim: text_array(list(results))}).assign(joined)


def with_p(
    result: xr.Dataset, null: xr.Variable, alpha: float, correction: str, observed: xr.Variable | None = None
) -> xr.Dataset:
    """`result` with the test of its accuracy, or of `observed`, corrected over all of its dimensions."""
    observed = result["accuracy"].variable if observed is None else observed
    draws = null.transpose("permutation", *observed.dims).data
    both = one_task(
        _p_values, observed.data, draws, shape=(2, *observed.shape), dtype=float, correction=correction
    )
    attrs = {"units": "1", "correction": correction if observed.ndim else "none", "alpha": alpha}
    p = xr.Variable(observed.dims, both[0], attrs)
    result = result.assign(
        p=p,
        significant=xr.Variable(p.dims, p.data <= alpha),
        null_accuracy=xr.Variable(null.dims, null.data, {"units": "1"}),
    )
    return result.assign(p_uncorrected=(p.dims, both[1], {"units": "1"})) if observed.ndim else result


def _p_values(observed: np.ndarray, null: np.ndarray, correction: str) -> np.ndarray:
    observed = np.asarray(observed)
    single = permutation_p(observed, null)
    if correction == "cluster":
        # The true labels count as one more draw, so that the threshold treats all draws alike.
        pooled = np.concatenate([observed[None], null])
        centre = np.nanmean(pooled)
        threshold = np.nanquantile(pooled, 0.95, method="lower") - centre - 1e-9
        corrected = cluster_p(observed - centre, null - centre, max(threshold, 0))
    elif correction == "fdr":
        corrected = fdr(single)
    else:
        corrected = max_statistic_p(observed, np.nanmax(null.reshape(len(null), -1), axis=1))
    return np.stack([corrected, single])


def with_drops(result: xr.Dataset, run: CrossValidation, parts: Sequence[xr.DataArray]) -> xr.Dataset:
    """`result` with its trials and features that were left out in the log."""
    if len(parts) > 1:
        result = result.drop_dims("trial")
    return with_missing(with_trial_drops(result, parts, run.reasons))


def with_missing(result: xr.Dataset) -> xr.Dataset:
    """`result` with its note of NaN features moved to the log."""
    note = result["missing"].data
    return drops.with_late_drops(result.drop_vars("missing"), "feature", np.array(["features"]), note)


def marked_leaky(result: Labelled, how: str) -> Labelled:
    """`result` with a warning, and a note that stays with it, that it is no honest estimate."""
    text = f"leaky=True: {how}, so noise can score above chance"
    warnings.warn(f"{text}. Report it for comparison only.", stacklevel=4)
    return drops.log(result, [drops.entry("note", "accuracy", text)])
