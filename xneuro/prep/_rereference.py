"""Average, bipolar, Laplacian, white-matter and named references."""

import functools
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import per_subject, recorded
from xneuro._model import drops
from xneuro._model.channels import check_names, coords_on, distances
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.marks import warn_of_steps
from xneuro._model.neighbours import find_steps, merge_labels
from xneuro._model.recording import signal_of, with_signal
from xneuro._model.schema import CHANNEL_COORDS, coordinate, text_array
from xneuro._model.shafts import find_pairs, strip_references
from xneuro._model.subjects import split, subject_of, subject_prefix
from xneuro._model.tasks import lazy, meta, one_task
from xneuro._signal.chains import note_mix

Reference = str | Sequence[str]
# From which channels are good to each one's references, as a mask on (channel, reference).
Choose = Callable[[np.ndarray], np.ndarray]

# ECoG contacts of one name that are more than this many lie on a grid.
_LONGEST_STRIP = 16


@recorded("prep.rereference")
def rereference(data: xr.Dataset, reference: str | Sequence[str] | Mapping[str, Reference]) -> xr.Dataset:
    """Subtract a reference from every channel, to remove what distant contacts share.

    Bad channels take no part in a reference. Neighbours are contacts of one kind with consecutive numbers
    on one shaft; on a grid, positions tell where a row ends. A channel that is left without a reference is
    logged, and a warning says when that befalls most of a patient's.

    Parameters
    ----------
    %(recording_or_trials)s
    reference : str, list of str, or dict
        - "average": the mean of all channels. This costs one rank, so exclude a channel afterwards if an
          autoregressive model follows.
        - "bipolar": each contact minus the next on its shaft, named like "A1-A2" and placed between them.
        - "laplacian": each contact minus the mean of its one or two neighbours on the shaft.
        - "white_matter": each contact minus the nearest one whose tissue is "white".
        - A channel's name, or a list of names: the mean of those channels.
        - A dict with any of these for each subject, such as ``{"01": "A4", "02": ["B7", "B8"]}``.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with a new ``signal`` in the same unit. After "bipolar", ``channel`` holds pairs.

    Examples
    --------
    >>> recording = xn.from_array(np.zeros((3, 100)), 100, channels=["A1", "A2", "A3"])
    >>> recording.prep.rereference("bipolar")["channel"].values.tolist()
    ['A1-A2', 'A2-A3']
    """
    if isinstance(reference, Mapping):
        _check_subjects(data, reference)
    return _rereference(data, reference)


def _check_subjects(data: xr.Dataset, reference: Mapping[str, Reference]) -> None:
    subjects = [subject_of(part) for part in split(data).values()]
    if None in subjects:
        raise InputError(
            "The reference is a dict by subject, and the data has no subject. Give its value alone."
        )
    missing = [subject for subject in subjects if subject not in reference]
    if missing:
        raise InputError(
            f"The reference names none for subject {listing(map(repr, missing))}, only for "
            f"{listing(map(repr, reference))}. Give one for each subject."
        )


@per_subject
def _rereference(data: xr.Dataset, reference: Any) -> xr.Dataset:
    if isinstance(reference, Mapping):
        reference = reference[subject_of(data)]
    signal = signal_of(data).rechunk({-2: -1})
    schemes = {
        "average": _average,
        "bipolar": _bipolar,
        "laplacian": _laplacian,
        "white_matter": _white_matter,
    }
    if isinstance(reference, str) and reference in schemes:
        return schemes[reference](data, signal)
    return _named(data, signal, as_list(reference))


def _average(data: xr.Dataset, signal: da.Array) -> xr.Dataset:
    good = _find_good(data)
    if not isinstance(good, da.Array) and good.sum() < 2:
        _warn(data, f"with {good.sum()} good channels, an average reference leaves no signal.")
    warn_of_steps(data)
    result = with_signal(data, signal.map_blocks(_subtract_average, meta=meta(signal.ndim, np.float32)))
    return note_mix(data, result, _subtract_average)


