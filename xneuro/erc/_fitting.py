"""What the Kalman filter needs before it starts: scales, a check of rank, and the least-squares fit."""

import warnings
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xneuro._analysis.options import check_between, check_choice, check_count
from xneuro._analysis.screening import LOST_RANK, find_identical
from xneuro._kernels.autoregression import least_squares, sum_lagged_products
from xneuro._kernels.threads import serial
from xneuro._model.errors import InputError, listing
from xneuro.erc._bandwidth import warn_of_empty_top
from xneuro.erc._screening import Usable

Start = Literal["warm", "cold"]


@dataclass(frozen=True)
class Settings:
    """The options of the filter, checked."""

    order: int
    adaptation: float = 0.02
    start: Start = "warm"
    standardize: bool = True
    pooled: bool = False

    def __post_init__(self) -> None:
        check_count("order", self.order)
        check_between("adaptation", self.adaptation, 0, 1)
        check_choice("start", self.start, ["warm", "cold"])

    def check_trials(self, count: int, prefix: str = "") -> None:
        """Refuse fewer trials than the start needs."""
        if self.start == "warm" and not self.pooled and count < 2:
            raise InputError(
                f"{prefix}too few trials: the warm start runs through another trial first, and there is only "
                "one. Give two or more, or pass start='cold'."
            )


