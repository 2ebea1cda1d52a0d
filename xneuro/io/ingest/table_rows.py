"""Find each channel's row in a table of channels or electrodes, however the table names it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.channels import respell, text_column
from xneuro._model.errors import InputError, listing
from xneuro._model.labels import distinct_labels, label_key
from xneuro._model.neighbours import merge_labels
from xneuro._model.schema import CHANNEL_COORDS
from xneuro._model.shafts import find_contacts, find_pairs, strip_references
from xneuro._model.titles import fold_title
from xneuro.io.tables.kinds import NAME_TITLES

_SHAFT_TITLES = ("name", "shaft", "electrode", "lead", "group", "probe")
_NUMBER_TITLES = ("contact", "contact_number", "contact_no", "number", "contact_#")


class Naming(NamedTuple):
    """One way to read the rows' names from a table, and the columns that it uses up."""

    labels: pd.Series
    columns: list[str]


def match_rows(names: list[str], stated: pd.DataFrame, noun: str, notes: list[str]) -> pd.DataFrame:
    """The row of `stated` for each of `names`, or NaN. A recorded pair gets what its two contacts share."""
    pairs = find_pairs(names)
    ends = [end for pair in pairs if pair for end in pair if end not in names]
    wanted = list(dict.fromkeys([*names, *ends]))
    naming = max(
        _list_namings(stated), key=lambda way: len(_match_labels(wanted, _distinct_rows(way.labels)))
    )
    stated = _without_naming(stated, naming)

    labels = naming.labels[naming.labels != ""]
    distinct = pd.Series(distinct_labels(labels), labels.index, dtype=object)
    surplus = labels.duplicated() & ~distinct.isin(names)
    differing = surplus & ~stated.loc[labels.index].assign(name=labels).astype(str).duplicated()
    if differing.any():
        raise InputError(f"The {noun} table has differing rows for {listing(labels[differing])}. Keep one.")

    rows_by_label = {label: row for row, label in distinct[~surplus].items()}
    rows = _match_labels(wanted, rows_by_label)
    used = set(rows.values())
    unmatched = [label for label, row in rows_by_label.items() if row not in used]
    if unmatched:
        notes.append(
            f"{len(unmatched)} of the {len(labels)} rows of the {noun} table match no channel: "
            f"{listing(unmatched, 6)}." + ("" if rows else f" The recording has {listing(names, 6)}.")
        )

    halves = [
        pair if pair and name not in rows else (name, name) for name, pair in zip(names, pairs, strict=True)
    ]
    first, second = (
        stated.reindex([rows.get(half[end], -1) for half in halves]).reset_index(drop=True) for end in (0, 1)
    )
    is_pair = np.array([half[0] != half[1] for half in halves])
    return _merge_ends(first, second, is_pair) if is_pair.any() else first


def _list_namings(stated: pd.DataFrame) -> Iterator[Naming]:
    """The columns that may hold names, and then each column of shafts with each column of numbers."""
    texts = {name: pd.Series(text_column(stated, name), stated.index).str.strip() for name in stated.columns}
    titles = {name: fold_title(name) for name in texts}
    for name in sorted(texts, key=lambda name: name != "name"):
        if titles[name] in ("name", *NAME_TITLES):
            yield Naming(texts[name], [name])

    was_called = fold_title(stated.attrs.get("titles", {}).get("name", "name"))
    numbers = [
        n for n in texts if titles[n] in _NUMBER_TITLES or (n == "name" and was_called in _NUMBER_TITLES)
    ]
    for shaft in (name for name in texts if titles[name] in _SHAFT_TITLES):
        # In a spreadsheet, a shaft's name is often typed once, in merged cells.
        shafts = texts[shaft].where(texts[shaft] != "").ffill().fillna("")
        for number in set(numbers) - {shaft}:
            labels = (shafts + " " + texts[number]).where(texts[number] != "", texts[shaft])
            yield Naming(labels, [shaft, number])


def _distinct_rows(labels: pd.Series) -> dict[str, int]:
    return {label: row for row, label in labels.items() if label}


def _without_naming(stated: pd.DataFrame, naming: Naming) -> pd.DataFrame:
    """The other columns. The one that was first taken for the names gets its title back."""
    title = fold_title(stated.attrs.get("titles", {}).get("name", "name"))
    stated = stated.drop(columns=naming.columns)
    stated = stated.rename(columns={"name": "table_name" if title in (*stated.columns, "name") else title})
    if "contact" in stated and not pd.api.types.is_numeric_dtype(stated["contact"]):
        stated = stated.rename(columns={"contact": "contact_name"})
    stated.attrs = {}
    return stated


def _match_labels(names: list[str], rows_by_label: dict[str, int]) -> dict[str, int]:
    """The row of each name that has one: by the very name, else by another spelling of it."""
    labels = list(rows_by_label)
    rows: dict[str, int] = {}
    spellings: list[Callable[[list[str]], Sequence[str]]] = [list, _keys_alone, _keys_together]
    for spell in spellings:
        taken = set(rows.values())
        if len(taken) == len(labels) or len(rows) == len(names):
            break
        ours = [(key, name) for key, name in zip(spell(names), names, strict=True) if name not in rows]
        theirs = [(key, rows_by_label[label]) for key, label in zip(spell(labels), labels, strict=True)]
        open_rows = _unambiguous([(key, row) for key, row in theirs if row not in taken])
        rows |= {name: open_rows[key] for key, name in _unambiguous(ours).items() if key in open_rows}
    return rows


def _unambiguous(keyed: list[tuple]) -> dict:
    counts = Counter(key for key, _ in keyed)
    return {key: value for key, value in keyed if counts[key] == 1}


def _keys_alone(labels: list[str]) -> list[str]:
    return [label_key(label) for label in strip_references(labels)]


def _keys_together(labels: list[str]) -> list[str]:
    """Keys in which `T110` and `T1-10` are one contact."""
    found = zip(labels, find_contacts(labels), find_pairs(labels), strict=True)
    return [
        "-".join(map(label_key, pair)) if pair else f"{shaft} {number:.0f}".casefold() if shaft else label
        for label, (shaft, number), pair in found
    ]


def _merge_ends(first: pd.DataFrame, second: pd.DataFrame, is_pair: np.ndarray) -> pd.DataFrame:
    """Pairs' rows from those of their contacts, by the rules of a bipolar reference."""
    merged = first.copy()
    tissues = [respell("tissue", text_column(end, "tissue")) for end in (first, second)]
    for name in first.columns:
        texts = [text_column(end, name) for end in (first, second)]
        if name in ("x", "y", "z", "x_pixels", "y_pixels"):
            merged[name] = (first[name] + second[name]) / 2
        elif name == "status":
            second_is_bad = respell("status", texts[1]) == "bad"
            merged[name] = first[name].astype(object).mask(second_is_bad, second[name])
        elif name in CHANNEL_COORDS and CHANNEL_COORDS[name].text:
            labels = merge_labels(*texts, *tissues)
            merged[name] = first[name].astype(object).mask(is_pair & (labels != ""), labels)
    return merged
