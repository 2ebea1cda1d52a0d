"""The table of stimulated pairs of contacts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_values, is_missing

_ANSWERS = {
    **dict.fromkeys(["1", "1.0", "true", "yes", "positive", "+"], 1),
    **dict.fromkeys(["0", "0.0", "false", "no", "negative", "-"], 0),
}


def read_stimulated_pairs(
    table: Any,
    subject: str | None,
    channels: Sequence[str],
    contacts: tuple[str, str],
    label: str,
    groups: str | None,
) -> tuple[pd.DataFrame, list[drops.Entry]]:
    """One subject's distinct, labelled pairs, and log entries for the rows left out.

    The pairs have `first` and `second` (positions in `channels`, rising), `name`, `label` (0 or 1) and `group`.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "pairs must be a pandas DataFrame with a row for each stimulated pair. Read it first."
        )
    absent = [name for name in (*contacts, label, *([groups] if groups else [])) if name not in table]
    if absent:
        raise InputError(
            f"The table of pairs has no column {listing(map(repr, absent))}; it has {listing(table.columns)}. "
            "Name its columns with contacts= and label=."
        )
    table = _rows_of(table, subject)
    names = [[_text(value) for value in table[column]] for column in contacts]
    positions = {str(name): position for position, name in enumerate(channels)}
    together = table[groups].tolist() if groups else [None] * len(table)
    found: dict[tuple[int, ...], tuple[str, int, Any]] = {}
    entries = []
    for a, b, answer, group in zip(*names, _answers(table[label]), together, strict=True):
        name, unknown = f"{a}-{b}", [own for own in (a, b) if own not in positions]
        if answer < 0 or unknown:
            reason = f"the data has no channel {listing(map(repr, unknown))}" if unknown else "has no label"
            entries.append(drops.entry("pair", name, reason))
            continue
        if groups and _text(group) == "":
            raise InputError(f"The column {groups!r} is empty for the pair {name}. Give every pair a group.")
        key = tuple(sorted((positions[a], positions[b])))
        if key in found and found[key][1] != answer:
            raise InputError(
                f"The pair {name} is listed as both positive and negative. Keep one of its rows."
            )
        if key in found:
            entries.append(drops.entry("pair", name, "is listed again, and counts once"))
        found.setdefault(key, (name, answer, group))
    if not found:
        raise InputError(
            f"No labelled pair has both contacts among the channels. The table names {listing(names[0], 4)}, "
            f"and the data has {listing(channels, 4)}. Use the same names in both."
        )
    rows = [(*key, *found[key]) for key in sorted(found)]
    return pd.DataFrame(rows, columns=["first", "second", "name", "label", "group"]), entries


def _text(value: Any) -> str:
    return "" if pd.isna(value) else str(value).strip().removesuffix(".0" if isinstance(value, float) else "")


def _rows_of(table: pd.DataFrame, subject: str | None) -> pd.DataFrame:
    if "subject" not in table:
        return table
    names = table["subject"].map(_text)
    if subject is None:
        if names.nunique() > 1:
            raise InputError("The table has several subjects, and the data names none. Pass this one's rows.")
        return table
    # A spreadsheet turns "01" into 1.
    as_number = subject.isdecimal() and pd.api.types.is_numeric_dtype(table["subject"])
    own = names == (str(int(subject)) if as_number else subject)
    if not own.any():
        raise InputError(
            f"The table of pairs has subjects {listing(names.unique())} only. Select those with sel(subject=...)."
        )
    return table[own.to_numpy()]


def _answers(column: pd.Series) -> np.ndarray:
    """1 for a language site, 0 for none, −1 if not known."""
    values = column_values(column)
    words = [
        "" if gone else str(v).strip().lower() for v, gone in zip(values, is_missing(values), strict=True)
    ]
    strange = sorted(set(words) - {"", "n/a", *_ANSWERS})
    if strange:
        raise InputError(
            f"The column {column.name!r} holds {listing(map(repr, strange))}. Give True or False, 1 or 0, "
            "yes or no, or positive or negative."
        )
    return np.array([_ANSWERS.get(word, -1) for word in words], dtype=int)
