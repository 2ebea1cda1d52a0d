"""Write a store: nothing is replaced unasked, and an interrupted write resumes."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xneuro.io.layout import FORMAT, Location, Manifest, PathLike, group_name, read_manifest, write_manifest
from xneuro.io.progress import run
from xneuro.model.errors import InputError, StoreError, StoreExistsError
from xneuro.model.subjects import split
from xneuro.model.version import __version__

UNNAMED = "values"


def save(
    data: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Compute a result or a study and write it to a Zarr store. `open_result` reads it back.

    After an interruption, or if chunks were lost, the same call computes only what is missing.

    Parameters
    ----------
    path
        A folder, or a URL such as ``s3://bucket/edges.zarr``.
    overwrite
        Replace an xneuro store that is there. It stays whole until the new one is complete, so `data` may
        come from it. Anything that is no xneuro store is never replaced.
    progress
        Show a progress bar, on standard error.
    storage_options
        Passed to fsspec for a URL.
    """
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(
            f"save takes a Dataset or a DataArray, not {type(data).__name__}. For a table, use to_csv."
        )
    form: dict[str, Any] = {"stacked": "subject" in data.dims}
    if isinstance(data, xr.DataArray):
        name = UNNAMED if data.name is None or data.name in data.coords else str(data.name)
        form["array"] = {"variable": name, "name": None if data.name is None else str(data.name)}
        data = data.to_dataset(name=name).assign_attrs(data.attrs)
    form["dims"] = {str(name): [str(dim) for dim in v.dims] for name, v in data.variables.items()}
    write_store(Location.of(path, storage_options), split(data), form, overwrite=overwrite, progress=progress)


def write_store(
    location: Location,
    parts: Mapping[Any, xr.Dataset],
    form: Mapping[str, Any],
    *,
    overwrite: bool,
    progress: bool,
) -> None:
    """Write each subject's unpadded Dataset as a group. `form` says how they are joined on opening."""
    from xneuro.io.groups import fingerprint

    entries: list[dict[str, Any]] = []
    for subject, part in parts.items():
        path = group_name(subject, (entry["path"] for entry in entries))
        entries.append(
            {"subject": subject, "path": path, "fingerprint": fingerprint(part), "complete": False}
        )
    manifest = {"format": FORMAT, "version": __version__, **form, "groups": entries}
    found = _found(location)
    same = found is not None and _identity(found) == _identity(manifest)
    complete = found is not None and all(entry["complete"] for entry in found["groups"])
    if found is None or (same and not complete):
        _fill(location, manifest, parts, resume=same, progress=progress)
    elif overwrite:
        _replace(location, manifest, parts, progress)
    elif not same and not complete:
        raise StoreExistsError(
            f"{location} holds an unfinished store that another computation began. Repeat that call to "
            "finish it, choose another path, or pass overwrite=True."
        )
    elif not (same and _fill(location, manifest, parts, resume=True, progress=progress, announce=False)):
        raise StoreExistsError(f"{location} already exists. Choose another path, or pass overwrite=True.")


def _found(location: Location) -> Manifest | None:
    manifest = read_manifest(location)
    if manifest is None and not location.is_vacant():
        raise StoreExistsError(
            f"{location} exists and is not an xneuro store, so it is never replaced. Choose another path."
        )
    return manifest


def _identity(manifest: Manifest) -> list[tuple[str, str]]:
    return [(entry["path"], entry["fingerprint"]) for entry in manifest["groups"]]


def _fill(
    location: Location,
    manifest: Manifest,
    parts: Mapping[Any, xr.Dataset],
    *,
    resume: bool,
    progress: bool,
    announce: bool = True,
) -> bool:
    """Write whatever is missing, then mark the store complete. Returns whether anything was missing."""
    from xneuro.io.groups import prepare

    writes, changed = [], False
    try:
        if announce:
            write_manifest(location, manifest)
        for entry in manifest["groups"]:
            lazy, missing = prepare(location, entry["path"], parts[entry["subject"]], resume=resume)
            writes += lazy
            changed |= missing
    except StoreError:
        raise
    except OSError as error:
        raise StoreError(
            f"{location} could not be written: {error.strerror or error}. Free some space or mend the "
            "access, then repeat the call."
        ) from error
    run(writes, progress=progress)
    if announce:
        write_manifest(location, manifest | {"groups": [e | {"complete": True} for e in manifest["groups"]]})
    return changed


def _replace(location: Location, manifest: Manifest, parts: Mapping[Any, xr.Dataset], progress: bool) -> None:
    new, old = location.beside(".replacing"), location.beside(".replaced")
    begun = _found(new)
    resume = begun is not None and _identity(begun) == _identity(manifest)
    if _found(old) is not None:
        _remove(old)
    if begun is not None and not resume:
        _remove(new)
    _fill(new, manifest, parts, resume=resume, progress=progress)
    _move(location, old)
    _move(new, location)
    _remove(old)


def _move(source: Location, target: Location) -> None:
    filesystem, path = source.filesystem()
    filesystem.mv(path, target.filesystem()[1], recursive=True)


def _remove(location: Location) -> None:
    filesystem, path = location.filesystem()
    filesystem.rm(path, recursive=True)