@dataclass(frozen=True)
class Series:
    """Gives each usable trial as the filter sees it, from the subject's block of values."""

    usable: Usable
    mean: np.ndarray
    scale: np.ndarray
    # (trial, channel): in a control, the trial that each channel of each run is taken from.
    donors: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.usable.trials)

    def get_trial(self, values: np.ndarray, rank: int) -> np.ndarray:
        """(time, channel) in float64."""
        if self.donors is None:
            trial = self.usable.get_trial(values, rank)
        else:
            trial = self._mix_trials(values, self.donors[rank])
        series = np.array(trial.T, dtype=float, order="C")
        series -= self.mean
        series /= self.scale
        return series

    def _mix_trials(self, values: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """Each channel from its own donor trial. Those that end early are mirrored up to the longest."""
        lengths = self.usable.lengths[donors]
        longest = lengths.max()
        trial = values[self.usable.trials[donors], self.usable.channels, :longest]
        for row in np.flatnonzero(lengths < longest):
            trial[row] = np.pad(trial[row, : lengths[row]], (0, longest - lengths[row]), mode="reflect")
        return trial


@dataclass(frozen=True)
class Fit:
    """A subject's series, and the state (X, P, r) from which the filter starts."""

    series: Series
    settings: Settings
    state: np.ndarray
    covariance: np.ndarray
    r: float
    noise: np.ndarray  # the residuals' covariance; the identity unless it was asked for or the start is warm


def standardise_series(values: np.ndarray, usable: Usable) -> Series:
    """The series with each channel at zero mean and unit variance over all trials. Lost rank is refused."""
    n_channels, n_samples = len(usable.channels), usable.lengths.sum()
    ranks = range(len(usable.trials))
    totals = [usable.get_trial(values, rank).sum(axis=1, dtype=float) for rank in ranks]
    mean = np.sum(totals, axis=0) / n_samples
    covariance = np.zeros((n_channels, n_channels))
    for rank in ranks:
        centred = usable.get_trial(values, rank) - mean[:, None]
        covariance += centred @ centred.T / n_samples
    scale = np.sqrt(np.diag(covariance))
    _check_rank(covariance, scale, usable)
    return Series(usable, mean, scale)


def _check_rank(covariance: np.ndarray, scale: np.ndarray, usable: Usable) -> None:
    names, prefix = usable.names, usable.prefix
    if not scale.all():
        flat = listing(name for name, size in zip(names, scale, strict=True) if not size)
        raise InputError(f"{prefix}channel {flat} is flat in the usable trials. Drop it with prep.exclude.")
    correlation = covariance / np.outer(scale, scale)
    twins = find_identical(correlation)
    if twins.size:
        pairs = listing(f"{names[a]} and {names[b]}" for a, b in twins)
        raise InputError(
            f"{prefix}channels {pairs} are identical but for gain, so no autoregressive model fits. "
            "Drop one of each pair with prep.exclude, or call erc.mini_rois first."
        )
    spread, directions = np.linalg.eigh(correlation)
    lost = spread < LOST_RANK
    if lost.any() and usable.lengths.sum() > len(names):
        weights = np.linalg.norm(directions[:, lost], axis=1)
        involved = listing(name for name, weight in zip(names, weights, strict=True) if weight > 1e-3)
        raise InputError(
            f"{prefix}the {len(names)} channels have rank {len(names) - lost.sum()}, so no autoregressive model "
            f"fits: a weighted sum of {involved} is zero, as after an average or Laplacian reference. "
            f"Drop {lost.sum()} of them with prep.exclude after the reference, or use a bipolar reference."
        )


def compute_lagged_covariance(values: np.ndarray, series: Series, order: int) -> tuple[np.ndarray, int]:
    """The covariance of [x(t), x(t−1) … x(t−order)] over all trials, and the number of samples behind it."""
    usable = series.usable
    n_channels = len(usable.channels)
    n_samples = count_samples(usable, order)
    if n_samples <= 2 * order * n_channels:
        raise InputError(
            f"{usable.prefix}too few trials or samples: a model of order {order} over {n_channels} channels "
            f"needs more than {2 * order * n_channels} samples, and there are {n_samples}. "
            "Give more trials, or lower the order."
        )
    trials = (series.get_trial(values, rank) for rank in np.flatnonzero(usable.lengths > order).tolist())
    return sum_lagged_products(trials, order) / n_samples, n_samples


def count_samples(usable: Usable, order: int) -> int:
    """How many samples have `order` others before them in their trial."""
    return int(np.maximum(usable.lengths - order, 0).sum())


@serial
def fit_start(
    values: np.ndarray,
    usable: Usable,
    *,
    settings: Settings,
    with_noise: bool = False,
    donors: np.ndarray | None = None,
) -> Fit:
    """Task: standardise, check, and find the start. `with_noise` asks for the residuals' covariance too."""
    settings.check_trials(len(usable.trials), usable.prefix)
    n_channels = len(usable.channels)
    n_regressors = settings.order * n_channels
    series = replace(standardise_series(values, usable), donors=donors)
    if donors is None:
        warn_of_empty_top(values, usable)
    if not settings.standardize:
        _warn_if_small(series, settings)
        series = replace(series, mean=np.zeros(n_channels), scale=np.ones(n_channels))

    cold = Fit(
        series,
        settings,
        state=np.zeros((n_regressors, n_channels)),
        covariance=1e-4 * np.eye(n_regressors),
        r=0.01 * n_channels,
        noise=np.eye(n_channels),
    )
    if settings.start == "cold" and not with_noise:
        return cold

    lagged, _ = compute_lagged_covariance(values, series, settings.order)
    coefficients, noise, inverse_root = least_squares(lagged, n_channels)
    np.fill_diagonal(noise, np.maximum(np.diag(noise), 1e-12 * np.diag(lagged)[:n_channels]))
    if settings.start == "cold":
        return replace(cold, noise=noise)

    # The filter's steady state: what it gains from a sample, P C P / r, equals what it forgets, c² I.
    n_rows = len(series) if settings.pooled else 1
    r = float(np.trace(noise)) * n_rows / max(n_rows - 1, 1)
    covariance = settings.adaptation * np.sqrt(r / n_rows) * inverse_root
    return Fit(series, settings, state=coefficients, covariance=covariance, r=r, noise=noise)


def _warn_if_small(series: Series, settings: Settings) -> None:
    size = series.scale.max()
    if settings.start == "cold" and size < 0.01:
        warnings.warn(
            f"{series.usable.prefix}the cold start suits signals of about unit size, and these are {size:.1g}, "
            "so coefficients stay near zero for about a thousand samples. Divide the signal by one number first.",
            stacklevel=1,
        )
