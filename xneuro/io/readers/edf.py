"""EDF, EDF+ and BDF, read a few records at a time.

MNE closes the gaps of EDF+D, scales unknown units as volts and resamples slow channels block by block.
edfio maps the whole file and loads all of a BDF. So the records are read here, and tested against both.
"""

import functools
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit
from xneuro.io.readers.run import Run, Stream, event_table, truncated

_FIELDS = {"name": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8}
_FIELDS |= {"filters": 80, "samples": 8, "reserved": 32}
_TIMING = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?")
_BYTES_AT_ONCE = 2**20
# Exporters round the time of a record to a millisecond.
_JITTER = 1.001e-3


class _Records(NamedTuple):
    """Where the records lie: `total` of `size` bytes after `header`, with `width` bytes a sample."""

    path: Path
    header: int
    size: int
    width: int
    total: int


def read_edf(path: Path, *, partial: Any = False) -> list[Run]:
    """An EDF or BDF file. With `partial`, the whole records of one that is truncated."""
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256:
            raise truncated(path, "it ends within its header")
        if head[:1] not in (b"0", b"\xff"):
            raise InputError(f"{path} does not start as an EDF or BDF file does. Check its format.")
        count = int(_number(path, head[252:256], "number of signals"))
        check_limit(path, "channels", count)
        signals = _signals(path, file.read(256 * max(count, 0)), count)
    width, notes = 3 if head[:1] == b"\xff" else 2, list[str]()
    signals["at"] = (signals["samples"].cumsum() - signals["samples"]) * width
    records = _Records(path, 256 * (count + 1), int(signals["samples"].sum()) * width, width, 0)
    is_text = signals["name"].str.fullmatch("[EB]DF Annotations")
    texts, signals = signals[is_text], signals[~is_text & (signals["samples"] > 0)].reset_index(drop=True)
    seconds = _number(path, head[244:252], "duration of a record")
    if signals.empty or not seconds > 0:
        raise InputError(f"{path} holds annotations and no signal. Give the file of the recording.")
    stated = int(_number(path, head[236:244], "number of records"))
    check_limit(path, "samples a channel", stated * int(signals["samples"].max()))
    records = records._replace(total=_whole_records(records, stated, str(partial).lower() == "true", notes))
    times, events = _annotations(records, texts, seconds)
    jitter = max(_JITTER, 0.5 * seconds / signals["samples"].max())
    firsts, starts = _segments(path, times, events, seconds, jitter, head[196:197] == b"D")
    channels, streams = _channels(signals, width, notes), list[Stream]()
    for samples, group in signals.groupby("samples", sort=False):
        channels.loc[group.index, "stream"], channels.loc[group.index, "row"] = (
            len(streams),
            range(len(group)),
        )
        read = functools.partial(_read, records, samples, group["at"].to_numpy(), firsts * samples)
        streams.append(Stream(samples / seconds, starts, np.diff([*firsts, records.total]) * samples, read))
    form = ("BDF" if width == 3 else "EDF") + (_text(head[195:197]) if head[195:196] == b"+" else "")
    identifiers = [_text(head[8:88]), *_text(head[88:168]).split()[2:3]]
    return [Run(form, [path], channels, streams, events, identifiers=identifiers, notes=notes)]


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(path: Path, field: bytes, meaning: str) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(
            f"{path} is damaged: its header has {_text(field)!r} as the {meaning}. Export it again."
        )
    return value


def _signals(path: Path, header: bytes, count: int) -> pd.DataFrame:
    if count < 1 or len(header) < 256 * count:
        raise truncated(path, f"it ends within the header of its {count} signals")
    columns: dict[str, list[Any]] = {}
    position = 0
    for name, width in _FIELDS.items():
        fields = [header[position + i * width : position + (i + 1) * width] for i in range(count)]
        position += width * count
        if name in ("name", "unit"):
            columns[name] = [_text(field) for field in fields]
        elif width == 8:
            columns[name] = [_number(path, field, "range or length of a signal") for field in fields]
    if min(columns["samples"]) < 0:
        raise InputError(f"{path} is damaged: a signal has a negative length. Export it again.")
    return pd.DataFrame(columns).astype({"samples": np.int64})


def _whole_records(records: _Records, stated: int, partial: bool, notes: list[str]) -> int:
    count, rest = divmod(records.path.stat().st_size - records.header, records.size)
    if count < 1 or count < stated or (stated < 1 and rest):
        cause = f"it holds {count} whole records" + (f" of {stated}" if stated > 0 else ", and part of one")
        if not partial or count < 1:
            raise truncated(records.path, cause, ', or read those with reader_options={"partial": True}')
        notes.append(f"The file is truncated: {cause}.")
    elif 0 < stated < count:
        notes.append(f"The file holds {count} records and its header states {stated}. All were read.")
    return count


