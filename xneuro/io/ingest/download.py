"""Copy the files that an ingest needs from a URL to a local folder. An interrupted download resumes."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import fsspec
from rich.progress import DownloadColumn, Progress, TransferSpeedColumn

from xneuro._model.errors import InputError, XneuroError, import_extra, listing
from xneuro._model.events import as_list

_BYTES_AT_ONCE = 2**24
_VERSIONS = ".versions.json"
_ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq", "run": "run"}


class DownloadError(XneuroError, ConnectionError):
    """A URL cannot be reached, or a file arrived incomplete."""


class RemoteFile(NamedTuple):
    """A file's path below the URL's folder, its size in bytes, and what tells its versions apart."""

    path: PurePosixPath
    size: int
    version: str


def is_remote(source: Any) -> bool:
    """Whether `source` is the URL of something that is not on this machine's disks."""
    return isinstance(source, str) and "://" in source and not source.startswith(("file://", "local://"))


def download(
    url: str,
    folder: Path,
    selection: Mapping[str, Any],
    *,
    source_options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Path:
    """Bring a BIDS dataset, or one recording with the files of its name, into `folder`; give its local path.

    Of a dataset, only the iEEG files that meet `selection` (subject, session, task, acquisition, run) come,
    with the tables that they inherit. A file that is already there, and has not changed, is not fetched again.
    """
    protocol = url.partition("://")[0]
    if protocol in ("http", "https"):
        raise InputError(
            f"{url} is a web address, whose files cannot be listed. Download them, or give an s3:// URL."
        )
    if protocol == "s3":
        import_extra("s3fs", "s3")
    with _explained(url):
        remote, path = fsspec.url_to_fs(url, **{"use_listings_cache": False, **(source_options or {})})
        root = PurePosixPath(path)
        if remote.info(path)["type"] == "file":
            stem, local = root.name.partition(".")[0], folder / root.name
            root = root.parent
            beside = _describe(remote.ls(str(root), detail=True), root)
            files = [file for file in beside if file.path.name.partition(".")[0] == stem]
        else:
            files, local = _list_bids(remote, root, selection), folder
    _fetch_all(remote, root, files, folder, url, progress)
    return local


@contextlib.contextmanager
def _explained(url: str) -> Iterator[None]:
    """Each file system raises its own errors, so all are turned into one."""
    try:
        yield
    except XneuroError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"There is nothing at {url}. Check the address.") from error
    except PermissionError as error:
        raise DownloadError(
            f'{url} refuses access. Check your credentials; a public bucket takes source_options={{"anon": True}}.'
        ) from error
    except Exception as error:
        raise DownloadError(
            f"{url} cannot be reached ({type(error).__name__}: {error}). Check the network and repeat the call: "
            "what has arrived is kept. A store that is already complete opens without it, by xn.open_study."
        ) from error


def _describe(entries: Any, root: PurePosixPath) -> list[RemoteFile]:
    files = []
    for entry in entries:
        path = PurePosixPath(entry["name"]).relative_to(root)
        # A name such as "../x" would leave the folder, and hidden files belong to other tools.
        is_plain = not any(part.startswith(".") or "\\" in part or ":" in part for part in path.parts)
        if entry["type"] == "file" and is_plain:
            stamp = str([entry["size"], entry.get("ETag") or entry.get("mtime") or entry.get("created")])
            files.append(RemoteFile(path, entry["size"], hashlib.sha256(stamp.encode()).hexdigest()[:16]))
    return files


