"""Average, bipolar, Laplacian, white-matter and named references."""

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.model import drops
from xneuro.model.analysis import analysis
from xneuro.model.channels import check_names, coords_on, distances
from xneuro.model.errors import InputError, listing
from xneuro.model.labels import bare_label
from xneuro.model.recording import signal_of, with_signal
from xneuro.model.schema import CHANNEL_COORDS, coordinate, missing_value, text_array
from xneuro.model.tasks import meta

# Consecutive numbers further apart than this many usual spacings are the two ends of a grid's rows.
_WIDEST_STEP = 2.2

# For each output channel: the row to keep, and the rows whose mean is subtracted (none gives NaN).
Recipe = Sequence[tuple[int, tuple[int, ...]]]


@analysis("prep.rereference")
def rereference(data: xr.Dataset, reference: str | Sequence[str]) -> xr.Dataset:
    """Subtract a reference from every channel. Bad channels take no part in one.

    Parameters
    ----------
    reference
        "average": the mean of all channels. This costs one rank, so exclude a channel afterwards if an
        autoregressive model follows.
        "bipolar": each contact minus the next on its shaft, named like "A1-A2" and placed between them.
        "laplacian": each contact minus the mean of its one or two neighbours on the shaft.
        "white_matter": each contact minus the nearest one whose tissue is "white".
        A channel's name, or a list of names: the mean of those channels.
    """
    signal = signal_of(data).rechunk({-2: -1})
    if not isinstance(reference, str):
        return _named(data, signal, list(reference))
    if reference == "average":
        return with_signal(data, signal.map_blocks(_subtract_average, meta=meta(signal.ndim, np.float32)))
    schemes = {"bipolar": _bipolar, "laplacian": _laplacian, "white_matter": _white_matter}
    return schemes[reference](data, signal) if reference in schemes else _named(data, signal, [reference])


def _named(data: xr.Dataset, signal: da.Array, names: list[str]) -> xr.Dataset:
    channels = data["channel"].values.tolist()
    unknown = [name for name in names if name not in channels]
    if unknown or not names:
        raise InputError(
            f"The reference {listing(map(repr, unknown))} is no scheme and no channel. Choose 'average', "
            f"'bipolar', 'laplacian', 'white_matter', or from the channels: {listing(channels)}."
        )
    rows = tuple(channels.index(name) for name in dict.fromkeys(names))
    bad = [channels[row] for row in rows if not _good(data)[row]]
    if bad:
        raise InputError(f"The reference channel {listing(bad)} is marked bad. Choose another.")
    recipe = [(row, () if rows == (row,) else rows) for row in range(len(channels))]
    return _in_place(data, signal, recipe, "the reference")


def _laplacian(data: xr.Dataset, signal: da.Array) -> xr.Dataset:
    good = _good(data)
    neighbours: list[list[int]] = [[] for _ in good]
    for a, b in _neighbours(data):
        if good[a] and good[b]:
            neighbours[a].append(b)
            neighbours[b].append(a)
    recipe = [(row, tuple(rows)) for row, rows in enumerate(neighbours)]
    return _in_place(data, signal, recipe, "no good neighbour on its shaft")


def _white_matter(data: xr.Dataset, signal: da.Array) -> xr.Dataset:
    white = data["tissue"].values == "white"
    away = np.nan_to_num(np.where(white & _good(data), distances(data), np.nan), nan=np.inf)
    if np.isinf(away).all():
        raise InputError(
            "No good contact has both a position and the tissue 'white'. Give the electrodes table the "
            "columns x, y, z and tissue, or choose another reference."
        )
    recipe = [
        (row, () if white[row] or np.isinf(away[row]).all() else (int(away[row].argmin()),))
        for row in range(len(white))
    ]
    reasons = np.where(
        white, "in white matter, which is the reference", "no position to find white matter by"
    )
    return _in_place(data, signal, recipe, reasons)


def _in_place(data: xr.Dataset, signal: da.Array, recipe: Recipe, reason: Any) -> xr.Dataset:
    """Apply a recipe that keeps the channels. Those left without a reference become bad, for `reason`."""
    lost = np.array([not rows for _, rows in recipe])
    data = with_signal(data, _applied(signal, recipe))
    return drops.mark_bad(data, np.where(lost, reason, "")) if lost.any() else data


