"""Phase locking between channels."""

import functools
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_trials
from xneuro._analysis.options import check_choice
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.spans import Span
from xneuro._kernels.gabor import Bank
from xneuro._kernels.threads import serial
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.errors import InputError
from xneuro._model.recording import signal_of
from xneuro._model.tasks import batch_size, meta
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.crops import Crop, crop_trials
from xneuro._signal.gabor import Blocks, time_block, widen_blocks

_ALWAYS_ONE = "Phase locking averaged over one {} is always 1. {}"


@analysis("tfr.phase_locking")
def phase_locking(
    data: xr.Dataset,
    *,
    over: Literal["time", "trials"],
    freqs: Freqs = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
) -> xr.Dataset:
    """The phase-locking value `plv` of each two channels, and their preferred phase difference `phase`.

    They are the length and the angle of the mean of exp(i (source's phase − target's phase)), so `phase` is
    positive where the source leads. A channel with itself is NaN.

    Parameters
    ----------
    over
        What is averaged. "time" gives ([trial,] source, target, freq), from a recording or from each trial.
        "trials" gives (source, target, freq, time).
    %(freqs)s
    %(fbw)s
    %(decim)s
    %(crop)s
    """
    check_choice("over", over, ["time", "trials"])
    signal = signal_of(data, "trials" if over == "trials" or window is not None else None)
    bank, _, coords = design_filters(data, freqs, None, fbw, decim)
    if signal.shape[-2] < 2:
        raise InputError("Phase locking needs two channels or more, and the data has one. Select more.")
    crop, time = crop_trials(data, bank.decim, window)
    if over == "time" and crop.length < 2:
        raise InputError(_ALWAYS_ONE.format("sample", 'Widen the window, or use over="trials".'))
    dims: tuple[str, ...] = ("source", "target", "freq")
    if signal.ndim == 2:
        sums = _over_recording(data, signal, bank)
    elif over == "trials":
        if len(signal) < 2:
            raise InputError(_ALWAYS_ONE.format("trial", 'Pass more trials, or use over="time".'))
        sums = _over_trials(signal, bank, crop)
        dims = (*dims, "time")
        coords |= time
    else:
        _, n_channels, n_samples = signal.shape
        return map_trials(
            _lock_within_trials,
            data,
            coords=coords,
            outputs=_declare_locking(dims),
            batch=batch_size(n_channels * max(16 * n_channels * bank.size, 8 * n_samples)),
            bank=bank,
            crop=crop,
        )

    variables = map_kernel(
        _compute_locking,
        xr.Variable(("sum", *dims), sums).transpose(..., "sum"),
        over=dims,
        outputs=_declare_locking(()),
        vectorized=True,
    )
    return xr.Dataset(variables, coords_on(data) | pair_coords(data) | coords)


def _declare_locking(dims: tuple[str, ...]) -> dict[str, Output]:
    return {"plv": Output(dims, "1", np.float32), "phase": Output(dims, "rad", np.float32)}


def _pair_sums(phasors: np.ndarray) -> np.ndarray:
    """(2, ..., source, target) from (..., channel, sample): the sum of phase differences, and their count."""
    present = ~np.isnan(phasors)
    phasors, counted = np.where(present, phasors, 0), present.astype(np.float32)
    others = ~np.eye(phasors.shape[-2], dtype=bool)
    return np.stack([phasors @ phasors.conj().mT, counted @ counted.mT * others])


def _compute_locking(sums: np.ndarray) -> dict[str, np.ndarray]:
    """The outputs from `sums` (..., 2): the sum of the phase differences, and their count."""
    total, count = sums[..., 0], sums[..., 1].real
    mean = np.where(count > 1, total / np.maximum(count, 1), np.nan).astype(np.complex64)
    return {"plv": np.abs(mean), "phase": np.angle(mean)}


def _over_recording(data: xr.Dataset, signal: da.Array, bank: Bank) -> da.Array:
    channels = len(signal)
    wide, blocks = widen_blocks(data, signal.rechunk((-1, time_block(signal, bank)), method="tasks"), bank)
    sums = wide.map_blocks(
        functools.partial(_recording_block, bank=bank, blocks=blocks),
        new_axis=[0, 1, 3],
        chunks=(2, channels, channels, bank.size, (1,) * wide.numblocks[1]),
        meta=meta(5, np.complex128),
        token="phase-locking",
    )
    return sums.sum(axis=-1, split_every=4)


@serial
def _recording_block(block: np.ndarray, block_id: Any = None, *, bank: Bank, blocks: Blocks) -> np.ndarray:
    gabor = blocks.transform(block, block_id[-1], bank)
    sums = [_pair_sums(gabor.phasors(member)) for member in range(bank.size)]
    return np.stack(sums, axis=-1, dtype=np.complex128)[..., None]


def _lock_within_trials(trials: np.ndarray, bank: Bank, crop: Crop) -> dict[str, np.ndarray]:
    n_trials, n_channels, n_samples = trials.shape
    gabor = crop.transform(trials.reshape(-1, n_samples), bank)
    sums = []
    for member in range(bank.size):
        phasors = gabor.phasors(member).reshape(n_trials, n_channels, -1)
        sums.append(_pair_sums(phasors))
    return _compute_locking(np.moveaxis(np.stack(sums, axis=-1), 0, -1))


def _over_trials(signal: da.Array, bank: Bank, crop: Crop) -> da.Array:
    _, channels, samples = signal.shape
    signal = signal.rechunk((batch_size(4 * channels * samples), -1, -1), method="tasks")
    members = da.arange(bank.size, chunks=batch_size(16 * channels**2 * crop.length))
    sums = da.blockwise(
        functools.partial(_trials_block, bank=bank, crop=crop),
        "bkstfn",
        signal,
        "bcx",
        members,
        "f",
        new_axes={"k": 2, "s": channels, "t": channels, "n": crop.length},
        adjust_chunks={"b": 1},
        concatenate=True,
        meta=meta(6, np.complex64),
        token="phase-locking",
    )
    return sums.sum(axis=0, split_every=2)


@serial
def _trials_block(block: np.ndarray, members: np.ndarray, bank: Bank, crop: Crop) -> np.ndarray:
    gabor = crop.transform(block.reshape(-1, block.shape[-1]), bank)
    by_time = (np.ascontiguousarray(gabor.phasors(k).reshape(*block.shape[:2], -1).T) for k in members)
    return np.stack([np.moveaxis(_pair_sums(phasors), 1, -1) for phasors in by_time], axis=-2)[None]
