"""Annotations in tiers, from Praat and ELAN, as one table in which a phoneme knows its word."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.titles import fold_title
from xneuro.io.limits import check_limit
from xneuro.io.tables.cells import Cell
from xneuro.io.tables.values import parse_clock_times

# Start and end in seconds, and the text.
Entry = tuple[float, float, str]
Tiers = dict[str, list[Entry]]

# Praat reads only the quoted texts, flags and free-standing numbers of a file. The rest is comment.
_PRAAT_VALUE = re.compile(
    r'"[^"]*+(?:""[^"]*+)*+"|<exists>|(?<![^\s=])-?\.?[0-9][0-9.]*+(?:[eE][-+]?[0-9]+)?(?!\S)'
)
_ELAN_TIME = re.compile(r"[0-9]{2}:[0-9]{2}:[0-9]{2}\.[0-9]{3}|[0-9]{1,9}\.[0-9]{1,3}")
_PAUSES = ("sp", "sil", "{sl}", "<sil>", "<p:>")
# Aligners round the edges of each tier apart.
_SLACK = 0.002
_COLUMNS = ("onset", "duration", "tier", "label")


def read_tiers(path: Path, text: str) -> Tiers | None:
    """The tiers of a TextGrid, an ELAN file or ELAN's text export. None if the text is none of these."""
    start = text[:2000]
    if "ooBinaryFile" in start[:20]:
        raise InputError(f"{path} is a binary Praat file. In Praat, choose Save as text file.")
    if "ooTextFile" in start[:40]:
        return _read_textgrid(path, text)
    if "<ANNOTATION_DOCUMENT" in start:
        return _read_elan(path, text)
    return _read_elan_export(text)


def tabulate_tiers(path: Path, tiers: Tiers, wanted: Sequence[str], notes: list[str]) -> pd.DataFrame:
    """A row for each entry of the `wanted` tiers (all by default), with `onset`, `duration`, `tier`, `label`.

    Each tier is also a column. It holds the row's own label, or that of the longer entry around the row.
    """
    tiers = {name: sorted(entries, key=lambda entry: entry[0]) for name, entries in tiers.items()}
    chosen = _choose_tiers(path, tiers, wanted)
    columns = {name: _name_column(name) for name in tiers}
    check_limit(path, "columns", 2 * len(tiers))
    check_limit(path, "rows", sum(map(len, tiers.values())))

    tables = []
    for name in filter(tiers.get, chosen):
        starts, ends, labels = _split_entries(tiers[name])
        table = {"onset": starts, "duration": ends - starts, "tier": name, "label": labels}
        for other, entries in tiers.items():
            if other != name and entries and _mean_length(entries) >= _mean_length(tiers[name]):
                table |= _find_enclosing(starts, ends, entries, columns[other])
        tables.append(pd.DataFrame(table | {columns[name]: labels}))
    if not tables:
        return pd.DataFrame({"onset": [], "duration": []})

    events = pd.concat(tables).sort_values(["onset", "duration"], ascending=[True, False], kind="stable")
    pauses = events["label"][events["label"].str.lower().isin(_PAUSES)]
    if len(pauses):
        notes.append(
            f"{len(pauses)} entries are labelled {listing(pauses.unique())}, as aligners mark pauses. "
            "They are events too: select the others by their label when you cut trials."
        )
    return events.reset_index(drop=True)


def _choose_tiers(path: Path, tiers: Tiers, wanted: Sequence[str]) -> list[str]:
    chosen = []
    for word in wanted:
        fitting = [word] if word in tiers else [n for n in tiers if fold_title(n) == fold_title(word)]
        if not fitting:
            raise InputError(f"{path} has no tier {word!r}. Choose from: {listing(map(repr, tiers), 40)}.")
        chosen += fitting
    return list(dict.fromkeys(chosen or tiers))


def _name_column(tier: str) -> str:
    name = fold_title(tier)
    return f"tier_{name}" if name in ("", *_COLUMNS) else name


