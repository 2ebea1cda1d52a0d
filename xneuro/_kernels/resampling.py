"""Band-limited resampling between any two rates, whole or not."""

import functools
import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from xneuro._kernels.reflection import reflect_into
from xneuro._kernels.stretches import find_positions_in, stretches

# A Kaiser-windowed sinc with its half-amplitude point at the lower Nyquist frequency. It is flat to 0.1%
# up to 0.85 of that frequency, and 60 dB down from 1.15 of it.
_LOBES = 16
_BETA = 7.0
_TABLE_STEPS = 4096
_WEIGHTS_AT_ONCE = 2**19
_LONGEST_PERIOD = 256
_FEWEST_PERIODS = 4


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
    period = _find_period(positions, stride)
    for rows, start, stop in stretches(x, segments):
        inside = find_positions_in(positions, start, stop)
        wanted = positions[inside] - start
        if period and len(wanted) >= _FEWEST_PERIODS * period:
            weights = _fold_weights(wanted[:period], stride)
            for row in rows:
                out[row, inside] = _resample_periodic(x[row, start:stop], wanted, weights, stride)
            continue
        size = max(1, _WEIGHTS_AT_ONCE // (2 * reach(stride)))
        for first in range(0, len(wanted), size):
            batch = wanted[first : first + size]
            columns = slice(inside.start + first, inside.start + first + len(batch))
            out[rows, columns] = _resample_anywhere(x[:, start:stop], rows, batch, stride)
    return out


def _resample_anywhere(
    stretch: np.ndarray, rows: np.ndarray, positions: np.ndarray, stride: float
) -> np.ndarray:
    """`rows` of a finite `stretch` at any `positions`, each with weights of its own."""
    weights = _weights(positions, stride)
    samples = np.empty((len(rows), weights.shape[1]))
    for line, row in zip(samples, rows, strict=True):
        reflect_into(line, stretch[row], _first_needed(positions, stride))
    return (weights @ np.ascontiguousarray(samples.T)).T


def _first_needed(positions: np.ndarray, stride: float) -> int:
    return math.floor(positions[0]) + 1 - reach(stride)


def _find_period(positions: np.ndarray, stride: float) -> int:
    """A number of outputs after which the weights repeat, a whole number of inputs on; or 0."""
    ratio = Fraction(stride).limit_denominator(_LONGEST_PERIOD)
    period = ratio.denominator * math.ceil(_LOBES / min(stride, 1) / ratio.denominator)
    hop = period * ratio
    if not 0 < hop * period <= _WEIGHTS_AT_ONCE or len(positions) <= period:
        return 0
    expected = positions[0] + np.arange(len(positions)) * float(ratio)
    return period if np.abs(positions - expected).max() < 1e-7 else 0


def _fold_weights(positions: np.ndarray, stride: float) -> np.ndarray:
    """(part, hop, period): one period's weights, cut into parts as long as the hop between periods."""
    hop = round(len(positions) * stride)
    weights = _weights(positions, stride).toarray().T
    padded = np.pad(weights, ((0, -len(weights) % hop), (0, 0)))
    return padded.reshape(-1, hop, len(positions))


def _resample_periodic(
    stretch: np.ndarray, positions: np.ndarray, weights: np.ndarray, stride: float
) -> np.ndarray:
    """One finite row at `positions`, by a polyphase filter.

    With the samples laid out a hop to a line, each part of `weights` is one matrix product.
    """
    n_parts, hop, period = weights.shape
    n_periods = math.ceil(len(positions) / period)
    lines = np.empty((n_periods + n_parts - 1, hop))
    reflect_into(lines.reshape(-1), stretch, _first_needed(positions, stride))
    out = lines[:n_periods] @ weights[0]
    for part in range(1, n_parts):
        out += lines[part : part + n_periods] @ weights[part]
    return out.reshape(-1)[: len(positions)]


def hold_peaks(x: np.ndarray, positions: np.ndarray, stride: float) -> np.ndarray:
    """For triggers: the value of largest size within half a stride of each position, so no pulse is lost."""
    low = np.clip(np.ceil(positions - max(stride, 1) / 2).astype(np.int64), 0, x.shape[1] - 1)
    high = np.clip(np.ceil(positions + max(stride, 1) / 2).astype(np.int64) - 1, low, x.shape[1] - 1)
    out = x[:, low]
    for offset in range(1, int(np.ceil(stride)) + 1):
        other = x[:, np.minimum(low + offset, high)]
        out = np.where(np.abs(other) > np.abs(out), other, out)
    return out
