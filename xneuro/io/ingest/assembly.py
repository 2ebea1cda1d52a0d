"""One subject's lazy Dataset, from the runs and the tables."""

from collections import defaultdict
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
from xneuro._model.schema import CHANNEL_COORDS, NEURAL_KINDS, coordinate, is_reserved, text_array
from xneuro.io.ingest.pauses import place_sound, record_skips
from xneuro.io.ingest.run_channels import describe_channels
from xneuro.io.ingest.run_events import names_no_table
from xneuro.io.ingest.run_signal import clock_of, judged_channels
from xneuro.io.ingest.sources import Options, Source, Subject
from xneuro.io.ingest.subject_channels import gather_channels, note_lost_channels
from xneuro.io.ingest.subject_events import Events, gather_events
from xneuro.io.ingest.timeline import LONGEST_GAP, Timeline, lay_out, time_chunks
from xneuro.io.limits import check_limit
from xneuro.io.privacy import Identity, find_identity, scrub_table, scrub_text
from xneuro.io.readers import read_runs
from xneuro.io.readers.run import Run
from xneuro.io.store.groups import lazy_time


def assemble(subject: Subject, options: Options) -> tuple[xr.Dataset, list[Run]]:
    """The Dataset to store, whose doubts are "note" entries of its drop log; and the runs behind it."""
    _check_one_acquisition(subject.sources)
    runs, sources, notes = [], [], list(subject.notes)
    for given in subject.sources:
        for run, source in _read_source(replace(given, subject=subject.name), options):
            runs.append(run)
            sources.append(source)

    sfreq = _find_shared_rate(runs, sources, options)
    pieces = _lay_out_runs(runs, sources, sfreq, notes)
    channels = gather_channels(runs, sources, sfreq, options, notes)
    events = gather_events(runs, sources, pieces, sfreq, options, notes)

    identifiers = [*subject.identifiers, *(field for run in runs for field in run.identifiers)]
    identity = find_identity(tuple(identifiers), subject.name)
    channels, events, subject = _remove_identifiers(identity, channels, events, subject, notes)

    is_neural = channels["kind"].isin(NEURAL_KINDS)
    neural, aux = channels[is_neural], channels[~is_neural]
    note_lost_channels(neural, notes)
    arrays, aux = _read_lazily(runs, neural, aux, pieces, sfreq, options)

    segments = pd.DataFrame(
        {
            "start": pieces["first"] / sfreq,
            "stop": (pieces["first"] + pieces["length"]) / sfreq,
            "name": [sources[run].name for run in pieces["run"]],
        }
    )
    out = _label(arrays, sfreq, pieces.attrs.get("zero", 0), neural, aux, events, segments, subject)
    out = record_skips(out, pieces, sfreq)
    notes += [note for run in runs for note in run.notes]
    doubts = [drops.entry("note", "ingest", scrub_text(note, identity)) for note in notes]
    return drops.log(out, [*events.dropped, *doubts]), runs


def _check_one_acquisition(sources: list[Source]) -> None:
    """Refuse BIDS files that differ only in `acq-`: they hold the same minutes, and are no consecutive runs."""
    by_run = defaultdict(set)
    for source in sources:
        entities = dict(source.entities)
        acquisition = entities.pop("acquisition", "")
        by_run[frozenset(entities.items())].add(acquisition)
    for acquisitions in map(sorted, by_run.values()):
        if len(acquisitions) > 1:
            raise InputError(
                f"One run was saved as the acquisitions {listing(map(repr, acquisitions))}, which cannot be "
                f"laid end to end. Choose one, as with acquisition={acquisitions[-1]!r}."
            )


def _read_source(source: Source, options: Options) -> list[tuple[Run, Source]]:
    """Each run of a source, with its channels described and judged, and the source as it applies to it."""
    runs = read_runs(source.paths, options.reader_options or {})
    is_list = isinstance(source.events, list | tuple)
    events = list(source.events) if is_list else [source.events] * len(runs)
    is_one_table = not is_list and source.events is not None and not names_no_table(source.events)
    if len(events) != len(runs) or (is_one_table and len(runs) > 1):
        raise InputError(f"There are {len(runs)} runs. Give events= as a list, with one table for each.")

    found = []
    for number, (run, run_events) in enumerate(zip(runs, events, strict=True), 1):
        run.channels = describe_channels(run, source, options)
        if isinstance(options.unit, Mapping) and not run.channels["name"].isin(options.unit).any():
            run.notes.append(f"unit= names {listing(options.unit)}, and no channel is called so.")
        run.channels = judged_channels(run, options)

        run_source = replace(source, events=run_events)
        if len(runs) > 1:
            run_source = replace(run_source, name=f"run-{number}", entities={"run": str(number)})
        _compare_sidecar(run, run_source)
        found.append((run, run_source))
    return found


def _sidecar_number(source: Source, key: str) -> float:
    value = source.sidecar.get(key)
    return float(value) if isinstance(value, int | float) else np.nan


