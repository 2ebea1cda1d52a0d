"""Band-limited resampling between any two rates, whole or not."""

import functools

import numpy as np
from scipy import sparse

from xneuro._kernels.filters import mirrored
from xneuro._kernels.stretches import stretches

# A Kaiser-windowed sinc with its half-amplitude point at the lower Nyquist frequency. It is flat to 0.1%
# up to 0.85 of that frequency, and 60 dB down from 1.15 of it.
_LOBES = 16
_BETA = 7.0
_TABLE_STEPS = 4096
_WEIGHTS_AT_ONCE = 2**19


@functools.cache
def _table() -> np.ndarray:
    """The kernel at distances from 0, in small steps, with zeros past its end."""
    u = np.arange(_LOBES * _TABLE_STEPS + 1) / _TABLE_STEPS
    window = np.i0(_BETA * np.sqrt(1 - (u / _LOBES) ** 2)) / np.i0(_BETA)
    return np.concatenate([np.sinc(u) * window, np.zeros(2 * _TABLE_STEPS + 2)])


def reach(stride: float) -> int:
    """Input samples needed on each side of an output sample, at `stride` inputs to one output."""
    return int(np.ceil(_LOBES * max(stride, 1))) + 1


def _weights(positions: np.ndarray, stride: float) -> sparse.csr_array:
    """The matrix from input samples, starting at floor(positions[0]) - reach + 1, to `positions`."""
    wing, table = reach(stride), _table()
    base = np.floor(positions).astype(np.int64)
    offsets = np.arange(1 - wing, wing + 1)
    fractions, which = np.unique(positions - base, return_inverse=True)
    steps = np.abs(offsets - fractions[:, None]) * (_TABLE_STEPS / max(stride, 1))
    index = steps.astype(np.int64)
    weights = table[index] + (steps - index) * (table[index + 1] - table[index])
    weights /= weights.sum(axis=1, keepdims=True)
    columns = (base - base[0])[:, None] + np.arange(2 * wing)
    return sparse.csr_array((weights[which].ravel(), columns.ravel(), np.arange(len(base) + 1) * 2 * wing))


def resample(x: np.ndarray, positions: np.ndarray, stride: float, segments: np.ndarray) -> np.ndarray:
    """x (row, time) at rising, fractional `positions` that lie `stride` samples apart.

    Each finite stretch of each segment is resampled on its own. A position belongs to the stretch of the
    sample at or before it.
    """
    out = np.full((len(x), len(positions)), np.nan, dtype=np.float32)
    wing = reach(stride)
    batch = max(1, _WEIGHTS_AT_ONCE // (2 * wing))
    for rows, start, stop in stretches(x, segments):
        first, last = np.searchsorted(positions, [start - 1e-4, stop - 1e-4])
        for a in range(first, last, batch):
            b = min(a + batch, last)
            need = int(np.floor(positions[a])) + 1 - wing, int(np.floor(positions[b - 1])) + wing + 1
            # One sample more than is needed, so that a reflection never runs out of samples early.
            low, high = max(start, need[0] - 1), min(stop, need[1] + 1)
            piece = mirrored(x[rows, low:high], low - need[0] + 1, need[1] + 1 - high)[:, 1:-1]
            out[rows, a:b] = (_weights(positions[a:b], stride) @ np.ascontiguousarray(piece.T)).T
    return out


def hold_peaks(x: np.ndarray, positions: np.ndarray, stride: float) -> np.ndarray:
    """For triggers: the value of largest size within half a stride of each position, so no pulse is lost."""
    low = np.clip(np.ceil(positions - max(stride, 1) / 2).astype(np.int64), 0, x.shape[1] - 1)
    high = np.clip(np.ceil(positions + max(stride, 1) / 2).astype(np.int64) - 1, low, x.shape[1] - 1)
    out = x[:, low]
    for offset in range(1, int(np.ceil(stride)) + 1):
        other = x[:, np.minimum(low + offset, high)]
        out = np.where(np.abs(other) > np.abs(out), other, out)
    return out