def _list_bids(remote: Any, root: PurePosixPath, selection: Mapping[str, Any]) -> list[RemoteFile]:
    top = remote.ls(str(root), detail=True)
    folders = [PurePosixPath(entry["name"]).name for entry in top if entry["type"] == "directory"]
    subjects = sorted(name.removeprefix("sub-") for name in folders if name.startswith("sub-"))
    wanted = {
        entity: {_plain_label(entity, label) for label in as_list(selection[option])}
        for option, entity in _ENTITIES.items()
        if selection.get(option) is not None
    }
    chosen = sorted(wanted.get("sub", subjects))
    if not chosen or set(chosen) - set(subjects):
        raise InputError(
            f"{root} has no folder for subject {listing(sorted(set(chosen) - set(subjects)))}. "
            f"Give the root of an iEEG-BIDS dataset, and choose subject= from: {listing(subjects, 70)}."
        )

    files = [file for file in _describe(top, root) if file.path.suffix in (".json", ".tsv")]
    for subject in chosen:
        for file in _describe(remote.find(str(root / f"sub-{subject}"), detail=True).values(), root):
            is_sidecar = file.path.parent.name.startswith(("sub-", "ses-")) and file.path.suffix in (
                ".json",
                ".tsv",
            )
            is_picture = "_photo." in file.path.name
            if ("ieeg" in file.path.parts or is_sidecar) and not is_picture:
                files.append(file)
    return [file for file in files if _meets(file.path, wanted)]


def _plain_label(entity: str, label: Any) -> str:
    text = str(label).removeprefix(f"{entity}-")
    return str(int(text)) if entity == "run" and text.isdecimal() else text


def _meets(path: PurePosixPath, wanted: Mapping[str, set[str]]) -> bool:
    """Whether no entity in `path` has another label than those wanted. A table may lack any entity."""
    is_geometry = path.name.endswith(("_electrodes.tsv", "_electrodes.json", "_coordsystem.json"))
    for word in "_".join(path.parts).split("_"):
        entity, _, label = word.partition("-")
        # The `acq` of an electrodes table need not be a recording's.
        is_free = is_geometry and entity == "acq"
        if label and entity in wanted and not is_free and _plain_label(entity, label) not in wanted[entity]:
            return False
    return True


def _fetch_all(
    remote: Any, root: PurePosixPath, files: list[RemoteFile], folder: Path, url: str, progress: bool
) -> None:
    index = folder / _VERSIONS
    # Files of the same name from another address must never pass for these.
    origin = json.dumps(["", hashlib.sha256(str(root).encode()).hexdigest()[:16]])
    if index.exists() and origin not in index.read_text():
        raise InputError(
            f"{folder} holds the files of another address than {url}. Give another folder as downloads=."
        )
    if folder.is_dir() and any(folder.iterdir()) and not index.exists():
        raise InputError(
            f"{folder} holds files that xneuro did not download. Give another folder as downloads=."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with index.open("a") as log:
        # A line for each finished file, so that an interruption can spoil at most the last.
        log.write(f"\n{origin}\n")
    finished = dict(json.loads(line) for line in index.read_text().splitlines() if line.endswith("]"))
    missing = [
        file
        for file in files
        if finished.get(str(file.path)) != file.version or _size_of(folder / file.path) != file.size
    ]

    columns = (*Progress.get_default_columns(), DownloadColumn(), TransferSpeedColumn())
    with Progress(*columns, disable=not progress or not missing) as bar:
        task = bar.add_task("Downloading", total=sum(file.size for file in missing))
        for file in missing:
            for n_bytes in _fetch(remote, root, file, folder, url):
                bar.advance(task, n_bytes)
            with index.open("a") as log:
                log.write(json.dumps([str(file.path), file.version]) + "\n")


def _size_of(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def _fetch(remote: Any, root: PurePosixPath, file: RemoteFile, folder: Path, url: str) -> Iterator[int]:
    """Append to the file's draft until it is whole, and yield each count of bytes."""
    target = folder / file.path
    target.parent.mkdir(parents=True, exist_ok=True)
    # The version is in the name, so that the start of an older file is never continued.
    draft = target.with_name(f".{target.name}.{file.version}")
    with draft.open("ab") as stream:
        yield stream.tell()
        while (start := stream.tell()) < file.size:
            with _explained(url):
                block = remote.cat_file(str(root / file.path), start, min(start + _BYTES_AT_ONCE, file.size))
            if not block:
                raise DownloadError(f"{file.path} ended after {start} of {file.size} bytes. Repeat the call.")
            yield stream.write(block)
    draft.replace(target)
