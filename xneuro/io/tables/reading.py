"""Tables of each kind: which columns they need, and what else those may be called."""

import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro.io.limits import check_limit
from xneuro.io.privacy import is_identifying
from xneuro.io.tables.cells import read_cells
from xneuro.io.tables.values import Role, column, marks_of

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "um": 1e-3, "pixels": np.nan}
_UNIT_WORDS = {
    **{unit: unit for unit in (*SECONDS, *MILLIMETRES, "samples")},
    **dict.fromkeys(["sec", "secs", "seconds"], "s"),
    "msec": "ms",
    "μs": "us",
    "μm": "um",
    "sample": "samples",
    "px": "pixels",
    "pixel": "pixels",
}
_LABEL = re.compile(r"trial_type|value|(stim(ulus|uli)?|word|text|token|label|condition|sentence|phrase)s?")


class Kind(NamedTuple):
    """The columns that xneuro acts on, with their other names. The first is required."""

    noun: str
    names: Mapping[str, tuple[str, ...]]
    numbers: tuple[str, ...] = ()


_NAME = {"name": ("label", "channel", "channel_name", "ch_name", "electrode_name", "electrode", "contact")}
EVENTS = Kind(
    "events",
    {"onset": ("onsets", "onset_time", "start", "start_time", "time", "sample"), "duration": ()},
    ("onset", "duration"),
)
CHANNELS = Kind("channels", _NAME | {"type": ("kind",), "units": ("unit",), "status": ()})
ELECTRODES = Kind("electrodes", _NAME | dict.fromkeys("xyz", ()), ("x", "y", "z"))
PARTICIPANTS = Kind("participants", {"participant_id": ("participant", "subject", "subject_id")})
# One row for each trial of an epoched file. No column is required, so the first row is the header.
TRIALS = Kind("trials", {})


def read_table(source: Table, kind: Kind, notes: list[str], encoding: str | None = None) -> pd.DataFrame:
    """A table from TSV, CSV, XLSX or a DataFrame, without columns that identify a patient.

    Units that its header states, as in "onset (ms)", are in ``attrs["units"]``. Doubts go to `notes`.
    """
    key = next(iter(kind.names), "")
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, kind, notes)
    elif isinstance(source, str | os.PathLike):
        path, keys = Path(source).expanduser(), (key, *kind.names.get(key, ()))
        cells = read_cells(path, lambda c: _with_unit(c)[0] in keys if key else c != "", key, encoding, notes)
        names, units = _column_names([_folded(cell) for cell in cells.header], kind, notes)
        lines = [line for line, _ in cells.rows]
        columns = {name: [row[i] for _, row in cells.rows] for i, name in enumerate(names)}
        roles = {name: _role(name, kind) for name in names}
        # Free text may hold anything, so the columns that must be numbers have the first word.
        marks = marks_of(cell for name in kind.numbers for cell in columns.get(name, ()))
        marks = marks or marks_of(cell for n in names if roles[n] == "any" for cell in columns[n])
        marks = marks or {";": {","}, ",": {"."}}.get(cells.separator, set())
        table = pd.DataFrame(
            {
                name: column(columns[name], roles[name], marks, lines, f"{path}, column {name}")
                for name, title in zip(names, cells.header, strict=True)
                if title or any(cell != "" for cell in columns[name])
            }
        )
        table.attrs["units"] = units
    else:
        raise InputError(f"The {kind.noun} are a {type(source).__name__}. Give a file or a DataFrame.")
    private = [name for name in table.columns if name != key and is_identifying(name, kind is PARTICIPANTS)]
    if private:
        notes.append(
            f"The {kind.noun} column {listing(private)} is left out, since by its title it identifies a patient."
        )
    return table.drop(columns=private)


def _from_frame(frame: pd.DataFrame, kind: Kind, notes: list[str]) -> pd.DataFrame:
    check_limit(f"The table of {kind.noun}", "rows", len(frame))
    check_limit(f"The table of {kind.noun}", "columns", frame.shape[1])
    names, units = _column_names([str(name) for name in frame.columns], kind, notes)
    table, key = frame.set_axis(names, axis=1).reset_index(drop=True), next(iter(kind.names), "")
    if key and key not in table:
        raise InputError(f"The {kind.noun} have the columns {listing(frame.columns)}. Add {key!r}.")
    for name in table.columns:
        role = _role(name, kind)
        if role == "text" or (role == "number" and not pd.api.types.is_numeric_dtype(table[name])):
            cells: list[Any] = [
                "" if pd.isna(v) else v if isinstance(v, float) else str(v) for v in table[name]
            ]
            lines = range(1, len(cells) + 1)
            table[name] = column(cells, role, set(), lines, f"The {kind.noun}, column {name}")
    table.attrs = {"units": units}
    return table


def _role(name: str, kind: Kind) -> Role:
    if name in kind.names:
        return "number" if name in kind.numbers else "text"
    return "label" if _LABEL.fullmatch(name) else "any"


def _folded(title: str) -> str:
    return re.sub(r"\s+", "_", unicodedata.normalize("NFKC", title).strip().lstrip("#").strip().lower())


def _with_unit(title: str) -> tuple[str, str | None]:
    """A header's name and the unit after it."""
    found = re.fullmatch(r"(.+?)(?:_*[(\[]_*|_)([^\W_]+)_*[)\]]?", title := _folded(title)[:100])
    return (found[1], _UNIT_WORDS[found[2]]) if found and found[2] in _UNIT_WORDS else (title, None)


def _column_names(titles: list[str], kind: Kind, notes: list[str]) -> tuple[list[str], dict[str, str]]:
    """A distinct name for each column, and the units that the titles state."""
    names, units = list(titles), {}
    split = [_with_unit(title) for title in titles]
    for name, others in kind.names.items():
        fitting = [i for word in (name, *others) for i, (stem, _) in enumerate(split) if stem == word]
        if not fitting:
            continue
        best = next((i for i in fitting if split[i] == (name, None)), fitting[0])
        if sum(split[i] == split[best] for i in fitting) > 1:
            raise InputError(f"The {kind.noun} have two columns called {titles[best]!r}. Rename one.")
        stem, unit = split[best]
        names[best] = name
        if unit or stem == "sample":
            units[name] = unit or "samples"
        if name == "onset" and stem not in ("onset", "onsets"):
            notes.append(f"The events have no column 'onset', so onsets are taken from {titles[best]!r}.")
    distinct: list[str] = []
    for position, name in enumerate(names, 1):
        name = name or f"column_{position}"
        while name in distinct:
            name = f"{name}_{position}"
        distinct.append(name)
    return distinct, units
