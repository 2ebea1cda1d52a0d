"""The sums that ridge needs of each block of rows, from which any union of blocks follows without the rows.

The rows are cut into pieces. A fold is a run of pieces, and the last piece holds the gaps between folds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import strmm

from xneuro._kernels.lagged import LaggedFeatures
from xneuro._kernels.ridge_solver import RidgeSolver

_ROWS_AT_ONCE = 4096
# A column with less than this share of its overall variance is constant in the training rows.
_CONSTANT = 1e-10
_ROUNDING = 1e-10
# A factorisation needs a penalty that is this many times the rounding of the covariance.
_MARGIN = 10


class Regressors(Protocol):
    """A matrix (row, column) whose columns have about zero mean and unit variance."""

    n_columns: int

    def take(self, rows: np.ndarray) -> np.ndarray:
        """The rows at these positions, in float32."""

    def scatter(self, rows: np.ndarray) -> np.ndarray:
        """(column, column): the sums of products of the centred columns, over the mask `rows`."""


class PlainRegressors:
    """A row of features for each trial."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values
        self.n_columns = values.shape[1]

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self._values[rows].astype(np.float32)

    def scatter(self, rows: np.ndarray) -> np.ndarray:
        centred = self._values[rows] - self._values[rows].mean(axis=0)
        return centred.T @ centred


class LaggedRegressors:
    """Row t holds features[:, t], …, features[:, t + lags − 1]. The whole matrix is never built."""

    def __init__(self, features: np.ndarray, lags: int) -> None:
        n_features, n_samples = features.shape
        self.n_columns = n_features * lags
        self._features = np.arange(n_features)
        self._lagged = LaggedFeatures(features, np.zeros(n_samples - lags + 1), lags)
        by_time = features.T.astype(np.float32).ravel()
        self._windows = np.lib.stride_tricks.sliding_window_view(by_time, self.n_columns)[::n_features]

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self._windows[rows]

    def scatter(self, rows: np.ndarray) -> np.ndarray:
        upper = np.triu(self._lagged.covariance(self._lagged.moments(rows), self._features))
        return (upper + np.triu(upper, 1).T) * rows.sum()


@dataclass(frozen=True)
class Sums:
    """For each of some sets of rows: their count, their means, and sums of products about those means."""

    counts: np.ndarray  # (set)
    column_means: np.ndarray  # (set, column)
    target_means: np.ndarray  # (set, target)
    cross: np.ndarray  # (set, column, target)
    target_squares: np.ndarray  # (set, target)

    def offsets(self, sets: Sequence[int], means: np.ndarray) -> np.ndarray:
        """The sets' `means` less their common mean, times √count: what joining them adds to a sum of products."""
        counts = self.counts[sets]
        common = counts @ means[sets] / counts.sum()
        return np.sqrt(counts)[:, None] * (means[sets] - common)

    def joined_cross(self, sets: Sequence[int]) -> np.ndarray:
        """(column, target) of the union of `sets`."""
        column_offsets = self.offsets(sets, self.column_means).astype(np.float32)
        cross = column_offsets.T @ self.offsets(sets, self.target_means).astype(np.float32)
        for number in sets:
            cross += self.cross[number]
        return cross

    def join(self, unions: Sequence[Sequence[int]]) -> "Sums":
        """The sums of each of `unions` of these sets."""
        between = [np.square(self.offsets(sets, self.target_means)).sum(axis=0) for sets in unions]
        return Sums(
            np.array([self.counts[sets].sum() for sets in unions]),
            np.array([np.average(self.column_means[sets], 0, self.counts[sets]) for sets in unions]),
            np.array([np.average(self.target_means[sets], 0, self.counts[sets]) for sets in unions]),
            np.array([self.joined_cross(sets) for sets in unions]),
            np.array([self.target_squares[sets].sum(axis=0) for sets in unions]) + between,
        )


