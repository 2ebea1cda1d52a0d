"""Cross-validate one model of a target, on arrays."""

import math
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from xneuro._analysis.screening import CONSTANT, varies
from xneuro._kernels import ridge
from xneuro._kernels.lagged import LaggedFeatures, Moments
from xneuro._kernels.stretches import stretches
from xneuro._model.errors import InputError
from xneuro._stats.shifts import ShiftedCorrelations
from xneuro._stats.streams import stream

# Trees get this many lags at most: neighbouring ones are nearly the same.
_TREE_LAGS = 11


class RegressionPlan(NamedTuple):
    """The options of a regression. Lags are in samples."""

    first_lag: int
    lags: int
    folds: int
    train: str
    estimator: str
    penalty: float | None
    n_channels: int | None
    permutations: int
    seed: int

    @property
    def gap(self) -> int:
        """Samples between training and test, so that the two share no sample of signal or target."""
        return max(self.first_lag + self.lags - 1, 0) - min(self.first_lag, 0)

    @property
    def fewest(self) -> int:
        """The fewest samples that make the folds."""
        return self.folds * max(2 * self.gap + 2, 10)

    def shapes(self, channels: int, samples: int) -> dict[str, tuple[int, ...]]:
        """What `cross_validate` returns. Draw 0 of `r` is the unshifted one."""
        return {
            "r": (self.folds, 1 + self.permutations),
            "penalty": (self.folds,),
            "weights": (self.folds, channels, self.lags),
            "prediction": (samples,),
            "used": (channels,),
            "missing": (channels,),
        }


def cross_validate(
    x: np.ndarray, y: np.ndarray, segments: np.ndarray, plan: RegressionPlan
) -> dict[str, np.ndarray]:
    """Predict y (time) from x (channel, time) in each fold. All is NaN if too few samples are usable."""
    out = {name: np.full(shape, np.nan) for name, shape in plan.shapes(*x.shape).items()}
    out["used"][:] = [varies(row) for row in x]
    out["missing"][:] = [np.mean(~np.isfinite(row)) for row in x]
    used = np.flatnonzero(out["used"])
    rows = _usable_rows(x[used], y, segments, plan)
    if not used.size or rows.sum() < plan.fewest or not varies(y[rows]):
        return out
    features, target = x[used].astype(float), y.astype(float)
    (_, scales), (level, scale) = _standardise(features), _standardise(target[None])
    padded = np.pad(features, ((0, 0), (plan.gap, plan.gap)))
    design = LaggedFeatures(
        padded[:, plan.gap + plan.first_lag :][:, : len(y) + plan.lags - 1], target, plan.lags
    )
    whole, numbers = design.moments(rows), ridge.blocks(rows, plan.folds)
    shifts = np.append(0, stream(plan.seed, "target shifts").random(plan.permutations)) * rows.sum()
    correlations = ShiftedCorrelations(target[rows], shifts.astype(np.int64))
    total, count = np.zeros((2, len(y)))
    for fold in range(plan.folds):
        block = numbers == fold
        rest = ridge.apart(rows, block, plan.gap)
        train, test = (rest, block) if plan.train == "rest" else (block, rest)
        moments = design.moments(train, whole)
        channels = np.flatnonzero(moments.variances > CONSTANT**2)
        if not channels.size or not varies(y[train]):
            continue
        if plan.n_channels is not None:
            channels = ridge.best_channels(moments, channels, plan.n_channels)
        if plan.estimator == "ridge":
            out["penalty"][fold], model = _ridge(design, moments, channels, plan)
            out["weights"][fold, used] = model.weights.T * scale / scales
            prediction = model.predict(design, test)
        else:
            prediction = _boosted(design, train, test, channels, plan.seed)
        out["r"][fold] = correlations.of(prediction, test[rows])
        total[test] += prediction
        count[test] += 1
    out["prediction"] = (level + scale * total / np.where(count > 0, count, np.nan))[0]
    return out


def _usable_rows(x: np.ndarray, y: np.ndarray, segments: np.ndarray, plan: RegressionPlan) -> np.ndarray:
    """Where the target is known, and every lag of every channel lies in the same unbroken stretch."""
    rows = np.zeros(len(y), dtype=bool)
    for _, start, stop in stretches(x.sum(axis=0, keepdims=True), segments):
        rows[start - min(plan.first_lag, 0) : max(0, stop - max(plan.first_lag + plan.lags - 1, 0))] = True
    return rows & np.isfinite(y)


def _standardise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bring rows to unit size in place, with 0 for missing values; return their means and SDs.

    This only conditions the arithmetic: a model is centred and scaled by its own training rows.
    """
    missing = ~np.isfinite(values)
    count = (~missing).sum(axis=1, keepdims=True)
    values[missing] = 0
    mean = values.sum(axis=1, keepdims=True) / count
    values -= mean
    values[missing] = 0
    sd = np.sqrt(np.vecdot(values, values)[:, None] / count)
    values /= sd
    return mean, sd


def _ridge(
    design: LaggedFeatures, moments: Moments, channels: np.ndarray, plan: RegressionPlan
) -> tuple[float, ridge.Ridge]:
    penalty = (
        ridge.choose_penalty(design, moments, channels, plan.gap) if plan.penalty is None else plan.penalty
    )
    model = ridge.fit(design, moments, channels, penalty)
    if model is None:
        raise InputError(f"penalty={penalty:g} is too small for channels and lags so alike. Raise it.")
    return penalty, model


def _boosted(
    design: LaggedFeatures, train: np.ndarray, test: np.ndarray, channels: np.ndarray, seed: int
) -> np.ndarray:
    from sklearn.ensemble import HistGradientBoostingRegressor

    lags = np.arange(0, design.lags, math.ceil(design.lags / _TREE_LAGS))
    # Early stopping is off: it would hold out random samples, whose neighbours it has seen.
    model = HistGradientBoostingRegressor(
        max_iter=60,
        max_leaf_nodes=8,
        min_samples_leaf=50,
        max_bins=31,
        early_stopping=False,
        random_state=int(stream(seed, "boosting").integers(2**31)),
    )
    with threadpool_limits(1, user_api="openmp"):
        model.fit(design.columns(train, lags, channels), design.y[train])
        return model.predict(design.columns(test, lags, channels))
