"""EDF, EDF+ and BDF, read a few records at a time.

MNE closes the gaps of EDF+D, scales unknown units as volts and resamples slow channels block by block.
edfio maps the whole file and loads all of a BDF. So the records are read here, and tested against both.
"""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit
from xneuro.io.readers.run import Run, Stream, damaged, event_table, truncated
from xneuro.io.readers.segments import cut_stream, make_stream

# The bytes of each field of a signal's header. Its physical range is low to high, its digital one least to most.
_FIELDS = {"name": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8}
_FIELDS |= {"filters": 80, "samples": 8, "reserved": 32}
_TIMING = re.compile(rb"([+-](?:\d{1,12}(?:\.\d*)?|\.\d+))(?:\x15(\d{1,12}(?:\.\d*)?|\.\d+)?)?")
_BYTES_AT_ONCE = 2**20
# Exporters round the time of a record to a millisecond.
_JITTER = 1.001e-3
# BioSemi's Status has the triggers in its low 16 bits, and raises the next one when saving resumes.
_TRIGGER_BITS, _RESUMED = 0xFFFF, 0x10000
_STATUS_AT_ONCE = 2**20


class _Records(NamedTuple):
    """Where the records lie: `total` of `size` bytes after `header`, with `width` bytes a sample."""

    path: Path
    header: int
    size: int
    width: int
    total: int


def read_edf(path: Path, *, partial: Any = False) -> list[Run]:
    """An EDF or BDF file. With `partial`, the whole records of one that is truncated."""
    head, signals = _read_header(path)
    width = 3 if head[:1] == b"\xff" else 2
    signals["position"] = (signals["samples"].cumsum() - signals["samples"]) * width
    records = _Records(path, 256 * (len(signals) + 1), int(signals["samples"].sum()) * width, width, total=0)
    is_text = signals["name"].str.fullmatch("[EB]DF Annotations")
    texts = signals[is_text]
    signals = signals[~is_text & (signals["samples"] > 0)].reset_index(drop=True)
    seconds = _parse_number(path, head[244:252], "duration of a record")
    if signals.empty or not seconds > 0:
        raise InputError(f"{path} holds annotations and no signal. Give the file of the recording.")

    notes: list[str] = []
    stated = int(_parse_number(path, head[236:244], "number of records"))
    most_samples = int(signals["samples"].max())
    check_limit(path, "samples a channel", stated * most_samples)
    check_limit(path, "samples a second", most_samples / seconds)
    check_limit(path, "seconds a record", seconds)
    records = records._replace(total=_count_records(records, stated, str(partial).lower() == "true", notes))
    times, events = _read_annotations(records, texts, seconds)
    jitter = max(_JITTER, 0.5 * seconds / most_samples)
    firsts, starts = _find_segments(path, times, events, seconds, jitter, has_gaps=head[196:197] == b"D")

    channels = _describe_channels(signals, width, notes)
    record_counts = np.diff(firsts, append=records.total)
    streams: list[Stream] = []
    for samples, group in signals.groupby("samples", sort=False):
        channels.loc[group.index, "stream"] = len(streams)
        channels.loc[group.index, "row"] = range(len(group))
        read = functools.partial(_read_samples, records, samples, group["position"].to_numpy())
        streams.append(make_stream(samples / seconds, read, record_counts * samples, starts))
    for status in channels[channels["bits"] > 0].head(1).itertuples():
        pauses = list(_find_pauses(streams[status.stream], status.row))
        streams = [cut_stream(stream, pauses) for stream in streams] if pauses else streams

    form = ("BDF" if width == 3 else "EDF") + (_decode(head[195:197]) if head[195:196] == b"+" else "")
    identifiers = [_decode(head[8:88]), *_decode(head[88:168]).split()[2:3]]
    return [Run(form, [path], channels, streams, events, identifiers=identifiers, notes=notes)]


