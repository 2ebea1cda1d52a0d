"""Read and write single chunks. Every chunk is written and has a checksum, so a lost one is an error."""

import functools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, StoreError
from xneuro._model.tasks import Region
from xneuro.io.store import direct
from xneuro.io.store.layout import Entry, Location
from xneuro.io.store.writer import Writer

Index = tuple[int, ...]

_REPAIR = "Repeat the call that wrote the store: it writes what is missing, and keeps the rest."


@dataclass(frozen=True)
class Grid:
    """An array of a store, as a task needs to know it. `key` is its path within the store."""

    key: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    # Dates, bytes, and arrays that another program has stored in its own way.
    needs_zarr: bool = field(default=False, compare=False)

    def list_indexes(self) -> Iterator[Index]:
        """The position of each chunk."""
        counts = [-(-length // size) for length, size in zip(self.shape, self.chunks, strict=True)]
        return np.ndindex(*counts)

    def find_region(self, index: Index) -> Region:
        """The part of the array that a chunk holds."""
        return tuple(
            slice(number * size, min((number + 1) * size, length))
            for number, size, length in zip(index, self.chunks, self.shape, strict=True)
        )

    def find_shape(self, index: Index) -> tuple[int, ...]:
        """A chunk's shape, without what lies beyond the array's end."""
        return tuple(part.stop - part.start for part in self.find_region(index))

    def name_chunk(self, index: Index) -> str:
        """The path of a chunk's file within the store."""
        return "/".join([self.key, "c", *map(str, index)])


def open_array(location: Location, key: str) -> tuple[Grid, list[str], dict[str, Any]]:
    """The grid, dimensions and attributes of the stored array at `key`."""
    try:
        metadata = json.loads(location.read_file(f"{key}/zarr.json"))
        dtype = direct.find_plain_dtype(metadata)
        if dtype is None:
            array = _open_with_zarr(location, key)
            dtype = direct.TEXT if array.dtype.kind in "TU" else array.dtype
            grid = Grid(key, array.shape, array.chunks, dtype, needs_zarr=True)
        else:
            chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
            grid = Grid(key, tuple(metadata["shape"]), tuple(chunks), dtype)
        return grid, metadata.get("dimension_names") or [], metadata.get("attributes", {})
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(f"{location} is damaged: {key} cannot be opened ({error}). {_REPAIR}") from error


def read_chunk(location: Location, grid: Grid, index: Index) -> np.ndarray:
    """One chunk, without what lies beyond the array's end."""
    try:
        if grid.needs_zarr:
            return np.asarray(_open_with_zarr(location, grid.key)[grid.find_region(index)]).astype(grid.dtype)
        values = direct.decode(location.read_file(grid.name_chunk(index)), grid.dtype, grid.chunks)
    except (OSError, ValueError, RuntimeError) as error:
        raise StoreError(
            f"{location} is damaged: a chunk of {grid.key} is lost or corrupt ({error}). {_REPAIR}"
        ) from error
    shape = grid.find_shape(index)
    return values if shape == values.shape else values[tuple(map(slice, shape))].copy()


def read_array(location: Location, grid: Grid) -> np.ndarray:
    """A whole array."""
    values = np.empty(grid.shape, grid.dtype)
    for index in grid.list_indexes():
        region: Any = (*grid.find_region(index), ...)
        values[region] = read_chunk(location, grid, index)
    return values


def identify_content(entry: Mapping[str, Any]) -> str:
    """Text that changes whenever the values of a subject's group do."""
    return entry.get("content") or entry["fingerprint"]


@dataclass(frozen=True)
class BlockReader:
    """Task: one chunk of a stored array, if the store is still the one that was opened."""

    location: Location
    grid: Grid
    entry: Entry

    def __call__(self, region: Region) -> np.ndarray:
        index = tuple(part.start // size for part, size in zip(region, self.grid.chunks, strict=True))
        try:
            return read_chunk(self.location, self.grid, index)
        finally:
            # Afterwards, since a replacement changes the manifest before it touches any chunk.
            check_unchanged(self.location, [self.entry])

    def identify_values(self) -> tuple[str, ...]:
        """What stands for this array in a fingerprint, wherever the store lies."""
        array = self.grid.key.partition("/")[2]
        if "content" in self.entry:
            return self.entry["content"], array
        # The fingerprints of xneuro 0.1 do not tell all computations apart.
        return self.location.url, self.entry["fingerprint"], array


def check_unchanged(location: Location, entries: list[Entry]) -> None:
    """Raise an error unless the store still holds these subjects as they were."""
    held = _list_held(location)
    if any((entry["path"], identify_content(entry)) not in held for entry in entries):
        raise StoreError(f"{location} was moved, removed or overwritten after it was opened. Open it again.")


def _list_held(location: Location) -> frozenset[tuple[str, str]]:
    """The path and content of each finished subject. Every task asks, so a manifest is parsed only once."""
    try:
        text = location.read_file("zarr.json")
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return frozenset()
    return _parse_held(text)


@functools.lru_cache(maxsize=4)
def _parse_held(text: bytes) -> frozenset[tuple[str, str]]:
    try:
        groups = json.loads(text)["attributes"]["xneuro"]["groups"]
        return frozenset((group["path"], identify_content(group)) for group in groups if group["complete"])
    except (KeyError, TypeError, ValueError):
        return frozenset()


def write_block(block: np.ndarray, writer: Writer, grid: Grid, block_id: Any = None) -> np.ndarray:
    """Task: write one chunk."""
    write_chunk(writer, grid, block, block_id or ())
    return np.ones((1,) * len(grid.shape), dtype=bool)


def write_chunk(writer: Writer, grid: Grid, values: Any, index: Index) -> None:
    """Write one chunk, filled up where it reaches beyond the array's end."""
    name = grid.key.partition("/")[2]
    values = convert_values(name, values, grid.dtype)
    shape = grid.find_shape(index)
    if values.shape != shape:
        raise InputError(
            f"A block of {name!r} has the shape {values.shape}, and its lazy array promised {shape}. "
            "Declare the sizes that the function returns."
        )
    if shape != grid.chunks:
        whole = np.zeros(grid.chunks, grid.dtype)
        if grid.dtype.kind in "fO":
            whole[...] = np.nan if grid.dtype.kind == "f" else ""
        whole[tuple(map(slice, shape))] = values
        values = whole
    writer.write_file(grid.name_chunk(index), *direct.encode(values, grid.dtype))


def convert_values(name: str, values: Any, dtype: np.dtype) -> np.ndarray:
    """`values` as they can be stored in an array of `dtype`. What would come back as something else is refused."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name!r} is a masked array. Fill it with NaN, which is how a store marks a gap.")
    values = np.asarray(values)
    if dtype == direct.TEXT:
        values = np.where(pd.isna(values), "", values.astype(object))
        for value in values.flat:
            if not isinstance(value, str):
                raise InputError(f"{name!r} holds {value!r} among objects. Convert it to numbers or to text.")
    elif not np.can_cast(values.dtype, dtype, "same_kind"):
        with np.errstate(invalid="ignore"):
            is_lossless = np.array_equal(values.astype(dtype), values)
        if not is_lossless:
            raise InputError(
                f"{name!r} is computed as {values.dtype}, and its lazy array promised {dtype}. "
                "Declare the type that the function returns."
            )
    return values


def list_unsound(location: Location, grid: Grid) -> list[Index]:
    """The chunks that are absent or fail their checksum."""
    unsound = []
    for index in grid.list_indexes():
        try:
            read_chunk(location, grid, index)
        except StoreError:
            unsound.append(index)
    return unsound


def list_absent(location: Location, grid: Grid) -> list[Index]:
    """The chunks that have no file. No chunk is read."""
    filesystem, root = location.filesystem()
    present = {name.removeprefix(f"{root}/") for name in filesystem.find(f"{root}/{grid.key}")}
    return [index for index in grid.list_indexes() if grid.name_chunk(index) not in present]


def read_checksums(location: Location, grid: Grid) -> bytes:
    """The checksums that end an array's chunks, one after another."""
    filesystem, root = location.filesystem()
    files = [f"{root}/{grid.name_chunk(index)}" for index in grid.list_indexes()]
    starts, ends = [-direct.CHECKSUM_BYTES] * len(files), [None] * len(files)
    checksums = filesystem.cat_ranges(files, starts, ends, on_error="return")
    if not all(isinstance(checksum, bytes) for checksum in checksums):
        raise StoreError(f"{location} is damaged: a chunk of {grid.key} is lost. {_REPAIR}")
    return b"".join(checksums)


def _open_with_zarr(location: Location, key: str) -> Any:
    import zarr
    from zarr.storage import FsspecStore, LocalStore, WrapperStore

    class Strict(WrapperStore):
        """Zarr reads an absent chunk as its fill value, which here would pass for a rejected trial."""

        async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
            value = await self._store.get(key, prototype, byte_range)
            if value is None:
                raise FileNotFoundError(f"{key} is missing")
            return value

    if location.is_local:
        store: Any = LocalStore(location.url, read_only=True)
    else:
        store = FsspecStore.from_url(location.url, storage_options=dict(location.options), read_only=True)
    return zarr.open_array(Strict(store), path=key, mode="r", zarr_format=3)
