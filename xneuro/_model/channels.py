"""What channels carry, and how `source` and `target` inherit it."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_values, free_name
from xneuro._model.labels import parse_label
from xneuro._model.padding import is_padding
from xneuro._model.schema import CHANNEL_COORDS, PAIR_DIMS, Data, coordinate, text_array

_TEMPLATES = ("mni", "fsaverage", "talairach", "acpc")
_SPELLINGS = {
    "hemisphere": {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"},
    "tissue": {
        **dict.fromkeys(["gray", "grey", "gm", "gray matter", "grey matter"], "gray"),
        **dict.fromkeys(["white", "wm", "white matter"], "white"),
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

    Unknown numbers are NaN and unknown text is empty. Shaft and contact come from the name unless given.
    """
    names = [str(name) for name in table["name"]]
    check_names(names)
    given = {str(name): column_values(table[name]) for name in table.columns if name != "name"}
    parsed = [parse_label(name) for name in names]
    defaults: dict[str, list[Any]] = {
        "shaft": [shaft for shaft, _ in parsed],
        "contact": [contact for _, contact in parsed],
    }
    columns = {}
    for name, declared in CHANNEL_COORDS.items():
        default = defaults.get(name, ["" if declared.text else np.nan] * len(names))
        values = given.pop(name, None)
        values = np.asarray(default) if values is None else _filled(name, values, default, declared.text)
        if name in _SPELLINGS:
            values = text_array([_SPELLINGS[name].get(value.strip().lower(), value) for value in values])
        columns[name] = text_array(values) if declared.text else values
    # In a template's space, x is the side of the head.
    sided = [space.lower().startswith(_TEMPLATES) for space in columns["space"]] & (
        columns["hemisphere"] == ""
    )
    columns["hemisphere"][sided & (columns["x"] < 0)] = "L"
    columns["hemisphere"][sided & (columns["x"] > 0)] = "R"
    unexplained = (columns["status"] == "bad") & (columns["channel_drop"] == "")
    columns["channel_drop"][unexplained] = "marked bad"
    coords = {name: coordinate(name, "channel", v) for name, v in {"channel": names, **columns}.items()}
    own = {free_name(name, "channel", coords): ("channel", values) for name, values in given.items()}
    return coords | own


def _filled(name: str, values: np.ndarray, default: Sequence[Any], text: bool) -> np.ndarray:
    if text:
        words = ["" if pd.isna(v) else f"{v:g}" if isinstance(v, float) else str(v) for v in values.tolist()]
        return text_array([word or other for word, other in zip(words, default, strict=True)])
    try:
        numbers = np.array([np.nan if value == "" else value for value in values.tolist()], dtype=float)
    except ValueError:
        raise InputError(f"The channels' column {name!r} holds text. Give numbers, or NaN.") from None
    return np.where(np.isnan(numbers), default, numbers)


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
    same_space = data[prefixes[0] + "space"].values[:, None] == data[prefixes[1] + "space"].values
    return np.where(same_space, np.linalg.norm(first[:, None] - second, axis=-1), np.nan)


def coords_beside_z(data: xr.Dataset) -> dict[Hashable, Any]:
    """The channels' coordinates for a result that has a variable `z`: the position becomes `channel_z`."""
    return _renamed(coords_on(data, "channel"), "z", "channel_z")


def coords_with_position(result: xr.Dataset, *dims: str) -> dict[Hashable, Any]:
    """The coordinates of `result` on `dims`, with the position called `z` again."""
    return _renamed(coords_on(result, *dims), "channel_z", "z")


def _renamed(coords: Mapping[Hashable, Any], old: str, new: str) -> dict[Hashable, Any]:
    return {new if name == old else name: coord for name, coord in coords.items()}
