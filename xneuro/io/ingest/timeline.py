"""Lay the segments of runs on one time axis, and read any stretch of it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
from dask.tokenize import tokenize

from xneuro._kernels import resampling
from xneuro._model.errors import InputError, XneuroError
from xneuro._model.tasks import Region, batch_size, block_length, from_reader
from xneuro._model.timing import first_from
from xneuro._signal.sound import envelope_at
from xneuro.io.readers.run import Run, Stamp, Stream, stamp_of

# A pause of hours, kept whole, would cost more in time coordinate than the recording does.
LONGEST_GAP = 60.0
_VALUES_AT_ONCE = 2**23


def lay_out(clocks: Sequence[Stream], sfreq: float, epoched: bool = False) -> pd.DataFrame:
    """One row a segment: its `run`, its `segment` there, its `start` in the file, and the `first` of its
    `length` samples on the axis. Runs follow each other directly. Trials get slots of equal length.
    """
    rows, end = [], 0
    for run, clock in enumerate(clocks):
        origin = end - round(clock.starts[0] * sfreq)
        lengths = first_from(clock.lengths * (sfreq / clock.sfreq)).tolist()
        for segment, (start, length) in enumerate(zip(clock.starts.tolist(), lengths, strict=True)):
            first = round(start * sfreq)
            if not epoched:
                origin -= max(origin + first - end - round(LONGEST_GAP * sfreq), 0)
                first = max(origin + first, end)
            if length or epoched:
                rows.append((run, segment, start, first, length))
                end = first + length
    pieces = pd.DataFrame(rows, columns=["run", "segment", "start", "first", "length"])
    if epoched:
        zero = int(pieces["first"].min())
        slot = int((pieces["first"] + pieces["length"]).max()) - zero
        pieces["first"] += np.arange(len(pieces)) * slot - zero
        pieces.attrs = {"zero": zero, "slot": slot}
    return pieces


class _Feed(NamedTuple):
    """Rows of one stream, and where they go. If they are `epoched`, their segments are trials."""

    stream: Stream
    stamp: Stamp
    rows: np.ndarray
    targets: np.ndarray
    gain: np.ndarray
    offset: np.ndarray
    kind: str
    epoched: bool


@dataclass(frozen=True)
class Timeline:
    """Some channels on the axis. Samples in a gap, or of a channel that a run lacks, are NaN."""

    sfreq: float
    width: int
    pieces: np.recarray
    feeds: list[list[_Feed]]
    token: str

    @classmethod
    def of(
        cls, runs: Sequence[Run], names: Sequence[str], pieces: pd.DataFrame, sfreq: float, salt: Any = None
    ) -> "Timeline":
        """The channels `names` of `runs`. `salt` is whatever else the samples depend on."""
        position = {name: number for number, name in enumerate(names)}
        feeds, identity = [], []
        for run in runs:
            table = run.channels[run.channels["name"].isin(position)]
            kinds = table["kind"].where(table["kind"].isin(["audio", "trigger"]), "")
            run_feeds = []
            for (stream, kind), group in table.groupby([table["stream"], kinds]):
                columns = [group["row"], group["name"].map(position), group["gain"], group["offset"]]
                rows, targets, gain, offset = (column.to_numpy() for column in columns)
                feed = _Feed(run.streams[stream], run.stamp, rows, targets, gain, offset, kind, run.epoched)
                run_feeds.append(feed)
                identity.append((run.stamp, int(stream), kind, [column.tolist() for column in columns]))
            feeds.append(run_feeds)
        token = tokenize(repr((identity, pieces.to_numpy().tolist(), sfreq, salt)))
        return cls(sfreq, len(names), pieces.to_records(index=False), feeds, token)

    def __dask_tokenize__(self) -> str:
        return self.token

    def read(self, start: int, stop: int) -> np.ndarray:
        """(channel, time): samples `start` to `stop` of the axis."""
        out = np.empty((self.width, stop - start), dtype=np.float32)
        fills, is_filled = [], np.zeros(self.width, dtype=bool)
        firsts, lengths = self.pieces["first"], self.pieces["length"]
        for piece in self.pieces[(firsts < stop) & (firsts + lengths > start)]:
            low, high = max(start, piece["first"]), min(stop, piece["first"] + piece["length"])
            view, skipped = out[:, low - start : high - start], int(low - piece["first"])
            for feed in self.feeds[piece["run"]]:
                stream, stride = feed.stream, feed.stream.sfreq / self.sfreq
                for segment in _match_segments(feed, piece, self.sfreq):
                    origin = (piece["start"] - stream.starts[segment]) * stream.sfreq
                    fills.append((view, feed, segment, origin, skipped, stride))
                    holds_all = 0 <= round(origin) + skipped <= stream.lengths[segment] - (stop - start)
                    is_filled[feed.targets] |= view.shape == out.shape and stride == 1 and holds_all

        # Most blocks lie within one segment, and a needless pass over them would cost a sixteenth of an ingest.
        out[~is_filled] = np.nan
        for fill in fills:
            _fill(*fill)
        return out

    def continuous(self, chunks: tuple[int, ...]) -> da.Array:
        """(channel, time), lazily."""
        return self._lazy(functools.partial(_read_time_block, self), ((self.width,), chunks))

    def trials(self, slot: int) -> da.Array:
        """(trial, channel, time), lazily, where each piece lies in its own `slot` samples."""
        shape = (len(self.pieces), self.width, slot)
        chunks = da.core.normalize_chunks((batch_size(4 * self.width * slot), -1, -1), shape)
        return self._lazy(functools.partial(_read_trial_block, self, slot), chunks)

    def _lazy(self, task: Any, chunks: Any) -> da.Array:
        return from_reader(task, chunks, np.float32, "ingest", self.token)


def time_chunks(n: int, channels: int) -> tuple[int, ...]:
    """The lengths of the blocks of a continuous recording."""
    return da.core.normalize_chunks(block_length(channels), (n,))[0]


def _read_time_block(timeline: Timeline, region: Region) -> np.ndarray:
    return timeline.read(region[1].start, region[1].stop)


def _read_trial_block(timeline: Timeline, slot: int, region: Region) -> np.ndarray:
    first, last = region[0].start, region[0].stop
    return timeline.read(first * slot, last * slot).reshape(timeline.width, -1, slot).swapaxes(0, 1)


def _match_segments(feed: _Feed, piece: Any, sfreq: float) -> list[int]:
    """The segments of a feed that lie in a piece. A microphone can have gaps of its own, or none."""
    stream, segment = feed.stream, int(piece["segment"])
    if feed.epoched:
        return [segment]
    # Segments that only touch the piece, but for rounding, have nothing for it.
    slack = 0.5 / max(sfreq, stream.sfreq)
    start, stop = piece["start"] + slack, piece["start"] + piece["length"] / sfreq - slack
    stops = stream.starts + stream.lengths / stream.sfreq
    if segment < len(stops) and stream.starts[segment] <= start and stop <= stops[segment]:
        return [segment]
    return np.flatnonzero((stream.starts <= stop) & (stops > start)).tolist()


def _fill(out: np.ndarray, feed: _Feed, segment: int, origin: float, first: int, stride: float) -> None:
    """Write a feed into `out`, whose sample k lies at `origin + (first + k) * stride` in the segment."""
    n = int(feed.stream.lengths[segment])
    if stride == 1:
        start = round(origin) + first
        low, high = max(start, 0), min(start + out.shape[1], n)
        if high > low:
            _scale(
                feed, _read_stored(feed, segment, low, high), out[:, low - start : high - start], feed.targets
            )
        return
    read = functools.partial(_read_values, feed, segment)
    positions = origin + np.arange(first, first + out.shape[1]) * stride
    inside = np.searchsorted(positions, [-1e-4, n - 1e-4])
    step, halo = max(int(_VALUES_AT_ONCE / len(feed.rows) / stride), 1), resampling.reach(stride) + 2
    for at in range(inside[0], inside[1], step):
        some = positions[at : min(at + step, inside[1])]
        low, high = max(int(some[0]) - halo, 0), min(int(some[-1]) + halo + 1, n)
        if feed.kind == "audio" and stride > 1:
            values = envelope_at(read, n, feed.stream.sfreq, some, stride)
        elif feed.kind == "trigger":
            values = resampling.hold_peaks(read(low, high), some - low, stride)
        else:
            values = resampling.resample(read(low, high), some - low, stride, np.array([[-low, n - low]]))
        out[feed.targets, at : at + len(some)] = values


def _read_values(feed: _Feed, segment: int, start: int, stop: int) -> np.ndarray:
    out = np.empty((len(feed.rows), stop - start), dtype=np.float32)
    _scale(feed, _read_stored(feed, segment, start, stop), out, range(len(out)))
    return out


def _scale(feed: _Feed, stored: np.ndarray, out: np.ndarray, targets: Any) -> None:
    # Row by row, so that each stays in the cache. Only 16-bit numbers are exact in float32.
    number = np.float32 if stored.dtype.itemsize <= 2 else np.float64
    for row, target, gain, offset in zip(stored, targets, feed.gain, feed.offset, strict=True):
        if number is np.float32:
            # NumPy converts and multiplies faster in two steps than in one.
            own = out[target]
            own[:] = row
            own *= number(gain)
            own += number(offset)
        else:
            np.add(row * number(gain), number(offset), out=out[target], casting="same_kind")


def _read_stored(feed: _Feed, segment: int, start: int, stop: int) -> np.ndarray:
    file = feed.stamp[0][0]
    try:
        if stamp_of(path for path, *_ in feed.stamp) != feed.stamp:
            raise InputError(f"{file} changed while it was read. Ingest it again, with overwrite=True.")
        stored = feed.stream.read(feed.rows, segment, start, stop)
        if stored.shape != (len(feed.rows), stop - start):
            raise ValueError("it ends early")
    except (XneuroError, MemoryError):
        raise
    except Exception as error:  # The libraries underneath raise every kind of error.
        raise InputError(
            f"{file} cannot be read from sample {start} ({error}). Check that it is whole, and that every "
            "worker reaches it by this path."
        ) from error
    return stored
