"""What every reader gives: a file's channels, segments and events, and a way to read its samples."""

import functools
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError

Stamp = tuple[tuple[str, int, int], ...]

_LOCK = threading.Lock()


class Stream(NamedTuple):
    """Channels that share a rate. Segment i has `lengths[i]` samples, from `starts[i]` seconds.

    `read(rows, segment, start, stop)` gives (row, sample) as the file stores them. It goes into tasks, so
    it is small and can be pickled.
    """

    sfreq: float
    starts: np.ndarray
    lengths: np.ndarray
    read: Callable[[np.ndarray, int, int, int], np.ndarray]


@dataclass
class Run:
    """One recording. Times count from its first sample. If it is `epoched`, its segments are trials.

    `channels` has a row for each: `name`; `stream`, and `row` in it; `gain` and `offset`, which turn stored
    numbers into the file's `unit`; `kind` if the file knows it; and any channel coordinates.
    `position_unit` and `space` are what the file states for `x`, `y` and `z`. `identifiers` are the patient's
    name, number and birth date, and `notes` are doubts to tell the user.
    """

    format: str
    files: list[Path]
    channels: pd.DataFrame
    streams: list[Stream]
    events: pd.DataFrame = field(default_factory=lambda: event_table([], [], []))
    epoched: bool = False
    identifiers: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    position_unit: str | None = None
    space: str | None = None

    def __post_init__(self) -> None:
        defaults = {"stream": 0, "row": np.arange(len(self.channels)), "gain": 1.0, "offset": 0.0, "kind": ""}
        missing = {name: value for name, value in defaults.items() if name not in self.channels}
        self.channels = self.channels.assign(**missing)
        self.stamp = stamp_of(self.files)


def event_table(onsets: Any, durations: Any, texts: Iterable[str]) -> pd.DataFrame:
    """Annotations as a table of events."""
    columns = {"onset": np.asarray(onsets, dtype=float), "duration": np.asarray(durations, dtype=float)}
    return pd.DataFrame(columns | {"trial_type": np.array([str(text) for text in texts], dtype=object)})


def merge_events(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The events of all `tables`, in order of time."""
    filled = [table for table in tables if len(table)]
    if not filled:
        return event_table([], [], [])
    return pd.concat(filled).sort_values("onset", kind="stable", ignore_index=True)


def stamp_of(files: Iterable[Path | str]) -> Stamp:
    """What changes when one of `files` does."""
    return tuple((str(file), (about := Path(file).stat()).st_size, about.st_mtime_ns) for file in files)


def truncated(file: Path, cause: str, remedy: str = "") -> InputError:
    """The error for a file that ends early."""
    return InputError(f"{file} is truncated: {cause}. Copy or export it again{remedy}.")


def damaged(file: Path, cause: str) -> InputError:
    """The error for a file that is known to break the rules of its format."""
    return InputError(f"{file} is damaged: {cause}. Copy or export it again.")


def check_frames(file: Path, header: int, frame: int, stated: int | None = None) -> int:
    """How many frames of `frame` bytes follow the header. They must be whole, and as many as `stated`."""
    count, rest = divmod(file.stat().st_size - header, frame)
    if stated is not None and count < stated:
        raise truncated(file, f"it holds {max(count, 0)} samples, and its header states {stated}")
    if rest or count < 1:
        raise truncated(file, "it ends within a sample" if count > 0 else "it holds no sample")
    return count


def opened(opener: Callable[..., Any], stamp: Stamp, *arguments: Any) -> Any:
    """`opener(*arguments)`, kept for the next tasks of this process for as long as `stamp` holds."""
    with _LOCK:
        return _opened(opener, stamp, *arguments)


@functools.lru_cache(maxsize=2)
def _opened(opener: Callable[..., Any], stamp: Stamp, *arguments: Any) -> Any:
    return opener(*arguments)


def close_files() -> None:
    """Let go of what `opened` keeps, which for some formats is every sample."""
    _opened.cache_clear()


def trials_stream(
    sfreq: float, starts: Any, loader: Callable[..., Any], file: Path, *arguments: Any
) -> Stream:
    """The stream of a file that can only be loaded whole. `loader` gives each trial's (row, sample) first."""
    load = functools.partial(opened, loader, stamp_of([file]), file, *arguments)
    lengths = np.array([trial.shape[1] for trial in load()[0]])
    starts = np.broadcast_to(np.asarray(starts, dtype=float), lengths.shape)
    return Stream(sfreq, starts, lengths, functools.partial(_read_loaded, load))


def _read_loaded(
    load: Callable[[], Any], rows: np.ndarray, segment: int, start: int, stop: int
) -> np.ndarray:
    return load()[0][segment][rows, start:stop]
