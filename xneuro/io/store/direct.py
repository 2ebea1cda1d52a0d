"""The bytes of a chunk and the metadata of an array, as Zarr 3 lays them down, without Zarr's pipeline.

Zarr spends milliseconds on each of a subject's dozens of coordinates, and copies a block of signal several times.
"""

import functools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numcodecs import CRC32C, Blosc, VLenUTF8

CHECKSUM_BYTES = 4
TEXT = np.dtype(object)

_BLOSC = Blosc("lz4", 1, Blosc.SHUFFLE)
_CHECKSUM = CRC32C(location="end")
_KEY_ENCODING = {"name": "default", "configuration": {"separator": "/"}}
_NUMBERS = ("bool", "int", "uint", "float", "complex")


def make_metadata(
    shape: Sequence[int], chunks: Sequence[int], dtype: np.dtype, dims: Sequence[str], attributes: Any
) -> bytes:
    """The content of an array's zarr.json."""
    metadata = make_template(dtype) | {
        "shape": list(shape),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "dimension_names": list(dims),
        "attributes": attributes,
    }
    return json.dumps(metadata).encode()


@functools.cache
def make_template(dtype: np.dtype) -> dict[str, Any]:
    """The metadata that Zarr itself writes for an array of this type."""
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    files: dict[str, Any] = {}
    options: Any = {
        "dtype": str if dtype == TEXT else dtype.newbyteorder("<"),
        "fill_value": np.nan if dtype.kind == "f" else None,
        "compressors": (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()),
    }
    zarr.create_array(zarr.storage.MemoryStore(files), shape=(1,), **options)
    return json.loads(files["zarr.json"].to_bytes())


def find_plain_dtype(metadata: Mapping[str, Any]) -> np.dtype | None:
    """The type of an array that `decode` can read: numbers or text, stored as xneuro stores them."""
    kind = metadata["data_type"]
    serializer, *compressors = metadata["codecs"]
    is_compressed_so = [codec["name"] for codec in compressors] == ["blosc", "crc32c"]
    if not is_compressed_so or metadata["chunk_key_encoding"] != _KEY_ENCODING:
        return None
    if kind == "string" and serializer["name"] == "vlen-utf8":
        return TEXT
    is_little_endian = serializer.get("configuration", {}).get("endian", "little") == "little"
    if serializer["name"] == "bytes" and is_little_endian and str(kind).startswith(_NUMBERS):
        return np.dtype(kind)
    return None


def encode(values: np.ndarray, dtype: np.dtype) -> memoryview:
    """One whole chunk: its values, compressed, and their checksum."""
    if dtype == TEXT:
        plain = VLenUTF8().encode(values.astype(object).ravel())
    else:
        plain = np.ascontiguousarray(values, dtype.newbyteorder("<")).ravel()
    return memoryview(_CHECKSUM.encode(_BLOSC.encode(plain)))


def decode(content: bytes, dtype: np.dtype, shape: Sequence[int]) -> np.ndarray:
    """The values that `encode` was given. A wrong checksum or size is an error."""
    packed = _CHECKSUM.decode(content)
    if dtype == TEXT:
        return VLenUTF8().decode(_BLOSC.decode(packed)).reshape(shape)

    values = np.empty(shape, dtype.newbyteorder("<"))
    # Blosc would fill the start of a larger array without complaint. Its header has the size.
    if int.from_bytes(bytes(packed[4:8]), "little") != values.nbytes:
        raise ValueError("its size is not that of the array's chunks")
    _BLOSC.decode(packed, out=values.reshape(-1))
    return values.astype(dtype, copy=False)
