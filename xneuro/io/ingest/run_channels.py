"""What a run's channels are: their kind, status and position, from the file, its labels and its tables."""

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.labels import distinct_labels, kind_of_label, label_key, parse_label
from xneuro._model.schema import NEURAL_KINDS
from xneuro.io.ingest.sources import Options, Source
from xneuro.io.readers.run import Run
from xneuro.io.tables.reading import CHANNELS, ELECTRODES, MILLIMETRES, read_table
from xneuro.io.units import is_other_quantity, volts_per

# The columns that say how to read a channel. They are no coordinates.
READING = ["stream", "row", "gain", "offset", "unit", "bits", "aux"]

_SHAPES = {"depth": "seeg", "grid": "ecog", "strip": "ecog", "surface": "ecog"}
_KINDS = {kind: kind for kind in ("ecog", "seeg", "dbs", "audio", "envelope", "trigger", "ecg")} | _SHAPES
_KINDS |= {"trig": "trigger", "stim": "trigger", "ekg": "ecg", "mic": "audio", "sound": "audio"}
_KINDS |= dict.fromkeys(
    ["eog", "heog", "veog", "emg", "misc", "other", "resp", "pd", "adc", "dac", "ref"], "misc"
)
_KINDS |= dict.fromkeys(["eyegaze", "pupil", "sysclock", "gsr", "temp", "ppg", "dc"], "misc")
# Exporters type everything as EEG, so that word says nothing.
_KINDS |= dict.fromkeys(["", "eeg", "ieeg", "lfp"], "")
_STATUS = dict.fromkeys(["bad", "excluded", "rejected", "noisy", "broken"], "bad") | {
    "good": "good",
    "ok": "good",
}
_SYNONYMS = {"hemi": "hemisphere", "anatomy": "region", "anat": "region", "coordinate_system": "space"}
# No contact lies further than this from any origin in use, and some contact of a patient lies this far.
_MILLIMETRES = (5, 400)


def describe_channels(run: Run, source: Source, options: Options) -> pd.DataFrame:
    """The run's channels with a `kind` each, and the columns of the channels and electrodes tables."""
    table = run.channels.copy()
    if source.channels is not None:
        stated = read_table(source.channels, CHANNELS, run.notes, options.encoding)
        table = _with_channels(table, _joined(table, stated, "channels", run.notes), run.notes)
    if source.electrodes is not None:
        stated = read_table(source.electrodes, ELECTRODES, run.notes, options.encoding)
        unit = options.position_unit or source.position_unit or stated.attrs["units"].get("x")
        rows = _joined(table, stated, "electrodes", run.notes)
        if "x" in rows:
            table = table.drop(columns=["x", "y", "z", "space"], errors="ignore")
        table = _overlaid(table, _in_millimetres(rows, unit, source.space or options.space, run.notes))
    if "x" in table and "space" not in table:
        table = _in_millimetres(table, options.position_unit, options.space, run.notes)
    table["kind"] = _kinds(table, options, run.notes)
    if not table["kind"].isin(NEURAL_KINDS).any():
        raise InputError(
            f"No channel of {run.files[0]} is neural, by its label or type: {listing(table['name'])}. "
            "Give channels=, a table with name and type (ECOG, SEEG or DBS)."
        )
    return _with_status(_with_groups(table), run.notes)


def _text(table: pd.DataFrame, name: str) -> pd.Series:
    """A column as text, empty where it is missing."""
    if name not in table:
        return pd.Series("", index=table.index, dtype=object)
    words = ["" if pd.isna(v) else f"{v:g}" if isinstance(v, float) else str(v).strip() for v in table[name]]
    return pd.Series(words, index=table.index, dtype=object)


