"""Find the files that belong to a recording, and read their text and their records."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit

_BYTES_AT_ONCE = 2**23


def is_apple_double(path: Path) -> bool:
    """Whether this is one of the `._` files that macOS leaves beside each file on foreign drives."""
    return path.name.startswith("._")


def list_files(folder: Path, suffix: str) -> list[Path]:
    """What in `folder` ends in `suffix`, in any case. LA2 comes before LA10."""
    found = [path for path in folder.iterdir() if path.suffix.lower() == suffix and not is_apple_double(path)]
    return sorted(found, key=lambda path: pad_numbers(path.stem))


def pad_numbers(name: str) -> str:
    """A key that sorts names by the numbers in them."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), name)


def find_sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name that ends in `suffix`, in upper or lower case."""
    candidates = [path.with_suffix(ending) for ending in (suffix.lower(), suffix.upper())]
    return next(filter(Path.is_file, candidates), None)


def find_companion(header: Path, stated: str, *suffixes: str) -> Path | None:
    """The file that a header names, perhaps by a Windows path; or the one that was renamed along with it."""
    named = header.with_name(PureWindowsPath(stated).name or "?")
    if not named.is_file():
        same_name = (file for file in header.parent.iterdir() if file.name.lower() == named.name.lower())
        named = next(same_name, named)
    renamed = [file for suffix in suffixes if (file := find_sibling(header, suffix))]
    if named.is_file() and renamed and named.stem.lower() != header.stem.lower():
        raise InputError(
            f"{header} names {named.name}, and {renamed[0].name} lies beside it too. Correct the header, or "
            "move the wrong file away."
        )
    return named if named.is_file() else next(iter(renamed), None)


def find_data_file(header: Path, stated: str, *suffixes: str) -> Path:
    """Like `find_companion`, for a file that must be there."""
    data = find_companion(header, stated, *suffixes)
    if data is None:
        raise InputError(
            f"{header} is a header, and its data file {stated} is missing. Put it in that folder."
        )
    return data


def decode_text(content: bytes) -> str:
    """Text in UTF-8, or else in the Western code page of Windows."""
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def decode_field(field: bytes) -> str:
    """The text of a field of fixed width, which ends at its first zero byte."""
    return decode_text(field.partition(b"\0")[0]).strip()


def read_sections(path: Path) -> dict[str, list[str]]:
    """The lines of each section of a header in the style of an INI file. Titles become lower case."""
    check_limit(path, "bytes of table", path.stat().st_size)
    sections: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in map(str.strip, decode_text(path.read_bytes()).splitlines()):
        if line.startswith("[") and line.endswith("]"):
            lines = sections.setdefault(line[1:-1].lower(), [])
        elif line and not line.startswith(";"):
            lines.append(line)
    return sections


def parse_settings(lines: list[str]) -> dict[str, str]:
    """Lines of the form `Key=value`, by their key in lower case."""
    entries = (line.partition("=") for line in lines if "=" in line)
    return {key.strip().lower(): value.strip() for key, _, value in entries}


class Records(NamedTuple):
    """Records of one `dtype` that follow a header of `offset` bytes. The file is open only during a read."""

    path: Path
    offset: int
    dtype: np.dtype

    def read(self, start: int, stop: int) -> np.ndarray:
        """Records `start` to `stop`, or fewer if the file ends."""
        position = self.offset + int(start) * self.dtype.itemsize
        return np.fromfile(self.path, self.dtype, int(stop - start), offset=position)

    def scan(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """The same records, a few megabytes at a time."""
        batch = max(1, _BYTES_AT_ONCE // self.dtype.itemsize)
        for first in range(start, stop, batch):
            yield self.read(first, min(first + batch, stop))

    def read_rows(self, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        """(row, sample), where each record holds one sample of every channel in its field `samples`."""
        return np.concatenate([batch["samples"].T[rows] for batch in self.scan(start, stop)], axis=1)


def frames_of(path: Path, offset: int, sample: str, channels: int) -> Records:
    """A file that holds one `sample` of each channel in turn."""
    return Records(path, offset, np.dtype([("samples", sample, (channels,))]))