def sum_pieces(regressors: Regressors, targets: np.ndarray, pieces: np.ndarray, per_fold: int) -> Sums:
    """The sums of each piece. `targets` is (row, target), and `pieces` numbers the rows; −1 leaves one out.

    A target's NaN are left out of its own sums, which are then scaled up to its fold's count of rows.
    """
    n_pieces, n_targets = pieces.max() + 1, targets.shape[1]
    counts = np.bincount(pieces[pieces >= 0]).astype(float)
    column_means = np.zeros((n_pieces, regressors.n_columns))
    target_means, squares, present = np.zeros((3, n_pieces, n_targets))
    cross = np.zeros((n_pieces, regressors.n_columns, n_targets), np.float32)
    for piece in range(n_pieces):
        rows = np.flatnonzero(pieces == piece)
        centred = targets[rows]
        missing = np.isnan(centred)
        present[piece] = len(rows) - missing.sum(axis=0)
        centred[missing] = 0
        target_means[piece] = centred.sum(axis=0, dtype=float) / np.maximum(present[piece], 1)
        centred -= target_means[piece].astype(np.float32)
        centred[missing] = 0

        for batch in _cut_batches(len(rows)):
            columns = regressors.take(rows[batch])
            column_means[piece] += columns.sum(axis=0, dtype=float) / len(rows)
            cross[piece] += columns.T @ centred[batch]
        squares[piece] = np.einsum("rt,rt->t", centred, centred, dtype=float)

    if (present < counts[:, None]).any():
        for first in range(0, n_pieces, per_fold):
            fold = slice(first, first + per_fold)
            factors = counts[fold].sum() / np.maximum(present[fold].sum(axis=0), 1)
            squares[fold] *= factors
            cross[fold] *= factors.astype(np.float32)
    return Sums(counts, column_means, target_means, cross, squares)


def _cut_batches(n_rows: int) -> Iterator[slice]:
    return (slice(first, first + _ROWS_AT_ONCE) for first in range(0, n_rows, _ROWS_AT_ONCE))


@dataclass(frozen=True)
class Basis:
    """Ridge's solution for every penalty λ: weights = vectors (vectorsᵀ covariance / (variances + λ))."""

    columns: np.ndarray  # positions of the columns in use
    vectors: np.ndarray  # (column in use, direction), with the columns' scaling
    variances: np.ndarray  # (direction)

    def project(self, cross: np.ndarray) -> np.ndarray:
        """(direction, target), from (column in use, target)."""
        return self.vectors.T @ cross

    def solve(self, cross: np.ndarray, penalty: float) -> np.ndarray:
        """The weights, from the covariance of columns and targets. Both are (column in use, target)."""
        return self.vectors @ (self.project(cross) / (self.variances[:, None] + float(penalty)))


@dataclass(frozen=True)
class Factors:
    """Ridge's solution for one penalty at a time. Each costs about a twentieth of a `Basis`."""

    columns: np.ndarray  # positions of the columns in use
    scales: np.ndarray  # (column in use, 1)
    solver: RidgeSolver  # of the scaled columns

    def solve(self, cross: np.ndarray, penalty: float) -> np.ndarray:
        """The weights, from the covariance of columns and targets. Both are (column in use, target)."""
        return self.scales * self.solver.solve(self.scales * cross, penalty)


