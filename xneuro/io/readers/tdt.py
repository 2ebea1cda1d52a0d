"""A block of Tucker-Davis Technologies: an index (.tsq), and samples in a .tev file or in .sev files.

Neo can take one store's .sev files for another's, calls volts microvolts and misreads the values of events.
So the index is read here, and tested against Neo where Neo is right.
"""

import functools
import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro.io.limits import check_limit
from xneuro.io.readers.clock import Alignment, Clock, ReadChannel, align_channels, fit_clock
from xneuro.io.readers.files import Records, decode_field, find_sibling, list_files
from xneuro.io.readers.run import (
    Run,
    check_frames,
    damaged,
    event_table,
    merge_events,
    opened,
    stamp_of,
    truncated,
)

# An event keeps its value where a block of samples keeps its offset, and its partner in place of a channel.
_ENTRY = np.dtype(
    {
        "names": [
            "words",
            "type",
            "store",
            "channel",
            "partner",
            "stamp",
            "offset",
            "value",
            "format",
            "rate",
        ],
        "formats": ["<i4", "<i4", "S4", "<u2", "S4", "<f8", "<i8", "<f8", "<i4", "<f4"],
        "offsets": [0, 4, 8, 12, 12, 16, 24, 24, 32, 36],
    }
)
_TYPE_BITS, _STREAM, _ONSET, _OFFSET, _IN_SEV_FILES = 0xFF0F, 0x8101, 0x101, 0x102, 0x10
_SAMPLE_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "i1", 4: "<f8", 5: "<i8"}
# Version, store, channel, format, decimation and the power of two in the rate.
_SEV_HEADER = struct.Struct("<11xB4sH6xBBH12x")
_MOST_AUX = 8


class _Channel(NamedTuple):
    store: str
    number: int
    sample: np.dtype
    clock: Clock
    read: ReadChannel


def read_tdt(path: Path, *, stores: Any = None) -> list[Run]:
    """A block's folder, or a file in it. `stores` names those with contacts; by default the largest."""
    folder = path if path.is_dir() else path.parent
    indexes = [path] if path.suffix.lower() == ".tsq" else list_files(folder, ".tsq")
    if len(indexes) != 1:
        raise InputError(
            f"{folder} has {len(indexes)} .tsq files, and a TDT block has one. Give its .tsq file."
        )
    index = indexes[0]
    entries, blocks = opened(_load_index, stamp_of([index]), index)
    data, singles = find_sibling(index, ".tev"), list_files(folder, ".sev")

    found = _list_sev_channels(singles)
    in_sev_files = {(channel.store, channel.number) for channel in found}
    found += [_find_tev_channel(index, data, key) for key in blocks if key not in in_sev_files]
    if not found:
        raise InputError(f"{index} lists no stream of samples. Give the block of the recording.")
    notes: list[str] = []
    neural, aux = _choose_stores(index, found, stores, notes)
    found = sorted((c for c in found if c.store in neural + aux), key=lambda channel: channel[:2])
    check_limit(index, "channels", len(found))

    names = [f"{channel.store} {channel.number}" for channel in found]
    alignment = align_channels(
        names, [channel.clock for channel in found], [channel.read for channel in found]
    )
    table = alignment.places.assign(
        name=names,
        # Whole numbers were scaled by a factor that only the experiment's circuit knows.
        unit=["V" if channel.sample.kind == "f" else "" for channel in found],
        aux=[channel.store in aux for channel in found],
    )
    if any(
        b"gap detected" in log.read_bytes() for log in list_files(folder, ".txt") if log.stem.endswith("_log")
    ):
        notes.append(
            "The streamer's log reports gaps in the .sev files. Events after a gap may be off their samples."
        )
    files = [index, *filter(None, [data]), *singles]
    events = _read_events(entries, alignment)
    return [Run("TDT", files, table, alignment.streams, events, notes=notes + alignment.notes)]


def _load_index(index: Path) -> tuple[np.ndarray, dict[tuple[str, int], np.ndarray]]:
    """The entries, with stamps from the block's start; and which are the samples of each store and channel."""
    count = check_frames(index, 0, _ENTRY.itemsize)
    entries = Records(index, 0, _ENTRY).read(0, count)
    if count < 3 or entries["store"][1] != b"\1":
        raise InputError(f"{index} does not start as the index of a TDT block does. Check its format.")
    entries["stamp"] -= entries["stamp"][1]
    rows = np.flatnonzero(entries["type"] & _TYPE_BITS == _STREAM)
    keys = pd.DataFrame({"store": entries["store"][rows].view("<u4"), "channel": entries["channel"][rows]})
    blocks = {}
    for members in keys.groupby(["store", "channel"]).indices.values():
        first = entries[rows[members[0]]]
        blocks[decode_field(first["store"]), int(first["channel"])] = rows[members]
    return entries, blocks


