"""The header and the cells of a table in a text file, however it was saved."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit

# Text, or a number that a spreadsheet holds as one.
Cell = str | float
# The cells of a line, with its number.
Row = tuple[int, list[Cell]]
# Whether a cell is the title that marks a row as the header.
IsKey = Callable[[str], bool]

TITLE_ROWS = 100

_SEPARATORS = "\t;,|"
_LONGEST_HEADER = 2**16
_BLANKS = " \t\r\n\0\xa0\u202f\u200b\ufeff\x1a"


class Cells(NamedTuple):
    """A table without its title and blank rows. `rows` have the header's width.

    `preamble` is the text above the header.
    """

    header: list[str]
    rows: list[Row]
    separator: str
    preamble: str = ""


class Header(NamedTuple):
    """A row that may be the header. The one with the highest `rank` is."""

    rank: tuple[int, ...]
    position: int


def split_lines(path: Path, text: str) -> list[str]:
    """The lines of a text, with their ends, whichever system wrote it."""
    lines = io.StringIO(text, newline=None).readlines()
    check_limit(path, "rows", len(lines) - TITLE_ROWS)
    return lines


def read_text_cells(path: Path, lines: list[str], is_key: IsKey) -> Cells | None:
    """The table in `lines`, if a row near the top has a cell that `is_key`."""
    for separators in (_SEPARATORS, " "):
        candidates = []
        for order, separator in enumerate(separators):
            header = find_header(_top_rows(lines, separator), is_key)
            if header and (separator != " " or _is_split_by_spaces(lines[header.position :])):
                candidates.append((header.rank, -order, header.position, separator))
        if candidates:
            _, _, first, separator = max(candidates)
            rows = list(_split_rows(path, lines[first:], first, separator))
            return square_rows(path, rows, separator)._replace(preamble="".join(lines[:first]))
    return None


def _is_split_by_spaces(lines: list[str]) -> bool:
    """Whether the spaces in the first line part titles, and not the words of one, as in "onset (frames)"."""
    if any(separator in lines[0].rstrip() for separator in _SEPARATORS):
        return False
    header, *widths = [sum(map(bool, cells)) for _, cells in _top_rows(lines, " ") if any(cells)]
    return not widths or max(widths) >= header


def join_axis_row(cells: Cells) -> Cells:
    """The table with one header, if it has a second whose x, y and z stand under a title such as MNI."""
    below = [str(cell) for cell in cells.rows[0][1]] if cells.rows else []
    if not {"x", "y", "z"} <= {title.lower() for title in below}:
        return cells

    header, heading = [], ""
    for upper, lower in zip(cells.header, below, strict=True):
        heading = upper or heading
        header.append(f"{heading} {lower}" if lower.lower() in ("x", "y", "z") else upper or lower)
    return cells._replace(header=header, rows=cells.rows[1:])


def find_header(rows: Iterable[Row], is_key: IsKey) -> Header | None:
    """The first row with a key that has several cells and no number; failing that, the nearest to it."""
    found = []
    for position, (line, cells) in zip(range(TITLE_ROWS), rows, strict=False):
        words = [str(cell).strip(_BLANKS) for cell in cells]
        if any(map(is_key, words)):
            has_number = any(re.fullmatch(r"[-+]?\d[\d.,]*", word) for word in words)
            filled = sum(map(bool, words))
            found.append(Header((not has_number, filled > 1, -line, filled), position))
    return max(found, default=None)


def guess_titles(rows: Iterable[Row]) -> list[str]:
    """The first of the widest rows, for the message about a table whose header was not found."""
    filled = ([word for cell in cells if (word := str(cell).strip(_BLANKS))] for _, cells in rows)
    return [word[:40] for word in max(filled, key=len, default=[])]


def guess_text_titles(lines: list[str]) -> list[str]:
    """`guess_titles` of a text file."""
    return guess_titles(row for separator in _SEPARATORS for row in _top_rows(lines, separator))


def square_rows(path: Path, rows: list[Row], separator: str) -> Cells:
    """`rows`, the first of which is the header, at one width and without blank rows or repeated headers."""
    header = [str(cell).strip(_BLANKS) for cell in rows[0][1]]
    width = len(header) if separator else max(len(cells) for _, cells in rows)
    check_limit(path, "columns", width)
    check_limit(path, "bytes of table", width * len(rows))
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


def _top_rows(lines: list[str], separator: str) -> Iterator[Row]:
    for number, line in enumerate(lines[:TITLE_ROWS]):
        text = line[:_LONGEST_HEADER].replace("\0", "")
        cells: list[Any] = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        yield number, cells


def _split_rows(path: Path, lines: list[str], skipped: int, separator: str) -> Iterator[Row]:
    tab_counts = {line.count("\t") for line in lines if line.strip()}
    if separator == "\t" and len(tab_counts) == 1:
        # Here every line is a row, so a lone quotation mark in a transcript swallows nothing.
        for number, line in enumerate(lines, skipped + 1):
            yield number, [_unquote(cell.strip(_BLANKS)) for cell in line.split("\t")]
        return

    if separator != " ":
        blanks_after_quote = re.compile(rf'" +(?=[{separator}\n]|$)')
        lines = [blanks_after_quote.sub('"', line) for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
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


def _unquote(cell: str) -> str:
    is_quoted = re.fullmatch(r'"([^"]|"")*"', cell)
    return cell[1:-1].replace('""', '"') if is_quoted else cell
