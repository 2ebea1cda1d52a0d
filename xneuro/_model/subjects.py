"""Join subjects into a study, and take a study apart into its subjects."""

import functools
import json
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.drops import entries_of
from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_values
from xneuro._model.padding import is_padding, pad_labels, stack_padded, unpadded
from xneuro._model.schema import PADDED_DIMS, Data, Labelled, coordinate, is_reason, text_array
from xneuro._model.timing import rate_of

_VALUES = "__values__"
_LACKS = "subject_lacks_"


def subject_of(data: Data) -> str | None:
    """The name of one subject's data, if it has one."""
    return str(data["subject"].item()) if "subject" in data.coords and data["subject"].ndim == 0 else None


def subject_prefix(data: Data) -> str:
    """How a message about one subject's data starts. Pass it to a task that may raise."""
    name = subject_of(data)
    return "" if name is None else f"subject {name}: "


def split(data: Labelled, *, repeats: bool = False) -> dict[str | None, Labelled]:
    """Each subject's data without padding, with ordinary indexes and a scalar `subject`.

    Data without a `subject` dimension is one subject, keyed by its name or None. A trial or channel that
    stands twice is refused unless `repeats`, since random draws and drops go by label.
    """
    whole = _labels_in_memory(as_dataset(data))
    if "subject" not in data.dims:
        return {subject_of(data): like(data, _one_subject(whole, None, repeats))}
    if "subject" not in data.coords or not data.indexes["subject"].is_unique or not data.sizes["subject"]:
        raise InputError("The subject dimension needs a distinct name for each of one or more subjects.")
    return {
        str(name): like(data, _one_subject(whole, position, repeats))
        for position, name in enumerate(data["subject"].values)
    }


def only_subject(data: Labelled, purpose: str) -> Labelled:
    """The one subject of `data`, without padding, for a call that cannot take several."""
    parts = split(data)
    if len(parts) > 1:
        raise InputError(
            f"{purpose} takes one subject, and the data has {listing(parts)}. Pick one with sel(subject=...)."
        )
    return next(iter(parts.values()))


def stack(parts: Mapping[str, Labelled]) -> Labelled:
    """One study from unpadded subjects. A coordinate gains `subject` only where the subjects differ in it."""
    first = next(iter(parts.values()))
    datasets = _share_labels({name: as_dataset(part) for name, part in parts.items()})
    sizes: dict[Hashable, int] = {}
    for dataset in datasets:
        for dim, size in dataset.sizes.items():
            sizes[dim] = max(size, sizes.get(dim, 0))
    variables = [dataset.variables for dataset in datasets]
    data_names = dict.fromkeys(name for dataset in datasets for name in dataset.data_vars)
    coords: dict[Hashable, Any] = {"subject": coordinate("subject", "subject", list(parts))}
    if "time" in sizes and "time" in variables[0]:
        coords |= _share_time(list(parts), [own["time"] for own in variables])
    for name in dict.fromkeys(name for dataset in datasets for name in dataset.coords):
        if name not in coords:
            coords[name] = _stack_coord(name, [own.get(name) for own in variables], sizes)
    data = {name: _stack_variable(name, [own.get(name) for own in variables], sizes) for name in data_names}
    attrs = {key: value for dataset in reversed(datasets) for key, value in dataset.attrs.items()}
    entries = [{**row, "subject": name} for name, part in parts.items() for row in entries_of(part)]
    if entries:
        attrs["drop_log"] = json.dumps(entries)
    return like(first, xr.Dataset(data, coords, attrs))


def is_lacking_mark(name: Hashable) -> bool:
    """Whether a coordinate, such as `subject_lacks_condition`, marks the labels that a subject has only as padding."""
    return str(name).startswith(_LACKS)


def drop_lacking(part: Labelled) -> Labelled:
    """One subject's data without the conditions, or other shared labels, that only other subjects have."""
    for name in filter(is_lacking_mark, list(part.coords)):
        mark = part[name]
        dim = str(name).removeprefix(_LACKS)
        if mark.dims == (dim,):
            part = part.isel({dim: ~mark.values}).drop_vars([name])
        elif dim in part.coords and not mark.values.any():
            part = part.drop_vars([name])
    return part


def _labels_in_memory(data: xr.Dataset) -> xr.Dataset:
    """Undo what `.chunk()` does to coordinates. Only reasons for drops and counts can depend on the values."""
    lazy = [name for name in data.coords if data.variables[name].chunks is not None]
    names = [name for name in lazy if not is_reason(str(name)) and name != "n_channels"]
    values = da.compute(*(data.variables[name].data for name in names), scheduler="synchronous")
    loaded = {name: data.variables[name].copy(data=own) for name, own in zip(names, values, strict=True)}
    return data.assign_coords(loaded) if loaded else data


def as_dataset(data: Data) -> xr.Dataset:
    """`data` as a Dataset, so that one piece of code serves both kinds. `like` turns it back."""
    return data if isinstance(data, xr.Dataset) else data.to_dataset(name=_VALUES).assign_attrs(data.attrs)


