"""What was understood of a recording, an iEEG-BIDS folder or a store, in words."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xneuro._model.drops import entries_of
from xneuro._model.errors import InputError, StoreError, listing
from xneuro._model.events import columns_of
from xneuro._model.history import history_of
from xneuro._model.schema import NEURAL_KINDS
from xneuro.io.ingest.assembly import assemble
from xneuro.io.ingest.ingestion import subjects_in
from xneuro.io.ingest.sources import Options, Subject
from xneuro.io.readers.run import Run, close_files
from xneuro.io.store.groups import damaged_arrays
from xneuro.io.store.layout import Location, PathLike, read_manifest
from xneuro.io.store.opening import open_parts
from xneuro.io.tables.reading import CHANNELS, ELECTRODES, EVENTS, read_table

Line = tuple[str, str]

_FEW_LEVELS = 12


def describe(path: PathLike, *, verify: bool = False, doubts: bool = True, **options: Any) -> str:
    """The text of `xneuro info`. `options` are those of `ingest`; `verify` reads every chunk of a store."""
    location = Location.of(path)
    is_store = (
        not location.is_local or location.url.endswith(".zarr") or os.path.exists(f"{location}/zarr.json")
    )
    if is_store:
        title, subjects = _store(location, options.get("subject"), verify)
    else:
        title, subjects = str(path), _recordings(path, Options(**options, strict=False))
    lines = [title]
    for name, rows in subjects.items():
        lines += ["", "data" if name is None else f"subject {name}"]
        lines += [f"  {label:<10} {text}" for label, text in rows if doubts or label != "doubt"]
    # A label must not be able to steer the terminal.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _store(location: Location, subjects: Any, verify: bool) -> tuple[str, dict[Any, list[Line]]]:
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
    rates = {f"{_rate(part):.10g}" for part in parts.values() if "signal" in part}
    if len(rates) > 1:
        title += f". Subjects differ in rate ({listing(sorted(rates))} Hz): open it with sfreq="
    return title, {
        name: list(_dataset(part) if "signal" in part else _result(part)) for name, part in parts.items()
    }


def _recordings(path: PathLike, options: Options) -> dict[Any, list[Line]]:
    subjects, found = subjects_in(path, options), {}
    for subject in subjects:
        try:
            part, runs = assemble(subject, options)
            found[subject.name] = [*_files(runs), *_dataset(part)]
        except InputError as error:
            if not subject.sources[0].entities:
                raise
            found[subject.name] = [*_tables(subject, options), ("doubt", f"Ingest would stop here. {error}")]
        finally:
            close_files()
    return found


def _tables(subject: Subject, options: Options) -> Iterator[Line]:
    """What the tables of a BIDS subject say, when the recordings cannot be read."""
    for source in subject.sources:
        counts = []
        for kind in (EVENTS, CHANNELS, ELECTRODES):
            if (table := getattr(source, kind.noun)) is not None:
                try:
                    counts.append(f"{len(read_table(table, kind, [], options.encoding))} {kind.noun}")
                except InputError:
                    counts.append(f"unreadable {kind.noun}")
        yield "tables", f"{source.name}: {listing(counts)}" + (f" in {source.space}" if source.space else "")


def _files(runs: list[Run]) -> Iterator[Line]:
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


def _counted(values: Iterable[Any]) -> str:
    return listing(f"{value} ({count})" for value, count in Counter(values).most_common())


def _rate(part: xr.Dataset) -> float:
    first, last = part["time"].variable[[0, -1]].values if part.sizes.get("time", 0) > 1 else (0, np.nan)
    return (part.sizes.get("time", 0) - 1) / (last - first)


def _dataset(part: xr.Dataset) -> Iterator[Line]:
    n, rate = part.sizes.get("time", 0), _rate(part)
    yield (
        "signal",
        f"{n} samples at {rate:.10g} Hz ({n / rate:.6g} s), in {part['signal'].attrs.get('units')}",
    )
    if part["kind"].ndim:
        yield from _channels(part)
    if "aux_channel" in part.dims:
        for kind in dict.fromkeys(part["aux_kind"].values):
            yield "aux", f"{kind}: {listing(part['aux_channel'].values[part['aux_kind'].values == kind])}"
    if "segment" in part.dims:
        spans = zip(*(part[f"segment_{key}"].values for key in ("name", "start", "stop")), strict=True)
        texts = [f"{name} {start:.6g} to {stop:.6g} s".strip() for name, start, stop in spans]
        yield "segments", f"{len(texts)}: {listing(texts, 6)}"
    dim = "trial" if "trial" in part.dims else "event"
    columns = [name for name in columns_of(part, dim) if name not in (dim, "trial_drop")]
    yield f"{dim}s", f"{part.sizes.get(dim, 0)}" + (f", with {listing(columns, 20)}" if columns else "")
    for name in columns:
        values = part[name].values
        if values.dtype.kind != "f" and (name == "trial_type" or len(set(values.tolist())) <= _FEW_LEVELS):
            yield "", f"{name}: {_counted(value if value != '' else 'n/a' for value in values.tolist())}"
    about = [
        f"{name} {v.values}" for name, v in part.coords.variables.items() if not v.ndim and name != "subject"
    ]
    if about:
        yield "about", listing(about)
    yield from (("doubt", entry["reason"]) for entry in entries_of(part) if entry["kind"] == "note")


def _channels(part: xr.Dataset) -> Iterator[Line]:
    names, shafts, contacts = (part[name].values for name in ("channel", "shaft", "contact"))
    yield "channels", f"{len(names)}: {_counted(part['kind'].values)}"
    texts = [f"{shaft} {_ranges(contacts[shafts == shaft])}" for shaft in dict.fromkeys(shafts) if shaft]
    yield "shafts", "; ".join(texts) or "none"
    if (shafts == "").any():
        yield "", f"on no shaft: {listing(names[shafts == ''])}"
    known = np.isfinite(part["x"].values)
    spaces = listing(space for space in dict.fromkeys(part["space"].values) if space)
    yield "positions", f"{known.sum()} of {len(names)} in mm; space: {spaces}"
    reasons = part["channel_drop"].values
    for reason in dict.fromkeys(reasons[reasons != ""]):
        yield "bad", f"{listing(names[reasons == reason])}: {reason}"


def _ranges(contacts: np.ndarray) -> str:
    """Numbers as in "1-8,11"."""
    numbers = np.unique(contacts[np.isfinite(contacts)]).astype(int)
    runs = [run for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(run)]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _result(part: xr.Dataset) -> Iterator[Line]:
    for name, variable in part.data_vars.items():
        yield "variable", f"{name} ({listing(f'{dim}: {size}' for dim, size in variable.sizes.items())})"
    yield "made by", listing((step["call"] for step in history_of(part)), 30)
