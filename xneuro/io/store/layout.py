"""Where a store lies, what its manifest says, and how its parts are named."""

import json
import os
import re
import string
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

import fsspec
from fsspec.implementations.local import LocalFileSystem, make_path_posix

from xneuro._model.errors import StoreError, StoreExistsError

FORMAT = 1
# The folder within a store that holds what only a running or interrupted write needs.
WORK = ".xneuro"

_PLAIN = frozenset(string.ascii_letters + string.digits + "_-")
_LONGEST_GROUP = 80
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")

PathLike = str | os.PathLike[str]
Manifest = dict[str, Any]
# One subject's record in the manifest's `groups`.
Entry = dict[str, Any]


@dataclass(frozen=True)
class Location:
    """A store's absolute path or URL, with the fsspec options that reach it. Small enough for any task."""

    url: str
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, path: PathLike, options: Mapping[str, Any] | None = None) -> "Location":
        """The location of `path`, which workers with another working folder can use too."""
        text = os.fspath(path)
        if text.startswith("file://"):
            text = convert_file_url(text, on_windows=os.name == "nt")
        url = text.rstrip("/") if "://" in text else os.path.realpath(os.path.expanduser(text))
        return cls(url, dict(options or {}))

    def __str__(self) -> str:
        return self.url

    def __dask_tokenize__(self) -> str:
        return self.url

    @property
    def is_local(self) -> bool:
        """Whether the store is a folder of this machine."""
        return "://" not in self.url

    def filesystem(self) -> tuple[Any, str]:
        """The fsspec file system, and the store's path within it."""
        if self.is_local:
            return LocalFileSystem(), make_path_posix(self.url)
        try:
            filesystem, path = fsspec.url_to_fs(self.url, **self.options)
        except ImportError as error:
            raise StoreError(
                f'{self} needs a package that is not installed ({error}). For S3, run: pip install ".[s3]"'
            ) from error
        filesystem.invalidate_cache()
        return filesystem, path

    def read_file(self, key: str) -> bytes:
        """The content of the file at `key` within the store."""
        if self.is_local:
            with open(f"{self.url}/{key}", "rb") as file:
                return file.read()
        filesystem, root = self.filesystem()
        return filesystem.cat_file(f"{root}/{key}")

    def list_folder(self, key: str = "") -> list[str]:
        """The names in the folder at `key`. There are none if it is no folder."""
        filesystem, root = self.filesystem()
        path = f"{root}/{key}".rstrip("/")
        if not filesystem.isdir(path):
            return []
        return [name.rstrip("/").rpartition("/")[2] for name in filesystem.ls(path, detail=False)]

    def inside(self, key: str) -> "Location":
        """The folder at `key` within the store."""
        return Location(f"{self.url}/{key}", self.options)

    def is_vacant(self) -> bool:
        """Whether nothing is there: no file, or a folder that holds at most a first write cut short."""
        filesystem, path = self.filesystem()
        if not filesystem.exists(path):
            return True
        names = [name for name in self.list_folder() if name != WORK and not is_system_file(name)]
        return filesystem.isdir(path) and all(is_root_draft(name) for name in names)


def convert_file_url(url: str, *, on_windows: bool) -> str:
    """The path that a ``file://`` URL names."""
    path = url.removeprefix("file://")
    if path.startswith("localhost/"):
        path = path.removeprefix("localhost")
    if on_windows and re.match(r"/?[A-Za-z]:", path):
        path = path.removeprefix("/")
    elif on_windows and not path.startswith("/"):
        path = f"//{path}"
    # fsspec leaves percent signs as they are, so a folder may really be called so.
    return path if os.path.exists(path) else unquote(path)


def is_system_file(name: str) -> bool:
    """Whether macOS or Windows leaves files of this name in any folder."""
    return name.startswith("._") or name in _FILE_BROWSERS


def is_root_draft(name: str) -> bool:
    """Whether this is a draft of the manifest, which a killed write of xneuro 0.1 left beside it."""
    return re.fullmatch(r"zarr\.(json|[0-9a-f]+)\.partial", name) is not None


def read_manifest(location: Location) -> Manifest | None:
    """The manifest, or None if no xneuro store is there. A later format is refused."""
    try:
        manifest = json.loads(location.read_file("zarr.json"))["attributes"]["xneuro"]
        version = int(manifest["format"])
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError, TypeError, ValueError):
        return None
    if version > FORMAT:
        raise StoreError(
            f"{location} has format version {version}, and this xneuro reads up to {FORMAT}. Update xneuro."
        )
    return manifest


def check_target(location: Location) -> Manifest | None:
    """The manifest of the store at `location`, or None if nothing is there. Anything else is refused."""
    manifest = read_manifest(location)
    if manifest is None and not location.is_vacant():
        raise StoreExistsError(
            f"{location} exists and is not an xneuro store, so it is never replaced. Choose another path."
        )
    return manifest


def propose_group_names(subject: str | None) -> Iterator[str]:
    """Folder names for a subject, the best first. None can leave the store."""
    stem = "data" if subject is None else "sub-" + _escape(subject)[:_LONGEST_GROUP]
    yield stem
    number = 1
    while True:
        yield f"{stem}~{number}"
        number += 1


def name_arrays(names: Iterable[Any]) -> dict[Any, str]:
    """Folder names for variables and dimensions, which `urllib.parse.unquote` turns back.

    They stay distinct where letter case is ignored, and none is a name that Windows keeps for a device.
    """
    folders: dict[Any, str] = {}
    used: set[str] = set()
    lower_case_first = sorted(set(names), key=lambda name: (str(name) != str(name).lower(), str(name)))
    for name in lower_case_first:
        folder = _escape(str(name))
        if _WINDOWS_DEVICE.fullmatch(folder):
            folder = _escape(folder[0], frozenset()) + folder[1:]
        if folder.lower() in used or folder.startswith("__"):
            folder = _escape(str(name), frozenset(string.ascii_lowercase + string.digits))
        used.add(folder.lower())
        folders[name] = folder
    return folders


def _escape(name: str, plain: frozenset[str] = _PLAIN) -> str:
    def encode(letter: str) -> str:
        return "".join(f"%{byte:02X}" for byte in letter.encode())

    return "".join(letter if letter in plain else encode(letter) for letter in name)
