"""The codes on a digital trigger channel: one event for each, however the port's bits switch."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from xneuro.io.readers.run import Stream

# A digital channel holds its value. One that changes on more of its samples than this is analogue.
_MOST_CHANGES = 0.2
_MOST_LEVELS = 2**16
# A port's bits settle within a sample or this many seconds, and in this many steps.
_SKEW_SECONDS, _SKEW_STEPS = 3e-4, 3
_FULL_PORTS = (0xFF, 0xFFFF, 0xFFFFFF, -1)


class Block(NamedTuple):
    """Samples of one channel, from sample `start` of `segment`."""

    segment: int
    start: int
    values: np.ndarray


def find_codes(
    blocks: Iterable[Block], stream: Stream, scale: tuple[float, float], mask: int | None, doubts: list[str]
) -> pd.DataFrame | None:
    """`segment`, `start`, `stop` and `value` of each code; None if the channel is analogue.

    `scale` is the gain and offset that turn stored numbers into the file's own.
    """
    most = _MOST_CHANGES * stream.lengths.sum() + len(stream.lengths)
    # A mask may hide a bit that toggles all the time.
    steps = _list_steps(blocks, stream.lengths, most if mask is None else max(most, 2**22))
    if steps is None or steps["value"].nunique() > _MOST_LEVELS:
        return None
    if mask is None and _is_jitter(steps, stream):
        return None
    steps["value"] = _convert_to_codes(steps["value"].to_numpy(), *scale)
    is_whole = steps["value"].dtype.kind == "i"
    if mask is not None and is_whole:
        steps = _join_repeats(steps.assign(value=steps["value"] & mask))
    elif mask is not None:
        doubts.append("holds no whole numbers, so trigger_mask= does not apply to it.")
    brief = max(1, int(_SKEW_SECONDS * stream.sfreq))
    steps = _settle(steps, brief)
    rest = _find_rest(steps)
    if len(steps) > most or _is_ramp(steps, rest, brief):
        return None

    if rest is None:
        doubts.append("has no resting value, so each change is an event.")
        return steps[steps["start"] > 0]
    if rest != 0 and steps["value"].nunique() > 1:
        steps, rest = _remove_rest(steps, rest, doubts)
    if is_whole and rest == 0 and mask is None:
        steps = _separate_overlaps(steps, doubts)
    # A code that is held through a pause is no new event after it.
    is_held = (steps["start"] == 0) & (steps["value"] == steps["value"].shift())
    codes = steps[(steps["value"] != rest) & ~is_held]
    if (codes["start"] == 0).any():
        doubts.append("is already on at a segment's first sample. That event may have begun earlier.")
    return codes


def _list_steps(blocks: Iterable[Block], lengths: np.ndarray, most: float) -> pd.DataFrame | None:
    """A row for each stretch of one value. None past `most` of them."""
    found, last, count = [], np.nan, 0
    for segment, start, values in blocks:
        changes = np.flatnonzero(np.diff(values, prepend=last if start else np.nan) != 0)
        found.append((np.full(len(changes), segment), start + changes, values[changes]))
        last, count = values[-1], count + len(changes)
        if count > most:
            return None
    segments, starts, levels = map(np.concatenate, zip(*found, strict=True))
    is_last = np.diff(segments, append=-1) != 0
    stops = np.where(is_last, lengths[segments], np.roll(starts, -1))
    return pd.DataFrame({"segment": segments, "start": starts, "stop": stops, "value": levels})


def _join_repeats(steps: pd.DataFrame) -> pd.DataFrame:
    is_new = ((steps["value"] != steps["value"].shift()) | (steps["start"] == 0)).to_numpy()
    is_last = np.r_[is_new[1:], True]
    return steps[is_new].assign(stop=steps["stop"].to_numpy()[is_last]).reset_index(drop=True)


def _time_levels(steps: pd.DataFrame) -> pd.Series:
    """The share of the samples that each value holds."""
    held = (steps["stop"] - steps["start"]).groupby(steps["value"]).sum()
    return held / held.sum()


def _is_jitter(steps: pd.DataFrame, stream: Stream) -> bool:
    """Whether most changes are a converter's last bit, to both sides of a level or many times a second."""
    values = steps["value"].to_numpy()
    if len(values) < 10 or np.quantile(steps["stop"] - steps["start"], 0.25) > 2:
        return False
    usual, change = _time_levels(steps).idxmax(), np.median(np.abs(np.diff(values)))
    near = values[np.abs(values - usual) <= 1.5 * change]
    is_two_sided = near.min() < usual < near.max() and np.abs(np.diff(np.unique(values))).min() >= change / 2
    is_frequent = len(values) > 10 * stream.lengths.sum() / stream.sfreq
    return bool(is_two_sided or (is_frequent and change < 0.01 * np.ptp(values)))


def _convert_to_codes(stored: np.ndarray, gain: float, offset: float) -> np.ndarray:
    """Whole numbers, if some reading of the file gives them; else the file's own values."""
    levels, which = np.unique(stored, return_inverse=True)
    physical = levels * gain + offset
    readings = [physical]
    if np.abs(physical).max() < 1e-3 and np.abs(physical).min() < 1e-7:
        # Exporters take codes for microvolts, and write them in volts.
        readings.append(physical * 1e6)
    if 0 in levels and (len(levels) > 2 or np.abs(levels).max() < 256):
        # Or they store the codes as they are, under a physical range that means nothing.
        readings.append(levels)
    for reading in readings:
        # Scaling to the file's range leaves whole numbers a little off.
        whole = np.round(reading)
        is_whole = np.abs(reading - whole).max() < 0.1 and np.abs(whole).max() < 2**53
        if is_whole and len(np.unique(whole)) == len(levels):
            return whole.astype(np.int64)[which]
    # The level next to zero is zero, but for the rounding of the file's range.
    is_zero = np.abs(physical) < 1e-3 * np.ptp(physical)
    return np.where(is_zero, 0.0, physical)[which]


