"""Read a table of any kind, from any file or a DataFrame."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.titles import fold_title
from xneuro.io.limits import check_limit
from xneuro.io.privacy import is_identifying
from xneuro.io.tables import logs
from xneuro.io.tables.cells import (
    Cells,
    IsKey,
    guess_text_titles,
    guess_titles,
    join_axis_row,
    read_text_cells,
    split_lines,
)
from xneuro.io.tables.encodings import decode_text
from xneuro.io.tables.kinds import (
    ELECTRODES,
    EVENTS,
    PARTICIPANTS,
    Kind,
    is_key_title,
    is_same_title,
    is_some_onset,
    is_some_start,
    name_columns,
    refuse_missing_key,
    role_of,
)
from xneuro.io.tables.slicer import read_slicer_cells
from xneuro.io.tables.tiers import read_tiers, tabulate_tiers
from xneuro.io.tables.values import find_decimal_marks, parse_clock_times, parse_column
from xneuro.io.tables.workbooks import read_sheet_cells, read_sheets

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK = b"PK\x03\x04"


@dataclass(frozen=True)
class Choices:
    """What the user said about reading tables, and the `subject` after whom a sheet may be named."""

    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | Mapping[str, str] | None = None
    tiers: Sequence[str] = ()
    subject: str = ""


class _Titles(dict[str, str]):
    """Each column's title. pandas copies `attrs` whenever a column is looked at, which this makes cheap."""

    def __deepcopy__(self, _: object) -> "_Titles":
        return self


def read_table(source: Table, kind: Kind, notes: list[str], choices: Choices | None = None) -> pd.DataFrame:
    """A table from a file or a DataFrame, without columns whose titles identify a patient.

    Doubts go to `notes`. The table's `attrs` hold:

    - ``titles``: the title that each column had, by its name;
    - ``units``: those that titles such as "onset (ms)", or the format, fix for the columns that are renamed
      or that task software wrote; as a name or a number of seconds;
    - ``preamble``: the text above the header of a file;
    - ``software``: the task software that wrote it, or None;
    - ``private``: for participants, what the columns that were left out held, by participant.
    """
    choices = choices or Choices()
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, kind, choices, notes)
    elif isinstance(source, str | os.PathLike):
        table = _from_file(Path(source).expanduser(), kind, choices, notes)
    else:
        raise InputError(f"The {kind.noun} are a {type(source).__name__}. Give a file or a DataFrame.")

    titles = table.attrs["titles"]
    # A DataFrame with a log's titles may have been converted already.
    is_event_file = kind is EVENTS and not isinstance(source, pd.DataFrame)
    software = logs.find_software(list(titles.values())) if is_event_file else None
    table.attrs["software"] = software
    if software:
        fixed = {name: logs.software_unit(software, titles[name]) for name in table.select_dtypes("number")}
        table.attrs["units"] = {name: unit for name, unit in fixed.items() if unit} | table.attrs["units"]
        table = logs.tidy_log(table, software, notes)
    return _drop_private_columns(table, kind, notes)


def _drop_private_columns(table: pd.DataFrame, kind: Kind, notes: list[str]) -> pd.DataFrame:
    of_people = kind is PARTICIPANTS
    private = [name for name in table.columns if name != kind.key and is_identifying(name, of_people)]
    if private:
        notes.append(
            f"The {kind.noun} column {listing(private)} is left out, since by its title it identifies a patient."
        )
    public = table.drop(columns=private)
    if of_people:
        public.attrs["private"] = dict(zip(table[kind.key], table[private].to_dict("records"), strict=False))
    return public


def _from_file(path: Path, kind: Kind, choices: Choices, notes: list[str]) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"The table {path} does not exist. Check the path.")
    check_limit(path, "bytes of table", path.stat().st_size)
    content = path.read_bytes()
    if content.startswith(_OLD_WORKBOOK):
        raise InputError(
            f"{path} is an old or a password-protected workbook, or an E-Prime data file. Save it as XLSX or CSV."
        )
    if content.startswith(_WORKBOOK):
        return _from_cells(path, _read_workbook(path, content, kind, choices), kind, choices, notes)

    text = decode_text(path, content, choices.encoding, notes)
    tiers = read_tiers(path, text) if kind is EVENTS else None
    if tiers is None:
        return _from_cells(path, _read_text(path, text, kind, choices), kind, choices, notes)
    table = tabulate_tiers(path, tiers, choices.tiers, notes)
    table.attrs = {"titles": {}, "units": {"onset": "s", "duration": "s"}, "tiers": list(tiers)}
    return table


