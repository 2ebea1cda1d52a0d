"""The inverse FFT of a band of a spectrum, from its gains to its magnitude, without leaving the cache.

SciPy's FFT, with NumPy's passes before and after it, takes five times as long. For a length N = 8 M,

    y[8 m + p] = Σₖ exp(2πi k m / M) × exp(2πi k p / N) Σ_q Y[k + q M] exp(2πi q p / 8),

so eight inverse FFTs of length M, one for each p, give y. They run side by side in the lanes of a vector, where
their results lie in the order of time. The inner sum skips the bins outside the band.
"""

import numpy as np
from numba import njit

from xneuro._kernels.simd.fft import Plan, multiply, transform
from xneuro._kernels.simd.floats import WIDTH, load, spread, store


@njit(cache=True, nogil=True)
def invert_tiles(
    spectra: np.ndarray,
    offset: int,
    gains: np.ndarray,
    low: int,
    plan: Plan,
    lead: int,
    scales: np.ndarray,
    rows: np.ndarray,
    magnitude: bool,
    out: np.ndarray,
    start: int,
    stop: int,
    room: np.ndarray,
) -> None:
    """Write the overlapping tiles of each of `rows` into `out`, from sample `start` to `stop`.

    `spectra` (row, tile, 2 × bin) has real and imaginary parts in turn, as do `gains`. Its bin `offset` is bin
    number `low`, which gets the first gain. Bins that agree modulo N are added. Each tile loses `lead` samples at
    both ends, and is multiplied by its row's `scales`. `out` (row, time) gets the `magnitude`, or else real and
    imaginary parts in turn.
    """
    size = WIDTH * len(plan.places)
    step = size - 2 * lead
    real, imag, folded = room[0], room[1], room[2:].reshape(-1)[: 2 * size]
    for row in range(len(rows)):
        scale = scales[row]
        for tile in range(spectra.shape[1]):
            count = _fold(spectra[row, tile, 2 * offset :], gains, folded)
            _deal(folded, count, low % size, plan, real, imag)
            transform(real, imag, plan)

            first = start + tile * step
            kept = min(step, stop - first)
            own_real, own_imag = real[lead:], imag[lead:]
            if magnitude:
                target = out[rows[row], first:]
                for t in range(kept):
                    target[t] = scale * np.sqrt(own_real[t] * own_real[t] + own_imag[t] * own_imag[t])
            else:
                target = out[rows[row], 2 * first :]
                for t in range(kept):
                    target[2 * t] = scale * own_real[t]
                    target[2 * t + 1] = scale * own_imag[t]


@njit(cache=True, nogil=True)
def _fold(parts: np.ndarray, gains: np.ndarray, folded: np.ndarray) -> int:
    """Add up `parts` times `gains`, modulo the length of `folded`. Returns how many bins that fills."""
    filled = min(len(gains), len(folded))
    for t in range(filled):
        folded[t] = parts[t] * gains[t]
    for done in range(filled, len(gains), filled):
        more_parts, more_gains = parts[done:], gains[done:]
        for t in range(min(filled, len(more_gains))):
            folded[t] += more_parts[t] * more_gains[t]
    return filled // 2


@njit(cache=True, nogil=True)
def _deal(folded: np.ndarray, count: int, low: int, plan: Plan, real: np.ndarray, imag: np.ndarray) -> None:
    """Put the inner sums of the `count` bins from `low` on, times their ramps, in their places."""
    places, ramps, turns = plan.places, plan.ramps, plan.turns
    length, zero = len(places), spread(0)
    if count < length:
        for place in range(length):
            store(real, place, zero)
            store(imag, place, zero)

    first_q, k = divmod(low, length)
    for t in range(min(count, length)):
        sum_real, sum_imag = zero, zero
        at, q = t, first_q
        while at < count:
            part = spread(folded[np.uint64(2 * at)]), spread(folded[np.uint64(2 * at + 1)])
            turn = 2 * (q & (WIDTH - 1))
            term = multiply(part, (load(turns, turn), load(turns, turn + 1)))
            sum_real, sum_imag = sum_real + term[0], sum_imag + term[1]
            at, q = at + length, q + 1
        value = multiply((sum_real, sum_imag), (load(ramps, 2 * k), load(ramps, 2 * k + 1)))
        store(real, places[np.uint64(k)], value[0])
        store(imag, places[np.uint64(k)], value[1])
        k += 1
        if k == length:
            first_q, k = first_q + 1, 0
