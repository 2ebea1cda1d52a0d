"""What the Kalman filter needs before it starts: scales, a check of rank, and the least-squares fit."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xneuro._analysis.options import check_between, check_choice, check_count
from xneuro._analysis.screening import LOST_RANK, find_identical
from xneuro._kernels.autoregression import lagged_products, least_squares
from xneuro._kernels.threads import serial
from xneuro._model.errors import InputError, listing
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

    def of(self, values: np.ndarray, rank: int) -> np.ndarray:
        """(time, channel) in float64."""
        usable = self.usable
        if self.donors is None:
            x = usable.of(values, rank)
        else:
            lengths = usable.lengths[self.donors[rank]]
            x = values[usable.trials[self.donors[rank]], usable.channels, : lengths.max()]
            for row in np.flatnonzero(lengths < lengths.max()):
                x[row] = np.pad(x[row, : lengths[row]], (0, lengths.max() - lengths[row]), mode="reflect")
        out = np.subtract(x.T, self.mean, order="C")
        out /= self.scale
        return out


@dataclass(frozen=True)
class Fit:
    """A subject's series, and the state (X, P, r) from which the filter starts."""

    series: Series
    settings: Settings
    state: np.ndarray
    covariance: np.ndarray
    r: float
    noise: np.ndarray  # each channel's residual variance; ones unless it was asked for or the start is warm


def standardise_series(values: np.ndarray, usable: Usable) -> Series:
    """The series with each channel at zero mean and unit variance over all trials. Lost rank is refused."""
    d, count = len(usable.channels), usable.lengths.sum()
    ranks = range(len(usable.trials))
    mean = np.sum([usable.of(values, rank).sum(axis=1, dtype=float) for rank in ranks], axis=0) / count
    covariance = np.zeros((d, d))
    for rank in ranks:
        centred = usable.of(values, rank) - mean[:, None]
        covariance += centred @ centred.T / count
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


def lagged_covariance(values: np.ndarray, series: Series, order: int) -> tuple[np.ndarray, int]:
    """The mean of `lagged_products` over all trials, and the number of samples behind it."""
    d = len(series.usable.channels)
    total, count = np.zeros(((order + 1) * d,) * 2), 0
    for rank in range(len(series)):
        x = series.of(values, rank)
        total += lagged_products(x, order)
        count += len(x) - order
    if count <= 2 * order * d:
        raise InputError(
            f"{series.usable.prefix}too few trials or samples: a model of order {order} over {d} channels needs "
            f"more than {2 * order * d} samples, and there are {count}. Give more trials, or lower the order."
        )
    return total / count, count


@serial
def fit(
    values: np.ndarray,
    usable: Usable,
    *,
    settings: Settings,
    with_noise: bool = False,
    donors: np.ndarray | None = None,
) -> Fit:
    """Task: standardise, check, and find the start. `with_noise` asks for the residual variances too."""
    settings.check_trials(len(usable.trials), usable.prefix)
    d, c = len(usable.channels), settings.adaptation
    n = settings.order * d
    series = standardise_series(values, usable)
    if settings.start == "cold" and not settings.standardize and series.scale.max() < 0.01:
        warnings.warn(
            f"{usable.prefix}the cold start suits signals of about unit size, and these are {series.scale.max():.1g}, "
            "so coefficients stay near zero for about a thousand samples. Divide the signal by one number first.",
            stacklevel=1,
        )
    mean, scale = (series.mean, series.scale) if settings.standardize else (np.zeros(d), np.ones(d))
    series = Series(usable, mean, scale, donors)
    state, covariance, r, noise = np.zeros((n, d)), 1e-4 * np.eye(n), 0.01 * d, np.ones(d)
    if settings.start == "warm" or with_noise:
        lagged, _ = lagged_covariance(values, series, settings.order)
        coefficients, residual, inverse_root = least_squares(lagged, d)
        noise = np.maximum(np.diag(residual), 1e-12 * np.diag(lagged)[:d])
        if settings.start == "warm":
            # The filter's steady state: what it gains from a sample, P C P / r, equals what it forgets, c² I.
            rows = len(series) if settings.pooled else 1
            r = float(noise.sum()) * rows / max(rows - 1, 1)
            state, covariance = coefficients, np.sqrt(c * c * r / rows) * inverse_root
    return Fit(series, settings, state, covariance, r, noise)
