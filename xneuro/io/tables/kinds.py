"""Tables of each kind: which columns they need, and what else those may be called."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from xneuro._model.errors import InputError, listing
from xneuro._model.titles import fold_title, split_unit
from xneuro.io.tables.values import Role

_LABEL = re.compile(
    r"trial_type|value|(stim(ulus|uli)?|item|word|text|token|label|condition|sentence|phrase)s?"
)
# What task software and labs call an onset, as in text.started, Stim.OnsetTime and word_onset.
_SOME_ONSET = re.compile(r"(?!thisrow|.*\.onsetdelay).+(\.started|onsets?|onset_?time)")
_SOME_START = re.compile(r"(?!exp|session).+(start|begin)(_?time)?")


class Kind(NamedTuple):
    """The columns that xneuro acts on, with their other names. The first is required."""

    noun: str
    names: Mapping[str, tuple[str, ...]]
    numbers: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """The column that is required, if any."""
        return next(iter(self.names), "")


NAME_TITLES = (
    *("label", "channel", "channel_name", "ch_name", "electrode_name", "electrode", "contact"),
    *("names", "labels", "channels", "electrodes", "contacts", "chan", "elec", "elec_name", "chan_name"),
    *("contact_name", "channel_label", "contact_label", "electrode_label"),
    *("channelname", "contactname", "electrodename", "channel_id", "contact_id", "electrode_id"),
)
_ONSET_TITLES = (
    *("onsets", "onset_time", "start", "start_time", "time", "sample"),
    *("onsettime", "starttime", "begin", "begin_time", "tmin", "xmin", "timestamp"),
)

EVENTS = Kind("events", {"onset": _ONSET_TITLES, "duration": ()}, ("onset", "duration"))
CHANNELS = Kind("channels", {"name": NAME_TITLES, "type": ("kind",), "units": ("unit",), "status": ()})
ELECTRODES = Kind("electrodes", {"name": NAME_TITLES, "x": (), "y": (), "z": ()}, ("x", "y", "z"))
PARTICIPANTS = Kind("participants", {"participant_id": ("participant", "subject", "subject_id")})
# One row for each trial of an epoched file. No column is required, so the first row is the header.
TRIALS = Kind("trials", {})


def role_of(name: str, kind: Kind) -> Role:
    """What the column `name` may hold."""
    if name in kind.names:
        return "number" if name in kind.numbers else "text"
    return "label" if _LABEL.fullmatch(name) else "any"


def is_key_title(title: str, kind: Kind) -> bool:
    """Whether a title is a usual name of the required column."""
    if not kind.key:
        return title != ""
    return split_unit(title)[0] in (kind.key, *kind.names[kind.key])


def is_some_onset(title: str) -> bool:
    """Whether a title names the onset of something."""
    return _SOME_ONSET.fullmatch(split_unit(title)[0]) is not None


def is_some_start(title: str) -> bool:
    """Whether a title names the start of something, as word_start does."""
    return _SOME_START.fullmatch(split_unit(title)[0]) is not None


def is_same_title(title: object, wanted: object) -> bool:
    """Whether the user's `wanted` means this title. Case, spaces and a unit after it do not count."""
    return fold_title(wanted) in (fold_title(title), split_unit(title)[0])


def name_columns(
    titles: list[str], kind: Kind, chosen: Mapping[str, str], where: str, notes: list[str]
) -> tuple[list[str], dict[str, str]]:
    """A distinct name for each column, and the units that the titles of the kind's own columns state.

    `chosen` is the user's `columns=`, and `where` starts an error's message.
    """
    names, units = list(titles), {}
    for name in kind.names:
        position = _find_column(name, titles, kind, chosen, where)
        if position is None:
            continue
        # A column that has the name, and is not the one chosen, steps aside.
        names = [f"table_{name}" if other == name else other for other in names]
        names[position] = name

        stem, unit = split_unit(titles[position])
        if unit or stem == "sample":
            units[name] = unit or "samples"
        if name == "onset" and stem not in ("onset", "onsets") and name not in chosen:
            notes.append(f"The events have no column 'onset', so onsets are taken from {titles[position]!r}.")
    return _make_distinct(names), units


def refuse_missing_key(where: str, kind: Kind, titles: list[str], chosen: Mapping[str, str]) -> InputError:
    """The error for a table without its required column."""
    seen = f"Its columns seem to be: {listing(titles, 60)}."
    if kind.key in chosen:
        return InputError(f"{where} has no column {chosen[kind.key]!r}. {seen}")
    if not kind.key or not titles:
        return InputError(f"{where} holds no table. Give a header row, with the values below it.")
    if kind is PARTICIPANTS:
        return InputError(f"{where} has no column {kind.key!r}. {seen} Rename the one that names subjects.")
    likeliest = next((title for title in titles if is_some_onset(title) or is_some_start(title)), "title")
    return InputError(
        f"{where} has no header row with the column {kind.key!r}. {seen} Name the one to take, as with "
        f'columns={{"{kind.key}": "{likeliest}"}}. If those are values, add a header row above them.'
    )


def _find_column(
    name: str, titles: list[str], kind: Kind, chosen: Mapping[str, str], where: str
) -> int | None:
    """The position of the column that is to be called `name`."""
    if name in chosen:
        exact = [i for i, title in enumerate(titles) if fold_title(title) == fold_title(chosen[name])]
        fitting = exact or [i for i, title in enumerate(titles) if is_same_title(title, chosen[name])]
        if fitting:
            return fitting[0]
        # The channels and the electrodes share `name` and `type`, and may not share their titles.
        if name in kind.numbers:
            raise InputError(f"{where} has no column {chosen[name]!r}. Choose from: {listing(titles, 60)}.")

    split = [split_unit(title) for title in titles]
    free = [i for i, title in enumerate(titles) if not _is_taken(title, name, kind, chosen)]
    fitting = [i for word in (name, *kind.names[name]) for i in free if split[i][0] == word]
    if not fitting and name == "onset":
        onsets = [i for i in free if is_some_onset(titles[i])]
        onsets = onsets or [i for i in free if is_some_start(titles[i])]
        fitting = onsets if len(onsets) == 1 else []
    if not fitting:
        if name == kind.key:
            raise refuse_missing_key(where, kind, titles, chosen)
        return None

    best = next((i for i in fitting if split[i] == (name, None)), fitting[0])
    if split.count(split[best]) > 1:
        raise InputError(f"{where} has two columns called {titles[best]!r}. Rename one.")
    return best


def _is_taken(title: str, name: str, kind: Kind, chosen: Mapping[str, str]) -> bool:
    """Whether the user gave this column to another of the kind's names."""
    others = [other for other in kind.names if other != name and other in chosen]
    return any(is_same_title(title, chosen[other]) for other in others)


def _make_distinct(names: list[str]) -> list[str]:
    distinct: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = name or f"column_{position}"
        while name in distinct:
            name = f"{name}_{position}"
        distinct[name] = None
    return list(distinct)
