"""Whether an ingest is the one that a store already holds, even after an upgrade or a move of the files."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.history import history_of
from xneuro._model.schema import DECLARED
from xneuro.io.ingest.sources import Options, Subject
from xneuro.io.readers.run import Run
from xneuro.io.store.code import identify_release
from xneuro.io.store.fingerprints import Fingerprinter
from xneuro.io.store.layout import is_system_file
from xneuro.io.store.requests import Part, make_part

# A file up to this size is known by its content. A larger one is known by its size, its time of change and pieces.
_WHOLE_FILE_BYTES = 2**20
_PIECES, _PIECE_BYTES = 32, 2**12
_FIRST_SAMPLES = 2**14
_TABLES = ("events", "channels", "electrodes")
# These options choose subjects, or are in each subject's sources already.
_NOT_OF_ONE_SUBJECT = ("subject", *_TABLES)
_READING_LIBRARIES = ("mne", "neo", "numpy", "pynwb", "scipy")
# Worked out from the channels' names and samples, which each version may do better.
_INFERRED = ("shaft", "contact", "group", "kind", "aux_kind", "hemisphere", "lobe", "channel_drop")


def identify_subject(data: xr.Dataset, subject: Subject, runs: list[Run], options: Options) -> Part:
    """A subject's part of a request to the store."""
    inputs = hash_inputs(subject, runs, options)
    fingerprinter = Fingerprinter()
    computation = fingerprinter.hash(inputs, identify_release("xneuro"), _list_library_versions())
    part = make_part(data, [], fingerprinter, computation)
    origin = "bids" if subject.sources[0].name else "files"
    return replace(
        part,
        inputs=inputs,
        origin=origin,
        is_stored_as=functools.partial(is_stored_as, data),
        is_relabelling_of=functools.partial(is_relabelling_of, data),
        tables_changed=_date_tables(subject, options) if origin == "bids" else None,
    )


def _date_tables(subject: Subject, options: Options) -> float | None:
    """When the last of a BIDS subject's tables changed. None if the user gave another."""
    if any(getattr(options, noun) is not None for noun in _TABLES):
        return None
    tables = [getattr(source, noun) for source in subject.sources for noun in _TABLES]
    return max((os.path.getmtime(table) for table in tables if table is not None), default=0.0)


def hash_inputs(subject: Subject, runs: list[Run], options: Options) -> str:
    """A hash of a subject's files, tables and options. It covers no folder, version or default."""
    given = {name: value for name, value in _list_given(options).items() if name not in _NOT_OF_ONE_SUBJECT}
    given["reader_options"] = without_password(options.reader_options) or None
    sources = [_list_given(replace(source, paths=())) for source in subject.sources]
    recordings = [[Path(file) for file in run.files] for run in runs]
    text = json.dumps(_describe([given, sources, recordings, subject.about]))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def without_password(reader_options: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """The reader's options, as far as a store may know them."""
    if reader_options is None:
        return None
    return {name: value for name, value in reader_options.items() if name != "password"}


@functools.cache
def _list_library_versions() -> list[str]:
    return [importlib.metadata.version(name) for name in _READING_LIBRARIES]


def _list_given(record: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults, so that a new field changes nothing."""
    given = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        if type(value) is not type(default) or value != default:
            given[field.name] = value
    return given


def _describe(value: Any) -> Any:
    """`value` as JSON can hold it, with each file's content in place of its path."""
    if isinstance(value, os.PathLike) or (
        isinstance(value, str) and os.path.isfile(os.path.expanduser(value))
    ):
        return _describe_file(Path(value).expanduser())
    if isinstance(value, pd.DataFrame):
        return [value.to_csv(), [dtype.kind for dtype in value.dtypes]]
    if isinstance(value, Mapping):
        return sorted([str(name), _describe(item)] for name, item in value.items())
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return _describe(value.tolist())
    if isinstance(value, list | tuple):
        return [_describe(item) for item in value]
    if dataclasses.is_dataclass(value):
        return _describe(_list_given(value))
    return value if isinstance(value, str | int | float | None) else Fingerprinter().hash(value)


def _describe_file(path: Path) -> Any:
    if path.is_dir():
        return [_describe_file(file) for file in sorted(path.iterdir()) if not is_system_file(file.name)]
    if not path.exists():
        return path.name
    status, digest = path.stat(), hashlib.sha256()
    with path.open("rb") as file:
        if status.st_size <= _WHOLE_FILE_BYTES:
            return [path.name, hashlib.sha256(file.read()).hexdigest()]
        for number in range(_PIECES):
            file.seek((status.st_size - _PIECE_BYTES) * number // (_PIECES - 1))
            digest.update(file.read(_PIECE_BYTES))
    return [path.name, digest.hexdigest(), status.st_size, status.st_mtime_ns]


def is_stored_as(fresh: xr.Dataset, stored: xr.Dataset) -> bool:
    """Whether a stored subject has the options, the labels and every sample of one that is read anew."""
    if not _have_same_options(fresh, stored) or not _have_same_labels(fresh, stored):
        return False

    verdicts = []
    for name in fresh.data_vars:
        new, old = fresh.variables[name], stored.variables[name]
        if new.sizes != old.sizes:
            return False
        verdicts.append(_are_close(new.data, old.data))
    return all(dask.compute(*verdicts))


def is_relabelling_of(fresh: xr.Dataset, stored: xr.Dataset) -> bool:
    """Whether a stored subject has other labels than one that is read anew, and yet is the same recording."""
    if not _have_same_options(fresh, stored) or _have_same_labels(fresh, stored):
        return False
    names = [data["channel"].values.tolist() for data in (fresh, stored)]
    shared = [name for name in names[0] if name in names[1]]
    new, old = (
        data.variables["signal"].isel(
            channel=[own.index(name) for name in shared], time=slice(_FIRST_SAMPLES)
        )
        for data, own in zip((fresh, stored), names, strict=True)
    )
    return bool(shared) and new.sizes == old.sizes and bool(_are_close(new.data, old.data).compute())


def _have_same_labels(fresh: xr.Dataset, stored: xr.Dataset) -> bool:
    for name in {*fresh.coords, *stored.coords} - {*_INFERRED}:
        if name in fresh.coords and name in stored.coords:
            if not fresh.variables[name].compute(scheduler="synchronous").equals(stored.variables[name]):
                return False
        elif name not in DECLARED or name in stored.coords or name in ("event", "trial"):
            # Only a label of the data model may be new, since a later version can add one.
            return False
    return set(fresh.data_vars) == set(stored.data_vars)


def _have_same_options(fresh: xr.Dataset, stored: xr.Dataset) -> bool:
    def list_given(data: xr.Dataset) -> dict[str, Any]:
        arguments = next(iter(history_of(data)), {}).get("arguments", {})
        return {name: value for name, value in arguments.items() if value != getattr(Options(), name, None)}

    return list_given(fresh) == list_given(stored)


def _are_close(new: da.Array, old: da.Array) -> da.Array:
    """Lazily, whether two signals are equal but for the rounding by which versions of a reader may differ."""
    size = da.where(da.isfinite(old), abs(old), 0).max(axis=-1)
    is_missing = ~da.isfinite(new) | ~da.isfinite(old)
    largest_error = da.where(is_missing, 0, abs(new - old)).max(axis=-1)
    return (da.isnan(new) == da.isnan(old)).all() & (largest_error <= 1e-6 * size).all()
