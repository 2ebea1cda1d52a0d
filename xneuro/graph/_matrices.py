"""Any array on `source` and `target` as a stack of adjacency matrices."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._model.errors import InputError, listing
from xneuro._model.schema import PAIR_DIMS
from xneuro._model.tasks import lazy, one_task


def adjacency(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """One subject's `data` as lazy floats, with targets in the sources' order.

    The diagonal, and channels that are bad or were dropped, are NaN: not measured.
    """
    if isinstance(data, xr.Dataset):
        names = [name for name, variable in data.data_vars.items() if set(PAIR_DIMS) <= set(variable.dims)]
        raise InputError(
            f"This call needs one array on source and target, not a Dataset. Pick one of: {listing(names)}."
        )
    if not set(PAIR_DIMS) <= set(data.dims):
        raise InputError(
            f"This call needs the dimensions source and target, and the array has {listing(data.dims)}. "
            "Pass a result of graph.directed_information or erc.pdc."
        )
    if data.dtype.kind not in "fiub":
        raise InputError(f"The array holds {data.dtype}, and edges need real weights. Take their magnitude.")
    sources, targets = (data[dim].to_index() for dim in PAIR_DIMS)
    if not (sources.is_unique and len(sources) == len(targets) > 1 and set(sources) == set(targets)):
        raise InputError(
            f"A network needs the same two or more channels as sources ({listing(sources, 6)}) and as "
            f"targets ({listing(targets, 6)}). Select the same ones on both."
        )
    if not sources.equals(targets):
        data = data.isel(target=targets.get_indexer(sources))
    good = np.ones(len(sources), dtype=bool)
    if "source_status" in data.coords:
        good = data["source_status"].values != "bad"
    reasons = [data["source_channel_drop"].data] if "source_channel_drop" in data.coords else []
    if any(isinstance(reason, da.Array) for reason in reasons):
        measured = xr.Variable(
            PAIR_DIMS, one_task(_measured, good, *reasons, shape=good.shape * 2, dtype=bool)
        )
    else:
        measured = xr.Variable(PAIR_DIMS, _measured(good, *reasons))
    values = data.variable.copy(data=lazy(data.data).astype(np.result_type(data.dtype, np.float32)))
    return data.copy(deep=False, data=values.where(measured).transpose(*data.dims).data)


def _measured(good: np.ndarray, reasons: Any = "") -> np.ndarray:
    good = good & (reasons == "")
    return good[:, None] & good & ~np.eye(len(good), dtype=bool)


def edges_of(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """`adjacency` of an array, or of a test's result: 1 if significant, 0 if not, and NaN if untested."""
    # A result of netdi holds two networks, so there the user must pick one.
    if isinstance(data, xr.Dataset) and {"significant", "p"} <= set(data.data_vars) and "network" not in data:
        verdicts = data["significant"]
        values = verdicts.variable.astype(np.float32).where(data["p"].variable.notnull())
        return adjacency(verdicts.copy(deep=False, data=values.data))
    return adjacency(data)


def other_dims(data: xr.DataArray) -> list[Any]:
    """The dimensions along which the matrices are stacked."""
    return [dim for dim in data.dims if dim not in PAIR_DIMS]


def measured_nodes(matrix: np.ndarray) -> np.ndarray:
    """Which channels of a matrix have a value with some other channel."""
    known = ~np.isnan(matrix)
    return known.any(axis=0) | known.any(axis=1)