def _compare_sidecar(run: Run, source: Source) -> None:
    clock = clock_of(run)
    rate = _sidecar_number(source, "SamplingFrequency")
    if abs(rate / clock.sfreq - 1) > 1e-4:
        run.notes.append(
            f"{source.name} has {clock.sfreq:.10g} Hz, which is taken, and its sidecar says {rate:g}."
        )
    seconds = _sidecar_number(source, "RecordingDuration")
    end = clock.starts[-1] + clock.lengths[-1] / clock.sfreq
    if seconds > end + 1 and not run.epoched:
        run.notes.append(
            f"{source.name} lasts {end:g} s, and its sidecar says {seconds:g}. It may be truncated."
        )
    if source.sidecar.get("RecordingType") == "discontinuous" and len(clock.starts) == 1:
        run.notes.append(f"{source.name} is discontinuous by its sidecar, and the file marks no gap.")


def _find_shared_rate(runs: list[Run], sources: list[Source], options: Options) -> float:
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


def _lay_out_runs(runs: list[Run], sources: list[Source], sfreq: float, notes: list[str]) -> pd.DataFrame:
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
        seconds = _sidecar_number(sources[run], "EpochLength")
        is_cut = sources[run].sidecar.get("RecordingType") == "epoched" and seconds * sfreq >= 2
        step = round(seconds * sfreq) if is_cut else length
        rows += [
            (run, segment, start + at / sfreq, first + at, min(step, length - at))
            for at in range(0, length, step)
        ]
    return pd.DataFrame(rows, columns=pieces.columns)


def _remove_identifiers(
    identity: Identity, channels: pd.DataFrame, events: Events, subject: Subject, notes: list[str]
) -> tuple[pd.DataFrame, Events, Subject]:
    channels, in_channels = scrub_table(channels, identity, keep=["name", "kind", "status", "space", *"xyz"])
    table, in_events = scrub_table(events.table, identity, keep=["onset", "duration"])
    about, in_about = scrub_table(pd.DataFrame([subject.about]), identity)
    count = in_channels + in_events + in_about
    if count:
        notes.append(
            f"The patient's name, number or birth date was removed from {count} annotations or cells of tables."
        )
    if in_about:
        subject = replace(subject, about=about.iloc[0].dropna().to_dict())
    return channels, events._replace(table=table), subject


def _read_lazily(
    runs: list[Run],
    neural: pd.DataFrame,
    aux: pd.DataFrame,
    pieces: pd.DataFrame,
    sfreq: float,
    options: Options,
) -> tuple[dict[str, da.Array], pd.DataFrame]:
    """The arrays `signal` and `aux`, and the aux channels with the user's sound among them."""
    epoched = runs[0].epoched
    n = pieces.attrs["slot"] if epoched else int(pieces["first"].iloc[-1] + pieces["length"].iloc[-1])
    check_limit("The recording, with all of its runs,", "samples a channel", n)
    if n < 2:
        raise InputError(f"{runs[0].files[0]} gives fewer than two samples at {sfreq:g} Hz.")

    chunks = time_chunks(n, max(len(neural), len(aux)))
    salt = sorted((options.reader_options or {}).items())
    arrays = {}
    for name, table in (("signal", neural), ("aux", aux)):
        if len(table):
            timeline = Timeline.of(runs, list(table["name"]), pieces, sfreq, salt)
            arrays[name] = timeline.trials(n) if epoched else timeline.continuous(chunks)
    if options.sound is None:
        return arrays, aux

    if epoched:
        raise InputError("sound= needs a continuous recording, and this one is cut into trials.")
    sound = place_sound(options.sound, options.sound_onset, pieces, chunks, sfreq)
    arrays["aux"] = da.concatenate([arrays["aux"], sound]).rechunk({0: -1}) if len(aux) else sound
    names = distinct_labels([*aux["name"], "AUDIO"])
    return arrays, pd.DataFrame({"name": names, "kind": [*aux["kind"], "envelope"]})


def _label(
    arrays: dict[str, da.Array],
    sfreq: float,
    zero: int,
    neural: pd.DataFrame,
    aux: pd.DataFrame,
    events: Events,
    segments: pd.DataFrame,
    subject: Subject,
) -> xr.Dataset:
    """The Dataset, with a lazy time axis, so that memory does not grow with the recording."""
    neural = neural.dropna(axis=1, how="all")
    clashing = set(neural.columns) & set(events.table.columns) - {"name", *CHANNEL_COORDS}
    stubs = {name: array[..., :2] for name, array in arrays.items()}
    out = recording(
        stubs["signal"],
        sfreq,
        neural.rename(columns={name: f"channel_{name}" for name in clashing}),
        events=events.table,
        aux=stubs.get("aux"),
        aux_channels=aux,
        segments=segments,
    )

    coords: dict[Any, Any] = dict(out.coords.variables)
    coords["subject"] = xr.Variable((), text_array(subject.name))
    coords["time"] = lazy_time(arrays["signal"].shape[-1], sfreq, zero)
    if "event" in coords:
        coords["event"] = xr.Variable(*coordinate("event", "event", events.table.index.to_numpy()))
    for name, how in events.readings.items():
        column = f"event_{name}" if is_reserved(name) and name != "onset" else name
        if column in coords:
            coords[column].attrs["read_as"] = how
    for name, value in subject.about.items():
        value = text_array(value) if isinstance(value, str) else value
        # BIDS gives channels a group too, perhaps in other subjects only.
        coords[free_name(name, "participant", {*coords, "group"})] = xr.Variable((), value)
    variables = {name: (out[name].dims, array, out[name].attrs) for name, array in arrays.items()}
    return xr.Dataset(variables, xr.Coordinates(coords, indexes={}))
