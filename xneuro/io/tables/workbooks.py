"""The cells of an XLSX workbook, from the sheet that is meant."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from xneuro._model.errors import InputError, listing
from xneuro.io.limits import check_limit
from xneuro.io.tables.cells import TITLE_ROWS, Cell, Cells, IsKey, Row, find_header, square_rows

# A table takes about this many times more bytes as a sheet's XML than as text.
_XML_OVERHEAD = 8


class Sheet(NamedTuple):
    """One sheet, without its empty rows."""

    name: str
    visible: bool
    rows: list[Row]


def read_sheets(path: Path, content: bytes, wanted: str | None) -> list[Sheet]:
    """The sheet that is called `wanted`; without it, every visible sheet."""
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        check_limit(path, "bytes of table", sum(member.file_size for member in members) / _XML_OVERHEAD)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = [
                Sheet(sheet.title, sheet.sheet_state == "visible", list(_read_rows(path, sheet)))
                for sheet in book.worksheets
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML parsers raise.
        message = f"{path} is no workbook that can be read ({error}). Save it as XLSX or CSV."
        raise InputError(message) from error

    if wanted is None:
        return [sheet for sheet in sheets if sheet.visible]
    named = [sheet for sheet in sheets if sheet.name.strip().casefold() == wanted.strip().casefold()]
    if not named:
        raise InputError(
            f"{path} has no sheet {wanted!r}. Choose from: {listing((repr(s.name) for s in sheets), 60)}. "
            'For the sheet of one table alone, write sheet={"events": "name"}.'
        )
    return named


def read_sheet_cells(path: Path, sheets: list[Sheet], is_key: IsKey, hints: Sequence[str]) -> Cells | None:
    """The table of the only sheet that has one, or of the sheet that is named after one of `hints`."""
    tables, preambles = {}, {}
    for sheet in sheets:
        header = find_header(sheet.rows, is_key)
        if header:
            tables[sheet.name] = sheet.rows[header.position :]
            above = sheet.rows[: header.position]
            preambles[sheet.name] = " ".join(str(cell) for _, cells in above for cell in cells)
    if not tables:
        return None

    names = list(tables)
    for hint in hints:
        names = [name for name in names if _sheet_key(name) == _sheet_key(hint)] or names
    if len(names) > 1:
        raise InputError(
            f"{path} has such a table on the sheets {listing(map(repr, names), 60)}. "
            f"Choose one, as with sheet={names[0]!r}."
        )
    return square_rows(path, tables[names[0]], "")._replace(preamble=preambles[names[0]])


def _sheet_key(name: str) -> str:
    """What "sub-03", "Patient 3" and "03" share."""
    squeezed = re.sub(r"[\W_]", "", name.casefold())
    squeezed = re.sub(r"^(subject|sub|patient)", "", squeezed)
    return re.sub(r"(?<!\d)0+(?=\d)", "", squeezed)


def _read_rows(path: Path, sheet: Any) -> Iterator[Row]:
    # The size that a sheet states is often wrong.
    sheet.reset_dimensions()
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        # Excel itself stops a little after the limit, so a higher row number is damage.
        check_limit(path, "rows", number / 2 - TITLE_ROWS)
        filled = [column for column, value in enumerate(values) if value is not None]
        if filled:
            count += 1
            check_limit(path, "rows", count - TITLE_ROWS)
            check_limit(path, "columns", filled[-1] + 1)
            yield number, [_to_cell(value) for value in values[: filled[-1] + 1]]


def _to_cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta) and value.days > 0:
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:09.6f}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value if type(value) in (int, float) else str(value)
