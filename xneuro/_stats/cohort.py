"""Tests across patients: with patients as the units (random effects), or their trials (fixed effects).

Cells lie on (site, *neighbours), as in `families`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from xneuro._stats.corrections import fdr
from xneuro._stats.families import Family, student_p
from xneuro._stats.linear import Estimate, Mean, Model, add_estimates
from xneuro._stats.permutation import max_statistic_p
from xneuro._stats.skew import allow_for_skew, measure_skew
from xneuro._stats.streams import stream

FEWEST_RANDOM = 3
FEWEST_FIXED = 2

# The share of alpha for the cells that flips can test, if others need the false discovery rate. With it, six
# patients can still reach 0.05.
_SHARE_OF_FLIPS = 0.8
_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Options:
    """How to test. `correction` is "cluster", "max", "fdr" or "none"."""

    correction: str
    alternative: str
    permutations: int
    alpha: float
    seed: int


def count_needed(alpha: float) -> int:
    """The fewest patients whose flips can reach `alpha`: six for 0.05."""
    return math.ceil(1 - math.log2(alpha * _SHARE_OF_FLIPS))


def compare_patients(means: np.ndarray, names: Sequence[str], options: Options) -> dict[str, np.ndarray]:
    """Student's t over the patients' `means` (patient, site, *neighbours), corrected by flipping whole patients.

    Where patients are too few for any flip to reject, a cell's flips could only hide the findings of others,
    since a large part of them repeats the data. Such cells form a family of their own, under the false
    discovery rate, and the two families share alpha.
    """
    shape = means.shape[1:]
    values = means.reshape(len(means), -1).astype(float)
    n_patients = np.count_nonzero(~np.isnan(values), axis=0)
    model = Mean(np.arange(len(values)))
    observed = model.estimate(values, model.unchanged())
    found = _summarize(observed, n_patients >= FEWEST_RANDOM, options.alternative)

    uncorrected = found["p_uncorrected"]
    if options.correction in ("fdr", "none"):
        found["p"] = fdr(uncorrected) if options.correction == "fdr" else uncorrected
        return {name: array.reshape(shape) for name, array in found.items()}

    flipped = ~np.isnan(uncorrected) & (n_patients >= count_needed(options.alpha))
    thin = ~np.isnan(uncorrected) & ~flipped
    p = np.full(len(flipped), np.nan)
    p[thin] = fdr(uncorrected[thin]) / (1 - _SHARE_OF_FLIPS if flipped.any() else 1)
    if flipped.any():
        taking_part = ~np.isnan(values[:, flipped]).all(axis=1)
        signs = _draw_flips(names, taking_part, options)
        corrected = _correct(
            observed,
            lambda cells, draws: model.estimate(values[:, cells], signs[draws]),
            flipped.reshape(shape),
            len(signs),
            options,
        )
        p[flipped] = corrected[flipped] / (_SHARE_OF_FLIPS if thin.any() else 1)
    found["p"] = np.minimum(p, 1)
    return {name: array.reshape(shape) for name, array in found.items()}


def _draw_flips(names: Sequence[str], taking_part: np.ndarray, options: Options) -> np.ndarray:
    """(draw, patient): every flip but the data's own if they are few enough, and else a random choice."""
    # To a two-sided test a flip and its opposite are the same, so one patient can stay as they are.
    free = np.flatnonzero(taking_part)[int(options.alternative == "two-sided") :]
    if 2 ** len(free) - 1 > options.permutations:
        streams = [stream(options.seed, "flip", name) for name in names]
        return np.stack([rng.choice([-1.0, 1.0], options.permutations) for rng in streams], axis=1)
    numbers = np.arange(1, 2 ** len(free))
    signs = np.ones((len(numbers), len(names)))
    signs[:, free] = 1 - 2 * (numbers[:, None] >> np.arange(len(free)) & 1)
    return signs


