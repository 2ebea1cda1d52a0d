"""Apply a filter that passes most of the spectrum, such as a high-pass or a notch, in float32.

The FFT finds only the part to take away, so its error is about 1e-7 of that part, near the input's own rounding.
Two frames of a row go through one complex FFT, as its real and imaginary parts. For a frame of N = 8 M samples,

    y[8 m + p] = Σ_q Σⱼ h[8 j + p − q] x[8 (m − j) + q],

so the lanes of a vector hold the eight phases of the signal as they lie in memory. Eight FFTs of length M turn
the sum over j into a product, and what is left for each bin is an 8 × 8 Toeplitz matrix on the lanes.
"""

import math

import numpy as np
from numba import njit
from scipy import fft

from xneuro._kernels.reflection import reflect_into
from xneuro._kernels.simd.fft import Plan, make_plan, make_room, multiply, transform
from xneuro._kernels.simd.floats import WIDTH, load, load_from, spread, store

# Longer frames leave the second-level cache.
_USUAL_FRAME = 2**15
# A row of the table: the gains for p − q from −7 to 7, and one to spare.
_GAINS = 2 * WIDTH


class PassingFilter:
    """Overlap-save convolution with a centred kernel, in frames of `size`."""

    def __init__(self, kernel: np.ndarray, size: int) -> None:
        self._reach = len(kernel) // 2
        self._hop = size - 2 * self._reach
        self._offset_gain = float(kernel.sum())
        self._plan, self._room = make_plan(size), make_room(size)

        complement = np.roll(np.pad(-kernel, (0, size - len(kernel))), -self._reach)
        complement[0] += 1
        phases = complement[np.arange(0, size, WIDTH)[:, None] + np.arange(1 - WIDTH, WIDTH)]
        gains = fft.fft(phases, axis=0, norm="forward")
        self._table = np.zeros((len(gains), 2, _GAINS), np.float32)
        self._table[:, 0, :-1], self._table[:, 1, :-1] = gains.real, gains.imag

    def fill(self, stretch: np.ndarray, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        """Fill `rows` of `out` with those of the finite `stretch`, filtered, from its sample `first` on."""
        count, pair = out.shape[1], 2 * self._hop
        needed = count + 2 * self._reach
        line = np.empty(math.ceil(count / pair) * pair + 2 * self._reach, np.float32)
        for row in rows:
            reflect_into(line[:needed], stretch[row], first - self._reach)
            line[needed:] = line[needed - 1]
            _filter_line(line, self._reach, self._table, self._offset_gain, self._plan, self._room, out[row])


def choose_frame(count: int, reach: int) -> int:
    """The frame that filters `count` samples with the least work."""
    longest = max(_USUAL_FRAME, 8 * reach)
    sizes = [factor * 2**power for factor in (8, 24) for power in range(3, longest.bit_length())]

    def measure_work(size: int) -> float:
        return math.ceil(count / (2 * (size - 2 * reach))) * size * math.log2(size)

    return min((size for size in sizes if 2 * reach < size <= longest), key=measure_work)


@njit(cache=True, nogil=True)
def _filter_line(
    line: np.ndarray,
    reach: int,
    table: np.ndarray,
    offset_gain: float,
    plan: Plan,
    room: np.ndarray,
    out: np.ndarray,
) -> None:
    hop = WIDTH * len(plan.places) - 2 * reach
    real, imag, taken_real, taken_imag = room[0], room[1], room[2], room[3]
    for first in range(0, len(out), 2 * hop):
        _place_frame(line[first:], reach, plan.places, real)
        _place_frame(line[first + hop :], reach, plan.places, imag)
        transform(imag, real, plan)
        _mix_lanes(real, imag, table, plan.places, taken_real, taken_imag)
        transform(taken_real, taken_imag, plan)

        for start, taken in ((first, taken_real), (first + hop, taken_imag)):
            _take_away(line[start + reach :], taken[reach:], offset_gain, out[start : start + hop])


@njit(cache=True, nogil=True)
def _place_frame(frame: np.ndarray, reach: int, places: np.ndarray, part: np.ndarray) -> None:
    """Float32 would spend its digits on an offset, so the frame loses its first sample that counts."""
    offset = spread(frame[reach])
    for m in range(len(places)):
        store(part, places[m], load(frame, m) - offset)


@njit(cache=True, nogil=True)
def _mix_lanes(
    real: np.ndarray,
    imag: np.ndarray,
    table: np.ndarray,
    places: np.ndarray,
    out_real: np.ndarray,
    out_imag: np.ndarray,
) -> None:
    for k in range(len(places)):
        sum_real, sum_imag = spread(0), spread(0)
        for q in range(WIDTH):
            at, start = np.uint64(WIDTH * k + q), 2 * _GAINS * k + WIDTH - 1 - q
            gain = load_from(table, start), load_from(table, start + _GAINS)
            term = multiply(gain, (spread(real[at]), spread(imag[at])))
            sum_real, sum_imag = sum_real + term[0], sum_imag + term[1]
        store(out_real, places[k], sum_real)
        store(out_imag, places[k], sum_imag)


@njit(cache=True, nogil=True)
def _take_away(samples: np.ndarray, taken: np.ndarray, offset_gain: float, out: np.ndarray) -> None:
    offset = samples[0]
    passed = np.float32(offset_gain * offset)
    for t in range(len(out)):
        out[t] = (samples[t] - offset) - taken[t] + passed
