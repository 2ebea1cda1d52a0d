"""What the page's brain can show: contacts on the template, coloured by a value and joined by arrows."""

import base64
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps, colors

from xneuro._model.schema import PAIR_DIMS, Data
from xneuro._report.sources import is_recording
from xneuro._report.tables import can_average, trial_mean
from xneuro.viz._panels import as_dataset
from xneuro.viz.anatomy import channel_table, mesh, template_positions

# The variable that colours the contacts is the first of these that a result has.
_VALUES = (
    "onset",
    "mean_r",
    "accuracy",
    "coreness",
    "pac",
    "itc",
    "z",
    "beta",
    "r",
    "out_strength",
    "change",
    "explained",
)
_SWEPT = ("time", "freq", "lag")
_MOST_LAYERS = 64
_MOST_ARROWS = 100
_STEPS_A_MM = 100


class Placed(NamedTuple):
    """One subject's part of a scene. Each layer has a value for each contact, and arrows between contacts."""

    contacts: list[dict[str, Any]]
    layers: dict[str, dict[str, Any]]
    legend: dict[str, str]
    unplaced: int


def placed(data: Data) -> Placed:
    """What one subject's data shows on the template. Channels that may not be put there are only counted."""
    dims = [dim for dim in ("channel", *PAIR_DIMS) if dim in data.dims]
    if not dims:
        return Placed([], {}, {}, 0)
    table = pd.concat([channel_table(data, dim) for dim in dims]).drop_duplicates("name")
    positions = template_positions(table)
    known = ~np.isnan(positions).any(axis=1)
    contacts = [
        {"name": row.name, "region": str(row.region), "bad": row.status == "bad", "at": at.round(1).tolist()}
        for row, at in zip(table[known].itertuples(), positions[known], strict=True)
    ]
    names = pd.Index(table["name"][known])
    layers, legend = ({}, {}) if is_recording(data) or not contacts else _layers(as_dataset(data), names)
    return Placed(contacts, layers, legend, int((~known).sum()))


def scene(name: str, subjects: Mapping[str, Placed]) -> dict[str, Any] | None:
    """An item's subjects as the page's script takes them, or None if no contact can be shown."""
    shown = {subject: part for subject, part in subjects.items() if part.contacts}
    if not shown:
        return None
    labels = dict.fromkeys(label for part in shown.values() for label in part.layers)
    return {
        "name": name,
        "legend": next(iter(shown.values())).legend,
        "unplaced": sum(part.unplaced for part in subjects.values()),
        "layers": list(labels),
        "subjects": [
            {
                "name": subject,
                "contacts": part.contacts,
                "layers": [part.layers.get(label) for label in labels],
            }
            for subject, part in shown.items()
        ],
    }


def brain(scenes: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The cortex, the colours and the scenes. Arrays are little-endian, in base 64."""

    def packed(values: np.ndarray, dtype: str) -> str:
        return base64.b64encode(np.round(values).astype(dtype).tobytes()).decode()

    surfaces = {side: mesh(side) for side in "LR"}
    hemispheres = [
        {
            "side": side,
            "vertices": packed(surface.vertices * _STEPS_A_MM, "<i2"),
            "faces": packed(surface.faces, "<u2"),
            "depth": packed(np.clip(surface.depth, -1, 1) * 127, "i1"),
        }
        for side, surface in surfaces.items()
    ]
    return {
        "hemispheres": hemispheres,
        "stepsAMm": _STEPS_A_MM,
        "ramp": [colors.to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 1, 64))],
        "palette": list(colors.TABLEAU_COLORS.values()),
        "scenes": list(scenes),
    }


def _layers(result: xr.Dataset, names: pd.Index) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """A layer for each label of the dimensions that are left, such as condition, band or window."""
    values, colour = _values(result)
    weights, arrows = _weights(result)
    arrays = [array for array in (values, weights) if array is not None]
    dims = dict.fromkeys(dim for array in arrays for dim in array.dims if dim not in ("channel", *PAIR_DIMS))
    cells = list(itertools.islice(np.ndindex(*(result.sizes[dim] for dim in dims)), _MOST_LAYERS + 1))
    layers = {}
    for cell in cells[:_MOST_LAYERS] if arrays else []:
        position: dict[Hashable, int] = dict(zip(dims, cell, strict=True))
        layer: dict[str, Any] = {}
        if values is not None:
            by_channel = values.isel(position, missing_dims="ignore")
            series = pd.Series(by_channel.values, by_channel["channel"].values.astype(str)).reindex(names)
            layer["values"] = [_rounded(value) for value in series]
        if weights is not None:
            layer |= _arrows(weights.isel(position, missing_dims="ignore").transpose(*PAIR_DIMS), names)
        layers[", ".join(f"{dim} {result[dim].values[i]}" for dim, i in position.items())] = layer
    more = f"Only the first {_MOST_LAYERS} layers can be chosen." if len(cells) > _MOST_LAYERS else ""
    return layers, {"colour": colour, "arrows": arrows, "more": more}


def _values(result: xr.Dataset) -> tuple[xr.DataArray | None, str]:
    """The value that colours each contact, and what it is."""
    only = list(result.data_vars) if len(result.data_vars) == 1 else []
    usable = [n for n in (*_VALUES, *only) if n in result.data_vars and "channel" in result[n].dims]
    if not usable or not can_average(values := result[usable[0]]) or not values.size:
        return None, ""
    units = values.attrs.get("units", "1")
    text = str(values.name) if units == "1" else f"{values.name} ({units})"
    if "trial" in values.dims:
        text += ", mean of trials"
    values = trial_mean(values)
    if swept := [dim for dim in _SWEPT if dim in values.dims]:
        highest = values.fillna(-np.inf).max(swept)
        lowest = values.fillna(np.inf).min(swept)
        values = highest.where(highest >= -lowest, lowest)
        text += f", at its extreme over {' and '.join(swept)}"
    return values, text


def _weights(result: xr.Dataset) -> tuple[xr.DataArray | None, str]:
    """The size of each arrow, 0 or NaN where there is none, and what an arrow is."""
    pairs = {
        name: variable for name, variable in result.data_vars.items() if set(PAIR_DIMS) <= set(variable.dims)
    }
    if "network" in pairs:
        weights, text = pairs["network"], "edges of the network"
    elif "significant" in pairs:
        size = abs(pairs["change"]) if "change" in pairs else xr.ones_like(pairs["significant"], float)
        weights, text = size.where(pairs["significant"] == 1), "significant connections"
    else:
        return None, ""
    return (None, "") if {"trial", *_SWEPT} & set(weights.dims) else (weights, text)


def _arrows(weights: xr.DataArray, names: pd.Index) -> dict[str, Any]:
    """The strongest edges whose ends are both shown, as (source, target, weight), and how many there are."""
    rows, columns = np.nonzero(weights.values > 0)
    sources = names.get_indexer(weights["source"].values.astype(str))[rows]
    targets = names.get_indexer(weights["target"].values.astype(str))[columns]
    sizes = weights.values[rows, columns]

    drawable = np.flatnonzero((sources >= 0) & (targets >= 0) & (sources != targets))
    strongest = drawable[np.argsort(-sizes[drawable], kind="stable")[:_MOST_ARROWS]]
    arrows = [[int(sources[edge]), int(targets[edge]), _rounded(sizes[edge])] for edge in strongest]
    return {"arrows": arrows, "edges": len(rows)}


def _rounded(value: float) -> float | None:
    return float(f"{value:.4g}") if np.isfinite(value) else None
