"""Neuralynx: an .ncs file for each channel, and events in .nev files.

Neo reads the padding of a short record as signal, fails when one channel lacks a record, and keeps every
file open. So the records are read here, and tested against Neo.
"""

import functools
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro.io.limits import check_limit
from xneuro.io.readers.clock import Alignment, Clock, ReadChannel, align_channels, fit_clock
from xneuro.io.readers.files import Records, decode_field, list_files, pad_numbers
from xneuro.io.readers.run import Run, damaged, event_table, merge_events, truncated

_HEADER_BYTES = 2**14
_RECORD_SAMPLES = 512
_RECORD = np.dtype(
    [
        ("stamp", "<i8"),
        ("channel", "<u4"),
        ("rate", "<u4"),
        ("valid", "<u4"),
        ("samples", "<i2", _RECORD_SAMPLES),
    ]
)
_EVENT = np.dtype(
    [("ids", "V6"), ("stamp", "<i8"), ("id", "V2"), ("ttl", "<u2"), ("extra", "V38"), ("text", "S128")]
)


class _Channel(NamedTuple):
    """An .ncs file, with the settings of its header and its count of records."""

    name: str
    settings: dict[str, str]
    records: Records
    total: int


def read_neuralynx(*paths: Path) -> list[Run]:
    """A folder, or some of its .ncs files. Files such as LA1_0001.ncs, which continue LA1.ncs, are a run."""
    folder = paths[0] if paths[0].is_dir() else paths[0].parent
    files = list_files(folder, ".ncs") if paths[0].is_dir() else paths
    if any(file.parent != folder for file in files):
        raise InputError("The .ncs files lie in several folders. Give the folders, which are then runs.")
    channels = [_read_header(file) for file in sorted(files, key=lambda file: pad_numbers(file.stem))]

    by_ending: dict[str, list[_Channel]] = {}
    for channel in channels:
        stem = channel.records.path.stem
        ending = stem.removeprefix(channel.name) if stem.startswith(channel.name) else ""
        if channel.total:
            by_ending.setdefault(ending, []).append(channel)
    if not by_ending:
        raise InputError(f"The .ncs files in {folder} hold no sample. Check that they were copied whole.")

    logs = list_files(folder, ".nev")
    runs = [
        _read_run(by_ending[ending], logs, shares_logs=len(by_ending) > 1) for ending in sorted(by_ending)
    ]
    if empty := [channel.name for channel in channels if not channel.total]:
        runs[0].notes.append(f"The files of {listing(empty)} hold no sample, and are left out.")
    return runs


def _read_header(file: Path) -> _Channel:
    count, rest = divmod(file.stat().st_size - _HEADER_BYTES, _RECORD.itemsize)
    if count < 0 or rest:
        raise truncated(file, "it ends within a record")
    with file.open("rb") as stream:
        text = stream.read(_HEADER_BYTES).decode("latin-1")
    # The key of the delay ends in "_µs", in any of several encodings.
    entries = re.findall(r"(?m)^[ \t]*-([A-Za-z]+)\S*[ \t]+([^\r\n\0]*)", text)
    settings = {key.lower(): value.strip(' \t"') for key, value in entries}
    return _Channel(
        settings.get("acqentname") or file.stem, settings, Records(file, _HEADER_BYTES, _RECORD), count
    )


def _read_run(channels: list[_Channel], logs: list[Path], shares_logs: bool) -> Run:
    files = [channel.records.path for channel in channels]
    names = [channel.name for channel in channels]
    check_limit(files[0].parent, "channels", len(channels))
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{files[0].parent} has two files for {listing(twice)}. Give a list of the files to read."
        )

    # Microseconds since 1970 lose digits as floats, so they count from a nearby stamp.
    base = int(channels[0].records.read(0, 1)["stamp"][0])
    clocks, reads = zip(*(_scan_records(channel, base) for channel in channels), strict=True)
    alignment = align_channels(names, clocks, reads)
    table = pd.DataFrame([_describe_channel(channel) for channel in channels]).join(alignment.places)

    events = merge_events(_read_events(log, base, alignment) for log in logs)
    if shares_logs:
        end = max(stream.starts[-1] + stream.lengths[-1] / stream.sfreq for stream in alignment.streams)
        events = events[events["onset"].between(-1, end + 1)].reset_index(drop=True)
    notes = list(alignment.notes)
    if delay := max(_get_delay(channel) for channel in channels):
        notes.append(
            f"The amplifier did not compensate its filters' delay of up to {delay * 1e3:g} ms. It is removed."
        )
    return Run("Neuralynx", [*files, *logs], table, alignment.streams, events, notes=notes)


def _describe_channel(channel: _Channel) -> dict[str, object]:
    volts = channel.settings.get("adbitvolts", "").split()
    gain = float(volts[0]) * 1e6 if volts else 1.0
    is_inverted = channel.settings.get("inputinverted", "").lower() == "true"
    return {"name": channel.name, "unit": "uV" if volts else "", "gain": -gain if is_inverted else gain}


def _get_delay(channel: _Channel) -> float:
    """The seconds by which the amplifier's filters leave the samples behind their stamps."""
    if channel.settings.get("dspdelaycompensation", "").lower() not in ("disabled", "false"):
        return 0.0
    return float(channel.settings.get("dspfilterdelay") or 0) / 1e6


def _scan_records(channel: _Channel, base: int) -> tuple[Clock, ReadChannel]:
    """A channel's clock, and the way to read its valid samples."""
    batches = [
        (batch["stamp"] - base, batch["valid"].astype(np.int64))
        for batch in channel.records.scan(0, channel.total)
    ]
    stamps, valid = map(np.concatenate, zip(*batches, strict=True))
    rate = float(channel.settings.get("samplingfrequency") or channel.records.read(0, 1)["rate"][0])
    if valid.max() > _RECORD_SAMPLES or not valid.any() or not rate > 0:
        raise damaged(channel.records.path, "its records state no possible rate or count of samples")
    clock = fit_clock(stamps / 1e6 - _get_delay(channel), valid, rate)

    # Between short records, a sample's record follows from its number. So only those are listed.
    landmarks = np.r_[0, np.flatnonzero(valid[:-1] < _RECORD_SAMPLES) + 1]
    samples_before = (np.cumsum(valid) - valid)[landmarks]
    return clock, functools.partial(_read_samples, channel.records, landmarks, samples_before)


def _read_samples(
    records: Records, landmarks: np.ndarray, samples_before: np.ndarray, start: int, stop: int
) -> np.ndarray:
    ends = np.array([start, stop - 1])
    nearest = np.searchsorted(samples_before, ends, side="right") - 1
    further, within = np.divmod(ends - samples_before[nearest], _RECORD_SAMPLES)
    first, last = landmarks[nearest] + further
    found = records.read(first, last + 1)
    is_valid = np.arange(_RECORD_SAMPLES) < found["valid"][:, None]
    return found["samples"][is_valid][within[0] : within[0] + stop - start]


def _read_events(log: Path, base: int, alignment: Alignment) -> pd.DataFrame:
    count, rest = divmod(max(log.stat().st_size - _HEADER_BYTES, 0), _EVENT.itemsize)
    if rest:
        raise truncated(log, "it ends within an event")
    if not count:
        return event_table([], [], [])
    check_limit(log, "rows", count)
    found = Records(log, _HEADER_BYTES, _EVENT).read(0, count)
    onsets = alignment.locate((found["stamp"] - base) / 1e6)
    table = event_table(onsets, np.zeros(count), map(decode_field, found["text"]))
    return table.assign(value=found["ttl"].astype(np.int64))
