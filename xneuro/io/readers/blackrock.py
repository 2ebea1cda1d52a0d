"""Blackrock: samples in an .ns1 to .ns6 file, and events in the .nev beside it.

Neo loses the events that follow a packet out of order, and refuses sound files with pauses. So both files
are read here, and tested against Neo.
"""

import functools
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit
from xneuro.io.readers.clock import Clock, fit_clock, group_stamps
from xneuro.io.readers.files import Records, decode_field, find_sibling, frames_of
from xneuro.io.readers.run import Run, check_frames, damaged, event_table, merge_events, truncated
from xneuro.io.readers.segments import ReadRows, make_stream

_BASE_RATE = 30_000
_NSX_HEADER = struct.Struct("<8xBxI272xII16xI")
_NSX_CHANNEL = np.dtype(
    [("id", "V4"), ("name", "S16"), ("pin", "V2"), ("range", "<i2", 4), ("unit", "S16"), ("filters", "V20")]
)
_OLD_NSX_HEADER = struct.Struct("<24xII")
_NEV_HEADER = struct.Struct("<8xBB2xIII308xI")
_NEV_ELECTRODE = np.dtype(
    [("type", "S8"), ("id", "<u2"), ("pin", "V2"), ("nanovolts", "<u2"), ("rest", "V18")]
)
_DIGITAL, _COMMENT = 0, 0xFFFF
# The gain of the analogue inputs does not fit its 16 bits.
_OVERFLOWED_NANOVOLTS = {21516: 152592.547}
# Packets come out of order by less than this many seconds. A longer step back is a reset of the clock.
_DISORDER = 0.25


class _Samples(NamedTuple):
    """An NSx file. The stamps of its clock count from `base` seconds."""

    channels: pd.DataFrame
    clock: Clock
    read: ReadRows
    base: int = 0


def read_blackrock(path: Path) -> list[Run]:
    """An .ns1 to .ns6 file, with the events of the .nev beside it."""
    log = find_sibling(path, ".nev")
    with path.open("rb") as file:
        head = file.read(_NSX_HEADER.size)
    if head.startswith(b"NEURALSG"):
        samples = _read_old_nsx(path, head, log)
    elif head.startswith((b"NEURALCD", b"BRSMPGRP")):
        samples = _read_nsx(path, head)
    else:
        raise InputError(f"{path} does not start as a Blackrock NSx file does. Check its format.")
    clock = samples.clock
    stream = make_stream(clock.sfreq, samples.read, clock.lengths, clock.starts)
    run = Run("Blackrock", [path, *filter(None, [log])], samples.channels, [stream], notes=clock.describe())
    if log is not None:
        run.events = _read_events(log, samples, run.notes)
    return [run]


def _read_old_nsx(path: Path, head: bytes, log: Path | None) -> _Samples:
    """Version 2.1, which has no stamps, and leaves the gains to the .nev."""
    period, count = _OLD_NSX_HEADER.unpack_from(head)
    check_limit(path, "channels", count)
    electrodes = np.fromfile(path, "<u4", count, offset=_OLD_NSX_HEADER.size).tolist()
    frames = frames_of(path, _OLD_NSX_HEADER.size + 4 * count, "<i2", count)
    length = check_frames(path, frames.offset, frames.dtype.itemsize)
    gains = {} if log is None else _read_gains(log)
    channels = pd.DataFrame(
        {
            "name": [f"chan{number}" if number <= 128 else f"ainp{number - 128}" for number in electrodes],
            "unit": ["uV" if number in gains else "" for number in electrodes],
            "gain": [gains.get(number, 1.0) for number in electrodes],
        }
    )
    clock = fit_clock(np.zeros(1), np.array([length]), _BASE_RATE / period, drifts=False)
    return _Samples(channels, clock, frames.read_rows)


def _read_gains(log: Path) -> dict[int, float]:
    """The microvolts a step, by electrode."""
    *_, count = _read_nev_header(log)
    entries = Records(log, _NEV_HEADER.size, _NEV_ELECTRODE).read(0, count)
    entries = entries[entries["type"] == b"NEUEVWAV"]
    nanovolts = zip(entries["id"].tolist(), entries["nanovolts"].tolist(), strict=True)
    return {electrode: _OVERFLOWED_NANOVOLTS.get(gain, gain) / 1000 for electrode, gain in nanovolts}


