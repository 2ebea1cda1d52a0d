"""MEF3, whose blocks pymef decodes.

MNE's reader closes the gaps between blocks, and refuses channels that differ in rate or length.
"""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, import_extra
from xneuro.io.limits import check_limit
from xneuro.io.readers.clock import Alignment, align_channels, fit_clock
from xneuro.io.readers.files import Records, decode_field, list_files, pad_numbers
from xneuro.io.readers.run import Run, damaged, event_table, merge_events, opened, stamp_of, truncated

_HEADER_BYTES, _METADATA_BYTES = 1024, 2**14
_INDEX = np.dtype([("offset", "<i8"), ("time", "V16"), ("samples", "<u4"), ("bytes", "<u4"), ("rest", "V24")])
_PRIVATE = ("subject_name_1", "subject_name_2", "subject_ID")


def read_mef(path: Path, *, password: str = "") -> list[Run]:
    """A .mefd folder. An encrypted one needs its `password`."""
    folders = list_files(path, ".timd")
    if not folders:
        raise InputError(f"{path} is a MEF3 folder with no channel (.timd) in it. Copy it again.")
    check_limit(path, "channels", len(folders))
    files = [file for folder in folders for file in _check_channel(folder)]
    files += list_files(path, ".rdat")
    load = functools.partial(opened, _open_session, stamp_of(files), path, str(password))
    session = load()
    about = session.session_md["time_series_channels"]
    names = sorted(
        about, key=lambda name: (_get_number(about[name], "acquisition_channel_number"), pad_numbers(name))
    )

    base = int(session.get_channel_toc(names[0])[3, 0])
    clocks, reads = [], []
    for name in names:
        _, counts, firsts, stamps = session.get_channel_toc(name)
        if (firsts - firsts[0] != np.cumsum(counts) - counts).any():
            raise InputError(
                f"The MEF3 segments of {name} in {path} do not number their samples in turn. Export EDF."
            )
        clocks.append(
            fit_clock((stamps - base) / 1e6, counts, _get_number(about[name], "sampling_frequency"))
        )
        reads.append(functools.partial(_read_samples, load, name, int(firsts[0])))
    alignment = align_channels(names, clocks, reads)

    channels = pd.DataFrame([_describe_channel(name, about[name]) for name in names]).join(alignment.places)
    run = Run("MEF3", files, channels, alignment.streams, notes=alignment.notes)
    run.events = _read_events(session, base, alignment)
    patient = about[names[0]].get("section_3")
    run.identifiers = [] if patient is None else [decode_field(patient[key][0]) for key in _PRIVATE]
    return [run]


def _check_channel(folder: Path) -> list[Path]:
    """A channel's files, once they are known to be whole. pymef ends the process on some that are not."""
    files = []
    for segment in list_files(folder, ".segd"):
        metadata, index, data = (segment / f"{segment.stem}.{ending}" for ending in ("tmet", "tidx", "tdat"))
        for file in (metadata, index, data):
            if not file.is_file():
                raise InputError(f"{file} is missing from this MEF3 recording. Copy the folder again.")
            with file.open("rb") as stream:
                head = stream.read(_HEADER_BYTES)
            if head[8:12] != file.suffix[1:].encode() or head[13:14] != b"\3":
                raise damaged(file, "it does not start as a MEF3 file does")
        count, rest = divmod(index.stat().st_size - _HEADER_BYTES, _INDEX.itemsize)
        if rest or count < 1 or metadata.stat().st_size < _METADATA_BYTES:
            raise truncated(segment, "its MEF3 index or metadata end early")
        last = Records(index, _HEADER_BYTES, _INDEX).read(count - 1, count)[0]
        if abs(int(last["offset"])) + int(last["bytes"]) > data.stat().st_size:
            raise truncated(data, "it ends before its last MEF3 block")
        files += [data, index, metadata]
    if not files:
        raise InputError(f"{folder} is a MEF3 channel with no segment (.segd) in it. Copy the folder again.")
    return files


def _open_session(path: Path, password: str) -> Any:
    sessions = import_extra("pymef.mef_session", "mef")
    try:
        return sessions.MefSession(str(path), password)
    except RuntimeError as error:
        if "password" not in str(error):
            raise
        raise InputError(
            f'{path} is encrypted MEF3, and needs its password. Give it as reader_options={{"password": ...}}.'
        ) from None


def _get_number(channel: dict[str, Any], key: str) -> float:
    return float(channel["section_2"][key][0])


def _describe_channel(name: str, channel: dict[str, Any]) -> dict[str, object]:
    # Zero stands for a factor that was not entered. A negative one inverts the signal.
    gain = _get_number(channel, "units_conversion_factor") or 1.0
    return {"name": name, "unit": decode_field(channel["section_2"]["units_description"][0]), "gain": gain}


def _read_samples(load: Any, name: str, first: int, start: int, stop: int) -> np.ndarray:
    return load().read_ts_channels_sample(name, [first + start, first + stop])


def _read_events(session: Any, base: int, alignment: Alignment) -> pd.DataFrame:
    """The records of the session, its channels and their segments. One that several hold counts once."""
    records = session.read_records() if _has_records(session.session_md) else []
    for name, channel in session.session_md["time_series_channels"].items():
        if _has_records(channel):
            records += session.read_records(name)
        for title, segment in channel["segments"].items():
            if _has_records(segment):
                records += session.read_records(name, int(title.rpartition("-")[2]))
    records = [record for record in records if "time" in record]
    table = event_table(
        alignment.locate([(int(record["time"]) - base) / 1e6 for record in records]),
        [max(int(record.get("duration", 0)), 0) / 1e6 for record in records],
        [record.get("text") or record["type"] for record in records],
    )
    return merge_events([table.drop_duplicates()])


def _has_records(level: dict[str, Any]) -> bool:
    return bool(level.get("records_info", {}).get("records"))
