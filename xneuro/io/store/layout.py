"""Where a store lies, what its manifest says, and how its parts are named."""

import contextlib
import json
import os
import string
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from xneuro._model.errors import StoreError

FORMAT = 1
# Endings of the neighbours that hold the new and the old store while one replaces the other.
REPLACING, REPLACED = ".xneuro-new", ".xneuro-old"

_PLAIN = frozenset(string.ascii_letters + string.digits + "_-")
_LONGEST_GROUP = 80

PathLike = str | os.PathLike[str]
Manifest = dict[str, Any]


@dataclass(frozen=True)
class Location:
    """A store's absolute path or URL, with the fsspec options that reach it. Small enough for any task."""

    url: str
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, path: PathLike, options: Mapping[str, Any] | None = None) -> "Location":
        """The location of `path`, which workers with another working folder can use too."""
        text = os.fspath(path).removeprefix("file://")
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
            return LocalFileSystem(), self.url
        try:
            filesystem, path = fsspec.url_to_fs(self.url, **self.options)
        except ImportError as error:
            raise StoreError(
                f'{self} needs a package that is not installed ({error}). For S3, run: pip install ".[s3]"'
            ) from error
        filesystem.invalidate_cache()
        return filesystem, path

    def zarr_store(self, *, read_only: bool) -> Any:
        """The store as Zarr sees it."""
        from zarr.storage import FsspecStore, LocalStore

        if self.is_local:
            return LocalStore(self.url, read_only=read_only)
        return FsspecStore.from_url(self.url, storage_options=dict(self.options), read_only=read_only)

    def beside(self, suffix: str) -> "Location":
        """A neighbour whose name ends in `suffix`."""
        return Location(self.url + suffix, self.options)

    def is_vacant(self) -> bool:
        """Whether nothing is there: no file, or a folder that holds at most a first write cut short."""
        filesystem, path = self.filesystem()
        if not filesystem.exists(path):
            return True
        names = [name.rsplit("/", 1)[-1] for name in filesystem.ls(path, detail=False)]
        return filesystem.isdir(path) and all(n.startswith("zarr.") and n.endswith(".partial") for n in names)


def read_manifest(location: Location) -> Manifest | None:
    """The manifest, or None if no xneuro store is there. A later format is refused."""
    filesystem, path = location.filesystem()
    try:
        manifest = json.loads(filesystem.cat_file(f"{path}/zarr.json"))["attributes"]["xneuro"]
        version = int(manifest["format"])
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError, TypeError, ValueError):
        return None
    if version > FORMAT:
        raise StoreError(
            f"{location} has format version {version}, and this xneuro reads up to {FORMAT}. Update xneuro."
        )
    return manifest


def write_manifest(location: Location, manifest: Manifest) -> None:
    """Replace the manifest in one step, so that a kill leaves the old one or the new one."""
    write_group(location, "", {"xneuro": manifest})


def write_group(location: Location, path: str, attributes: Mapping[str, Any]) -> None:
    """Create a group or replace its attributes. Its members stay."""
    # Zarr would first write a group with no attributes, and a kill there would leave a folder that is no store.
    content = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}, indent=2)
    write_file(location, f"{path}/zarr.json".lstrip("/"), content.encode())


def write_file(location: Location, key: str, content: bytes | memoryview, writer: str = "") -> None:
    """Write one file of a store, whole or not at all. Each of several writers at once needs its own name."""
    if not location.is_local:
        filesystem, root = location.filesystem()
        filesystem.pipe_file(f"{root}/{key}", bytes(content))
        return
    path = f"{location.url}/{key}"
    os.makedirs(os.path.dirname(path), exist_ok=True)
    draft = f"{path}.{writer}.partial" if writer else f"{path}.partial"
    with open(draft, "wb") as file:
        file.write(content)
    os.replace(draft, path)


@contextlib.contextmanager
def sole_writer(location: Location) -> Iterator[None]:
    """Refuse a second writer of a local store, which would undo the first one's manifest.

    The lock dies with its process. A file system without locks is written without one.
    """
    if not location.is_local or sys.platform == "win32":
        yield
        return
    import fcntl

    os.makedirs(location.url, exist_ok=True)
    folder = os.open(location.url, os.O_RDONLY)
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError(
                f"{location} is being written by another call. Wait for that one to end."
            ) from None
        except OSError:
            pass
        yield
    finally:
        with contextlib.suppress(OSError):
            # A process forked meanwhile shares the lock, and would keep it.
            fcntl.flock(folder, fcntl.LOCK_UN)
        os.close(folder)


def _escaped(name: str, plain: frozenset[str] = _PLAIN) -> str:
    return "".join(c if c in plain else "".join(f"%{byte:02X}" for byte in c.encode()) for c in name)


def group_name(subject: str | None, taken: Iterable[str]) -> str:
    """A folder name for a subject that cannot leave the store, nor meet another where case is ignored."""
    stem = "data" if subject is None else "sub-" + _escaped(subject)[:_LONGEST_GROUP]
    used = {name.lower() for name in taken}
    return next(n for i in range(len(used) + 1) if (n := f"{stem}~{i}" if i else stem).lower() not in used)


def array_names(names: Iterable[Any]) -> dict[Any, str]:
    """Folder names for variables and dimensions, which `urllib.parse.unquote` turns back."""
    found: dict[Any, str] = {}
    used: set[str] = set()
    for name in sorted(set(names), key=lambda name: (str(name) != str(name).lower(), str(name))):
        text = _escaped(str(name))
        if text.lower() in used or text.startswith("__"):
            text = _escaped(str(name), frozenset(string.ascii_lowercase + string.digits))
        used.add(text.lower())
        found[name] = text
    return found
