"""The bytes of a chunk and the metadata of an array, as Zarr 3 lays them down, without Zarr's pipeline.

Zarr spends milliseconds on each of a subject's dozens of coordinates, and copies a block of signal several times.
"""

import functools
import json
import struct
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

# A recording's samples shrink by a quarter at most, and that takes longer than all the rest of an ingest. So a
# large chunk is compressed only if a sample of it shrinks to this share.
_WORTHWHILE = 0.6
_LARGE_BYTES = range(2**20, 2**30)
# Uneven steps, so that the pieces do not all fall on the same time of their rows.
_PIECE_STARTS = np.arange(32) * 0.618034 % 1
_PIECE_LENGTH = 512
# Blosc's header: two versions, flags, and the bytes of an item, the values, a block and the whole frame.
_HEADER = struct.Struct("<4B3I")
_COPIED_FLAGS = 0x23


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


def encode(values: np.ndarray, dtype: np.dtype) -> list[bytes | memoryview]:
    """One whole chunk, in pieces: its values in a Blosc frame, and their checksum."""
    if dtype == TEXT:
        frame = [_BLOSC.encode(VLenUTF8().encode(values.astype(object).ravel()))]
    else:
        frame = _make_frame(np.ascontiguousarray(values, dtype.newbyteorder("<")).ravel())
    checksum = 0
    for piece in frame:
        checksum = _CHECKSUM.checksum(np.frombuffer(piece, np.uint8), checksum)
    return [*frame, checksum.to_bytes(CHECKSUM_BYTES, "little")]


def _make_frame(flat: np.ndarray) -> list[Any]:
    """Blosc's frame of `flat`: compressed, or as Blosc itself stores what will not shrink, without its copy."""
    if flat.dtype.kind not in "fc" or flat.nbytes not in _LARGE_BYTES or _shrinks(flat):
        return [_BLOSC.encode(flat)]
    header = _HEADER.pack(2, 1, _COPIED_FLAGS, flat.itemsize, flat.nbytes, 2**16, _HEADER.size + flat.nbytes)
    return [header, flat.view(np.uint8).data]


def _shrinks(flat: np.ndarray) -> bool:
    starts = (_PIECE_STARTS * (len(flat) - _PIECE_LENGTH)).astype(int)
    sample = flat[starts[:, None] + np.arange(_PIECE_LENGTH)]
    return len(_BLOSC.encode(sample)) <= _WORTHWHILE * sample.nbytes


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
