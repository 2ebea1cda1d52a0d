"""Find interictal spikes and broadband bursts in envelopes, each against its own surroundings.

Spikes follow Janča et al. (2015). The 10–60 Hz envelope of background activity is about log-normal. With μ
and σ of its logarithm over 5 s, a spike exceeds k × (mode + median) = k × (exp(μ − σ²) + exp(μ)).

A burst is a rise of the amplitude above 250 Hz, where muscle and electrical noise outweigh the cortex.
"""

import math
from typing import NamedTuple

import numpy as np

from xneuro._kernels import filters, resampling
from xneuro._kernels.stretches import find_positions_in, runs

SPIKE, BURST = 1, 2
# The rate of the envelopes, in Hz.
RATE = 200
SPIKE_BAND = (10.0, 60.0)

_BURST_BAND = (250.0, 500.0)
_SPIKE_WINDOW = 5
_BURST_WINDOW = 11
_MERGE_SECONDS = 0.12
_SMOOTH_SAMPLES = 9
# Where the rate leaves no room above high gamma, a burst must also raise the spikes' band by this factor.
_LOW_BAND_RISE = 2.0


class Detector(NamedTuple):
    """The settings of a search. A threshold of None turns its search off."""

    sfreq: float
    spike_threshold: float | None
    burst_threshold: float | None
    margin: float

    @property
    def spike_taps(self) -> filters.Taps:
        """The filter at `RATE` whose magnitude is the spikes' envelope. Notches keep mains out of it."""
        band = filters.butterworth(RATE, *SPIKE_BAND, 4, True)
        return filters.cascade(filters.notch(RATE, (50.0, 60.0), 4.0), band)

    @property
    def burst_band(self) -> tuple[float, float]:
        """The highest band that the rate allows, up to `_BURST_BAND`."""
        return min(_BURST_BAND[0], 0.33 * self.sfreq), min(_BURST_BAND[1], 0.45 * self.sfreq)

    @property
    def burst_taps(self) -> filters.Taps:
        """The filter at `sfreq` whose magnitude is the bursts' envelope."""
        return filters.butterworth(self.sfreq, *self.burst_band, 4, True)

    @property
    def reach(self) -> int:
        """How many samples on each side of a sample can affect its mark."""
        filtering = max(self.spike_taps.reach / RATE, self.burst_taps.reach / self.sfreq)
        return math.ceil((_BURST_WINDOW / 2 + 2 + filtering + self.margin) * self.sfreq)


def mark_artifacts(x: np.ndarray, detector: Detector, segments: np.ndarray, origin: float) -> np.ndarray:
    """`SPIKE`, `BURST` or 0 for each sample of x (row, time), whose first lies `origin` samples after time 0."""
    stride = detector.sfreq / RATE
    # Envelopes and windows lie on the recording's own clock, so that chunks do not matter.
    numbers = np.arange(math.ceil(origin / stride), math.ceil((origin + x.shape[1]) / stride))
    positions = numbers * stride - origin
    marks = np.zeros(x.shape, dtype=np.int8)
    for start, stop in np.clip(segments, 0, x.shape[1]):
        inside = find_positions_in(positions, start, stop)
        if inside.stop - inside.start < detector.spike_taps.shortest:
            continue
        local = positions[inside] - start
        detections = _detect(x[:, start:stop], local, numbers[inside], detector)
        for kind, found in detections.items():
            for row in np.flatnonzero(found.any(axis=1)):
                _paint_marks(marks[row, start:stop], local[_merge_runs(found[row])], kind, detector)
    marks[~np.isfinite(x)] = 0
    return marks


