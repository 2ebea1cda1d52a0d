"""Find a file's format, and read its header."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from xneuro._model.errors import InputError, XneuroError, listing
from xneuro._model.labels import distinct_labels
from xneuro.io.limits import check_limit
from xneuro.io.readers import bci2000, edf, matlab, mne_files, neo_files, nwb
from xneuro.io.readers.run import Run, truncated

Reader = Callable[..., list[Run]]

READERS: dict[str, Reader] = {
    **dict.fromkeys([".edf", ".bdf", ".rec"], edf.read_edf),
    ".vhdr": mne_files.read_brainvision,
    ".eeg": mne_files.read_nihon_kohden,
    ".set": mne_files.read_eeglab,
    **dict.fromkeys([".fif", ".fif.gz"], mne_files.read_fif),
    ".lay": mne_files.read_persyst,
    ".mat": matlab.read_matlab,
    **{f".ns{number}": neo_files.read_blackrock for number in range(1, 7)},
    ".ncs": neo_files.read_neuralynx,
    ".dat": bci2000.read_bci2000,
    ".nwb": nwb.read_nwb,
}
# A data file stands for the header beside it.
_HEADERS = {".eeg": [".vhdr"], ".vmrk": [".vhdr"], ".dat": [".vhdr", ".lay"], ".fdt": [".set"]}


def read_runs(paths: Sequence[Path], options: Mapping[str, Any]) -> list[Run]:
    """The recordings in `paths`, in that order. Several .ncs files are the channels of one."""
    for path in paths:
        if not path.exists():
            cause = "is a link to a file that is not there" if path.is_symlink() else "does not exist"
            raise InputError(f"{path} {cause}. Check the path, and that the file was downloaded.")
    if all(path.suffix.lower() == ".ncs" for path in paths):
        return _read(neo_files.read_neuralynx, list(paths), options)
    return [run for path in paths for run in _read(*_reader(path), options)]


def _reader(path: Path) -> tuple[Reader, list[Path]]:
    if path.is_dir():
        if any(file.suffix.lower() == ".ncs" for file in path.iterdir()):
            return neo_files.read_neuralynx, [path]
        raise InputError(
            f"{path} is a folder with no sub-* folders, as in BIDS, and no Neuralynx files. Give a recording."
        )
    suffix = ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    for header in _HEADERS.get(suffix, []):
        for file in filter(Path.is_file, [path.with_suffix(header), path.with_suffix(header.upper())]):
            return READERS[header], [file]
    if suffix not in READERS:
        raise InputError(
            f"{path} has no format that xneuro knows by its ending: {listing(READERS, 30)}. Export it as "
            "EDF, or open it with MNE and use from_mne."
        )
    with path.open("rb") as stream:
        head = stream.read(60)
    if not head:
        raise truncated(path, "it is empty")
    if head.startswith((b"version https://git-lfs", b"/annex/objects")):
        raise InputError(f"{path} is a pointer of Git LFS or git-annex. Download the file itself.")
    mark = {".dat": (b"BCI2000V", b"HeaderLen"), ".eeg": (b"EEG-", b"QI-", b"DAE-")}.get(suffix, b"")
    if not head.startswith(mark):
        raise InputError(
            f"{path} is not a {'BCI2000' if suffix == '.dat' else 'Nihon Kohden'} file, and no header "
            f"({' or '.join(_HEADERS[suffix])}) lies beside it. Give the header."
        )
    return READERS[suffix], [path]


def _read(reader: Reader, paths: list[Path], options: Mapping[str, Any]) -> list[Run]:
    known = [p.name for p in inspect.signature(reader).parameters.values() if p.kind is p.KEYWORD_ONLY]
    if set(options) - set(known):
        raise InputError(
            f"reader_options has {listing(set(options) - set(known))}. The reader of {paths[0].name} takes: "
            f"{listing(known)}."
        )
    try:
        runs = reader(*paths, **options)
        for run in runs:
            _check(run)
    except (XneuroError, PermissionError, MemoryError):
        raise
    except Exception as error:  # The readers underneath raise every kind of error on a damaged file.
        cause = f"{type(error).__name__}: {error}".strip().partition("\n")[0][:200]
        raise InputError(
            f"{paths[0]} cannot be read. It, or a file that belongs to it, is truncated, damaged or missing "
            f"({cause}). Copy or export it again."
        ) from error
    return runs


def _check(run: Run) -> None:
    check_limit(run.files[0], "channels", len(run.channels))
    for stream in run.streams:
        if not 0 < stream.sfreq < np.inf:
            raise ValueError(f"its sampling rate is {stream.sfreq:g} Hz")
        check_limit(run.files[0], "samples a channel", stream.lengths.sum())
        # A file that ends early fails here, before anything is written.
        last = int(np.flatnonzero(stream.lengths)[-1])
        if (
            stream.read(np.array([0]), last, int(stream.lengths[last]) - 1, int(stream.lengths[last])).size
            != 1
        ):
            raise truncated(run.files[0], "its last sample is missing")
    names = distinct_labels(run.channels["name"])
    twins = [new for old, new in zip(run.channels["name"], names, strict=True) if new.startswith(f"{old} (")]
    if twins:
        run.notes.append(f"Channels share a label. The later ones are called {listing(twins)}.")
    run.channels["name"] = names