def _joined(table: pd.DataFrame, stated: pd.DataFrame, noun: str, notes: list[str]) -> pd.DataFrame:
    """The row of `stated` for each channel: by the very name, else by another spelling of it."""
    stated = stated[stated["name"].notna()].rename(
        columns={k: v for k, v in _SYNONYMS.items() if v not in stated}
    )
    if stated["name"].duplicated().any() and "contact" in stated:
        # The table names the shaft in one column and the contact in another.
        stated = stated.assign(name=stated["name"] + _text(stated, "contact"))
    names, labels = list(table["name"]), pd.Series(distinct_labels(stated["name"]), stated.index)
    surplus = stated["name"].duplicated() & ~labels.isin(names)
    if (differing := surplus & ~stated.duplicated()).any():
        raise InputError(
            f"The {noun} table has differing rows for {listing(stated['name'][differing])}. Keep one."
        )
    exact = {label: row for row, label in labels[~surplus].items()}
    rows = {name: exact.pop(name) for name in names if name in exact}
    theirs = pd.Series({label: label_key(label) for label in exact}, dtype=object).drop_duplicates(keep=False)
    ours = pd.Series({n: label_key(n) for n in names if n not in rows}, dtype=object).drop_duplicates(
        keep=False
    )
    spelled = dict(zip(theirs, theirs.index, strict=True))
    rows |= {str(name): exact.pop(spelled[key]) for name, key in ours.items() if key in spelled}
    if exact:
        notes.append(
            f"{len(exact)} of the {len(labels)} rows of the {noun} table match no channel: {listing(exact, 6)}."
            + ("" if rows else f" The recording has {listing(names, 6)}.")
        )
    return stated.reindex([rows.get(name, -1) for name in names]).drop(columns="name").set_axis(table.index)


