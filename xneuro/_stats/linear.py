"""t tests of a mean, of a difference and of a slope, each with the rearrangements that make its null.

Every model takes `values` (trial, cell), in which NaN is missing, and gives an estimate on (draw, cell). The
data as observed is the draw `unchanged()`, so the statistic and its null come from the same lines. Trials that
depend on each other share a number in `units`: they are rearranged together, and the variance of an estimate
comes from the differences between units (the cluster-robust variance).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

# A variance below this share of the values' squares is rounding.
_ROUNDING = 1e-14
# A t beyond this comes from values that do not vary at all.
_LARGEST_T = 1e6
# A column of unit length adds nothing to others if less than this of it is left.
_LOST_RANK = 1e-7


class Estimate(NamedTuple):
    """An effect, its variance, and the degrees of freedom of that variance. They broadcast to one shape."""

    effect: np.ndarray
    variance: np.ndarray
    df: np.ndarray

    @property
    def t(self) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.effect / np.sqrt(self.variance)

    @property
    def is_testable(self) -> np.ndarray:
        return np.abs(self.t) < _LARGEST_T

    @property
    def is_exact(self) -> np.ndarray:
        """Where there is an effect to report, and no noise to test it against."""
        return np.abs(self.t) >= _LARGEST_T


@dataclass(frozen=True)
class Mean:
    """The mean against zero. A draw flips the signs of whole units."""

    units: np.ndarray

    @property
    def df(self) -> int:
        return int(self.units.max())

    @property
    def least_p(self) -> float:
        """The smallest two-sided p that the draws can give."""
        return 0.5**self.df

    def unchanged(self) -> np.ndarray:
        return np.ones((1, self.df + 1))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.choice([-1.0, 1.0], (count, self.df + 1))

    def has_enough(self, present: np.ndarray) -> np.ndarray:
        """Which cells of `present` (trial, cell) hold enough trials to be tested."""
        return _has_enough(present, self.units, fewest=3)

    def estimate(self, values: np.ndarray, signs: np.ndarray) -> Estimate:
        sums, counts = _sum_units(values, self.units)
        total = signs @ sums
        weighted = total if counts.max() <= 1 else signs @ (sums * counts)
        return _estimate_mean(
            total=total,
            count=counts.sum(axis=0),
            n_units=np.count_nonzero(counts, axis=0),
            squares=np.sum(sums**2, axis=0),
            weighted=weighted,
            count_squares=np.sum(counts**2, axis=0),
        )


@dataclass(frozen=True)
class Difference:
    """The first group's mean less the second's, by Welch's t. A draw deals the units to the groups anew."""

    units: np.ndarray
    in_first: np.ndarray  # (trial); alike for all trials of a unit

    @property
    def df(self) -> int:
        return int(self.units.max()) - 1

    @property
    def least_p(self) -> float:
        n_units, n_first = self.df + 2, int(self.unchanged().sum())
        return (2 if 2 * n_first == n_units else 1) / math.comb(n_units, n_first)

    def unchanged(self) -> np.ndarray:
        membership = np.zeros((1, self.df + 2))
        membership[0, self.units[self.in_first]] = 1
        return membership

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.permuted(self.unchanged().repeat(count, axis=0), axis=1)

    def has_enough(self, present: np.ndarray) -> np.ndarray:
        first, second = (
            _has_enough(present[group], self.units[group], fewest=2)
            for group in (self.in_first, ~self.in_first)
        )
        return first & second

    def estimate(self, values: np.ndarray, membership: np.ndarray) -> Estimate:
        sums, counts = _sum_units(_centre(values), self.units)
        terms = {"total": sums, "count": counts, "squares": sums**2}
        if counts.max() > 1:
            terms |= {"n_units": np.sign(counts), "weighted": sums * counts, "count_squares": counts**2}
        in_first = {name: membership @ term for name, term in terms.items()}
        in_second = {name: term.sum(axis=0) - in_first[name] for name, term in terms.items()}
        first, second = _estimate_mean(**in_first), _estimate_mean(**in_second)
        return add_estimates([first, second._replace(effect=-second.effect)])