def like(original: Labelled, dataset: xr.Dataset) -> Labelled:
    """What came from `as_dataset(original)`, as the kind that `original` is."""
    if isinstance(original, xr.Dataset):
        return dataset
    array = dataset[_VALUES]
    array.name, array.attrs = original.name, dataset.attrs
    return array


def _one_subject(study: xr.Dataset, position: int | None, repeats: bool) -> xr.Dataset:
    def own(name: Hashable) -> np.ndarray:
        variable = study.variables[name]
        if "subject" not in variable.dims or position is None:
            return variable.values
        return variable.values.take(position, axis=variable.dims.index("subject"))

    keep: dict[Hashable, Any] = {}
    for dim in PADDED_DIMS:
        if dim in study.dims and dim in study.coords:
            real = ~is_padding(own(dim))
            if not real.all():
                keep[dim] = _indexer(real)
    # Pooled contacts of several subjects keep the whole time axis, and the marks of each one's end.
    is_pooled = "last_part" in study.coords and own("last_part").ndim > 0
    used_up = () if is_pooled else ("time_part", "last_part")
    if {"time_part", "last_part"} <= set(study.coords) and "time" in study.dims and not is_pooled:
        keep["time"] = _indexer(own("time_part") <= own("last_part"))
    # A subject without events or aux channels has no such dimension of its own.
    empty = {dim for dim in keep if dim in ("event", "aux_channel", "segment") and is_padding(own(dim)).all()}
    # Asking a coordinate for its chunks is slow, and a study has dozens.
    in_memory = {name for name in study.coords if not isinstance(study.variables[name].data, da.Array)}
    variables = {
        name: _cut(variable, position, keep, in_memory=name in in_memory)
        for name, variable in study.variables.items()
        if name not in used_up and not empty.intersection(variable.dims)
    }
    attrs = dict(study.attrs)
    if "drop_log" in attrs and "subject" in variables and not variables["subject"].ndim:
        name = str(variables["subject"].values)
        mine = [row for owner, row in _parse_owners(attrs.pop("drop_log")) if owner in (name, None)]
        attrs |= {"drop_log": json.dumps(mine)} if mine else {}
    coords = {name: variables.pop(name) for name in study.coords if name in variables}
    for dim in PADDED_DIMS:
        if dim in coords and coords[dim].dtype.kind == "U":
            coords[dim] = xr.Variable(coords[dim].dims, text_array(coords[dim].values), coords[dim].attrs)
    part = xr.Dataset(variables, coords, attrs)
    indexes = part.indexes
    for dim in () if repeats else ("trial", "channel"):
        if dim in indexes and not (index := indexes[dim]).is_unique:
            remedy = "range(data.sizes['trial'])" if dim == "trial" else "names"
            raise InputError(
                f"{subject_prefix(part)}{dim} {listing(index[index.duplicated()].unique(), 4)} stands more than "
                f"once, as after xr.concat. Give each its own label: data.assign_coords({dim}={remedy})."
            )
    return part


@functools.lru_cache(maxsize=1)
def _parse_owners(drop_log: str) -> list[tuple[str | None, dict[str, Any]]]:
    """Each entry of a study's log, after its subject. It is parsed once, and not again for each subject."""
    return [(row.pop("subject", None), row) for row in json.loads(drop_log)]


def _indexer(mask: np.ndarray) -> slice | np.ndarray:
    count = int(np.count_nonzero(mask))
    return slice(count) if mask[:count].all() else np.flatnonzero(mask)


def _cut(
    variable: xr.Variable, position: int | None, keep: Mapping[Hashable, Any], *, in_memory: bool
) -> xr.Variable:
    indexers = {dim: keep[dim] for dim in variable.dims if dim in keep}
    if position is not None and "subject" in variable.dims:
        is_stack = not in_memory and variable.dims[0] == "subject" and variable.chunks
        part = unpadded(variable.data, position) if is_stack else None
        if part is not None and all(isinstance(indexer, slice) for indexer in indexers.values()):
            shape = tuple(indexers[d].stop if d in indexers else variable.sizes[d] for d in variable.dims[1:])
            if shape == part.shape:
                return xr.Variable(variable.dims[1:], part, variable.attrs)
        indexers["subject"] = position
    return variable.isel(indexers) if indexers else variable


def _share_labels(parts: Mapping[str, xr.Dataset]) -> list[xr.Dataset]:
    """Bring dimensions such as `condition` to the union of the subjects' labels."""
    datasets = list(parts.values())
    for dim in dict.fromkeys(dim for dataset in datasets for dim in dataset.dims):
        if dim in PADDED_DIMS:
            datasets = [
                d.assign_coords({dim: np.arange(d.sizes[dim])})
                if dim in d.dims and dim not in d.coords
                else d
                for d in datasets
            ]
            continue
        lacking = [name for name, dataset in zip(parts, datasets, strict=True) if dim not in dataset.dims]
        if lacking:
            raise InputError(
                f"Subjects {listing(lacking)} lack the dimension {dim!r}, which others have. "
                "Take every subject through the same steps before joining them."
            )
        if dim == "time" or any(dim not in dataset.indexes for dataset in datasets):
            continue
        indexes = [dataset.indexes[dim] for dataset in datasets]
        if not all(index.equals(indexes[0]) for index in indexes):
            union = indexes[0].append(indexes[1:]).unique()
            if all(index.is_monotonic_increasing for index in indexes):
                union = union.sort_values()
            datasets = [_reindex(dataset, dim, union) for dataset in datasets]
    return datasets


