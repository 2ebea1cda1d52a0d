"""Write a store: nothing is replaced unasked, and an interrupted write resumes."""

import contextlib
import errno
import os
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from xneuro._model.errors import InputError, StoreCurrentError, StoreError, StoreExistsError, listing
from xneuro._model.subjects import split
from xneuro._model.version import __version__
from xneuro.io.store.layout import (
    FORMAT,
    REPLACED,
    REPLACING,
    Location,
    Manifest,
    PathLike,
    group_name,
    read_manifest,
    sole_writer,
    write_manifest,
)
from xneuro.io.store.progress import run

UNNAMED = "values"
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.ENOTDIR, errno.EIO)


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
    parts = split(data, repeats=True)
    for key, variable in data.data_vars.items():
        shared = form["stacked"] and "subject" not in variable.dims
        if shared and all(key not in part or part[key].shape != variable.shape for part in parts.values()):
            raise InputError(
                f"{key!r} has no subject, yet lies on dimensions that no one subject fills. Save it on its own."
            )
    write_store(Location.of(path, storage_options), parts, form, overwrite=overwrite, progress=progress)


def write_store(
    location: Location,
    parts: Mapping[Any, xr.Dataset],
    form: Mapping[str, Any],
    *,
    overwrite: bool,
    progress: bool,
) -> None:
    """Write each subject's unpadded Dataset as a group. `form` says how they are joined on opening."""
    entries = _entries(parts, [])
    manifest = {"format": FORMAT, "version": __version__, **form, "groups": entries}
    with _writing(location) as (found, swapped):
        same = found is not None and _identity(found) == _identity(manifest)
        complete = found is not None and all(entry["complete"] for entry in found["groups"])
        if found is None or (same and not complete):
            _create(location, manifest, parts, resume=same, progress=progress)
        elif same and swapped:
            return
        elif overwrite:
            _replace(location, manifest, parts, progress)
        elif not same and not complete:
            raise StoreExistsError(
                f"{location} holds an unfinished store that another computation began. Repeat that call to "
                "finish it, choose another path, or pass overwrite=True."
            )
        elif not (same and _fill(location, entries, parts, set(parts), progress)):
            raise (StoreCurrentError if same else StoreExistsError)(
                f"{location} already exists. Choose another path, or pass overwrite=True. To add subjects to "
                "an ingested study, pass append=True."
            )


def append_subjects(
    location: Location, parts: Mapping[Any, xr.Dataset], *, overwrite: bool, progress: bool
) -> None:
    """Add subjects to an ingested store. One that it already has from the same input is checked and kept.

    A subject that is replaced stays readable until its successor, the entry's `next`, is complete.
    """
    with _writing(location) as (found, _):
        manifest = found or {"format": FORMAT, "version": __version__, "stacked": True, "groups": []}
        if "dims" in manifest:
            raise StoreError(f"{location} was written by save, not by ingest. Append to the ingested store.")
        old = {entry["subject"]: entry for entry in manifest["groups"]}
        begun = [*old.values(), *(entry["next"] for entry in old.values() if "next" in entry)]
        known = {(entry["subject"], entry["fingerprint"]): entry for entry in begun}
        fresh = _entries(parts, [entry["path"] for entry in begun])
        entries = {e["subject"]: known.get((e["subject"], e["fingerprint"]), e) for e in fresh}
        replaced = [name for name, entry in entries.items() if old.get(name, entry) is not entry]
        if replaced and not overwrite:
            raise StoreExistsError(
                f"{location} already has subject {listing(replaced)}, from other files or options. Choose "
                "another subject=, or add overwrite=True to replace that subject alone."
            )
        resumed = {name for name, entry in entries.items() if (name, entry["fingerprint"]) in known}
        for name in set(entries) - resumed:
            _remove_group(location, entries[name]["path"])
        during = old | entries | {name: old[name] | {"next": entries[name]} for name in replaced}
        write_manifest(location, manifest | {"groups": list(during.values())})
        _fill(location, list(entries.values()), parts, resumed, progress)
        done = {
            name: {k: v for k, v in e.items() if k != "next"} | {"complete": True}
            for name, e in entries.items()
        }
        write_manifest(location, manifest | {"groups": list((old | done).values())})
        for entry in begun:
            if entry["subject"] in done and entry["path"] != done[entry["subject"]]["path"]:
                _remove_group(location, entry["path"])


def check_target(location: Location) -> Manifest | None:
    """The manifest of the store at `location`, or None if nothing is there. Anything else is refused."""
    manifest = read_manifest(location)
    # On an object store, a swap that was interrupted leaves files without a manifest.
    is_swapping = not location.is_local and manifest is None and read_manifest(location.beside(REPLACED))
    if manifest is None and not is_swapping and not location.is_vacant():
        raise StoreExistsError(
            f"{location} exists and is not an xneuro store, so it is never replaced. Choose another path."
        )
    return manifest


