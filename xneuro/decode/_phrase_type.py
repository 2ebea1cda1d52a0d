"""Phrase type over time, from summaries of each trial's connections (Cometa et al.)."""

from typing import Any

import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._analysis.spans import Span
from xneuro.decode._classification import run_decoder
from xneuro.decode._models import FeatureCounts, Grid, model_of
from xneuro.decode._reporting import check_test, mark_leaky
from xneuro.decode._samples import over_subjects
from xneuro.decode._summaries import LEAK, Connections, summaries_of


@recorded("decode.phrase_type")
def phrase_type(
    data: xr.DataArray,
    connections: Connections = None,
    *,
    label: str = "condition",
    baseline: Span | None = None,
    window: Span | None = None,
    folds: int | str = "subject",
    estimator: Any = "rbf",
    n_features: FeatureCounts = (2, 4, None),
    grid: Grid = None,
    inner_folds: int = 10,
    permutations: int = 1000,
    null: str = "refit",
    correction: str = "cluster",
    alpha: float = 0.05,
    held_out: bool = False,
    leaky: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Decode the phrase's type at each time from trials of `erc.pdc`, leaving one subject out.

    This is `summaries`, then `sliding` with the choices of Cometa et al.; see those two for the options and
    the result. A subject without any of the `connections` is dropped and logged.
    """
    model = model_of(estimator, n_features, grid, seed)
    check_test(permutations, alpha)
    design = {"label": label, "folds": folds, "groups": None, "inner_folds": inner_folds, "seed": seed}

    def decode(parts: list[xr.DataArray]) -> xr.Dataset:
        return run_decoder(
            parts, "time", model, None, permutations, alpha, null, correction, repeats=1, **design
        )

    def prepare(part: xr.DataArray) -> xr.DataArray:
        return summaries_of(part, connections, baseline, window, held_out or leaky)

    result = over_subjects(data, folds, decode, prepare)
    return mark_leaky(result, LEAK) if leaky else result
