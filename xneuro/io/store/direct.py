"""Chunks written and read without Zarr's pipeline. The files are ordinary Zarr arrays.

Zarr spends milliseconds on each of a subject's dozens of coordinates, and copies a block of signal several times.
"""

import functools
import json
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
import zarr
from numcodecs import CRC32C, Blosc, VLenUTF8
from zarr.codecs import BloscCodec, Crc32cCodec

from xneuro.io.store.layout import Location, write_file

COMPRESSORS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())

_TYPES = ("string", "float64", "float32", "int64", "bool")
_MOST_VALUES = 2**16
_BLOSC, _CHECKSUM = Blosc("lz4", 1, Blosc.SHUFFLE), CRC32C(location="end")


def is_small(values: Any) -> bool:
    """Whether `write_small` takes these values."""
    return isinstance(values, np.ndarray) and 0 < values.size <= _MOST_VALUES and _type(values) in _TYPES


def write_small(location: Location, key: str, values: np.ndarray, dims: list[str], attributes: Any) -> None:
    """Write the array at `key`: its chunk, then its metadata."""
    kind, shape = _type(values), list(values.shape)
    write_file(location, _chunk_key(key, [0] * values.ndim), _encoded(values, kind))
    grid = {"name": "regular", "configuration": {"chunk_shape": shape}}
    metadata = _template(kind) | {
        "shape": shape,
        "chunk_grid": grid,
        "dimension_names": dims,
        "attributes": attributes,
    }
    write_file(location, f"{key}/zarr.json", json.dumps(metadata).encode())


def read_small(location: Location, key: str) -> tuple[list[str], np.ndarray, dict[str, Any]] | None:
    """The dimensions, values and attributes of a small array. None if it is any other, or is damaged."""
    filesystem, root = location.filesystem()
    try:
        metadata = json.loads(filesystem.cat_file(f"{root}/{key}/zarr.json"))
        kind, shape = metadata["data_type"], metadata["shape"]
        is_one_chunk = metadata["chunk_grid"]["configuration"]["chunk_shape"] == shape
        if kind not in _TYPES or not is_one_chunk or np.prod(shape) > _MOST_VALUES:
            return None
        values = _decoded(filesystem.cat_file(f"{root}/{_chunk_key(key, [0] * len(shape))}"), kind, shape)
        return metadata.get("dimension_names") or [], values, metadata["attributes"]
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        return None


def is_numeric(array: zarr.Array) -> bool:
    """Whether `read_chunk` and `write_chunk` take this array: numbers, stored as xneuro stores them."""
    kind = array.dtype.name
    return kind in _TYPES and _codecs(array.metadata.to_dict()) == _codecs(_template(kind))


def read_chunk(location: Location, array: zarr.Array, index: Sequence[int]) -> np.ndarray:
    """One chunk, without what lies beyond the array's end."""
    filesystem, root = location.filesystem()
    content = filesystem.cat_file(f"{root}/{_chunk_key(array.path, index)}")
    values, inside = _decoded(content, array.dtype.name, array.chunks), _inside(array, index)
    return values if values[inside].shape == values.shape else values[inside].copy()


def write_chunk(location: Location, array: zarr.Array, values: np.ndarray, index: Sequence[int]) -> None:
    """Write one chunk, filled up where it reaches beyond the array's end."""
    if values.shape != array.chunks:
        whole = np.full(array.chunks, array.fill_value, array.dtype)
        whole[_inside(array, index)] = values
        values = whole
    # A task that Dask has given up on may still be writing the same chunk.
    write_file(location, _chunk_key(array.path, index), _encoded(values, array.dtype.name), uuid.uuid4().hex)


def _inside(array: zarr.Array, index: Sequence[int]) -> tuple[Any, ...]:
    return (*(slice(n - i * size) for i, size, n in zip(index, array.chunks, array.shape, strict=True)), ...)


def _encoded(values: np.ndarray, kind: str) -> memoryview:
    if kind == "string":
        plain = VLenUTF8().encode(values.astype(object).ravel())
    else:
        plain = np.ascontiguousarray(values, np.dtype(kind).newbyteorder("<")).ravel()
    return memoryview(_CHECKSUM.encode(_BLOSC.encode(plain)))


def _decoded(content: bytes, kind: str, shape: Sequence[int]) -> np.ndarray:
    packed = _CHECKSUM.decode(content)
    if kind == "string":
        return VLenUTF8().decode(_BLOSC.decode(packed)).reshape(shape)
    values = np.empty(shape, np.dtype(kind).newbyteorder("<"))
    # Blosc would fill the start of a larger array without complaint. Its header has the size.
    if int.from_bytes(bytes(packed[4:8]), "little") != values.nbytes:
        raise ValueError("its size is not that of the array's chunks")
    _BLOSC.decode(packed, out=values.reshape(-1))
    return values.astype(kind, copy=False)


def _codecs(metadata: dict[str, Any]) -> str:
    return json.dumps([metadata["codecs"], metadata["chunk_key_encoding"]], sort_keys=True)


def _type(values: np.ndarray) -> str:
    return "string" if values.dtype.kind in "OUT" else values.dtype.name


def _chunk_key(key: str, index: Sequence[int]) -> str:
    return "/".join([key, "c", *map(str, index)])


@functools.cache
def _template(kind: str) -> dict[str, Any]:
    """The metadata that Zarr itself writes for an array of this type."""
    files: dict[str, Any] = {}
    options: Any = {
        "dtype": str if kind == "string" else kind,
        "fill_value": np.nan if "float" in kind else None,
    }
    zarr.create_array(zarr.storage.MemoryStore(files), shape=(1,), compressors=COMPRESSORS, **options)
    return json.loads(files["zarr.json"].to_bytes())
