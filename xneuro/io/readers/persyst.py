"""Persyst: a .lay header, and samples in a .dat file.

MNE takes the channels in the order of their lines, and fails on a Windows path or a missing birth date.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit
from xneuro.io.readers.files import find_data_file, frames_of, parse_settings, read_sections
from xneuro.io.readers.run import Run, check_frames, damaged, event_table
from xneuro.io.readers.segments import cut_stream, make_stream

_SAMPLE_TYPES = {"0": "<i2", "7": "<i4"}
_PRIVATE = ("first", "middle", "last", "fullname", "id", "medicalrecordn", "birthdate", "comments1")
# Samples whose time of day is off by more than this many seconds follow a pause.
_PAUSE = 0.05


def read_persyst(path: Path) -> list[Run]:
    """A .lay header, with its data."""
    sections = read_sections(path)
    about = parse_settings(sections.get("fileinfo", []))
    check_limit(path, "channels", int(about.get("waveformcount") or 0))
    if "file" not in about:
        raise InputError(
            f"{path} names no data file under [FileInfo], as a Persyst header does. Check its format."
        )
    data = find_data_file(path, about["file"])
    offset = int(about.get("headerlength") or 0)
    is_foreign = (
        about.get("filetype", "interleaved").lower() != "interleaved" and data.suffix.lower() != ".dat"
    )
    if is_foreign or offset:
        raise InputError(
            f"{path} describes another maker's file, {data.name}. Give that file, or export EDF."
        )
    if about.get("datatype") not in _SAMPLE_TYPES:
        raise InputError(
            f"{path} has DataType={about.get('datatype')}, and only 0 and 7 are known. Export it as EDF."
        )

    count, sfreq = int(about["waveformcount"]), float(about["samplingrate"])
    frames = frames_of(data, 0, _SAMPLE_TYPES[about["datatype"]], count)
    stream = make_stream(sfreq, frames.read_rows, check_frames(data, 0, frames.dtype.itemsize))
    stream = cut_stream(stream, _find_pauses(sections.get("sampletimes", []), sfreq))
    names = _name_channels(path, sections.get("channelmap", []), count)
    channels = pd.DataFrame({"name": names, "unit": "µV", "gain": float(about["calibration"])})
    patient = parse_settings(sections.get("patient", []))
    run = Run("Persyst", [path, data], channels, [stream])
    run.events = _parse_comments(sections.get("comments", []), run.notes)
    run.identifiers = [patient[key] for key in _PRIVATE if key in patient]
    return [run]


def _name_channels(path: Path, lines: list[str], count: int) -> list[str]:
    """The names in the order of the samples. Each line gives a name and its place, from 1."""
    entries = [line.rpartition("=") for line in lines if "=" in line]
    names = {int(place): name.strip() for name, _, place in entries}
    if len(names) < len(entries) or not set(names) <= set(range(1, count + 1)):
        raise damaged(path, f"its [ChannelMap] repeats a number, or has one outside 1 to {count}")
    return [names.get(place, f"ch{place}") for place in range(1, count + 1)]


def _find_pauses(lines: list[str], sfreq: float) -> np.ndarray:
    """The seconds of signal after which the time of day jumps."""
    samples, times = np.array(list(parse_settings(lines).items()), dtype=float).reshape(-1, 2).T
    slips = np.diff(times) - np.diff(samples) / sfreq
    # The time of day may start again at midnight.
    slips = (slips + 43200) % 86400 - 43200
    return samples[1:][np.abs(slips) > _PAUSE] / sfreq


def _parse_comments(lines: list[str], notes: list[str]) -> pd.DataFrame:
    """Each line has an onset, a duration, two fields of the viewer's, and text that may hold commas."""
    onsets, durations, texts = [], [], []
    for line in lines:
        try:
            onset, duration, _, _, text = line.split(",", 4)
            times = float(onset), float(duration)
        except ValueError:
            continue
        onsets.append(times[0])
        durations.append(times[1])
        texts.append(text)
    if len(texts) < len(lines):
        notes.append(f"{len(lines) - len(texts)} lines of [Comments] have no time, and are left out.")
    return event_table(onsets, durations, texts).sort_values(["onset", "duration"], ignore_index=True)
