"""BrainVision, Nihon Kohden and FIF, through MNE, with the checks that it lacks."""

import contextlib
import functools
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit
from xneuro.io.readers.files import (
    Records,
    find_companion,
    find_data_file,
    find_sibling,
    frames_of,
    parse_settings,
    read_sections,
)
from xneuro.io.readers.mne_tables import channel_table, epoch_table, list_identifiers, tabulate_annotations
from xneuro.io.readers.run import Run, check_frames, opened, stamp_of, trials_stream, truncated
from xneuro.io.readers.segments import ReadRows, make_stream

_BRAINVISION_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
# Offset and length of the patient's number, name and date of birth in a Nihon Kohden PNT file.
_PATIENT_FIELDS = ((0x604, 10), (0x62E, 20), (0x660, 10))
_NIHON_KOHDEN_LOSSES = {".21E": "channels have the amplifier's default names", ".LOG": "there are no events"}


def read_brainvision(path: Path) -> list[Run]:
    """A .vhdr header, with its data and markers."""
    sections = {title: parse_settings(lines) for title, lines in read_sections(path).items()}
    common = sections.get("common infos", {})
    if "numberofchannels" not in common:
        raise InputError(
            f"{path} states no NumberOfChannels, as a BrainVision header does. Check its format."
        )
    count = int(common["numberofchannels"])
    check_limit(path, "channels", count)
    data = find_data_file(path, common["datafile"], ".eeg", ".dat")
    markers = find_companion(path, common.get("markerfile", ""), ".vmrk")
    is_binary = common.get("dataformat", "BINARY").upper() == "BINARY"
    binary = _open_binary(data, count, common, sections["binary infos"]) if is_binary else None

    files = [path, data, *filter(None, [markers])]
    run, raw = _read_raw("BrainVision", files, _open_brainvision, data, markers)
    # Each entry has a name, a reference, a resolution and a unit, and may end early.
    entries = [
        [*sections["channel infos"][f"ch{number + 1}"].split(","), "", "", ""] for number in range(count)
    ]
    run.channels["name"] = [entry[0].replace(r"\1", ",") for entry in entries]
    run.channels["unit"] = [entry[3].strip() or "µV" for entry in entries]
    run.channels["gain"] = [float(entry[2] or 1) for entry in entries]
    if binary is None:
        run.channels["gain"] /= [channel["cal"] * channel["range"] for channel in raw.info["chs"]]
    else:
        run.streams = [make_stream(run.streams[0].sfreq, *binary)]
    if markers is None and common.get("markerfile"):
        run.notes.append("The marker file is missing, so the file's events and pauses are not known.")
    return [run]


def _open_binary(
    data: Path, count: int, common: dict[str, str], binary: dict[str, str]
) -> tuple[ReadRows, int]:
    """A way to read the samples, and how many there are. MNE would ignore their byte order."""
    sample = _BRAINVISION_TYPES[binary["binaryformat"]]
    offset = int(binary.get("dataoffset") or 0)
    length = check_frames(data, offset, count * np.dtype(sample).itemsize, int(common.get("datapoints") or 0))
    is_big_endian = binary.get("usebigendianorder", "").upper() == "YES"
    if is_big_endian and sample == "f4":
        # Writers differ on whether the key holds for floats. In the wrong order, their sizes are wild.
        is_big_endian = _spread_exponents(data, ">f4") < _spread_exponents(data, "<f4")
    sample = (">" if is_big_endian else "<") + sample
    if common.get("dataorientation", "").upper() == "VECTORIZED":
        return functools.partial(_read_vectorized, Records(data, offset, np.dtype(sample)), length), length
    return frames_of(data, offset, sample, count).read_rows, length


def _spread_exponents(data: Path, sample: str) -> float:
    """How far from 1 the first values lie, in powers of two."""
    exponents = np.fromfile(data, sample.replace("f", "u"), 2**16) >> 23 & 0xFF
    return float(np.abs(exponents.astype(int) - 127).mean())


def _read_vectorized(samples: Records, length: int, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
    return np.stack([samples.read(row * length + start, row * length + stop) for row in rows.tolist()])


def _open_brainvision(path: Path, data: Path, markers: Path | None, verbose: str = "error") -> Any:
    import mne

    # MNE fails on two channels of one name, so it reads a header in which each is called by its number.
    head = re.split(rb"\[Coordinates\]|\[Comment\]", path.read_bytes())[0]
    numbered = re.sub(rb"(?im)^(Ch\d+)=[^,\r\n]*", rb"\1=\1", head).replace(b"=UINT_16", b"=INT_16")
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder, "numbered.vhdr")
        header.write_bytes(numbered)
        overrides = {"data_fname": data, "marker_fname": markers or False}
        return mne.io.read_raw_brainvision(header, overrides=overrides, verbose=verbose)


