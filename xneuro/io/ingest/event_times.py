"""Bring every column of times in a subject's events to seconds from the onset."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xneuro._model import time_columns
from xneuro._model.errors import InputError, listing
from xneuro._model.titles import SECONDS, fold_title, split_unit, split_words
from xneuro.io.ingest.sources import Options
from xneuro.io.tables.kinds import is_same_title
from xneuro.io.tables.logs import software_clock
from xneuro.io.tables.values import NO_NUMBER, parse_clock_times

# A name of SECONDS, "samples", "clock" for times such as 02:01.5, or a number of seconds.
Unit = str | float

# Seconds. A delay in the onsets' unit that is shorter than this was more likely typed in seconds.
_SHORTEST_DELAY = 0.02
# Numbers below this are too small to be delays in ms that a table gives beside onsets in seconds.
_FEWEST_MS = 100
# No stimulus is shown for fewer ms than one frame of a screen.
_FRAME_MS = 16
_FEWEST_VALUES = 5
# A number, or PsychoPy's list of the times of several key presses.
_FIRST_NUMBER = re.compile(r"\[?(-?[0-9]+(?:\.[0-9]+)?)(?:(?:, [0-9.]+)*\])?")

PLAIN_READING = "s from the onset"
_NOT_A_TIME = "kept as it is: no unit or clock fits"
_LONG_DURATIONS = (
    "The events' durations are whole numbers, and each outlasts several later events. If they are in ms, give "
    'time_units={"duration": "ms"}.'
)


class RunTable(NamedTuple):
    """A run's events with `onset` in seconds, and what is known of the other columns' units.

    `units` has those that a title or the format fixes, and that in which the onsets came.
    """

    events: pd.DataFrame
    units: dict[str, Unit]
    sfreq: float
    length: float


class Reading(NamedTuple):
    """A column's clock, and its unit in each run. `doubt` says why it may be another."""

    clock: str
    units: list[Unit]
    doubt: str = ""


def seconds_per(unit: Unit, sfreq: float) -> float:
    """How many seconds one `unit` is."""
    if not isinstance(unit, str):
        return float(unit)
    known = SECONDS | {"samples": 1 / sfreq, "clock": 1.0}
    if unit not in known:
        raise InputError(f"A column of times is headed {unit!r}, which is no time. Correct the header.")
    return known[unit]


def to_seconds(values: np.ndarray, unit: Unit, sfreq: float) -> np.ndarray:
    """`values` in seconds. Dividing keeps 450 ms equal to 0.45 s, which multiplying does not."""
    return values / (sfreq if unit == "samples" else 1 / seconds_per(unit, sfreq))


def describe_unit(unit: Unit) -> str:
    """A unit in words."""
    if isinstance(unit, str):
        return "h:min:s" if unit == "clock" else unit
    named = [name for name, seconds in SECONDS.items() if seconds == unit]
    return named[0] if named else f"steps of {unit * 1000:g} ms"


def convert_time_columns(tables: list[RunTable], options: Options, notes: list[str]) -> dict[str, str]:
    """Convert the runs' columns in place, and say how each was read. All runs are judged together.

    A column whose title states its unit stays as it is, and its seconds go to a column without that unit.
    """
    names = list(dict.fromkeys(name for table in tables for name in table.events if name != "onset"))
    declared_units = _match_columns("time_units", options.time_units, names, notes)
    declared_clocks = _match_columns("time_clocks", options.time_clocks, names, notes)

    readings, moved = {}, []
    for name in names:
        having = [table for table in tables if name in table.events]
        is_declared = name in declared_units or name in declared_clocks
        if declared_clocks.get(name) == "none" or not (is_declared or _holds_times(name, having)):
            continue
        stem, unit_in_title = split_unit(name)
        target = stem if unit_in_title else name
        if target != name and target in (*names, "onset"):
            continue
        values = _take_numbers(name, having, notes)
        if values is None:
            if is_declared:
                raise InputError(f"The events' column {name!r} holds text, not times. Give numbers, or n/a.")
            continue

        unit = declared_units.get(name, unit_in_title)
        software = having[0].events.attrs.get("software")
        clock = declared_clocks.get(name) or software_clock(software, name)
        reading = _find_reading(name, having, values, unit, clock)
        if reading.doubt:
            notes.append(reading.doubt)
        elif reading.clock == "recording" and clock is None:
            moved.append(target)
        if reading.clock != "none":
            _apply_reading(reading, having, values, target)
        readings[name if reading.clock == "none" else target] = _describe_reading(reading)

    if moved:
        notes.append(
            f"The events' {listing(map(repr, moved))} came on the recording's clock, and will count from each "
            f'onset. time_clocks={{"{moved[0]}": "none"}} keeps a column as it is.'
        )
    for table in tables:
        _add_duration(table.events, [name for name, how in readings.items() if how != _NOT_A_TIME])
    return {name: how for name, how in readings.items() if how != PLAIN_READING}


