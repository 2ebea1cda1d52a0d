"""Average, bipolar, Laplacian, white-matter and named references."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._model import drops
from xneuro._model.channels import check_names, coords_on, distances
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.labels import bare_label
from xneuro._model.recording import signal_of, with_signal
from xneuro._model.schema import CHANNEL_COORDS, coordinate, missing_value, text_array
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import lazy, meta, one_task
from xneuro._signal.chains import note_mix

# Consecutive numbers further apart than this many usual spacings are the two ends of a grid's rows.
_WIDEST_STEP = 2.2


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
        return _named(data, signal, as_list(reference))
    if reference == "average":
        result = with_signal(data, signal.map_blocks(_subtract_average, meta=meta(signal.ndim, np.float32)))
        return note_mix(data, result, _subtract_average)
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
    choose = functools.partial(_choose_named, channels=channels, names=names, prefix=subject_prefix(data))
    return _in_place(data, signal, choose, "the reference")


def _choose_named(good: np.ndarray, channels: list[str], names: list[str], prefix: str) -> np.ndarray:
    named = np.isin(channels, names)
    if (named & ~good).any():
        bad = listing(np.array(channels)[named & ~good])
        raise InputError(f"{prefix}the reference channel {bad} is marked bad. Choose another.")
    # A lone reference would be left with nothing but zeros.
    return named & ~(named & (named.sum() == 1))[:, None]


def _laplacian(data: xr.Dataset, signal: da.Array) -> xr.Dataset:
    choose = functools.partial(_choose_neighbours, pairs=np.array(_neighbours(data)))
    return _in_place(data, signal, choose, "no good neighbour on its shaft")


def _choose_neighbours(good: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    chosen = np.zeros((len(good), len(good)), dtype=bool)
    chosen[*pairs.T] = True
    return (chosen | chosen.T) & good


def _white_matter(data: xr.Dataset, signal: da.Array) -> xr.Dataset:
    white = data["tissue"].values == "white"
    away = np.where(white & ~white[:, None], distances(data), np.nan)
    choose = functools.partial(_choose_nearest, away=away, prefix=subject_prefix(data))
    reasons = np.where(
        white, "in white matter, which is the reference", "no position to find white matter by"
    )
    return _in_place(data, signal, choose, reasons)


def _choose_nearest(good: np.ndarray, away: np.ndarray, prefix: str) -> np.ndarray:
    away = np.where(good & ~np.isnan(away), away, np.inf)
    if np.isinf(away).all():
        raise InputError(
            f"{prefix}no good contact has both a position and the tissue 'white'. Give the electrodes table the "
            "columns x, y, z and tissue, or choose another reference."
        )
    return np.eye(len(good), dtype=bool)[away.argmin(axis=1)] & np.isfinite(away)


def _in_place(
    data: xr.Dataset, signal: da.Array, choose: Callable[[np.ndarray], np.ndarray], reason: Any
) -> xr.Dataset:
    """Keep the channels, each less the mean of its references. One that has none is NaN, for `reason`.

    `choose` gives the references, (channel, reference), from which channels are good.
    """
    n = data.sizes["channel"]
    good = data["status"].values != "bad" if "status" in data.coords else np.ones(n, dtype=bool)
    if "channel_drop" in data.coords:
        good = good & (data["channel_drop"].data == "")
    if isinstance(good, da.Array):
        # Which channels are bad will only be known once their values are.
        chosen = one_task(choose, good, shape=(n, n), dtype=bool)
        data = drops.with_reasons(
            data, "channel", one_task(_unreferenced, chosen, shape=(n,), dtype=object, reason=reason)
        )
        return with_signal(data, _applied(signal, np.arange(n), chosen))
    chosen = choose(good)
    data = drops.with_reasons(data, "channel", _unreferenced(chosen, reason))
    result = with_signal(data, _applied(signal, np.arange(n), chosen))
    return note_mix(data, result, functools.partial(_subtract, chosen=chosen, rows=np.arange(n)))


def _unreferenced(chosen: np.ndarray, reason: Any) -> np.ndarray:
    return text_array(np.where(chosen.any(axis=1), "", reason))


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
    chosen = np.eye(len(names), dtype=bool)[second]
    paired = with_signal(paired.assign_coords(coords), _applied(signal, first, chosen))
    note_mix(data, paired, functools.partial(_subtract, chosen=chosen, rows=first))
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


def _applied(signal: da.Array, rows: np.ndarray, chosen: Any) -> da.Array:
    """The channels `rows`, each less the mean of the channels that its row of `chosen` marks."""
    axes = "ncs"[-signal.ndim :]
    return da.blockwise(
        functools.partial(_subtract, rows=rows),
        axes,
        *(signal, axes, lazy(chosen), "ab"),
        adjust_chunks={"c": len(rows)},
        concatenate=True,
        align_arrays=False,
        token="subtract",
        meta=meta(signal.ndim, np.float32),
    )


def _subtract(block: np.ndarray, chosen: np.ndarray, rows: np.ndarray) -> np.ndarray:
    out = np.full((*block.shape[:-2], len(rows), block.shape[-1]), np.nan, dtype=np.float32)
    for position in np.flatnonzero(chosen.any(axis=1)):
        reference = block[..., chosen[position], :].mean(axis=-2, dtype=np.float64)
        out[..., position, :] = block[..., rows[position], :] - reference
    return out


def _subtract_average(block: np.ndarray) -> np.ndarray:
    total = np.zeros(block[..., 0, :].shape)
    count = np.zeros(total.shape, dtype=np.int32)
    n_whole = 0
    # Channel by channel, since most have no gap, and a masked sum is several times slower.
    for channel in np.moveaxis(block, -2, 0):
        finite = np.isfinite(channel)
        if finite.all():
            total += channel
            n_whole += 1
        elif finite.any():
            np.add(total, channel, out=total, where=finite)
            count += finite
    average = total / np.maximum(count + n_whole, 1)
    return np.subtract(block, average[..., None, :], out=np.empty(block.shape, dtype=np.float32))
