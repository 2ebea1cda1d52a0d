"""Columns of cells as numbers, booleans or text. What could be a word stays one."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from xneuro._model.errors import InputError
from xneuro.io.tables.cells import Cell

# "number" must hold numbers, "label" holds them only if it has nothing else, and "text" never does.
Role = Literal["number", "any", "label", "text"]

_MISSING = ("", "n/a")
# How programs write a missing number, and how people do.
_NOT_A_NUMBER = frozenset({"na", "n/a", "nan", "#n/a", "<na>", "#div/0!", "#value!", "#ref!", "#num!"})
NO_NUMBER = _NOT_A_NUMBER | {"null", "none", "missing", "n.a.", "-", "--", "–", "—", "?", ".", "[]"}

_SPACE = " \xa0\u202f'’"
_GROUPED = r"[1-9][0-9]{{0,2}}(?:[{0}][0-9]{{3}})+"
# The numbers that have each decimal mark.
_FORMS = {
    mark: re.compile(
        rf"[-+−–]?(?:(?:[0-9]+|{_GROUPED.format(other + _SPACE)})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+−]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?")
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")
_CLOCK = re.compile(r"(?:([0-9]{1,3}):(?=[0-5]?[0-9]:))?([0-9]{1,5}):([0-5][0-9](?:[.,][0-9]+)?)")


def find_decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that `cells` prove: "1,5" proves the comma, and "1,500" proves nothing."""
    proven = set()
    for cell in set(cells):
        if isinstance(cell, str):
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(fitting) == 1:
                proven.add(fitting[0])
    return proven


def parse_clock_times(cells: Iterable[Cell]) -> np.ndarray | None:
    """Seconds, if every cell is missing or a time such as 02:01.5 or 00:02:01.500, and one is a time."""
    seconds = []
    for cell in cells:
        found = _CLOCK.fullmatch(str(cell))
        if found:
            hours, minutes, rest = found.groups("0")
            seconds.append(3600 * int(hours) + 60 * int(minutes) + float(rest.replace(",", ".")))
        elif cell == "" or str(cell).lower() in NO_NUMBER:
            seconds.append(np.nan)
        else:
            return None
    return None if np.isnan(seconds).all() else np.array(seconds)


def parse_column(
    cells: Sequence[Cell], role: Role, marks: set[str], lines: Sequence[int], where: str
) -> np.ndarray:
    """A column's values. `marks` are the table's decimal marks, and `where` starts an error's message."""
    distinct = dict.fromkeys(cell for cell in cells if cell not in _MISSING)
    texts = [cell for cell in distinct if isinstance(cell, str)]
    gaps = {text for text in texts if text.lower() in NO_NUMBER}
    words = [text for text in texts if text not in gaps]
    if role == "any" and words and {str(cell).lower() for cell in cells} <= {"true", "false"}:
        return np.array([str(cell).lower() == "true" for cell in cells])

    mark = _choose_mark(words, marks)
    are_numbers = all(mark and _FORMS[mark].fullmatch(word) for word in words)
    if role == "number" and not are_numbers:
        word, cause = _explain_refusal(words, mark)
        raise InputError(f"{where}, line {lines[cells.index(word)]}: {word[:60]!r} {cause}.")
    if role != "number" and (not are_numbers or _is_text(role, words, gaps, mark, len(distinct))):
        return np.array([None if cell in _MISSING else _to_text(cell) for cell in cells], dtype=object)

    to_python = str.maketrans({"−": "-", "–": "-", **dict.fromkeys(".," + _SPACE), mark: "."})
    numbers: dict[Cell, float] = {word: float(word.translate(to_python)) for word in words}
    values = np.array([numbers.get(c, np.nan) if isinstance(c, str) else c for c in cells], dtype=float)
    are_whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if are_whole and role != "number" else values


def _choose_mark(words: list[str], table_marks: set[str]) -> str:
    """The decimal mark of a column, or nothing if it could be either."""
    marks = find_decimal_marks(words)
    if marks == {","} and any(re.fullmatch(r"[-+]?[0-9]+\.[0-9]{3}", word) for word in words):
        # "1.234" beside "12,5" is a thousand only where another number shows that points group digits.
        return "," if any(re.search(r"\..*[.,]", word) for word in words) else ""
    if marks:
        return max(marks)
    if any("," in word for word in words):
        return min(table_marks) if len(table_marks) == 1 else ""
    return "" if table_marks == {","} and any("." in word for word in words) else "."


def _is_text(role: Role, words: list[str], gaps: set[str], mark: str, distinct: int) -> bool:
    """Whether a column that could be read as numbers is more likely words or codes."""
    if role == "text":
        return True
    if role == "label":
        if mark == "," and find_decimal_marks(words) == {","}:
            words = [word.replace(",", ".") for word in words]
        return bool(gaps) or not all(_PLAIN.fullmatch(word) for word in words)
    only_words = len(gaps) == distinct and any(gap.lower() not in _NOT_A_NUMBER for gap in gaps)
    has_open_comma = any("," in word for word in words) and not find_decimal_marks(words)
    is_undecided = has_open_comma and (mark == "." or bool(gaps))
    return only_words or is_undecided or any(map(_CODE.fullmatch, words))


def _to_text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    # macOS writes é as two characters, and other systems as one.
    return unicodedata.normalize("NFC", str(cell))


def _explain_refusal(words: list[str], mark: str) -> tuple[str, str]:
    """The first word that keeps a column from being numbers, and why."""
    readings = {word: sum(bool(form.fullmatch(word)) for form in _FORMS.values()) for word in words}
    for word in words:
        if not readings[word] and not _CLOCK.fullmatch(word):
            return word, "is not a number. Give a number, or n/a"
    for word in words:
        if not readings[word]:
            return word, "is a clock time among plain numbers. Write the whole column in one way"
    if mark:
        word = next(word for word in words if not _FORMS[mark].fullmatch(word))
        return word, "has another decimal mark than the rest of its column. Use one mark throughout"
    word = next(word for word in words if readings[word] == 2 and re.search("[.,]", word))
    return word, (
        "is ambiguous: its mark may start decimals or group thousands. Write the numbers with a "
        "decimal point and no grouping"
    )
