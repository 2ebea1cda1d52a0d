"""One subject's lazy Dataset, from the runs and the tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import free_name
from xneuro._model.labels import distinct_labels
from xneuro._model.recording import recording
from xneuro._model.schema import CHANNEL_COORDS, NEURAL_KINDS, coordinate, text_array
from xneuro._signal.sound import file_envelope
from xneuro.io.ingest.run_channels import READING, describe_channels
from xneuro.io.ingest.run_events import events_of, names_no_table, placed
from xneuro.io.ingest.run_signal import clock_of, judged_channels
from xneuro.io.ingest.sources import Options, Source, Subject
from xneuro.io.ingest.timeline import LONGEST_GAP, Timeline, lay_out, time_chunks
from xneuro.io.limits import check_limit
from xneuro.io.readers import read_runs
from xneuro.io.readers.run import Run
from xneuro.io.store.groups import lazy_time

_LISTED_DROPS = 200
_SAME_CONTACT = 5.0


def assemble(subject: Subject, options: Options) -> tuple[xr.Dataset, list[Run]]:
    """The Dataset to store, whose doubts are "note" entries of its drop log; and the runs behind it."""
    pairs = [pair for source in subject.sources for pair in _runs(source, options)]
    runs, sources, notes = [run for run, _ in pairs], [source for _, source in pairs], list(subject.notes)
    sfreq, epoched = _shared_rate(runs, sources, options), runs[0].epoched
    pieces = _pieces(runs, sources, sfreq, notes)
    channels = _all_channels(runs, sources, sfreq, options, notes)
    neural, aux = (channels[channels["kind"].isin(NEURAL_KINDS) == wanted] for wanted in (True, False))
    events, dropped = _all_events(runs, sources, pieces, sfreq, options, notes)
    salt = sorted((options.reader_options or {}).items())
    n = pieces.attrs["slot"] if epoched else int(pieces["first"].iloc[-1] + pieces["length"].iloc[-1])
    check_limit("The recording, with all of its runs,", "samples a channel", n)
    if n < 2:
        raise InputError(f"{runs[0].files[0]} gives fewer than two samples at {sfreq:g} Hz.")
    chunks, arrays = time_chunks(n, max(len(neural), len(aux))), {}
    for name, table in (("signal", neural), ("aux", aux)):
        if len(table):
            timeline = Timeline.of(runs, list(table["name"]), pieces, sfreq, salt)
            arrays[name] = timeline.trials(n) if epoched else timeline.continuous(chunks)
    if options.sound is not None:
        if epoched:
            raise InputError("sound= needs a continuous recording, and this one is cut into trials.")
        sound = file_envelope(options.sound, chunks, sfreq, 0.0, options.sound_onset)
        arrays["aux"] = da.concatenate([arrays["aux"], sound]).rechunk({0: -1}) if len(aux) else sound
        aux = pd.DataFrame(
            {"name": distinct_labels([*aux["name"], "AUDIO"]), "kind": [*aux["kind"], "envelope"]}
        )
    segments = pd.DataFrame(
        {"start": pieces["first"] / sfreq, "stop": (pieces["first"] + pieces["length"]) / sfreq}
    )
    segments["name"] = [sources[run].name for run in pieces["run"]]
    out = _labelled(arrays, sfreq, pieces.attrs.get("zero", 0), neural, aux, events, segments, subject)
    notes += [note for run in runs for note in run.notes]
    return drops.log(out, [*dropped, *(drops.entry("note", "ingest", note) for note in notes)]), runs


def _runs(source: Source, options: Options) -> list[tuple[Run, Source]]:
    """Each run of a source, with its channels described and judged, and the source as it applies to it."""
    runs = read_runs(source.paths, options.reader_options or {})
    several = isinstance(source.events, list | tuple)
    events = list(source.events) if several else [source.events] * len(runs)
    one_table = not several and source.events is not None and not names_no_table(source.events)
    if len(events) != len(runs) or (one_table and len(runs) > 1):
        raise InputError(f"There are {len(runs)} runs. Give events= as a list, with one table for each.")
    pairs = []
    for number, run in enumerate(runs, 1):
        run.channels = describe_channels(run, source, options)
        if isinstance(options.unit, Mapping) and not run.channels["name"].isin(options.unit).any():
            run.notes.append(f"unit= names {listing(options.unit)}, and no channel is called so.")
        run.channels = judged_channels(run, options)
        own = replace(source, events=events[number - 1])
        if len(runs) > 1:
            own = replace(own, name=f"run-{number}", entities={"run": str(number)})
        _compare_sidecar(run, own)
        pairs.append((run, own))
    return pairs


def _stated(source: Source, key: str) -> float:
    value = source.sidecar.get(key)
    return float(value) if isinstance(value, int | float) else np.nan


def _compare_sidecar(run: Run, source: Source) -> None:
    clock, rate, seconds = (
        clock_of(run),
        *(_stated(source, k) for k in ("SamplingFrequency", "RecordingDuration")),
    )
    end = clock.starts[-1] + clock.lengths[-1] / clock.sfreq
    if abs(rate / clock.sfreq - 1) > 1e-4:
        run.notes.append(
            f"{source.name} has {clock.sfreq:.10g} Hz, which is taken, and its sidecar says {rate:g}."
        )
    if seconds > end + 1 and not run.epoched:
        run.notes.append(
            f"{source.name} lasts {end:g} s, and its sidecar says {seconds:g}. It may be truncated."
        )
    if source.sidecar.get("RecordingType") == "discontinuous" and len(clock.starts) == 1:
        run.notes.append(f"{source.name} is discontinuous by its sidecar, and the file marks no gap.")


def _shared_rate(runs: list[Run], sources: list[Source], options: Options) -> float:
    if len({run.epoched for run in runs}) > 1:
        raise InputError(
            "Some runs are cut into trials and others are not. Ingest them apart, as with task=."
        )
    rates = {clock_of(run).sfreq: source.name for run, source in zip(runs, sources, strict=True)}
    if options.sfreq is None and max(rates) / min(rates) > 1 + 1e-9:
        raise InputError(
            f"The runs differ in rate: {listing(f'{name} at {rate:.10g} Hz' for rate, name in rates.items())}. "
            f"Resample them with sfreq={min(rates):g}, or select some with session=, task= or run=."
        )
    return float(options.sfreq or next(iter(rates)))


def _pieces(runs: list[Run], sources: list[Source], sfreq: float, notes: list[str]) -> pd.DataFrame:
    clocks = [clock_of(run) for run in runs]
    pieces = lay_out(clocks, sfreq, runs[0].epoched)
    if runs[0].epoched:
        return pieces
    gaps = np.concatenate([np.diff(c.starts) - c.lengths[:-1] / c.sfreq for c in clocks])
    if (gaps > LONGEST_GAP).any():
        notes.append(
            f"{np.sum(gaps > LONGEST_GAP)} gaps of up to {gaps.max():g} s are shortened to {LONGEST_GAP:g} s. "
            "Events move with their samples."
        )
    rows = []
    for run, segment, start, first, length in pieces.itertuples(index=False):
        # BIDS lays epochs end to end in a continuous file.
        seconds = _stated(sources[run], "EpochLength")
        is_cut = sources[run].sidecar.get("RecordingType") == "epoched" and seconds * sfreq >= 2
        step = round(seconds * sfreq) if is_cut else length
        rows += [
            (run, segment, start + at / sfreq, first + at, min(step, length - at))
            for at in range(0, length, step)
        ]
    return pd.DataFrame(rows, columns=pieces.columns)


def _all_channels(
    runs: list[Run], sources: list[Source], sfreq: float, options: Options, notes: list[str]
) -> pd.DataFrame:
    """Every channel of any run. One that is bad in a run is bad."""
    tables = []
    for run, source in zip(runs, sources, strict=True):
        table = run.channels.drop(columns=READING, errors="ignore")
        rates = np.array([stream.sfreq for stream in run.streams])[run.channels["stream"]]
        table["kind"] = table["kind"].mask((table["kind"] == "audio") & (rates > sfreq), "envelope")
        for rate in np.unique(rates[rates != (clock_of(run).sfreq if options.sfreq else sfreq)]):
            notes.append(
                f"{listing(table['name'][rates == rate], 6)} are resampled from {rate:g} to {sfreq:g} Hz."
            )
        tables.append(table.assign(run_name=source.name))
    rows = pd.concat(tables, ignore_index=True)
    check_limit("The recording, with all of its runs,", "channels", rows["name"].nunique())
    if len(runs) == 1:
        return rows.drop(columns="run_name")
    by_name = rows.groupby("name", sort=False)
    if partial := [name for name, count in by_name.size().items() if count < len(runs)]:
        notes.append(f"Not every run has {listing(partial)}. They are NaN in the others.")
    torn = rows["kind"].isin(NEURAL_KINDS).groupby(rows["name"]).nunique() > 1
    if torn.any():
        raise InputError(
            f"{listing(torn.index[torn])} are neural in some runs only. Give their type with channels=."
        )
    out, bad = by_name.first(), rows[rows["status"] == "bad"].groupby("name", sort=False)
    for name, own in bad:
        where = "" if len(own) == len(runs) else f" (in {listing(own['run_name'], 3)})"
        out.loc[name, ["status", "channel_drop"]] = ["bad", own["channel_drop"].iloc[0] + where]
    if "x" in rows:
        # A position and its space come from one run.
        position = rows.dropna(subset="x").drop_duplicates("name").set_index("name")[["x", "y", "z", "space"]]
        out[list(position)] = position.reindex(out.index)
        by_space = rows.groupby(["name", "space"])[["x", "y", "z"]]
        moved = (by_space.max() - by_space.min()).max(axis=1) > _SAME_CONTACT
        if moved.any():
            notes.append(
                f"{listing(moved.index[moved].get_level_values(0), 6)} lie elsewhere in another session, and the "
                "first position is kept. If the implants differ, ingest each with session=."
            )
    return out.drop(columns="run_name").reset_index()


def _all_events(
    runs: list[Run],
    sources: list[Source],
    pieces: pd.DataFrame,
    sfreq: float,
    options: Options,
    notes: list[str],
) -> tuple[pd.DataFrame, list[drops.Entry]]:
    """The usable events, indexed by their row among all, and entries for the others."""
    tables, reasons = [], []
    for number, (run, source) in enumerate(zip(runs, sources, strict=True)):
        table, said = events_of(run, source.events, options), list[str]()
        why = np.full(len(table), "", dtype=object)
        if not run.epoched:
            own, unit_known = pieces[pieces["run"] == number], options.onset_unit is not None
            onsets, why = placed(run, table["onset"].to_numpy(float), own, sfreq, unit_known, said)
            table = table.assign(onset=onsets)
        notes += [f"{source.name}: {note}" if len(runs) > 1 else note for note in said]
        tables.append(
            table.assign(**{key: value for key, value in source.entities.items() if key not in table})
        )
        reasons += why.tolist()
    events = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    rows = np.flatnonzero(np.array(reasons, dtype=object) != "")
    entries = [drops.entry("event", row, reasons[row]) for row in rows[:_LISTED_DROPS]]
    if len(rows) > _LISTED_DROPS:
        entries.append(drops.entry("event", f"{len(rows) - _LISTED_DROPS} more", "see the notes"))
    return events.drop(index=rows), entries


def _labelled(
    arrays: dict[str, da.Array],
    sfreq: float,
    zero: int,
    neural: pd.DataFrame,
    aux: pd.DataFrame,
    events: pd.DataFrame,
    segments: pd.DataFrame,
    subject: Subject,
) -> xr.Dataset:
    """The Dataset, with a lazy time axis, so that memory does not grow with the recording."""
    neural = neural.dropna(axis=1, how="all")
    clashing = set(neural.columns) & set(events.columns) - {"name", *CHANNEL_COORDS}
    stubs = {name: array[..., :2] for name, array in arrays.items()}
    out = recording(
        stubs["signal"],
        sfreq,
        neural.rename(columns={name: f"channel_{name}" for name in clashing}),
        events=events,
        aux=stubs.get("aux"),
        aux_channels=aux,
        segments=segments,
    )
    coords: dict[Any, Any] = dict(out.coords.variables) | {
        "subject": xr.Variable((), text_array(subject.name))
    }
    coords["time"] = lazy_time(arrays["signal"].shape[-1], sfreq, zero)
    if "event" in coords:
        coords["event"] = xr.Variable(*coordinate("event", "event", events.index.to_numpy()))
    for name, value in subject.about.items():
        value = text_array(value) if isinstance(value, str) else value
        # BIDS gives channels a group too, perhaps in other subjects only.
        coords[free_name(name, "participant", {*coords, "group"})] = xr.Variable((), value)
    variables = {name: (out[name].dims, array, out[name].attrs) for name, array in arrays.items()}
    return xr.Dataset(variables, xr.Coordinates(coords, indexes={}))
