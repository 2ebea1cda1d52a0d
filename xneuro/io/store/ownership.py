"""Which files of a store's folder xneuro wrote. No other file is ever removed, moved or written over.

The manifest names each subject's folder and its arrays. Of those, xneuro's are the metadata and the chunks.
"""

import contextlib
import json
import os
import re
from collections.abc import Collection, Iterable
from pathlib import PurePosixPath

from xneuro._model.errors import StoreError
from xneuro.io.store.layout import Entry, Location, is_root_draft, is_system_file, propose_group_names
from xneuro.io.store.writer import Writer

_FOLDER_NAME = re.compile(r"[\w%~-]+")
# Earlier versions wrote each draft beside its file, and a kill can have left one.
_DRAFT = r"(\.[0-9a-f]+)?\.partial"
_METADATA = rf"zarr\.json|zarr(\.json)?{_DRAFT}"
_GROUP_FILE = re.compile(_METADATA)
_ARRAY_FILE = re.compile(rf"{_METADATA}|c(/\d+)*({_DRAFT})?")


def list_arrays(location: Location, entry: Entry) -> list[str]:
    """The folders of a subject's arrays."""
    if "arrays" in entry:
        return entry["arrays"].split()
    try:
        attributes = json.loads(location.read_file(f"{entry['path']}/zarr.json"))["attributes"]
        return [*attributes["xneuro_variables"], *attributes["xneuro_coords"]]
    except (OSError, ValueError, KeyError):
        return []


def list_files(location: Location, path: str, arrays: Collection[str], *, with_group: bool) -> list[str]:
    """The files of some arrays of the group at `path`, and perhaps then its metadata, as paths within it."""
    if not _FOLDER_NAME.fullmatch(path):
        raise StoreError(
            f"{location} is damaged: its manifest names the folder {path!r}. Choose another path."
        )
    filesystem, root = location.filesystem()
    folder = f"{root}/{path}"
    files = [file.removeprefix(f"{folder}/") for file in filesystem.find(folder)]
    split_files = [file.partition("/") for file in files]
    found = [
        f"{name}/{rest}" for name, _, rest in split_files if name in arrays and _ARRAY_FILE.fullmatch(rest)
    ]
    return found + [file for file in files if with_group and _GROUP_FILE.fullmatch(file)]


def remove_group(writer: Writer, entry: Entry) -> None:
    """Remove what xneuro wrote of a subject."""
    arrays = list_arrays(writer.location, entry)
    _remove(writer, entry["path"], list_files(writer.location, entry["path"], arrays, with_group=True))


def remove_arrays(writer: Writer, path: str, arrays: Collection[str]) -> None:
    """Remove some arrays of the group at `path`."""
    if arrays:
        _remove(writer, path, list_files(writer.location, path, arrays, with_group=False))


def remove_root_drafts(writer: Writer) -> None:
    """Remove the drafts of the manifest that a killed write of an earlier version left."""
    _remove(writer, "", [name for name in writer.location.list_folder() if is_root_draft(name)])


def remove_manifest(writer: Writer) -> None:
    """Remove the manifest of a store whose groups are gone, and its folder unless more is in it."""
    _remove(writer, "", [name for name in writer.location.list_folder() if name == "zarr.json"])


def remove_empty_folders(location: Location) -> None:
    """Remove the folders at and below `location` that hold no file, as a move that was killed leaves them."""
    if location.is_local:
        for folder, _, _ in os.walk(location.url, topdown=False):
            _remove_if_empty(folder)


def move_group(source: Writer, entry: Entry, target: Location, path: str) -> None:
    """Move a subject's files into the folder `path` of another store. This can be repeated after a kill."""
    source.check()
    filesystem, source_root = source.location.filesystem()
    origin, destination = f"{source_root}/{entry['path']}", f"{target.filesystem()[1]}/{path}"
    if target.is_local and os.path.exists(origin) and not os.path.lexists(destination):
        os.rename(origin, destination)
        return

    files = list_files(source.location, entry["path"], list_arrays(source.location, entry), with_group=True)
    for file in files:
        if target.is_local:
            os.makedirs(os.path.dirname(f"{destination}/{file}"), exist_ok=True)
            os.replace(f"{origin}/{file}", f"{destination}/{file}")
        else:
            filesystem.cp_file(f"{origin}/{file}", f"{destination}/{file}")
    _remove(source, entry["path"], files)


def choose_folder(
    location: Location, subject: str | None, arrays: Iterable[str], taken: Iterable[str]
) -> str:
    """A subject's folder: no other subject's, even where case is ignored, and with no file in the way."""
    filesystem, root = location.filesystem()
    used = {name.lower() for name in taken}
    needed = {name.lower() for name in ("zarr.json", ".zgroup", *arrays)}

    def is_free(name: str) -> bool:
        if name.lower() in used or filesystem.isfile(f"{root}/{name}"):
            return False
        return needed.isdisjoint(member.lower() for member in location.list_folder(name))

    return next(filter(is_free, propose_group_names(subject)))


def _remove(writer: Writer, path: str, files: list[str]) -> None:
    """Remove `files` of the folder `path`, and the folders that this leaves empty."""
    if not files:
        return
    writer.check()
    filesystem, root = writer.location.filesystem()
    top = f"{root}/{path}".rstrip("/")
    if not writer.location.is_local:
        # Not `rm`, which takes brackets and stars in a path for a pattern.
        for file in files:
            filesystem.rm_file(f"{top}/{file}")
        return

    for file in files:
        with contextlib.suppress(FileNotFoundError):
            os.remove(f"{top}/{file}")
    folders = {folder for file in files for folder in PurePosixPath(file).parents}
    for folder in sorted(folders, key=lambda folder: -len(folder.parts)):
        _remove_if_empty(f"{top}/{folder}".removesuffix("/."))


def _remove_if_empty(folder: str) -> None:
    with contextlib.suppress(OSError):
        names = os.listdir(folder)
        if all(map(is_system_file, names)):
            for name in names:
                os.remove(f"{folder}/{name}")
            os.rmdir(folder)