def _decode(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _parse_number(path: Path, field: bytes, meaning: str) -> float:
    try:
        value = float(_decode(field).replace(",", "."))
    except ValueError:
        value = np.nan
    # No sound header comes near this, and products of such numbers still fit a float32.
    if not abs(value) < 1e15:
        raise damaged(path, f"its header has {_decode(field)!r} as the {meaning}")
    return value


def _read_header(path: Path) -> tuple[bytes, pd.DataFrame]:
    """The fixed part of the header, and a row for each signal."""
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256:
            raise truncated(path, "it ends within its header")
        if head[:1] not in (b"0", b"\xff"):
            raise InputError(f"{path} does not start as an EDF or BDF file does. Check its format.")
        count = int(_parse_number(path, head[252:256], "number of signals"))
        check_limit(path, "channels", count)
        rest = file.read(256 * max(count, 0))
    if count < 1 or len(rest) < 256 * count:
        raise truncated(path, f"it ends within the header of its {count} signals")

    columns: dict[str, list[Any]] = {}
    position = 0
    for name, width in _FIELDS.items():
        fields = [rest[start : start + width] for start in range(position, position + width * count, width)]
        position += width * count
        if name in ("name", "unit"):
            columns[name] = [_decode(field) for field in fields]
        elif width == 8:
            columns[name] = [_parse_number(path, field, "range or length of a signal") for field in fields]
    if any(samples < 0 or samples % 1 for samples in columns["samples"]):
        raise damaged(path, "a signal has a negative or fractional length")
    check_limit(path, "samples a channel", max(columns["samples"]))
    return head, pd.DataFrame(columns).astype({"samples": np.int64})


def _count_records(records: _Records, stated: int, partial: bool, notes: list[str]) -> int:
    count, rest = divmod(records.path.stat().st_size - records.header, records.size)
    if count < 1 or count < stated or (stated < 1 and rest):
        cause = f"it holds {count} whole records" + (f" of {stated}" if stated > 0 else ", and part of one")
        if not partial or count < 1:
            remedy = ', or read those with reader_options={"partial": True}' if count > 0 else ""
            raise truncated(records.path, cause, remedy)
        notes.append(f"The file is truncated: {cause}.")
    elif 0 < stated < count:
        notes.append(f"The file holds {count} records and its header states {stated}. All were read.")
    if rest and count >= stated > 0:
        notes.append(
            f"{rest} bytes follow the last record. If the header's lengths are wrong, so are the samples."
        )
    return count


def _describe_channels(signals: pd.DataFrame, width: int, notes: list[str]) -> pd.DataFrame:
    gain = (signals["high"] - signals["low"]) / (signals["most"] - signals["least"])
    channels = signals[["name", "unit"]].assign(gain=gain, offset=signals["low"] - signals["least"] * gain)
    # BioSemi's status is a set of bits, whatever range the header gives it.
    is_status = (signals["name"].str.lower() == "status") & (width == 3)
    is_unscaled = ~np.isfinite(gain) | (gain == 0)
    channels.loc[is_status | is_unscaled, ["gain", "offset", "unit"]] = [1.0, 0.0, ""]
    notes += [f"{name} has no range in the header, so no unit." for name in signals["name"][is_unscaled]]
    return channels.assign(stream=0, row=0, bits=np.where(is_status, _TRIGGER_BITS, 0))


def _find_pauses(stream: Stream, row: int) -> Iterator[float]:
    """The times at which BioSemi's Status says that saving resumed."""
    for segment, length in enumerate(stream.lengths.tolist()):
        for start in range(0, length - 1, _STATUS_AT_ONCE):
            status = stream.read(np.array([row]), segment, start, min(start + _STATUS_AT_ONCE + 1, length))[0]
            # Other makers store a negative code, which sets all the high bits.
            is_raised = (status & _RESUMED != 0) & (status >> 16 != -1)
            samples = start + 1 + np.flatnonzero(is_raised[1:] & ~is_raised[:-1])
            yield from stream.starts[segment] + samples / stream.sfreq


def _read_annotations(
    records: _Records, texts: pd.DataFrame, seconds: float
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each record's time, and the annotations."""
    if texts.empty:
        return np.arange(records.total) * seconds, event_table([], [], [])
    times = np.full(records.total, np.nan)
    found: list[tuple[float, float, str]] = []
    spans = list(zip(texts["position"].tolist(), (texts["samples"] * records.width).tolist(), strict=True))
    with records.path.open("rb", buffering=0) as file:
        for record in range(records.total):
            for signal, (position, size) in enumerate(spans):
                file.seek(records.header + record * records.size + position)
                entries = file.read(size).rstrip(b"\0").split(b"\0")
                if signal == 0 and (timing := _TIMING.fullmatch(entries[0].partition(b"\x14")[0])):
                    times[record] = float(timing[1])
                for entry in entries:
                    found += _parse_entry(entry)
    onsets, durations, labels = zip(*found, strict=True) if found else ([], [], [])
    return times, event_table(onsets, durations, labels)


def _parse_entry(entry: bytes) -> Iterator[tuple[float, float, str]]:
    """The onset, duration and text of each annotation that shares one timing."""
    first, *fields = entry.split(b"\x14")
    timing = _TIMING.fullmatch(first)
    if timing is None:
        return
    # Nihon Kohden leaves out the byte that ends an entry, so its events run on from the record's own time,
    # which has an empty text. Anywhere else, "+5" is text.
    may_run_on = fields[:1] == [b""]
    for text, following in zip(fields, [*fields[1:], b""], strict=False):
        if may_run_on and following and (later := _TIMING.fullmatch(text)) and b"." in text:
            timing = later
        elif text:
            yield float(timing[1]), float(timing[2] or 0), _decode(text)


def _find_segments(
    path: Path, times: np.ndarray, events: pd.DataFrame, seconds: float, jitter: float, has_gaps: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The first record and the start of each segment. Moves `events` to count from the first sample."""
    excess = np.diff(times) - seconds
    unordered = np.flatnonzero(~(excess >= -jitter))
    if has_gaps and unordered.size:
        raise damaged(path, f"record {unordered[0] + 2} has no time, or starts before the one before it ends")
    if unordered.size or np.isnan(times[0]):
        events["onset"] -= np.nan_to_num(times[0])
        return np.array([0]), np.array([0.0])
    shortest_gap = jitter if has_gaps else max(jitter, seconds / 2)
    firsts = np.flatnonzero(np.r_[True, excess > shortest_gap])
    starts = times[firsts] - times[0]
    # An event counts from its own record, so that a clock that drifts from the rate does not move it.
    record = np.maximum(np.searchsorted(times, events["onset"] + 1e-9, side="right") - 1, 0)
    segment = np.searchsorted(firsts, record, side="right") - 1
    drift = times[record] - starts[segment] - (record - firsts[segment]) * seconds
    events["onset"] -= np.round(drift, 9)
    return firsts, starts


def _read_samples(
    records: _Records, samples: int, positions: np.ndarray, rows: np.ndarray, start: int, stop: int
) -> np.ndarray:
    """(row, sample) of signals with `samples` a record, which lie at `positions` bytes within it."""
    first, skipped = divmod(start, samples)
    count = -(-(skipped + stop - start) // samples)
    octets = _read_bytes(records, positions[rows], samples * records.width, first, count)
    wanted = slice(skipped, skipped + stop - start)
    if records.width == 2:
        return octets.reshape(len(rows), -1).view("<i2")[:, wanted]
    # Three bytes go to the top of four, so that shifting them down keeps the sign.
    wide = np.zeros((len(rows), stop - start, 4), dtype=np.uint8)
    wide[..., 1:] = octets.reshape(len(rows), -1, 3)[:, wanted]
    return wide.view("<i4")[..., 0] >> 8


def _read_bytes(records: _Records, positions: np.ndarray, size: int, first: int, count: int) -> np.ndarray:
    """(row, record, byte): `size` bytes from each of `positions`, in `count` records from `first`."""
    low, high = int(positions.min()), int(positions.max()) + size
    out = np.empty((len(positions), count, size), dtype=np.uint8)
    batch = min(count, max(1, _BYTES_AT_ONCE // records.size))
    buffer = np.empty((batch, high - low), dtype=np.uint8)
    are_adjacent = (np.diff(positions) == size).all()
    with records.path.open("rb", buffering=0) as file:
        for done in range(0, count, batch):
            some = buffer[: min(batch, count - done)]
            for number, record in enumerate(some, first + done):
                file.seek(records.header + number * records.size + low)
                if file.readinto(record) < len(record):
                    raise truncated(records.path, f"it ends within record {number + 1}")
            if are_adjacent:
                out[:, done : done + batch] = some.reshape(len(some), len(positions), size).swapaxes(0, 1)
            else:
                for row, position in enumerate(positions - low):
                    out[row, done : done + batch] = some[:, position : position + size]
    return out
