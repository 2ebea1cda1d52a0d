"""What every simulated recording is made of: lazy 1/f noise, mains, and waveforms added at known times.

Noise is drawn in blocks of a fixed length, each from its own stream, so any part of a long recording can be
computed alone and always comes out the same.
"""

import functools
from collections.abc import Callable, Sequence

import dask.array as da
import numpy as np
from scipy import fft

from xneuro._kernels.threads import serial
from xneuro._model.tasks import Region, block_length, from_reader
from xneuro._stats.streams import stream

_DRAW = 2**12
_KNEE = 2.0

# A part of a recording: its values (channel, stop - start) for the samples from `start` to `stop`.
Part = Callable[[int, int], np.ndarray]


def white(seed: int, identity: Sequence[object], rows: int, start: int, stop: int) -> np.ndarray:
    """Samples `start` to `stop`, which may be negative, of endless unit Gaussian noise."""
    blocks = range(start // _DRAW, (stop - 1) // _DRAW + 1)
    draws = [stream(seed, *identity, b).standard_normal((rows, _DRAW), dtype=np.float32) for b in blocks]
    offset = blocks[0] * _DRAW
    return np.concatenate(draws, axis=1)[:, start - offset : stop - offset]


def shaped(
    seed: int, identity: Sequence[object], rows: int, taps: np.ndarray, start: int, stop: int
) -> np.ndarray:
    """Samples `start` to `stop` of endless noise filtered by the causal `taps`."""
    noise = white(seed, identity, rows, start - len(taps) + 1, stop)
    n = fft.next_fast_len(noise.shape[1], real=True)
    spectrum = fft.rfft(noise, n) * fft.rfft(taps.astype(np.float32), n)
    return fft.irfft(spectrum, n)[:, len(taps) - 1 : noise.shape[1]]


@functools.lru_cache(maxsize=16)
def pink_taps(sfreq: float, exponent: float = 1.0) -> np.ndarray:
    """Taps that give unit variance and a power of 1 / f**exponent above a knee at 2 Hz."""
    n = 2 * round(sfreq)
    taps = fft.fftshift(fft.irfft((_KNEE**2 + fft.rfftfreq(n, 1 / sfreq) ** 2) ** (-exponent / 4), n))
    return taps / np.linalg.norm(taps)


def background(
    start: int,
    stop: int,
    *,
    seed: int,
    subject: str,
    sfreq: float,
    mixing: np.ndarray,
    exponent: float = 1.0,
    mains: float | None = None,
) -> np.ndarray:
    """1/f sources of unit variance mixed into channels by `mixing` (channel, source), plus mains."""
    sources = shaped(seed, (subject, "background"), mixing.shape[1], pink_taps(sfreq, exponent), start, stop)
    out = mixing.astype(np.float32) @ sources
    if mains is not None:
        gains = stream(seed, subject, "mains").uniform(0.2, 0.6, (len(mixing), 1))
        phase = 2 * np.pi * mains * np.arange(start, stop) / sfreq
        hum = sum(np.sin(k * phase) / k**2 for k in (1, 2, 3) if k * mains < sfreq / 2)
        out += (gains * hum).astype(np.float32)
    return out


def neighbour_mixing(positions: np.ndarray, spread: float) -> np.ndarray:
    """Mixing in which each contact also picks up others, by a factor of e less every `spread` mm."""
    weights = np.exp(-np.linalg.norm(positions[:, None] - positions, axis=-1) / spread)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def assemble(parts: Sequence[Part], rows: int, n: int, scale: float = 50e-6) -> da.Array:
    """The lazy (channel, time) sum of `parts`, times `scale` volts.

    Give each part as a `functools.partial` of a module's function, so that the array's name is the same in
    every process and a save of it can resume.
    """
    chunks = da.core.normalize_chunks((-1, block_length(rows)), (rows, n))
    return from_reader(functools.partial(_sum_block, tuple(parts), scale), chunks, np.float32, "simulate")


@serial
def _sum_block(parts: Sequence[Part], scale: float, region: Region) -> np.ndarray:
    total = functools.reduce(np.add, (part(region[1].start, region[1].stop) for part in parts))
    return (total * np.float32(scale)).astype(np.float32, copy=False)
