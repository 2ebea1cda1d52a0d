"""From what a user names as a feature space to one lazy matrix of features."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, as_list, column_of, columns_of, is_missing, select
from xneuro._model.recording import aux_of, is_epoched
from xneuro._model.schema import label_text
from xneuro._model.subjects import split, subject_of
from xneuro._model.tasks import lazy, one_task
from xneuro._model.timing import nearest_sample, rate_of, segments_of, sfreq_of, times_of
from xneuro._signal.filtering import sound_envelope

Spaces = Mapping[str, str | Sequence[str] | xr.DataArray]

_ROW_DIMS = ("time", "event", "trial")
_MOST_CATEGORIES = 200


class Features(NamedTuple):
    """Features on (feature, time) for a recording, or on (feature, trial) for trials."""

    values: da.Array
    names: list[str]
    spaces: list[str]  # of each feature
    dropped: list[drops.Entry]


class _Part(NamedTuple):
    """Some features of one space, on (feature, `dim`)."""

    values: Any
    names: list[str]
    dim: str


def build_features(data: xr.Dataset, spaces: Spaces, where: Where | None) -> Features:
    """The features of one subject. For a recording, `where` picks the events that give impulses."""
    if not isinstance(spaces, Mapping) or not spaces:
        raise InputError(
            'features must be a dict of feature spaces, such as {"sound": "AUDIO", "words": ["onset", "surprisal"]}.'
        )
    arrays, names, owners, dropped = [], [], [], []
    for space, sources in spaces.items():
        for part in _read_space(data, str(space), sources):
            values = part.values
            if part.dim == "event":
                values, lost = _place_impulses(data, part, where)
                dropped += lost
            arrays.append(lazy(values).astype(np.float32))
            names += part.names
            owners += [str(space)] * len(part.names)

    counts = Counter(names)
    names = [
        name if counts[name] == 1 else f"{space}: {name}" for name, space in zip(names, owners, strict=True)
    ]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"The feature {listing(repeated)} stands twice in one space. Give it once.")
    return Features(da.concatenate([array.rechunk(-1) for array in arrays]), names, owners, dropped)


def _read_space(data: xr.Dataset, space: str, sources: Any) -> list[_Part]:
    if isinstance(sources, xr.DataArray):
        return [_read_array(data, space, sources)]
    names = [] if isinstance(sources, np.ndarray) else as_list(sources)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"The space {space!r} cannot be read. Give the name of an aux channel, names of columns, or a "
            'DataArray, such as xr.DataArray(embeddings, dims=("event", "feature")).'
        )
    return [_read_name(data, name) for name in names]


def _read_name(data: xr.Dataset, name: str) -> _Part:
    dim = "trial" if is_epoched(data) else "event"
    aux_names = data["aux_channel"].values.tolist() if "aux" in data else []
    columns = columns_of(data, dim)
    if name in aux_names and name not in columns:
        if dim == "trial":
            raise InputError(
                f"The aux channel {name} changes within a trial, so it needs lags. Fit it to the continuous "
                "recording, before prep.epoch."
            )
        return _Part(_read_aux(data, aux_names.index(name)), [name], "time")
    if name not in columns and f"event_{name}" not in columns:
        choices = [*aux_names, *(column for column in columns if column != dim)]
        raise InputError(
            f"{name!r} is no aux channel and no {dim} column. Choose from: {listing(choices, 40)}."
        )

    values = column_of(data, name, dim)
    if name == "onset" and dim == "event":
        return _Part(np.ones((1, len(values))), [name], dim)
    if values.dtype.kind in "fiub":
        return _Part(values[None].astype(float), [name], dim)
    return _read_categories(name, values, dim)


def _read_aux(data: xr.Dataset, row: int) -> da.Array:
    aux = aux_of(data)
    assert aux is not None
    series = aux[row : row + 1]
    is_waveform = "aux_kind" in data.coords and data["aux_kind"].values[row] == "audio"
    return sound_envelope(series, sfreq_of(data), segments_of(data)) if is_waveform else series


def _read_categories(name: str, values: np.ndarray, dim: str) -> _Part:
    missing = is_missing(values)
    levels = sorted(set(values[~missing].tolist()))
    if not 0 < len(levels) <= _MOST_CATEGORIES:
        raise InputError(
            f"The column {name!r} holds text with {len(levels)} different values, and categories need 1 to "
            f"{_MOST_CATEGORIES}. Convert it to numbers, group its values, or give embeddings as a DataArray."
        )
    indicators = np.array([values == level for level in levels], dtype=float)
    indicators[:, missing] = np.nan
    return _Part(indicators, [f"{name}={level}" for level in levels], dim)


def _read_array(data: xr.Dataset, space: str, array: xr.DataArray) -> _Part:
    if "subject" in array.dims:
        by_subject = split(array)
        if subject_of(data) not in by_subject:
            raise InputError(
                f"The space {space!r} has values for subjects {listing(by_subject)} only. Add this one."
            )
        array = by_subject[subject_of(data)]
    allowed = ("trial", "event") if is_epoched(data) else ("time", "event")
    row_dims = [str(dim) for dim in array.dims if dim in _ROW_DIMS]
    if len(row_dims) != 1 or row_dims[0] not in allowed or array.ndim > 2 or array.dtype.kind not in "fiub":
        raise InputError(
            f"The space {space!r} holds {array.dtype} on ({listing(array.dims)}). This data needs numbers on "
            f"{allowed[0]} or on event, with at most one more dimension, of features."
        )

    (dim,) = row_dims
    array = array.transpose(..., dim)
    if array.ndim == 1:
        names = [space]
    elif array.dims[0] in array.coords and array[array.dims[0]].dtype.kind in "OUT":
        names = [str(label) for label in array[array.dims[0]].values]
    else:
        names = [f"{space} {label_text(label)}" for label in array[array.dims[0]].values]
    wanted = "trial" if is_epoched(data) else dim
    rows = _align_times(data, space, array) if dim == "time" else _align_rows(data, space, array, wanted)
    # Selecting in a task lets subjects who heard the same story share one copy of its features.
    shape = (len(names), data.sizes[wanted])
    return _Part(one_task(_take_rows, array.data, shape=shape, dtype=np.float32, rows=rows), names, wanted)


def _take_rows(values: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
    return np.atleast_2d(values[..., rows]).astype(np.float32)


def _align_times(data: xr.Dataset, space: str, array: xr.DataArray) -> slice:
    """The samples of `array` at the data's times."""
    times, sfreq, length = times_of(data), sfreq_of(data), array.sizes["time"]
    if "time" not in array.coords:
        if length == len(times):
            return slice(None)
        raise InputError(
            f"The space {space!r} has {length} samples and no times, and the recording has {len(times)}. "
            "Give it a time coordinate in seconds, and align it with features.interp(time=data.time)."
        )
    given = array["time"].values.astype(float)
    first = int(np.searchsorted(given, times[0] - 0.1 / sfreq))
    taken = given[first : first + len(times)]
    if len(taken) < len(times) or np.abs(taken - times).max() > 0.1 / sfreq:
        raise InputError(
            f"The space {space!r} spans {given[0]:g} to {given[-1]:g} s at {rate_of(given) or np.nan:g} Hz, and "
            f"the recording {times[0]:g} to {times[-1]:g} s at {sfreq:g} Hz. Align it with "
            "features.interp(time=data.time); the times that it lacks are then left out."
        )
    return slice(first, first + len(times))


