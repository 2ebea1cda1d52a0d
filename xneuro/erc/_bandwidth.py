"""Notice an empty top of the spectrum, and resample trials to fit the rest.

A low-pass filter makes each sample predictable from many others, far more than a model has lags. The fit then
borrows from other channels, and a one-way coupling shows in both directions.
"""

import math
import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import fft

from xneuro._kernels.threads import serial
from xneuro.erc._screening import Usable

_SEGMENT = 128
_SHORTEST_SEGMENT = 32
_MOST_TRIALS = 8
_MOST_SAMPLES = 4096
# A running median over this many frequencies takes out mains and its harmonics.
_SMOOTHING = 9
# Every recording is filtered just below Nyquist, so only this share of the spectrum is judged.
_JUDGED = 0.9
# A filter's edge is where power has fallen by the first number of dB since two thirds of the frequency, which
# no power law of brain activity does. The top is empty if the fall goes on to the second number.
_EDGE_DB = 12
_EMPTY_DB = 25
_RATE_STEPS = 32


def find_filled_share(values: np.ndarray, usable: Usable) -> float:
    """The share of the spectrum, from 0 Hz up, that holds signal: 1 unless its top is empty."""
    from scipy.ndimage import median_filter
    from scipy.signal import get_window

    segment = min(_SEGMENT, usable.lengths.max())
    if segment < _SHORTEST_SEGMENT:
        return 1.0
    power = np.zeros((len(usable.channels), segment // 2 + 1))
    cycles, taper = fft.rfftfreq(segment), get_window("blackmanharris", segment).astype(values.dtype)
    for rank in np.flatnonzero(usable.lengths >= segment)[:_MOST_TRIALS]:
        # Welch's method by hand, since SciPy's takes longer to set up than a small model takes to fit.
        trial = usable.get_trial(values, rank)[:, :_MOST_SAMPLES]
        pieces = np.lib.stride_tricks.sliding_window_view(trial, segment, axis=1)[:, :: segment // 2]
        spectra = fft.rfft(taper * (pieces - pieces.mean(axis=2, keepdims=True)))
        power += np.square(np.abs(spectra), dtype=float).mean(axis=1)
    power /= np.maximum(power.sum(axis=1, keepdims=True), 1e-300)

    # Times frequency squared, the spectrum of brain activity is about level.
    levelled = np.median(power, axis=0) * cycles**2
    decibels = median_filter(10 * np.log10(levelled + 1e-300), _SMOOTHING, mode="nearest")
    shares = 2 * cycles
    decibels, shares = decibels[shares <= _JUDGED], shares[shares <= _JUDGED]
    before = np.interp(shares / 1.5, shares, decibels)
    highest_after = np.maximum.accumulate(decibels[::-1])[::-1]
    is_edge = (highest_after < before - _EDGE_DB) & (decibels[-1] < before - _EMPTY_DB)
    return float(shares[is_edge][0]) if is_edge.any() else 1.0


def warn_of_empty_top(values: np.ndarray, usable: Usable) -> None:
    """Warn that directions cannot be trusted, if the top of the spectrum is empty."""
    share = find_filled_share(values, usable)
    if share < 1:
        warnings.warn(
            f"{usable.prefix}the signal fills only the lowest {share:.0%} of its spectrum, as after a low-pass "
            "filter, so a one-way coupling will show in both directions. Leave the filter out, or use "
            f"prep.resample to go to {share:.0%} of the sampling rate.",
            stacklevel=1,
        )


@serial
def choose_ratio(values: np.ndarray, usable: Usable, *, downsample: bool) -> Fraction:
    """Task: the sampling rate that the signal fills, over the one that it has."""
    share = find_filled_share(values, usable) if downsample else 1.0
    return Fraction(math.ceil(share * _RATE_STEPS), _RATE_STEPS)


def rescale_usable(ratio: Fraction, usable: Usable) -> Usable:
    """Task: `usable` for trials that were resampled by `ratio`."""
    return replace(usable, lengths=-(-usable.lengths * ratio.numerator // ratio.denominator))


def resample_in_place(trial: np.ndarray, ratio: Fraction) -> None:
    """Put the resampled `trial` (channel, time) at its own start, with NaN after it."""
    from scipy.signal import resample_poly

    resampled = resample_poly(trial, ratio.numerator, ratio.denominator, axis=1, padtype="line")
    trial[:] = np.nan
    trial[:, : resampled.shape[1]] = resampled