def _header_tests(kind: Kind, choices: Choices) -> list[IsKey]:
    """The ways to know the header row, best first."""
    tests: list[IsKey] = [lambda title: is_key_title(title, kind)]
    if kind.key in choices.columns:
        tests.insert(0, lambda title: is_same_title(title, choices.columns[kind.key]))
    return [*tests, is_some_onset, is_some_start] if kind is EVENTS else tests


def _read_workbook(path: Path, content: bytes, kind: Kind, choices: Choices) -> Cells:
    noun = kind.noun if kind.key else EVENTS.noun
    wanted = choices.sheet.get(noun) if isinstance(choices.sheet, Mapping) else choices.sheet
    sheets = read_sheets(path, content, None if wanted is None else str(wanted))
    for is_key in _header_tests(kind, choices):
        cells = read_sheet_cells(path, sheets, is_key, [choices.subject, noun])
        if cells:
            return cells
    titles = guess_titles(row for sheet in sheets for row in sheet.rows)
    raise refuse_missing_key(str(path), kind, titles, choices.columns)


def _read_text(path: Path, text: str, kind: Kind, choices: Choices) -> Cells:
    lines = split_lines(path, text)
    cells = None
    if kind is EVENTS:
        cells = logs.read_log_cells(path, lines)
    elif kind is ELECTRODES:
        cells = read_slicer_cells(path, lines)
    for is_key in _header_tests(kind, choices):
        cells = cells or read_text_cells(path, lines, is_key)
    if cells is None:
        raise refuse_missing_key(str(path), kind, guess_text_titles(lines), choices.columns)
    return cells


def _from_cells(path: Path, cells: Cells, kind: Kind, choices: Choices, notes: list[str]) -> pd.DataFrame:
    if kind is ELECTRODES:
        cells = join_axis_row(cells)
    titles = [fold_title(title) for title in cells.header]
    names, units = name_columns(titles, kind, choices.columns, str(path), notes)
    lines = [line for line, _ in cells.rows]
    raw = {name: [row[i] for _, row in cells.rows] for i, name in enumerate(names)}

    # Free text may hold anything, so the columns that must be numbers have the first word.
    free = [name for name in names if role_of(name, kind) == "any"]
    marks = (
        find_decimal_marks(cell for name in kind.numbers for cell in raw.get(name, ()))
        or find_decimal_marks(cell for name in free for cell in raw[name])
        or {";": {","}, ",": {"."}}.get(cells.separator, set())
    )
    columns = {
        name: _parse(name, raw[name], kind, units, marks, lines, f"{path}, column {name}")
        for name, title in zip(names, titles, strict=True)
        if title or any(cell != "" for cell in raw[name])
    }
    table = pd.DataFrame(columns)
    table.attrs = {
        "titles": _Titles(zip(names, titles, strict=True)),
        "units": units,
        "preamble": cells.preamble,
    }
    return table


def _from_frame(frame: pd.DataFrame, kind: Kind, choices: Choices, notes: list[str]) -> pd.DataFrame:
    where = f"The table of {kind.noun}"
    check_limit(where, "rows", len(frame))
    check_limit(where, "columns", frame.shape[1])
    titles = [str(title) for title in frame.columns]
    names, units = name_columns(titles, kind, choices.columns, where, notes)

    table = frame.set_axis(names, axis=1).reset_index(drop=True)
    for name in names:
        role = role_of(name, kind)
        if pd.api.types.is_timedelta64_dtype(table[name]):
            table[name] = table[name].dt.total_seconds()
            units[name] = "clock"
        elif role == "text" or (role == "number" and not pd.api.types.is_numeric_dtype(table[name])):
            cells = ["" if pd.isna(v) else v if isinstance(v, float) else str(v) for v in table[name]]
            lines = range(1, len(cells) + 1)
            table[name] = _parse(name, cells, kind, units, set(), lines, f"{where}, column {name}")
    table.attrs = {"titles": _Titles(zip(names, titles, strict=True)), "units": units}
    return table


def _parse(
    name: str, cells: list[Any], kind: Kind, units: dict[str, str], marks: set[str], lines: Any, where: str
) -> Any:
    """A column's values. Onsets or durations such as 02:01.5 become seconds, with the unit "clock"."""
    role = role_of(name, kind)
    seconds = parse_clock_times(cells) if kind is EVENTS and role == "number" else None
    if seconds is None:
        return parse_column(cells, role, marks, lines, where)
    units[name] = "clock"
    return seconds
