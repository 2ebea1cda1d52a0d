"""BrainVision, Nihon Kohden, Persyst, EEGLAB and FIF, through MNE, with the checks that it lacks."""

import contextlib
import functools
import re
import tempfile
import warnings
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit
from xneuro.io.readers.mne_tables import annotation_table, channel_table, epoch_table, stretches_of
from xneuro.io.readers.run import Run, Stream, check_frames, opened, stamp_of, trials_stream, truncated

_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
# Offset and length of the patient's number, name and date of birth in a Nihon Kohden PNT file.
_PATIENT_FIELDS = ((0x604, 10), (0x62E, 20), (0x660, 10))


def read_brainvision(path: Path) -> list[Run]:
    """A .vhdr header, with its data and markers."""
    sections = _sections(path)
    common = {key.lower(): value for key, value in sections.get("common infos", [])}
    count = int(common["numberofchannels"])
    check_limit(path, "channels", count)
    data = _data_file(path, common["datafile"], ".eeg", ".dat")
    markers = _companion(path, common.get("markerfile", ""), ".vmrk")
    if common.get("dataformat", "BINARY").upper() == "BINARY":
        width = _SAMPLE_BYTES[{k.lower(): v for k, v in sections["binary infos"]}["binaryformat"]]
        check_frames(data, 0, count * width, int(common.get("datapoints") or 0))
    run, raw = _run("BrainVision", [path, data, *filter(None, [markers])], _open_brainvision, (data, markers))
    if markers is None and common.get("markerfile"):
        run.notes.append("The marker file is missing, so the file's events and pauses are not known.")
    entries = {key.lower(): [*value.split(","), "", "", ""] for key, value in sections["channel infos"]}
    fields = [entries[f"ch{number + 1}"] for number in range(count)]
    run.channels["name"] = [field[0].replace(r"\1", ",") for field in fields]
    run.channels["unit"] = [field[3].strip() or "µV" for field in fields]
    run.channels["gain"] = [
        float(field[2] or 1) / (channel["cal"] * channel["range"])
        for field, channel in zip(fields, raw.info["chs"], strict=True)
    ]
    return [run]


def read_persyst(path: Path) -> list[Run]:
    """A .lay header, with its data."""
    sections = _sections(path)
    about = {key.lower(): value for key, value in sections["fileinfo"]}
    count = int(about["waveformcount"])
    check_limit(path, "channels", count)
    data = _data_file(path, about["file"])
    if int(about.get("headerlength") or 0):
        raise InputError(
            f"{path} describes another maker's file, {data.name}. Give that file, or export EDF."
        )
    check_frames(data, 0, count * (4 if int(about["datatype"]) == 7 else 2))
    clock = np.array(sections.get("sampletimes", []), dtype=float).reshape(-1, 2)
    slips = np.diff(clock[:, 1]) - np.diff(clock[:, 0]) / float(about["samplingrate"])
    run, _ = _run(
        "Persyst", [path, data], _open, "read_raw_persyst", edges=clock[1:, 0][np.abs(slips) > 0.05]
    )
    run.channels["name"] = [name for name, _ in sections["channelmap"]]
    private = ("first", "last", "fullname", "id", "medicalrecordn", "birthdate", "comments1")
    run.identifiers += [value for key, value in sections.get("patient", []) if key.lower() in private]
    return [run]


def read_nihon_kohden(path: Path) -> list[Run]:
    """An .EEG file, with the .21E, .LOG and .PNT beside it."""
    beside = {end: file for end in (".21E", ".LOG", ".PNT") if (file := _sibling(path, end))}
    run, raw = _run("Nihon Kohden", [path, *beside.values()], _open, "read_raw_nihon")
    if list(run.channels["name"]) != raw.ch_names:
        raise InputError(f"{path} has two channels of one name, which MNE scales wrongly. Export it as EDF.")
    for end, loss in (
        (".21E", "channels have the amplifier's default names"),
        (".LOG", "there are no events"),
    ):
        if end not in beside:
            run.notes.append(f"No {end} file lies beside the recording, so {loss}.")
    if ".PNT" in beside:
        patient = beside[".PNT"].read_bytes()
        run.identifiers += [patient[at : at + n].decode("latin-1").strip("\0") for at, n in _PATIENT_FIELDS]
    return [run]


def read_eeglab(path: Path) -> list[Run]:
    """A .set file, continuous or epoched, with its .fdt if it has one."""
    files = [path, *filter(None, [_sibling(path, ".fdt")])]
    try:
        run, raw = _run("EEGLAB", files, _open, "read_raw_eeglab")
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return [_epochs("EEGLAB", files, "read_epochs_eeglab")]
    if Path(raw.filenames[0]).suffix.lower() == ".fdt":
        check_frames(Path(raw.filenames[0]), 0, 4 * len(raw.ch_names), raw.n_times)
    return [run]


def read_fif(path: Path) -> list[Run]:
    """Raw or epoched FIF."""
    import mne

    with warnings.catch_warnings(action="ignore"):
        is_epoched = mne.what(path) == "epochs"
    return [
        _epochs("FIF", [path], "read_epochs") if is_epoched else _run("FIF", [path], _open, "read_raw_fif")[0]
    ]


