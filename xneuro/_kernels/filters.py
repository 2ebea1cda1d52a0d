"""Zero-phase filters as symmetric kernels, and their convolution with broken signals.

A forward-backward IIR filter is applied as its impulse response, cut where the rest is below float32
rounding. Every filter then has a finite reach, so a block with that much halo has no seam.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from xneuro._kernels.reflection import reflect_into
from xneuro._kernels.stretches import stretches

_TAIL = 1e-8
_LONGEST = 2**25
_ROWS = 4
_SHORTEST_HOP = 2**13
_RUMBLE = 20.0


class Taps(NamedTuple):
    """A centred kernel of odd length, and the fewest samples that it can filter."""

    values: np.ndarray
    shortest: int

    @property
    def reach(self) -> int:
        """Samples on each side of the centre."""
        return len(self.values) // 2


IDENTITY = Taps(np.ones(1), 1)


def cascade(first: Taps, second: Taps) -> Taps:
    """The one filter that does what two do in turn. Only the second may be complex."""
    from scipy import signal

    return Taps(signal.fftconvolve(first.values, second.values), max(first.shortest, second.shortest))


def _taps(values: np.ndarray) -> Taps:
    """A stretch must be as long as the kernel's wing takes to spend 99% of its energy."""
    energy = np.cumsum(np.abs(values[len(values) // 2 + 1 :]) ** 2)
    return Taps(values, max(2, int(np.searchsorted(energy, 0.99 * energy[-1])) + 1))


@functools.lru_cache(maxsize=32)
def fir(sfreq: float, l_freq: float | None, h_freq: float | None) -> Taps:
    """MNE's default FIR filter: a Hamming window, with its automatic transition bands."""
    from mne.filter import create_filter

    return _taps(create_filter(None, sfreq, l_freq, h_freq, verbose="error"))


@functools.lru_cache(maxsize=32)
def butterworth(
    sfreq: float, l_freq: float | None, h_freq: float | None, order: int, analytic: bool = False
) -> Taps:
    """A high-pass and a low-pass of `order`, each forward and backward.

    With `analytic` the kernel is complex and also applies the Hilbert transform; both edges are then needed.
    """
    from scipy import signal

    edges = {"highpass": l_freq, "lowpass": h_freq}
    sections = [signal.butter(order, f, kind, fs=sfreq, output="sos") for kind, f in edges.items() if f]
    return _forward_backward(np.concatenate(sections), analytic)


def sound(sfreq: float) -> Taps:
    """The analytic filter whose magnitude is a sound's envelope. It leaves out offset and rumble."""
    return butterworth(sfreq, min(_RUMBLE, sfreq / 20), 0.48 * sfreq, 4, True)


@functools.lru_cache(maxsize=32)
def notch(sfreq: float, freqs: tuple[float, ...], width: float) -> Taps:
    """Second-order notches, each `width` Hz wide at half amplitude, forward and backward."""
    from scipy import signal

    sections = [np.concatenate(signal.iirnotch(freq, freq / width, fs=sfreq)) for freq in freqs]
    return _forward_backward(np.array(sections), analytic=False)


@functools.lru_cache(maxsize=32)
def band_stop(sfreq: float, freqs: tuple[float, ...], width: float, order: int) -> Taps:
    """Butterworth band-stops, each `width` Hz wide at half amplitude, forward and backward."""
    from scipy import signal

    bands = [(freq - width / 2, freq + width / 2) for freq in freqs]
    sections = [signal.butter(order, band, "bandstop", fs=sfreq, output="sos") for band in bands]
    return _forward_backward(np.concatenate(sections), analytic=False)


def _forward_backward(sos: np.ndarray, analytic: bool) -> Taps:
    from scipy import signal

    n = 2**12
    while True:
        gain = np.abs(signal.freqz_sos(sos, worN=n, whole=True)[1]) ** 2
        if analytic:
            gain[1 : n // 2] *= 2
            gain[n // 2 + 1 :] = 0
        response = fft.ifft(gain) if analytic else fft.ifft(gain).real
        # Root of the energy beyond each lag: the error, on white noise, of cutting there.
        tail = np.sqrt(np.cumsum(np.abs(response[n // 2 : 0 : -1]) ** 2))[::-1]
        reach = max(1, int(np.count_nonzero(tail > _TAIL * np.linalg.norm(response))))
        if reach < n // 4 or n >= _LONGEST:
            reach = min(reach, n // 4)
            return _taps(np.concatenate([response[-reach:], response[: reach + 1]]))
        n *= 4


def convolve(x: np.ndarray, taps: Taps, segments: np.ndarray, keep: tuple[int, int]) -> np.ndarray:
    """Samples `keep` of x (row, time) filtered by `taps`; their magnitude if the taps are complex.

    Each finite stretch of each segment is filtered on its own, so NaN does not spread. A stretch shorter
    than `taps.shortest` becomes NaN.
    """
    usable = [
        (rows, start, stop, max(start, keep[0]), min(stop, keep[1]))
        for rows, start, stop in stretches(x, segments)
        if max(start, keep[0]) < min(stop, keep[1]) and stop - start >= taps.shortest
    ]
    out = np.empty((len(x), keep[1] - keep[0]), dtype=np.float32)
    if sum(len(rows) * (last - first) for rows, *_, first, last in usable) < out.size:
        out[...] = np.nan

    kind, choose_frame = _choose_method(taps)
    make_filter = functools.cache(functools.partial(kind, taps.values))
    for rows, start, stop, first, last in usable:
        frame_filter = make_filter(choose_frame(last - first, taps.reach))
        frame_filter.fill(x[:, start:stop], rows, first - start, out[:, first - keep[0] : last - keep[0]])
    return out


def _choose_method(taps: Taps) -> tuple[type, Callable[[int, int], int]]:
    """The class that applies `taps`, and the function that gives the length of its frames."""
    if np.iscomplexobj(taps.values) or taps.values[taps.reach] <= 0.5:
        return _FrameFilter, _choose_frame
    from xneuro._kernels import passing_filter

    return passing_filter.PassingFilter, passing_filter.choose_frame


def _choose_frame(count: int, reach: int) -> int:
    """The length of equal frames for `count` samples: short enough for the cache, long beside the overlap."""
    longest_hop = max(_SHORTEST_HOP, 8 * reach)
    hop = math.ceil(count / math.ceil(count / longest_hop))
    return fft.next_fast_len(hop + 2 * reach, real=True)


class _FrameFilter:
    """Convolution by overlap-save, in float64: wrap-around spoils only the first 2 × reach samples of a frame."""

    def __init__(self, kernel: np.ndarray, length: int) -> None:
        self._reach = len(kernel) // 2
        self._length = length
        parts = (kernel.real, kernel.imag) if np.iscomplexobj(kernel) else (kernel,)
        self._gains = [fft.rfft(part, length) for part in parts]

    def fill(self, stretch: np.ndarray, rows: np.ndarray, first: int, out: np.ndarray) -> None:
        """Fill `rows` of `out` with those of the finite `stretch`, filtered, from its sample `first` on."""
        hop = self._length - 2 * self._reach
        for batch in np.split(rows, range(_ROWS, len(rows), _ROWS)):
            pieces = [stretch[row] for row in batch]
            for begin in range(0, out.shape[1], hop):
                end = min(begin + hop, out.shape[1])
                out[batch, begin:end] = self._filter_frame(pieces, first + begin, end - begin)

    def _filter_frame(self, pieces: list[np.ndarray], first: int, count: int) -> np.ndarray:
        needed = count + 2 * self._reach
        frame = np.empty((len(pieces), self._length))
        frame[:, needed:] = 0
        for line, piece in zip(frame, pieces, strict=True):
            reflect_into(line[:needed], piece, first - self._reach)
        spectrum = fft.rfft(frame)

        valid = slice(2 * self._reach, needed)
        outputs = [fft.irfft(spectrum * gain, self._length)[:, valid] for gain in self._gains]
        if len(outputs) == 1:
            return outputs[0]
        # np.hypot is several times slower, to guard against an overflow that float32 data cannot cause.
        real, imaginary = (np.square(output, out=output) for output in outputs)
        real += imaginary
        return np.sqrt(real, out=real)
