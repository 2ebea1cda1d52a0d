"""Contacts' positions as x, y and z in mm, with x to the right, and the name of their space."""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.channels import is_template, respell, text_column
from xneuro._model.errors import InputError, listing
from xneuro._model.shafts import find_contacts
from xneuro._model.titles import MILLIMETRES, fold_title, split_unit, split_words
from xneuro.io.ingest.sources import CHANNEL_LABELS

# No contact lies further than this from any origin in use, and some contact of a patient lies this far.
_NEAREST, _FURTHEST = 5, 400
# No image has this many pixels, and no contact lies fewer microns from the origin.
_FEWEST_MICRONS = 5000
# No template's brain reaches further right, forward or up, in mm.
_TEMPLATE_EDGES = (80, 85, 95)
# Nearer to the midline, in mm, a contact may lie on either side.
_MIDLINE = 5

_SPACE_NAMES = {"mni": "MNI", "mni152": "MNI152", "mni305": "MNI305", "tal": "Talairach", "acpc": "ACPC"}
_SPACE_NAMES |= {"talairach": "Talairach", "fsaverage": "fsaverage"}
_PLAIN_WORDS = frozenset(
    {
        "coord",
        "coords",
        "coordinate",
        "coordinates",
        "pos",
        "position",
        "loc",
        "location",
        "xyz",
        "ras",
        "lps",
    }
)
_VOXELS = re.compile(r"vox|ijk|index|crs", re.IGNORECASE)
_VOXEL_REMEDY = (
    "are voxel indices, which do not say where left is. Convert them to mm with their image's affine, and title "
    "them x, y and z."
)
_DIRECTIONS = {word: word[0] for word in ("right", "left", "anterior", "posterior", "superior", "inferior")}
# The letters of a position's three columns: xyz, ijk, and directions such as ras and lps.
_AXES = ["xyz", "ijk", *map("".join, itertools.product("rl", "ap", "si"))]

_POSITION_TITLE = re.compile(r"mni|tal|acpc|coord|pos|loc|xyz|ras|lps|vox")
_NUMBER = r"([-+]?[0-9]*\.?[0-9]+)"
_THREE_NUMBERS = rf"^[(\[]?\s*{_NUMBER}(?:[,;]\s*|\s+){_NUMBER}(?:[,;]\s*|\s+){_NUMBER}\s*[)\]]?$"


class Triple(NamedTuple):
    """Three columns that hold a position, and what their titles say of it.

    `axes` has a letter for each: the direction in which it grows, as in "lps", or else "xyz" or "ijk".
    """

    columns: list[str]
    space: str = ""
    unit: str | None = None
    axes: str = "xyz"


def describes_axes(space: str) -> bool:
    """Whether a name that is given for a space says how positions are written, and not where they lie."""
    return space.upper() == "LPS" or _VOXELS.match(space) is not None


def take_positions(table: pd.DataFrame, space: str | None, notes: list[str]) -> tuple[pd.DataFrame, Triple]:
    """An electrodes table whose x, y and z point right, forward and up, and the columns that they came from.

    Of several positions, x, y and z are taken, else those whose titles name `space`, else MNI ones.
    """
    candidates = table if _find_triples(table) else _split_cells(table)
    triples = _find_triples(candidates)
    if not triples:
        own = table.drop(columns=list(CHANNEL_LABELS), errors="ignore")
        numeric = list(own.select_dtypes("float").dropna(axis=1, how="all"))
        if len(numeric) >= 3 or len(own.select_dtypes("number").columns) == len(own.columns) - 1 >= 3:
            notes.append(
                f"The electrodes have no x, y and z, and so no positions. Their columns are: {listing(table, 40)}. "
                'Name the three, as with columns={"x": "title", "y": "title", "z": "title"}.'
            )
        return table, Triple([])

    triple = _choose_triple(triples, space)
    try:
        xyz = candidates.reindex(columns=triple.columns).to_numpy(dtype=float, na_value=np.nan, copy=True)
    except ValueError:
        raise InputError(
            f"The electrodes' {listing(triple.columns)} hold text. Give numbers, or n/a."
        ) from None
    stated = text_column(table, "space")
    if any(map(_VOXELS.match, stated)):
        raise InputError(f"By their space, the electrodes' positions {_VOXEL_REMEDY}")

    stated_lps = np.array([word.upper() == "LPS" for word in stated], dtype=bool)
    if triple.axes == "xyz":
        systems = set(split_words(table.attrs.get("preamble", ""))) & {"lps", "ras"}
        xyz[stated_lps | (systems == {"lps"}), :2] *= -1
    xyz *= [-1 if axis in "lpi" else 1 for axis in triple.axes]
    if stated_lps.any():
        table = table.assign(space=table["space"].mask(stated_lps))
    return table.assign(x=xyz[:, 0], y=xyz[:, 1], z=xyz[:, 2]), triple