def read_nihon_kohden(path: Path) -> list[Run]:
    """An .EEG file, with the .21E, .LOG and .PNT beside it."""
    beside = {ending: file for ending in (".21E", ".LOG", ".PNT") if (file := find_sibling(path, ending))}
    run, raw = _read_raw("Nihon Kohden", [path, *beside.values()], _open_raw, "read_raw_nihon")
    if list(run.channels["name"]) != raw.ch_names:
        raise InputError(f"{path} has two channels of one name, which MNE scales wrongly. Export it as EDF.")
    for ending, loss in _NIHON_KOHDEN_LOSSES.items():
        if ending not in beside:
            run.notes.append(f"No {ending} file lies beside the recording, so {loss}.")
    if ".PNT" in beside:
        patient = beside[".PNT"].read_bytes()
        for start, length in _PATIENT_FIELDS:
            run.identifiers.append(patient[start : start + length].decode("latin-1").strip("\0"))
    return [run]


def read_fif(path: Path) -> list[Run]:
    """Raw or epoched FIF."""
    import mne

    with warnings.catch_warnings(action="ignore"):
        is_epoched = mne.what(path) == "epochs"
    if not is_epoched:
        return [_read_raw("FIF", [path], _open_raw, "read_raw_fif")[0]]
    _, epochs = opened(_load_epochs, stamp_of([path]), path)
    stream = trials_stream(float(epochs.info["sfreq"]), epochs.tmin, _load_epochs, path)
    run = Run(
        "FIF", [path], _describe_channels("FIF", epochs.info), [stream], epoch_table(epochs), epoched=True
    )
    run.identifiers = list_identifiers(epochs.info)
    return [run]


def _load_epochs(path: Path) -> tuple[np.ndarray, Any]:
    import mne

    epochs = mne.read_epochs(path, verbose="error")
    return epochs.get_data(np.arange(len(epochs.ch_names)), copy=False), epochs


def _open_raw(path: Path, reader: str, verbose: str = "error") -> Any:
    import mne

    return getattr(mne.io, reader)(path, verbose=verbose)


def _read_raw(form: str, files: list[Path], opener: Callable[..., Any], *arguments: Any) -> tuple[Run, Any]:
    """The run that `opener(files[0], *arguments)` gives, and MNE's object."""
    # MNE prints its warnings as well as raising them.
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(None):
        warnings.simplefilter("always")
        raw = opener(files[0], *arguments, "warning")
    load = functools.partial(opened, opener, stamp_of(files), files[0], *arguments)
    stream = make_stream(float(raw.info["sfreq"]), functools.partial(_read_samples, load), raw.n_times)
    # A long FIF file goes on in others.
    parts = [Path(name) for name in raw.filenames[1:]]
    run = Run(form, files + parts, _describe_channels(form, raw.info), [stream], tabulate_annotations(raw))
    run.identifiers = list_identifiers(raw.info)
    for warning in caught:
        text = str(warning.message)
        if "Invalid tag" in text or "but next file" in text:
            raise truncated(files[0], "it ends early, or a later part of it is missing")
        if lost := re.search(r"Omitted (\d+) annotation", text):
            run.notes.append(f"{lost[1]} of the file's events lie outside its samples. It may be truncated.")
        else:
            warnings.warn(warning.message, stacklevel=1)
    return run, raw


def _read_samples(load: Any, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
    return load().get_data(rows, start=start, stop=stop)


def _describe_channels(form: str, info: Any) -> pd.DataFrame:
    table = channel_table(info)
    table["name"] = _restore_twins(list(table["name"]), any_name=form == "Nihon Kohden")
    if form == "FIF":
        return table.assign(unit="V", kind=table["kind"].replace("eeg", ""))
    # Elsewhere MNE guesses the kinds, and positions are those of a scalp template if there are any.
    return table[["name"]].assign(unit="µV", gain=1e6, kind="")


def _restore_twins(names: list[str], any_name: bool) -> list[str]:
    """MNE tells twins apart as A1-0 and A1-1, which look like bipolar pairs."""
    twins = {name[:-2] for name in names if name.endswith("-0") and name[:-1] + "1" in names}
    twins = {stem for stem in twins if any_name or re.search(r"(?i)(\d|ref)$", stem)}
    stems = [re.sub(r"-\d+$", "", name) for name in names]
    return [stem if stem in twins else name for stem, name in zip(stems, names, strict=True)]