def _sections(path: Path) -> dict[str, list[tuple[str, str]]]:
    """The entries of a header in the style of an INI file, where keys may repeat."""
    check_limit(path, "bytes of table", path.stat().st_size)
    content = path.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    sections: dict[str, list[tuple[str, str]]] = {}
    entries: list[tuple[str, str]] = []
    for line in map(str.strip, text.splitlines()):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1].lower(), [])
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries.append((key.strip(), value.strip()))
    return sections


def _sibling(path: Path, suffix: str) -> Path | None:
    return next(
        (p for end in (suffix.upper(), suffix.lower()) if (p := path.with_suffix(end)).is_file()), None
    )


def _companion(header: Path, stated: str, *suffixes: str) -> Path | None:
    """The file that a header names, or that was renamed along with it."""
    named = header.with_name(PureWindowsPath(stated).name or "?")
    renamed = [file for suffix in suffixes if (file := _sibling(header, suffix))]
    if named.is_file() and renamed and named.stem.lower() != header.stem.lower():
        raise InputError(
            f"{header} names {named.name}, and {renamed[0].name} lies beside it too. Correct the header, or "
            "move the wrong file away."
        )
    return named if named.is_file() else next(iter(renamed), None)


def _data_file(header: Path, stated: str, *suffixes: str) -> Path:
    data = _companion(header, stated, *suffixes)
    if data is None:
        raise InputError(
            f"{header} is a header, and its data file {stated} is missing. Put it in that folder."
        )
    return data


def _open(path: Path, reader: str, verbose: str = "error") -> Any:
    import mne

    # MNE prints a birth date that it cannot parse.
    with contextlib.redirect_stdout(None):
        return getattr(mne.io, reader)(path, verbose=verbose)


def _open_brainvision(path: Path, files: tuple[Path, Path | None], verbose: str = "error") -> Any:
    import mne

    # MNE fails on two channels of one name, so it reads a header in which each is called by its number.
    head = re.split(rb"\[Coordinates\]|\[Comment\]", path.read_bytes())[0]
    numbered = re.sub(rb"(?im)^(Ch\d+)=[^,\r\n]*", rb"\1=\1", head)
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder, "numbered.vhdr")
        header.write_bytes(numbered)
        overrides = {"data_fname": files[0], "marker_fname": files[1] or False}
        return mne.io.read_raw_brainvision(header, overrides=overrides, verbose=verbose)


def _run(form: str, files: list[Path], opener: Any, how: Any, edges: Any = ()) -> tuple[Run, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = opener(files[0], how, "warning")
    said = "\n".join(str(warning.message) for warning in caught)
    if "Invalid tag" in said or "but next file" in said:
        raise truncated(files[0], "it ends early, or a later part of it is missing")
    sfreq, spans = float(raw.info["sfreq"]), stretches_of(raw, edges)
    read = functools.partial(_read, functools.partial(opened, opener, stamp_of(files), files[0], how), spans)
    stream = Stream(sfreq, spans[:, 0] / sfreq, spans[:, 1] - spans[:, 0], read)
    run = Run(form, files, _channels(form, raw.info), [stream], annotation_table(raw))
    run.identifiers += _identifiers(raw.info)
    if lost := re.search(r"Omitted (\d+) annotation", said):
        run.notes.append(f"{lost[1]} of the file's events lie outside its samples. It may be truncated.")
    return run, raw


def _read(load: Any, spans: np.ndarray, rows: np.ndarray, segment: int, start: int, stop: int) -> np.ndarray:
    return load().get_data(rows, start=int(spans[segment, 0]) + start, stop=int(spans[segment, 0]) + stop)


def _load_epochs(path: Path, reader: str) -> tuple[np.ndarray, Any]:
    import mne

    epochs = getattr(mne, reader)(path, verbose="error")
    return epochs.get_data(np.arange(len(epochs.ch_names)), copy=False), epochs


def _epochs(form: str, files: list[Path], reader: str) -> Run:
    _, epochs = opened(_load_epochs, stamp_of(files[:1]), files[0], reader)
    stream = trials_stream(float(epochs.info["sfreq"]), epochs.tmin, _load_epochs, files[0], reader)
    channels, events = _channels(form, epochs.info), epoch_table(epochs)
    return Run(form, files, channels, [stream], events, epoched=True, identifiers=_identifiers(epochs.info))


def _channels(form: str, info: Any) -> pd.DataFrame:
    table = channel_table(info)
    # MNE tells twins apart as A1-0 and A1-1, which look like bipolar pairs.
    names = set(table["name"])
    twins = {name[:-2] for name in names if name.endswith("-0") and name[:-1] + "1" in names}
    twins = {stem for stem in twins if form == "Nihon Kohden" or re.search(r"(?i)(\d|ref)$", stem)}
    table["name"] = [
        stem if (stem := re.sub(r"-\d+$", "", name)) in twins else name for name in table["name"]
    ]
    if form == "FIF":
        return table.assign(unit="V", kind=table["kind"].replace("eeg", ""))
    # Elsewhere MNE guesses the kinds, and positions are those of a scalp template if there are any.
    kinds = table["kind"].replace("eeg", "") if form == "EEGLAB" else ""
    gain = np.where(table["kind"] == "trigger", 1.0, 1e6) if form == "EEGLAB" else 1e6
    return table[["name"]].assign(unit="µV", gain=gain, kind=kinds)


def _identifiers(info: Any) -> list[str]:
    patient = info["subject_info"] or {}
    return [str(patient[key]) for key in patient if key.endswith(("name", "id", "birthday")) and patient[key]]
