"""What was understood of a recording, an iEEG-BIDS folder or a store, in words."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xneuro._model.drops import entries_of
from xneuro._model.errors import InputError, StoreError, listing
from xneuro._model.events import columns_of
from xneuro._model.history import history_of
from xneuro._model.schema import CHANNEL_COORDS, NEURAL_KINDS
from xneuro._model.time_columns import is_time_title
from xneuro._model.titles import split_unit
from xneuro.io.ingest.assembly import assemble
from xneuro.io.ingest.event_times import PLAIN_READING
from xneuro.io.ingest.ingestion import subjects_in
from xneuro.io.ingest.sources import Options, Subject
from xneuro.io.readers.run import Run, close_files
from xneuro.io.store.groups import damaged_arrays
from xneuro.io.store.layout import Location, PathLike, read_manifest
from xneuro.io.store.opening import open_parts
from xneuro.io.tables.kinds import CHANNELS, ELECTRODES, EVENTS
from xneuro.io.tables.reading import read_table

Line = tuple[str, str]

_FEW_LEVELS = 12
# The titles of columns that may hold a label of anatomy.
_LIKELY_TITLES = {
    "region": re.compile(
        r"region|roi|anat|area|atlas|label|locat|parc|gyrus|destrieux|desikan|dkt?$|aseg|aal"
    ),
    "tissue": re.compile(r"tissue|matter|gr[ae]y|white|^[gw]m"),
    "hemisphere": re.compile(r"side$|hemi|laterality"),
}
_MARKS_BAD = re.compile(r"(is_?)?(bad|excluded?|rejected)(_?chan(nel)?s?)?")


def describe(
    path: PathLike,
    *,
    verify: bool = False,
    doubts: bool = True,
    reword: Callable[[str], str] = str,
    **options: Any,
) -> str:
    """The text of `xneuro info`.

    `options` are those of `ingest`, `verify` reads every chunk of a store, and `reword` is applied to advice.
    """
    location = Location.of(path)
    is_store = (
        not location.is_local or location.url.endswith(".zarr") or os.path.exists(f"{location}/zarr.json")
    )
    if is_store:
        title, subjects = _describe_store(location, options.get("subject"), verify)
    else:
        title, subjects = str(path), _describe_recordings(path, Options(**options, strict=False))
    lines = [title]
    for name, rows in subjects.items():
        lines += ["", "data" if name is None else f"subject {name}"]
        for label, text in rows:
            is_advice = label in ("doubt", "hint")
            if doubts or not is_advice:
                lines.append(f"  {label:<10} {reword(text) if is_advice else text}")
    # A label must not be able to steer the terminal.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _describe_store(location: Location, subjects: Any, verify: bool) -> tuple[str, dict[Any, list[Line]]]:
    manifest = read_manifest(location)
    entries = manifest["groups"] if manifest else []
    _, parts = open_parts(location, subjects)
    damaged = [
        key for e in entries if e["subject"] in parts for key in damaged_arrays(location, e["path"], verify)
    ]
    if damaged:
        raise StoreError(
            f"{location} is damaged: chunks of {listing(damaged)} are lost or corrupt. Repeat the call that "
            "wrote the store: it writes what is missing, and keeps the rest."
        )
    checked = "every chunk sound" if verify else "every chunk present"
    title = f"{location}: store of format {manifest and manifest['format']}, complete, {checked}"
    rates = {f"{_rate_of(part):.10g}" for part in parts.values() if _is_recording(part)}
    if len(rates) > 1:
        title += f". Subjects differ in rate ({listing(sorted(rates))} Hz): give open_study a sfreq"
    return title, {
        name: list(_describe_recording(part) if _is_recording(part) else _describe_result(part))
        for name, part in parts.items()
    }


def _is_recording(part: xr.Dataset) -> bool:
    """Whether it is a recording or trials. A mean or a count of them is still called `signal`."""
    has_signal = "signal" in part and {"channel", "time"} <= set(part["signal"].dims)
    return has_signal and "subject" not in part.dims and set(CHANNEL_COORDS) <= set(part.coords)


def _describe_recordings(path: PathLike, options: Options) -> dict[Any, list[Line]]:
    subjects, found = subjects_in(path, options), {}
    for subject in subjects:
        try:
            part, runs = assemble(subject, options)
            found[subject.name] = [*_describe_files(runs), *_describe_recording(part)]
        except InputError as error:
            if not subject.sources[0].entities:
                raise
            found[subject.name] = [
                *_describe_tables(subject, options),
                ("doubt", f"Ingest would stop here. {error}"),
            ]
        finally:
            close_files()
    return found


def _describe_tables(subject: Subject, options: Options) -> Iterator[Line]:
    """What the tables of a BIDS subject say, when the recordings cannot be read."""
    for source in subject.sources:
        counts = []
        for kind in (EVENTS, CHANNELS, ELECTRODES):
            if (table := getattr(source, kind.noun)) is not None:
                try:
                    rows = read_table(table, kind, [], options.table_choices(subject.name))
                    counts.append(f"{len(rows)} {kind.noun}")
                except InputError:
                    counts.append(f"unreadable {kind.noun}")
        yield "tables", f"{source.name}: {listing(counts)}" + (f" in {source.space}" if source.space else "")


def _describe_files(runs: list[Run]) -> Iterator[Line]:
    units = [
        unit or "no unit"
        for run in runs
        for unit in run.channels["unit"][run.channels["kind"].isin(NEURAL_KINDS)]
    ]
    forms = listing(dict.fromkeys(run.format for run in runs))
    yield (
        "format",
        f"{forms}, in {listing(dict.fromkeys(units))}" + (f", {len(runs)} runs" if runs[1:] else ""),
    )


def _count_values(values: Iterable[Any]) -> str:
    return listing(f"{value} ({count})" for value, count in Counter(values).most_common())


def _rate_of(part: xr.Dataset) -> float:
    first, last = part["time"].variable[[0, -1]].values if part.sizes.get("time", 0) > 1 else (0, np.nan)
    return (part.sizes.get("time", 0) - 1) / (last - first)


def _describe_recording(part: xr.Dataset) -> Iterator[Line]:
    n, rate = part.sizes.get("time", 0), _rate_of(part)
    yield (
        "signal",
        f"{n} samples at {rate:.10g} Hz ({n / rate:.6g} s), in {part['signal'].attrs.get('units')}",
    )
    yield from _describe_channels(part)
    if "aux_channel" in part.dims:
        for kind in dict.fromkeys(part["aux_kind"].values):
            yield "aux", f"{kind}: {listing(part['aux_channel'].values[part['aux_kind'].values == kind])}"
    if "segment" in part.dims:
        spans = zip(*(part[f"segment_{key}"].values for key in ("name", "start", "stop")), strict=True)
        texts = [f"{name} {start:.6g} to {stop:.6g} s".strip() for name, start, stop in spans]
        yield "segments", f"{len(texts)}: {listing(texts, 6)}"
    yield from _describe_events(part)

    scalars = {name: coord for name, coord in part.coords.variables.items() if not coord.ndim}
    about = [f"{name} {coord.values}" for name, coord in scalars.items() if name != "subject"]
    if about:
        yield "about", listing(about)
    yield from _suggest_columns(part)
    yield from (("doubt", entry["reason"]) for entry in entries_of(part) if entry["kind"] == "note")


def _describe_events(part: xr.Dataset) -> Iterator[Line]:
    dim = "trial" if "trial" in part.dims else "event"
    columns = [name for name in columns_of(part, dim) if name not in (dim, "trial_drop")]
    yield f"{dim}s", f"{part.sizes.get(dim, 0)}" + (f", with {listing(columns, 20)}" if columns else "")

    readings = {name: reading for name in columns if (reading := _describe_times(name, part[name]))}
    for name in columns:
        values = part[name].values.tolist()
        is_category = part[name].dtype.kind != "f" and name not in readings
        if is_category and (name == "trial_type" or len(set(values)) <= _FEW_LEVELS):
            yield "", f"{name}: {_count_values(value if value != '' else 'n/a' for value in values)}"
    for position, (name, reading) in enumerate(readings.items()):
        yield "" if position else "times", f"{name}: {reading}"


def _describe_times(name: str, column: xr.DataArray) -> str | None:
    """How a column of times was read, and the range that it has now. None for any other column."""
    is_time = "read_as" in column.attrs or (is_time_title(name) and not split_unit(name)[1])
    if not is_time or column.dtype.kind not in "fiu":
        return None
    reading = column.attrs.get("read_as", "s on the recording's clock" if name == "onset" else PLAIN_READING)
    if reading.startswith("kept"):
        return reading
    known = column.values[np.isfinite(column.values)]
    return f"read as {reading}" + (f"; now {known.min():.6g} to {known.max():.6g} s" if known.size else "")


def _suggest_columns(part: xr.Dataset) -> Iterator[Line]:
    """The user's columns that could fill a label of anatomy that is empty."""
    texts = [name for name in columns_of(part, "channel") if part[name].dtype.kind in "OUT"]
    extra = [name for name in texts if name not in ("channel", *CHANNEL_COORDS)]
    for label, titles in _LIKELY_TITLES.items():
        likely = [name for name in extra if titles.search(name.lower())]
        if likely and label in texts and (part[label].values == "").all():
            others = f" Or take it from {listing(likely[1:])}." if likely[1:] else ""
            yield (
                "hint",
                f'No channel has a {label}. To set it, give columns={{"{label}": "{likely[0]}"}}.{others}',
            )
    marks = [name for name in columns_of(part, "channel") if _MARKS_BAD.fullmatch(name.lower())]
    if marks and not any(reason.startswith("marked") for reason in part["channel_drop"].values):
        yield "hint", f'No channel is marked bad. To mark some, give columns={{"status": "{marks[0]}"}}.'