def to_millimetres(
    rows: pd.DataFrame, given_unit: str | None, stated_unit: str | None, space: str | None, notes: list[str]
) -> pd.DataFrame:
    """`rows` with x, y and z in mm, and their space. Pixels are no lengths, and get columns of their own.

    `given_unit` is the user's, and `stated_unit` a file's.
    """
    try:
        xyz = rows.reindex(columns=["x", "y", "z"]).to_numpy(dtype=float, na_value=np.nan, copy=True)
    except ValueError:
        raise InputError("x, y or z holds text. Give the positions as numbers, with electrodes=.") from None
    # Several tools write a contact that was not localised at the origin.
    at_origin = (xyz == 0).all(axis=1)
    xyz[(at_origin & (at_origin.sum() > 1)) | np.isinf(xyz).any(axis=1)] = np.nan
    if np.isnan(xyz).all():
        return rows.drop(columns=["x", "y", "z"], errors="ignore")

    unit = _choose_unit(xyz, given_unit, stated_unit, notes)
    spaces = text_column(rows, "space")
    spaces[spaces == ""] = space or ("Pixels" if unit == "pixels" else "unknown")
    rows = rows.assign(space=np.where(np.isnan(xyz[:, 0]), np.array(None), spaces))
    if unit == "pixels":
        rows = rows.assign(x_pixels=xyz[:, 0], y_pixels=xyz[:, 1])
    x, y, z = xyz.T * MILLIMETRES[unit]
    return rows.assign(x=x, y=y, z=z)


def find_wrong_side(table: pd.DataFrame, unit_is_stated: bool, notes: list[str]) -> str | None:
    """Why the positions of a run's channels, in mm, cannot be what their space says. None if they can."""
    placed = table[table.reindex(columns=["x", "y", "z"]).notna().all(axis=1)]
    if placed.empty:
        return None
    xyz = placed[["x", "y", "z"]].to_numpy(dtype=float)
    is_standard = any(map(is_template, text_column(placed, "space")))
    is_off_centre = (xyz >= 0).all() and (xyz > _TEMPLATE_EDGES).any(axis=1).mean() > 0.5
    if is_off_centre and (is_standard or (not unit_is_stated and (xyz % 1 == 0).all())):
        return (
            "The positions are all positive and lie outside a head, as voxel indices do. Convert them to mm "
            'with their image\'s affine. If they are mm in a space of their own, give position_unit="mm" and '
            "name that space with space=."
        )
    if not is_standard:
        return None

    shafts = np.array([shaft for shaft, _ in find_contacts(list(placed["name"]))], dtype=object)
    sides = respell("hemisphere", text_column(placed, "hemisphere"))
    is_stated = np.isin(sides, ["L", "R"]).any()
    if not is_stated:
        sides = np.array([shaft[0].upper() if len(shaft) > 1 else "" for shaft in shafts], dtype=object)
    sided = np.isin(sides, ["L", "R"]) & (np.abs(xyz[:, 0]) > _MIDLINE)
    mirrored = sided & ((sides == "L") == (xyz[:, 0] > 0))
    if not mirrored.any() or mirrored.sum() < 0.9 * sided.sum():
        return None
    message = (
        f"By their {'hemisphere' if is_stated else 'names'}, {listing(placed['name'][mirrored], 4)} lie on the "
        "other side than their x says, as when positions are LPS. If they are, title the columns L, P and S. "
        "If the positions are right, give a column hemisphere that agrees with them."
    )
    # The L of a single shaft may stand for lateral.
    if is_stated or len(set(shafts[mirrored])) > 1:
        return message
    notes.append(message)
    return None


