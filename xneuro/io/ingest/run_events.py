"""A run's events, from a table, its annotations or its triggers, placed on the subject's time axis."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.titles import SECONDS
from xneuro.io.ingest.event_times import RunTable, Unit, to_seconds
from xneuro.io.ingest.logged_codes import clean_logged_codes
from xneuro.io.ingest.run_signal import clock_of
from xneuro.io.ingest.sources import Options, Source
from xneuro.io.ingest.triggers import trigger_events
from xneuro.io.readers.run import Run
from xneuro.io.tables.kinds import EVENTS, TRIALS, is_same_title
from xneuro.io.tables.reading import read_table

_ANNOTATIONS = "annotations"
_TABLE_ENDINGS = (".tsv", ".csv", ".txt", ".xlsx", ".xls", ".textgrid", ".eaf", ".log")
# Seconds between events beyond which onsets that would fit in a smaller unit are plainly in it.
_SLOWEST = 50
_LEAST_SPREAD = 0.2


def names_no_table(events: Any) -> bool:
    """Whether `events=` is the name of a channel, or "annotations"."""
    is_word = isinstance(events, str) and not Path(events).expanduser().is_file()
    return is_word and Path(events).suffix.lower() not in _TABLE_ENDINGS


def read_recorded_events(run: Run, channel_name: str | None, options: Options) -> pd.DataFrame:
    """The file's annotations and triggers, or one channel's alone, in seconds from the first sample."""
    if channel_name == _ANNOTATIONS or (run.epoched and channel_name is None):
        return clean_logged_codes(run, options.trigger_mask)
    if channel_name is None:
        tables, channels = (
            [clean_logged_codes(run, options.trigger_mask)],
            run.channels[run.channels["kind"] == "trigger"],
        )
    else:
        tables, channels = [], run.channels[run.channels["name"] == channel_name]
    if channel_name is not None and (channels.empty or run.epoched):
        raise InputError(
            f"events={channel_name!r} is no file, and no channel of a continuous recording. Give a table, "
            f"'{_ANNOTATIONS}', or one of: {listing(run.channels['name'][::-1], 20)}."
        )

    for _, channel in channels.iterrows():
        stream = run.streams[channel["stream"]]
        found = trigger_events(
            stream, channel, channel_name is not None, mask=options.trigger_mask, notes=run.notes
        )
        if found is None:
            name = channel["name"]
            run.notes.append(f"{name} is analogue. For its pulses, give events={name!r}.")
        else:
            tables.append(found)
    tables = [table for table in tables if len(table)]
    if not tables:
        return run.events[:0]
    return pd.concat(tables).sort_values("onset", kind="stable", ignore_index=True)


def tabulate_recorded_events(run: Run, source: Source, options: Options) -> RunTable:
    """A run's own events, whose further columns are judged as those of a user's table are."""
    events = read_recorded_events(run, source.events, options).copy()
    # A reader gives both in seconds. The onsets of trials that are already cut lie on no clock of this file.
    units: dict[str, Unit] = {"duration": "s"} if run.epoched else {"onset": "s", "duration": "s"}
    return RunTable(events, units, *_measure_run(run))


def _measure_run(run: Run) -> tuple[float, float]:
    """A run's sampling rate, and its length in seconds."""
    clock = clock_of(run)
    return clock.sfreq, clock.starts[-1] + clock.lengths[-1] / clock.sfreq


def read_event_table(run: Run, source: Source, options: Options) -> RunTable:
    """The user's table of a run's events, with onsets in seconds; for an epoched run, one row a trial."""
    sfreq, length = _measure_run(run)
    kind = TRIALS if run.epoched else EVENTS
    table = read_table(source.events, kind, run.notes, options.table_choices(source.subject))
    units: dict[str, Unit] = dict(table.attrs["units"])
    _copy_trial_type(table, options)
    if run.epoched:
        trials = len(clock_of(run).starts)
        if len(table) != trials:
            raise InputError(
                f"The events have {len(table)} rows, and {run.files[0]} has {trials} trials. Give one each."
            )
        recorded = run.events.drop(columns=table.columns, errors="ignore")
        joined = pd.concat([table, recorded], axis=1)
        joined.attrs = table.attrs
        return RunTable(joined, units, sfreq, length)

    if options.tier is not None and "tiers" not in table.attrs:
        run.notes.append("tier= is not used, since the events are no TextGrid or ELAN file.")
    if table.attrs["software"] and options.pulses is None:
        run.notes.append(
            f"The events are a log of {table.attrs['software']}, whose clock is taken to start with the "
            "recording. If it does not, name the channel that recorded the task's pulses with pulses=."
        )
    declared = (options.time_units or {}).get("onset", options.onset_unit)
    table.attrs["unit_is_stated"] = declared is not None or "onset" in units
    if declared is not None and units.get("onset") != "clock" and "tiers" not in table.attrs:
        units["onset"] = declared
        units.setdefault("duration", declared)
    units.setdefault("onset", "s")
    onsets = table["onset"].to_numpy(dtype=float, na_value=np.nan)
    table["onset"] = to_seconds(onsets, units["onset"], sfreq)
    return RunTable(table, units, sfreq, length)