def _reindex(dataset: xr.Dataset, dim: Hashable, labels: pd.Index) -> xr.Dataset:
    """`dataset` on all `labels`. Those that it lacks are marked, since a verdict has no NaN to show them."""
    mark = f"{_LACKS}{dim}"
    if mark not in dataset.coords:
        dataset = dataset.assign_coords({mark: (dim, np.zeros(dataset.sizes[dim], dtype=bool))})
    kinds = {"b": False, "O": "", "U": ""}
    fill = {name: kinds[v.dtype.kind] for name, v in dataset.variables.items() if v.dtype.kind in kinds}
    return dataset.reindex({dim: labels.to_numpy()}, fill_value=fill | {mark: True})


def _share_time(names: Sequence[str], axes: Sequence[xr.Variable]) -> dict[Hashable, Any]:
    """The longest subject's time axis, of which every other's must be the beginning."""
    longest = max(axes, key=len)
    times = [axis.values for axis in axes]
    for own in times:
        probes = np.linspace(0, len(own) - 1, min(len(own), 257)).astype(int)
        if not np.allclose(own[probes], longest.values[probes], rtol=0, atol=1e-7):
            found = listing(
                f"{name} at {rate_of(t) or np.nan:.10g} Hz from {t[0]:g} s"
                for name, t in zip(names, times, strict=True)
            )
            raise InputError(
                f"Subjects do not share one time axis: {found}. Bring them to one rate and start, with "
                "open_study(..., sfreq=) or prep.resample on each, or take the subjects one at a time."
            )
    coords: dict[Hashable, Any] = {"time": longest}
    lengths, last = np.unique([len(own) for own in times], return_inverse=True)
    if len(lengths) > 1:
        # Marked along time, not in seconds, so that it stays true when the axis is sliced or relabelled.
        numbers = np.arange(len(lengths), dtype=np.min_scalar_type(len(lengths)))
        coords["time_part"] = coordinate("time_part", "time", numbers.repeat(np.diff(lengths, prepend=0)))
        coords["last_part"] = coordinate("last_part", "subject", numbers[last])
    return coords


def _stack_coord(name: Hashable, variables: Sequence[xr.Variable | None], sizes: Mapping) -> xr.Variable:
    first = variables[0]
    if first is not None and all(_same(first, variable) for variable in variables):
        return first
    template = next(variable for variable in variables if variable is not None)
    if name in PADDED_DIMS and template.dims == (name,):
        labels = [template.values[:0] if variable is None else variable.values for variable in variables]
        return xr.Variable(("subject", name), np.stack([pad_labels(own, sizes[name]) for own in labels]))
    return _stack_variable(name, variables, sizes)


def _same(first: xr.Variable, other: xr.Variable | None) -> bool:
    if other is None or isinstance(first.data, da.Array) or isinstance(other.data, da.Array):
        return False
    if first is other or (first.dims == other.dims and np.array_equal(first.values, other.values)):
        return True
    return first.equals(other)  # Slower, but takes NaN as equal to NaN.


def _stack_variable(name: Hashable, variables: Sequence[xr.Variable | None], sizes: Mapping) -> xr.Variable:
    present = [variable for variable in variables if variable is not None]
    dims = present[0].dims
    other = next((variable.dims for variable in present if set(variable.dims) != set(dims)), None)
    if other is not None:
        raise InputError(
            f"{name!r} lies on {dims} in one subject and on {other} in another. "
            "Take every subject through the same steps before joining them."
        )
    arrays = [None if v is None else v.data if v.dims == dims else v.transpose(*dims).data for v in variables]
    if any(variable.dtype.kind in "OUT" for variable in present):
        arrays = [None if array is None else _as_text(array) for array in arrays]
    else:
        dtype = np.result_type(*(variable.dtype for variable in present))
        if len(present) < len(variables) and dtype.kind in "biu":
            dtype = np.dtype(float)
        arrays = [None if array is None else array.astype(dtype, copy=False) for array in arrays]
    shape = tuple(sizes[dim] for dim in dims)
    attrs = {key: value for variable in reversed(present) for key, value in variable.attrs.items()}
    return xr.Variable(("subject", *dims), stack_padded(arrays, shape), attrs)


def _as_text(array: Any) -> Any:
    """A column that is text in any subject is text in all."""
    if isinstance(array, da.Array) or array.dtype.kind in "OUT":
        return array.astype(object, copy=False)
    numbers = column_values(pd.Series(array.ravel()).convert_dtypes().astype("string"))
    return text_array(numbers).reshape(array.shape)
