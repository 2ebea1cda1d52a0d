"""Find epochs in a continuous recording, and cut them out lazily."""

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._model.errors import InputError, listing
from xneuro._model.schema import text_array
from xneuro._model.tasks import meta, with_halo
from xneuro._model.timing import nearest_sample, segments_of


def locate(
    data: xr.Dataset, zeros: np.ndarray, first: int, lengths: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """Where along `time` each epoch starts, and why it cannot be used (empty if it can).

    `zeros` are the epochs' times in the recording. At least one epoch must be usable.
    """
    known = np.isfinite(zeros) & (np.asarray(lengths) > 0)
    starts = nearest_sample(data, np.where(known, zeros, 0)) + first
    stops = starts + np.where(known, lengths, 0)
    segments = segments_of(data)
    within = ((starts[:, None] >= segments[:, 0]) & (stops[:, None] <= segments[:, 1])).any(axis=1)
    reasons = np.select(
        [~known, (starts < 0) | (stops > data.sizes["time"]), ~within],
        ["its time is missing", "reaches outside the recording", "crosses the edge of a segment"],
        "",
    )
    if (reasons != "").all():
        times = data["time"].values
        raise InputError(
            f"No epoch can be cut: each one {listing(dict.fromkeys(reasons))}. The recording spans "
            f"{times[0]:g} to {times[-1]:g} s. Shorten the epoch, or check that onsets are in seconds."
        )
    return starts, text_array(reasons)


def cut(array: da.Array, spans: np.ndarray, length: int) -> da.Array:
    """(trial, row, time) from `array` (row, time). `spans` holds each trial's start and usable length."""
    # Each trial is cut from the block that holds its middle, so half a trial of halo is enough.
    wide, firsts, edges = with_halo(array, length // 2 + 1)
    home = np.searchsorted(edges[1:-1], spans[:, 0] + spans[:, 1] // 2, side="right")
    order = np.argsort(home, kind="stable")
    used, counts = np.unique(home, return_counts=True)
    local = np.stack([spans[:, 0] - firsts[home], spans[:, 1]], axis=1)[order]
    trials = da.blockwise(
        _cut_block,
        "bct",
        wide if len(used) == len(firsts) else wide.blocks[:, used],
        "cb",
        da.from_array(local, chunks=(tuple(counts.tolist()), 2)),
        "bk",
        length=length,
        new_axes={"t": length},
        adjust_chunks={"b": tuple(counts.tolist())},
        align_arrays=False,
        concatenate=True,
        meta=meta(3, array.dtype),
    )
    return trials if (np.diff(home) >= 0).all() else trials[np.argsort(order)]


def _cut_block(block: np.ndarray, spans: np.ndarray, length: int) -> np.ndarray:
    out = np.full((len(spans), len(block), length), np.nan, dtype=block.dtype)
    for trial, (start, kept) in enumerate(spans):
        out[trial, :, :kept] = block[:, start : start + kept]
    return out
