"""Small arrays of one chunk, written and read without Zarr's event loop.

A subject has dozens of coordinates, and Zarr spends milliseconds on each. The files are ordinary Zarr arrays.
"""

import functools
import json
from typing import Any

import numpy as np
import zarr
from numcodecs import CRC32C, Blosc, VLenUTF8
from zarr.codecs import BloscCodec, Crc32cCodec

from xneuro.io.layout import Location, write_file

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
    if kind == "string":
        plain = VLenUTF8().encode(values.astype(object).ravel())
    else:
        plain = values.astype(np.dtype(kind).newbyteorder("<")).ravel()
    write_file(location, _chunk_key(key, values.ndim), bytes(_CHECKSUM.encode(_BLOSC.encode(plain))))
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
        plain = _BLOSC.decode(_CHECKSUM.decode(filesystem.cat_file(f"{root}/{_chunk_key(key, len(shape))}")))
        if kind == "string":
            values = VLenUTF8().decode(plain)
        else:
            values = np.frombuffer(plain, np.dtype(kind).newbyteorder("<")).astype(kind)
        return metadata.get("dimension_names") or [], values.reshape(shape), metadata["attributes"]
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        return None


def _type(values: np.ndarray) -> str:
    return "string" if values.dtype.kind in "OUT" else values.dtype.name


def _chunk_key(key: str, ndim: int) -> str:
    return "/".join([key, "c", *["0"] * ndim])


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
