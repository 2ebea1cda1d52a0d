"""Place time-stamped blocks of samples, and events with stamps of the same clock, on one axis of samples.

An amplifier never samples at quite the rate that its header states, so a stamp times that rate misses its
sample late in a recording. Here an event counts from the stamp of the block that it falls in.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.errors import listing
from xneuro.io.readers.run import Stream

ReadChannel = Callable[[int, int], np.ndarray]

# A block that starts this many samples late follows a gap, unless the stamps jitter by more.
_GAP = 0.75
# A block that starts earlier than both of these follows a reset of the clock.
_RESET_SAMPLES, _RESET_SECONDS = 4, 0.005
# The stated rate is kept if it is true to this share, so that runs of one amplifier agree.
_SAME_RATE = 1e-4
# Stamps further than this from the stated rate tell of gaps, not of another rate.
_LARGEST_ERROR = 0.05
_SECONDS_BETWEEN_KNOTS = 0.25
_SAMPLES_A_BLOCK = 1024
# Channels start and stop a few milliseconds apart, which is no loss to report.
_NOTABLE_SECONDS = 0.02


class Clock(NamedTuple):
    """When a channel's samples were taken.

    Knot i is the sample at `positions[i]`, gaps counted, with the stamp `stamps[i]` in seconds. `laps[i]` is
    how often the clock had been reset by then. Stretches without a gap start at the knots `heads`.
    """

    stated_rate: float
    sfreq: float
    period: float
    stamps: np.ndarray
    positions: np.ndarray
    laps: np.ndarray
    heads: np.ndarray
    lengths: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        """When each stretch starts, in seconds from the first sample."""
        return self.positions[self.heads] / self.sfreq

    def span_laps(self) -> np.ndarray:
        """(lap, 2): the stamps at which each lap starts and ends."""
        begun = self.stamps[self.heads]
        stretches = pd.DataFrame({"start": begun, "end": begun + self.lengths * self.period})
        return stretches.groupby(self.laps[self.heads]).agg({"start": "min", "end": "max"}).to_numpy()

    def locate(self, stamps: Any, laps: Any = None) -> np.ndarray:
        """`stamps` as seconds from the first sample. Without `laps`, each is in the last lap begun by then."""
        stamps = np.asarray(stamps, dtype=float)
        spans = self.span_laps()
        if laps is None:
            laps = np.zeros(len(stamps), dtype=int)
            for lap, start in enumerate(spans[:, 0]):
                laps[stamps >= start] = lap
        positions = np.full(len(stamps), np.nan)
        for lap in range(len(spans)):
            knots, chosen = np.flatnonzero(self.laps == lap), laps == lap
            before = np.searchsorted(self.stamps[knots], stamps[chosen], side="right") - 1
            knot = knots[np.maximum(before, 0)]
            positions[chosen] = self.positions[knot] + (stamps[chosen] - self.stamps[knot]) / self.period
        return np.round(positions / self.sfreq, 9)

    def describe(self) -> list[str]:
        """What the user should know of this clock."""
        notes = []
        if self.sfreq != self.stated_rate:
            notes.append(
                f"The header states {self.stated_rate:.10g} Hz. The time stamps give {self.sfreq:.10g} Hz, "
                "which is taken."
            )
        if self.laps[-1]:
            notes.append(
                f"The clock goes back {self.laps[-1]} times. What follows is a new segment, with no gap."
            )
        return notes


def fit_clock(stamps: np.ndarray, counts: np.ndarray, rate: float, *, drifts: bool = True) -> Clock:
    """The clock of blocks of `counts` samples that start at `stamps` seconds, nominally at `rate`.

    Where one crystal drives both the stamps and the samples, the clock never `drifts`.
    """
    stamps, counts = stamps[counts > 0], counts[counts > 0].astype(np.int64)
    steps, expected = np.diff(stamps), counts[:-1]
    period = _guess_period(steps, expected, rate) if drifts else 1 / rate
    late = steps / period - expected
    is_reset = late < -max(_RESET_SAMPLES, _RESET_SECONDS / period)
    jitter = np.max(-late[~is_reset], initial=0)
    is_gap = late > max(_GAP, 1.5 * jitter)
    steady = ~is_gap & ~is_reset
    if drifts and steps[steady].sum() > 0:
        period = steps[steady].sum() / expected[steady].sum()

    missing = np.where(is_gap, np.round(steps / period - expected), 0).astype(np.int64)
    positions = np.cumsum(np.r_[0, expected + missing])
    is_head = np.r_[True, ~steady]
    is_knot = is_head | (np.diff(positions // (_SECONDS_BETWEEN_KNOTS * rate), prepend=0) > 0)
    return Clock(
        stated_rate=rate,
        sfreq=_choose_rate(rate, period, expected[steady].sum()),
        period=period,
        stamps=stamps[is_knot],
        positions=positions[is_knot],
        laps=np.cumsum(np.r_[0, is_reset])[is_knot],
        heads=np.flatnonzero(is_head[is_knot]),
        lengths=np.add.reduceat(counts, np.flatnonzero(is_head)),
    )


def _guess_period(steps: np.ndarray, counts: np.ndarray, rate: float) -> float:
    """The seconds a sample in the typical block, which a few gaps do not move."""
    if len(steps) < 3:
        return 1 / rate
    typical = float(np.quantile(steps / counts, 0.5, weights=counts, method="inverted_cdf"))
    return typical if abs(typical * rate - 1) < _LARGEST_ERROR else 1 / rate


def _choose_rate(stated: float, period: float, samples: int) -> float:
    error = abs(stated * period - 1)
    if error < _SAME_RATE or error * samples < 2:
        return stated
    return float(f"{1 / period:.7g}")


def group_stamps(batches: Iterable[np.ndarray], rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The stamps and counts of blocks, from `batches` with a stamp for every sample. Odd steps end a block."""
    stamps, firsts = [], []
    count, previous = 0, np.nan
    for batch in batches:
        steps = np.diff(batch, prepend=previous) * rate
        is_first = ~(np.abs(steps - 1) < _GAP)
        # The sample before an odd step is kept too, so that the step is known exactly.
        is_first[:-1] |= is_first[1:].copy()
        is_first[::_SAMPLES_A_BLOCK] = is_first[-1] = True
        stamps.append(batch[is_first])
        firsts.append(count + np.flatnonzero(is_first))
        count, previous = count + len(batch), batch[-1]
    return np.concatenate(stamps), np.diff(np.concatenate(firsts), append=count)