def _split_entries(entries: list[Entry]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, ends, labels = zip(*entries, strict=True)
    return np.array(starts), np.array(ends), np.array(labels, dtype=object)


def _mean_length(entries: list[Entry]) -> float:
    lengths = [end - start for start, end, _ in entries if end >= start]
    return sum(lengths) / max(len(lengths), 1)


def _find_enclosing(
    starts: np.ndarray, ends: np.ndarray, entries: list[Entry], column: str
) -> dict[str, np.ndarray]:
    """The label of the entry that holds each span, and that entry's onset counted from the span's."""
    timed = sorted(entry for entry in entries if entry[1] >= entry[0])
    if not timed:
        return {}
    outer_starts, outer_ends, labels = _split_entries(timed)
    outer = np.maximum(np.searchsorted(outer_starts, (starts + ends) / 2, side="right") - 1, 0)
    inside = (outer_starts[outer] - _SLACK <= starts) & (ends <= outer_ends[outer] + _SLACK)
    if not inside.any():
        return {}
    return {
        column: np.where(inside, labels[outer], np.array(None)),
        f"{column}_onset": np.where(inside, outer_starts[outer] - starts, np.nan),
    }


def _add_tier(tiers: Tiers, name: str, entries: list[Entry]) -> None:
    """Add a tier's labelled entries, under a name that no other tier has."""
    taken = set(map(_name_column, tiers))
    distinct, copy = name, 1
    while _name_column(distinct) in taken:
        copy += 1
        distinct = f"{name} {copy}"
    tiers[distinct] = [(start, end, label.strip()) for start, end, label in entries if label.strip()]


def _read_textgrid(path: Path, text: str) -> Tiers:
    from praatio.utilities.textgrid_io import parseTextgridStr

    values = _PRAAT_VALUE.findall(text)
    if values[1:2] != ['"TextGrid"']:
        raise InputError(f"{path} is a Praat file, but no TextGrid. In Praat, save the TextGrid alone.")
    # praatio loses signs and exponents in the long form, so it is given the same values in the short one.
    short = "\n".join(['File type = "ooTextFile short"', '"TextGrid"', "", *values[2:], ""])
    tiers: Tiers = {}
    try:
        position, parsed = 6, parseTextgridStr(short, includeEmptyIntervals=True)["tiers"]
        for tier in parsed:
            entries = [(float(entry[0]), float(entry[-2]), entry[-1]) for entry in tier["entries"]]
            if int(values[position + 4]) != len(entries):
                raise ValueError(f"the tier {tier['name']!r} has another number of entries than it states")
            position += 5 + sum(map(len, tier["entries"]))
            _add_tier(tiers, tier["name"], entries)
        if int(values[5]) != len(parsed) or position != len(values):
            raise ValueError("it has another number of tiers than it states")
    except (ValueError, IndexError) as error:
        raise InputError(
            f"The TextGrid {path} is cut short or damaged ({error}). Save it again from Praat."
        ) from None
    return tiers


def _read_elan(path: Path, text: str) -> Tiers:
    try:
        if "<!DOCTYPE" in text:
            raise ValueError("it declares a document type")
        root = ElementTree.fromstring(text)
        slots = {
            slot.get("TIME_SLOT_ID"): float(slot.get("TIME_VALUE", "nan")) / 1000
            for slot in root.iter("TIME_SLOT")
        }
        spans = {
            entry.get("ANNOTATION_ID"): (
                slots[entry.get("TIME_SLOT_REF1")],
                slots[entry.get("TIME_SLOT_REF2")],
            )
            for entry in root.iter("ALIGNABLE_ANNOTATION")
        }
    except (ElementTree.ParseError, ValueError, KeyError) as error:
        raise InputError(f"The ELAN file {path} is damaged ({error}). Save it again from ELAN.") from None

    # An entry without times has its parent's, unless it is one of several parts of that parent.
    parents: dict[str | None, str | None] = {}
    for tier in root.iter("TIER"):
        links = {e.get("ANNOTATION_ID"): e.get("ANNOTATION_REF") for e in tier.iter("REF_ANNOTATION")}
        children = Counter(links.values())
        parents |= {child: parent for child, parent in links.items() if children[parent] == 1}

    tiers: Tiers = {}
    all_tiers = list(root.iter("TIER"))
    check_limit(path, "columns", 2 * len(all_tiers))
    for tier in all_tiers:
        entries = []
        for entry in tier.iterfind("ANNOTATION/*"):
            timed = entry.get("ANNOTATION_ID")
            for _ in all_tiers:
                timed = parents.get(timed, timed)
            entries.append((*spans.get(timed, (np.nan, np.nan)), entry.findtext("ANNOTATION_VALUE", "")))
        _add_tier(tiers, tier.get("TIER_ID", ""), entries)
    return tiers


def _read_elan_export(text: str) -> Tiers | None:
    """Tab-delimited text without a header: tier, speaker, begin, end and perhaps duration, then the label."""
    found = defaultdict(list)
    for line in filter(str.strip, text.splitlines()):
        tier, *cells = line.split("\t")
        times = [cell for cell in cells[:-1] if _ELAN_TIME.fullmatch(cell)]
        # Each time may stand in several forms, one after the other.
        same_form: list[Cell] = [time for time in times if (":" in time) == (":" in times[0])]
        if not any(map(str.isalpha, tier)) or len(same_form) not in (2, 3):
            return None
        seconds = parse_clock_times(same_form) if ":" in times[0] else np.array(same_form, dtype=float)
        if seconds is None or seconds[1] < seconds[0]:
            return None
        found[tier].append((seconds[0], seconds[1], cells[-1]))

    tiers: Tiers = {}
    for name, entries in found.items():
        _add_tier(tiers, name, entries)
    return tiers or None
