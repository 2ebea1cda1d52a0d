"""Pad one subject's arrays to a study's shape, and tell padding from data."""

import re
import weakref
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from xneuro._model.schema import missing_value
from xneuro._model.selections import trace_row
from xneuro._model.tasks import each_block

_PAD_LABEL = re.compile(r"\(pad \d+\)")

# The unpadded arrays behind each live stacked array. The next analysis starts from these, which keeps
# padding, and the other subjects, out of each subject's graph. The key is the id of the stack's layer
# of the graph, which a selection of subjects keeps alive.
_PARTS: dict[int, Sequence[da.Array | None]] = {}


def pad_labels(labels: np.ndarray, size: int) -> np.ndarray:
    """Labels extended to `size`. Padding labels are distinct, since xarray cannot select a list otherwise."""
    extra = np.arange(1, size - len(labels) + 1)
    if labels.dtype.kind in "iuf":
        return np.concatenate([labels.astype(np.result_type(labels, np.int64)), -extra])
    return np.array([*labels.tolist(), *(f"(pad {number})" for number in extra)], dtype=object)


def is_padding(labels: np.ndarray) -> np.ndarray:
    """Which labels `pad_labels` added."""
    if labels.dtype.kind in "iuf":
        return labels < 0
    found = [_PAD_LABEL.fullmatch(str(label)) is not None for label in labels.flat]
    return np.array(found, dtype=bool).reshape(labels.shape)


def stack_padded(arrays: Sequence[Any], shape: tuple[int, ...]) -> Any:
    """Stack arrays of one dtype along a new first axis, each padded to `shape`; None is all padding.

    The result is lazy if any array is.
    """
    present = [array for array in arrays if array is not None]
    dtype = present[0].dtype
    if not any(isinstance(array, da.Array) for array in present):
        empty = np.empty((0,) * len(shape), dtype) if shape else np.array(missing_value(dtype), dtype)
        return np.stack([_pad(empty if array is None else array, shape) for array in arrays])
    parts = [a if a is None or isinstance(a, da.Array) else da.from_array(a, chunks=-1) for a in arrays]
    # One grid for all: left to itself, Dask would cut every subject at every other subject's edges.
    largest = np.max([part.chunksize for part in parts if part is not None], axis=0).astype(int).tolist()
    chunks = da.core.normalize_chunks(tuple(largest), shape) if shape else ()
    layouts = {None if part is None else (part.shape, part.chunks) for part in parts}
    is_alike = len(layouts) == 1 and present[0].shape == shape
    stacked = da.stack(parts if is_alike else [_pad_lazily(part, chunks, dtype) for part in parts])
    layer = stacked.dask.layers[stacked.name]
    _PARTS[id(layer)] = parts
    weakref.finalize(layer, _PARTS.pop, id(layer), None)
    return stacked


def unpadded(stacked: Any, position: int) -> da.Array | None:
    """The array that went into `stack_padded` at `position`, if `stacked` is such a stack or some of its rows."""
    if not isinstance(stacked, da.Array):
        return None
    layer = stacked.dask.layers.get(stacked.name)
    if id(layer) not in _PARTS:
        layer, position = trace_row(stacked, position) or (None, position)
    parts = _PARTS.get(id(layer))
    return parts[position] if parts else None


def _pad(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if array.shape == shape:
        return array
    padded = np.full(shape, missing_value(array.dtype), dtype=array.dtype)
    padded[tuple(slice(n) for n in array.shape)] = array
    return padded


def _pad_block(block: np.ndarray, whole: tuple[int, ...], last: tuple[int, ...]) -> np.ndarray:
    """Along each axis, only an array's last block can be short of the `whole` size."""
    sizes = zip(block.shape, whole, last, strict=True)
    return _pad(block, tuple(size if size == full else final for size, full, final in sizes))


def _pad_lazily(array: da.Array | None, chunks: tuple[tuple[int, ...], ...], dtype: np.dtype) -> da.Array:
    def blank(grid: tuple[tuple[int, ...], ...]) -> da.Array:
        return da.full(tuple(map(sum, grid)), missing_value(dtype), dtype=dtype, chunks=grid)

    if array is None:
        return blank(chunks)
    own = tuple(
        (sizes[0],) * (n // sizes[0]) + ((n % sizes[0],) if n % sizes[0] else ()) if n else (0,)
        for sizes, n in zip(chunks, array.shape, strict=True)
    )
    if own != array.chunks:
        array = array.rechunk(own)
    covered = tuple(sizes[: len(mine)] for sizes, mine in zip(chunks, own, strict=True))
    if covered != own:
        whole, last = tuple(sizes[0] for sizes in covered), tuple(sizes[-1] for sizes in covered)
        array = each_block(_pad_block, array, chunks=covered, whole=whole, last=last)
    for axis, sizes in enumerate(chunks):
        rest = sizes[len(covered[axis]) :]
        if rest:
            filler = blank((*array.chunks[:axis], rest, *array.chunks[axis + 1 :]))
            array = da.concatenate([array, filler], axis=axis)
    return array