def _settle(steps: pd.DataFrame, brief: int) -> pd.DataFrame:
    """Brief steps on the way from one held value to another count as the second, from the first of them."""
    values, segments = steps["value"].to_numpy(), steps["segment"].to_numpy()
    is_held = (steps["stop"] - steps["start"]).to_numpy() > brief
    rows = np.arange(len(steps))
    before = np.maximum.accumulate(np.where(is_held, rows, 0))
    after = np.minimum.accumulate(np.where(is_held, rows, len(rows) - 1)[::-1])[::-1]
    old, new = values[before], values[after]
    is_between = (np.minimum(old, new) < values) & (values < np.maximum(old, new))
    if values.dtype.kind == "i":
        is_between |= (values ^ old) & ~(old ^ new) == 0
    is_enclosed = is_held[before] & is_held[after] & (segments[before] == segments[after])
    is_passing = is_between & is_enclosed & (after - before <= _SKEW_STEPS + 1)
    return _join_repeats(steps.assign(value=np.where(is_passing, new, values)))


def _is_ramp(steps: pd.DataFrame, rest: float | None, brief: int) -> bool:
    """Whether most steps lead at once to yet another value, as on the flanks of analogue pulses."""
    is_active = steps["value"] != rest
    is_fleeting = (
        (steps["stop"] - steps["start"] <= brief) & is_active & is_active.shift(-1, fill_value=False)
    )
    return bool(is_fleeting.sum() > is_active.sum() / 2)


def _find_rest(steps: pd.DataFrame) -> float | None:
    """The value between codes. None for a port that holds each code until the next."""
    shares, visits = _time_levels(steps), steps["value"].value_counts()
    usual = shares.idxmax()
    if 0 in shares.index:
        # A long stimulus can outlast the zeros around it, but the recording does not also start on it.
        is_idle = usual == steps["value"].iloc[0] or usual in _FULL_PORTS
        return usual if is_idle and shares[usual] > 0.5 and visits[usual] > 1 else 0
    returns_often = visits[usual] >= 0.4 * len(steps)
    return usual if len(shares) < 3 or returns_often or shares[usual] > 2 / 3 else None


def _remove_rest(steps: pd.DataFrame, rest: float, doubts: list[str]) -> tuple[pd.DataFrame, float]:
    """The steps and the resting value, without the bits that are high at rest, where those are no code's."""
    values = steps["value"].to_numpy()
    codes = np.unique(values[values != rest])
    if values.dtype.kind == "i":
        flipped = codes ^ int(rest)
        if (codes & int(rest) == rest).all():
            doubts.append(f"rests at {rest}. Those bits are always on, and are left out of its codes.")
            return steps.assign(value=values ^ int(rest)), 0
        is_fewer = np.bitwise_count(flipped).sum() < np.bitwise_count(codes).sum()
        pulls_low = (codes < 0).all() if rest == -1 else is_fewer and flipped.max() < codes.min()
        if rest in _FULL_PORTS and pulls_low:
            doubts.append(
                f"rests at {rest} and its codes pull bits low, so they are inverted: {codes[0]} is {flipped[0]}."
            )
            return steps.assign(value=values ^ int(rest)), 0
    return steps, rest


def _separate_overlaps(steps: pd.DataFrame, doubts: list[str]) -> pd.DataFrame:
    """Where one code is held while another comes and goes, as a button is, give each its own row."""
    is_active = (steps["value"] != 0).to_numpy()
    edges = np.flatnonzero(np.diff(np.r_[False, is_active, False]))
    rows = steps.to_numpy().tolist()
    separated, replaced = list[list[int]](), list[int]()
    for first, stop in edges.reshape(-1, 2).tolist():
        if stop - first > 2 and (codes := _split_bits(rows[first:stop])):
            separated += codes
            replaced += range(first, stop)
    if not separated:
        return steps
    doubts.append(
        f"has {len(separated)} codes that overlap, as with a button that is held. Each keeps its own bits. "
        "trigger_mask= picks bits, and takes them as they stand."
    )
    parts = [steps.drop(index=replaced), pd.DataFrame(separated, columns=steps.columns)]
    return pd.concat(parts).sort_values(["segment", "start"], ignore_index=True)


def _split_bits(rows: list[list[int]]) -> list[list[int]]:
    """The codes whose sum gives `rows`, if each step either starts one or ends one. Else none."""
    codes, sounding, port = [], dict[int, list[int]](), 0
    for segment, start, stop, value in rows:
        raised, dropped = value & ~port, port & ~value
        if (raised and dropped) or (dropped and dropped not in sounding):
            return []
        if raised:
            sounding[raised] = [segment, start, stop, raised]
            codes.append(sounding[raised])
        sounding.pop(dropped, None)
        for code in sounding.values():
            code[2] = stop if code[0] == segment else code[2]
        port = value
    # Codes that only ever add bits, as 1, 3 and 7 do, are codes in turn.
    return codes if len(sounding) < len(codes) else []