def _read_nsx(path: Path, head: bytes) -> _Samples:
    """Versions 2.2 to 3.0: blocks of samples, each with a stamp."""
    if len(head) < _NSX_HEADER.size:
        raise truncated(path, "it ends within its header")
    version, offset, period, resolution, count = _NSX_HEADER.unpack(head)
    check_limit(path, "channels", count)
    if not (period and resolution and count):
        raise damaged(path, "its header states no rate or no channel")
    block_header = np.dtype([("mark", "u1"), ("stamp", "<i8" if version >= 3 else "<u4"), ("count", "<u4")])
    if path.stat().st_size <= offset + block_header.itemsize:
        raise truncated(path, "it holds no sample")
    channels = _describe_channels(Records(path, _NSX_HEADER.size, _NSX_CHANNEL).read(0, count))
    rate = _BASE_RATE / period

    first = Records(path, offset, block_header).read(0, 1)[0]
    base = int(first["stamp"]) // resolution
    has_ptp_clock = resolution == 10**9
    if has_ptp_clock and first["count"] == 1:
        packets = Records(path, offset, np.dtype([*block_header.descr, ("samples", "<i2", (count,))]))
        length = check_frames(path, offset, packets.dtype.itemsize)
        batches = ((batch["stamp"] - base * resolution) / resolution for batch in packets.scan(0, length))
        return _Samples(channels, fit_clock(*group_stamps(batches, rate), rate), packets.read_rows, base)

    offsets, stamps, counts = _list_blocks(path, offset, block_header, 2 * count)
    clock = fit_clock((stamps - base * resolution) / resolution, counts, rate, drifts=has_ptp_clock)
    read = functools.partial(_read_blocks, frames_of(path, 0, "<i2", count), offsets, counts)
    return _Samples(channels, clock, read, base)


def _describe_channels(entries: np.ndarray) -> pd.DataFrame:
    least, most, low, high = entries["range"].astype(float).T
    gain = (high - low) / (most - least)
    names, units = ([decode_field(text) for text in entries[key]] for key in ("name", "unit"))
    return pd.DataFrame({"name": names, "unit": units, "gain": gain, "offset": low - least * gain})


def _list_blocks(path: Path, offset: int, header: np.dtype, frame_bytes: int) -> np.ndarray:
    """(3, block): where each block's samples start, its stamp, and how many samples it has."""
    blocks, size = [], path.stat().st_size
    with path.open("rb") as file:
        while offset < size:
            file.seek(offset)
            offset += header.itemsize
            if offset > size:
                raise truncated(path, "it ends within the header of a block")
            mark, stamp, count = np.frombuffer(file.read(header.itemsize), header)[0].item()
            if mark != 1:
                raise damaged(path, f"no block of samples starts at byte {offset - header.itemsize}")
            blocks.append((offset, stamp, count))
            offset += count * frame_bytes
    if offset > size:
        raise truncated(path, f"its last block lacks {offset - size} bytes")
    # Two amplifiers write a block of one sample as they synchronise.
    blocks = [block for block in blocks if block[2] > 1] or blocks
    if not any(count for *_, count in blocks):
        raise truncated(path, "it holds no sample")
    return np.array(blocks, dtype=np.int64).T


def _read_blocks(
    frames: Records, offsets: np.ndarray, counts: np.ndarray, rows: np.ndarray, start: int, stop: int
) -> np.ndarray:
    firsts, parts = np.cumsum(counts) - counts, []
    for block in np.flatnonzero((firsts < stop) & (firsts + counts > start)):
        low, high = max(start - firsts[block], 0), min(stop - firsts[block], counts[block])
        parts.append(frames._replace(offset=int(offsets[block])).read_rows(rows, low, high))
    return np.concatenate(parts, axis=1)


def _read_nev_header(log: Path) -> tuple[int, ...]:
    with log.open("rb") as file:
        head = file.read(_NEV_HEADER.size)
    if len(head) < _NEV_HEADER.size or not head.startswith((b"NEURALEV", b"BREVENTS")):
        raise InputError(f"{log} has no whole header of a NEV file. Copy it again, or move it away.")
    return _NEV_HEADER.unpack(head)