@dataclass(frozen=True)
class Slope:
    """One predictor's slope, given the others and an intercept.

    A draw permutes the residuals of the model without the predictor (Freedman and Lane 1983). With `units`, it
    flips their signs by unit instead (the wild cluster bootstrap of Cameron et al. 2008).
    """

    predictor: np.ndarray  # (trial)
    others: np.ndarray  # (trial, predictor)
    units: np.ndarray | None = None

    @property
    def df(self) -> int:
        if self.units is not None:
            return Mean(self.units).df
        return len(self.predictor) - self.others.shape[1] - 2

    @property
    def least_p(self) -> float:
        if self.units is not None:
            return Mean(self.units).least_p
        ties = np.unique(self.predictor, return_counts=True)[1]
        log_orders = math.lgamma(ties.sum() + 1) - sum(math.lgamma(count + 1) for count in ties)
        return 2 * math.exp(-log_orders)

    def unchanged(self) -> np.ndarray:
        return np.arange(len(self.predictor))[None] if self.units is None else Mean(self.units).unchanged()

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.units is not None:
            return Mean(self.units).draw(rng, count)
        return rng.permuted(self.unchanged().repeat(count, axis=0), axis=1)

    def has_enough(self, present: np.ndarray) -> np.ndarray:
        units = np.arange(len(present)) if self.units is None else self.units
        return _has_enough(present, units, fewest=3)

    def estimate(self, values: np.ndarray, draws: np.ndarray) -> Estimate:
        effect = np.full((len(draws), values.shape[1]), np.nan)
        variance = effect.copy()
        df = np.full(values.shape[1], np.nan)
        for present, cells in _group_by_missing(values):
            basis, length = _orthonormalize(self.predictor[present], self.others[present])
            if not length or len(basis) <= basis.shape[1] + 1:
                continue
            residuals = _centre(values[present][:, cells])
            residuals -= basis[:, :-1] @ (basis[:, :-1].T @ residuals)
            if self.units is None:
                found = _permute_residuals(residuals, basis, _skip_missing(draws, present))
            else:
                found = _flip_residuals(residuals, basis, self.units[present], draws)
            effect[:, cells] = found.effect / length
            variance[:, cells] = found.variance / length**2
            df[cells] = found.df
        return Estimate(effect, variance, df)


Model: TypeAlias = Mean | Difference | Slope


def add_estimates(estimates: list[Estimate]) -> Estimate:
    """The sum of independent estimates, with Satterthwaite's degrees of freedom."""
    with np.errstate(invalid="ignore", divide="ignore"):
        effect = sum(estimate.effect for estimate in estimates)
        variance = sum(estimate.variance for estimate in estimates)
        df = variance**2 / sum(estimate.variance**2 / estimate.df for estimate in estimates)
    return Estimate(np.asarray(effect), np.asarray(variance), np.asarray(df))


def find_collinear(columns: np.ndarray) -> np.ndarray:
    """Which of `columns` (trial, predictor) the others and an intercept determine."""
    lengths = [
        _orthonormalize(column, np.delete(columns, position, axis=1))[1]
        for position, column in enumerate(columns.T)
    ]
    return np.array(lengths) == 0


def _has_enough(present: np.ndarray, units: np.ndarray, fewest: int) -> np.ndarray:
    """Cells with ten trials or half of all, in `fewest` units. Where trials end early, the last few mislead."""
    n_units = np.count_nonzero(_add_by_unit(present.astype(float), units), axis=0)
    return (present.sum(axis=0) >= min(10, len(present) / 2)) & (n_units >= fewest)


def _add_by_unit(values: np.ndarray, units: np.ndarray, n_units: int | None = None) -> np.ndarray:
    sums = np.zeros((n_units or units.max() + 1, *values.shape[1:]))
    order = np.argsort(units, kind="stable")
    numbers, firsts = np.unique(units[order], return_index=True)
    sums[numbers] = values[order] if len(numbers) == len(units) else np.add.reduceat(values[order], firsts)
    return sums


def _sum_units(values: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's sum and count, (unit, cell). If nothing is missing, one column of counts serves all cells."""
    present = ~np.isnan(values)
    counted = present[:, :1] if present.all() else present
    return _add_by_unit(np.where(present, values, 0), units), _add_by_unit(counted.astype(float), units)


def _centre(values: np.ndarray) -> np.ndarray:
    """`values` less each cell's mean, so that an offset costs no precision and a constant leaves exactly zero."""
    shifted = values - np.fmax.reduce(values, axis=0)
    count = np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)
    return shifted - np.nansum(shifted, axis=0) / count


