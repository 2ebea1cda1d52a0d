"""Find the recordings of an iEEG-BIDS folder, and the sidecars that each inherits."""

import functools
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.titles import MILLIMETRES
from xneuro.io.ingest.sources import Options, Source, Subject
from xneuro.io.limits import check_limit
from xneuro.io.tables.encodings import decode_text
from xneuro.io.tables.kinds import PARTICIPANTS
from xneuro.io.tables.reading import Choices, read_table

ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "acq": "acquisition", "run": "run"}

_SIDECARS = (".json", ".tsv", ".txt", ".bak")
# Where a recording has several files, these come first.
_HEADERS = (".vhdr", ".set", ".edf", ".nwb", ".lay")
# The spaces that patients share, best first.
_SHARED_SPACES = ("mni", "fsaverage", "ixi549", "icbm")
# The columns of the participants table whose values are looked for in other text.
_TELLING_COLUMNS = re.compile(r"name|dob|birth|mrn|_id|record|number")

ListFiles = Callable[[Path], list[Path]]


class Electrodes(NamedTuple):
    """An electrodes table, with the space and the unit that its sidecar states."""

    table: Path | None = None
    space: str | None = None
    unit: str | None = None


def bids_root(path: Path) -> Path | None:
    """The dataset that `path` is, or is a subject, a session or a recording of."""
    if path.is_dir() and (any(path.glob("sub-*/ieeg")) or any(path.glob("sub-*/ses-*/ieeg"))):
        return path
    for folder in [path, *path.parents][:4]:
        if folder.name.startswith("sub-") and any(_is_within(f, path) for f in _list_recordings(folder)):
            return folder.parent
    if path.is_dir() and (path / "dataset_description.json").exists():
        raise InputError(f"{path} is a BIDS folder with no sub-*/ieeg folder. Only iEEG is read.")
    return None


def bids_subjects(root: Path, within: Path, options: Options) -> list[Subject]:
    """The subjects of the dataset at `root` whose recordings lie `within` and meet the selection."""
    files = [file for folder in root.glob("sub-*") for file in _list_recordings(folder)]
    files = [file for file in files if _is_within(file, within)]
    if not files:
        raise InputError(
            f"{root} holds no recording such as sub-01/ieeg/sub-01_task-x_ieeg.edf. Download them."
        )
    notes: list[str] = []
    for entity, option in ENTITIES.items():
        wanted = getattr(options, option)
        # For a single recording, subject= is a new name.
        if wanted is not None and not (entity == "sub" and within.is_file()):
            files = _select(root, files, entity, as_list(wanted), notes)

    list_files = functools.cache(_list_visible)
    people = _read_participants(root, options, notes)
    subjects: dict[str, Subject] = {}
    for file in sorted(files, key=_natural_order):
        name = _entities_of(file)["sub"]
        if name not in subjects:
            about, identifiers = people.get(name, ({}, []))
            subjects[name] = Subject(name, about=about, notes=list(notes), identifiers=identifiers)
        subject = subjects[name]
        subject.sources.append(_describe_source(root, file, list_files, options, subject.notes))
        subject.notes += _note_orphans(list_files(file.parent))
    return list(subjects.values())


def _list_visible(folder: Path) -> list[Path]:
    """A folder's files, without those such as the ._ copies of macOS."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def _natural_order(file: Path) -> str:
    """A key by which run 2 comes before run 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), file.name)


def _is_within(file: Path, path: Path) -> bool:
    return file.is_relative_to(path) or file.with_suffix("") == path.with_suffix("")


def _note_orphans(files: list[Path]) -> list[str]:
    recordings = [_entities_of(file) for file in files if "_ieeg." in file.name and file.suffix != ".json"]
    return [
        f"{sidecar.name} has no recording beside it."
        for sidecar in files
        if sidecar.name.endswith("_ieeg.json")
        and not any(_entities_of(sidecar).items() <= entities.items() for entities in recordings)
    ]


def _list_recordings(subject: Path) -> list[Path]:
    """One file for each recording in a subject's folder."""

    def headers_first(file: Path) -> tuple[int, Path]:
        ending = file.suffix.lower()
        return _HEADERS.index(ending) if ending in _HEADERS else len(_HEADERS), file

    files = [*subject.glob("ieeg/sub-*_ieeg.*"), *subject.glob("ses-*/ieeg/sub-*_ieeg.*")]
    by_stem: dict[Path, Path] = {}
    for file in sorted(files, key=headers_first):
        if file.suffix not in _SIDECARS:
            by_stem.setdefault(file.with_name(file.name.rpartition("_ieeg.")[0]), file)
    return list(by_stem.values())


def _entities_of(file: Path) -> dict[str, str]:
    pairs = (part.partition("-") for part in file.name.split("_")[:-1])
    return {key: _spell_label(key, label) for key, _, label in pairs}


def _spell_label(entity: str, label: str) -> str:
    """A label in one spelling: run 01 is run 1."""
    return str(int(label)) if entity == "run" and label.isdecimal() else label


def _select(root: Path, files: list[Path], entity: str, wanted: list[Any], notes: list[str]) -> list[Path]:
    labels = {_spell_label(entity, str(value).removeprefix(f"{entity}-")) for value in wanted}
    label_of = {file: _entities_of(file).get(entity, "") for file in files}
    present = set(label_of.values())
    if not labels or labels - present:
        raise InputError(
            f"No recording chosen in {root} has {ENTITIES[entity]}={listing(map(repr, sorted(labels - present)))}. "
            f"Choose from: {listing(sorted(present - {''}), 30)}."
        )
    chosen = [file for file in files if label_of[file] in labels]
    if entity != "acq":
        return chosen

    # A run that was saved once names no acquisition, and leaves nothing to choose.
    with_choice = {_without_acquisition(file) for file in files if label_of[file]}
    chosen += [file for file in files if _without_acquisition(file) not in with_choice and file not in chosen]
    lost = {_entities_of(file)["sub"] for file in files} - {_entities_of(file)["sub"] for file in chosen}
    if lost:
        notes.append(
            f"Subjects {listing(sorted(lost))} have no such acquisition, and are left out. "
            f"acquisition= takes several of: {listing(sorted(present))}."
        )
    return chosen


