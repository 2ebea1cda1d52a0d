"""Kernels as Dask tasks. Nothing here calls a kernel while the graph is built."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from dask.tokenize import tokenize
from numpy.typing import DTypeLike

Region = tuple[slice, ...]

_BLOCK_BYTES = 32 * 2**20


def block_length(rows: int) -> int:
    """Samples in a block of continuous float32 data with `rows` channels: a power of two, 32 MB at most."""
    return int(np.clip(2 ** np.floor(np.log2(_BLOCK_BYTES / 4 / max(rows, 1))), 2**12, 2**18))


def batch_size(item_bytes: int) -> int:
    """How many items, such as trials, fill a block."""
    return max(1, _BLOCK_BYTES // max(item_bytes, 1))


def meta(ndim: int, dtype: DTypeLike) -> np.ndarray:
    """The `meta=` that keeps Dask from trying a kernel out on empty arrays."""
    # Without dimensions it holds one value, which enters the task's name and so must not be left to chance.
    return np.zeros((0,) * ndim, dtype=dtype)


def lazy(array: Any) -> da.Array:
    """`array` as a Dask array; a NumPy array becomes one block."""
    return array if isinstance(array, da.Array) else da.from_array(np.asarray(array), chunks=-1)


def from_reader(
    read: Callable[[Region], np.ndarray], chunks: Any, dtype: DTypeLike, name: str, identity: Any = None
) -> da.Array:
    """The array whose blocks `read` gives, from their slices. `identity` stands for `read` in its token.

    A cluster reads the blocks of `from_array` only as workers have room. With `map_blocks`, it would often
    read a whole study first.
    """
    return da.from_array(
        _Reader(read, tuple(map(sum, chunks)), np.dtype(dtype)),
        chunks,
        name=f"{name}-{tokenize(read if identity is None else identity, chunks)}",
        getitem=_read,
        meta=meta(len(chunks), dtype),
        inline_array=True,
    )


@dataclass(frozen=True)
class _Reader:
    read: Callable[[Region], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)


def _read(reader: _Reader, region: Region) -> np.ndarray:
    return reader.read(region)


def name_tasks(label: str, *parts: object) -> str:
    """A name for tasks that `parts` fully describe. Each part is a name, a number, a slice or a tuple of those.

    Left to itself, Dask would pickle every argument for a name, which is most of its time to build a step.
    """
    return f"{label}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}"


def each_block(
    function: Callable[..., np.ndarray],
    array: da.Array,
    *,
    chunks: Sequence[tuple[int, ...]] = (),
    dtype: DTypeLike | None = None,
    **options: object,
) -> da.Array:
    """`function(block, **options)` for each block, like `map_blocks`, with options that `name_tasks` takes."""
    axes = tuple(range(array.ndim))
    return da.blockwise(
        functools.partial(function, **options),
        axes,
        array,
        axes,
        adjust_chunks=dict(enumerate(chunks)),
        align_arrays=False,
        name=name_tasks(function.__name__.strip("_"), array.name, tuple(options.items()), chunks),
        meta=meta(array.ndim, dtype or array.dtype),
    )


def one_task(
    function: Callable[..., np.ndarray], *arrays: Any, shape: Sequence[int], dtype: DTypeLike, **options: Any
) -> da.Array:
    """`function(*arrays, **options)` as one task, which gets each array whole and returns `shape`.

    Unlike `dask.delayed`, this leaves the arrays' graphs as they are, so that their work stays shared.
    """
    return _tasks(functools.partial(function, **options), None, arrays, shape, dtype)


def object_task(function: Callable[..., object], *arrays: Any, **options: Any) -> da.Array:
    """Like `one_task`, for a function that returns any object. A task of this module gets the object back."""
    return _tasks(functools.partial(function, **options), None, arrays, (), _Box)


def batched_tasks(
    function: Callable[..., Any],
    count: int,
    size: int,
    *arrays: Any,
    shape: Sequence[int] = (),
    dtype: DTypeLike | None = None,
) -> da.Array:
    """`function(positions, *arrays)` for each batch of `size` of `count` positions, as (position, *shape).

    Without a `dtype` the function returns any object, and a task of this module gets the list of them.
    """
    return _tasks(function, da.arange(count, chunks=size), arrays, shape, _Box if dtype is None else dtype)


def merged_in_pairs(function: Callable[[list[Any]], object], objects: da.Array) -> da.Array:
    """One object from those of `batched_tasks`. `function` merges a list of neighbours, so few wait at a time."""
    merge = functools.partial(_merge, function)
    options = {"split_every": 2, "name": function.__name__, "meta": meta(0, object)}
    return da.reduction(objects, merge, merge, dtype=object, **options)


def _merge(
    function: Callable[[list[Any]], object], block: np.ndarray, keepdims: bool, **_: Any
) -> np.ndarray:
    return _call(function, int(keepdims), block)


class _Box:
    """An object on its way through a Dask array."""

    def __init__(self, content: object) -> None:
        self.content = content


def _tasks(
    function: Callable[..., Any],
    positions: da.Array | None,
    arrays: Sequence[Any],
    shape: Sequence[int],
    dtype: Any,
) -> da.Array:
    new = tuple(f"out {axis}" for axis in range(len(shape)))
    out = new if positions is None else ("position", *new)
    arguments: list[Any] = [] if positions is None else [positions, ("position",)]
    for number, array in enumerate(arrays):
        arguments += [lazy(array), tuple(f"{number} {axis}" for axis in range(np.ndim(array)))]
    boxed = dtype is _Box
    named: Any = function
    while isinstance(named, functools.partial):
        named = named.func
    inputs = [array.name for array in arguments[::2]]
    kind = "boxed" if boxed else str(np.dtype(dtype))
    return da.blockwise(
        functools.partial(_call, function, len(out) if boxed else None),
        out,
        *arguments,
        new_axes=dict(zip(new, shape, strict=True)),
        adjust_chunks={"position": 1} if boxed and positions is not None else None,
        concatenate=True,
        align_arrays=False,
        name=name_tasks(named.__name__.strip("_"), tokenize(function), inputs, out, tuple(shape), kind),
        dtype=object if boxed else dtype,
        meta=meta(len(out), object if boxed else dtype),
    )


def _call(function: Callable[..., Any], box_ndim: int | None, *blocks: Any) -> Any:
    result = function(*map(unbox, blocks))
    return result if box_ndim is None else np.full((1,) * box_ndim, _Box(result), dtype=object)


def unbox(block: Any) -> Any:
    if not (isinstance(block, np.ndarray) and block.size and isinstance(block.flat[0], _Box)):
        return block
    return [box.content for box in block] if block.ndim else block.item().content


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


def with_seams(array: da.Array, halo: int) -> tuple[da.Array, np.ndarray, np.ndarray]:
    """Like `with_halo`, but the blocks stay as they are, and a short one for the seam lies between each two.

    A widened block must wait for both its neighbours, and Dask leaves more of them waiting the longer the
    recording. Here only their ends wait. This suits a task whose result is small, or may have uneven chunks.
    """
    last, n = array.ndim - 1, array.shape[-1]
    # A seam answers for `halo` samples on each side of the cut, and so holds twice as many.
    end = 2 * halo
    shortest = end + halo // 2 + 1
    sizes = (n,) if shortest >= n else ensure_minimum_chunksize(shortest, array.chunks[-1])
    if sizes != array.chunks[-1]:
        array = array.rechunk({last: sizes})
    if len(sizes) == 1:
        return array, np.array([0]), np.array([0, n])

    def take_ends(part: slice) -> da.Array:
        chunks = (*array.chunks[:-1], (end,) * len(sizes))
        return each_block(_copy_part, array, chunks=chunks, part=part)

    tails, heads = take_ends(slice(-end, None))[..., :-end], take_ends(slice(end))[..., end:]
    chunks = (*array.chunks[:-1], (2 * end,) * (len(sizes) - 1))
    seams = da.map_blocks(_join_ends, tails, heads, chunks=chunks, meta=array._meta)

    cuts = np.cumsum(sizes)[:-1]
    firsts = np.concatenate([[0], cuts, cuts - end])
    order = np.argsort(firsts)
    blocks = da.concatenate([array, seams], axis=last).blocks[(*[slice(None)] * last, order)]
    return blocks, firsts[order], np.sort(np.concatenate([[0, n], cuts - halo, cuts + halo]))


def _copy_part(block: np.ndarray, part: slice) -> np.ndarray:
    return block[..., part].copy()


def _join_ends(tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    return np.concatenate([tail, head], axis=-1)
