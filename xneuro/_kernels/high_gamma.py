"""The analytic amplitude of Gaussian bands, computed only at the samples that are kept.

Band b has the gain 2 exp(−(f − centre)² / (2 SD²)) on positive frequencies, so a unit sine at its centre has
amplitude 1. The gain is nil outside a narrow slice of the spectrum. Moving that slice to 0 Hz changes the
phase but not the amplitude, and a short inverse FFT of it then gives every `stride`-th sample exactly.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import fft

from xneuro._kernels.filters import Taps
from xneuro._kernels.reflection import reflect_into
from xneuro._kernels.stretches import find_positions_in, stretches

# This many SDs from its centre, a Gaussian has fallen below float32 rounding.
GAUSSIAN_REACH = 5.7
_ROWS = 4
_LONGEST_PERIOD = 4096


class Bands(NamedTuple):
    """Centres and standard deviations of Gaussian bands, in cycles a sample."""

    centres: np.ndarray
    widths: np.ndarray

    @property
    def duration(self) -> float:
        """The SD in time of the narrowest band, in samples."""
        return float(1 / (2 * np.pi * self.widths.min()))

    @property
    def reach(self) -> int:
        """Samples needed on each side of an output sample."""
        return math.ceil(GAUSSIAN_REACH * self.duration) + 1

    @property
    def shortest(self) -> int:
        """The fewest samples that can be filtered. As for `Taps`, a wing spends 99% of its energy in these."""
        return max(2, math.ceil(1.82 * self.duration))


def compute_amplitudes(
    x: np.ndarray, bands: Bands, taps: Taps, positions: np.ndarray, stride: float, segments: np.ndarray
) -> np.ndarray:
    """(band, row, position): the amplitudes of x (row, time) after the real filter `taps`.

    `positions` are fractional, and lie `stride` samples apart. Each finite stretch of each segment is
    filtered on its own, and one that is too short becomes NaN.
    """
    out = np.full((len(bands.centres), len(x), len(positions)), np.nan, dtype=np.float32)
    reach = bands.reach + taps.reach
    for rows, start, stop in stretches(x, segments):
        kept = find_positions_in(positions, start, stop)
        count = kept.stop - kept.start
        if not count or stop - start < max(bands.shortest, taps.shortest):
            continue
        first = math.floor(positions[kept.start]) - reach
        needed = math.ceil(positions[kept.stop - 1]) + reach + 1 - first
        length, invert = _plan_transform(needed, stride, count, bands)
        slices = list(_slice_bands(bands, taps, length, delay=positions[kept.start] - first))

        for batch in np.split(rows, range(_ROWS, len(rows), _ROWS)):
            frame = np.zeros((len(batch), length), dtype=np.float32)
            for line, row in zip(frame, batch, strict=True):
                # No band passes an offset, and float32 would spend its digits on one.
                reflect_into(line[:needed], x[row, start:stop], first - start, offset=x[row, start])
            spectrum = fft.rfft(frame)
            for band, (bins, gain) in enumerate(slices):
                out[band, batch, kept] = np.abs(invert(_take_bins(spectrum, bins, length) * gain))
    return out


def _count_bins(bands: Bands, length: int) -> int:
    """How many bins of an FFT of `length` the widest band covers."""
    return math.ceil(2 * GAUSSIAN_REACH * bands.widths.max() * length)


def _plan_transform(
    needed: int, stride: float, count: int, bands: Bands
) -> tuple[int, Callable[[np.ndarray], np.ndarray]]:
    """A length for the forward FFT, and the function from a slice of its bins to `count` samples."""
    ratio = Fraction(stride).limit_denominator(_LONGEST_PERIOD)
    period = ratio.numerator
    is_exact = abs(ratio - stride) * count < 1e-7
    if is_exact and period <= _LONGEST_PERIOD and fft.next_fast_len(period) == period:
        periods = fft.next_fast_len(math.ceil(needed / period), real=True)
        short = periods * ratio.denominator
        return periods * period, lambda bins: fft.ifft(bins, short, norm="forward")[:, :count]

    # Rates such as 999.41 Hz fit no whole number of outputs in an FFT, so a chirp transform finds them.
    from scipy.signal import ZoomFFT

    length = fft.next_fast_len(needed, real=True)
    return length, ZoomFFT(_count_bins(bands, length), [0, -count * stride], count, fs=length)


def _slice_bands(bands: Bands, taps: Taps, length: int, delay: float) -> Iterator[tuple[slice, np.ndarray]]:
    """Each band's bins, and its gain there. The gain includes `taps`, and moves sample `delay` to 0."""
    n_bins = _count_bins(bands, length)
    steps = np.arange(n_bins)
    shift = np.exp(2j * np.pi * steps * (delay + taps.reach) / length) * 2 / length
    response = fft.rfft(taps.values, length)
    for centre, width in zip(bands.centres, bands.widths, strict=True):
        lowest = max(0, math.ceil((centre - GAUSSIAN_REACH * width) * length))
        bins = slice(lowest, lowest + n_bins)
        gaussian = np.exp(-0.5 * (((lowest + steps) / length - centre) / width) ** 2)
        # Subnormal numbers, far out in the tail, would slow every later operation.
        gaussian[gaussian < 1e-9] = 0
        yield bins, (gaussian * shift * _take_bins(response, bins, length)).astype(np.complex64)


def _take_bins(spectrum: np.ndarray, bins: slice, length: int) -> np.ndarray:
    """`bins` of a real signal's FFT of `length`. A band's tail may pass Nyquist, where the spectrum mirrors."""
    half = spectrum.shape[-1]
    if bins.stop <= half:
        return spectrum[..., bins]
    mirrored = spectrum[..., length - np.arange(half, bins.stop)].conj()
    return np.concatenate([spectrum[..., bins], mirrored], axis=-1)
