"""What the figures of pairs of channels share."""

import numpy as np
import xarray as xr

from xneuro._model.schema import PAIR_DIMS


def significant_pairs(edges: xr.Dataset) -> list[tuple[str, str]]:
    """One subject's pairs that are significant in any band or condition."""
    found = (edges["significant"] == 1).any(
        [dim for dim in edges["significant"].dims if dim not in PAIR_DIMS]
    )
    for dim in PAIR_DIMS:
        found = found if dim in found.dims else found.expand_dims(dim)
    rows, columns = np.nonzero(found.transpose(*PAIR_DIMS).values)
    return list(zip(found["source"].values[rows], found["target"].values[columns], strict=True))


NEEDS_LOCKING = "a result of tfr.phase_locking"
