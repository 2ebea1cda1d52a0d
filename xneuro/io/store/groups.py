"""One subject's Dataset as one Zarr group, in the layout that plain xarray opens."""

import functools
import json
from typing import Any
from urllib.parse import unquote

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from dask.tokenize import tokenize

from xneuro._model.errors import InputError, StoreError
from xneuro._model.history import plain
from xneuro._model.schema import text_array
from xneuro._model.tasks import from_reader, meta
from xneuro._model.timing import rate_of, time_axis
from xneuro.io.store import chunks
from xneuro.io.store.direct import COMPRESSORS, is_small, read_small, write_small
from xneuro.io.store.layout import Location, array_names, write_group

# Kept on `time` where it is arange / sfreq, so that opening a long recording need not read it.
_GRID = "xneuro_grid"
_LARGEST_CHUNK = "64MiB"


def lazy_time(n: int, sfreq: float, first: int) -> xr.Variable:
    """`time_axis` in blocks, for a Dataset that is only made to be stored."""
    times = da.arange(first, first + n, chunks=2**20) / sfreq
    return xr.Variable("time", times, {"units": "s", _GRID: [sfreq, first]})


def fingerprint(data: xr.Dataset) -> str:
    """A token that is equal for two Datasets only if the same computation gives the same values."""
    parts = [
        (str(name), v.dims, str(v.dtype), plain(v.attrs), _values(v))
        for name, v in sorted(data.variables.items(), key=lambda item: str(item[0]))
    ]
    return tokenize(parts, json.dumps(plain(data.attrs), sort_keys=True))


def _values(variable: xr.Variable) -> Any:
    if variable.chunks is not None:
        return variable.data.name, variable.chunks
    return repr(variable.values.tolist()) if variable.dtype.kind in "OUT" else np.asarray(variable.values)


def prepare(location: Location, path: str, data: xr.Dataset, *, resume: bool) -> tuple[list[da.Array], bool]:
    """Write a group's metadata and in-memory variables.

    Returns lazy arrays whose computation writes the rest, and whether anything was or is missing. With
    `resume`, whatever is already there and sound is left alone.
    """
    names = array_names([*data.variables, *data.dims])
    attributes = plain(data.attrs) | {
        "coordinates": " ".join(names[name] for name in data.coords if data[name].dims != (name,)),
        "xneuro_variables": [names[name] for name in data.data_vars],
        "xneuro_coords": [names[name] for name in data.coords],
    }
    try:
        changed = not (resume and _attributes(location, path))
    except StoreError:
        changed = True
    write_group(location, path, attributes)
    writes = []
    for name, variable in data.variables.items():
        key = f"{path}/{names[name]}"
        values = _storable(str(name), variable)
        missing = _missing(location, key) if resume else None
        changed |= missing != []
        if missing is None or (missing and not isinstance(values, da.Array)):
            _create(location, key, variable, values, [names[dim] for dim in variable.dims])
        if isinstance(values, da.Array) and missing != []:
            task = functools.partial(chunks.write_block, location=location, path=key)
            ones = tuple((1,) * n for n in values.numblocks)
            done = values.map_blocks(task, chunks=ones, meta=meta(values.ndim, bool), token="write")
            everything = missing is None or len(missing) == values.npartitions
            writes += [done] if everything else [done.blocks[index] for index in missing or []]
    return writes, changed


def _missing(location: Location, key: str) -> list[chunks.Index] | None:
    try:
        return chunks.unwritten(location, key)
    except StoreError:
        return None


def _storable(name: str, variable: xr.Variable) -> Any:
    """The variable's values, with lazy ones on the regular grid that Zarr needs."""
    if variable.chunks is None or not variable.size:
        values = variable.values
        if values.dtype.kind != "O":
            return values
        values = np.where(pd.isna(values), "", values)
        odd = next((value for value in values.flat if not isinstance(value, str)), None)
        if odd is not None:
            raise InputError(f"{name!r} holds {odd!r} among objects. Convert it to numbers or to text.")
        return text_array(values)
    array = variable.data
    regular = da.core.normalize_chunks(array.chunksize, array.shape) if array.ndim else ()
    return array if regular == array.chunks else array.rechunk(regular)