def _holds_times(name: str, tables: list[RunTable]) -> bool:
    if time_columns.is_time_title(name) or any(name in table.units for table in tables):
        return True
    if not all(pd.api.types.is_float_dtype(table.events[name]) for table in tables):
        return False
    values = np.concatenate([table.events[name].to_numpy(float, na_value=np.nan) for table in tables])
    return time_columns.follows_onsets(name, values, np.concatenate([_onsets(table) for table in tables]))


def _describe_reading(reading: Reading) -> str:
    if reading.clock == "none":
        return _NOT_A_TIME
    units = listing(dict.fromkeys(map(describe_unit, reading.units)))
    return f"{units} from the onset" if reading.clock == "onset" else f"{units} on the recording's clock"


def _match_columns(
    option: str, declared: Mapping[str, Any] | None, names: list[str], notes: list[str]
) -> dict[str, Any]:
    """An option's values by the names that the columns have now."""
    matched: dict[str, Any] = {}
    for wanted, value in (declared or {}).items():
        exact = [name for name in names if fold_title(name) == fold_title(wanted)]
        fitting = exact or [name for name in names if is_same_title(name, wanted)]
        matched |= dict.fromkeys(fitting, value)
        if not fitting and wanted != "onset":
            notes.append(f"{option}= names {wanted!r}, and the events have only: {listing(names, 40)}.")
    return matched


def _take_numbers(name: str, tables: list[RunTable], notes: list[str]) -> list[np.ndarray] | None:
    """Each run's column as numbers, with NaN for what stands for no time. None if the column is text."""
    columns = []
    gaps: list[str] = []
    for table in tables:
        column = _parse_numbers(table, name, gaps)
        if column is None:
            return None
        is_gap = time_columns.find_no_responses(name, column)
        gaps += [f"{code:g}" for code in column[is_gap]]
        columns.append(np.where(is_gap, np.nan, column))

    if gaps:
        notes.append(
            f"{len(gaps)} of the events' {name!r} are {listing(map(repr, dict.fromkeys(gaps)))}, and are taken as "
            f'missing. time_clocks={{"{name}": "none"}} keeps the column as it is.'
        )
    return columns


def _parse_numbers(table: RunTable, name: str, gaps: list[str]) -> np.ndarray | None:
    """A column as numbers, or None if it holds text. Words such as "timeout" among them go to `gaps`."""
    column = table.events[name]
    if pd.api.types.is_bool_dtype(column):
        return None
    if pd.api.types.is_numeric_dtype(column) or column.isna().all():
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = ["" if np.ndim(cell) == 0 and pd.isna(cell) else str(cell) for cell in column]
    seconds = parse_clock_times(cells)
    if seconds is not None:
        table.units[name] = "clock"
        return seconds

    numbers = [_FIRST_NUMBER.fullmatch(cell) for cell in cells]
    words = [cell for cell, number in zip(cells, numbers, strict=True) if cell and not number]
    words = [word for word in words if word.lower() not in NO_NUMBER]
    if len(words) >= sum(map(bool, numbers)) or any(re.search("[0-9]", word) for word in words):
        return None
    gaps += words
    return np.array([float(number[1]) if number else np.nan for number in numbers])


def _onsets(table: RunTable) -> np.ndarray:
    if "onset" in table.units:
        return table.events["onset"].to_numpy(dtype=float)
    return np.full(len(table.events), np.nan)


