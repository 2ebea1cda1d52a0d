"""The events of all of a subject's runs as one table, in which a value has one type and one spelling."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.time_columns import is_time_title
from xneuro._model.titles import split_unit
from xneuro.io.alignment import fit_clock, list_doubts
from xneuro.io.ingest.event_times import RunTable, convert_time_columns, describe_unit
from xneuro.io.ingest.run_events import (
    names_no_table,
    place_onsets,
    read_event_table,
    read_recorded_events,
    tabulate_recorded_events,
)
from xneuro.io.ingest.sources import Options, Source
from xneuro.io.readers.run import Run
from xneuro.io.tables.kinds import EVENTS, role_of
from xneuro.io.tables.values import NO_NUMBER

_LISTED_DROPS = 200
_CODES = ("trial_type", "value", "code", "condition")
_WHOLE_NUMBER = re.compile(r"(-?[0-9]+)\.0+")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?")


class Events(NamedTuple):
    """A subject's usable events, indexed by their row among all."""

    table: pd.DataFrame
    dropped: list[drops.Entry]
    # How each column of times was read, unless it came in the form in which it is stored.
    readings: dict[str, str]


def gather_events(
    runs: list[Run],
    sources: list[Source],
    pieces: pd.DataFrame,
    sfreq: float,
    options: Options,
    notes: list[str],
) -> Events:
    """The events of every run, on the subject's time axis."""
    has_table = [source.events is not None and not names_no_table(source.events) for source in sources]
    _check_pulses(runs, all(has_table), options)
    found = [
        (read_event_table if is_given else tabulate_recorded_events)(run, source, options)
        for run, source, is_given in zip(runs, sources, has_table, strict=True)
    ]
    readings = _convert_times(found, options, notes)

    tables, reasons = [], []
    for number, (run, source) in enumerate(zip(runs, sources, strict=True)):
        said: list[str] = []
        table = found[number].events
        unit_known = table.attrs.get("unit_is_stated", True)
        table.attrs = {}
        if run.epoched:
            reasons += [""] * len(table)
        else:
            if options.pulses is not None:
                table = _align_to_pulses(table, run, options, said)
            onsets, run_pieces = table["onset"].to_numpy(float), pieces[pieces["run"] == number]
            onsets, why = place_onsets(run, onsets, run_pieces, sfreq, unit_known, said)
            table = table.assign(onset=onsets)
            reasons += why.tolist()
        notes += [f"{source.name}: {note}" if len(runs) > 1 else note for note in said]
        entities = {name: value for name, value in source.entities.items() if name not in table}
        tables.append(table.assign(**entities))

    events = _join_runs([table for table in tables if len(table)] or tables[:1])
    unusable = np.flatnonzero(np.array(reasons, dtype=object) != "")
    dropped = [drops.entry("event", row, reasons[row]) for row in unusable[:_LISTED_DROPS]]
    if len(unusable) > _LISTED_DROPS:
        dropped.append(drops.entry("event", f"{len(unusable) - _LISTED_DROPS} more", "see the notes"))
    return Events(events.drop(index=unusable), dropped, readings)


def _convert_times(tables: list[RunTable], options: Options, notes: list[str]) -> dict[str, str]:
    open_tables = [table for table in tables if "tiers" not in table.events.attrs]
    readings = convert_time_columns(open_tables, options, notes) if open_tables else {}
    onset_units = list(dict.fromkeys(describe_unit(table.units.get("onset", "s")) for table in tables))
    if onset_units not in ([], ["s"]):
        readings["onset"] = f"{listing(onset_units)} on the recording's clock"
    return readings


def _check_pulses(runs: list[Run], have_tables: bool, options: Options) -> None:
    if options.pulses is None:
        return
    if not have_tables or runs[0].epoched:
        raise InputError(
            "pulses= moves a table onto a continuous recording's clock. Give the table as events=."
        )
    if len(runs) > 1 and not isinstance(options.pulses, str):
        raise InputError(f"There are {len(runs)} runs. Give pulses= as the name of a channel that each has.")


def _align_to_pulses(table: pd.DataFrame, run: Run, options: Options, notes: list[str]) -> pd.DataFrame:
    """A table on the task's clock, moved onto the recording's."""
    if not isinstance(options.pulses, str):
        pulses = np.array(as_list(options.pulses), dtype=float)
    elif options.pulses in (*run.channels["name"], "annotations"):
        pulses = read_recorded_events(run, options.pulses, options)["onset"].to_numpy(float)
    else:
        names = listing(run.channels["name"][::-1], 20)
        raise InputError(f"pulses={options.pulses!r} is no channel. Give 'annotations', or one of: {names}.")

    onsets = table["onset"].to_numpy(float)
    clock = fit_clock(onsets, pulses)
    notes += [clock.describe(), *list_doubts(clock)]
    untouched = [name for name, kind in (options.time_clocks or {}).items() if kind == "none"]
    delays = [
        name for name in table.select_dtypes("float") if is_time_title(name) and not split_unit(name)[1]
    ]
    stretched = {name: table[name] * clock.rate for name in delays if name not in untouched}
    return table.assign(**stretched).assign(onset=clock.to_recording(onsets), pulse_residual=clock.residuals)


def _join_runs(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The runs' tables end to end. A column that is text in one run is text in all, with 1 and not 1.0."""
    events = pd.concat(tables, ignore_index=True)
    for name in events.columns:
        if pd.api.types.is_numeric_dtype(events[name]):
            continue
        cells = events[name].to_numpy(dtype=object)
        known = [cell for cell in cells if isinstance(cell, str) or np.ndim(cell) or not pd.isna(cell)]
        texts = {cell for cell in known if isinstance(cell, str)}
        if not texts:
            continue
        is_mixed = any(not isinstance(cell, str) for cell in known)
        are_numbers = all(text.lower() in NO_NUMBER or _NUMBER.fullmatch(text) for text in texts)
        if is_mixed and are_numbers and role_of(name, EVENTS) == "any":
            events[name] = pd.to_numeric(events[name].astype(object), errors="coerce")
        else:
            # Where they may be stimuli, "true" and "false" stay as they are written.
            may_be_flags = is_mixed or role_of(name, EVENTS) == "any"
            are_flags = may_be_flags and {text.lower() for text in texts} <= {"true", "false"}
            # Codes may be numbers in another run or patient, where they will be 1 and not 1.0.
            are_codes = is_mixed or name in _CODES
            events[name] = np.array([_spell(cell, are_codes, are_flags) for cell in cells], dtype=object)
    return events


def _spell(cell: Any, is_code: bool, is_flag: bool) -> str | None:
    if not isinstance(cell, str) and not np.ndim(cell) and pd.isna(cell):
        return None
    text = unicodedata.normalize("NFC", str(cell))
    if is_flag:
        return text.capitalize()
    whole = _WHOLE_NUMBER.fullmatch(text) if is_code else None
    return whole[1] if whole else text
