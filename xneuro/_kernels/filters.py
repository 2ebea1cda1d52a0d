"""Zero-phase filters as symmetric kernels, and their convolution with broken signals.

A forward-backward IIR filter is applied as its impulse response, cut where the rest is below float32
rounding. Every filter then has a finite reach, so a block with that much halo has no seam.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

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


def mirrored(x: np.ndarray, before: int, after: int) -> np.ndarray:
    """x (row, time) in float64, continued at both ends by point reflection, as SciPy and MNE do."""
    return np.pad(x.astype(np.float64), ((0, 0), (before, after)), mode="reflect", reflect_type="odd")


def reflect_into(out: np.ndarray, stretch: np.ndarray, first: int, offset: float = 0.0) -> None:
    """Fill `out` with the samples of `stretch` from `first` on, less `offset`.

    Samples before and after the stretch come from point reflection, as in `mirrored`.
    """
    offset = float(offset)
    before = max(0, -first)
    after = max(0, first + len(out) - len(stretch))
    if max(before, after) >= len(stretch):
        whole = mirrored(stretch[None], before, after)[0]
        out[:] = whole[first + before :][: len(out)] - offset
        return
    end = len(out) - after
    out[before:end] = stretch[first + before : first + end]
    if offset:
        out[before:end] -= offset
    if before:
        out[:before] = 2.0 * float(stretch[0]) - offset - stretch[before:0:-1].astype(float)
    if after:
        out[end:] = 2.0 * float(stretch[-1]) - offset - stretch[-2 : -after - 2 : -1].astype(float)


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

    filters_by_length: dict[int, _FrameFilter] = {}
    for rows, start, stop, first, last in usable:
        length = _choose_frame(last - first, taps.reach)
        if length not in filters_by_length:
            filters_by_length[length] = _FrameFilter(taps, length)
        frame_filter = filters_by_length[length]

        hop = length - 2 * taps.reach
        for batch in np.split(rows, range(_ROWS, len(rows), _ROWS)):
            pieces = [x[row, start:stop] for row in batch]
            for begin in range(first, last, hop):
                end = min(begin + hop, last)
                out[batch, begin - keep[0] : end - keep[0]] = frame_filter.apply(
                    pieces, begin - start, end - begin
                )
    return out


def _choose_frame(count: int, reach: int) -> int:
    """The length of equal frames for `count` samples: short enough for the cache, long beside the overlap."""
    longest_hop = max(_SHORTEST_HOP, 8 * reach)
    hop = math.ceil(count / math.ceil(count / longest_hop))
    return fft.next_fast_len(hop + 2 * reach, real=True)


class _FrameFilter:
    """Convolution by overlap-save: wrap-around spoils only the first 2 × reach samples of a frame's FFT.

    A high-pass or a notch passes most of the spectrum. For those, the FFT finds only the part to take away,
    and float32 is enough: its error is then about 1e-7 of that part, near the input's own rounding.
    """

    def __init__(self, taps: Taps, length: int) -> None:
        self._reach = taps.reach
        self._length = length
        values = taps.values
        self._subtracts = not np.iscomplexobj(values) and values[taps.reach] > 0.5
        if self._subtracts:
            self._offset_gain = float(values.sum())
            complement = -values
            complement[taps.reach] += 1
            self._gains = [fft.rfft(complement, length).astype(np.complex64)]
        else:
            parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
            self._gains = [fft.rfft(part, length) for part in parts]

    def apply(self, pieces: list[np.ndarray], first: int, count: int) -> np.ndarray:
        """(piece, count): the filtered samples of each finite stretch in `pieces`, from `first` on."""
        needed = count + 2 * self._reach
        valid = slice(2 * self._reach, needed)
        # Float32 would spend its digits on an offset.
        offsets = np.array([piece[first] if self._subtracts else 0 for piece in pieces], dtype=float)
        frame = np.empty((len(pieces), self._length), dtype=np.float32 if self._subtracts else float)
        frame[:, needed:] = 0
        for line, piece, offset in zip(frame, pieces, offsets, strict=True):
            reflect_into(line[:needed], piece, first - self._reach, offset)
        spectrum = fft.rfft(frame)
        if self._subtracts:
            spectrum *= self._gains[0]
            passed = frame[:, self._reach : self._reach + count]
            passed -= fft.irfft(spectrum, self._length, overwrite_x=True)[:, valid]
            passed += (self._offset_gain * offsets[:, None]).astype(np.float32)
            return passed

        outputs = [fft.irfft(spectrum * gain, self._length)[:, valid] for gain in self._gains]
        if len(outputs) == 1:
            return outputs[0]
        # np.hypot is several times slower, to guard against an overflow that float32 data cannot cause.
        real, imaginary = (np.square(output, out=output) for output in outputs)
        real += imaginary
        return np.sqrt(real, out=real)
