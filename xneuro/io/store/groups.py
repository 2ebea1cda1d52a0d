"""One subject's Dataset as one Zarr group, in the layout that plain xarray opens."""

import functools
import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from urllib.parse import unquote

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._model.errors import InputError, StoreError
from xneuro._model.history import plain
from xneuro._model.tasks import from_reader, meta
from xneuro._model.timing import index_times, rate_of, time_axis
from xneuro.io.store import chunks, direct
from xneuro.io.store.chunks import Grid, Index
from xneuro.io.store.layout import Entry, Location, name_arrays
from xneuro.io.store.writer import Writer

# Kept on `time` where it is arange / sfreq, so that opening a long recording need not read it.
_TIME_GRID = "xneuro_grid"
_LARGEST_CHUNK_BYTES = 64 * 2**20
_LONGEST_FOLDER = 255


class Array(NamedTuple):
    """A variable, ready to be stored. A label is a coordinate in memory, which costs nothing to write again."""

    values: Any
    dtype: np.dtype
    chunks: tuple[int, ...]
    dims: list[str]
    attributes: dict[str, Any]
    is_label: bool

    def place(self, key: str) -> Grid:
        """The grid of this array at `key` within a store."""
        return Grid(key, self.values.shape, self.chunks, self.dtype)


class Group(NamedTuple):
    """A subject, ready to be stored: attributes, and arrays by folder."""

    attributes: dict[str, Any]
    arrays: dict[str, Array]


def lazy_time(n: int, sfreq: float, first: int) -> xr.Variable:
    """`time_axis` in blocks, for a Dataset that is only made to be stored."""
    times = da.arange(first, first + n, chunks=2**20) / sfreq
    return xr.Variable("time", times, {"units": "s", _TIME_GRID: [sfreq, first]})


def prepare_group(data: xr.Dataset) -> Group:
    """Check that `data` can be stored, and lay it out. Nothing is computed or written."""
    for name, index in data.xindexes.items():
        if isinstance(index, xr.indexes.PandasMultiIndex):
            raise InputError(
                f"{name!r} belongs to a stacked index, which a store cannot hold. Save the data after "
                f"reset_index({index.dim!r}), or after unstack()."
            )
    folders = name_arrays([*data.variables, *data.dims])
    attributes = plain(data.attrs) | {
        "coordinates": " ".join(
            folders[name] for name in data.coords if data.variables[name].dims != (name,)
        ),
        "xneuro_variables": [folders[name] for name in data.data_vars],
        "xneuro_coords": [folders[name] for name in data.coords],
    }
    arrays = {}
    for name, variable in data.variables.items():
        if not 0 < len(folders[name]) <= _LONGEST_FOLDER:
            raise InputError(f"The name {name!r} is empty, or too long for a folder. Rename that variable.")
        dims = [folders[dim] for dim in variable.dims]
        arrays[folders[name]] = prepare_array(str(name), variable, dims, is_coord=name in data.coords)
    return Group(attributes, arrays)


def prepare_array(name: str, variable: xr.Variable, dims: list[str], *, is_coord: bool = False) -> Array:
    """A variable's values, with lazy ones on the regular grid that Zarr needs."""
    if np.isnan(variable.shape).any():
        raise InputError(f"The size of {name!r} is not known until it is computed. Call compute() first.")
    is_lazy = variable.chunks is not None and variable.size > 0
    values: Any = variable.data if is_lazy else variable.values
    dtype = direct.TEXT if values.dtype.kind in "OUT" else values.dtype
    attributes = plain(variable.attrs)

    if is_lazy:
        regular = da.core.normalize_chunks(values.chunksize, values.shape) if values.ndim else ()
        values = values if regular == values.chunks else values.rechunk(regular)
        return Array(values, dtype, tuple(map(int, values.chunksize)), dims, attributes, is_label=False)

    values = chunks.convert_values(name, values, dtype)
    if name == "time" and dims == ["time"] and dtype == np.float64 and (rate := rate_of(values)):
        first = round(values[0] * rate)
        if np.array_equal(values, time_axis(len(values), rate, first)):
            attributes[_TIME_GRID] = [rate, first]
    sizes = values.shape
    if dtype != direct.TEXT and values.nbytes > _LARGEST_CHUNK_BYTES:
        sizes = [axis[0] for axis in da.core.normalize_chunks("auto", sizes, _LARGEST_CHUNK_BYTES, dtype)]
    return Array(values, dtype, tuple(max(int(size), 1) for size in sizes), dims, attributes, is_coord)


def find_gaps(location: Location, path: str, group: Group) -> dict[str, list[Index] | None]:
    """The chunks of each array that are absent or unsound. None for an array whose metadata is."""
    gaps: dict[str, list[Index] | None] = {}
    for folder, array in group.arrays.items():
        try:
            grid = chunks.open_array(location, f"{path}/{folder}")[0]
        except StoreError:
            gaps[folder] = None
            continue
        if grid != array.place(grid.key):
            gaps[folder] = None
        elif unsound := chunks.list_unsound(location, grid):
            gaps[folder] = unsound
    return gaps


