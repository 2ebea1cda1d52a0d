"""The Gabor transform, decimated exactly in the frequency domain.

A filter's gain is 2 exp(−(f − c)² / 2σ²) around its centre c, so a unit sine has amplitude 1. Keeping every
d-th sample of an inverse FFT of length m d equals adding up the bins that agree modulo m, and taking an
inverse FFT of length m. The gain is negligible outside a narrow slice of bins, so only those are touched.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from xneuro._kernels.stretches import stretches

FWHM = math.sqrt(8 * math.log(2))
# Gaussians are cut this many SDs from their centre, where less than 1e-6 of the peak is left.
_CUT = 5.3
# A stretch must last this many of the wavelet's SDs, which hold 99.5% of its energy.
_SHORTEST = 4.0
# The lengths that the inverse FFT takes. Beyond `_LONGEST_CHEAP`, it outgrows the nearest caches.
_SIZES = np.sort(np.outer([16, 24], 2 ** np.arange(28)), axis=None)
_LONGEST_CHEAP = 2**13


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
    """Overlapping tiles of one stretch, which yield the output samples from `start` to `stop`.

    `spectra` (row, tile, bin) are those of the rows divided by their `scales`. A tile has `size` output samples.
    """

    rows: np.ndarray
    start: int
    stop: int
    size: int
    seconds: float
    spectra: np.ndarray
    scales: np.ndarray


class Transform:
    """The transform of x (row, time) at the `count` samples `first`, `first + decim` and so on.

    Each finite stretch of each of `segments` is filtered alone, mirrored at its ends. A stretch that is too
    short for a filter is NaN there. The spectra are kept, so that members can be taken one at a time.
    """

    def __init__(self, x: np.ndarray, bank: Bank, segments: np.ndarray, first: int, count: int) -> None:
        from xneuro._kernels.simd.fft import make_room

        self._bank, self._shape, self._lead = bank, (len(x), count), bank.reach // bank.decim
        self._pieces: list[_Piece] = []
        for rows, start, stop in stretches(x, segments):
            a, b = np.clip([-((first - edge) // bank.decim) for edge in (start, stop)], 0, count).tolist()
            if a < b:
                self._add(x[:, start:stop], rows, first + a * bank.decim - start, a, b)
        # One buffer for all filters: on Dask's workers, every fresh array costs page faults.
        self._room = make_room(max((piece.size for piece in self._pieces), default=0))

    def complex(self, member: int, out: np.ndarray | None = None) -> np.ndarray:
        """(row, count): the analytic signal at a member's one frequency."""
        out = np.empty(self._shape, np.complex64) if out is None else out
        self._fill(self._bank.centres[member][0], self._bank.fbws[member], out)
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
        self._fill(centres[0], fbw, out)
        if len(centres) > 1:
            other = np.empty_like(out)
            for centre in centres[1:]:
                self._fill(centre, fbw, other)
                out += other
            out /= len(centres)
        return out

    def _add(self, stretch: np.ndarray, rows: np.ndarray, origin: int, start: int, stop: int) -> None:
        decim, lead, length = self._bank.decim, self._lead, stretch.shape[1]
        size, n_tiles = _choose_tiles(stop - start, lead)
        step = size - 2 * lead
        low, high = origin - lead * decim, origin + (n_tiles * step + lead) * decim
        values = stretch[slice(None) if len(rows) == len(stretch) else rows, max(low, 0) : high]
        values, scales = _standardise(values)
        values = np.pad(values, ((0, 0), (max(-low, 0), max(high - length, 0))), mode="reflect")
        windows = np.lib.stride_tricks.sliding_window_view(values, size * decim, axis=1)
        spectra = np.ascontiguousarray(fft.rfft(windows[:, :: step * decim]))
        self._pieces.append(_Piece(rows, start, stop, size, length / self._bank.sfreq, spectra, scales))

    def _fill(self, centre: float, fbw: float, out: np.ndarray) -> None:
        """Write one filter's output into `out`: complex numbers if it can hold them, else their magnitude."""
        from xneuro._kernels.inverse_fft import invert_tiles
        from xneuro._kernels.simd.fft import make_plan

        pieces = [piece for piece in self._pieces if piece.seconds >= duration(centre, fbw)]
        if sum(len(piece.rows) * (piece.stop - piece.start) for piece in pieces) < out.size:
            out[...] = np.nan
        for piece in pieces:
            low, gains = _gains(centre / self._bank.sfreq, fbw, piece.size * self._bank.decim)
            spectra, offset = _find_bins(piece.spectra, low, len(gains) // 2)
            invert_tiles(
                spectra.view(np.float32),
                offset,
                gains,
                low,
                make_plan(piece.size),
                self._lead,
                piece.scales,
                piece.rows,
                out.dtype == np.float32,
                out.view(np.float32),
                piece.start,
                piece.stop,
                self._room,
            )


def _choose_tiles(count: int, lead: int) -> tuple[int, int]:
    """The size and number of the tiles that yield `count` samples most cheaply. Each wastes `lead` at both ends."""
    sizes = _SIZES[2 * lead < _SIZES]
    n_tiles = -(-count // (sizes - 2 * lead))
    costs = n_tiles * sizes * (np.log2(sizes) + np.log2(np.maximum(sizes / _LONGEST_CHEAP, 1)))
    best = costs.argmin()
    return int(sizes[best]), int(n_tiles[best])


def _standardise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`values` (row, time) in float32, less each row's mean, and the power of two by which each was divided."""
    # An offset would swamp the float32 spectrum, and no filter passes it.
    centred = values - values.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
    # A row within a millionfold of unit size has no square that overflows or vanishes.
    _, exponents = np.frexp(np.maximum(centred.max(axis=1), -centred.min(axis=1)))
    scales = np.ldexp(np.float32(1), np.where(abs(exponents) > 20, exponents.clip(-126, 126), 0))
    for row in np.flatnonzero(scales != 1):
        centred[row] /= scales[row]
    return centred.astype(np.float32, copy=False), scales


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


def _find_bins(spectra: np.ndarray, low: int, count: int) -> tuple[np.ndarray, int]:
    """An array that holds `count` bins of real signals' `spectra` from `low` on, and the position of the first.

    Bins below 0 Hz and above Nyquist mirror the others.
    """
    half = spectra.shape[-1] - 1
    if low >= 0 and low + count <= half + 1:
        return spectra, low
    bins = np.arange(low, low + count) % (2 * half)
    values = spectra.take(np.minimum(bins, 2 * half - bins), axis=-1)
    return np.conjugate(values, out=values, where=bins > half), 0