def _copy_trial_type(table: pd.DataFrame, options: Options) -> None:
    wanted = (options.columns or {}).get("trial_type")
    if wanted is not None:
        fitting = [name for name in table if is_same_title(name, wanted)]
        if not fitting:
            raise InputError(f"The events have no column {wanted!r}. Choose from: {listing(table, 60)}.")
        table["trial_type"] = table[fitting[0]]


def place_onsets(
    run: Run, onsets: np.ndarray, pieces: pd.DataFrame, sfreq: float, unit_known: bool, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Onsets in a run as times of the axis, and why each cannot be used (empty if it can)."""
    starts, firsts, lengths = (pieces[name].to_numpy() for name in ("start", "first", "length"))
    known = np.isfinite(onsets)
    piece = np.maximum(np.searchsorted(starts, onsets + 0.5 / sfreq, side="right") - 1, 0)
    sample = np.floor((onsets - starts[piece]) * sfreq + 0.5)
    is_past_piece = sample >= lengths[piece]
    outside = known & ((sample < 0) | (is_past_piece & (piece == len(starts) - 1)))
    reasons = np.select(
        [~known, outside, is_past_piece],
        ["its onset is missing", "its onset lies outside the recording", "its onset lies in a gap"],
        "",
    ).astype(object)

    end = starts[-1] + lengths[-1] / sfreq
    units = (
        [] if unit_known else _find_likelier_units(onsets[known], outside[known], end, clock_of(run).sfreq)
    )
    if units:
        words = " or ".join("0.1 ms" if unit == 1e-4 else str(unit) for unit in units)
        reasons[known] = f"its onset seems to be in {words}"
        notes.append(
            f"Onsets reach {onsets[known].max():g}, and the recording lasts {end:g} s. They seem to be in "
            f"{words}: say which, as with onset_unit={units[0]!r}."
        )
    elif known.any() and outside[known].all():
        notes.append(
            f"Onsets start at {onsets[known].min():g}, and the recording lasts {end:g} s. If they are on another "
            "clock, name the channel that recorded the task's pulses with pulses=."
        )
    for reason in dict.fromkeys(reasons[reasons != ""]):
        count = np.sum(reasons == reason)
        notes.append(f"{count} of {len(onsets)} events are dropped, each because {reason}.")
    return onsets + (firsts[piece] / sfreq - starts[piece]), reasons


def _find_likelier_units(onsets: np.ndarray, outside: np.ndarray, end: float, sfreq: float) -> list[Unit]:
    """The units in which onsets that plainly are no seconds would fit the recording, the fullest fit first."""
    if not onsets.size or outside.mean() < 0.5:
        return []
    # The table of a whole session beside a short clip of it has neither whole onsets nor long steps.
    steps = np.diff(np.unique(onsets))
    are_whole = (onsets % 1 == 0).all() and outside.mean() >= 0.9
    are_far_apart = steps.size and np.median(steps) > _SLOWEST
    # Times of day lie close together and far from zero. In a smaller unit they would all be one moment.
    are_crowded = steps.size > 1 and np.ptp(onsets) < _LEAST_SPREAD * onsets.max() and not are_far_apart
    if are_crowded or not (are_whole or are_far_apart or outside.all()):
        return []

    scales: dict[Unit, float] = {"ms": SECONDS["ms"], "samples": 1 / sfreq, 1e-4: 1e-4, "us": SECONDS["us"]}
    shares = {unit: onsets.max() * scale / end for unit, scale in scales.items()}
    fitting = sorted((unit for unit in shares if 0 < shares[unit] <= 1), key=lambda unit: -shares[unit])
    # A unit that would crowd all events into the recording's first moments is no likely one.
    return [unit for unit in fitting if shares[unit] > shares[fitting[0]] / 9]
