"""The header and the cells of a table in a file, however it was saved."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit

# Text, or a number that a spreadsheet holds as one.
Cell = str | float
Row = tuple[int, list[Cell]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = "\t;,|"
_TITLE_ROWS = 100
_UNPACKED = 8
_BLANKS = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"


class Cells(NamedTuple):
    """A table without its title and blank rows. `rows` have their line number and the header's width."""

    header: list[str]
    rows: list[Row]
    separator: str


def read_cells(
    path: Path, is_key: Callable[[str], bool], key: str, encoding: str | None, notes: list[str]
) -> Cells:
    """The table in a text file or a workbook. Its header is the row with a cell that `is_key`."""
    if not path.is_file():
        raise InputError(f"The table {path} does not exist. Check the path.")
    check_limit(path, "bytes of table", path.stat().st_size)
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or a password-protected workbook. Save it as XLSX or CSV.")
    if content.startswith(b"PK\x03\x04"):
        found = _from_workbook(path, content, is_key, notes)
    else:
        found = _from_text(path, decoded(path, content, encoding, notes), is_key)
    if found is None:
        raise InputError(f"{path} has no header row with the column {key!r}. Add one, above the values.")
    return _squared(path, *found)


def decoded(path: Path, content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text in the encoding that it marks, else UTF-8 or UTF-16 if it is one, else `encoding`."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if marked is None and content[:200].count(0) > len(content[:200]) / 8:
        marked = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        return content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"{path} is damaged, or is no text: {error}. Save it again as UTF-8.") from None
    mostly = content.decode("utf-8", "replace")
    if encoding is None and mostly.count("\ufffd") < sum(not c.isascii() for c in mostly) / 4:
        line = mostly.count("\n", 0, mostly.index("\ufffd")) + 1
        raise InputError(f"{path}, line {line}: a character is not UTF-8, as the rest is. Type it again.")
    try:
        text = content.decode(encoding or "cp1252")
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(
            f"{path} is not UTF-8, nor {encoding or 'Western European'} text ({error}). Name its code page "
            "with encoding=, or save it as UTF-8."
        ) from None
    if encoding is None:
        letters = "".join(dict.fromkeys(c for c in text if not c.isascii()))
        if letters != "µ":
            notes.append(
                f"A table is not Unicode, and was read as Western European, with the letters {letters[:12]}. "
                "If those are wrong, name its code page with encoding=."
            )
    return text


def _header_at(rows: Iterable[Row], is_key: Callable[[str], bool]) -> tuple[tuple[int, ...], int] | None:
    """How much the best row looks like a header, and its position."""
    found = []
    for position, (line, cells) in zip(range(_TITLE_ROWS), rows, strict=False):
        words = [str(cell).strip(_BLANKS) for cell in cells]
        if any(map(is_key, words)):
            numeric = any(re.fullmatch(r"[-+]?\d[\d.,]*", word) for word in words)
            filled = sum(map(bool, words))
            found.append(((not numeric, filled > 1, -line, filled), position))
    return max(found, default=None)


def _from_text(path: Path, text: str, is_key: Callable[[str], bool]) -> tuple[list[Row], str] | None:
    lines = io.StringIO(text, newline=None).readlines()
    check_limit(path, "rows", len(lines) - _TITLE_ROWS)
    top = [(number, line[: 2**16]) for number, line in enumerate(lines[:_TITLE_ROWS])]
    for separators in (_SEPARATORS, " "):
        best = [
            (found[0], -order, found[1], separator)
            for order, separator in enumerate(separators)
            if (found := _header_at(((n, _line_cells(line, separator)) for n, line in top), is_key))
        ]
        if best:
            *_, first, separator = max(best)
            return list(_text_rows(path, lines[first:], first, separator)), separator
    return None


def _line_cells(line: str, separator: str) -> list[Any]:
    return next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True), [])


def _text_rows(path: Path, lines: list[str], skipped: int, separator: str) -> Iterator[Row]:
    if separator == "\t" and len({line.count("\t") for line in lines if line.strip()}) == 1:
        # Here every line is a row, so a lone quotation mark in a transcript swallows nothing.
        for number, line in enumerate(lines, skipped + 1):
            yield number, [_unquoted(cell.strip(_BLANKS)) for cell in line.split("\t")]
        return
    tidy = (re.sub(rf'" +(?=[{separator}\n]|$)', '"', line) for line in lines) if separator != " " else lines
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
    number = skipped + 1
    try:
        for cells in reader:
            yield number, list(cells)
            number = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: a quotation mark is not closed where its cell ends ({error}). "
            "Put the whole cell in quotation marks, and double those within it."
        ) from None


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def _from_workbook(
    path: Path, content: bytes, is_key: Callable[[str], bool], notes: list[str]
) -> tuple[list[Row], str] | None:
    import openpyxl

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        check_limit(path, "bytes of table", unpacked / _UNPACKED)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = [list(_sheet_rows(path, sheet)) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML parsers raise.
        raise InputError(
            f"{path} is no workbook that can be read ({error}). Save it as XLSX or CSV."
        ) from error
    tables = [rows[found[1] :] for rows in sheets if (found := _header_at(rows, is_key))]
    if len(tables) > 1:
        notes.append(f"A workbook has {len(tables)} sheets with such a table, and the first was read.")
    return (tables[0], "") if tables else None


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    # The size that a sheet states is often wrong.
    sheet.reset_dimensions()
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(value is not None for value in values):
            check_limit(path, "rows", (count := count + 1) - _TITLE_ROWS)
            last = max(column for column, value in enumerate(values) if value is not None)
            check_limit(path, "columns", last + 1)
            yield number, [_sheet_cell(value) for value in values[: last + 1]]


def _sheet_cell(value: Any) -> Cell:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value if type(value) in (int, float) else "" if value is None else str(value)


def _squared(path: Path, rows: list[Row], separator: str) -> Cells:
    header = [str(cell).strip(_BLANKS) for cell in rows[0][1]]
    check_limit(path, "columns", len(header))
    width = len(header) if separator else max(len(cells) for _, cells in rows)
    header += [""] * (width - len(header))
    kept = []
    for line, raw in rows[1:]:
        cells = [cell.strip(_BLANKS) if isinstance(cell, str) else cell for cell in raw]
        if any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{path}, line {line}: the row has {len(cells)} cells, and the header has {width}. If a cell "
                f"holds the separator {separator!r}, as a decimal comma may, put it in quotation marks."
            )
        cells = cells[:width] + [""] * (width - len(cells))
        if any(cell != "" for cell in cells) and cells != header:
            kept.append((line, cells))
    check_limit(path, "rows", len(kept))
    return Cells(header, kept, separator)