def take_columns(cross: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`cross` (..., column, target) at the rising positions `columns`, without a copy if those are all."""
    return cross if cross.shape[-2] == len(columns) else cross[..., columns, :]


class BlockMoments:
    """The sums of each block, and the equations of ridge on any union of them.

    With more columns than rows, the rows are kept in place of the columns' scatter (the kernel form).
    """

    def __init__(self, regressors: Regressors, blocks: np.ndarray, sums: Sums) -> None:
        self.sums = sums
        masks = [blocks == block for block in range(len(sums.counts))]
        self.is_wide = regressors.n_columns > sums.counts.sum()
        if self.is_wide:
            self._rows = [regressors.take(np.flatnonzero(mask)).astype(float) for mask in masks]
        else:
            self._scatters = [regressors.scatter(mask) for mask in masks]

    def covary(self, blocks: Sequence[int], columns: np.ndarray) -> np.ndarray:
        """(column in use, target): the covariance of the columns and the targets, over `blocks`."""
        return take_columns(self.sums.joined_cross(blocks), columns) / float(self.sums.counts[blocks].sum())

    def decompose(self, blocks: Sequence[int], emphasis: np.ndarray, dtype: type = np.float32) -> Basis:
        """The basis for training on `blocks`. Each column is scaled to the variance that `emphasis` gives it."""
        used = np.flatnonzero(emphasis)
        if self.is_wide:
            rows = np.concatenate([self._rows[block][:, used] for block in blocks])
            rows -= rows.mean(axis=0)
            scales = _find_scales(rows.var(axis=0), emphasis[used])
            rows *= scales / np.sqrt(len(rows))
            variances, by_row = eigh(rows @ rows.T, driver="evd", check_finite=False)
            kept = variances > _ROUNDING * variances[-1]
            variances = variances[kept]
            vectors = rows.T @ by_row[:, kept] / np.sqrt(variances)
        else:
            covariance, scales = self._scale_covariance(blocks, emphasis, dtype)
            variances, vectors = eigh(covariance, driver="evd", check_finite=False)
        return Basis(used, (scales[:, None] * vectors).astype(dtype), np.maximum(variances, 0).astype(dtype))

    def factor(
        self, blocks: Sequence[int], emphasis: np.ndarray, least_penalty: float, dtype: type = np.float32
    ) -> Factors | Basis:
        """The quickest way to a few solutions on `blocks`, for penalties from `least_penalty` up.

        A penalty that drowns in rounding may leave the equations singular, which only a basis can bear.
        """
        if not self.is_wide:
            covariance, scales = self._scale_covariance(blocks, emphasis, dtype)
            rounding = np.finfo(covariance.dtype).eps * np.linalg.norm(covariance, np.inf)
            if least_penalty > _MARGIN * rounding:
                solver = RidgeSolver(covariance, np.ones(len(scales)))
                return Factors(np.flatnonzero(emphasis), scales[:, None].astype(dtype), solver)
        return self.decompose(blocks, emphasis, dtype)

    def sum_squared_predictions(self, block: int, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(model): the sum of squares of the prediction in one block, for `weights` (column in use, model)."""
        if self.is_wide:
            return np.square(self._centre_rows(block, columns) @ weights).sum(axis=0)
        return apply_quadratic_form(self._take_scatter(block, columns).astype(np.float32), weights)

    def project_scatter(self, block: int, basis: Basis) -> np.ndarray:
        """(direction, direction): the scatter of one block's rows along the basis."""
        if self.is_wide:
            projected = self._centre_rows(block, basis.columns) @ basis.vectors
            return projected.T @ projected
        return basis.vectors.T @ self._take_scatter(block, basis.columns).astype(np.float32) @ basis.vectors

    def _scale_covariance(
        self, blocks: Sequence[int], emphasis: np.ndarray, dtype: type
    ) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of the columns in use once they are scaled, and their scales."""
        used = np.flatnonzero(emphasis)
        count = self.sums.counts[blocks].sum()
        offsets = self.sums.offsets(blocks, self.sums.column_means)[:, used]
        scatter = offsets.T @ offsets
        for block in blocks:
            scatter += self._take_scatter(block, used)
        scales = _find_scales(np.diagonal(scatter) / count, emphasis[used])
        scatter *= scales / count
        scatter *= scales[:, None]
        return scatter.astype(dtype, copy=False), scales

    def _take_scatter(self, block: int, columns: np.ndarray) -> np.ndarray:
        scatter = self._scatters[block]
        return scatter if len(columns) == len(scatter) else scatter[np.ix_(columns, columns)]

    def _centre_rows(self, block: int, columns: np.ndarray) -> np.ndarray:
        rows = self._rows[block][:, columns]
        return (rows - rows.mean(axis=0)).astype(np.float32)


def apply_quadratic_form(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(vector): vᵀ matrix v, for each column v of `vectors`. Both are float32, and `matrix` is overwritten.

    The matrix is symmetric, so one triangle counted twice, with the diagonal halved, gives it at half the cost.
    """
    if not len(matrix):
        return np.zeros(vectors.shape[1])
    matrix[np.diag_indices_from(matrix)] /= 2
    product = strmm(2.0, matrix.T, vectors.T, side=1, lower=1).T
    return np.einsum("cv,cv->v", product, vectors)


def _find_scales(variances: np.ndarray, emphasis: np.ndarray) -> np.ndarray:
    return np.sqrt(emphasis / np.where(variances > _CONSTANT, variances, np.inf))
