"""A test's verdict: `p_uncorrected`, `p` and `significant`, labelled with their correction and level."""

from collections.abc import Hashable
from typing import Any

import dask.array as da
import xarray as xr

from xneuro._analysis.options import check_between, check_choice
from xneuro._model.tasks import each_block, one_task
from xneuro._stats.corrections import fdr


def add_significance(result: xr.Dataset, *, correction: str, alpha: float) -> xr.Dataset:
    """Add the verdict at the level `alpha` to one subject's `result`.

    A test that corrects by its own draws brings `p`, and `correction` only names the way. Otherwise `p` comes
    from `p_uncorrected`, by the false discovery rate over all its values ("fdr") or as it is ("none").
    """
    check_between("alpha", alpha, 0, 1)
    p = result.variables.get("p")
    if p is None:
        p = _correct_p(result.variables["p_uncorrected"], correction)
    verdict = {
        "p": xr.Variable(p.dims, p.data, {"units": "1", "correction": correction, "alpha": alpha}),
        "significant": xr.Variable(p.dims, _is_at_most(p.data, alpha)),
    }

    # Tables list the variables in order, so the verdict goes where the p-values are.
    variables: dict[Hashable, xr.Variable] = {}
    for name in result.data_vars:
        if name in ("p", "p_uncorrected"):
            variables |= verdict.items()
        variables.setdefault(name, result.variables[name])
    return xr.Dataset(variables, result.coords, result.attrs)


def _is_at_most(p: Any, alpha: float) -> Any:
    return each_block(_is_at_most, p, dtype=bool, alpha=alpha) if isinstance(p, da.Array) else p <= alpha


def _correct_p(uncorrected: xr.Variable, correction: str) -> xr.Variable:
    check_choice("correction", correction, ["fdr", "none"])
    if correction == "none":
        return uncorrected
    return xr.Variable(
        uncorrected.dims, one_task(fdr, uncorrected.data, shape=uncorrected.shape, dtype=float)
    )