def _estimate_mean(
    total: np.ndarray,
    count: np.ndarray,
    squares: np.ndarray,
    n_units: np.ndarray | None = None,
    weighted: np.ndarray | None = None,
    count_squares: np.ndarray | None = None,
) -> Estimate:
    """The mean of trials, from sums over units of: their sums s, counts n, s², 1, s n and n².

    The variance is G / (G − 1) Σ (s − n mean)² / (Σ n)² for G units. With a trial a unit, that is Student's,
    and the last three sums can be left out.
    """
    if n_units is None or weighted is None or count_squares is None:
        n_units, weighted, count_squares = count, total, count
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = total / count
        spread = np.maximum(squares - mean * (2 * weighted - mean * count_squares), _ROUNDING * squares)
        df = np.where(n_units > 1, n_units - 1.0, np.nan)
        return Estimate(mean, spread * (n_units / df / count**2), df)


def _group_by_missing(values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each set of trials that some cells have, as a mask, and the positions of those cells."""
    present = ~np.isnan(values)
    cells: dict[bytes, list[int]] = {}
    for cell, pattern in enumerate(np.packbits(present, axis=0).T):
        cells.setdefault(pattern.tobytes(), []).append(cell)
    for alike in cells.values():
        if present[:, alike[0]].any():
            yield present[:, alike[0]], np.array(alike)


def _orthonormalize(predictor: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, float]:
    """A basis of the centred columns, whose last is what `predictor` adds; and that part's length, or 0."""
    columns = _centre(np.column_stack([others, predictor]))
    lengths = np.linalg.norm(columns, axis=0)
    basis = np.empty((len(columns), 0))
    for column in (columns / np.where(lengths > 0, lengths, 1)).T:
        for _ in range(2):  # Once more, for what rounding left.
            column = column - basis @ (basis.T @ column)
        added = float(np.linalg.norm(column))
        if added > _LOST_RANK:
            basis = np.column_stack([basis, column / added])
    return basis, added * lengths[-1] if added > _LOST_RANK else 0.0


def _skip_missing(orders: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Permutations of the present trials that differ as little as can be from `orders` (draw, trial) of all.

    A trial sent to a missing one follows that one's path. Cells that lack other trials so keep nearly the same
    draw, without which clusters would fall apart under the null, and observed ones look too large.
    """
    if present.all():
        return orders
    kept = orders[:, present]
    draw, trial = np.nonzero(~present[kept])
    while draw.size:
        kept[draw, trial] = orders[draw, kept[draw, trial]]
        still_missing = ~present[kept[draw, trial]]
        draw, trial = draw[still_missing], trial[still_missing]
    return (np.cumsum(present) - 1)[kept]


def _permute_residuals(residuals: np.ndarray, basis: np.ndarray, orders: np.ndarray) -> Estimate:
    """Least squares on the last column of `basis`. To permute its rows is to permute those of `residuals`."""
    squares = np.sum(residuals**2, axis=0)
    unexplained = squares
    for column in basis.T:
        projection = column[orders] @ residuals
        unexplained = unexplained - projection**2
    df = len(basis) - basis.shape[1] - 1
    return Estimate(projection, np.maximum(unexplained, _ROUNDING * squares) / df, np.array(df))


def _flip_residuals(
    residuals: np.ndarray, basis: np.ndarray, units: np.ndarray, signs: np.ndarray
) -> Estimate:
    """Least squares on the last column q of `basis`, with the cluster-robust variance, after each flip.

    With c the fit's coefficients, unit u scores sign × (q·residuals)ᵤ − Σₖ cₖ (q·basisₖ)ᵤ. The variance is the
    sum of the scores' squares, which is expanded here so that each term is one product for all draws.
    """
    n_trials, n_units = len(basis), len(np.unique(units))
    basis = np.column_stack([np.full(n_trials, n_trials**-0.5), basis])
    sums = [_add_by_unit(column[:, None] * residuals, units, signs.shape[1]) for column in basis.T]
    leverage = _add_by_unit(basis * basis[:, -1:], units, signs.shape[1])
    coefficients = np.stack([signs @ term for term in sums])
    crossed = np.stack([(signs * column) @ sums[-1] for column in leverage.T])
    fitted = np.tensordot(leverage.T @ leverage, coefficients, axes=1)

    squares = np.sum(sums[-1] ** 2, axis=0)
    spread = np.maximum(squares + np.sum(coefficients * (fitted - 2 * crossed), axis=0), _ROUNDING * squares)
    df = n_units - 1 if n_units > 1 else np.nan
    small_sample = n_units / df * (n_trials - 1) / (n_trials - basis.shape[1])
    return Estimate(coefficients[-1], spread * small_sample, np.array(df))
