"""Nulls from circular shifts: of a train of events around a series, and of one series against another."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from xneuro._kernels.stretches import runs
from xneuro._stats.permutation import max_statistic_p

_SHIFTS_AT_ONCE = 256
# A share of the whole target's variance below which a part of it counts as constant.
_CONSTANT = 1e-9


class EventShifts:
    """The variance of an event-locked sum when all of a group's events shift together around a series.

    For a series a of `n` ≥ `length` samples, S(t) = Σ a(event + t + shift). The variance is that of
    S(t) − mean of S over `baseline`, for each of an epoch's `length` times, or of S(t) if `baseline` is None.

    Over all shifts, S has the autocovariance C = IFFT(|A|² |E|²) / n, where A and E are the spectra of the
    centred series and of the event train. The variance is C(0) − 2 mean C(t − b) + mean C(b − b′).
    `shifts`, as fractions of the series, replace all shifts by a sample.
    """

    def __init__(
        self,
        groups: Sequence[np.ndarray],
        n: int,
        length: int,
        baseline: slice | None,
        shifts: np.ndarray | None = None,
    ) -> None:
        self._n, self._length, self._baseline = n, length, baseline
        self._shifts = None if shifts is None else (shifts * n).astype(np.int64)
        self._trains = fft.rfft([np.bincount(events % n, minlength=n) for events in groups])
        self._size, power = n, np.abs(self._trains) ** 2
        if fft.next_fast_len(n) != n:
            # An FFT of awkward length is slow. The same C is the series' linear autocorrelation, from a
            # padded FFT, summed against the train's circular one, repeated over every lag that is reached.
            self._size = fft.next_fast_len(2 * (n + length), real=True)
            lags = np.arange(self._size)
            lags = np.minimum(lags, self._size - lags)
            power = fft.rfft(fft.irfft(power, n)[:, lags % n]).real
        self._power = (power / n).astype(np.float32)
        self._padded = np.empty((0, self._size), np.float32)

    def variance(self, series: np.ndarray) -> np.ndarray:
        """(group, row, time), from the finite `series` (row, n)."""
        mean = series.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
        if self._shifts is not None:
            sums = fft.irfft(fft.rfft((series - mean).astype(float)) * self._trains[:, None].conj(), self._n)
            return np.apply_along_axis(self._sampled, -1, sums, self._shifts)
        if len(self._padded) != len(series):
            self._padded = np.zeros((len(series), self._size), np.float32)
        centred = np.subtract(series, mean, out=self._padded[:, : self._n])
        # Squares of volts could fall out of float32's range.
        scale = np.maximum(centred.max(axis=1, keepdims=True), np.finfo(np.float32).tiny)
        centred /= scale
        spectrum = fft.rfft(self._padded)
        power = np.abs(spectrum)
        power *= power
        covariance = [
            fft.irfft(np.multiply(power, own, out=spectrum), self._size)[:, : self._length].astype(float)
            for own in self._power
        ]
        return self._of_change(np.stack(covariance) * np.square(scale, dtype=float))

    def _of_change(self, covariance: np.ndarray) -> np.ndarray:
        if self._baseline is None:
            return np.broadcast_to(covariance[..., :1], covariance.shape)
        start, stop, _ = self._baseline.indices(self._length)
        both_ways = np.concatenate([covariance[..., :0:-1], covariance], axis=-1)
        running = np.cumulative_sum(both_ways, axis=-1, include_initial=True)
        times = np.arange(self._length) + self._length
        cross = (running[..., times - start] - running[..., times - stop]) / (stop - start)
        return covariance[..., :1] - 2 * cross + cross[..., start:stop].mean(axis=-1, keepdims=True)

    def _sampled(self, sums: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        if self._baseline is None:
            return np.full(self._length, sums[shifts].var())
        epochs = _windows(sums, self._length)
        total, squares = np.zeros((2, self._length))
        for batch in np.split(shifts, range(_SHIFTS_AT_ONCE, len(shifts), _SHIFTS_AT_ONCE)):
            change = epochs[batch]
            change -= change[:, self._baseline].mean(axis=1, keepdims=True)
            total += change.sum(axis=0)
            squares += np.einsum("st,st->t", change, change)
        return squares / len(shifts) - (total / len(shifts)) ** 2


def _windows(series: np.ndarray, length: int) -> np.ndarray:
    """A view (shift, time) of the `length` samples from each start, wrapping around."""
    return np.lib.stride_tricks.sliding_window_view(np.resize(series, len(series) + length), length)


def shifted_products(series: np.ndarray, columns: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """(shift, column): Σ series(t + shift) × columns(t), wrapping around. `columns` is (time, column)."""
    windows = _windows(series, len(series))
    return np.array([windows[shift] @ columns for shift in shifts])


def studentised_max_p(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z and family-wise p of `draws[0]`, the observed values, against the other draws (draw, ...).

    The p is that of the largest z in each draw. Observed and null values are standardised together for it,
    so that they stay exchangeable. The z that is returned uses the null alone.
    """
    values = np.ma.masked_invalid(draws)
    z = ((values[0] - values[1:].mean(axis=0)) / values[1:].std(axis=0)).filled(np.nan)
    pooled = (values - values.mean(axis=0)) / values.std(axis=0)
    maxima = pooled[1:].reshape(len(draws) - 1, -1).max(axis=1).compressed()
    return z, max_statistic_p(np.ma.filled(pooled[0], np.nan), maxima)


class ShiftedCorrelations:
    """Pearson's r of predictions with a `target` that is shifted around itself by each of `shifts`."""

    def __init__(self, target: np.ndarray, shifts: np.ndarray) -> None:
        twice = np.tile((target - target.mean()) / target.std(), 2)
        self._shifts, self._size = shifts, fft.next_fast_len(len(twice), real=True)
        self._spectrum = fft.rfft(twice, self._size)
        self._running = np.cumulative_sum([twice, twice**2], axis=1, include_initial=True)

    def of(self, prediction: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(shift): r over `rows`, the mask that `prediction` fills. NaN where either side is constant."""
        spread = prediction.std()
        if not spread > 0:
            return np.full(len(self._shifts), np.nan)
        placed = np.zeros(len(rows))
        placed[rows] = (prediction - prediction.mean()) / spread
        products = fft.irfft(fft.rfft(placed, self._size).conj() * self._spectrum, self._size)[self._shifts]
        ends = self._running[:, runs(rows)[..., None] + self._shifts]
        mean, square = (ends[:, :, 1] - ends[:, :, 0]).sum(axis=1) / len(prediction)
        variance = square - mean**2
        return products / len(prediction) / np.sqrt(np.where(variance > _CONSTANT, variance, np.nan))
