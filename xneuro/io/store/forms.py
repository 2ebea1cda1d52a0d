"""Take what is saved apart into subjects, and join them again so that it comes back the same.

Groups hold no padding. Where plain xarray has put values there, as a count does with zeros, those are kept in
arrays of their own. What cannot be taken apart and joined again is kept whole, in one group.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.padding import is_padding, stack_padded, unpadded
from xneuro._model.schema import PADDED_DIMS, missing_value
from xneuro._model.subjects import split, stack
from xneuro.io.store.layout import Manifest

UNNAMED = "values"


class Padding(NamedTuple):
    """The values of a variable beyond a subject's end along `axis`, and within it along the axes before."""

    variable: str
    axis: int
    values: Any


def take_apart(data: xr.Dataset | xr.DataArray) -> tuple[dict[str, Any], xr.Dataset, dict[Any, xr.Dataset]]:
    """What the manifest must say to join them, `data` as a Dataset, and each subject's unpadded part."""
    form: dict[str, Any] = {}
    if isinstance(data, xr.DataArray):
        name = UNNAMED if data.name is None or data.name in {*data.coords, *data.dims} else str(data.name)
        form["array"] = {"variable": name, "name": None if data.name is None else str(data.name)}
        data = data.to_dataset(name=name).assign_attrs(data.attrs)
    form["dims"] = {
        str(name): [str(dim) for dim in variable.dims] for name, variable in data.variables.items()
    }

    if _has_usual_labels(data):
        parts = split(data, repeats=True)
        if _hold_shared_variables(parts, data):
            if "subject" in data.dims and data["subject"].dtype.kind in "iu":
                form["numbered"] = True
            return {"stacked": "subject" in data.dims, **form}, data, parts
    return {"stacked": False, **form}, data, {None: data}


def _has_usual_labels(data: xr.Dataset) -> bool:
    """Whether the labels are as xneuro lays them out, and not as after `rename` or `stack`."""
    if any(isinstance(index, xr.indexes.PandasMultiIndex) for index in data.xindexes.values()):
        return False
    is_study = "subject" in data.dims
    if any(
        data.variables[name].dims not in ((), ("subject",))
        for name in {"subject", "last_part"} & {*data.coords}
    ):
        return False
    for dim in set(data.dims) & set(data.coords):
        labels = data.variables[dim]
        if labels.ndim > 1 and not (dim in PADDED_DIMS and set(labels.dims) == {"subject", dim}):
            return False
        if is_study and dim in PADDED_DIMS:
            padding = is_padding(labels.transpose(..., dim).values)
            if (padding[..., :-1] & ~padding[..., 1:]).any():
                return False
    if is_study and "time" in data.dims and "time" in data.coords and data["time"].dtype.kind not in "iuf":
        return False
    if "time_part" in data.coords and data.variables["time_part"].ndim:
        parts = data.variables["time_part"]
        return parts.dims == ("time",) and not (is_study and (parts.values[1:] < parts.values[:-1]).any())
    return True


def _hold_shared_variables(parts: Mapping[Any, xr.Dataset], data: xr.Dataset) -> bool:
    """Whether some subject holds the whole of each variable that has no subject."""
    shared = {
        name: v for name, v in data.data_vars.items() if "subject" in data.dims and "subject" not in v.dims
    }
    return all(
        any(name in part and part.variables[name].shape == variable.shape for part in parts.values())
        for name, variable in shared.items()
    )


def find_padding(data: xr.Dataset, position: int, part: xr.Dataset) -> list[Padding]:
    """The padding of the subject at `position`, of each variable where it may hold values."""
    found = []
    for name in data.data_vars:
        variable = data.variables[name]
        dims = [dim for dim in variable.dims if dim != "subject"]
        real = tuple(part.sizes.get(dim, 0) for dim in dims)
        if "subject" not in variable.dims or real == tuple(variable.sizes[dim] for dim in dims):
            continue
        original = unpadded(variable.data, position) if variable.dims[0] == "subject" else None
        if original is not None and original.shape == real:
            continue

        padded = variable.isel(subject=position).data
        stretches = [
            Padding(str(name), axis, padded[(*map(slice, real[:axis]), slice(real[axis], None))])
            for axis in range(len(dims))
        ]
        stretches = [stretch for stretch in stretches if stretch.values.size]
        if variable.chunks is not None or not all(is_blank(stretch.values) for stretch in stretches):
            found += stretches
    return found


def is_blank(values: np.ndarray) -> bool:
    """Whether `values` are all what padding holds to begin with."""
    if values.dtype.kind in "fcmM":
        return bool(pd.isna(values).all())
    return bool((pd.isna(values) | (values == missing_value(values.dtype))).all())


def join(
    manifest: Manifest, parts: Mapping[Any, xr.Dataset], padding: Mapping[Any, list[Padding]]
) -> xr.Dataset:
    """What was saved, from its subjects and their `padding`."""
    if not manifest["stacked"]:
        return next(iter(parts.values()))
    data = stack(parts)
    for name in {stretch.variable for stretches in padding.values() for stretch in stretches}:
        data[name] = _restore_padding(data.variables[name], name, parts, padding)

    for name, dims in manifest.get("dims", {}).items():
        if name not in data.variables or name in data.dims or list(data.variables[name].dims) == dims:
            continue
        variable = data.variables[name]
        if "subject" in dims:
            data[name] = variable.set_dims({dim: data.sizes[dim] for dim in dims})
            continue
        # Each group holds as much of a shared variable as its subject reaches.
        sizes = [part.variables[name].size if name in part.variables else 0 for part in parts.values()]
        largest = variable.isel(subject=sizes.index(max(sizes)))
        if name in data.data_vars or largest.size == max(sizes):
            data[name] = largest.transpose(*dims)

    if manifest.get("numbered"):
        data = data.assign_coords(subject=[int(name) for name in parts])
    unlabelled = [
        dim for dim in data.dims if "dims" in manifest and dim in data.coords and dim not in manifest["dims"]
    ]
    return data.drop_vars(unlabelled) if unlabelled else data


def _restore_padding(
    stacked: xr.Variable, name: str, parts: Mapping[Any, xr.Dataset], padding: Mapping[Any, list[Padding]]
) -> xr.Variable:
    arrays = []
    for subject, part in parts.items():
        array = part.variables[name].data if name in part else None
        stretches = [stretch for stretch in padding[subject] if stretch.variable == name]
        for stretch in sorted(stretches, key=lambda stretch: -stretch.axis):
            array = stretch.values if array is None else da.concatenate([array, stretch.values], stretch.axis)
        # Fewer subjects may be opened than were saved.
        arrays.append(None if array is None else array[tuple(map(slice, stacked.shape[1:]))])
    return xr.Variable(stacked.dims, stack_padded(arrays, stacked.shape[1:]), stacked.attrs)
