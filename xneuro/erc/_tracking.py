"""Run the Kalman filter through trials, and hand out its states a few at a time."""

from collections.abc import Collection, Iterator

import numpy as np
import xarray as xr

from xneuro._analysis.options import check_between
from xneuro._analysis.spans import to_samples
from xneuro._kernels.autoregression import pooled_update
from xneuro._model.errors import InputError
from xneuro._model.timing import sfreq_of, times_of
from xneuro.erc._fitting import Fit

# A warm filter runs through this many trials in a row, after one more that only warms it up.
CHAIN = 6

_TILE = 48
# Below this many regressors, the time goes to loops and not to products.
_LARGE_MODEL = 64
# Float32 rounds each prediction's variance by about 1e-7 of P, and the filter adds c² to P at each sample. While
# P is at most this many times c², rounding stays far below what is added.
_MOST_GROWTH = 5e4
# It also rounds each prediction, which matters once the residuals hold less than this share of the variance.
_LEAST_NOISE = 1e-5
_STATES_BYTES = 2**21
# Products of two regressors that make a task of a few tenths of a second.
_TASK_WORK = 2e9
_SAMPLE_OVERHEAD = 4000

# The position of a first kept sample, and the states (step, lag × source, target) from it on.
States = Iterator[tuple[int, np.ndarray]]


def find_kept_samples(data: xr.Dataset, step: float | None, order: int) -> np.ndarray:
    """Positions along `time` at which the state is kept: the multiples of `step`, rounded to whole samples."""
    times, sfreq = times_of(data), sfreq_of(data)
    if step is not None:
        check_between("step", step)
    stride = 1 if step is None else max(1, to_samples("step", step, sfreq))
    positions = np.arange(order, len(times))
    kept = positions[(positions + round(times[0] * sfreq)) % stride == 0]
    if not kept.size:
        raise InputError(
            f"step={step:g} s leaves no time between {times[0]:g} and {times[-1]:g} s. Shorten it."
        )
    return kept


def count_trials_per_task(shape: tuple[int, ...], order: int) -> int:
    """Whole chains, as many as make a task worth scheduling, for values of `shape`."""
    _, n_channels, n_samples = shape
    work_of_a_sample = (order * n_channels) ** 2 + _SAMPLE_OVERHEAD
    n_chains = int(_TASK_WORK / (CHAIN * n_samples * work_of_a_sample))
    return CHAIN * max(1, n_chains)


class _Filter:
    """The single-trial filter, which keeps its state from one trial to the next.

    Unless it is `exact`, a large standardised model runs in float32, twice as fast, for as long as that is safe.
    """

    def __init__(self, fit: Fit, exact: bool) -> None:
        self.settings = fit.settings
        self.r = fit.r
        self.shape = fit.state.shape
        self.state, self.covariance = fit.state, fit.covariance
        is_large = fit.settings.standardize and len(fit.state) >= _LARGE_MODEL
        self.may_round = not exact and is_large and np.linalg.eigvalsh(fit.noise)[0] >= _LEAST_NOISE
        self.dtype: type | None = None
        states_in_a_batch = max(1, _STATES_BYTES // fit.state.nbytes)
        self.out = np.empty((states_in_a_batch, *self.shape))

    def run(self, x: np.ndarray, kept: np.ndarray) -> States:
        """Filter all of x (time, channel). Each batch of states is overwritten by the next."""
        self._choose_precision(len(x))
        start = self.settings.order
        stops = kept[kept < len(x)] + 1
        for first in range(0, len(stops), len(self.out)):
            batch = stops[first : first + len(self.out)]
            self._advance(x, start, batch)
            start = batch[-1]
            yield first, self.out[: len(batch)]
        self._advance(x, start, np.array([len(x)]))

    def pass_through(self, x: np.ndarray) -> None:
        """Filter all of x, and keep no state but the last."""
        self._choose_precision(len(x))
        self._advance(x, self.settings.order, np.array([len(x)]))

    def _choose_precision(self, n_samples: int) -> None:
        """Hold X and P in the type that suits the next `n_samples`, in each of which P can grow by c²."""
        from xneuro._kernels.simd.products import aligned

        n_regressors, n_channels = self.shape
        growth = np.diagonal(self.covariance)[:n_regressors].mean() / self.settings.adaptation**2 + n_samples
        dtype = np.float32 if self.may_round and growth <= _MOST_GROWTH else np.float64
        if dtype is self.dtype:
            return
        state = aligned(n_regressors, n_channels, np.dtype(dtype))
        state[:n_regressors, :n_channels] = self.state[:n_regressors, :n_channels]
        covariance = aligned(n_regressors, n_regressors, np.dtype(dtype))
        covariance[:n_regressors, :n_regressors] = self.covariance[:n_regressors, :n_regressors]
        self.state, self.covariance, self.dtype = state, covariance, dtype

    def _advance(self, x: np.ndarray, start: int, stops: np.ndarray) -> None:
        from xneuro._kernels.kalman import advance

        order, c = int(self.settings.order), float(self.settings.adaptation)
        block = 8 if len(self.state) < _LARGE_MODEL else 24 if self.dtype is np.float64 else 40
        self.r = advance(
            x, order, c, self.state, self.covariance, self.r, start, stops, self.out, block, _TILE
        )


def track_trials(
    values: np.ndarray, fit: Fit, ranks: Collection[int], kept: np.ndarray, *, exact: bool = False
) -> Iterator[tuple[int, np.ndarray, States]]:
    """(rank, series, states) for the usable trials `ranks`. Use up each trial's states before the next.

    States that are not `exact` are close enough for PDC.
    """
    series = fit.series
    length = CHAIN if fit.settings.start == "warm" else 1
    for first in sorted({rank - rank % length for rank in ranks}):
        running = _Filter(fit, exact)
        last = max(rank for rank in ranks if rank < first + length)
        warm_up = first - 1 if length > 1 else first
        for rank in range(warm_up, last + 1):
            x = series.get_trial(values, rank % len(series))
            if rank >= first and rank in ranks:
                yield rank, x, running.run(x, kept)
            else:
                running.pass_through(x)


def track_pooled(values: np.ndarray, fit: Fit, ranks: Collection[int], kept: np.ndarray) -> States:
    """The states of one filter that sees the trials `ranks` together. A warm one runs through them twice."""
    series, order = fit.series, fit.settings.order
    lengths = series.usable.lengths[list(ranks)]
    x = np.zeros((lengths.max(), len(ranks), len(series.mean)))
    for row, rank in enumerate(ranks):
        x[: lengths[row], row] = series.get_trial(values, rank)
    state, covariance, r = fit.state.copy(), fit.covariance.copy(), fit.r
    for keeping in (False, True) if fit.settings.start == "warm" else (True,):
        for t in range(order, len(x)):
            live = lengths > t
            h = np.concatenate(x[t - order : t][::-1], axis=1)[live]
            r = pooled_update(h, x[t, live], fit.settings.adaptation, state, covariance, r)
            if keeping:
                for step in np.flatnonzero(kept == t).tolist():
                    yield step, state[None]
