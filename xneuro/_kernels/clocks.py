"""Match the events of a log to recorded pulses, when the two clocks differ by an offset and a drift.

Short windows of the log are tried at every pulse. Over a window the drift is small, so the right pulse lines
up the window's other events too. Each such guess grows outward, with the line refitted at each step.
"""

from typing import NamedTuple

import numpy as np

# The largest difference in rate that is looked for. Quartz clocks differ by a tenth of this.
MOST_DRIFT = 1e-3
_WINDOW = 24
_WINDOWS = 8
_ANCHORS = 5
_RIVALS = 12
_MAD_TO_SD = 1.4826
# Residuals below this are never outliers: it is a sample of a slow recording.
_RESOLUTION = 1e-3


class Line(NamedTuple):
    """Recording's time = offset + rate × log's time."""

    offset: float
    rate: float

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return self.offset + self.rate * times


def find_nearest(times: np.ndarray, pulses: np.ndarray) -> np.ndarray:
    """The position of the nearest of the sorted `pulses`, for each of `times`."""
    return np.searchsorted((pulses[1:] + pulses[:-1]) / 2, times)


def match_pulses(times: np.ndarray, pulses: np.ndarray, tolerance: float | np.ndarray) -> np.ndarray:
    """For each of the sorted `times`, its pulse's position, or -1. A pulse serves only its nearest time."""
    nearest = find_nearest(times, pulses)
    is_mutual = find_nearest(pulses[nearest], times) == np.arange(len(times))
    return np.where(is_mutual & (np.abs(pulses[nearest] - times) <= tolerance), nearest, -1)


def count_matches(line: Line, events: np.ndarray, pulses: np.ndarray, tolerance: float) -> int:
    """How many events `line` brings within `tolerance` of a pulse."""
    return int(np.count_nonzero(match_pulses(line(events), pulses, tolerance) >= 0))


def measure_scatter(line: Line, events: np.ndarray, pulses: np.ndarray, tolerance: float) -> float:
    """The distance from `line` within which nearly all true matches lie; at most `tolerance`."""
    matches = match_pulses(line(events), pulses, tolerance)
    residuals = (pulses[matches] - line(events))[matches >= 0]
    return min(tolerance, _bound_residuals(residuals)) if residuals.size else tolerance


def _bound_residuals(residuals: np.ndarray) -> float:
    return max(_RESOLUTION, 4 * _MAD_TO_SD * float(np.median(np.abs(residuals))))


def find_lines(events: np.ndarray, pulses: np.ndarray, tolerance: float) -> list[Line]:
    """The lines that match the most of the sorted `events` to the sorted `pulses`, best first."""

    def count(line: Line) -> int:
        return count_matches(line, events, pulses, tolerance)

    guesses = []
    firsts = np.unique(np.linspace(0, max(len(events) - _WINDOW, 0), _WINDOWS).astype(int))
    for first in firsts:
        window = events[first : first + _WINDOW]
        for anchor in window[np.linspace(0, len(window) - 1, _ANCHORS).astype(int)]:
            lags = window - anchor
            tried = pulses[:, None] + lags
            slack = tolerance + MOST_DRIFT * np.abs(lags)
            misses = np.abs(pulses[find_nearest(tried, pulses)] - tried) / slack
            pulse = pulses[np.maximum(1 - misses**2, 0).sum(axis=1).argmax()]
            guesses.append(_grow_line(anchor, pulse, events, pulses, tolerance))
    best = max(guesses, key=count)

    # With the rate known, every offset can be tried, which finds the rivals of a paced log.
    offsets = rank_offsets(best.rate * events, pulses, tolerance)
    rivals = [_refit(Line(offset, best.rate), events, pulses, tolerance, 3) for offset in offsets]
    return sorted([best, *rivals], key=count, reverse=True)


def rank_offsets(events: np.ndarray, pulses: np.ndarray, tolerance: float) -> np.ndarray:
    """The few distinct offsets at which the most `events` meet `pulses`, best first."""
    from scipy import signal

    # The floors bound the time and the memory. A refit finds the exact offset.
    step = max(tolerance / 2, 0.005, (np.ptp(events) + np.ptp(pulses)) / 2**23)
    trains = [np.bincount(np.round((times - times[0]) / step).astype(int)) for times in (pulses, events)]
    meetings = signal.fftconvolve(trains[0], trains[1][::-1]).round()
    counts = np.pad(np.convolve(meetings, [1, 1.01, 1]), 1)
    peaks, _ = signal.find_peaks(counts, height=0.5, distance=4)
    peaks = peaks[np.argsort(-counts[peaks], kind="stable")[:_RIVALS]]
    return (peaks - 2 - (len(trains[1]) - 1)) * step + pulses[0] - events[0]


def refit_offset(events: np.ndarray, pulses: np.ndarray, tolerance: float) -> Line:
    """The best line of rate 1."""
    offset = rank_offsets(events, pulses, tolerance)[0]
    residuals = pulses[find_nearest(events + offset, pulses)] - events
    return Line(float(np.median(residuals)), 1.0)


def _grow_line(anchor: float, pulse: float, events: np.ndarray, pulses: np.ndarray, tolerance: float) -> Line:
    """The line through one pair, refitted on ever more of the events around it."""
    line = Line(pulse - anchor, 1.0)
    distances = np.abs(events - anchor)
    ranked = np.sort(distances)
    slope_error = MOST_DRIFT
    count = _WINDOW // 2
    while True:
        radius = ranked[min(count, len(events) - 1)]
        near = distances <= radius
        line = _refit(line, events[near], pulses, tolerance + slope_error * distances[near])
        if near.all():
            return _refit(line, events, pulses, tolerance, 2)
        slope_error = min(MOST_DRIFT, tolerance / radius)
        count *= 2


def _refit(
    line: Line, events: np.ndarray, pulses: np.ndarray, tolerance: float | np.ndarray, rounds: int = 1
) -> Line:
    """The line through the matches of `line`: medians first, then least squares without the outliers."""
    for _ in range(rounds):
        matches = match_pulses(line(events), pulses, tolerance)
        x = events[matches >= 0]
        y = pulses[matches[matches >= 0]]
        if len(x) < 3:
            break
        half = len(x) // 2
        rate = _bound_rate(np.median((y[-half:] - y[:half]) / (x[-half:] - x[:half])))
        residuals = y - rate * x - np.median(y - rate * x)
        inliers = np.abs(residuals) <= _bound_residuals(residuals)
        x, y = x[inliers], y[inliers]
        rate = _bound_rate(np.dot(x - x.mean(), y - y.mean()) / np.dot(x - x.mean(), x - x.mean()))
        line = Line(float(y.mean() - rate * x.mean()), rate)
    return line


def _bound_rate(rate: float) -> float:
    return float(np.clip(rate, 1 - MOST_DRIFT, 1 + MOST_DRIFT))
