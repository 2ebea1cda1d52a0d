"""Resample lazily, with no seam at a chunk's edge."""

import functools
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._kernels import resampling
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.recording import aux_of, with_time
from xneuro._model.schema import coordinate
from xneuro._model.tasks import meta, with_halo
from xneuro._model.timing import first_from, segments_of, sfreq_of, time_axis, times_of
from xneuro._signal.filtering import sound_envelope


class Grid(NamedTuple):
    """Where the samples of a new rate lie in the widened blocks of the old one.

    New sample k lies at time k / sfreq, whatever the chunks and wherever the data starts.
    """

    sfreq: float
    stride: float  # old samples to a new one
    numbers: np.ndarray  # each block's first k, and the one past the last block's last
    origins: np.ndarray  # each widened block's first time, in old samples

    @property
    def chunks(self) -> tuple[int, ...]:
        """How many new samples each block gives."""
        return tuple(np.diff(self.numbers).tolist())

    @property
    def times(self) -> np.ndarray:
        """The new time axis."""
        return time_axis(sum(self.chunks), self.sfreq, int(self.numbers[0]))

    def find_positions(self, block: int) -> np.ndarray:
        """The fractional positions of the new samples in one widened block."""
        return np.arange(self.numbers[block], self.numbers[block + 1]) * self.stride - self.origins[block]


def lay_grid(data: xr.Dataset, sfreq: float, firsts: np.ndarray, edges: np.ndarray) -> Grid:
    """The grid at `sfreq` over blocks of `data`, whose `firsts` and `edges` come from `with_halo`."""
    old_sfreq = sfreq_of(data)
    start = times_of(data)[0]
    numbers = first_from((start + edges / old_sfreq) * sfreq)
    if numbers[-1] - numbers[0] < 2:
        raise InputError(f"At {sfreq:g} Hz fewer than two samples would be left. Choose a higher rate.")
    return Grid(sfreq, old_sfreq / sfreq, numbers, start * old_sfreq + firsts)


def resample_lazily(
    array: da.Array, data: xr.Dataset, sfreq: float, triggers: np.ndarray | None = None
) -> tuple[da.Array, np.ndarray]:
    """`array` (..., row, time), which lies on the time axis of `data`, at `sfreq`; and its new times."""
    wide, firsts, edges = with_halo(array, resampling.reach(sfreq_of(data) / sfreq) + 2)
    grid = lay_grid(data, sfreq, firsts, edges)
    segments = segments_of(data)
    task = functools.partial(_resample_block, grid=grid, firsts=firsts, segments=segments, triggers=triggers)
    chunks = (*wide.chunks[:-1], grid.chunks)
    return wide.map_blocks(
        task, chunks=chunks, meta=meta(array.ndim, np.float32), token="resample"
    ), grid.times


@serial
def _resample_block(
    block: np.ndarray,
    block_id: Any = None,
    *,
    grid: Grid,
    firsts: np.ndarray,
    segments: np.ndarray,
    triggers: np.ndarray | None,
) -> np.ndarray:
    number = block_id[-1]
    positions = grid.find_positions(number)
    rows = block.reshape(-1, block.shape[-1])
    out = resampling.resample(rows, positions, grid.stride, segments - firsts[number])
    if triggers is not None and triggers.any():
        held = np.tile(triggers, len(rows) // len(triggers))
        out[held] = resampling.hold_peaks(rows[held], positions, grid.stride)
    return out.reshape(*block.shape[:-1], len(positions))


def with_new_rate(data: xr.Dataset, signal: da.Array, times: np.ndarray, sfreq: float) -> xr.Dataset:
    """`data` with a new `signal` at `times`, and with its aux channels brought to that rate, `sfreq`."""
    aux = aux_of(data)
    old_sfreq = sfreq_of(data)
    if aux is None or sfreq == old_sfreq:
        return with_time(data, times, signal, aux)

    kinds = data["aux_kind"].values if "aux_kind" in data.coords else np.full(aux.shape[-2], "misc")
    is_sound = (kinds == "audio") & (sfreq < old_sfreq)
    if is_sound.any():
        aux = da.where(is_sound[:, None], sound_envelope(aux, old_sfreq, segments_of(data)), aux)
        kinds = np.where(is_sound, "envelope", kinds)
        data = data.assign_coords(aux_kind=coordinate("aux_kind", "aux_channel", kinds))
        reason = f"sound replaced by its envelope, to be kept at {sfreq:g} Hz"
        names = data["aux_channel"].values[is_sound]
        data = drops.log(data, [drops.entry("note", name, reason) for name in names])
    aux, _ = resample_lazily(aux.rechunk({-2: -1}), data, sfreq, triggers=kinds == "trigger")
    return with_time(data, times, signal, aux)
