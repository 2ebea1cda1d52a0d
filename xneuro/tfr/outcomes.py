"""The variables that a test's result has, and their labels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy import special

from xneuro.model.channels import coords_on
from xneuro.model.tasks import one_task
from xneuro.stats.corrections import fdr


def two_sided_p(z: Any) -> Any:
    """The p of a standard normal z."""
    return special.erfc(abs(z) / np.sqrt(2))


def fdr_corrected(p: da.Array) -> da.Array:
    """`p` adjusted over all its values."""
    return one_task(fdr, p, shape=p.shape, dtype=float)


def verdict(
    dims: Sequence[str], p: da.Array, uncorrected: da.Array | None, correction: str, alpha: float
) -> dict[str, Any]:
    """The variables `p`, `significant` and, if there is one, `p_uncorrected`."""
    variables = {
        "p": (dims, p, {"units": "1", "correction": correction, "alpha": alpha}),
        "significant": (dims, p <= alpha),
    }
    return variables | ({} if uncorrected is None else {"p_uncorrected": (dims, uncorrected, {"units": "1"})})


def coords_beside_z(data: xr.Dataset) -> dict[Hashable, Any]:
    """The channels' coordinates for a result that has a variable `z`: the position becomes `channel_z`."""
    return _renamed(coords_on(data, "channel"), "z", "channel_z")


def coords_with_position(result: xr.Dataset, *dims: str) -> dict[Hashable, Any]:
    """The coordinates of `result` on `dims`, with the position called `z` again."""
    return _renamed(coords_on(result, *dims), "channel_z", "z")


def _renamed(coords: Mapping[Hashable, Any], old: str, new: str) -> dict[Hashable, Any]:
    return {new if name == old else name: coord for name, coord in coords.items()}