@contextlib.contextmanager
def _writing(location: Location) -> Iterator[tuple[Manifest | None, bool]]:
    """Be the only writer. Gives the manifest, and whether an interrupted swap had to be finished first."""
    from xneuro.io.store.chunks import write_error

    try:
        swapped = _finish_swap(location)
        check_target(location)
        with sole_writer(location):
            yield check_target(location), swapped
    except OSError as error:
        if isinstance(error, StoreError) or error.errno not in _DISK_ERRORS:
            raise
        raise write_error(location, error) from error


def _entries(parts: Mapping[Any, xr.Dataset], taken: list[str]) -> list[dict[str, Any]]:
    from xneuro.io.store.groups import fingerprint

    entries: list[dict[str, Any]] = []
    for subject, part in parts.items():
        path = group_name(subject, [*taken, *(entry["path"] for entry in entries)])
        entries.append(
            {"subject": subject, "path": path, "fingerprint": fingerprint(part), "complete": False}
        )
    return entries


def _identity(manifest: Manifest) -> list[tuple[str, str]]:
    return [(entry["subject"], entry["fingerprint"]) for entry in manifest["groups"]]


def _create(
    location: Location, manifest: Manifest, parts: Mapping[Any, xr.Dataset], *, resume: bool, progress: bool
) -> None:
    write_manifest(location, manifest)
    _fill(location, manifest["groups"], parts, set(parts) if resume else set(), progress)
    write_manifest(location, manifest | {"groups": [e | {"complete": True} for e in manifest["groups"]]})


def _fill(
    location: Location, entries: list[Any], parts: Mapping[Any, xr.Dataset], resumed: set[Any], progress: bool
) -> bool:
    """Write the groups; of the `resumed` subjects, only what is missing. Returns whether anything was."""
    from xneuro.io.store.groups import prepare

    writes, changed = [], False
    filesystem, root = location.filesystem()
    for entry in entries:
        resume = entry["subject"] in resumed
        if resume and location.is_local:
            # For each array that it creates, Zarr also drafts the root's metadata.
            for file in filesystem.find(root, maxdepth=1) + filesystem.find(f"{root}/{entry['path']}"):
                if file.endswith(".partial"):
                    filesystem.rm_file(file)
        lazy, missing = prepare(location, entry["path"], parts[entry["subject"]], resume=resume)
        writes += lazy
        changed |= missing
    run(writes, progress=progress)
    return changed


def _replace(location: Location, manifest: Manifest, parts: Mapping[Any, xr.Dataset], progress: bool) -> None:
    new = location.beside(REPLACING)
    begun = check_target(new)
    resume = begun is not None and _identity(begun) == _identity(manifest)
    if not resume:
        _remove(new)
    _create(new, manifest, parts, resume=resume, progress=progress)
    _move(location, location.beside(REPLACED))
    _finish_swap(location)


def _finish_swap(location: Location) -> bool:
    """Once the old store has been moved aside, put the new one in its place and remove the old."""
    new, old = location.beside(REPLACING), location.beside(REPLACED)
    if read_manifest(old) is None:
        if location.is_local:
            with contextlib.suppress(OSError):
                os.rmdir(old.url)
        return False
    if read_manifest(new) is not None:
        if read_manifest(location) is not None:
            _remove(location)
        _move(new, location)
    if read_manifest(location) is not None:
        _remove(old)
    return True


def _move(source: Location, target: Location) -> None:
    if source.is_local:
        os.replace(source.url, target.url)
        return
    # An object store copies file by file. The manifest goes last, so that half a copy is no store.
    (filesystem, path), root = source.filesystem(), target.filesystem()[1]
    for file in sorted(filesystem.find(path), key=lambda file: file == f"{path}/zarr.json"):
        filesystem.cp_file(file, root + file[len(path) :])
    _remove(source)


def _remove_group(location: Location, path: str) -> None:
    filesystem, root = location.filesystem()
    if filesystem.exists(f"{root}/{path}"):
        filesystem.rm(f"{root}/{path}", recursive=True)


def _remove(location: Location) -> None:
    """Remove a store. Its manifest goes last, so that what a kill leaves is still known to be ours."""
    filesystem, path = location.filesystem()
    if filesystem.exists(path):
        for member in filesystem.ls(path, detail=False):
            if not member.endswith("/zarr.json"):
                filesystem.rm(member, recursive=True)
        filesystem.rm(path, recursive=True)
