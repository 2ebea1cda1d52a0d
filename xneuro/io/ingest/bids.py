"""Find the recordings of an iEEG-BIDS folder, and the sidecars that each inherits."""

import functools
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro.io.ingest.sources import Options, Source, Subject
from xneuro.io.limits import check_limit
from xneuro.io.tables.cells import decoded
from xneuro.io.tables.reading import MILLIMETRES, PARTICIPANTS, read_table

ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "acq": "acquisition", "run": "run"}
_SIDECARS = (".json", ".tsv", ".txt", ".bak")
# Where a recording has several files, these come first.
_HEADERS = (".vhdr", ".set", ".edf", ".nwb", ".lay")

Listing = Callable[[Path], list[Path]]


def bids_root(path: Path) -> Path | None:
    """The dataset that `path` is, or is a subject, a session or a recording of."""
    if path.is_dir() and any(path.glob("sub-*/ieeg")) | any(path.glob("sub-*/ses-*/ieeg")):
        return path
    for folder in [path, *path.parents][:4]:
        if folder.name.startswith("sub-") and any(_is_within(file, path) for file in _recordings(folder)):
            return folder.parent
    if path.is_dir() and (path / "dataset_description.json").exists():
        raise InputError(f"{path} is a BIDS folder with no sub-*/ieeg folder. Only iEEG is read.")
    return None


def bids_subjects(root: Path, within: Path, options: Options) -> list[Subject]:
    """The subjects of the dataset at `root` whose recordings lie `within` and meet the selection."""
    files = [
        file for folder in root.glob("sub-*") for file in _recordings(folder) if _is_within(file, within)
    ]
    if not files:
        raise InputError(
            f"{root} holds no recording such as sub-01/ieeg/sub-01_task-x_ieeg.edf. Download them."
        )
    for entity, option in ENTITIES.items():
        wanted = getattr(options, option, None)
        if wanted is not None and not (entity == "sub" and within.is_file()):
            files = _selected(root, files, entity, option, as_list(wanted))
    files_in = functools.cache(
        lambda folder: sorted(p for p in folder.iterdir() if not p.name.startswith("."))
    )
    notes: list[str] = []
    people = _participants(root, options, notes)
    subjects: dict[str, Subject] = {}
    for file in sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(9), file.name)):
        name = _entities(file)["sub"]
        subject = subjects.setdefault(name, Subject(name, about=people.get(name, {}), notes=list(notes)))
        subject.sources.append(_source(root, file, files_in, options, subject.notes))
        subject.notes += [
            f"{sidecar.name} has no recording beside it."
            for sidecar in files_in(file.parent)
            if sidecar.name.endswith("_ieeg.json") and _is_orphan(sidecar, files_in(file.parent))
        ]
    return list(subjects.values())


def _is_within(file: Path, path: Path) -> bool:
    return file.is_relative_to(path) or file.with_suffix("") == path.with_suffix("")


def _is_orphan(sidecar: Path, beside: list[Path]) -> bool:
    own = _entities(sidecar).items()
    return not any("_ieeg." in f.name and f.suffix != ".json" and own <= _entities(f).items() for f in beside)


def _recordings(subject: Path) -> list[Path]:
    """One file for each recording in a subject's folder."""
    files = [*subject.glob("ieeg/sub-*_ieeg.*"), *subject.glob("ses-*/ieeg/sub-*_ieeg.*")]
    found: dict[Path, Path] = {}
    for file in sorted(
        files, key=lambda file: ((*_HEADERS, file.suffix.lower()).index(file.suffix.lower()), file)
    ):
        if file.suffix not in _SIDECARS:
            found.setdefault(file.with_name(file.name.rpartition("_ieeg.")[0]), file)
    return list(found.values())


def _entities(file: Path) -> dict[str, str]:
    pairs = (part.partition("-") for part in file.name.split("_")[:-1])
    return {key: str(int(value)) if key == "run" and value.isdecimal() else value for key, _, value in pairs}