def compare_trials(
    trials: Sequence[np.ndarray], models: Sequence[Model], names: Sequence[str], options: Options
) -> dict[str, np.ndarray]:
    """The mean of the patients' effects, against the noise of their `trials`, each (trial, site, *neighbours).

    Each patient's model rearranges that patient's trials, alike in all cells. `means` has each patient's effect.
    """
    shape = trials[0].shape[1:]
    values = [patient.reshape(len(patient), -1).astype(float) for patient in trials]
    alone = [model.estimate(x, model.unchanged()) for model, x in zip(models, values, strict=True)]
    counted = np.array(
        [
            estimate.is_testable[0] & model.has_enough(~np.isnan(x))
            for estimate, model, x in zip(alone, models, values, strict=True)
        ]
    )
    observed = _average_estimates(alone, counted)
    found = _summarize(observed, counted.sum(axis=0) >= FEWEST_FIXED, options.alternative)
    if len(shape) > 1:
        observed = allow_for_skew(observed, _combine_skews(alone, models, values, counted, shape[-1]))
        t = np.where(np.isnan(found["t"]), np.nan, observed.t[0])
        found["p_uncorrected"] = student_p(t, np.ravel(observed.df), options.alternative)

    uncorrected = found["p_uncorrected"]
    if options.correction in ("fdr", "none") or np.isnan(uncorrected).all():
        found["p"] = fdr(uncorrected) if options.correction == "fdr" else uncorrected
    else:
        orders = [
            model.draw(stream(options.seed, "trials", name), options.permutations)
            for model, name in zip(models, names, strict=True)
        ]

        def estimate(cells: slice, draws: slice) -> Estimate:
            patients = zip(models, values, orders, strict=True)
            drawn = [model.estimate(x[:, cells], order[draws]) for model, x, order in patients]
            return _average_estimates(drawn, counted[:, cells])

        tested = ~np.isnan(uncorrected).reshape(shape)
        found["p"] = _correct(observed, estimate, tested, options.permutations, options)
    means = np.where(counted, [estimate.effect[0] for estimate in alone], np.nan)
    return {name: array.reshape(shape) for name, array in found.items()} | {
        "means": means.reshape(-1, *shape)
    }


def _combine_skews(
    estimates: Sequence[Estimate],
    models: Sequence[Model],
    values: Sequence[np.ndarray],
    counted: np.ndarray,
    n_times: int,
) -> np.ndarray:
    """The skewness of the sum of the patients' means, whose third cumulants add. A contrast has none to allow for."""
    cumulant, variance = np.zeros((2, 1, counted.shape[1]))
    for estimate, model, x, used in zip(estimates, models, values, counted, strict=True):
        variance += np.where(used, estimate.variance, 0)
        if isinstance(model, Mean):
            cumulant += np.where(
                used, measure_skew(estimate, x, model.units, n_times) * estimate.variance**1.5, 0
            )
    return np.divide(cumulant, variance**1.5, out=np.zeros_like(variance), where=variance > 0)


def _average_estimates(estimates: Sequence[Estimate], counted: np.ndarray) -> Estimate:
    """The mean of the patients' estimates that are `counted` (patient, cell)."""
    n_patients = np.maximum(counted.sum(axis=0), 1)
    shares = [
        Estimate(
            np.where(used, estimate.effect / n_patients, 0),
            np.where(used, estimate.variance / n_patients**2, 0),
            np.where(used, estimate.df, 1),
        )
        for estimate, used in zip(estimates, counted, strict=True)
    ]
    return add_estimates(shares)


def _summarize(observed: Estimate, has_enough: np.ndarray, alternative: str) -> dict[str, np.ndarray]:
    """The mean, its interval, t and p of each cell; NaN without enough patients."""
    mean = np.where(has_enough, observed.effect[0], np.nan)
    t = np.where(has_enough & observed.is_testable[0], observed.t[0], np.nan)
    df = np.ravel(observed.df)
    margin = special.stdtrit(df, (1 + _CONFIDENCE) / 2) * np.sqrt(observed.variance[0])
    return {
        "mean": mean,
        "low": mean - margin,
        "high": mean + margin,
        "t": t,
        "p_uncorrected": student_p(t, df, alternative),
    }


def _correct(
    observed: Estimate,
    estimate: Callable[[slice, slice], Estimate],
    tested: np.ndarray,
    n_draws: int,
    options: Options,
) -> np.ndarray:
    """The family-wise p of each flattened cell."""
    largest_df = np.broadcast_to(np.ravel(observed.df), tested.size)[tested.ravel()].max()
    family = Family(options.correction == "cluster", options.alternative, float(largest_df))
    maxima = family.draw_maxima(estimate, tested, n_draws).max(axis=0)
    return max_statistic_p(family.score(observed, tested), maxima).ravel()
