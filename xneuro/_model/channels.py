"""What channels carry, and how `source` and `target` inherit it."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_values, free_name
from xneuro._model.padding import is_padding
from xneuro._model.schema import CHANNEL_COORDS, PAIR_DIMS, Data, coordinate, text_array
from xneuro._model.shafts import find_contacts

_TEMPLATES = ("mni", "fsaverage", "talairach", "acpc")
_SPELLINGS = {
    "hemisphere": {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"},
    "tissue": {
        **dict.fromkeys(["gray", "grey", "gm", "g", "gray matter", "grey matter"], "gray"),
        **dict.fromkeys(["white", "wm", "w", "white matter"], "white"),
    },
    "status": {"": "good", "good": "good", "bad": "bad"},
}


def check_names(names: Sequence[str]) -> None:
    """Refuse channel names that could not be selected by label."""
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"More than one channel is called {listing(repeated)}. Give each its own name.")
    if is_padding(text_array(names)).any():
        raise InputError('Names of the form "(pad 1)" mark padding. Rename those channels.')


def channel_coords(table: pd.DataFrame) -> dict[str, Any]:
    """Every declared channel coordinate, and the user's own, from a table with a `name` column.

    Unknown numbers are NaN and unknown text is empty. Shaft and contact come from the names unless given.
    """
    names = [str(name) for name in table["name"]]
    check_names(names)
    columns = {
        name: text_column(table, name) if declared.text else _number_column(table, name)
        for name, declared in CHANNEL_COORDS.items()
    }
    for name in _SPELLINGS:
        columns[name] = respell(name, columns[name])

    groups = np.where(columns["shaft"] != "", columns["shaft"], text_column(table, "group"))
    contacts = find_contacts(names, groups.tolist(), columns["kind"].tolist())
    shafts = text_array([shaft for shaft, _ in contacts])
    numbers = [number for _, number in contacts]
    columns["shaft"] = np.where(columns["shaft"] != "", columns["shaft"], shafts)
    columns["contact"] = np.where(np.isnan(columns["contact"]), numbers, columns["contact"])

    side_is_x = np.array([is_template(space) for space in columns["space"]], dtype=bool)
    side_is_x &= columns["hemisphere"] == ""
    columns["hemisphere"][side_is_x & (columns["x"] < 0)] = "L"
    columns["hemisphere"][side_is_x & (columns["x"] > 0)] = "R"

    unexplained = (columns["status"] == "bad") & (columns["channel_drop"] == "")
    columns["channel_drop"][unexplained] = "marked bad"

    coords = {name: coordinate(name, "channel", v) for name, v in {"channel": names, **columns}.items()}
    extra = {
        free_name(str(name), "channel", coords): ("channel", column_values(table[name]))
        for name in table.columns
        if name != "name" and name not in CHANNEL_COORDS
    }
    return coords | extra


def is_template(space: str) -> bool:
    """Whether the midline of a space is x = 0, so that x tells the hemisphere."""
    return space.lower().startswith(_TEMPLATES)


def respell(name: str, words: Iterable[str]) -> np.ndarray:
    """The values of `hemisphere`, `tissue` or `status` in their usual spelling: "grey" gives "gray"."""
    return text_array([_SPELLINGS[name].get(word.strip().lower(), word) for word in words])


def text_column(table: pd.DataFrame, name: str) -> np.ndarray:
    """A table's column as text, which is empty where the value or the column is missing."""
    if name not in table:
        return text_array([""] * len(table))
    return text_array([_as_text(value) for value in table[name]])


def _as_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value)


def _number_column(table: pd.DataFrame, name: str) -> np.ndarray:
    if name not in table:
        return np.full(len(table), np.nan)
    values = column_values(table[name]).tolist()
    try:
        return np.array([np.nan if value == "" else value for value in values], dtype=float)
    except ValueError:
        raise InputError(f"The channels' column {name!r} holds text. Give numbers, or NaN.") from None


def coords_on(data: Data, *dims: str) -> dict[Hashable, xr.Variable]:
    """The coordinates that lie on `dims` alone, scalar ones included: those that a result on `dims` keeps."""
    return {name: coord for name, coord in data.coords.variables.items() if set(coord.dims) <= set(dims)}


def pair_coords(data: Data) -> dict[Hashable, xr.Variable]:
    """The channels' coordinates on `source` and on `target`: `region` becomes `source_region` and so on."""
    return {
        dim if name == "channel" else f"{dim}_{name}": _moved(coord, dim)
        for dim in PAIR_DIMS
        for name, coord in data.coords.variables.items()
        if coord.dims == ("channel",)
    }


def node_coords(data: Data) -> dict[Hashable, xr.Variable]:
    """The inverse of `pair_coords`: the coordinates of `source`, back on `channel`."""
    return {
        "channel" if name == "source" else str(name).removeprefix("source_"): _moved(coord, "channel")
        for name, coord in data.coords.variables.items()
        if coord.dims == ("source",)
    }


def _moved(coord: xr.Variable, dim: str) -> xr.Variable:
    if isinstance(coord, xr.IndexVariable):
        return xr.Variable(dim, coord.data, coord.attrs)
    moved = coord.copy(deep=False)  # A new Variable would pass text through pandas, which is slow.
    moved.dims = (dim,)
    return moved


def distances(data: Data) -> np.ndarray:
    """(source, target) or (channel, channel), in mm. NaN if a position is unknown or the spaces differ."""
    prefixes = ("source_", "target_") if "source" in data.dims else ("", "")
    first, second = (np.stack([data[prefix + axis].values for axis in "xyz"], 1) for prefix in prefixes)
    first_space, second_space = (data[prefix + "space"].values for prefix in prefixes)
    same_space = first_space[:, None] == second_space
    return np.where(same_space, np.linalg.norm(first[:, None] - second, axis=-1), np.nan)


def coords_beside_z(data: xr.Dataset) -> dict[Hashable, Any]:
    """The channels' coordinates for a result that has a variable `z`: the position becomes `channel_z`."""
    return _renamed(coords_on(data, "channel"), "z", "channel_z")


def coords_with_position(result: xr.Dataset, *dims: str) -> dict[Hashable, Any]:
    """The coordinates of `result` on `dims`, with the position called `z` again."""
    return _renamed(coords_on(result, *dims), "channel_z", "z")


def _renamed(coords: Mapping[Hashable, Any], old: str, new: str) -> dict[Hashable, Any]:
    return {new if name == old else name: coord for name, coord in coords.items()}
