"""Micromed System 98 (.trc), whose header Neo parses."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit
from xneuro.io.readers.files import decode_field, frames_of
from xneuro.io.readers.run import Run, Stream, check_frames, damaged, event_table, merge_events, truncated
from xneuro.io.readers.segments import make_stream

# Surname, name, date of birth; where the samples start, channels, bytes a sample; compression, version.
_HEADER = struct.Struct("<64x22s20s3B29xIH4xHH23xB")
_VERSION = 4
# Neo's spellings.
_UNITS = {"1": "V", "percent": "%", "dimensionless": ""}
# The amplifier's own marker, and its oximeter.
_NOT_CONTACTS = r"(?i)(mkr|puls|beat|spo2)\d*[+-]?"


def read_micromed(path: Path) -> list[Run]:
    """A .trc file, with its triggers, notes and marked events."""
    from neo.rawio import MicromedRawIO

    with path.open("rb") as file:
        head = file.read(_HEADER.size)
    if len(head) < _HEADER.size:
        raise truncated(path, "it ends within its header")
    surname, name, month, day, year, offset, count, width, is_compressed, version = _HEADER.unpack(head)
    if version != _VERSION or is_compressed:
        raise InputError(
            f"{path} is no uncompressed Micromed file with a header of type 4. Export it as EDF."
        )
    check_limit(path, "channels", count)
    frames = frames_of(path, offset, f"<u{width}", count)
    length = check_frames(path, offset, frames.dtype.itemsize)

    reader = MicromedRawIO(str(path))
    reader.parse_header()
    sfreq = float(reader.get_signal_sampling_rate(0))
    # A reduced file keeps some stretches of a longer one. Each has its place there, and its place here.
    stretches = {0: 0} | {stored: original for original, stored in reader.info_segments}
    firsts, originals = np.array(sorted(stretches.items())).T
    lengths = np.diff(firsts, append=length)
    if lengths[-1] < 1:
        raise truncated(path, "it ends before its last segment")
    if (np.diff(originals) < lengths[:-1]).any():
        raise damaged(path, "its segments overlap")
    stream = make_stream(sfreq, frames.read_rows, lengths, (originals - originals[0]) / sfreq)

    run = Run("Micromed", [path], _describe_channels(reader), [stream], _read_events(reader, stream))
    run.identifiers = [decode_field(surname), decode_field(name), f"{1900 + year}-{month:02}-{day:02}"]
    return [run]


def _describe_channels(reader: Any) -> pd.DataFrame:
    signals = reader.header["signal_channels"]
    table = pd.DataFrame({key: signals[key] for key in ("name", "gain", "offset")})
    table["unit"] = [_UNITS.get(unit, unit) for unit in signals["units"].tolist()]
    table["kind"] = np.where(table["name"].str.fullmatch(_NOT_CONTACTS), "misc", "")
    return table


def _read_events(reader: Any, stream: Stream) -> pd.DataFrame:
    """Events count stored samples. Neo adds the first stretch's place to them, and no later gap."""
    shift = reader.info_segments[0][0]
    firsts = np.cumsum(stream.lengths) - stream.lengths
    tables = []
    for index, kind in enumerate(reader.header["event_channels"]["name"]):
        for part in range(reader.segment_count(0)):
            stamps, lengths, labels = reader.get_event_timestamps(0, part, index)
            samples = stamps.astype(np.int64) - shift
            segment = np.searchsorted(firsts, samples, side="right") - 1
            onsets = stream.starts[segment] + (samples - firsts[segment]) / stream.sfreq
            durations = np.zeros(len(onsets)) if lengths is None else lengths / stream.sfreq
            if kind == "Note":
                tables.append(
                    event_table(onsets, durations, (text.partition("\0")[0].strip() for text in labels))
                )
            else:
                tables.append(
                    event_table(onsets, durations, [kind] * len(onsets)).assign(value=labels.astype(int))
                )
    return merge_events(tables)