def _align_rows(data: xr.Dataset, space: str, array: xr.DataArray, wanted: str) -> np.ndarray | slice:
    """The rows of `array` for the data's events or trials. A trial has its event's label."""
    dim = str(array.dims[-1])
    labels = column_of(data, wanted, wanted) if f"event_{wanted}" not in data.coords else data[wanted].values
    if dim not in array.coords:
        if array.sizes[dim] == len(labels) and (dim == wanted or (labels == np.arange(len(labels))).all()):
            return slice(None)
        raise InputError(
            f"The space {space!r} has {array.sizes[dim]} rows without labels, which cannot be matched with "
            f"the data's {len(labels)} {wanted}s. Give a row for each {wanted}, or label the rows with their "
            f"events' numbers, as in features.assign_coords({dim}=range({array.sizes[dim]}))."
        )
    index = array.indexes[dim]
    rows = index.get_indexer(labels) if index.is_unique else np.full(len(labels), -1)
    if (rows < 0).any():
        raise InputError(
            f"The space {space!r} has no single row for {wanted} {listing(labels[rows < 0], 6)}. Label each row "
            f"with its event's number, or select the {wanted}s that it has."
        )
    return rows


def _place_impulses(data: xr.Dataset, part: _Part, where: Where | None) -> tuple[da.Array, list[drops.Entry]]:
    """(feature, time): each event's values at its onset, and 0 elsewhere. A missing value stays NaN."""
    chosen = select(data, where)
    onsets = column_of(data, "onset", "event")[chosen]
    n_samples = data.sizes["time"]
    samples = nearest_sample(data, np.nan_to_num(onsets))
    inside = np.isfinite(onsets) & (samples >= 0) & (samples < n_samples)
    outside = data["event"].values[chosen[~inside]]
    dropped = [
        drops.entry("event", event, "lies outside the recording, or has no onset") for event in outside
    ]
    impulses = one_task(
        _add_impulses,
        lazy(part.values)[:, chosen[inside]],
        samples[inside],
        shape=(len(part.names), n_samples),
        dtype=np.float32,
        n_samples=n_samples,
    )
    return impulses, dropped


def _add_impulses(values: np.ndarray, samples: np.ndarray, n_samples: int) -> np.ndarray:
    rows = [np.bincount(samples, heights, n_samples) for heights in values]
    return np.array(rows, dtype=np.float32)