def _channels(signals: pd.DataFrame, width: int, notes: list[str]) -> pd.DataFrame:
    gain = (signals["high"] - signals["low"]) / (signals["most"] - signals["least"])
    channels = signals[["name", "unit"]].assign(gain=gain, offset=signals["low"] - signals["least"] * gain)
    # BioSemi's status is a set of bits, whatever range the header gives it.
    status = (signals["name"].str.lower() == "status") & (width == 3)
    unscaled = ~np.isfinite(gain) | (gain == 0)
    channels.loc[status | unscaled, ["gain", "offset", "unit"]] = [1.0, 0.0, ""]
    notes += [f"{name} has no range in the header, so no unit." for name in signals["name"][unscaled]]
    return channels.assign(stream=0, row=0, bits=np.where(status, 0xFFFF, 0))


def _annotations(records: _Records, texts: pd.DataFrame, seconds: float) -> tuple[np.ndarray, pd.DataFrame]:
    """Each record's time, and the annotations."""
    times, found = np.full(records.total, np.nan), []
    spans = list(zip(texts["at"].tolist(), (texts["samples"] * records.width).tolist(), strict=True))
    with records.path.open("rb", buffering=0) as file:
        for record in range(records.total if spans else 0):
            for signal, (at, size) in enumerate(spans):
                file.seek(records.header + record * records.size + at)
                for order, entry in enumerate(file.read(size).rstrip(b"\0").split(b"\0")):
                    first, *fields = entry.split(b"\x14")
                    if not (timing := _TIMING.fullmatch(first)):
                        continue
                    if signal == order == 0:
                        times[record] = float(timing[1])
                    for position, text in enumerate(fields):
                        # Nihon Kohden leaves out the byte that ends an entry.
                        if any(fields[position + 1 :]) and (later := _TIMING.fullmatch(text)):
                            timing = later
                        elif text:
                            found.append((float(timing[1]), float(timing[2] or 0), _text(text)))
    if not spans:
        times = np.arange(records.total) * seconds
    return times, event_table(*(zip(*found, strict=True) if found else ([], [], [])))


def _segments(
    path: Path, times: np.ndarray, events: pd.DataFrame, seconds: float, jitter: float, has_gaps: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The first record and the start of each segment. Moves `events` to count from the first sample."""
    excess = np.diff(times) - seconds
    unordered = np.flatnonzero(~(excess >= -jitter))
    if has_gaps and unordered.size:
        raise InputError(
            f"{path} is damaged: record {unordered[0] + 2} has no time, or starts before the one before it "
            "ends. Export it again."
        )
    if unordered.size or np.isnan(times[0]):
        events["onset"] -= np.nan_to_num(times[0])
        return np.array([0]), np.array([0.0])
    firsts = np.flatnonzero([True, *(excess > (jitter if has_gaps else max(jitter, seconds / 2)))])
    starts = times[firsts] - times[0]
    # An event counts from its own record, so that a clock that drifts from the rate does not move it.
    record = np.maximum(np.searchsorted(times, events["onset"] + 1e-9, side="right") - 1, 0)
    segment = np.searchsorted(firsts, record, side="right") - 1
    drift = times[record] - starts[segment] - (record - firsts[segment]) * seconds
    events["onset"] -= np.round(drift, 9)
    return firsts, starts


def _read(
    records: _Records,
    samples: int,
    offsets: np.ndarray,
    origins: np.ndarray,
    rows: np.ndarray,
    segment: int,
    start: int,
    stop: int,
) -> np.ndarray:
    first, skip = divmod(int(origins[segment]) + start, samples)
    count = -(-(skip + stop - start) // samples)
    at, size = offsets[rows], samples * records.width
    low, high = int(at.min()), int(at.max()) + size
    out = np.empty((len(rows), count, size), dtype=np.uint8)
    batch = max(1, _BYTES_AT_ONCE // records.size)
    buffer = np.empty((batch, high - low), dtype=np.uint8)
    together = (np.diff(at) == size).all()
    with records.path.open("rb", buffering=0) as file:
        for done in range(0, count, batch):
            some = buffer[: min(batch, count - done)]
            for number, record in enumerate(some, first + done):
                file.seek(records.header + number * records.size + low)
                if file.readinto(record) < len(record):
                    raise truncated(records.path, f"it ends within record {number + 1}")
            if together:
                out[:, done : done + batch] = some.reshape(len(some), len(rows), size).swapaxes(0, 1)
            else:
                for row, position in enumerate(at - low):
                    out[row, done : done + batch] = some[:, position : position + size]
    if records.width == 2:
        return out.reshape(len(rows), -1).view("<i2")[:, skip : skip + stop - start]
    wide = np.zeros((len(rows), stop - start, 4), dtype=np.uint8)
    wide[..., 1:] = out.reshape(len(rows), -1, 3)[:, skip : skip + stop - start]
    return wide.view("<i4")[..., 0] >> 8
