"""The Gabor transform of a recording or of trials: amplitude, phase, or both as complex numbers."""

import functools
import math
from typing import Any, Literal, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._kernels.gabor import Bank, Transform
from xneuro._kernels.threads import serial
from xneuro._model.channels import coords_on
from xneuro._model.recording import signal_of
from xneuro._model.schema import SIGNAL_UNITS
from xneuro._model.tasks import batch_size, block_length, meta, with_halo
from xneuro._model.timing import segments_of, times_of
from xneuro._signal.bank import Filters

Quantity = Literal["amplitude", "phase", "transform"]

# Few rows make long blocks, which lose little to their overlap.
_FEWEST_ROWS = 2


class Blocks(NamedTuple):
    """Where each widened block along time starts, and the edges of the blocks' decimated samples."""

    firsts: np.ndarray
    edges: np.ndarray
    segments: np.ndarray

    def transform(self, block: np.ndarray, number: int, bank: Bank) -> Transform:
        """The transform of one widened block (..., time), with its leading axes as rows."""
        start, stop = self.edges[number : number + 2].tolist()
        first = int(self.firsts[number])
        rows = block.reshape(-1, block.shape[-1])
        return Transform(rows, bank, self.segments - first, start * bank.decim - first, stop - start)


def widen_blocks(data: xr.Dataset, signal: da.Array, bank: Bank) -> tuple[da.Array, Blocks]:
    """`signal` in blocks along time that hold all that the filters reach."""
    wide, firsts, edges = with_halo(signal, bank.reach)
    return wide, Blocks(firsts, -(-edges // bank.decim), segments_of(data))


def time_block(signal: da.Array, bank: Bank, rows: int = 0) -> int:
    """Samples in a block along time, for the signal's channels or, if they are more, `rows` of output.

    It is fixed, so that not even rounding depends on the chunks.
    """
    return -1 if signal.ndim == 3 else max(block_length(max(len(signal), rows)), 8 * bank.reach)


def transform_lazily(data: xr.Dataset, filters: Filters, output: Quantity) -> xr.DataArray:
    signal, bank = signal_of(data), filters.bank
    dtype = np.dtype(np.complex64 if output == "transform" else np.float32)
    length = time_block(signal, bank, _FEWEST_ROWS * bank.size // bank.decim // 2)
    samples = signal.shape[-1] if length < 0 else min(length, signal.shape[-1])
    rows = batch_size(max(bank.size * samples // bank.decim, samples) * dtype.itemsize)
    rows = max(1, round(rows / _FEWEST_ROWS)) * _FEWEST_ROWS
    chunks = (max(1, rows // signal.shape[-2]), rows, length)[-signal.ndim :]
    wide, blocks = widen_blocks(data, signal.rechunk(chunks, method="tasks"), bank)
    values = wide.map_blocks(
        functools.partial(_transform_block, bank=bank, blocks=blocks, output=output),
        new_axis=signal.ndim - 1,
        chunks=(*wide.chunks[:-1], (bank.size,), tuple(np.diff(blocks.edges).tolist())),
        meta=meta(signal.ndim + 1, dtype),
        token="gabor",
    )
    lead = ("trial", "channel")[-(signal.ndim - 1) :]
    time = ("time", times_of(data)[:: bank.decim], data["time"].attrs)
    return xr.DataArray(
        values,
        dims=(*lead, filters.dim, "time"),
        coords=coords_on(data, *lead) | filters.coords | {"time": time},
        name=output,
        attrs={"units": "rad" if output == "phase" else SIGNAL_UNITS},
    )


@serial
def _transform_block(
    block: np.ndarray, block_id: Any = None, *, bank: Bank, blocks: Blocks, output: Quantity
) -> np.ndarray:
    number = block_id[-1]
    gabor = blocks.transform(block, number, bank)
    shape = (bank.size, *block.shape[:-1], blocks.edges[number + 1] - blocks.edges[number])
    out = np.empty(shape, np.complex64 if output == "transform" else np.float32)
    for member, rows in enumerate(out.reshape(bank.size, math.prod(shape[1:-1]), shape[-1])):
        if output == "amplitude":
            gabor.amplitude(member, rows)
        elif output == "transform":
            gabor.complex(member, rows)
        else:
            rows[...] = np.angle(gabor.phasors(member))
    # The kernel fills one contiguous array for each member.
    return np.moveaxis(out, 0, -2)
