"""What a run's channels are: their kind, status and position, from the file, its labels and its tables."""

import re

import numpy as np
import pandas as pd

from xneuro._model.channels import text_column
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import NEURAL_KINDS
from xneuro._model.shafts import find_contacts
from xneuro._model.titles import fold_title
from xneuro.io.ingest.channel_kinds import KINDS_BY_TYPE, find_kinds
from xneuro.io.ingest.positions import describes_axes, find_wrong_side, take_positions, to_millimetres
from xneuro.io.ingest.sources import CHANNEL_LABELS, Options, Source
from xneuro.io.ingest.table_rows import match_rows
from xneuro.io.readers.run import Run
from xneuro.io.tables.kinds import CHANNELS, ELECTRODES, Kind, is_same_title
from xneuro.io.tables.reading import read_table
from xneuro.io.units import volts_per

# The columns that say how to read a channel. They are no coordinates.
READING = ["stream", "row", "gain", "offset", "unit", "bits", "aux"]

_POSITION = ["x", "y", "z", "space"]
_STATUS = {"good": "good", "ok": "good"}
_STATUS |= dict.fromkeys(["bad", "excluded", "rejected", "noisy", "broken"], "bad")
_SYNONYMS = {"hemi": "hemisphere", "anatomy": "region", "anat": "region", "coordinate_system": "space"}
_FLAGS = dict.fromkeys(["1", "1.0", "true", "yes", "y", "x"], True)
_FLAGS |= dict.fromkeys(["0", "0.0", "false", "no", "n"], False)
# By label and by the words in a column's title, what its yes and its no mean.
_FLAG_TITLES: dict[str, dict[str, tuple[str, str | None]]] = {
    "status": {"bad|exclu|reject|nois": ("bad", "good"), "good|inclu": ("good", "bad")},
    "tissue": {"white|wm": ("white", None), "gr[ae]y|gm": ("gray", None)},
}


def describe_channels(run: Run, source: Source, options: Options) -> pd.DataFrame:
    """The run's channels with a `kind` each, and the columns of the channels and electrodes tables."""
    table = run.channels.reset_index(drop=True)
    titles: list[str] = []
    if source.channels is not None:
        stated = _read_labelled(run, source, CHANNELS, options)
        titles += stated.attrs["titles"].values()
        table = _add_channels_table(
            table, match_rows(list(table["name"]), stated, "channels", run.notes), run
        )
    if source.electrodes is not None:
        stated = _read_labelled(run, source, ELECTRODES, options)
        titles += stated.attrs["titles"].values()
        table = _add_electrodes_table(table, stated, source, options, run.notes)
    _note_unused_columns(titles, options, run.notes)

    if "x" in table and "space" not in table:
        space = options.space or run.space
        table = to_millimetres(table, options.position_unit, run.position_unit, space, run.notes)
    table["kind"] = find_kinds(table, options, run.notes)
    if not table["kind"].isin(NEURAL_KINDS).any():
        raise InputError(
            f"No channel of {run.files[0]} is neural, by its label or type: {listing(table['name'])}. "
            "Give channels=, a table with name and type (ECOG, SEEG or DBS)."
        )
    return _add_status(_add_shafts(table), run.notes)


def _read_labelled(run: Run, source: Source, kind: Kind, options: Options) -> pd.DataFrame:
    """The source's table of that kind, with the columns of anatomy under the data model's names."""
    table = read_table(getattr(source, kind.noun), kind, run.notes, options.table_choices(source.subject))
    titles = table.attrs["titles"]
    for name, wanted in (options.columns or {}).items():
        fitting = [column for column in table if is_same_title(titles.get(column, column), wanted)]
        if name in CHANNEL_LABELS and fitting:
            table[name] = _spell_flags(name, wanted, table[fitting[0]])

    for name in list(table.columns):
        usual = _SYNONYMS.get(fold_title(name), fold_title(name))
        if usual in (*_SYNONYMS.values(), *CHANNEL_LABELS) and usual not in table:
            table = table.rename(columns={name: usual})
    return table


def _spell_flags(name: str, title: str, column: pd.Series) -> pd.Series:
    """A column of yes and no as words of the data model: 1 under the title "is_bad" gives "bad"."""
    flags = column.dropna().astype(str).str.lower().map(_FLAGS)
    meanings = [pair for words, pair in _FLAG_TITLES.get(name, {}).items() if re.search(words, title.lower())]
    if len(meanings) != 1 or flags.isna().any():
        return column
    yes, no = meanings[0]
    return flags.map({True: yes, False: no}).reindex(column.index)


def _note_unused_columns(titles: list[str], options: Options, notes: list[str]) -> None:
    for name, wanted in (options.columns or {}).items():
        if name in CHANNEL_LABELS and not any(is_same_title(title, wanted) for title in titles):
            notes.append(
                f"columns= takes the {name} from {wanted!r}, and the channels and electrodes have only: "
                f"{listing(dict.fromkeys(titles), 40)}."
            )