def _bipolar(data: xr.Dataset, signal: da.Array) -> xr.Dataset:
    pairs = _neighbours(data)
    first, second = np.array(pairs).T
    names = data["channel"].values
    labels = [f"{bare_label(names[a])}-{bare_label(names[b])}" for a, b in pairs]
    check_names(labels)
    coords = {
        name: xr.Variable("channel", _of_pair(str(name), data, first, second), coord.attrs)
        for name, coord in coords_on(data, "channel").items()
        if coord.ndim and name != "channel"
    }
    paired = data.drop_dims("channel").assign_coords(channel=coordinate("channel", "channel", labels))
    paired = with_signal(paired.assign_coords(coords), _applied(signal, [(a, (b,)) for a, b in pairs]))
    paired["signal"].attrs.update(data["signal"].attrs)
    alone = np.setdiff1d(np.arange(len(names)), pairs)
    return drops.log(paired, [drops.entry("channel", n, "no neighbour on its shaft") for n in names[alone]])


def _of_pair(name: str, data: xr.Dataset, first: np.ndarray, second: np.ndarray) -> Any:
    """A pair's coordinate from those of its contacts."""
    values = data[name].data
    a, b = values[first], values[second]
    if name == "channel_drop":
        return drops.first_reason(a, b)
    if name in ("x", "y", "z"):
        return (a + b) / 2
    if name == "status":
        return text_array(np.where(a == "bad", a, b))
    if name not in CHANNEL_COORDS or not CHANNEL_COORDS[name].text:
        return a
    # Labels come from the first contact, unless only the second has one or lies outside white matter.
    tissue = data["tissue"].values
    from_second = (tissue[first] == "white") & (tissue[second] != "white") & (b != "")
    return text_array(np.where(from_second | (a == missing_value(a.dtype)), b, a))


def _neighbours(data: xr.Dataset) -> list[tuple[int, int]]:
    """Rows of the contacts with consecutive numbers on one shaft, by shaft and number."""
    rows: dict[str, dict[float, int]] = {}
    for row, (shaft, contact) in enumerate(zip(data["shaft"].values, data["contact"].values, strict=True)):
        if shaft and np.isfinite(contact) and rows.setdefault(shaft, {}).setdefault(contact, row) != row:
            twins = data["channel"].values[[rows[shaft][contact], row]]
            raise InputError(
                f"Channels {twins[0]} and {twins[1]} are both contact {contact:g} of shaft {shaft}. "
                "Drop one, or correct their shaft and contact."
            )
    apart, pairs = distances(data), []
    for contacts in rows.values():
        steps = [(contacts[n], contacts[n + 1]) for n in sorted(contacts) if n + 1 in contacts]
        known = [apart[step] for step in steps if apart[step] > 0]
        widest = _WIDEST_STEP * np.median(known) if known else np.inf
        pairs += [step for step in steps if not apart[step] > widest]
    if not pairs:
        raise InputError(
            f"No two channels are neighbours on a shaft: {listing(data['channel'].values)}. "
            "Name contacts like A1, A2, or set the coordinates shaft and contact."
        )
    return pairs


def _good(data: xr.Dataset) -> np.ndarray:
    return data["status"].values != "bad"


def _applied(signal: da.Array, recipe: Recipe) -> da.Array:
    chunks = (*signal.chunks[:-2], (len(recipe),), signal.chunks[-1])
    return signal.map_blocks(_subtract, recipe=recipe, chunks=chunks, meta=meta(signal.ndim, np.float32))


def _subtract(block: np.ndarray, recipe: Recipe) -> np.ndarray:
    out = np.full((*block.shape[:-2], len(recipe), block.shape[-1]), np.nan, dtype=np.float32)
    for position, (row, rows) in enumerate(recipe):
        if rows:
            out[..., position, :] = block[..., row, :] - block[..., rows, :].mean(axis=-2, dtype=np.float64)
    return out


def _subtract_average(block: np.ndarray) -> np.ndarray:
    finite = np.isfinite(block)
    total = block.sum(axis=-2, keepdims=True, dtype=np.float64, where=finite)
    return (block - total / np.maximum(finite.sum(axis=-2, keepdims=True), 1)).astype(np.float32)
