"""Resample lazily, with no seam at a chunk's edge."""

import functools
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._kernels import resampling
from xneuro._kernels.threads import serial
from xneuro._model.errors import InputError
from xneuro._model.tasks import meta, with_halo
from xneuro._model.timing import first_from, segments_of, sfreq_of, time_axis, times_of


def resample_lazily(
    array: da.Array, data: xr.Dataset, sfreq: float, triggers: np.ndarray | None = None
) -> tuple[da.Array, np.ndarray]:
    """`array` (..., row, time), which lies on the time axis of `data`, at `sfreq`; and its new times."""
    old, start = sfreq_of(data), times_of(data)[0]
    stride = old / sfreq
    wide, firsts, edges = with_halo(array, resampling.reach(stride) + 2)
    # New sample k lies at time k / sfreq, whatever the chunks and wherever the data starts.
    numbers = first_from((start + edges / old) * sfreq)
    counts = np.diff(numbers)
    if counts.sum() < 2:
        raise InputError(f"At {sfreq:g} Hz fewer than two samples would be left. Choose a higher rate.")
    task = functools.partial(
        _resample_block,
        numbers=numbers,
        stride=stride,
        origin=start * old,
        firsts=firsts,
        segments=segments_of(data),
        triggers=triggers,
    )
    chunks = (*wide.chunks[:-1], tuple(counts.tolist()))
    out = wide.map_blocks(task, chunks=chunks, meta=meta(array.ndim, np.float32), token="resample")
    return out, time_axis(int(counts.sum()), sfreq, int(numbers[0]))


@serial
def _resample_block(
    block: np.ndarray,
    block_id: Any = None,
    *,
    numbers: np.ndarray,
    stride: float,
    origin: float,
    firsts: np.ndarray,
    segments: np.ndarray,
    triggers: np.ndarray | None,
) -> np.ndarray:
    i = block_id[-1]
    positions = np.arange(numbers[i], numbers[i + 1]) * stride - origin - firsts[i]
    rows = block.reshape(-1, block.shape[-1])
    out = resampling.resample(rows, positions, stride, segments - firsts[i])
    if triggers is not None and triggers.any():
        held = np.tile(triggers, len(rows) // len(triggers))
        out[held] = resampling.hold_peaks(rows[held], positions, stride)
    return out.reshape(*block.shape[:-1], len(positions))