def _named(data: xr.Dataset, signal: da.Array, names: list[str]) -> xr.Dataset:
    channels = data["channel"].values.tolist()
    unknown = [name for name in names if name not in channels]
    if unknown or not names:
        raise InputError(
            f"The reference {listing(map(repr, unknown))} is no scheme and no channel. Choose 'average', "
            f"'bipolar', 'laplacian', 'white_matter', or from the channels: {listing(channels)}."
        )
    choose = functools.partial(_choose_named, channels=channels, names=names, prefix=subject_prefix(data))
    return _subtract_in_place(data, signal, choose, "the reference", np.isin(channels, names))


def _choose_named(good: np.ndarray, channels: list[str], names: list[str], prefix: str) -> np.ndarray:
    named = np.isin(channels, names)
    if (named & ~good).any():
        bad = listing(np.array(channels)[named & ~good])
        raise InputError(f"{prefix}the reference channel {bad} is marked bad. Choose another.")
    chosen = np.tile(named, (len(named), 1))
    if named.sum() == 1:
        # A lone reference would be left with nothing but zeros.
        chosen[named] = False
    return chosen


def _laplacian(data: xr.Dataset, signal: da.Array) -> xr.Dataset:
    choose = functools.partial(_choose_neighbours, pairs=np.array(_find_neighbours(data)))
    return _subtract_in_place(data, signal, choose, "no good neighbour on its shaft")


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
    return _subtract_in_place(data, signal, choose, reasons, white)


def _choose_nearest(good: np.ndarray, away: np.ndarray, prefix: str) -> np.ndarray:
    away = np.where(good & ~np.isnan(away), away, np.inf)
    if np.isinf(away).all():
        raise InputError(
            f"{prefix}no good contact has both a position and the tissue 'white'. Give the electrodes table the "
            "columns x, y, z and tissue, or choose another reference."
        )
    return np.eye(len(good), dtype=bool)[away.argmin(axis=1)] & np.isfinite(away)


def _find_good(data: xr.Dataset) -> Any:
    """Which channels are in use. This is lazy if some are only judged while computing."""
    good = drops.known_reasons(data, "channel") == ""
    return good & (data["status"].values != "bad") if "status" in data.coords else good


def _subtract_in_place(
    data: xr.Dataset, signal: da.Array, choose: Choose, reason: Any, is_reference: Any = False
) -> xr.Dataset:
    """Keep the channels, each less the mean of its references. One that has none is NaN, for `reason`."""
    n, good = data.sizes["channel"], _find_good(data)
    rows = np.arange(n)
    if isinstance(good, da.Array):
        chosen = one_task(choose, good, shape=(n, n), dtype=bool)
        reasons = one_task(_explain_unreferenced, chosen, shape=(n,), dtype=object, reason=reason)
        return with_signal(
            drops.with_reasons(data, "channel", reasons), _subtract_lazily(signal, rows, chosen)
        )

    chosen = choose(good)
    _warn_of_losses(data, good & ~np.asarray(is_reference), chosen.sum(axis=1) > 0)
    data = drops.with_reasons(data, "channel", _explain_unreferenced(chosen, reason))
    result = with_signal(data, _subtract_lazily(signal, rows, chosen))
    return note_mix(data, result, functools.partial(_subtract, chosen=chosen, rows=rows))


def _explain_unreferenced(chosen: np.ndarray, reason: Any) -> np.ndarray:
    return text_array(np.where(chosen.any(axis=1), "", reason))


def _bipolar(data: xr.Dataset, signal: da.Array) -> xr.Dataset:
    first, second = np.array(_find_neighbours(data)).T
    names = data["channel"].values
    bare = strip_references(names.tolist())
    labels = [f"{bare[a]}-{bare[b]}" for a, b in zip(first, second, strict=True)]
    check_names(labels)

    good = _find_good(data)
    good = np.ones(len(names), dtype=bool) if isinstance(good, da.Array) else good
    is_usable = good[first] & good[second]
    _warn_of_losses(data, good, np.isin(np.arange(len(names)), [first[is_usable], second[is_usable]]))

    coords = {
        name: xr.Variable("channel", _merge_coordinate(str(name), data, first, second), coord.attrs)
        for name, coord in coords_on(data, "channel").items()
        if coord.ndim and name != "channel"
    }
    paired = data.drop_dims("channel").assign_coords(
        {"channel": coordinate("channel", "channel", labels)} | coords
    )
    chosen = np.eye(len(names), dtype=bool)[second]
    paired = with_signal(paired, _subtract_lazily(signal, first, chosen))
    note_mix(data, paired, functools.partial(_subtract, chosen=chosen, rows=first))
    paired.variables["signal"].attrs.update(data.variables["signal"].attrs)

    alone = np.setdiff1d(np.arange(len(names)), [first, second])
    return drops.log(paired, [drops.entry("channel", n, "no neighbour on its shaft") for n in names[alone]])


