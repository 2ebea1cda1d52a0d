"""Cut a recording into segments where it was paused, joined or padded."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from xneuro.io.readers.run import Run, Stream

ReadRows = Callable[[np.ndarray, int, int], np.ndarray]

# What MNE and BrainVision write at a join, and what MNE writes over samples that were not recorded.
_JOINS = ("bad boundary", "edge boundary", "new segment/")
_PADDING = "bad_acq_skip"


def make_stream(sfreq: float, read: ReadRows, lengths: Any, starts: Any = 0.0) -> Stream:
    """A stream whose segments are stored end to end. `read(rows, start, stop)` counts through them all."""
    lengths = np.atleast_1d(lengths).astype(np.int64)
    origins = np.cumsum(lengths) - lengths
    starts = np.broadcast_to(np.asarray(starts, dtype=float), lengths.shape)
    return Stream(sfreq, starts, lengths, functools.partial(_read_stored, read, origins))


def _read_stored(
    read: ReadRows, origins: np.ndarray, rows: np.ndarray, segment: int, start: int, stop: int
) -> np.ndarray:
    origin = int(origins[segment])
    return read(rows, origin + start, origin + stop)


def classify_marks(texts: Any, from_eeglab: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Which annotations mark a join, and which cover padding.

    EEGLAB marks a join as "boundary". In a file that cannot be `from_eeglab`, that is a word like any other.
    """
    joins = (*_JOINS, "boundary") if from_eeglab else _JOINS
    # BrainVision puts the type of a marker before its text.
    words = [str(text).lower().removeprefix("comment/") for text in texts]
    is_join = np.array([word in joins for word in words], dtype=bool)
    is_padding = np.array([word == _PADDING for word in words], dtype=bool)
    return is_join, is_padding


def find_spans(length: int, sfreq: float, joins: Any, padding: Any) -> np.ndarray:
    """(span, 2): the samples between `joins` and outside `padding` (stretch, 2), both in seconds."""
    # A join is marked on the first sample after it, or half a sample before that.
    edges = np.ceil(np.asarray(joins, dtype=float) * sfreq - 0.25)
    padded = np.ceil(np.reshape(padding, (-1, 2)) * sfreq - 0.25)
    cuts = np.unique(np.clip([0, length, *edges, *padded.flat], 0, length))
    firsts, stops = cuts[:-1], cuts[1:]
    begun = np.searchsorted(np.sort(padded[:, 0]), firsts, side="right")
    ended = np.searchsorted(np.sort(padded[:, 1]), firsts, side="right")
    return np.stack([firsts, stops], axis=1)[begun <= ended].astype(np.int64)


def cut_stream(stream: Stream, joins: Any, padding: Any = ()) -> Stream:
    """`stream` with a segment's edge at each of `joins`, and without `padding` (stretch, 2), in seconds."""
    spans, parents = [], []
    for segment, (start, length) in enumerate(zip(stream.starts, stream.lengths, strict=True)):
        found = find_spans(length, stream.sfreq, np.subtract(joins, start), np.subtract(padding, start))
        spans.append(found)
        parents += [segment] * len(found)
    firsts, stops = np.concatenate(spans).T
    read = functools.partial(_read_cut, stream.read, np.array(parents), firsts)
    return Stream(stream.sfreq, stream.starts[parents] + firsts / stream.sfreq, stops - firsts, read)


def _read_cut(
    read: Callable[..., np.ndarray],
    parents: np.ndarray,
    firsts: np.ndarray,
    rows: np.ndarray,
    segment: int,
    start: int,
    stop: int,
) -> np.ndarray:
    first = int(firsts[segment])
    return read(rows, int(parents[segment]), first + start, first + stop)


def apply_marks(run: Run) -> None:
    """Turn a run's marks of joins and padding into the edges of segments. They are events no longer."""
    if run.epoched or "trial_type" not in run.events:
        return
    is_join, is_padding = classify_marks(run.events["trial_type"], run.format in ("EEGLAB", "FIF"))
    if not (is_join | is_padding).any():
        return
    onsets = run.events["onset"].to_numpy(float)
    ends = onsets + np.nan_to_num(run.events["duration"].to_numpy(float))
    known = np.isfinite(onsets)
    padding = np.stack([onsets, ends], axis=1)[is_padding & known]
    run.streams = [cut_stream(stream, onsets[is_join & known], padding) for stream in run.streams]
    run.events = run.events[~is_join & ~is_padding].reset_index(drop=True)
