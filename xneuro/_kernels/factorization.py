"""Non-negative factorisation of contacts' courses, and how well it carries over to other patients.

The model is values (contact, cell) ≈ weights (contact, component) @ courses (component, cell), with both factors
at least 0. The values themselves may be negative: clipping them would turn noise into an offset, which the
factorisation would then report as a component. NaN is missing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_MOST_SWEEPS = 500
# A sweep that explains less than this share of the values' squares ends a fit.
_FINE, _COARSE = 1e-9, 1e-6
_MOST_FOLDS = 10
_N_SHIFTS = 6


class Factors(NamedTuple):
    """`weights` (contact, component) and `courses` (component, cell)."""

    weights: np.ndarray
    courses: np.ndarray

    @property
    def fitted(self) -> np.ndarray:
        return self.weights @ self.courses


class Gains(NamedTuple):
    """(patient, count): the share of a patient's squares that the count-th component adds, and would by chance."""

    found: np.ndarray
    chance: np.ndarray


def factorize(values: np.ndarray, n_components: int) -> Factors:
    """The least-squares factors. Components are added one by one, so nothing is drawn at random."""
    *_, factors = _grow_factors(values, n_components)
    return _descend(values, factors, _FINE)


def _grow_factors(values: np.ndarray, most: int) -> Iterator[Factors]:
    """The factors with 1 to `most` components. Each new one starts as the main course of what is left to explain."""
    factors = Factors(np.zeros((len(values), 0)), np.zeros((0, values.shape[1])))
    for _ in range(most):
        excess = np.fmax(values - factors.fitted, 0)
        course = excess[np.argmax(np.sum(excess**2, axis=1))]
        for _ in range(5):  # Power iteration towards the first singular vector.
            course = (excess @ course) @ excess
            course /= np.linalg.norm(course) or 1
        weights = np.column_stack([factors.weights, excess @ course])
        factors = _descend(values, Factors(weights, np.vstack([factors.courses, course])), _COARSE)
        yield factors


def _descend(values: np.ndarray, start: Factors, tolerance: float, fixed_courses: bool = False) -> Factors:
    """Hierarchical alternating least squares (Cichocki and Phan 2009). Missing values take the model's own."""
    weights, courses = start.weights.T.copy(), start.courses.copy()
    missing = np.isnan(values)
    filled = np.where(missing, start.fitted, values)
    enough = tolerance * np.nansum(values**2)
    for _ in range(_MOST_SWEEPS):
        gained = _improve_rows(weights, courses @ courses.T, courses @ filled.T)
        if not fixed_courses:
            gained += _improve_rows(courses, weights @ weights.T, weights @ filled)
        if gained <= enough:
            break
        if missing.any():
            np.copyto(filled, weights.T @ courses, where=missing)
    return Factors(weights.T, courses)


def _improve_rows(factor: np.ndarray, gram: np.ndarray, products: np.ndarray) -> float:
    """Set each row of `factor` to its best value given the others, and return the least that the error fell by."""
    gained = 0.0
    for k in np.flatnonzero(np.diag(gram)):
        best = np.maximum(factor[k] + (products[k] - gram[k] @ factor) / gram[k, k], 0)
        step = best - factor[k]
        gained += gram[k, k] * (step @ step)
        factor[k] = best
    return gained


def fit_weights(values: np.ndarray, courses: np.ndarray) -> Factors:
    """Each contact's best weights for the given `courses`."""
    start = Factors(np.zeros((len(values), len(courses))), courses)
    return _descend(values, start, _COARSE, fixed_courses=True)


def measure_gains(values: np.ndarray, patients: np.ndarray, most: int, n_times: int) -> Gains:
    """What each further component explains in patients who took no part in fitting the courses.

    `patients` numbers each contact's patient, and the cells are runs of `n_times`. Any further course explains
    some noise, so chance is what it explains once the residuals of the smaller model are shifted round in time.
    """
    folds = patients % _MOST_FOLDS
    errors = np.zeros((2, 2, most, len(values)))
    for fold in np.unique(folds):
        held_out = folds == fold
        fewer = np.zeros((0, values.shape[1]))
        for count, (_, more) in enumerate(_grow_factors(values[~held_out], most)):
            errors[:, :, count, held_out] = _measure_errors(values[held_out], fewer, more, n_times)
            fewer = more

    belongs = patients[:, None] == np.arange(patients.max() + 1)
    (before, after), (chance_before, chance_after) = errors @ belongs
    # A surrogate has lost its fit twice and holds less noise, so chance is taken as a share of the error.
    left_by_chance = np.divide(chance_after, chance_before, out=np.ones_like(after), where=chance_before > 0)
    total = np.nansum(values**2, axis=1) @ belongs
    return Gains(((before - after) / total).T, ((1 - left_by_chance) * before / total).T)


def _measure_errors(values: np.ndarray, fewer: np.ndarray, more: np.ndarray, n_times: int) -> np.ndarray:
    """Squared errors on (values or surrogates, `fewer` or `more` courses, contact)."""
    fitted = fit_weights(values, fewer).fitted
    residuals = (values - fitted).reshape(len(values), -1, n_times)
    shifts = np.arange(1, _N_SHIFTS + 1) * n_times // (_N_SHIFTS + 1)
    surrogates = [fitted + np.roll(residuals, shift, axis=-1).reshape(values.shape) for shift in shifts]
    versions = np.concatenate([values, *surrogates])
    errors = [
        np.nansum((versions - fit_weights(versions, courses).fitted) ** 2, axis=1)
        for courses in (fewer, more)
    ]
    by_version = np.reshape(errors, (2, -1, len(values)))
    return np.stack([by_version[:, 0], by_version[:, 1:].mean(axis=1)])