def _read_events(log: Path, samples: _Samples, notes: list[str]) -> pd.DataFrame:
    """The codes of the digital and serial ports, and the comments."""
    major, minor, offset, size, resolution, _ = _read_nev_header(log)
    start = np.dtype([("stamp", "<i8" if major >= 3 else "<u4"), ("id", "<u2")])
    packets = Records(log, offset, np.dtype([*start.descr, ("body", "u1", (size - start.itemsize,))]))
    count, rest = divmod(log.stat().st_size - offset, size)
    if rest or count < 0:
        notes.append("The .nev file ends within a packet, so its last events may be missing.")
    if count < 1:
        return event_table([], [], [])

    found, steps_back = _scan_packets(packets, count, _DISORDER * resolution)
    stamps = (found["stamp"].astype(np.int64) - samples.base * resolution) / resolution
    onsets = _locate_packets(stamps, steps_back, samples.clock, notes)
    body = found["body"]
    is_comment, reasons = found["id"] == _COMMENT, body[:, 0] * (found["id"] == _DIGITAL)
    is_code = reasons & 1 == 1
    codes = body[is_code, 2:4].astype(np.int64) @ [1, 256]
    tables = [
        event_table(onsets[is_code], np.zeros(len(codes)), map(str, codes)).assign(value=codes),
        event_table(onsets[is_comment], np.zeros(is_comment.sum()), map(_decode_comment, body[is_comment])),
    ]
    if (major, minor) < (2, 3):
        for number in range(1, 6):
            crossings = onsets[reasons >> number & 1 == 1]
            tables.append(
                event_table(crossings, np.zeros(len(crossings)), [f"ainp{number}"] * len(crossings))
            )
    return merge_events(tables)


def _scan_packets(packets: Records, count: int, disorder: float) -> tuple[np.ndarray, np.ndarray]:
    """The packets that are events, and how often the stamps of all packets had stepped back before each."""
    found, steps_back = [], []
    previous, total = 0, 0
    for batch in packets.scan(0, count):
        # A spike that does not fit one packet goes on in packets with no stamp.
        batch = batch[batch["stamp"] != 0xFFFFFFFF]
        if not len(batch):
            continue
        stamps = batch["stamp"].astype(np.int64)
        back = total + np.cumsum(np.diff(stamps, prepend=previous) < -disorder)
        is_event = np.isin(batch["id"], [_DIGITAL, _COMMENT])
        found.append(batch[is_event])
        steps_back.append(back[is_event])
        previous, total = stamps[-1], back[-1]
    return np.concatenate(found), np.concatenate(steps_back)


def _locate_packets(stamps: np.ndarray, steps_back: np.ndarray, clock: Clock, notes: list[str]) -> np.ndarray:
    """Onsets in seconds. After a reset of the clock, a stamp's lap follows from the order of the packets."""
    spans = clock.span_laps()
    last = len(spans) - 1
    if not last or not len(stamps):
        return clock.locate(stamps)
    laps = steps_back
    if steps_back[-1] != last:
        laps = _guess_laps(stamps, steps_back, spans)
        notes.append(
            "The clock was reset, and the .nev file does not show where. Each event is put in the first segment "
            "that fits its time and its order. Check them, or give events= as a table."
        )
    # Laps follow each other directly, so a stamp outside its own would land in another.
    too_early = (stamps < spans[laps, 0] - clock.period) & (laps > 0)
    too_late = (stamps > spans[laps, 1]) & (laps < last)
    return np.where(too_early | too_late, np.nan, clock.locate(stamps, laps))


def _guess_laps(stamps: np.ndarray, steps_back: np.ndarray, spans: np.ndarray) -> np.ndarray:
    laps, lap = [], 0
    for stamp, stepped in zip(stamps, np.diff(steps_back, prepend=0), strict=True):
        lap = min(lap + stepped, len(spans) - 1)
        fitting = np.flatnonzero((spans[lap:, 0] <= stamp) & (stamp <= spans[lap:, 1]))
        lap += fitting[0] if len(fitting) else 0
        laps.append(lap)
    return np.array(laps)


def _decode_comment(body: np.ndarray) -> str:
    is_utf16, text = body[0] == 1, body[6:].tobytes()
    return text.decode("utf-16-le", "ignore").partition("\0")[0] if is_utf16 else decode_field(text)