def write_group(
    writer: Writer, path: str, group: Group, gaps: Mapping[str, list[Index] | None]
) -> list[da.Array]:
    """Write all metadata and labels, and what is in memory of the `gaps`.

    Returns lazy arrays whose computation fills the other gaps.
    """
    writer.write_group(path, group.attributes)
    writes = []
    for folder, array in group.arrays.items():
        grid = array.place(f"{path}/{folder}")
        metadata = direct.make_metadata(grid.shape, grid.chunks, grid.dtype, array.dims, array.attributes)
        writer.write_file(f"{grid.key}/zarr.json", metadata)

        missing = None if array.is_label else gaps.get(folder, [])
        if isinstance(array.values, da.Array):
            writes += _write_lazily(writer, grid, array.values, missing)
            continue
        for index in grid.list_indexes() if missing is None else missing:
            chunks.write_chunk(writer, grid, array.values[(*grid.find_region(index), ...)], index)
    return writes


def _write_lazily(
    writer: Writer, grid: Grid, values: da.Array, missing: list[Index] | None
) -> list[da.Array]:
    if missing == []:
        return []
    task = functools.partial(chunks.write_block, writer=writer, grid=grid)
    ones = tuple((1,) * count for count in values.numblocks)
    name = "write-" + hashlib.sha256(f"{writer} {grid.key} {values.name}".encode()).hexdigest()[:32]
    done = values.map_blocks(task, chunks=ones, meta=meta(values.ndim, bool), name=name)
    if missing is None or len(missing) == values.npartitions:
        return [done]
    return [done.blocks[index] for index in missing]


def hash_content(location: Location, path: str, group: Group) -> str:
    """A hash of the stored values of a group's variables, from the checksums of their chunks."""
    digest = hashlib.sha256()
    for folder, array in sorted(group.arrays.items()):
        if not array.is_label:
            digest.update(folder.encode() + chunks.read_checksums(location, array.place(f"{path}/{folder}")))
    return digest.hexdigest()


def damaged_arrays(location: Location, path: str, thorough: bool) -> list[str]:
    """The arrays of a group that lack a chunk; if `thorough`, also those with one that fails its checksum."""
    list_bad = chunks.list_unsound if thorough else chunks.list_absent
    attributes = _read_attributes(location, path)
    folders = [*attributes["xneuro_variables"], *attributes["xneuro_coords"]]
    keys = [f"{path}/{folder}" for folder in folders]
    return [key for key in keys if list_bad(location, chunks.open_array(location, key)[0])]


def is_sound(location: Location, entry: Entry) -> bool:
    """Whether every file of a finished subject is there, and every chunk passes its checksum."""
    try:
        padding = [
            chunks.open_array(location, f"{entry['path']}/{folder}")[0] for folder, *_ in list_padding(entry)
        ]
        if any(chunks.list_unsound(location, grid) for grid in padding):
            return False
        return not damaged_arrays(location, entry["path"], thorough=True)
    except StoreError:
        return False


def list_padding(entry: Entry) -> Iterator[tuple[str, str, int]]:
    """The folder, variable and axis of each stretch of padding that a subject's group holds."""
    for folder, (name, axis) in entry.get("padding", {}).items():
        if folder not in entry.get("blank", []):
            yield folder, name, axis


def open_group(location: Location, entry: Entry) -> xr.Dataset:
    """A stored subject, with its coordinates in memory and its variables lazy."""
    attributes = _read_attributes(location, entry["path"])
    variables = {
        unquote(folder): open_variable(location, entry, folder, lazily=True)
        for folder in attributes.pop("xneuro_variables")
    }
    coords = {
        unquote(folder): open_variable(location, entry, folder, lazily=False)
        for folder in attributes.pop("xneuro_coords")
    }
    attributes.pop("coordinates", None)
    return xr.Dataset(variables, coords, attributes)


def open_variable(location: Location, entry: Entry, folder: str, *, lazily: bool) -> xr.Variable:
    """One array of a subject's group."""
    grid, dims, attributes = chunks.open_array(location, f"{entry['path']}/{folder}")
    if _TIME_GRID in attributes:
        values: Any = index_times(time_axis(grid.shape[0], *attributes.pop(_TIME_GRID)))
    elif not lazily or not grid.shape or 0 in grid.shape:
        values = chunks.read_array(location, grid)
    else:
        held: Entry = {key: entry[key] for key in ("path", "fingerprint", "content") if key in entry}
        blocks = da.core.normalize_chunks(grid.chunks, grid.shape)
        identity = (location.url, grid.key, chunks.identify_content(entry))
        values = from_reader(chunks.BlockReader(location, grid, held), blocks, grid.dtype, "read", identity)
    # Stored text is text. Off the fast path, xarray would have pandas search it for dates.
    is_text = isinstance(values, np.ndarray) and values.dtype == object
    return xr.Variable([unquote(dim) for dim in dims], values, attributes, fastpath=is_text)


def _read_attributes(location: Location, path: str) -> dict[str, Any]:
    try:
        attributes = json.loads(location.read_file(f"{path}/zarr.json"))["attributes"]
        return attributes | {key: attributes[key] for key in ("xneuro_variables", "xneuro_coords")}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"{location} is damaged: the group {path} cannot be opened. Repeat the call that wrote the store."
        ) from error
