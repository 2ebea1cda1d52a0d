"""Neuralynx and Blackrock, through Neo."""

import functools
import re
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro.io.limits import check_limit
from xneuro.io.readers.run import Run, Stream, event_table, opened, stamp_of, truncated

_NCS_HEADER, _NCS_RECORD = 2**14, 1044
_GAP_MS = 0.4


def read_neuralynx(*paths: Path) -> list[Run]:
    """A folder, or some of its .ncs files. Files such as LA1_0001.ncs, which continue LA1.ncs, are a run."""
    folder = paths[0] if paths[0].is_dir() else paths[0].parent
    files = [p for p in folder.iterdir() if p.suffix.lower() == ".ncs"] if paths[0].is_dir() else list(paths)
    if any(file.parent != folder for file in files):
        raise InputError("The .ncs files lie in several folders. Give the folders, which are then runs.")
    groups: dict[str, list[tuple[Path, str]]] = {}
    empty = []
    for file in sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(9), file.stem)):
        with file.open("rb") as stream:
            found = re.search(r'-AcqEntName\s+"?([^"\r\n\0]+)', stream.read(_NCS_HEADER).decode("latin-1"))
        name, size = found[1].strip() if found else file.stem, file.stat().st_size - _NCS_HEADER
        if size < 0 or size % _NCS_RECORD:
            raise truncated(file, "it ends within a record")
        if size:
            groups.setdefault(file.stem[len(name) :] if file.stem.startswith(name) else "", []).append(
                (file, name)
            )
        else:
            empty.append(name)
    if not groups:
        raise InputError(f"The .ncs files in {folder} hold no sample. Check that they were copied whole.")
    logs, runs = sorted(p for p in folder.iterdir() if p.suffix.lower() == ".nev"), []
    for _, members in sorted(groups.items()):
        check_limit(folder, "channels", len(members))
        twice = [name for name, count in Counter(name for _, name in members).items() if count > 1]
        if twice:
            raise InputError(
                f"{folder} has two files for {listing(twice)}. Give a list of the files to read."
            )
        runs.append(_neuralynx_run([file for file, _ in members], logs, len(groups) > 1))
    if empty:
        runs[0].notes.append(f"The files of {listing(empty)} hold no sample, and are left out.")
    return runs


def _neuralynx_run(files: list[Path], logs: list[Path], shared_logs: bool) -> Run:
    load = functools.partial(opened, _open_neuralynx, stamp_of(files), *files)
    reader = load()
    channels, streams = _streams(load, reader)
    zero = reader.global_t_start + reader.get_signal_t_start(0, 0, 0)
    tables = [event_table([], [], [])]
    for log in (log for log in logs if log.stat().st_size > _NCS_HEADER):
        source = _open_neuralynx(log)
        for index, name in enumerate(source.header["event_channels"]["name"]):
            stamps, _, texts = source.get_event_timestamps(0, 0, index, -1.0, 1e9)
            table = event_table(stamps / 1e6 - zero, np.zeros(len(stamps)), texts)
            tables.append(table.assign(value=int(name.rpartition("ttl=")[2])))
    events = _in_order(tables)
    if shared_logs:
        end = streams[0].starts[-1] + streams[0].lengths[-1] / streams[0].sfreq
        events = events[events["onset"].between(-1, end + 1)].reset_index(drop=True)
    return Run("Neuralynx", [*files, *logs], channels, streams, events)


def _open_neuralynx(*files: Path) -> Any:
    from neo.rawio import NeuralynxRawIO

    names = [file.name for file in files]
    return _parsed(NeuralynxRawIO(str(files[0].parent), include_filenames=names, gap_tolerance_ms=_GAP_MS))


def read_blackrock(path: Path) -> list[Run]:
    """An .ns1 to .ns6 file, with the events of the .nev beside it."""
    with path.open("rb") as file:
        head = file.read(314)
    at = 28 if head.startswith(b"NEURALSG") else 310
    check_limit(path, "channels", int.from_bytes(head[at : at + 4], "little"))
    files = [path, *filter(Path.is_file, [path.with_suffix(".nev")])]
    load = functools.partial(opened, _open_blackrock, stamp_of(files), path)
    reader = load()
    channels, streams = _streams(load, reader)
    tables = [event_table([], [], [])]
    for segment, start in enumerate(streams[0].starts):
        shift = start - reader.get_signal_t_start(0, segment, 0)
        for index in range(reader.event_channels_count()):
            stamps, _, texts = reader.get_event_timestamps(0, segment, index)
            onsets = reader.rescale_event_timestamp(stamps, "float64", index) + shift
            tables.append(event_table(onsets, np.zeros(len(onsets)), texts))
    return [Run("Blackrock", files, channels, streams, _in_order(tables))]


def _open_blackrock(path: Path) -> Any:
    from neo.rawio import BlackrockRawIO

    return _parsed(BlackrockRawIO(str(path), nsx_to_load=int(path.suffix[-1]), gap_tolerance_ms=_GAP_MS))


def _parsed(reader: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        reader.parse_header()
    return reader


def _in_order(tables: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)] or tables[:1]
    return pd.concat(filled).sort_values("onset", kind="stable", ignore_index=True)


def _streams(load: Callable[[], Any], reader: Any) -> tuple[pd.DataFrame, list[Stream]]:
    signals, ids = reader.header["signal_channels"], list(reader.header["signal_streams"]["id"])
    channels = pd.DataFrame({"name": signals["name"], "unit": signals["units"]})
    channels = channels.assign(gain=signals["gain"], offset=signals["offset"])
    channels["stream"] = [ids.index(stream) for stream in signals["stream_id"]]
    channels["row"] = channels.groupby("stream").cumcount()
    segments, streams, shifts = range(reader.segment_count(0)), [], None
    for index in range(len(ids)):
        sfreq = float(reader.get_signal_sampling_rate(index))
        starts = np.array([reader.get_signal_t_start(0, segment, index) for segment in segments])
        lengths = np.array([reader.get_signal_size(0, segment, index) for segment in segments])
        if shifts is None:
            # A clock that was reset starts a segment before the last one ends.
            overlaps = np.maximum(starts[:-1] + lengths[:-1] / sfreq - starts[1:], 0)
            shifts = np.cumsum([-starts[0], *overlaps])
        streams.append(Stream(sfreq, starts + shifts, lengths, functools.partial(_read, load, index)))
    return channels, streams


def _read(load: Any, stream: int, rows: np.ndarray, segment: int, start: int, stop: int) -> np.ndarray:
    return load().get_analogsignal_chunk(0, segment, start, stop, stream, list(rows)).T