def _split_cells(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with three more columns for each whose cells are whole positions, as in "[-20.5, 5, 12]"."""
    added: dict[str, pd.Series] = {}
    for name in table.columns[table.notna().any()]:
        if not _POSITION_TITLE.search(fold_title(name)):
            continue
        numbers = table[name].dropna().astype(str).str.extract(_THREE_NUMBERS).astype(float)
        if numbers[0].notna().all():
            added |= {f"{axis}_{fold_title(name)}": numbers[i] for i, axis in enumerate("xyz")}
    return table.assign(**added)


def _find_triples(table: pd.DataFrame) -> list[Triple]:
    triples = []
    titles, units = table.attrs.get("titles", {}), table.attrs.get("units", {})
    if "x" in table:
        # With columns=, these may have had any titles.
        letters, tags = zip(*(_split_axis(titles.get(axis, axis)) for axis in "xyz"), strict=True)
        axes = "".join(letters) if "".join(letters) in _AXES else "xyz"
        triples.append(_make_triple(["x", "y", "z"], axes, tags[0], units.get("x")))

    by_tag: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for name in table.columns.difference(["x", "y", "z"], sort=False):
        axis, tag = _split_axis(name)
        by_tag[tag].setdefault(axis, name)
    for tag, by_axis in by_tag.items():
        for axes in _AXES:
            if set(axes) <= set(by_axis):
                columns = [by_axis[axis] for axis in axes]
                triples.append(_make_triple(columns, axes, tag, _split_length(columns[0])[1]))
    return triples


def _split_length(title: str) -> tuple[str, str | None]:
    """A title's name and its unit of length. The end of "mni_s" is no unit."""
    name, unit = split_unit(title)
    return (name, unit) if unit in MILLIMETRES else (fold_title(title), None)


def _split_axis(title: str) -> tuple[str, tuple[str, ...]]:
    """The axis in a title such as "X (MNI)" or "mnix", and the title's other words."""
    title, _ = _split_length(title)
    known = "|".join([*_SPACE_NAMES, "vox", "voxel", "coord", "pos"])
    title = re.sub(rf"^({known})([xyz])$", r"\1_\2", re.sub(rf"^([xyz])({known})$", r"\1_\2", title))
    words = split_words(title)
    if set(words).isdisjoint("xyz"):
        words = [_DIRECTIONS.get(word, word) for word in words]
    axes = [word for word in words if word in tuple("xyzraslpijk")]
    if len(axes) != 1:
        return "", ()
    return axes[0], tuple(word for word in words if word != axes[0])


def _make_triple(columns: list[str], axes: str, tag: tuple[str, ...], unit: str | None) -> Triple:
    space = "voxels" if axes == "ijk" else "_".join(word for word in tag if word not in _PLAIN_WORDS)
    space = _SPACE_NAMES.get(space.replace("_", ""), space)
    return Triple(columns, space, unit, "lps" if "lps" in tag and axes == "xyz" else axes)


def _choose_triple(triples: list[Triple], space: str | None) -> Triple:
    usable = [triple for triple in triples if not _VOXELS.search(triple.space)]
    if not usable:
        raise InputError(f"The electrodes' {listing(triples[0].columns)} {_VOXEL_REMEDY}")
    if usable[0].columns[0] == "x" and (usable[0].space or space is None):
        fitting = usable[:1]
    elif space is None:
        fitting = [triple for triple in usable if triple.space.startswith("MNI")] or usable
    else:
        named = [t for t in usable if t.space and fold_title(space).startswith(fold_title(t.space))]
        fitting = named[:1] or [triple for triple in usable if not triple.space][:1]
    if len(fitting) != 1:
        spaces = [triple.space or "unknown" for triple in usable]
        raise InputError(
            f"By their titles, the electrodes' positions are in the spaces: {listing(spaces)}. "
            f"Choose among those, as with space={spaces[0]!r}."
        )
    return fitting[0]


def _choose_unit(xyz: np.ndarray, given: str | None, stated: str | None, notes: list[str]) -> str:
    largest = float(np.nanmax(np.abs(xyz)))
    if np.isnan(xyz[:, 2]).all() or _FURTHEST < largest < _FEWEST_MICRONS:
        likeliest = "pixels"
    else:
        likeliest = "um" if largest > _FURTHEST else "m" if largest < _FURTHEST / 1000 else "mm"

    unit = given or stated
    if unit is None:
        if likeliest != "mm" or largest < 3 * _NEAREST:
            notes.append(
                f"Positions reach {largest:.3g}, and are taken as {likeliest}. position_unit= names another unit."
            )
        return likeliest
    if unit not in MILLIMETRES:
        raise InputError(f"The positions are headed {unit!r}, which is no length. Give position_unit=.")
    if unit == "pixels" or _fits_a_head(largest, unit):
        return unit
    # Datasets often state metres and hold mm, or the reverse.
    taken = likeliest if given is None and _fits_a_head(largest, likeliest) else unit
    notes.append(
        f"Positions reach {largest:.3g} {unit}, unlike a head, and are taken as {taken}. "
        "position_unit= names another unit."
    )
    return taken


def _fits_a_head(largest: float, unit: str) -> bool:
    return _NEAREST <= largest * MILLIMETRES[unit] <= _FURTHEST
