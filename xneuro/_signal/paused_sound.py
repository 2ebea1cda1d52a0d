"""A sound that ran on through pauses of the recording that ingest shortened."""

import itertools

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._model.errors import InputError
from xneuro._signal.sound import File, read_sound

# The seconds taken out of the gap before each segment. Only a recording with such a gap has it.
SKIPPED = "segment_skipped"


def list_skips(data: xr.Dataset) -> np.ndarray:
    """(skip, 2): the times at which one subject's recording leaves seconds out, and how many."""
    if SKIPPED not in data.coords:
        return np.empty((0, 2))
    skips = np.stack([np.atleast_1d(data[name].values) for name in ("segment_start", SKIPPED)], axis=1)
    return skips[skips[:, 1] > 0]


def restore_time(time: float, skips: np.ndarray) -> float:
    """A time of the axis on the clock that ran through the pauses."""
    return time + float(skips[skips[:, 0] <= time, 1].sum())


def read_paused_sound(
    path: File,
    chunks: tuple[int, ...],
    sfreq: float,
    start: float,
    onset: float,
    track: int | None,
    form: str,
    skips: np.ndarray,
) -> da.Array:
    """`read_sound`, leaving out what the recording `skips`. `onset` is on the clock that ran through them."""
    if not len(skips):
        return read_sound(path, chunks, sfreq, start, onset, track, form)
    edges = np.cumsum([0, *chunks])
    skipped_at = np.round((skips[:, 0] - start) * sfreq).astype(np.int64)
    cuts = np.unique(np.clip([0, *skipped_at, edges[-1]], 0, edges[-1]))
    parts, refusals = [], []
    for first, stop in itertools.pairwise(cuts):
        lengths = tuple(np.diff(np.unique(np.clip(edges, first, stop))).tolist())
        clock = start + first / sfreq + skips[skipped_at <= first, 1].sum()
        try:
            parts.append(read_sound(path, lengths, sfreq, clock, onset, track, form))
        except InputError as error:
            # The sound may well miss some stretches. A fault of the file is refused in all of them.
            refusals.append(error)
            parts.append(da.full((1, stop - first), np.nan, chunks=((1,), lengths), dtype=np.float32))
    if len(refusals) == len(parts):
        raise refusals[-1]
    return da.concatenate(parts, axis=1).rechunk({1: chunks})
