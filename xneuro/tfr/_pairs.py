"""The pairs of channels in a result of `phase_locking`."""

import numpy as np
import xarray as xr

from xneuro._model.errors import InputError
from xneuro._model.schema import PAIR_DIMS


def distinct_pairs(data: xr.Dataset) -> np.ndarray:
    """(source, target): each pair of channels once, also in a selection of sources or targets."""
    source, target = (data[dim].values for dim in PAIR_DIMS)
    mirrored = np.isin(source, target)[:, None] & np.isin(target, source)
    return (source[:, None] < target) | ~mirrored


def take_locking(data: xr.Dataset, name: str) -> xr.DataArray:
    """The variable `name` of a result of `phase_locking`."""
    if not isinstance(data, xr.Dataset) or name not in data or not set(PAIR_DIMS) <= set(data[name].dims):
        raise InputError("This call needs the whole result of tfr.phase_locking. Call that first.")
    return data[name]