def _find_tev_channel(index: Path, data: Path | None, key: tuple[str, int]) -> _Channel:
    load = functools.partial(opened, _load_index, stamp_of([index]), index)
    entries, blocks = load()
    found = entries[blocks[key]]
    if data is None or found["type"][0] & _IN_SEV_FILES:
        ending = ".sev" if found["type"][0] & _IN_SEV_FILES else ".tev"
        raise InputError(
            f"The {ending} file with channel {key[1]} of {key[0]} is missing. Put it in {index.parent}."
        )
    sample = np.dtype(_SAMPLE_TYPES[found["format"][0]])
    # The size counts words of four bytes, and includes the entry itself.
    size = 4 * int(found["words"][0]) - _ENTRY.itemsize
    if size < sample.itemsize or (found["words"] != found["words"][0]).any() or found["offset"].min() < 0:
        raise damaged(index, f"the blocks of {key[0]} differ in size, or lie nowhere")
    if int(found["offset"].max()) + size > data.stat().st_size:
        raise truncated(data, f"it ends before the last samples of {key[0]}")
    counts = np.full(len(found), size // sample.itemsize)
    clock = fit_clock(found["stamp"], counts, float(found["rate"][0]), drifts=False)
    return _Channel(
        *key, sample, clock, functools.partial(_read_tev, load, data, key, sample, int(counts[0]))
    )


def _read_tev(
    load: Any, data: Path, key: tuple[str, int], sample: np.dtype, count: int, start: int, stop: int
) -> np.ndarray:
    """Samples of a channel whose blocks hold `count` each."""
    entries, blocks = load()
    first, skipped = divmod(start, count)
    wanted = blocks[key][first : -(-stop // count)]
    parts = []
    with data.open("rb", buffering=0) as file:
        for offset in entries["offset"][wanted].tolist():
            file.seek(offset)
            parts.append(file.read(count * sample.itemsize))
    return np.frombuffer(b"".join(parts), sample)[skipped : skipped + stop - start]


def _list_sev_channels(files: list[Path]) -> list[_Channel]:
    """The channels in .sev files. A long one goes on in files that end in -1h, -2h and so on."""
    parts: dict[tuple[str, int, float], list[Records]] = {}
    for file in files:
        with file.open("rb") as stream:
            head = stream.read(_SEV_HEADER.size)
        if len(head) < _SEV_HEADER.size:
            raise truncated(file, "it ends within its header")
        version, store, number, form, decimation, power = _SEV_HEADER.unpack(head)
        if not 0 < version < 4 or form & 7 not in _SAMPLE_TYPES:
            raise InputError(
                f"{file} has a header of version {version} and format {form}, not known here. Export EDF."
            )
        # Before version 3, the store's name in the header may be reversed.
        in_name = re.findall(r"(?=_(.{4})_)", file.stem)
        name = in_name[-1] if version < 3 and in_name else decode_field(store)
        rate = 25e6 * 2.0 ** (power - 12) / decimation
        records = Records(file, _SEV_HEADER.size, np.dtype(_SAMPLE_TYPES[form & 7]))
        parts.setdefault((name, number, rate), []).append(records)
    channels = []
    for (name, number, rate), hours in parts.items():
        counts = np.array([check_frames(hour.path, hour.offset, hour.dtype.itemsize) for hour in hours])
        clock = fit_clock(np.zeros(1), counts.sum(keepdims=True), rate, drifts=False)
        channels.append(
            _Channel(name, number, hours[0].dtype, clock, functools.partial(_read_sev, hours, counts))
        )
    return channels


def _read_sev(hours: list[Records], counts: np.ndarray, start: int, stop: int) -> np.ndarray:
    firsts = np.cumsum(counts) - counts
    lows, highs = np.clip(start - firsts, 0, counts), np.clip(stop - firsts, 0, counts)
    return np.concatenate(
        [hours[hour].read(lows[hour], highs[hour]) for hour in np.flatnonzero(highs > lows)]
    )


def _choose_stores(
    index: Path, channels: list[_Channel], wanted: Any, notes: list[str]
) -> tuple[list[str], list[str]]:
    """The stores that hold contacts, and those that go to aux."""
    table = pd.DataFrame({"store": [c.store for c in channels], "rate": [c.clock.sfreq for c in channels]})
    stores = table.groupby("store")["rate"].agg(["size", "max"])
    if wanted is None:
        largest = stores[stores["size"] == stores["size"].max()]
        neural = list(largest.index[largest["max"] == largest["max"].min()])
    else:
        neural = wanted.replace(",", " ").split() if isinstance(wanted, str) else list(as_list(wanted))
    remedy = 'reader_options={"stores": [...]} names those with contacts.'
    if not neural or not set(neural) <= set(stores.index):
        raise InputError(f"{index} has the stores {listing(stores.index)}. {remedy}")
    others = stores.drop(index=neural)
    aux, unread = list(others.index[others["size"] <= _MOST_AUX]), others.index[others["size"] > _MOST_AUX]
    if wanted is None and len(stores) > 1:
        notes.append(
            f"Contacts are taken from {listing(neural)}. In aux: {listing(aux)}. Not read: {listing(unread)}. {remedy}"
        )
    return neural, aux


def _read_events(entries: np.ndarray, alignment: Alignment) -> pd.DataFrame:
    """The onsets of each store of events, with their values, and the time to their offsets."""
    types = entries["type"] & _TYPE_BITS
    onsets, offsets = entries[types == _ONSET], entries[types == _OFFSET]
    tables = []
    # Tick counts the seconds of every recording.
    for store in np.setdiff1d(onsets["store"], [b"Tick"]):
        found = onsets[onsets["store"] == store]
        ends = np.sort(offsets["stamp"][offsets["partner"] == store])
        following = np.append(ends, np.nan)[np.searchsorted(ends, found["stamp"])]
        durations = np.nan_to_num(following - found["stamp"])
        table = event_table(alignment.locate(found["stamp"]), durations, [decode_field(store)] * len(found))
        tables.append(table.assign(value=found["value"]))
    return merge_events(tables)
