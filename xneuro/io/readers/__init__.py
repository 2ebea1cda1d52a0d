"""Find a file's format, and read its header."""

import errno
import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from xneuro._model.errors import InputError, XneuroError, listing
from xneuro._model.labels import distinct_labels
from xneuro.io.limits import check_limit
from xneuro.io.privacy import scrubbed
from xneuro.io.readers import (
    bci2000,
    blackrock,
    edf,
    eeglab,
    matlab,
    mef,
    micromed,
    mne_files,
    neuralynx,
    nwb,
    persyst,
    tdt,
)
from xneuro.io.readers.files import find_sibling, is_apple_double, list_files
from xneuro.io.readers.run import Run, damaged, truncated
from xneuro.io.readers.segments import apply_marks

Reader = Callable[..., list[Run]]

READERS: dict[str, Reader] = {
    **dict.fromkeys([".edf", ".bdf", ".rec"], edf.read_edf),
    ".vhdr": mne_files.read_brainvision,
    ".eeg": mne_files.read_nihon_kohden,
    ".set": eeglab.read_eeglab,
    **dict.fromkeys([".fif", ".fif.gz"], mne_files.read_fif),
    ".lay": persyst.read_persyst,
    ".mat": matlab.read_matlab,
    **{f".ns{number}": blackrock.read_blackrock for number in range(1, 7)},
    ".ncs": neuralynx.read_neuralynx,
    ".dat": bci2000.read_bci2000,
    ".nwb": nwb.read_nwb,
    ".mefd": mef.read_mef,
    ".trc": micromed.read_micromed,
    **dict.fromkeys([".tsq", ".tev", ".tbk", ".sev"], tdt.read_tdt),
}
# A data file stands for the header beside it.
_HEADERS = {".eeg": [".vhdr"], ".vmrk": [".vhdr"], ".dat": [".vhdr", ".lay"], ".fdt": [".set"]}
# Many makers use these endings, so the first bytes must tell.
_MARKS = {
    ".dat": ("BCI2000", (b"BCI2000V", b"HeaderLen")),
    ".eeg": ("Nihon Kohden", (b"EEG-", b"QI-", b"DAE-")),
}
_NATUS = (".erd", ".ent", ".stc", ".etc", ".snc")
_TABLES = (".csv", ".tsv", ".xlsx", ".textgrid", ".eaf", ".fcsv")
# What MNE says of file names, dates and units concerns nothing that is taken from it.
_IRRELEVANT = re.compile(
    r"naming conventions|[Mm]easurement date|meas_date|Limited \d+ annotation|No (21E|LOG|PNT) file|"
    r"unit for channel|[Cc]oordinate information|Channel names are not unique|(?i:(high|low)pass|software filter)"
)


def read_runs(paths: Sequence[Path], options: Mapping[str, Any]) -> list[Run]:
    """The recordings in `paths`, in that order. Several .ncs files are the channels of one."""
    for path in paths:
        if not path.exists():
            cause = "is a link to a file that is not there" if path.is_symlink() else "does not exist"
            raise InputError(f"{path} {cause}. Check the path, and that the file was downloaded.")
    if all(map(is_apple_double, paths)):
        raise InputError(
            f"{paths[0]} holds macOS's notes on a file, and no recording. Give {paths[0].name[2:]}."
        )
    paths = [path for path in paths if not is_apple_double(path)]
    if all(path.suffix.lower() == ".ncs" for path in paths):
        return _read(neuralynx.read_neuralynx, paths, options)
    runs = []
    for path in paths:
        reader, source = (_choose_for_folder(path), path) if path.is_dir() else _choose_for_file(path)
        runs += _read(reader, [source], options)
    return runs


def _choose_for_folder(folder: Path) -> Reader:
    if folder.suffix.lower() == ".mefd":
        return mef.read_mef
    if list_files(folder, ".ncs"):
        return neuralynx.read_neuralynx
    if list_files(folder, ".tsq"):
        return tdt.read_tdt
    if list_files(folder, ".erd"):
        raise _refuse_natus(folder)
    if blocks := sorted(index.parent.name for index in folder.glob("*/[!.]*.tsq")):
        raise InputError(
            f"{folder} is a TDT tank with the blocks {listing(blocks)}. Give one, or a list of them."
        )
    raise InputError(
        f"{folder} is a folder with no sub-* folders, as in BIDS, and no Neuralynx, TDT or MEF3 files. "
        "Give a recording."
    )


