"""A test for targets that repeat at a fixed pace, which a shift would only map onto themselves."""

import math

import numpy as np
from scipy import fft

from xneuro._analysis.screening import varies
from xneuro._stats.streams import stream

# A target is paced if it correlates this much with itself, an eighth to a half of its length later.
_PACED = 0.5
# The cycle is the first lag whose correlation comes this close to the best.
_NEAR_BEST = 0.8
_FEWEST_CYCLES = 8
_SHORTEST_SECONDS = 2.0


def find_cycle(target: np.ndarray, sfreq: float, always: bool = False) -> float:
    """Seconds after which the known samples of `target` repeat, in whole cycles of 2 s or more; else NaN.

    With `always`, a target that does not repeat is cut into 40 pieces.
    """
    series = target[np.isfinite(target)].astype(float)
    period = _find_period(series) if varies(series) else None
    if period is not None:
        length = period * math.ceil(_SHORTEST_SECONDS * sfreq / period)
        if len(series) >= _FEWEST_CYCLES * length:
            return length / sfreq
    return max(len(series) // 40, 3) / sfreq if always else np.nan


def _find_period(series: np.ndarray) -> int | None:
    n_samples = len(series)
    size = fft.next_fast_len(2 * n_samples, real=True)
    lags = np.arange(n_samples // 2 + 1)
    products = fft.irfft(np.abs(fft.rfft(series - series.mean(), size)) ** 2, size)[lags]
    correlation = products / (n_samples - lags) / series.var()
    if not (correlation < 0).any():
        return None

    correlation[: np.argmax(correlation < 0)] = 0
    if correlation[n_samples // 8 :].max() < _PACED:
        return None
    period = int(np.argmax(correlation >= _NEAR_BEST * correlation.max()))
    while period < lags[-1] and correlation[period + 1] > correlation[period]:
        period += 1
    return period


def flip_cycles(
    prediction: np.ndarray, target: np.ndarray, length: int, permutations: int, seed: int
) -> np.ndarray:
    """(draw): Student's t of the cycles' correlations, then the same with their signs flipped at random.

    A cycle is `length` known samples of the target. The flips are the same for every model of one target.
    """
    known = np.flatnonzero(np.isfinite(target))
    cycles = known[: len(known) // length * length].reshape(-1, length)
    r = _correlate_rows(prediction[cycles], target[cycles].astype(float))
    signs = stream(seed, "cycle signs").choice([-1.0, 1.0], (1 + permutations, len(r)))
    signs[0] = 1

    tested = np.isfinite(r)
    n_cycles = tested.sum()
    if n_cycles < 2:
        return np.full(1 + permutations, np.nan)
    sums = signs[:, tested] @ r[tested] / np.linalg.norm(r[tested])
    return sums * np.sqrt((n_cycles - 1) / np.maximum(n_cycles - sums**2, 1e-12))


def _correlate_rows(prediction: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Pearson's r in each row, over the samples that have a prediction. NaN where either is constant."""
    present = np.isfinite(prediction)
    pair = np.where(present, [prediction, target], 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        sizes = np.linalg.norm(pair, axis=-1)
        pair = present * (pair - pair.sum(axis=-1, keepdims=True) / present.sum(axis=-1, keepdims=True))
        spreads = np.linalg.norm(pair, axis=-1)
        r = np.vecdot(*pair) / spreads.prod(axis=0)
    return np.where((spreads > 1e-6 * sizes).all(axis=0), r, np.nan)