def _without_acquisition(file: Path) -> frozenset[tuple[str, str]]:
    return frozenset(item for item in _entities_of(file).items() if item[0] != "acq")


def _find_inherited(
    root: Path, file: Path, ending: str, list_files: ListFiles, free: tuple[str, ...] = ()
) -> list[Path]:
    """The sidecars that apply to `file`, from the most general. They may differ from it in `free` entities."""
    entities = _entities_of(file)

    def applies(sidecar: Path) -> bool:
        agrees = (key in free or entities.get(key) == label for key, label in _entities_of(sidecar).items())
        return sidecar.name.rpartition("_")[2] == ending and all(agrees)

    found = []
    for folder in reversed(file.parents):
        if folder.is_relative_to(root):
            found += sorted(filter(applies, list_files(folder)), key=lambda path: len(_entities_of(path)))
    return found


def _merge_sidecars(files: list[Path]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in files:
        check_limit(file, "bytes of table", file.stat().st_size)
        try:
            merged |= json.loads(decode_text(file, file.read_bytes(), "latin-1", []).strip() or "{}")
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{file} is no JSON object ({error}). Correct it, or remove it.") from None
    return merged


def _describe_source(
    root: Path, file: Path, list_files: ListFiles, options: Options, notes: list[str]
) -> Source:
    events = _find_inherited(root, file, "events.tsv", list_files)
    channels = _find_inherited(root, file, "channels.tsv", list_files)
    electrodes = _choose_electrodes(file, _find_electrodes(root, file, list_files), options, notes)
    entities = {ENTITIES.get(key, key): label for key, label in _entities_of(file).items() if key != "sub"}
    return Source(
        (file,),
        events=events[-1] if events else None,
        channels=channels[-1] if channels else None,
        electrodes=electrodes.table,
        space=electrodes.space,
        position_unit=electrodes.unit,
        name="_".join(file.name.split("_")[1:-1]),
        entities=entities,
        sidecar=_merge_sidecars(_find_inherited(root, file, "ieeg.json", list_files)),
    )


def _find_electrodes(root: Path, file: Path, list_files: ListFiles) -> dict[str, Electrodes]:
    """A recording's most specific electrodes table in each space, by that space's label."""
    free: tuple[str, ...] = ("space",)
    if not _find_inherited(root, file, "electrodes.tsv", list_files, free):
        # Datasets often name the table after one task or acquisition, and mean it for all.
        free = ("space", "acq", "rec", "task", "run")
    systems = _find_inherited(root, file, "coordsystem.json", list_files, free)

    by_space = {}
    for table in _find_inherited(root, file, "electrodes.tsv", list_files, free):
        label = _entities_of(table).get("space")
        system = _merge_sidecars([s for s in systems if _entities_of(s).get("space") in (None, label)])
        space = _stated(system, "iEEGCoordinateSystem")
        unit = (_stated(system, "iEEGCoordinateUnits") or "").lower()
        unit = "pixels" if (space or "").lower() == "pixels" else unit
        found = Electrodes(table, space or label, unit if unit in MILLIMETRES else None)
        by_space[label or space or "unknown"] = found
    return by_space


def _choose_electrodes(
    file: Path, by_space: dict[str, Electrodes], options: Options, notes: list[str]
) -> Electrodes:
    """Of several spaces, one is taken whole: the user's, else one that patients share."""
    if not by_space or options.electrodes is not None:
        return Electrodes()
    if options.space is not None:
        fitting = [found for label, found in by_space.items() if options.space in (label, found.space)]
        if not fitting and list(by_space) != ["unknown"]:
            raise InputError(
                f"{file.name} has no electrodes in space={options.space!r}, only in: {listing(by_space)}."
            )
        return fitting[0] if fitting else by_space["unknown"]

    def preference(label: str) -> tuple[bool, list[bool], str]:
        return by_space[label].unit == "pixels", [word not in label.lower() for word in _SHARED_SPACES], label

    best = min(by_space, key=preference)
    if len(by_space) > 1:
        notes.append(
            f"Electrodes come in the spaces {listing(by_space)}. {best} is taken; space= picks another."
        )
    return by_space[best]


def _stated(sidecar: Mapping[str, Any], key: str) -> str | None:
    return None if sidecar.get(key) in (None, "", "n/a") else str(sidecar[key])


def _read_participants(
    root: Path, options: Options, notes: list[str]
) -> dict[str, tuple[dict[str, Any], list[str]]]:
    """Each subject's row of the participants table, and the identifiers that were taken out of it."""
    if not (root / "participants.tsv").is_file():
        return {}
    table = read_table(root / "participants.tsv", PARTICIPANTS, notes, Choices(options.encoding))
    people = {}
    for row in table.to_dict("records"):
        participant = row.pop("participant_id")
        about = {str(name): value for name, value in row.items() if not pd.isna(value)}
        identifiers = [
            str(value).removesuffix(".0")
            for name, value in table.attrs["private"].get(participant, {}).items()
            if _TELLING_COLUMNS.search(name) and not pd.isna(value)
        ]
        people[str(participant).removeprefix("sub-")] = about, identifiers
    return people
