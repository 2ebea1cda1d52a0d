"""Kernels as Dask tasks. Nothing here calls a kernel while the graph is built."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from numpy.typing import DTypeLike

_BLOCK_BYTES = 32 * 2**20


def block_length(rows: int) -> int:
    """Samples in a block of continuous float32 data with `rows` channels: a power of two, 32 MB at most."""
    return int(np.clip(2 ** np.floor(np.log2(_BLOCK_BYTES / 4 / max(rows, 1))), 2**12, 2**18))


def batch_size(item_bytes: int) -> int:
    """How many items, such as trials, fill a block."""
    return max(1, _BLOCK_BYTES // max(item_bytes, 1))


def meta(ndim: int, dtype: DTypeLike) -> np.ndarray:
    """The `meta=` that keeps Dask from trying a kernel out on empty arrays."""
    return np.empty((0,) * ndim, dtype=dtype)


def lazy(array: Any) -> da.Array:
    """`array` as a Dask array; a NumPy array becomes one block."""
    return array if isinstance(array, da.Array) else da.from_array(np.asarray(array), chunks=-1)


def one_task(
    function: Callable[..., np.ndarray], *arrays: Any, shape: Sequence[int], dtype: DTypeLike, **options: Any
) -> da.Array:
    """`function(*arrays, **options)` as one task, which gets each array whole and returns `shape`.

    Unlike `dask.delayed`, this leaves the arrays' graphs as they are, so that their work stays shared.
    """
    out = tuple(("out", axis) for axis in range(len(shape)))
    arguments: list[Any] = []
    for number, array in enumerate(arrays):
        arguments += [lazy(array), tuple((str(number), axis) for axis in range(np.ndim(array)))]
    return da.blockwise(
        functools.partial(function, **options),
        out,
        *arguments,
        new_axes=dict(zip(out, shape, strict=True)),
        concatenate=True,
        align_arrays=False,
        token=function.__name__,
        dtype=dtype,
        meta=meta(len(shape), dtype),
    )


def with_halo(array: da.Array, halo: int) -> tuple[da.Array, np.ndarray, np.ndarray]:
    """Blocks that reach `halo` samples into their neighbours along the last axis.

    Returns the widened array, the position of each widened block's first sample, and the edges of the
    blocks before widening (one more than there are blocks).
    """
    last, n = array.ndim - 1, array.shape[-1]
    sizes = (n,) if halo >= n else ensure_minimum_chunksize(halo, array.chunks[-1])
    if sizes != array.chunks[-1]:
        array = array.rechunk({last: sizes})
    edges = np.concatenate([[0], np.cumsum(sizes)])
    if len(sizes) > 1 and halo:
        array = overlap(array, depth={last: halo}, boundary="none", allow_rechunk=False)
    return array, np.maximum(edges[:-1] - halo, 0), edges
