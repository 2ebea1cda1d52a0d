"""Read and write single chunks. Every chunk is written and has a checksum, so a lost one is an error."""

from typing import Any

import numpy as np
import zarr
from zarr.storage import WrapperStore

from xneuro._model.errors import StoreError
from xneuro._model.tasks import Region
from xneuro.io.store import direct
from xneuro.io.store.layout import Location, read_manifest

Index = tuple[int, ...]

_REPAIR = "Repeat the call that wrote the store: it writes what is missing, and keeps the rest."


class _Strict(WrapperStore):
    """Zarr reads an absent chunk as its fill value, which here would pass for a rejected trial."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        value = await self._store.get(key, prototype, byte_range)
        if value is None:
            raise FileNotFoundError(f"{key} is missing")
        return value


def open_array(location: Location, path: str) -> zarr.Array:
    """A stored array, whose reads fail on a missing chunk."""
    try:
        return zarr.open_array(
            _Strict(location.zarr_store(read_only=True)), path=path, mode="r", zarr_format=3
        )
    except (OSError, ValueError, KeyError) as error:
        raise StoreError(f"{location} is damaged: {path} cannot be opened ({error}). {_REPAIR}") from error


def read(location: Location, array: zarr.Array, index: Index | None = None) -> np.ndarray:
    """One chunk of `array`, or all of it."""
    try:
        if index is not None and direct.is_numeric(array):
            return direct.read_chunk(location, array, index)
        values = np.asarray(array[...] if index is None else array[_region(array, index)])
    except (OSError, ValueError, RuntimeError) as error:
        raise StoreError(
            f"{location} is damaged: a chunk of {array.path} is lost or corrupt ({error}). {_REPAIR}"
        ) from error
    return values.astype(object) if values.dtype.kind in "TU" else values


def read_block(location: Location, path: str, fingerprint: str, region: Region) -> np.ndarray:
    """Task: one chunk of the array at `path`, if the store is still the one that was opened."""
    groups = (read_manifest(location) or {"groups": []})["groups"]
    if not any(group["fingerprint"] == fingerprint for group in groups):
        raise StoreError(f"{location} was moved, removed or overwritten after it was opened. Open it again.")
    array = open_array(location, path)
    return read(
        location, array, tuple(own.start // size for own, size in zip(region, array.chunks, strict=True))
    )


def write_block(block: np.ndarray, location: Location, path: str, block_id: Any = None) -> np.ndarray:
    """Task: write one chunk of the array at `path`."""
    array = zarr.open_array(location.zarr_store(read_only=False), path=path, mode="r+", zarr_format=3)
    write(location, array, block, block_id or ())
    return np.ones((1,) * np.ndim(block), dtype=bool)


def write(location: Location, array: zarr.Array, values: np.ndarray, index: Index | None = None) -> None:
    """Write one chunk of `array`, or all of it."""
    values = np.asarray(values)
    if values.dtype.kind in "OU":
        values = values.astype(np.dtypes.StringDType())
    try:
        if index is not None and direct.is_numeric(array):
            direct.write_chunk(location, array, values, index)
        else:
            region = ... if index is None else _region(array, index)
            array.with_config({"write_empty_chunks": True})[region] = values
    except OSError as error:
        raise write_error(location, error) from error


def write_error(location: Location, error: OSError) -> StoreError:
    """The error for a full disk, or any other write that fails."""
    return StoreError(
        f"{location} could not be written: {error.strerror or error}. Free some space or mend the access, "
        "then repeat the call: it keeps what is written."
    )


def unwritten(location: Location, path: str) -> list[Index]:
    """The chunks of the array at `path` that are absent or fail their checksum."""
    array = open_array(location, path)
    missing = []
    for index in np.ndindex(*array.cdata_shape[: array.ndim]):
        try:
            read(location, array, index)
        except StoreError:
            missing.append(index)
    return missing


def absent(location: Location, path: str) -> list[Index]:
    """The chunks of the array at `path` that have no file. No chunk is read."""
    array, (filesystem, root) = open_array(location, path), location.filesystem()
    present = {name.rpartition(f"/{path}/")[2] for name in filesystem.find(f"{root}/{path}")}
    indexes = np.ndindex(*array.cdata_shape[: array.ndim])
    return [index for index in indexes if array.metadata.encode_chunk_key(index) not in present]


def _region(array: zarr.Array, index: Index) -> Region:
    return tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, array.chunks, strict=True))
