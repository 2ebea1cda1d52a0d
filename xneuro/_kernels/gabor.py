"""The Gabor transform, decimated exactly in the frequency domain.

A filter's gain is 2 exp(−(f − c)² / 2σ²) around its centre c, so a unit sine has amplitude 1. Keeping every
d-th sample of an inverse FFT of length m d equals adding up the bins that agree modulo m, and taking an
inverse FFT of length m. The gain is negligible outside a narrow slice of bins, so only those are touched.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from xneuro._kernels.stretches import stretches

FWHM = math.sqrt(8 * math.log(2))
# Gaussians are cut this many SDs from their centre, where less than 1e-6 of the peak is left.
_CUT = 5.3
# A stretch must last this many of the wavelet's SDs, which hold 99.5% of its energy.
_SHORTEST = 4.0
_TILE = 2**14
# An inverse FFT gets about this many values, so that it stays in the cache.
_AT_ONCE = 2**16
_LANES = 8


class Bank(NamedTuple):
    """Gabor filters. Each member is a frequency, or a band that is the mean of several."""

    sfreq: float
    decim: int
    centres: tuple[tuple[float, ...], ...]
    fbws: tuple[float, ...]

    @property
    def size(self) -> int:
        """The number of members."""
        return len(self.centres)

    @property
    def reach(self) -> int:
        """Input samples that an output sample depends on, on each side: a multiple of `decim`."""
        widest = max(
            duration(min(centres), fbw) for centres, fbw in zip(self.centres, self.fbws, strict=True)
        )
        return math.ceil(widest * _CUT / _SHORTEST * self.sfreq / self.decim) * self.decim

    def part(self, members: slice) -> "Bank":
        """The bank of some of the members."""
        return self._replace(centres=self.centres[members], fbws=self.fbws[members])

    def amplitudes(self, x: np.ndarray, segments: np.ndarray, first: int, count: int) -> Iterator[np.ndarray]:
        """Each member's amplitude (row, count) in turn, in one array. The arguments are `Transform`'s."""
        gabor, out = Transform(x, self, segments, first, count), np.empty((len(x), count), np.float32)
        return (gabor.amplitude(member, out) for member in range(self.size))


def duration(centre: float, fbw: float) -> float:
    """Seconds of signal that a filter needs."""
    return _SHORTEST * FWHM / (2 * math.pi * fbw * centre)


class _Piece(NamedTuple):
    """Overlapping tiles of one stretch, each of which yields `step` output samples from `start` on."""

    rows: slice | np.ndarray
    start: int
    stop: int
    step: int
    seconds: float
    spectra: np.ndarray


class Transform:
    """The transform of x (row, time) at the `count` samples `first`, `first + decim` and so on.

    Each finite stretch of each of `segments` is filtered alone, mirrored at its ends. A stretch that is too
    short for a filter is NaN there. The spectra are kept, so that members can be taken one at a time.
    """

    def __init__(self, x: np.ndarray, bank: Bank, segments: np.ndarray, first: int, count: int) -> None:
        self._bank, self._shape, self._lead = bank, (len(x), count), bank.reach // bank.decim
        self._pieces: list[_Piece] = []
        for rows, start, stop in stretches(x, segments):
            a, b = np.clip([-((first - edge) // bank.decim) for edge in (start, stop)], 0, count).tolist()
            if a < b:
                self._add(x[:, start:stop], rows, first + a * bank.decim - start, a, b)
        # One buffer for all filters: on Dask's workers, every fresh array costs page faults.
        sizes = [piece.spectra.shape[1] * (piece.step + 2 * self._lead) for piece in self._pieces]
        self._scratch = np.empty(max(sizes, default=0), np.complex64)

    def complex(self, member: int) -> np.ndarray:
        """(row, count): the analytic signal at a member's one frequency."""
        out = np.empty(self._shape, np.complex64)
        self._fill(self._bank.centres[member][0], self._bank.fbws[member], np.positive, out)
        return out

    def phasors(self, member: int) -> np.ndarray:
        """`complex` at unit length; NaN where it is 0, as in a flat channel."""
        values = self.complex(member)
        with np.errstate(invalid="ignore", divide="ignore"):
            return values * np.reciprocal(np.abs(values))

    def amplitude(self, member: int, out: np.ndarray | None = None) -> np.ndarray:
        """(row, count): the mean amplitude over a member's frequencies."""
        out = np.empty(self._shape, np.float32) if out is None else out
        centres, fbw = self._bank.centres[member], self._bank.fbws[member]
        self._fill(centres[0], fbw, np.abs, out)
        if len(centres) > 1:
            other = np.empty_like(out)
            for centre in centres[1:]:
                self._fill(centre, fbw, np.abs, other)
                out += other
            out /= len(centres)
        return out

    def _add(self, stretch: np.ndarray, rows: np.ndarray, origin: int, start: int, stop: int) -> None:
        decim, lead, length = self._bank.decim, self._lead, stretch.shape[1]
        tiles = math.ceil((stop - start) / max(_TILE, 12 * lead))
        # An even length, so that the real spectrum's size tells it.
        size = 2 * fft.next_fast_len(math.ceil((stop - start) / tiles / 2) + lead, real=True)
        step = size - 2 * lead
        low, high = origin - lead * decim, origin + (tiles * step + lead) * decim
        batch = _LANES * max(1, _AT_ONCE // (size * _LANES))
        for some in np.split(rows, range(batch, len(rows), batch)):
            index = slice(some[0], some[-1] + 1) if some[-1] - some[0] + 1 == len(some) else some
            values = stretch[index, max(low, 0) : high]
            # An offset would swamp the float32 spectrum, and no filter passes it.
            values = values - values.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
            values = np.pad(values, ((0, 0), (max(-low, 0), max(high - length, 0))), mode="reflect")
            windows = np.lib.stride_tricks.sliding_window_view(values, size * decim, axis=1)
            spectra = fft.rfft(windows[:, :: step * decim].swapaxes(0, 1))
            self._pieces.append(_Piece(index, start, stop, step, length / self._bank.sfreq, spectra))

    def _fill(self, centre: float, fbw: float, convert: Callable[..., np.ndarray], out: np.ndarray) -> None:
        pieces = [piece for piece in self._pieces if piece.seconds >= duration(centre, fbw)]
        if sum(piece.spectra.shape[1] * (piece.stop - piece.start) for piece in pieces) < out.size:
            out[...] = np.nan
        for rows, start, stop, step, _, spectra in pieces:
            size = step + 2 * self._lead
            low, gains = _gains(centre / self._bank.sfreq, fbw, size * self._bank.decim)
            folded = self._scratch[: spectra.shape[1] * size].reshape(-1, size)
            for tile, a in zip(spectra, range(start, stop, step), strict=False):
                _fold(_bins(tile, low, len(gains) // 2), gains, low, folded)
                values = fft.ifft(folded, norm="forward", overwrite_x=True)
                values = values[:, self._lead : self._lead + min(step, stop - a)]
                if isinstance(rows, slice):
                    convert(values, out=out[rows, a : a + values.shape[1]])
                else:
                    out[rows, a : a + values.shape[1]] = convert(values)


@functools.lru_cache(maxsize=256)
def _gains(centre: float, fbw: float, n: int) -> tuple[int, np.ndarray]:
    """The first bin of a filter's slice, and its gains over n, each twice: for a real and an imaginary part.

    `centre` is in cycles a sample. A wide filter has a Gaussian at 0 Hz taken off, to pass no offset.
    """
    middle = centre * n
    sd = middle * fbw / FWHM
    low = middle - _CUT * sd if middle > _CUT * sd else -math.sqrt((_CUT * sd) ** 2 - middle**2)
    bins = np.arange(math.floor(low), math.ceil(middle + _CUT * sd) + 1)
    gains = np.exp(-0.5 * ((bins - middle) / sd) ** 2) - np.exp(-0.5 * (bins**2 + middle**2) / sd**2)
    gains *= 2 / n / -math.expm1(-((middle / sd) ** 2))
    return int(bins[0]), np.repeat(gains.astype(np.float32), 2)


def _bins(spectra: np.ndarray, low: int, count: int) -> np.ndarray:
    """Bins of a real signal's spectrum, also those below 0 Hz and above Nyquist, which mirror the others."""
    half = spectra.shape[1] - 1
    if low >= 0 and low + count <= half + 1:
        return spectra[:, low : low + count]
    bins = np.arange(low, low + count) % (2 * half)
    values = spectra.take(np.minimum(bins, 2 * half - bins), axis=1)
    return np.conjugate(values, out=values, where=bins > half)


def _fold(bins: np.ndarray, gains: np.ndarray, low: int, out: np.ndarray) -> None:
    """Fill `out` (row, size) with the sums of `bins` times `gains`, by bin number modulo size."""
    parts, sums, done = bins.view(np.float32), out.view(np.float32), 0
    size = sums.shape[1]
    while done < max(len(gains), size):
        at = (2 * low + done) % size
        n = min(size - at, (len(gains) if done < len(gains) else size) - done)
        if done >= len(gains):
            sums[:, at : at + n] = 0
        elif done < size:
            n = min(n, size - done)
            np.multiply(parts[:, done : done + n], gains[done : done + n], out=sums[:, at : at + n])
        else:
            sums[:, at : at + n] += parts[:, done : done + n] * gains[done : done + n]
        done += n