def _merge_coordinate(name: str, data: xr.Dataset, first: np.ndarray, second: np.ndarray) -> Any:
    """A pair's coordinate from those of its contacts."""
    values = data.variables[name].data
    a, b = values[first], values[second]
    if name == "channel_drop":
        return drops.first_reason(a, b)
    if name in ("x", "y", "z"):
        return (a + b) / 2
    if name == "status":
        return text_array(np.where(a == "bad", a, b))
    if name not in CHANNEL_COORDS or not CHANNEL_COORDS[name].text:
        return a
    tissue = data["tissue"].values
    return merge_labels(a, b, tissue[first], tissue[second])


def _find_neighbours(data: xr.Dataset) -> list[tuple[int, int]]:
    """Rows of the contacts of one kind with consecutive numbers on one shaft, by shaft and number."""
    names = data["channel"].values
    is_pair = np.array([pair is not None for pair in find_pairs(names.tolist())])
    kinds = data["kind"].values if "kind" in data.coords else [""] * len(names)
    shafts: dict[tuple[str, str, bool], dict[float, int]] = defaultdict(dict)
    for row, (shaft, contact) in enumerate(zip(data["shaft"].values, data["contact"].values, strict=True)):
        if not shaft or not np.isfinite(contact):
            continue
        twin = shafts[shaft, kinds[row], is_pair[row]].setdefault(contact, row)
        if twin != row:
            raise InputError(
                f"Channels {names[twin]} and {names[row]} are both contact {contact:g} of shaft {shaft}. "
                "Drop one, or correct their shaft and contact."
            )

    apart = distances(data)
    neighbours = [step for contacts in shafts.values() for step in find_steps(contacts, apart)]
    if not neighbours:
        remedy = "They are bipolar pairs already." if is_pair.all() else ""
        remedy = remedy or "Name contacts like A1, A2, or set the coordinates shaft and contact."
        raise InputError(f"No two channels are neighbours on a shaft: {listing(names)}. {remedy}")

    if is_pair[np.array(neighbours)].any():
        _warn(
            data,
            f"{listing(names[is_pair], 3)} are bipolar pairs already, so this reference takes differences of "
            "differences. Leave it out, unless you mean that.",
        )
    for (shaft, kind, _), contacts in shafts.items():
        is_unplaced = np.isnan(data["x"].values[list(contacts.values())]).all()
        if kind == "ecog" and len(contacts) > _LONGEST_STRIP and is_unplaced:
            _warn(
                data,
                f"the grid {shaft} has no positions, so each row's last contact is taken for a neighbour of the "
                "next row's first. Give positions, or a shaft for each row.",
            )
    return neighbours


def _warn_of_losses(data: xr.Dataset, good: np.ndarray, is_kept: np.ndarray) -> None:
    lost = good & ~is_kept
    if lost.sum() > good.sum() / 2:
        _warn(
            data,
            f"this reference loses {lost.sum()} of {good.sum()} good channels: "
            f"{listing(data['channel'].values[lost], 6)}. The drop log says why; another reference may keep them.",
        )


def _warn(data: xr.Dataset, message: str) -> None:
    prefix = subject_prefix(data)
    warnings.warn(prefix + message if prefix else message[0].upper() + message[1:], stacklevel=2)


def _subtract_lazily(signal: da.Array, rows: np.ndarray, chosen: Any) -> da.Array:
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
