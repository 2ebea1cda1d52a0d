"""A run's events, from a table, its annotations or its triggers, placed on the subject's time axis."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro.io.ingest.run_signal import clock_of
from xneuro.io.ingest.sources import Options
from xneuro.io.ingest.triggers import trigger_events
from xneuro.io.privacy import scrubbed
from xneuro.io.readers.run import Run
from xneuro.io.tables.reading import EVENTS, SECONDS, TRIALS, read_table

_ANNOTATIONS = "annotations"
# Seconds between events beyond which onsets that would fit in a smaller unit are plainly in it.
_SLOWEST = 50


def names_no_table(events: Any) -> bool:
    """Whether `events=` is the name of a channel, or "annotations"."""
    is_word = isinstance(events, str) and not Path(events).expanduser().is_file()
    return is_word and Path(events).suffix.lower() not in (".tsv", ".csv", ".txt", ".xlsx", ".xls")


def events_of(run: Run, events: Any, options: Options) -> pd.DataFrame:
    """The events in seconds from the run's first sample; for an epoched run, one row a trial."""
    if events is not None and not names_no_table(events):
        return _trials(run, events, options) if run.epoched else _from_table(run, events, options)
    own = _without_identifiers(run)
    if events == _ANNOTATIONS or (run.epoched and events is None):
        return own
    channels = run.channels[run.channels["name"] == events if events else run.channels["kind"] == "trigger"]
    if events and (channels.empty or run.epoched):
        raise InputError(
            f"events={events!r} is no file, and no channel of a continuous recording. Give a table, "
            f"'{_ANNOTATIONS}', or one of: {listing(run.channels['name'][::-1], 20)}."
        )
    tables = [] if events else [own]
    for _, channel in channels.iterrows():
        found = trigger_events(run.streams[channel["stream"]], channel, analogue=bool(events))
        if found is None:
            run.notes.append(
                f"{channel['name']} is analogue. For its pulses, give events={channel['name']!r}."
            )
        else:
            tables.append(found)
    tables = [table for table in tables if len(table)]
    return pd.concat(tables).sort_values("onset", kind="stable", ignore_index=True) if tables else own[:0]


def _without_identifiers(run: Run) -> pd.DataFrame:
    if "trial_type" not in run.events or pd.api.types.is_numeric_dtype(run.events["trial_type"]):
        return run.events
    texts = [str(text) for text in run.events["trial_type"]]
    clean = scrubbed(texts, run.identifiers)
    if changed := sum(a != b for a, b in zip(texts, clean, strict=True)):
        run.notes.append(f"The patient's name, number or birth date was removed from {changed} annotations.")
    return run.events.assign(trial_type=clean)


def _trials(run: Run, events: Any, options: Options) -> pd.DataFrame:
    table, count = read_table(events, TRIALS, run.notes, options.encoding), len(clock_of(run).starts)
    if len(table) != count:
        raise InputError(
            f"The events have {len(table)} rows, and {run.files[0]} has {count} trials. Give one each."
        )
    return pd.concat([table, _without_identifiers(run).drop(columns=table.columns, errors="ignore")], axis=1)


def _from_table(run: Run, events: Any, options: Options) -> pd.DataFrame:
    table = read_table(events, EVENTS, run.notes, options.encoding)
    per_second = {unit: 1 / seconds for unit, seconds in SECONDS.items()} | {"samples": clock_of(run).sfreq}
    headed = table.attrs["units"]
    units = {"onset": options.onset_unit or headed.get("onset", "s")}
    units["duration"] = headed.get("duration", options.onset_unit or "s")
    for name, unit in units.items():
        if unit not in per_second:
            raise InputError(f"The events' {name} is headed {unit!r}, which is no time. Correct the header.")
        if name in table:
            table[name] = table[name].to_numpy(dtype=float, na_value=np.nan) / per_second[unit]
    return table


def placed(
    run: Run, onsets: np.ndarray, pieces: pd.DataFrame, sfreq: float, unit_known: bool, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Onsets in a run as times of the axis, and why each cannot be used (empty if it can)."""
    starts, firsts, lengths = (pieces[name].to_numpy() for name in ("start", "first", "length"))
    end, known = starts[-1] + lengths[-1] / sfreq, np.isfinite(onsets)
    home = np.maximum(np.searchsorted(starts, onsets + 0.5 / sfreq, side="right") - 1, 0)
    sample = np.floor((onsets - starts[home]) * sfreq + 0.5)
    outside = known & ((sample < 0) | ((sample >= lengths[home]) & (home == len(starts) - 1)))
    reasons = np.select(
        [~known, outside, sample >= lengths[home]],
        ["its onset is missing", "its onset lies outside the recording", "its onset lies in a gap"],
        "",
    ).astype(object)
    if not unit_known and outside.sum() >= known.sum() / 2 > 0:
        rate, last = clock_of(run).sfreq, onsets[known].max()
        fitting = {"ms": last / 1000, "samples": last / rate}
        units = sorted(
            (unit for unit in fitting if 0 < fitting[unit] <= end), key=lambda unit: -fitting[unit]
        )
        steps = np.diff(np.unique(onsets[known]))
        # The table of a whole session beside a short clip of it has neither whole onsets nor long steps.
        is_whole = (onsets[known] % 1 == 0).all() and outside.sum() >= 0.9 * known.sum()
        is_plain = is_whole or (steps.size and np.median(steps) > _SLOWEST)
        if units and (is_plain or outside.sum() == known.sum()):
            reasons[known] = f"its onset seems to be in {' or '.join(units)}"
            notes.append(
                f"Onsets reach {last:g}, and the recording lasts {end:g} s. They seem to be in "
                f"{' or '.join(units)}: say so with onset_unit={units[0]!r}."
            )
    for reason in dict.fromkeys(reasons[reasons != ""]):
        notes.append(
            f"{np.sum(reasons == reason)} of {len(onsets)} events are dropped, each because {reason}."
        )
    return onsets + (firsts[home] / sfreq - starts[home]), reasons
