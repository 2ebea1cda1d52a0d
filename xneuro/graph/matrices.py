"""Any array on `source` and `target` as a stack of adjacency matrices."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.model.channels import coords_on, node_coords
from xneuro.model.errors import InputError, listing
from xneuro.model.schema import PAIR_DIMS
from xneuro.model.tasks import lazy, meta


def adjacency(data: xr.DataArray) -> xr.DataArray:
    """One subject's `data` as lazy floats, with targets in the sources' order.

    The diagonal and bad channels are NaN: not measured.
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
    measured = xr.Variable(PAIR_DIMS, good[:, None] & good & ~np.eye(len(good), dtype=bool))
    values = data.variable.copy(data=lazy(data.data).astype(np.result_type(data.dtype, np.float32)))
    return data.copy(deep=False, data=values.where(measured).transpose(*data.dims).data)


def other_dims(data: xr.DataArray) -> list[Any]:
    """The dimensions along which the matrices are stacked."""
    return [dim for dim in data.dims if dim not in PAIR_DIMS]


def each_matrix(
    weights: xr.DataArray, function: Callable[..., Any], width: int, most: int = 2**12, **options: Any
) -> da.Array:
    """(other dimensions..., width): `function` of each (source, target) matrix, `most` of them in a task."""
    stack = weights.variable.transpose(..., *PAIR_DIMS).data.rechunk({-2: -1, -1: -1})
    if np.prod(stack.chunksize[:-2]) > most:
        limit = most * stack.shape[-1] ** 2 * stack.itemsize
        stack = stack.rechunk(dict.fromkeys(range(stack.ndim - 2), "auto"), block_size_limit=limit)
    return stack.map_blocks(
        functools.partial(_each_in_block, functools.partial(function, **options), width),
        drop_axis=stack.ndim - 1,
        chunks=(*stack.chunks[:-2], (width,)),
        token=function.__name__,
        meta=meta(stack.ndim - 1, float),
    )


def _each_in_block(function: Callable[[np.ndarray], Any], width: int, block: np.ndarray) -> np.ndarray:
    out = np.empty((*block.shape[:-2], width))
    for at in np.ndindex(block.shape[:-2]):
        out[at] = function(np.ascontiguousarray(block[at], dtype=float))
    return out


def measured_nodes(matrix: np.ndarray) -> np.ndarray:
    """Which channels of a matrix have a value with some other channel."""
    known = ~np.isnan(matrix)
    return known.any(axis=0) | known.any(axis=1)


def per_graph(weights: xr.DataArray, values: Any, name: str, units: str = "1") -> xr.DataArray:
    """Label one value a matrix."""
    dims = other_dims(weights)
    return xr.DataArray(values, coords_on(weights, *dims), dims, name, {"units": units})


def per_node(weights: xr.DataArray, values: Any, name: str, units: str = "1") -> xr.DataArray:
    """Label (other dimensions..., channel), with `channel` where `source` was."""
    dims = other_dims(weights)
    coords: dict[Hashable, Any] = coords_on(weights, *dims) | node_coords(weights)
    order = ["channel" if dim == "source" else dim for dim in weights.dims if dim != "target"]
    axes = [[*dims, "channel"].index(dim) for dim in order]
    return xr.DataArray(values.transpose(axes), coords, order, name, {"units": units})
