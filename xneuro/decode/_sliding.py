"""Decode a label at each time."""

from typing import Any

import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._model.events import Where
from xneuro.decode._classification import Hierarchy, run_decoder
from xneuro.decode._models import FeatureCounts, Grid, model_of
from xneuro.decode._reporting import check_test
from xneuro.decode._samples import over_subjects, trial_array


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
        return run_decoder(
            parts, "time", model, hierarchy, permutations, alpha, null, correction, repeats=repeats, **design
        )

    return over_subjects(data, folds, decode, lambda part: trial_array(part, where))
