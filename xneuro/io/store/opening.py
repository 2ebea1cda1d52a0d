"""Open studies and results, lazily."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from xneuro._model.errors import InputError, StoreError, listing
from xneuro._model.events import as_list
from xneuro._model.recording import mask_bad
from xneuro.io.store.chunks import check_unchanged
from xneuro.io.store.forms import Padding, join
from xneuro.io.store.groups import list_padding, open_group, open_variable
from xneuro.io.store.layout import Entry, Location, Manifest, PathLike, read_manifest


def open_study(
    path: PathLike,
    *,
    subjects: str | Sequence[str] | None = None,
    sfreq: float | None = None,
    keep_bad: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open an ingested or saved study. Labels are read now, and samples only when they are needed.

    Parameters
    ----------
    path : str or path
        The store: a folder, or a URL such as ``s3://bucket/study.zarr``.
    subjects : str or list of str, optional
        Open these subjects only. This also opens the finished ones of a store in which others failed.
    sfreq : float, optional
        Resample every subject to this rate, in Hz. Subjects at different rates need it to be joined.
    keep_bad : bool, default False
        Show the samples of bad channels, which are otherwise NaN. Analyses leave them out either way.
    storage_options : dict, optional
        Passed to fsspec for a URL.

    Returns
    -------
    xarray.Dataset
        Lazy: ``signal`` in volts on (subject, channel, time), and ``aux`` on (subject, aux_channel, time) if
        there are such channels. Subjects are padded with NaN to the largest.

    Examples
    --------
    >>> import tempfile
    >>> path = tempfile.mkdtemp()
    >>> xn.save(xn.stack_subjects({"01": xn.from_array(np.ones((2, 100)), 100)}), path, progress=False)
    >>> xn.open_study(path)["signal"].shape
    (1, 2, 100)
    """
    location = Location.of(path, storage_options)
    manifest, parts = open_parts(location, subjects)
    if any("signal" not in part for part in parts.values()):
        raise StoreError(f"{location} holds a result, not a study. Open it with open_result.")
    if not keep_bad:
        parts = {name: _mask_bad(part) for name, part in parts.items()}
    if sfreq is None:
        return join(manifest, parts, _open_padding(location, manifest, parts))

    from xneuro.prep._resample import resample

    return join(manifest, {name: resample(part, sfreq) for name, part in parts.items()}, {})


def open_result(
    path: PathLike,
    *,
    subjects: str | Sequence[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Any:
    """Open what `save` wrote. Labels are read now, and values only when they are needed.

    Parameters
    ----------
    path : str or path
        The store: a folder, or a URL.
    subjects : str or list of str, optional
        Open these subjects only. This also opens the finished ones of a store in which others failed.
    storage_options : dict, optional
        Passed to fsspec for a URL.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Lazy, with the variables, dimensions and attributes that were saved.

    Examples
    --------
    >>> import tempfile
    >>> path = tempfile.mkdtemp()
    >>> xn.save(xn.from_array(np.ones((2, 100)), 100)["signal"].std("time"), path, progress=False)
    >>> xn.open_result(path).dims
    ('channel',)
    """
    location = Location.of(path, storage_options)
    manifest, parts = open_parts(location, subjects)
    data = join(manifest, parts, _open_padding(location, manifest, parts))
    if "array" not in manifest:
        return data
    array = data[manifest["array"]["variable"]]
    array.name, array.attrs = manifest["array"]["name"], data.attrs
    return array


def open_parts(
    location: Location, subjects: str | Sequence[str] | None = None
) -> tuple[Manifest, dict[Any, xr.Dataset]]:
    """A store's manifest, and each subject's Dataset as it is stored."""
    manifest = read_manifest(location)
    if manifest is None:
        found = (
            "does not exist" if location.is_vacant() else "is not an xneuro store, or has lost its zarr.json"
        )
        raise StoreError(f"{location} {found}. Check the path; a store is made by xn.ingest or xn.save.")
    entries = {entry["subject"]: entry for entry in manifest["groups"]}
    is_one_piece = not manifest["stacked"] and "subject" in manifest["dims"].get("subject", [])

    wanted = list(entries) if subjects is None or is_one_piece else as_list(subjects)
    _check_subjects(location, wanted, list(entries))
    _check_finished(location, manifest, [entries[name] for name in wanted])
    parts = {name: open_group(location, entries[name]) for name in wanted}
    check_unchanged(location, [entries[name] for name in wanted])

    if is_one_piece and subjects is not None:
        _check_subjects(location, as_list(subjects), parts[None]["subject"].values.tolist())
        parts = {None: parts[None].sel(subject=as_list(subjects))}
    return manifest, parts


def _check_subjects(location: Location, wanted: list[Any], held: list[Any]) -> None:
    unknown = [name for name in wanted if name not in held]
    if unknown or not wanted:
        raise InputError(f"{location} has no subject {listing(map(repr, unknown))}. It has: {listing(held)}.")


def _check_finished(location: Location, manifest: Manifest, wanted: list[Entry]) -> None:
    unfinished = [entry for entry in wanted if not entry["complete"]]
    if not unfinished:
        return
    if "swap" in manifest:
        raise StoreError(f"{location} is incomplete: its replacement was interrupted. Repeat that call.")

    finished = [entry["subject"] for entry in manifest["groups"] if entry["complete"]]
    whose = f"the write of subject {listing(e['subject'] for e in unfinished)}" if finished else "its write"
    if all(entry.get("failed") for entry in unfinished):
        cause = f"{whose} failed. Repeat the call that wrote it, which names the cause."
    else:
        cause = f"{whose} was interrupted, or is still running. Repeat the call that wrote it, which resumes."
    others = f" To open the others, pass subjects={finished!r}." if finished else ""
    raise StoreError(f"{location} is incomplete: {cause}{others}")


def _open_padding(
    location: Location, manifest: Manifest, parts: Mapping[Any, Any]
) -> dict[Any, list[Padding]]:
    return {
        entry["subject"]: [
            Padding(name, axis, open_variable(location, entry, folder, lazily=True).data)
            for folder, name, axis in list_padding(entry)
        ]
        for entry in manifest["groups"]
        if entry["subject"] in parts
    }


def _mask_bad(part: xr.Dataset) -> xr.Dataset:
    """Also for a study that was kept in one piece, whose status lies on other dimensions than `channel`."""
    if "status" not in part.coords or part["status"].dims == ("channel",):
        return mask_bad(part)
    return part.assign(signal=part.variables["signal"].where(part.variables["status"] != "bad"))
