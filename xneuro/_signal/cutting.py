"""Find epochs in a continuous recording, and cut them out lazily."""

import functools

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._kernels import filters
from xneuro._kernels.threads import serial
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import text_array
from xneuro._model.tasks import meta, with_seams
from xneuro._model.timing import nearest_sample, segments_of
from xneuro._signal.chains import Chain, Step, run_mixes
from xneuro._signal.filtering import chunks_of_rows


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
    return cut_chain(Chain(array), len(array), np.array([[0, array.shape[-1]]]), spans, length)


def cut_chain(chain: Chain, n_rows: int, segments: np.ndarray, spans: np.ndarray, length: int) -> da.Array:
    """Like `cut`, from the `n_rows` that `chain` gives within `segments`. One task filters a block and cuts it."""
    # Each trial is cut from the block that answers for its middle, so half a trial of halo is enough.
    blocks, firsts, edges = with_seams(chain.blocks, chain.reach + length // 2 + 2)
    home = np.searchsorted(edges[1:-1], spans[:, 0] + spans[:, 1] // 2, side="right")
    order = np.argsort(home, kind="stable")
    used, counts = np.unique(home, return_counts=True)
    places = np.column_stack([spans, firsts[home]])[order]
    (row_chunks,) = chunks_of_rows(blocks, (n_rows, length))
    trials = da.blockwise(
        functools.partial(_cut_block, steps=chain.steps, segments=segments, length=length),
        "bct",
        blocks if len(used) == len(firsts) else blocks.blocks[:, used],
        "cb",
        da.from_array(places, chunks=(tuple(counts.tolist()), -1)),
        "bk",
        new_axes={"t": length},
        adjust_chunks={"b": tuple(counts.tolist()), "c": row_chunks},
        align_arrays=False,
        concatenate=True,
        token="cut_block",
        meta=meta(3, chain.source.dtype),
    )
    return trials if (np.diff(home) >= 0).all() else trials[np.argsort(order)]


@serial
def _cut_block(
    block: np.ndarray, places: np.ndarray, *, steps: tuple[Step, ...], segments: np.ndarray, length: int
) -> np.ndarray:
    """`places` holds each trial's start and usable length, and where the block starts."""
    first = places[0, 2]
    starts, lengths = places[:, 0] - first, places[:, 1]
    if steps:
        block, taps = run_mixes(block, steps, segments - first)
        is_usable = lengths > 0
        keep = (starts[is_usable].min(), (starts + lengths)[is_usable].max()) if is_usable.any() else (0, 0)
        block, starts = filters.convolve(block, taps, segments - first, keep), starts - keep[0]

    out = np.empty((len(places), len(block), length), dtype=block.dtype)
    for trial, start, kept in zip(out, starts, lengths, strict=True):
        trial[:, :kept] = block[:, start : start + kept]
        trial[:, kept:] = np.nan
    return out