def _add_channels_table(table: pd.DataFrame, rows: pd.DataFrame, run: Run) -> pd.DataFrame:
    types = [word.strip().lower().rstrip(".") for word in text_column(rows, "type")]
    kinds = np.array([KINDS_BY_TYPE.get(word, "misc") for word in types], dtype=object)
    unknown = sorted(set(types) - set(KINDS_BY_TYPE))
    if unknown:
        run.notes.append(
            f"Channels of type {listing(map(repr, unknown))} go to aux. Neural types are ECOG, SEEG and DBS."
        )

    file_units, table_units = table["unit"].to_numpy(dtype=object), text_column(rows, "units")
    file_volts = np.array([volts_per(unit) for unit in file_units], dtype=float)
    table_volts = np.array([volts_per(unit) for unit in table_units], dtype=float)
    differing = (file_volts != table_volts) & ~np.isnan(file_volts + table_volts)
    differing &= np.isin(kinds, [*NEURAL_KINDS, ""])
    if differing.any():
        run.notes.append(
            f"The channels table gives {listing(pd.unique(table_units[differing]))} for {differing.sum()} "
            f"channels, and the file gives {listing(pd.unique(file_units[differing]))}. The file's unit is taken."
        )

    table = table.assign(
        kind=np.where(kinds != "", kinds, table["kind"]),
        unit=np.where(np.isnan(file_volts) & (table_units != ""), table_units, file_units),
    )
    return _overlay(table, rows.drop(columns=["type", "units", "sampling_frequency"], errors="ignore"))


def _add_electrodes_table(
    table: pd.DataFrame, stated: pd.DataFrame, source: Source, options: Options, notes: list[str]
) -> pd.DataFrame:
    named = options.space
    if named and describes_axes(named):
        stated, named = stated.assign(space=named), None
    stated, triple = take_positions(stated, None if source.space else named, notes)
    # A sidecar's space and unit are those of its table's own x, y and z.
    if triple.space and source.space:
        space, unit = triple.space, triple.unit
    else:
        space, unit = source.space or named or triple.space, source.position_unit or triple.unit
    stated = to_millimetres(stated, options.position_unit, unit, space, notes)

    rows = match_rows(list(table["name"]), stated, "electrodes", notes)
    if "x" in rows:
        table = table.drop(columns=_POSITION, errors="ignore")
    table = _overlay(table, rows)

    objection = find_wrong_side(table, bool(options.position_unit or unit), notes)
    if objection is None:
        return table
    if options.electrodes is not None:
        raise InputError(objection)
    notes.append(f"{objection} They are left out.")
    return table.drop(columns=_POSITION)


def _overlay(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`table` with the known values of `rows`. A channel that either calls bad is bad."""
    table = table.copy()
    for name in rows.columns[rows.notna().any()]:
        target = f"channel_{name}" if name in (*READING, "kind") else name
        is_known = rows[name].notna()
        if name == "status":
            is_known &= np.array([word.lower() != "bad" for word in text_column(table, "status")])
        old = table[target].astype(object) if target in table else np.nan
        table[target] = rows[name].astype(object).where(is_known, old).infer_objects()
    return table


def _add_shafts(table: pd.DataFrame) -> pd.DataFrame:
    """BIDS's `group` tells shafts apart where the labels do not, as with 1, 2, … or iEEG1, iEEG2, …"""
    if "shaft" not in table and "group" not in table:
        return table
    names = list(table["name"])
    stated = text_column(table, "shaft" if "shaft" in table else "group")
    contacts = find_contacts(names, stated.tolist(), list(table["kind"]))
    shafts = pd.Series([shaft for shaft, _ in contacts], dtype=object)
    numbers = pd.Series([number for _, number in contacts])
    is_number = table["name"].str.fullmatch(r"[0-9]{1,6}")
    numbers = numbers.fillna(table["name"].where(is_number).astype(float))

    # A contact that the table leaves out, or whose shaft was typed only once, goes with the one before it.
    rising = numbers.sort_values(kind="stable").index
    by_shaft = pd.Series(stated).where(stated != "")[rising].groupby(shafts[rising])
    filled = by_shaft.ffill().fillna(by_shaft.bfill()).sort_index().fillna("").astype(object)
    groups = filled.where(shafts != "", stated)

    if "shaft" in table:
        shafts = groups
    else:
        is_split = (groups.groupby(shafts).transform("nunique") > 1) & (shafts != "")
        shafts = shafts.mask(is_split, shafts + " " + groups).mask(is_number, groups)
    table = table.assign(shaft=shafts)
    return table if "contact" in table else table.assign(contact=numbers.where(shafts != ""))


def _add_status(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    words = [word.strip().lower() or "good" for word in text_column(table, "status")]
    unknown = sorted(set(words) - set(_STATUS))
    if unknown:
        notes.append(
            f"The status {listing(map(repr, unknown))} is neither good nor bad, and is taken as good."
        )
    status = np.array([_STATUS.get(word, "good") for word in words], dtype=object)
    descriptions = text_column(table, "status_description")
    reasons = [f"marked bad: {text}" if text else "marked bad" for text in descriptions]
    table = table.drop(columns="status_description", errors="ignore")
    return table.assign(status=status, channel_drop=np.where(status == "bad", reasons, "").astype(object))
