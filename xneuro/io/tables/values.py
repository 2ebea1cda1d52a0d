"""Columns of cells as numbers, booleans or text. What could be a word stays one."""

import re
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from xneuro._model.errors import InputError
from xneuro.io.tables.cells import Cell

# "number" must hold numbers, "label" holds them only if it has nothing else, and "text" never does.
Role = Literal["number", "any", "label", "text"]

_MISSING = ("", "n/a")
_NO_NUMBER = frozenset({"na", "n/a", "nan", "#n/a", "null", "none", "<na>", "-", "–", "—", "?"})
_NO_NUMBER |= {"#div/0!", "#value!", "#ref!", "#num!"}
_SPACE = " \xa0\u202f'’"
_GROUPED = r"[1-9][0-9]{{0,2}}(?:[{0}][0-9]{{3}})+"
_FORMS = {
    mark: re.compile(
        rf"[-+−]?(?:(?:[0-9]+|{_GROUPED.format(other + _SPACE)})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+−]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?")
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")


def marks_of(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that `cells` prove: "1,5" proves the comma, and "1,500" proves nothing."""
    proven = set()
    for cell in set(cells):
        if isinstance(cell, str):
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            proven |= set(fits) if len(fits) == 1 else set()
    return proven


def column(
    cells: Sequence[Cell], role: Role, marks: set[str], lines: Sequence[int], where: str
) -> np.ndarray:
    """A column's values. `marks` are the table's decimal marks, and `where` starts an error's message."""
    distinct = dict.fromkeys(cell for cell in cells if cell not in _MISSING)
    words = [cell for cell in distinct if isinstance(cell, str)]
    absent = {word for word in words if word.lower() in _NO_NUMBER}
    words = [word for word in words if word not in absent]
    if role == "any" and words and {str(cell).lower() for cell in cells} <= {"true", "false"}:
        return np.array([str(cell).lower() == "true" for cell in cells])
    mark = _mark(words, marks)
    odd = next((word for word in words if not mark or not _FORMS[mark].fullmatch(word)), None)
    if role == "number":
        if odd is not None:
            raise InputError(_refusal(words, mark, odd, cells, lines, where))
    elif role == "text" or odd is not None or _is_text(role, words, absent, mark, len(distinct)):
        return np.array([None if cell in _MISSING else _text(cell) for cell in cells], dtype=object)
    strip = str.maketrans({"−": "-", **dict.fromkeys(".," + _SPACE), mark: "."})
    known: dict[Cell, float] = {word: float(word.translate(strip)) for word in words}
    values = np.array([known.get(c, np.nan) if isinstance(c, str) else c for c in cells], dtype=float)
    whole = role != "number" and (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole else values


def _mark(words: list[str], marks: set[str]) -> str:
    """The decimal mark of a column, or nothing if it could be either."""
    own = marks_of(words)
    if own == {","} and any(re.fullmatch(r"[-+]?[0-9]+\.[0-9]{3}", word) for word in words):
        # "1.234" beside "12,5" is a thousand only where another number shows that points group digits.
        return "," if any(re.search(r"\..*[.,]", word) for word in words) else ""
    if own:
        return max(own)
    if any("," in word for word in words):
        return min(marks) if len(marks) == 1 else ""
    return "" if marks == {","} and any("." in word for word in words) else "."


def _is_text(role: Role, words: list[str], absent: set[str], mark: str, distinct: int) -> bool:
    """Whether a column that could be read as numbers is more likely words or codes."""
    if role == "label":
        decimals = mark == "," and marks_of(words) == {","}
        return bool(absent) or not all(
            _PLAIN.fullmatch(w.replace(",", ".") if decimals else w) for w in words
        )
    only_words = bool(absent) and len(absent) == distinct
    undecided = any("," in word for word in words) and not marks_of(words) and (mark == "." or bool(absent))
    return only_words or len(absent) > 1 or undecided or any(map(_CODE.fullmatch, words))


def _text(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _refusal(
    words: list[str], mark: str, odd: str, cells: Sequence[Cell], lines: Sequence[int], where: str
) -> str:
    fits = {word: sum(bool(form.fullmatch(word)) for form in _FORMS.values()) for word in words}
    if 0 in fits.values():
        odd, cause = min(fits, key=fits.__getitem__), "is not a number. Give a number, or n/a"
    elif mark:
        cause = "has another decimal mark than the rest of its column. Use one mark throughout"
    else:
        odd = next(word for word in words if fits[word] == 2 and re.search("[.,]", word))
        cause = (
            "is ambiguous: its mark may start decimals or group thousands. Write the numbers with a "
            "decimal point and no grouping"
        )
    return f"{where}, line {lines[cells.index(odd)]}: {odd!r} {cause}."