def _create(location: Location, key: str, variable: xr.Variable, values: Any, dims: list[str]) -> None:
    """Create an array, and write its values unless they are lazy."""
    text = values.dtype.kind in "OUT"
    if isinstance(values, da.Array) or text or not values.size or not values.ndim:
        grid = getattr(values, "chunksize", values.shape)
    else:
        grid = [c[0] for c in da.core.normalize_chunks("auto", values.shape, _LARGEST_CHUNK, values.dtype)]
    attributes = plain(variable.attrs)
    is_time = dims == ["time"] and key.endswith("/time") and values.dtype == float
    if is_time and isinstance(values, np.ndarray) and (rate := rate_of(values)):
        first = round(values[0] * rate)
        if np.array_equal(values, time_axis(len(values), rate, first)):
            attributes[_GRID] = [rate, first]
    if is_small(values):
        write_small(location, key, values, dims, attributes)
        return
    array = zarr.create_array(
        location.zarr_store(read_only=False),
        name=key,
        shape=values.shape,
        chunks=tuple(max(int(size), 1) for size in grid),
        dtype=str if text else values.dtype,
        fill_value=np.nan if values.dtype.kind == "f" else None,
        compressors=COMPRESSORS,
        dimension_names=dims,
        attributes=attributes,
        overwrite=True,
    )
    if not isinstance(values, da.Array):
        chunks.write(location, array, values)


def damaged_arrays(location: Location, path: str, thorough: bool) -> list[str]:
    """The arrays of a group that lack a chunk; if `thorough`, also those with one that fails its checksum."""
    attrs = _attributes(location, path)
    keys = [f"{path}/{name}" for name in (*attrs["xneuro_variables"], *attrs["xneuro_coords"])]
    return [key for key in keys if (chunks.unwritten if thorough else chunks.absent)(location, key)]


def open_group(location: Location, path: str, token: str) -> xr.Dataset:
    """A stored group, with its coordinates in memory and its variables lazy. `token` is its fingerprint."""
    attrs = _attributes(location, path)
    variables, coords = attrs.pop("xneuro_variables"), attrs.pop("xneuro_coords")
    attrs.pop("coordinates", None)
    return xr.Dataset(
        {unquote(name): _variable(location, f"{path}/{name}", token) for name in variables},
        {unquote(name): _variable(location, f"{path}/{name}", None) for name in coords},
        attrs,
    )


def _attributes(location: Location, path: str) -> dict[str, Any]:
    try:
        group = zarr.open_group(location.zarr_store(read_only=True), path=path, mode="r", zarr_format=3)
        return dict(group.attrs) | {key: group.attrs[key] for key in ("xneuro_variables", "xneuro_coords")}
    except (OSError, ValueError, KeyError) as error:
        raise StoreError(
            f"{location} is damaged: the group {path} cannot be opened. Repeat the call that wrote the store."
        ) from error


def _variable(location: Location, key: str, token: str | None) -> xr.Variable:
    if token is None and (small := read_small(location, key)):
        attributes = {name: value for name, value in small[2].items() if name != _GRID}
        return xr.Variable([unquote(dim) for dim in small[0]], small[1], attributes)
    array: Any = chunks.open_array(location, key)
    attrs = dict(array.attrs)
    dims = [unquote(dim) for dim in array.metadata.dimension_names or ()]
    if _GRID in attrs:
        values = time_axis(array.shape[0], *attrs.pop(_GRID))
    elif token is None or not array.ndim or not array.size:
        values = chunks.read(location, array)
    else:
        dtype = object if array.dtype.kind in "TU" else array.dtype
        read = functools.partial(chunks.read_block, location, key, token)
        values = from_reader(read, da.core.normalize_chunks(array.chunks, array.shape), dtype, "read")
    return xr.Variable(dims, values, attrs)