def _overlaid(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`table` with the known values of `rows`. A channel that either calls bad is bad."""
    table = table.copy()
    for name in rows.columns[rows.notna().any()]:
        target = f"channel_{name}" if name in (*READING, "kind") else name
        known = rows[name].notna() & ~((name == "status") & (_text(table, "status").str.lower() == "bad"))
        old = table[target].astype(object) if target in table else np.nan
        table[target] = rows[name].astype(object).where(known, old).infer_objects()
    return table


def _with_channels(table: pd.DataFrame, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    words, units = _text(rows, "type").str.lower().str.rstrip("."), _text(rows, "units")
    kinds = words.map(lambda word: _KINDS.get(word, "misc"))
    if unknown := sorted(set(words) - set(_KINDS)):
        notes.append(
            f"Channels of type {listing(map(repr, unknown))} go to aux. Neural types are ECOG, SEEG and DBS."
        )
    ours, theirs = (np.array([volts_per(unit) for unit in c], dtype=float) for c in (table["unit"], units))
    differing = (ours != theirs) & ~np.isnan(ours + theirs) & kinds.isin([*NEURAL_KINDS, ""])
    if differing.any():
        notes.append(
            f"The channels table gives {listing(units[differing].unique())} for {differing.sum()} channels, "
            f"and the file gives {listing(table['unit'][differing].unique())}. The file's unit is taken."
        )
    table = table.assign(
        kind=kinds.where(kinds != "", table["kind"]),
        unit=units.where(np.isnan(ours) & (units != ""), table["unit"]),
    )
    return _overlaid(table, rows.drop(columns=["type", "units", "sampling_frequency"], errors="ignore"))


def _in_millimetres(
    rows: pd.DataFrame, unit: str | None, space: str | None, notes: list[str]
) -> pd.DataFrame:
    """`rows` with x, y and z in mm, and their space. Pixels are no lengths, and get columns of their own."""
    try:
        xyz = rows.reindex(columns=["x", "y", "z"]).to_numpy(dtype=float, na_value=np.nan, copy=True)
    except ValueError:
        raise InputError("x, y or z holds text. Give the positions as numbers, with electrodes=.") from None
    # Several tools write a contact that was not localised at the origin.
    xyz[(xyz == 0).all(axis=1) & (np.sum((xyz == 0).all(axis=1)) > 1)] = np.nan
    if np.isnan(xyz).all():
        return rows.drop(columns=["x", "y", "z"], errors="ignore")
    largest = np.nanmax(np.abs(xyz))
    if unit is None:
        on_image = np.isnan(xyz[:, 2]).all() or largest > _MILLIMETRES[1]
        unit = "pixels" if on_image else "m" if largest < _MILLIMETRES[1] / 1000 else "mm"
        if unit != "mm" or largest < 3 * _MILLIMETRES[0]:
            notes.append(
                f"Positions reach {largest:.3g}, and are taken as {unit}. position_unit= names another unit."
            )
    elif unit not in MILLIMETRES:
        raise InputError(f"The positions are headed {unit!r}, which is no length. Give position_unit=.")
    elif unit != "pixels" and not _MILLIMETRES[0] <= largest * MILLIMETRES[unit] <= _MILLIMETRES[1]:
        notes.append(
            f"Positions reach {largest:.3g} {unit}, unlike a head. position_unit= names another unit."
        )
    spaces = _text(rows, "space").replace("", space or ("Pixels" if unit == "pixels" else "unknown"))
    rows = rows.assign(space=spaces.where(~np.isnan(xyz[:, 0]), np.nan))
    if unit == "pixels":
        rows = rows.assign(x_pixels=xyz[:, 0], y_pixels=xyz[:, 1])
    return rows.assign(**dict(zip("xyz", xyz.T * MILLIMETRES[unit], strict=True)))


def _kinds(table: pd.DataFrame, options: Options, notes: list[str]) -> pd.Series:
    """A stated kind, else what the label, the position and the unit give away, else "eeg"."""
    names, stated = table["name"], table["kind"].astype(object)
    labelled = names.map(kind_of_label).astype(object)
    doubtful = stated.isin(NEURAL_KINDS) & labelled.isin(["ecg", "trigger", "audio"])
    if doubtful.any():
        notes.append(
            f"{listing(names[doubtful])} are typed as neural, against their labels. channels= sets types."
        )
    placed = table.reindex(columns=["x", "x_pixels"]).notna().any(axis=1)
    shape = _text(table, "type").str.lower().map(lambda word: _SHAPES.get(word, ""))
    kinds = stated.where(stated != "", labelled.mask(placed & (labelled == "misc"), ""))
    kinds = kinds.mask((kinds == "") & (_text(table, "aux") == "True"), "misc")
    kinds = kinds.where(kinds != "", shape)
    volts = table["unit"].map(lambda unit: volts_per(unit) is not None).astype(bool)
    kinds = kinds.mask((kinds == "") & table["unit"].map(is_other_quantity).astype(bool), "misc")
    # Beside channels in volts, one with no unit is no contact, unless its label or its position says so.
    contact = names.map(lambda name: bool(parse_label(name)[0])).astype(bool) | placed
    settled = names.isin(options.unit) if isinstance(options.unit, dict) else False
    odd = (
        (kinds == "")
        & ~volts
        & ~contact
        & ~np.asarray(settled)
        & volts[kinds.isin([*NEURAL_KINDS, ""])].any()
    )
    if odd.any():
        notes.append(f"{listing(names[odd])} have no unit of voltage, and go to aux. channels= sets types.")
    return kinds.mask(odd, "misc").replace("", "eeg")


def _with_groups(table: pd.DataFrame) -> pd.DataFrame:
    """BIDS's `group` tells shafts apart where the labels do not, as with 1, 2, … or iEEG1, iEEG2, …"""
    groups = _text(table, "group")
    if "shaft" in table or (groups == "").all():
        return table
    shafts = table["name"].map(lambda name: parse_label(name)[0]).astype(object)
    numbered = table["name"].str.fullmatch(r"[0-9]{1,6}") & (groups != "")
    split = (
        groups.replace("", np.nan).groupby(shafts).transform("nunique").gt(1)
        & (shafts != "")
        & (groups != "")
    )
    table = table.assign(shaft=shafts.mask(split, shafts + " " + groups).mask(numbered, groups))
    return table if "contact" in table else table.assign(contact=table["name"].where(numbered).astype(float))


def _with_status(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    words = _text(table, "status").str.lower().replace("", "good")
    if unknown := sorted(set(words) - set(_STATUS)):
        notes.append(
            f"The status {listing(map(repr, unknown))} is neither good nor bad, and is taken as good."
        )
    status = words.map(lambda word: _STATUS.get(word, "good"))
    why = _text(table, "status_description").map(lambda text: f"marked bad: {text}" if text else "marked bad")
    table = table.drop(columns="status_description", errors="ignore")
    return table.assign(status=status, channel_drop=why.where(status == "bad", ""))