def _detect(
    x: np.ndarray, positions: np.ndarray, numbers: np.ndarray, detector: Detector
) -> dict[int, np.ndarray]:
    """For each kind, which of the envelopes' samples (row, position) of one segment pass its threshold."""
    stride = detector.sfreq / RATE
    whole = np.array([[0, x.shape[1]]])
    slow = resampling.resample(x, positions, stride, whole)
    low = filters.convolve(slow, detector.spike_taps, np.array([[0, len(positions)]]), (0, len(positions)))
    # What a filter leaves of a flat stretch is rounding, which has outliers of its own.
    low[low <= 1e-6 * np.abs(slow)] = np.nan

    found = {}
    if detector.spike_threshold is not None:
        found[SPIKE] = low > detector.spike_threshold * _fit_background(low, numbers)
    if detector.burst_threshold is not None:
        high = filters.convolve(x, detector.burst_taps, whole, (0, x.shape[1]))
        high = np.where(np.isnan(low), np.nan, resampling.resample(high, positions, stride, whole))
        found[BURST] = _measure_rise(high, numbers) > detector.burst_threshold
        if detector.burst_band[0] < _BURST_BAND[0]:
            found[BURST] &= _measure_rise(low, numbers) > _LOW_BAND_RISE
    return found


def _sum_seconds(envelope: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """(3, row, second): the count of the envelope's logarithms in each second, their sum and sum of squares."""
    known = envelope > 0
    logs = np.log(np.where(known, envelope, 1), dtype=float)
    firsts = np.flatnonzero(np.diff(numbers // RATE, prepend=numbers[0] // RATE - 1))
    return np.add.reduceat(np.stack([known, logs, logs**2]), firsts, axis=-1)


def _slide_window(by_second: np.ndarray, seconds: int, fill: float) -> np.ndarray:
    """(..., second, window): the centred window around each second."""
    padding = [(0, 0)] * (by_second.ndim - 1) + [(seconds // 2, seconds // 2)]
    padded = np.pad(by_second, padding, constant_values=fill)
    return np.lib.stride_tricks.sliding_window_view(padded, seconds, axis=-1)


def _interpolate(by_second: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    middles = (numbers[0] // RATE + 0.5 + np.arange(by_second.shape[1])) * RATE
    return np.stack([np.interp(numbers, middles, row) for row in by_second])


def _fit_background(envelope: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The mode plus the median of a log-normal fit around each sample."""
    count, total, squares = _slide_window(_sum_seconds(envelope, numbers), _SPIKE_WINDOW, 0).sum(axis=-1)
    count = np.where(count > 0, count, np.nan)
    mean = total / count
    variance = squares / count - mean**2
    return _interpolate(np.exp(mean - variance) + np.exp(mean), numbers)


def _measure_rise(envelope: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The smoothed envelope over its usual level: the median of the surrounding seconds' geometric means."""
    from scipy import ndimage

    count, total, _ = _sum_seconds(envelope, numbers)
    windows = _slide_window(total / np.where(count > 0, count, np.nan), _BURST_WINDOW, np.nan)
    usual = np.exp(np.ma.median(np.ma.masked_invalid(windows), axis=-1).filled(np.nan))
    smooth = ndimage.convolve1d(np.nan_to_num(envelope), np.full(_SMOOTH_SAMPLES, 1 / _SMOOTH_SAMPLES))
    return smooth / _interpolate(usual, numbers)


def _merge_runs(found: np.ndarray) -> np.ndarray:
    """(detection, 2): the first and the last sample of each run of True, with near neighbours joined."""
    starts, stops = runs(found).T
    is_apart = starts[1:] - stops[:-1] > _MERGE_SECONDS * RATE
    return np.column_stack([starts[np.r_[True, is_apart]], stops[np.r_[is_apart, True]] - 1])


def _paint_marks(marks: np.ndarray, spans: np.ndarray, kind: int, detector: Detector) -> None:
    # Half a sample of the envelope more, so that no edge falls on a sample and hangs on rounding.
    margin = (detector.margin + 0.49 / RATE) * detector.sfreq
    for first, last in spans:
        marks[max(math.ceil(first - margin), 0) : math.floor(last + margin) + 1] = kind