class Alignment(NamedTuple):
    """Channels as streams. `places` has each one's `stream` and `row`. Times count from `zero` of `clock`."""

    streams: list[Stream]
    places: pd.DataFrame
    clock: Clock
    zero: float
    notes: list[str]

    def locate(self, stamps: Any) -> np.ndarray:
        """`stamps` as seconds from the first sample of any channel."""
        return self.clock.locate(stamps) - self.zero


class _Track(NamedTuple):
    """One channel: stretch i of its stored samples lies at `firsts[i]` on its stream's axis."""

    read: ReadChannel
    firsts: np.ndarray
    lengths: np.ndarray


def align_channels(names: Sequence[str], clocks: Sequence[Clock], reads: Sequence[ReadChannel]) -> Alignment:
    """Join channels that are stored and stamped apart, a stream for each rate. What one lacks is NaN.

    `reads[i](start, stop)` gives the stored samples of channel i, which count no gaps.
    """
    reference = _pick_reference(clocks)
    starts = [_locate_stretches(clock, reference) for clock in clocks]
    zero = min(start.min() for start in starts)
    places = pd.DataFrame({"stream": pd.factorize(np.array([clock.stated_rate for clock in clocks]))[0]})
    places["row"] = places.groupby("stream").cumcount()

    streams, incomplete = [], []
    for _, members in places.groupby("stream"):
        sfreq = _pick_reference([clocks[channel] for channel in members.index]).sfreq
        origin = min(starts[channel].min() for channel in members.index)
        tracks = []
        for channel in members.index:
            firsts = np.round((starts[channel] - origin) * sfreq).astype(np.int64)
            tracks.append(_Track(reads[channel], firsts, clocks[channel].lengths))
        firsts, lengths = _unite(tracks)
        read = functools.partial(_read_tracks, tracks, firsts)
        streams.append(Stream(sfreq, origin - zero + firsts / sfreq, lengths, read))
        for channel in members.index:
            seconds = (lengths.sum() - clocks[channel].lengths.sum()) / sfreq
            if seconds > _NOTABLE_SECONDS * len(lengths):
                incomplete.append(f"{names[channel]} ({seconds:.3g} s)")

    notes = reference.describe()
    if incomplete:
        notes.append(f"Samples that other channels have are missing, and NaN, in {listing(incomplete, 6)}.")
    return Alignment(streams, places, reference, zero, notes)


def _pick_reference(clocks: Sequence[Clock]) -> Clock:
    """The fastest clock, and of those the most regular and complete."""
    return max(clocks, key=lambda clock: (clock.stated_rate, -clock.laps[-1], clock.lengths.sum()))


def _locate_stretches(clock: Clock, reference: Clock) -> np.ndarray:
    shares_resets = clock.laps[-1] == reference.laps[-1]
    return reference.locate(clock.stamps[clock.heads], clock.laps[clock.heads] if shares_resets else None)


def _unite(tracks: list[_Track]) -> tuple[np.ndarray, np.ndarray]:
    """The first sample and the length of each span in which some channel has samples."""
    firsts = np.concatenate([track.firsts for track in tracks])
    stops = firsts + np.concatenate([track.lengths for track in tracks])
    order = np.argsort(firsts, kind="stable")
    firsts, reach = firsts[order], np.maximum.accumulate(stops[order])
    is_new = np.r_[True, firsts[1:] >= reach[:-1]]
    is_last = np.r_[is_new[1:], True]
    return firsts[is_new], reach[is_last] - firsts[is_new]


def _read_tracks(
    tracks: list[_Track], segment_firsts: np.ndarray, rows: np.ndarray, segment: int, start: int, stop: int
) -> np.ndarray:
    start, stop = segment_firsts[segment] + start, segment_firsts[segment] + stop
    # Converters have 24 bits at most, which float32 holds exactly.
    out = np.full((len(rows), stop - start), np.nan, dtype=np.float32)
    for values, row in zip(out, rows, strict=True):
        read, firsts, lengths = tracks[row]
        shifts = np.cumsum(lengths) - lengths - firsts
        for stretch in np.flatnonzero((firsts < stop) & (firsts + lengths > start)):
            low, high = max(start, firsts[stretch]), min(stop, firsts[stretch] + lengths[stretch])
            values[low - start : high - start] = read(int(low + shifts[stretch]), int(high + shifts[stretch]))
    return out
