"""One call's right to write a store, which its tasks carry and which ends with the call.

Each write has a folder of its own for drafts. A file is written there and then renamed into place. The folder is
taken away when the call ends or another begins, so a task that outlives its call has nothing left to rename.
"""

import contextlib
import ctypes
import errno
import functools
import json
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xneuro._model.errors import StoreError
from xneuro.io.store.layout import WORK, Location, Manifest

_DRAFTS = "write-"
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.ENOTDIR, errno.EIO)
_LARGE_FILE = 2**20
_WAITS_FOR_READERS = (0.01, 0.1, 1.0)


class WriteError(StoreError):
    """The store cannot be written. Unlike an error in one subject's data, this ends the whole call."""


@dataclass(frozen=True)
class Writer:
    """Writes files into `location` for as long as `drafts` exists. Small enough for any task."""

    location: Location
    drafts: Location

    def write_file(self, key: str, *pieces: bytes | memoryview) -> None:
        """Write one file of the store, whole or not at all."""
        try:
            if self.location.is_local:
                self._write_local_file(key, pieces)
            else:
                self.check()
                filesystem, root = self.location.filesystem()
                filesystem.pipe_file(f"{root}/{key}", b"".join(pieces))
        except WriteError:
            raise
        except OSError as error:
            self.check()
            raise _explain(self.location, error) from error

    def _write_local_file(self, key: str, pieces: Sequence[bytes | memoryview]) -> None:
        draft = f"{self.drafts}/{uuid.uuid4().hex}"
        with open(draft, "wb") as file:
            _reserve(file.fileno(), sum(memoryview(piece).nbytes for piece in pieces))
            file.writelines(pieces)
        path = f"{self.location}/{key}"
        os.makedirs(os.path.dirname(path), exist_ok=True)
        # Windows cannot replace a file while someone reads it.
        for seconds in _WAITS_FOR_READERS:
            with contextlib.suppress(PermissionError):
                return os.replace(draft, path)
            time.sleep(seconds)
        os.replace(draft, path)

    def write_group(self, path: str, attributes: Mapping[str, Any]) -> None:
        """Create a Zarr group or replace its attributes. Its members stay."""
        metadata = {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}
        self.write_file(f"{path}/zarr.json".lstrip("/"), json.dumps(metadata, indent=2).encode())

    def write_manifest(self, manifest: Manifest) -> None:
        """Replace the manifest in one step, so that a kill leaves the old one or the new one."""
        self.write_group("", {"xneuro": manifest})

    def check(self) -> None:
        """Raise an error if this write has ended, or another has taken its place."""
        filesystem, path = self.drafts.filesystem()
        if not filesystem.exists(path):
            raise WriteError(
                f"{self.location} was removed, or taken over by another call, while this one wrote it. "
                "Let one call write a store at a time."
            )


def _reserve(descriptor: int, size: int) -> None:
    """Let Linux allot a large file's blocks at once, which saves a quarter of the time to write it.

    A file system that cannot do so refuses, and nothing is lost. `os.posix_fallocate` would write zeros instead.
    """
    if sys.platform == "linux" and sys.maxsize > 2**32 and size >= _LARGE_FILE:
        _load_libc().fallocate(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size))


@functools.cache
def _load_libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@contextlib.contextmanager
def sole_writer(location: Location) -> Iterator[Writer]:
    """Become the only writer of a store. If nothing gets written, no folder is left behind either."""
    writer = Writer(location, location.inside(f"{WORK}/{_DRAFTS}{uuid.uuid4().hex}"))
    try:
        with _lock(location) if location.is_local else contextlib.nullcontext():
            _end_writes(location)
            filesystem, path = writer.drafts.filesystem()
            if location.is_local:
                os.mkdir(path)
            else:
                filesystem.pipe_file(path, b"")
            try:
                yield writer
            finally:
                with contextlib.suppress(OSError):
                    _end_write(writer.drafts)
    except OSError as error:
        # An error without a file of this store comes from the user's computation, and is theirs to see.
        is_elsewhere = error.filename is not None and not location.url.startswith(str(error.filename))
        is_elsewhere = is_elsewhere and not str(error.filename).startswith(location.url)
        if isinstance(error, StoreError) or error.errno not in _DISK_ERRORS or is_elsewhere:
            raise
        raise _explain(location, error) from error


@contextlib.contextmanager
def _lock(location: Location) -> Iterator[None]:
    """Refuse a second writer. The lock dies with its process; a file system without locks goes without."""
    import filelock

    work = Path(location.url, WORK)
    new_folders = [folder for folder in work.parents if not folder.exists()]
    work.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(work / "lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise StoreError(f"{location} is being written by another call. Wait for that one to end.") from None
    except (NotImplementedError, OSError):
        # So filelock says that there are no locks here. `_end_writes` still stops an earlier writer.
        pass

    try:
        yield
    finally:
        # Windows refuses this, and there filelock removes the file on release.
        with contextlib.suppress(OSError):
            os.remove(lock.lock_file)
        lock.release()
        for folder in [work, *new_folders]:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _end_writes(location: Location) -> None:
    """End every earlier write, such as that of a killed client whose tasks still run on a cluster."""
    for name in location.list_folder(WORK):
        if name.startswith(_DRAFTS):
            _end_write(location.inside(f"{WORK}/{name}"))


def _end_write(drafts: Location) -> None:
    filesystem, path = drafts.filesystem()
    if not drafts.is_local:
        filesystem.rm_file(path)
        return
    # Renamed first, in one step, so that no task can slip a draft in while the folder is emptied.
    ended = f"{path}-ended"
    os.rename(path, ended)
    shutil.rmtree(ended, ignore_errors=True)


def _explain(location: Location, error: OSError) -> WriteError:
    return WriteError(
        f"{location} could not be written: {error.strerror or error}. Free some space or mend the access, "
        "then repeat the call: it keeps what is written."
    )