def _find_reading(
    name: str, tables: list[RunTable], values: list[np.ndarray], unit: Unit | None, clock: str | None
) -> Reading:
    """The clock and the unit that fit a column. `unit` and `clock` are those that the user stated."""
    onsets = np.concatenate([_onsets(table) for table in tables])
    fixed = ["clock" if t.units.get(name) == "clock" else unit or t.units.get(name) for t in tables]
    like_onsets = [given or t.units.get("onset", "s") for given, t in zip(fixed, tables, strict=True)]
    like_onsets = [u if u != "clock" or given else "s" for u, given in zip(like_onsets, fixed, strict=True)]
    candidates = [like_onsets, [given or "s" for given in fixed], [given or "ms" for given in fixed]]

    def in_seconds(units: list[Unit]) -> np.ndarray:
        parts = zip(values, units, tables, strict=True)
        return np.concatenate([to_seconds(column, unit, table.sfreq) for column, unit, table in parts])

    is_length = not {"duration", "dur"}.isdisjoint(split_words(name))
    if clock == "recording" or (clock is None and not is_length):
        # Among a few events, delays in ms can keep step as samples by chance.
        is_telling = np.isfinite(np.concatenate(values)).sum() >= _FEWEST_VALUES
        in_samples = [[given or "samples" for given in fixed]] if is_telling else []
        for units in (*candidates, *in_samples):
            if time_columns.is_on_recording_clock(name, in_seconds(units), onsets):
                return Reading("recording", units)
        if clock:
            return Reading("recording", like_onsets)
        doubtful = _find_doubtful_clock(name, in_seconds(like_onsets), onsets, like_onsets)
        if doubtful:
            return doubtful

    raw = np.concatenate(values)
    if all(fixed) and (clock or is_length or time_columns.is_response_time(name)):
        return Reading("onset", like_onsets)
    if set(raw[np.isfinite(raw)]) <= {0, 1} and not all(fixed) and not is_length:
        return Reading("onset", candidates[1])

    longest = time_columns.longest_delay(name, onsets)
    if is_length and (name != "duration" or len(raw) < 3):
        longest = max(longest, *(table.length for table in tables))
    sizes = [time_columns.typical_size(in_seconds(units)) for units in candidates]
    is_whole = bool((raw[np.isfinite(raw)] % 1 == 0).all())
    if sizes[0] <= longest and (sizes[0] >= _SHORTEST_DELAY or is_whole or like_onsets == candidates[1]):
        if name == "duration" and is_whole and not all(fixed) and _overlaps_many(sizes[0], onsets):
            return Reading("onset", like_onsets, _LONG_DURATIONS)
        could_be_seconds = like_onsets != candidates[1] and 0 < sizes[1] <= longest
        return Reading("onset", like_onsets, _doubt_unit(name, like_onsets, "s") if could_be_seconds else "")
    if sizes[1] <= longest or clock:
        return Reading("onset", candidates[1])
    could_be_ms = sizes[1] >= _FEWEST_MS and sizes[2] <= longest and not _rises_with(raw, onsets)
    if could_be_ms and not (is_length and len(raw) < 3):
        return Reading("onset", candidates[2], _doubt_unit(name, candidates[2], "s"))
    if is_length:
        return Reading("onset", like_onsets)
    doubt = (
        f"The events' {name!r} is neither a delay nor on the recording's clock, and is kept as it is. To use it "
        f'as a time, say what it is, as with time_units={{"{name}": "ms"}} and time_clocks={{"{name}": "onset"}}.'
    )
    return Reading("none", like_onsets, doubt)


def _overlaps_many(seconds: float, onsets: np.ndarray) -> bool:
    """Whether events of this length would each outlast several later ones, and would be no blink in ms."""
    steps = np.diff(np.unique(onsets[np.isfinite(onsets)]))
    return bool(seconds >= _FRAME_MS and steps.size and seconds > 3 * np.median(steps))


def _find_doubtful_clock(
    name: str, seconds: np.ndarray, onsets: np.ndarray, units: list[Unit]
) -> Reading | None:
    """The reading of a column that could be on either clock, since every value lies a little after its onset."""
    delays = (seconds - onsets)[np.isfinite(seconds - onsets)]
    fits_both = delays.size and delays.min() >= 0 and delays.max() <= time_columns.longest_delay(name, onsets)
    if not fits_both or time_columns.is_response_time(name):
        return None
    is_end = time_columns.is_end_title(name)
    if time_columns.can_tell_clock(seconds, onsets) and is_end:
        return Reading("recording", units)

    # Such a value cannot be a delay if its event lies far into the recording.
    if time_columns.typical_size(seconds) > time_columns.longest_delay(name, onsets):
        return Reading("recording", units)
    clock, other = ("recording", "onset") if is_end else ("onset", "recording")
    counted = "the start of the recording" if is_end else "each event's onset"
    doubt = (
        f"The events' {name!r} fits both clocks, and is taken to count from {counted}. If it does not, give "
        f'time_clocks={{"{name}": "{other}"}}.'
    )
    return Reading(clock, units, doubt)


def _doubt_unit(name: str, units: list[Unit], other: str) -> str:
    return (
        f"The events' {name!r} is taken to be in {describe_unit(units[0])}, and is stored in seconds. If it is "
        f'in seconds already, give time_units={{"{name}": "{other}"}}.'
    )


def _rises_with(values: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether a column grows through the recording, as a count or another clock does."""
    known = np.isfinite(values) & np.isfinite(onsets)
    if known.sum() < _FEWEST_VALUES or np.ptp(values[known]) == 0 or np.ptp(onsets[known]) == 0:
        return False
    return bool(np.corrcoef(values[known], onsets[known])[0, 1] > 0.85)


def _apply_reading(reading: Reading, tables: list[RunTable], values: list[np.ndarray], target: str) -> None:
    for table, column, unit in zip(tables, values, reading.units, strict=True):
        is_plain = reading.clock == "onset" and unit == "s" and target in table.events
        if is_plain and table.events[target].dtype.kind in "iu" and not np.isnan(column).any():
            continue
        seconds = to_seconds(column, unit, table.sfreq)
        if reading.clock == "recording":
            seconds = time_columns.count_from_onsets(seconds, _onsets(table))
        table.events[target] = seconds


def _add_duration(events: pd.DataFrame, times: list[str]) -> None:
    ends = [name for name in times if time_columns.is_end_title(name) and name in events]
    if "duration" not in events and ends:
        events["duration"] = events[ends[0]]
