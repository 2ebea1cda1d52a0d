"""Read a table of stimulated pairs of contacts, as a lab types it."""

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


class TooFewPairsError(InputError):
    """One subject's pairs cannot be decoded. A study goes on without that subject."""


def check_table(table: Any, columns: Sequence[str], n_subjects: int) -> None:
    """Refuse a table that lacks `columns`, or that cannot be shared out among the subjects."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "pairs must be a pandas DataFrame with a row for each stimulated pair. Read it first."
        )
    absent = [name for name in columns if name not in table]
    if absent:
        raise InputError(
            f"The table of pairs has no column {listing(map(repr, absent))}; it has {listing(table.columns)}. "
            "Name its columns in the call."
        )
    if n_subjects > 1 and "subject" not in table:
        raise InputError("The data has several subjects. Give the table of pairs a column called subject.")


def read_labelled_pairs(
    table: pd.DataFrame, channels: Sequence[str], contacts: tuple[str, str], label: str, groups: str | None
) -> tuple[pd.DataFrame, list[drops.Entry]]:
    """One subject's distinct, labelled pairs, and log entries for the rows left out.

    The pairs have `first` and `second` (positions in `channels`, rising), `name`, `label` (0 or 1) and `group`.
    """
    firsts, seconds = (table[column].map(read_name).tolist() for column in contacts)
    group_names = table[groups].tolist() if groups else [None] * len(table)
    positions = {str(name): position for position, name in enumerate(channels)}
    pairs: dict[tuple[int, ...], tuple[str, int, Any]] = {}
    entries = []
    for first, second, answer, group in zip(
        firsts, seconds, read_answers(table[label]), group_names, strict=True
    ):
        name = f"{first}-{second}"
        unknown = [contact for contact in (first, second) if contact not in positions]
        if answer < 0 or unknown:
            reason = f"the data has no channel {listing(map(repr, unknown))}" if unknown else "has no label"
            entries.append(drops.entry("pair", name, reason))
            continue
        if groups and read_name(group) == "":
            raise InputError(f"The column {groups!r} is empty for the pair {name}. Give every pair a group.")

        ends = tuple(sorted((positions[first], positions[second])))
        if ends not in pairs:
            pairs[ends] = (name, answer, group)
        elif pairs[ends][1] == answer:
            entries.append(drops.entry("pair", name, "is listed again, and counts once"))
        else:
            raise InputError(
                f"The pair {name} is listed as both positive and negative. Keep one of its rows."
            )

    if not pairs:
        raise TooFewPairsError(
            f"No labelled pair has both contacts among the channels. The table names {listing(firsts, 4)}, "
            f"and the data has {listing(channels, 4)}. Use the same names in both."
        )
    rows = [(*ends, *pairs[ends]) for ends in sorted(pairs)]
    return pd.DataFrame(rows, columns=["first", "second", "name", "label", "group"]), entries


def select_subject(table: pd.DataFrame, subject: str | None) -> pd.DataFrame:
    """The rows of one subject; all, if the table names none."""
    if "subject" not in table:
        return table
    names = table["subject"].map(read_name)
    if subject is None:
        if names.nunique() > 1:
            raise InputError("The table has several subjects, and the data names none. Pass this one's rows.")
        return table

    # A spreadsheet turns "01" into 1.
    as_number = subject.isdecimal() and pd.api.types.is_numeric_dtype(table["subject"])
    matches = names.isin([str(int(subject)) if as_number else subject, f"sub-{subject}"])
    if not matches.any():
        raise TooFewPairsError(
            f"The table of pairs has subjects {listing(names.unique())} only. Add this one's."
        )
    return table[matches.to_numpy()]


def read_name(value: Any) -> str:
    """A cell as text, without spaces around it or the ".0" that a spreadsheet adds."""
    if pd.isna(value):
        return ""
    text = str(value).strip()
    return text.removesuffix(".0") if isinstance(value, float) else text


def read_answers(column: pd.Series) -> np.ndarray:
    """1 where stimulation disturbed the task, 0 where it did not, and −1 where that is not known."""
    values = column_values(column)
    words = np.where(is_missing(values), "", [str(value).strip().lower() for value in values]).tolist()
    strange = sorted(set(words) - {"", "n/a", *_ANSWERS})
    if strange:
        raise InputError(
            f"The column {column.name!r} holds {listing(map(repr, strange))}. Give True or False, 1 or 0, "
            "yes or no, or positive or negative."
        )
    return np.array([_ANSWERS.get(word, -1) for word in words], dtype=int)
