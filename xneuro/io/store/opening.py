"""Open studies and results, lazily."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from xneuro._model.errors import InputError, StoreError, listing
from xneuro._model.events import as_list
from xneuro._model.recording import mask_bad
from xneuro._model.subjects import stack
from xneuro.io.store.layout import REPLACING, Location, Manifest, PathLike, read_manifest
from xneuro.prep._resample import resample


def open_study(
    path: PathLike,
    *,
    subjects: str | Sequence[str] | None = None,
    sfreq: float | None = None,
    keep_bad: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open an ingested or saved study as a lazy Dataset with `signal` (subject, channel, time).

    Parameters
    ----------
    path
        The store: a folder, or a URL such as ``s3://bucket/study.zarr``.
    subjects
        Open these subjects only.
    sfreq
        Resample every subject to this rate. Subjects at different rates need it to be joined.
    keep_bad
        Show the samples of bad channels, which are otherwise NaN. Analyses leave them out either way.
    storage_options
        Passed to fsspec for a URL.
    """
    location = Location.of(path, storage_options)
    manifest, parts = open_parts(location, subjects)
    if any("signal" not in part for part in parts.values()):
        raise StoreError(f"{location} holds a result, not a study. Open it with open_result.")
    if not keep_bad:
        parts = {name: mask_bad(part) for name, part in parts.items()}
    if sfreq is not None:
        parts = {name: resample(part, sfreq) for name, part in parts.items()}
    return _joined(manifest, parts)


def open_result(
    path: PathLike,
    *,
    subjects: str | Sequence[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Any:
    """Open what `save` wrote, lazily: a Dataset or a DataArray, as it was saved.

    Parameters
    ----------
    path
        The store: a folder, or a URL.
    subjects
        Open these subjects only.
    storage_options
        Passed to fsspec for a URL.
    """
    manifest, parts = open_parts(Location.of(path, storage_options), subjects)
    data = _joined(manifest, parts)
    if "array" not in manifest:
        return data
    array = data[manifest["array"]["variable"]]
    array.name, array.attrs = manifest["array"]["name"], data.attrs
    return array


def open_parts(
    location: Location, subjects: str | Sequence[str] | None = None
) -> tuple[Manifest, dict[Any, xr.Dataset]]:
    """A store's manifest, and each subject's Dataset as it is stored."""
    from xneuro.io.store.groups import open_group

    manifest = read_manifest(location)
    if manifest is None:
        if location.is_vacant() and read_manifest(location.beside(REPLACING)) is not None:
            raise StoreError(f"{location} is incomplete: its replacement was interrupted. Repeat that call.")
        found = (
            "does not exist" if location.is_vacant() else "is not an xneuro store, or has lost its zarr.json"
        )
        raise StoreError(f"{location} {found}. Check the path; a store is made by xn.ingest or xn.save.")
    entries = {entry["subject"]: entry for entry in manifest["groups"]}
    wanted = list(entries) if subjects is None else as_list(subjects)
    unknown = [name for name in wanted if name not in entries]
    if unknown or not wanted:
        raise InputError(
            f"{location} has no subject {listing(map(repr, unknown))}. It has: {listing(entries)}."
        )
    unfinished = [name for name in wanted if not entries[name]["complete"]]
    if unfinished:
        whose = (
            "its write" if len(unfinished) == len(entries) else f"the write of subject {listing(unfinished)}"
        )
        raise StoreError(
            f"{location} is incomplete: {whose} was interrupted, or is still running. "
            "Repeat the call that wrote it, which resumes."
        )
    return manifest, {n: open_group(location, entries[n]["path"], entries[n]["fingerprint"]) for n in wanted}


def _joined(manifest: Manifest, parts: Mapping[Any, xr.Dataset]) -> xr.Dataset:
    if not manifest["stacked"]:
        return next(iter(parts.values()))
    data = stack(parts)
    for name, dims in manifest.get("dims", {}).items():
        if name in data.variables and name not in data.dims and list(data.variables[name].dims) != dims:
            variable = data.variables[name]
            if "subject" in dims:
                data[name] = variable.set_dims({dim: data.sizes[dim] for dim in dims})
            elif name in data.data_vars:
                # Each group holds as much of a shared variable as its subject reaches.
                sizes = [part[name].size if name in part else 0 for part in parts.values()]
                data[name] = variable.isel(subject=sizes.index(max(sizes))).transpose(*dims)
    return data