def _selected(root: Path, files: list[Path], entity: str, option: str, wanted: list[Any]) -> list[Path]:
    labels = [str(value).removeprefix(f"{entity}-") for value in wanted]
    labels = [_entities(Path(f"run-{label}_"))["run"] for label in labels] if entity == "run" else labels
    present = {_entities(file).get(entity, "") for file in files}
    if not labels or set(labels) - present:
        raise InputError(
            f"No recording chosen in {root} has {option}={listing(map(repr, sorted(set(labels) - present)))}. "
            f"Choose from: {listing(sorted(present - {''}), 30)}."
        )
    return [file for file in files if _entities(file).get(entity) in labels]


def _inherited(
    root: Path, file: Path, ending: str, files_in: Listing, free: tuple[str, ...] = ()
) -> list[Path]:
    """The sidecars that apply to `file`, from the most general. They may differ from it in `free` entities."""
    own, found = _entities(file), []
    for folder in reversed([folder for folder in file.parents if folder.is_relative_to(root)]):
        level = [
            other
            for other in files_in(folder)
            if other.name.rpartition("_")[2] == ending
            and all(key in free or own.get(key) == value for key, value in _entities(other).items())
        ]
        found += sorted(level, key=lambda other: len(_entities(other)))
    return found


def _merged(files: list[Path]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in files:
        check_limit(file, "bytes of table", file.stat().st_size)
        try:
            merged |= json.loads(decoded(file, file.read_bytes(), "latin-1", []).strip() or "{}")
        except (ValueError, TypeError) as error:
            raise InputError(f"{file} is no JSON object ({error}). Correct it, or remove it.") from None
    return merged


def _source(root: Path, file: Path, files_in: Listing, options: Options, notes: list[str]) -> Source:
    events, channels = (
        [None, *_inherited(root, file, f"{n}.tsv", files_in)][-1] for n in ("events", "channels")
    )
    entities = {key: value for key, value in _entities(file).items() if key != "sub"}
    return Source(
        (file,),
        events,
        channels,
        *_electrodes(root, file, files_in, options, notes),
        name="_".join(file.name.split("_")[1:-1]),
        entities={ENTITIES.get(key, key): value for key, value in entities.items()},
        sidecar=_merged(_inherited(root, file, "ieeg.json", files_in)),
    )


def _electrodes(
    root: Path, file: Path, files_in: Listing, options: Options, notes: list[str]
) -> tuple[Path | None, str | None, str | None]:
    """A recording's electrodes table, its space and its unit. Of several spaces, one is taken whole."""
    free: tuple[str, ...] = ("space",)
    if not _inherited(root, file, "electrodes.tsv", files_in, free):
        free = ("space", "acq", "rec", "task", "run")
    systems, spaces = _inherited(root, file, "coordsystem.json", files_in, free), {}
    for table in _inherited(root, file, "electrodes.tsv", files_in, free):
        label = _entities(table).get("space")
        system = _merged([other for other in systems if _entities(other).get("space") in (None, label)])
        space, unit = (_stated(system, f"iEEGCoordinate{key}") for key in ("System", "Units"))
        unit = "pixels" if (space or "").lower() == "pixels" else unit and unit.lower()
        spaces[label or space or "unknown"] = table, space or label, unit if unit in MILLIMETRES else None
    if not spaces or options.electrodes is not None:
        return None, None, None
    if options.space is not None:
        fitting = [found for label, found in spaces.items() if options.space in (label, found[1])]
        if not fitting and list(spaces) != ["unknown"]:
            raise InputError(
                f"{file.name} has no electrodes in space={options.space!r}, only in: {listing(spaces)}."
            )
        return (fitting or [spaces["unknown"]])[0]
    best = min(spaces, key=lambda label: (spaces[label][2] == "pixels", "mni" not in label.lower(), label))
    if len(spaces) > 1:
        notes.append(
            f"Electrodes come in the spaces {listing(spaces)}. {best} is taken; space= picks another."
        )
    return spaces[best]


def _stated(sidecar: Mapping[str, Any], key: str) -> str | None:
    return None if sidecar.get(key) in (None, "", "n/a") else str(sidecar[key])


def _participants(root: Path, options: Options, notes: list[str]) -> dict[str, dict[str, Any]]:
    if not (root / "participants.tsv").is_file():
        return {}
    table = read_table(root / "participants.tsv", PARTICIPANTS, notes, options.encoding)
    return {
        str(row.pop("participant_id")).removeprefix("sub-"): {
            str(k): v for k, v in row.items() if not pd.isna(v)
        }
        for row in table.to_dict("records")
    }