def _choose_for_file(path: Path) -> tuple[Reader, Path]:
    """The reader, and the file to give it."""
    suffix = ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    for ending in _HEADERS.get(suffix, []):
        if header := find_sibling(path, ending):
            return READERS[ending], header
    if suffix in _NATUS or (suffix == ".eeg" and any(find_sibling(path, ending) for ending in _NATUS)):
        raise _refuse_natus(path)
    if suffix in _TABLES:
        raise InputError(
            f"{path} is a table. Give the recording, and this as events=, channels= or electrodes=."
        )
    if suffix not in READERS:
        raise InputError(
            f"{path} has no format that xneuro knows by its ending: {listing(READERS, 40)}. Export it as "
            "EDF, or open it with MNE and use from_mne."
        )
    with path.open("rb") as stream:
        head = stream.read(60)
    if not head:
        raise truncated(path, "it is empty")
    if head.startswith((b"version https://git-lfs", b"/annex/objects")):
        raise InputError(f"{path} is a pointer of Git LFS or git-annex. Download the file itself.")
    if suffix in _MARKS and not head.startswith(_MARKS[suffix][1]):
        raise InputError(
            f"{path} is not a {_MARKS[suffix][0]} file, and no header ({' or '.join(_HEADERS[suffix])}) lies "
            "beside it. Give the header."
        )
    return READERS[suffix], path


def _refuse_natus(path: Path) -> InputError:
    return InputError(f"{path} is in the closed format of Natus (XLTEK). Export it from NeuroWorks as EDF.")


def _read(reader: Reader, paths: list[Path], options: Mapping[str, Any]) -> list[Run]:
    parameters = inspect.signature(reader).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    if unknown := set(options) - set(known):
        raise InputError(
            f"reader_options has {listing(unknown)}. The reader of {paths[0].name} takes: {listing(known)}."
        )
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            runs = reader(*paths, **options)
        for run in runs:
            _check_streams(run)
            apply_marks(run)
            _separate_twins(run)
            if not all(len(stream.lengths) for stream in run.streams[:1]):
                raise InputError(
                    f"{paths[0]} is marked as padding (BAD_ACQ_SKIP) throughout. Give another recording."
                )
    except (XneuroError, PermissionError, MemoryError):
        raise
    except Exception as error:  # The libraries underneath raise every kind of error.
        raise explain_failure(paths[0], error) from error
    _pass_on(caught, runs[0])
    return runs


def explain_failure(path: Path, error: Exception) -> InputError:
    """The error to raise for one that a reader did not foresee. It blames the file only where that is known."""
    cause = f"{type(error).__name__}: {error}".strip().partition("\n")[0][:200]
    if isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE):
        return InputError(
            f"{path} cannot be opened, since too many files are open. Raise the limit with ulimit -n."
        )
    if "truncated file" in cause:
        return truncated(path, "it is shorter than its header states")
    return InputError(
        f"{path} cannot be read, for a cause that xneuro does not know ({cause}). If the maker's software opens "
        "it, export it as EDF."
    )


def _check_streams(run: Run) -> None:
    file = run.files[0]
    check_limit(file, "channels", len(run.channels))
    for stream in run.streams:
        if not 0 < stream.sfreq < np.inf:
            raise damaged(file, f"its sampling rate is {stream.sfreq:g} Hz")
        if not stream.lengths.any():
            raise truncated(file, "it holds no sample")
        check_limit(file, "samples a channel", stream.lengths.sum())
        # A file that ends early fails here, before anything is written.
        segment = int(np.flatnonzero(stream.lengths)[-1])
        length = int(stream.lengths[segment])
        try:
            last = stream.read(np.array([0]), segment, length - 1, length)
        except (ValueError, EOFError, RuntimeError, AssertionError) as error:
            raise truncated(file, "its last sample cannot be read") from error
        if last.size != 1:
            raise truncated(file, "its last sample is missing")


def _separate_twins(run: Run) -> None:
    names = distinct_labels(run.channels["name"])
    twins = [new for old, new in zip(run.channels["name"], names, strict=True) if new.startswith(f"{old} (")]
    if twins:
        run.notes.append(f"Channels share a label. The later ones are called {listing(twins)}.")
    run.channels["name"] = names


def _pass_on(caught: list[warnings.WarningMessage], run: Run) -> None:
    """A library's warnings about the file become notes. Notes are stored, so they name no file or patient."""
    about_code = (
        DeprecationWarning,
        PendingDeprecationWarning,
        FutureWarning,
        ImportWarning,
        ResourceWarning,
    )
    texts = [str(warning.message) for warning in caught if not issubclass(warning.category, about_code)]
    for text in dict.fromkeys(texts):
        if _IRRELEVANT.search(text):
            continue
        for file in run.files:
            text = text.replace(str(file), "the file").replace(str(file.parent), "its folder")
            text = text.replace(file.name, "the file")
        run.notes.append(f"The reader of {run.format} warns: {scrubbed([text], run.identifiers)[0][:300]}")
