"""Phase locking between channels, and of each channel's trials to their events."""

import functools
from collections.abc import Sequence
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.kernels.gabor import Bank
from xneuro.kernels.threads import serial
from xneuro.model.analysis import analysis
from xneuro.model.channels import coords_on, pair_coords
from xneuro.model.errors import InputError, check_between, check_choice
from xneuro.model.events import group_coord, groups_of
from xneuro.model.recording import signal_of
from xneuro.model.tasks import batch_size, meta
from xneuro.model.timing import Span
from xneuro.tfr.bank import Freqs, Widths, filters_for
from xneuro.tfr.gabor import Blocks, time_block, widened
from xneuro.tfr.losses import with_losses
from xneuro.tfr.outcomes import fdr_corrected, verdict
from xneuro.tfr.trials import Crop, cropped, each_channel, group_sums

_ONE = "Phase locking averaged over one {} is always 1. {}"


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
    freqs, fbw, decim, window
        As for `ersp`. `window` is for trials only.
    """
    check_choice("over", over, ["time", "trials"])
    signal = signal_of(data, "trials" if over == "trials" or window is not None else None)
    bank, _, coords = filters_for(data, freqs, None, fbw, decim)
    if signal.shape[-2] < 2:
        raise InputError("Phase locking needs two channels or more, and the data has one. Select more.")
    crop, time = cropped(data, bank.decim, window)
    if over == "time" and crop.length < 2:
        raise InputError(_ONE.format("sample", 'Widen the window, or use over="trials".'))
    dims: tuple[str, ...] = ("source", "target", "freq")
    if signal.ndim == 2:
        sums = _over_recording(data, signal, bank)
    elif over == "time":
        sums = _over_each_trial(signal, bank, crop)
        dims, coords = ("trial", *dims), coords | coords_on(data, "trial")
    else:
        if len(signal) < 2:
            raise InputError(_ONE.format("trial", 'Pass more trials, or use over="time".'))
        sums = _over_trials(signal, bank, crop)
        dims, coords = (*dims, "time"), coords | time
    mean = sums.map_blocks(_mean_vector, drop_axis=0, meta=meta(len(dims), np.complex64))
    variables = {"plv": (dims, abs(mean), {"units": "1"}), "phase": (dims, da.angle(mean), {"units": "rad"})}
    return xr.Dataset(variables, coords_on(data) | pair_coords(data) | coords)


def _pair_sums(phasors: np.ndarray) -> np.ndarray:
    """(2, ..., source, target) from (..., channel, sample): the sum of phase differences, and their count."""
    present = ~np.isnan(phasors)
    phasors, counted = np.where(present, phasors, 0), present.astype(np.float32)
    others = ~np.eye(phasors.shape[-2], dtype=bool)
    return np.stack([phasors @ phasors.conj().mT, counted @ counted.mT * others])


def _mean_vector(sums: np.ndarray) -> np.ndarray:
    counts = sums[1].real
    return np.where(counts > 1, sums[0] / np.maximum(counts, 1), np.nan).astype(np.complex64)


def _over_recording(data: xr.Dataset, signal: da.Array, bank: Bank) -> da.Array:
    channels = len(signal)
    wide, blocks = widened(data, signal.rechunk((-1, time_block(signal, bank)), method="tasks"), bank)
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


def _over_each_trial(signal: da.Array, bank: Bank, crop: Crop) -> da.Array:
    _, channels, samples = signal.shape
    batch = batch_size(channels * max(16 * channels * bank.size, 8 * samples))
    signal = signal.rechunk((batch, -1, -1), method="tasks")
    return signal.map_blocks(
        functools.partial(_each_trial_block, bank=bank, crop=crop),
        new_axis=[0, 4],
        chunks=(2, signal.chunks[0], channels, channels, bank.size),
        meta=meta(5, np.complex64),
        token="phase-locking",
    )


@serial
def _each_trial_block(block: np.ndarray, bank: Bank, crop: Crop) -> np.ndarray:
    gabor = crop.transform(block.reshape(-1, block.shape[-1]), bank)
    return np.stack(
        [_pair_sums(gabor.phasors(k).reshape(*block.shape[:2], -1)) for k in range(bank.size)], -1
    )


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


@analysis("tfr.itc")
def itc(
    data: xr.Dataset,
    *,
    freqs: Freqs = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
    by: str | None = None,
    alpha: float = 0.01,
) -> xr.Dataset:
    """Inter-trial coherence: the length of the trials' mean unit phasor, with Rayleigh's test.

    Gives `itc`, `phase`, `p` (by false discovery rate), `p_uncorrected` and `significant` on
    ([by,] channel, freq, time). The options are those of `ersp`.
    """
    check_between("alpha", alpha, 0, 1)
    signal = signal_of(data, "trials")
    bank, _, coords = filters_for(data, freqs, None, fbw, decim)
    crop, time = cropped(data, bank.decim, window)
    groups = groups_of(data, by, "trial")
    if max(map(len, groups.values())) < 2:
        raise InputError(_ONE.format("trial", "Pass more trials, or group them by another column."))
    shape = (3, len(groups), bank.size, crop.length)
    values = each_channel(_coherence, signal, shape, bank=bank, crop=crop, groups=list(groups.values()))
    length, angle, p = values[:, :, 0].swapaxes(0, 1) if by is None else values.transpose(1, 2, 0, 3, 4)
    dims = (*([] if by is None else [by]), "channel", "freq", "time")
    variables = {
        "itc": (dims, length.astype(np.float32), {"units": "1"}),
        "phase": (dims, angle.astype(np.float32), {"units": "rad"}),
        **verdict(dims, fdr_corrected(p), p, "fdr", alpha),
    }
    result = xr.Dataset(variables, coords_on(data, "channel") | group_coord(by, groups) | coords | time)
    return with_losses(result, data, signal, groups.values())


def _coherence(trials: np.ndarray, bank: Bank, crop: Crop, groups: Sequence[np.ndarray]) -> np.ndarray:
    gabor = crop.transform(trials, bank)
    maps = []
    for member in range(bank.size):
        total, n = group_sums(gabor.phasors(member), groups)
        total = np.where(n > 1, total, np.nan)
        # Rayleigh's test, in Zar's approximation.
        p = np.exp(np.sqrt((1 + 2 * n) ** 2 - 4 * np.abs(total) ** 2) - (1 + 2 * n))
        maps.append([np.abs(total) / n, np.angle(total), p])
    return np.stack(maps, axis=2)
