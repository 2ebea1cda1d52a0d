"""Ridge regression on a lagged design, with its penalty chosen inside the training rows."""

import functools
from typing import NamedTuple

import numpy as np

from xneuro._kernels.lagged import LaggedFeatures, Moments
from xneuro._kernels.ridge_solver import PENALTIES, RidgeSolver

_FIRST_TRY = 3
_WORTHWHILE = 1e-4
# The training rows are cut in ten, and these two pieces judge the penalties.
_PIECES, _HELD_OUT = 10, (2, 7)


class Ridge(NamedTuple):
    """A fitted model: weights (lag, channel), 0 for channels that it does not use."""

    weights: np.ndarray
    intercept: float

    def predict(self, design: LaggedFeatures, rows: np.ndarray) -> np.ndarray:
        """The prediction at `rows`, a mask."""
        return design.predict(self.weights, rows) + self.intercept


def blocks(rows: np.ndarray, count: int) -> np.ndarray:
    """The number of each row's block, when `rows` (a mask) are cut into `count` equal runs; else −1."""
    return np.where(rows, (np.cumsum(rows) - 1) * count // max(rows.sum(), 1), -1)


def apart(rows: np.ndarray, others: np.ndarray, gap: int) -> np.ndarray:
    """The `rows` that lie more than `gap` samples from all `others`. Both are masks."""
    before = np.cumulative_sum(np.pad(others, gap), include_initial=True)
    return rows & (before[2 * gap + 1 :] == before[: len(rows)])


def best_channels(moments: Moments, channels: np.ndarray, count: int) -> np.ndarray:
    """The `count` of `channels` that correlate most with the target, at any lag."""
    scores = np.abs(moments.covariances[:, channels]).max(axis=0) / np.sqrt(moments.variances[channels])
    return np.sort(channels[np.argsort(-scores, kind="stable")[:count]])


def fit(design: LaggedFeatures, moments: Moments, channels: np.ndarray, penalty: float) -> Ridge | None:
    """Minimise the mean squared error plus `penalty` × Σ (weight × its channel's SD)².

    None if the penalty is too small for a solution.
    """
    return _solve(design.covariance(moments, channels), moments, channels, penalty)


def choose_penalty(design: LaggedFeatures, moments: Moments, channels: np.ndarray, gap: int) -> float:
    """Go up or down `PENALTIES` while the error on a held-out fifth of the rows of `moments` falls."""
    held = np.isin(blocks(moments.rows, _PIECES), _HELD_OUT)
    rest = apart(moments.rows, held, gap)
    if rest.sum() < 2 or not held.any():
        return float(PENALTIES[_FIRST_TRY])
    inner = design.moments(rest, moments)
    # Single precision is enough to rank the penalties, and twice as fast.
    covariance = design.covariance(inner, channels, np.float32)

    @functools.cache
    def error(at: int) -> float:
        inside = 0 <= at < len(PENALTIES)
        model = _solve(covariance, inner, channels, PENALTIES[at]) if inside else None
        return (
            np.inf if model is None else float(np.mean((model.predict(design, held) - design.y[held]) ** 2))
        )

    at = _FIRST_TRY
    for step in (-1, 1):
        while error(at + step) < (1 - _WORTHWHILE) * error(at):
            at += step
    return float(PENALTIES[at])


def _solve(covariance: np.ndarray, moments: Moments, channels: np.ndarray, penalty: float) -> Ridge | None:
    lags = len(moments.products)
    solver = RidgeSolver(covariance, np.tile(moments.variances[channels], lags))
    try:
        solution = solver.solve(moments.covariances[:, channels].ravel(), penalty)
    except np.linalg.LinAlgError:
        return None
    weights = np.zeros(moments.means.shape)
    weights[:, channels] = solution.reshape(lags, -1)
    return Ridge(weights, moments.target_mean - float((weights * moments.means).sum()))