def _describe_channels(part: xr.Dataset) -> Iterator[Line]:
    names, shafts, contacts = (part[name].values for name in ("channel", "shaft", "contact"))
    yield "channels", f"{len(names)}: {_count_values(part['kind'].values)}"
    if (part["kind"].values == "eeg").all():
        yield (
            "hint",
            "No contact has a type, so all are called eeg. channels= takes a table with name and type.",
        )
    texts = [
        f"{shaft} {_write_ranges(contacts[shafts == shaft])}" for shaft in dict.fromkeys(shafts) if shaft
    ]
    yield "shafts", "; ".join(texts) or "none"
    if (shafts == "").any():
        yield "", f"on no shaft: {listing(names[shafts == ''])}"
    known = np.isfinite(part["x"].values)
    spaces = listing(space for space in dict.fromkeys(part["space"].values) if space)
    yield "positions", f"{known.sum()} of {len(names)} in mm; space: {spaces}"
    reasons = part["channel_drop"].values
    for reason in dict.fromkeys(reasons[reasons != ""]):
        yield "bad", f"{listing(names[reasons == reason])}: {reason}"


def _write_ranges(contacts: np.ndarray) -> str:
    """Numbers as in "1-8,11"."""
    numbers = np.unique(contacts[np.isfinite(contacts)]).astype(int)
    runs = [run for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(run)]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _describe_result(part: xr.Dataset) -> Iterator[Line]:
    for name, variable in part.data_vars.items():
        yield "variable", f"{name} ({listing(f'{dim}: {size}' for dim, size in variable.sizes.items())})"
    yield "made by", listing((step["call"] for step in history_of(part)), 30)
