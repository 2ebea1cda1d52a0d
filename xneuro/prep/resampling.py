"""Bring the signal and its aux channels to another rate."""

import functools
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.kernels import resampling
from xneuro.kernels.threads import serial
from xneuro.model import drops
from xneuro.model.analysis import analysis
from xneuro.model.errors import InputError, check_between
from xneuro.model.recording import aux_of, signal_of, with_signal, with_time
from xneuro.model.schema import coordinate
from xneuro.model.tasks import meta, with_halo
from xneuro.model.timing import first_from, segments_of, sfreq_of, time_axis, times_of
from xneuro.prep.filtering import sound_envelope


@analysis("prep.resample")
def resample(data: xr.Dataset, sfreq: float) -> xr.Dataset:
    """Resample to `sfreq` Hz, with an anti-aliasing filter. The two rates need not be in a whole ratio.

    Events and segments keep their times. When the rate falls, a sound channel is replaced by its envelope,
    taken at the old rate, and a trigger channel keeps every pulse.
    """
    check_between("sfreq", sfreq)
    signal, aux, old = signal_of(data), aux_of(data), sfreq_of(data)
    if sfreq == old:
        return with_signal(data, signal)
    signal, times = resampled(signal, data, sfreq)
    if aux is not None:
        kinds = data["aux_kind"].values if "aux_kind" in data.coords else np.full(aux.shape[-2], "misc")
        sound = (kinds == "audio") & (sfreq < old)
        if sound.any():
            aux = da.where(sound[:, None], sound_envelope(aux, old, segments_of(data)), aux)
            kinds = np.where(sound, "envelope", kinds)
            data = data.assign_coords(aux_kind=coordinate("aux_kind", "aux_channel", kinds))
            reason = f"sound replaced by its envelope, to be kept at {sfreq:g} Hz"
            data = drops.log(
                data, [drops.entry("note", n, reason) for n in data["aux_channel"].values[sound]]
            )
        aux, _ = resampled(aux.rechunk({-2: -1}), data, sfreq, triggers=kinds == "trigger")
    return with_time(data, times, signal, aux)


def resampled(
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
