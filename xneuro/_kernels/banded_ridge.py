"""Banded ridge from one set of regressors to many targets, in nested cross-validation.

Ridge minimises the mean squared error plus penalty × Σ (weight × its column's SD)², as in `ridge.py`. Each
space of columns has its own penalty: a common one divided by the space's share in a mixture. For one mixture
and one training set, a single eigendecomposition serves every penalty and every target. Inner folds that
leave out the same two blocks share theirs. All scores follow from the blocks' sums, without a prediction.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import strmm

from xneuro._kernels.block_moments import Basis, BlockMoments, Regressors, Sums, sum_pieces

# A penalty at the grid's edge matters if its last step gained this share of the variance, in a model that
# explains ten times as much.
_WORTHWHILE = 1e-3
_SMALLEST_SHARE = 1e-2
_CONCENTRATION = 0.5


class Search(NamedTuple):
    """What the inner folds choose from."""

    penalties: np.ndarray  # rising
    mixtures: np.ndarray  # (mixture, space): shares, of which the largest is 1
    spaces: np.ndarray  # (column): the space of each


def draw_mixtures(n_spaces: int, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """(mixture, space): equal shares, each space alone, Dirichlet draws, and all those without each space.

    So a model without a space is searched as well as the whole one. Shares are rounded to powers of ten, the
    step of the penalties, which lets many draws coincide.
    """
    draws = rng.dirichlet(np.full(n_spaces, _CONCENTRATION), n_draws)
    whole = np.vstack([np.ones(n_spaces), np.eye(n_spaces), draws])
    reduced = [whole * kept for kept in 1 - np.eye(n_spaces)]
    mixtures = np.vstack([whole, *reduced])
    mixtures = mixtures[mixtures.any(axis=1)]

    relative = mixtures / mixtures.max(axis=1, keepdims=True)
    rounded = 10 ** np.round(np.log10(np.maximum(relative, _SMALLEST_SHARE)))
    return np.unique(np.where(mixtures > 0, rounded, 0), axis=0)


@dataclass
class BandedFit:
    """What `cross_validate_banded` finds. Every array ends in the axis of targets."""

    r: np.ndarray  # (fold): held-out; NaN where the prediction or the target is constant
    explained: np.ndarray  # (1 + space): held-out R² of the whole model, then without each space
    weights: np.ndarray  # (column), fitted to all rows
    penalties: np.ndarray  # (space), of that fit
    at_edge: np.ndarray  # whether a penalty beyond the grid would have done better
    # (piece, piece): what training on the second piece adds to the held-out covariance in the first.
    contributions: np.ndarray


def cross_validate_banded(
    regressors: Regressors,
    targets: np.ndarray,
    pieces: np.ndarray,
    n_folds: int,
    search: Search,
    tested: np.ndarray | None,
) -> BandedFit:
    """Predict `targets` (row, target), float32, in each of `n_folds` runs of `pieces`.

    `pieces` numbers the rows, with equally many pieces for each fold. One more piece may hold the gaps
    between folds, which only the final weights use. `tested` asks for the contributions, and is the form of
    the targets that they are taken from.
    """
    per_fold = (pieces.max() + 1) // n_folds
    by_piece = sum_pieces(regressors, targets, pieces, per_fold)
    unions = np.split(np.arange(len(by_piece.counts)), range(per_fold, len(by_piece.counts), per_fold))
    blocks = np.where(pieces >= 0, pieces // per_fold, -1)
    moments = BlockMoments(regressors, blocks, by_piece.join([union.tolist() for union in unions]))

    gains = np.array([_score_inner_folds(moments, n_folds, mixture, search) for mixture in search.mixtures])
    n_targets, n_spaces = targets.shape[1], search.mixtures.shape[1]
    n_tested = 0 if tested is None else per_fold * n_folds
    if tested is not None:
        by_piece = sum_pieces(regressors, tested, pieces, per_fold)
    covariances, variances = np.zeros((2, n_folds, 1 + n_spaces, n_targets))
    contributions = np.zeros((n_tested, n_tested, n_targets), np.float32)
    for fold in range(n_folds):
        fold_pieces = None if tested is None else unions[fold]
        outer = _OuterFold(moments, by_piece, fold, n_folds, fold_pieces)
        outer.score(gains[:, fold], search, covariances[fold], variances[fold], contributions)

    squares = moments.sums.target_squares[:n_folds]
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = variances[:, 0] * squares
        r = covariances[:, 0] / np.sqrt(np.where(spread > 0, spread, np.nan))
        explained = (2 * covariances - variances).sum(axis=0) / squares.sum(axis=0)
        overall = gains.sum(axis=1) / ((n_folds - 1) * squares.sum(axis=0))
    mixture, penalty = _choose(overall)
    with np.errstate(divide="ignore"):
        penalties = search.penalties[penalty] / search.mixtures[mixture].T
    weights = _fit_all_rows(moments, search, mixture, penalty)
    at_edge = _is_at_edge(overall[mixture, :, np.arange(n_targets)])
    return BandedFit(r, explained, weights, penalties, at_edge, contributions)


def _score_inner_folds(
    moments: BlockMoments, n_folds: int, mixture: np.ndarray, search: Search
) -> np.ndarray:
    """(outer fold, penalty, target): the squared error that the model saves, over that fold's inner folds."""
    sums = moments.sums
    gains = np.zeros((n_folds, len(search.penalties), sums.cross.shape[-1]))
    if len(search.penalties) == len(search.mixtures) == 1:
        return gains
    for left_out in itertools.combinations(range(n_folds), 2):
        training = [block for block in range(n_folds) if block not in left_out]
        basis = moments.decompose(training, mixture[search.spaces])
        trained = _project_covariance(sums, training, basis)
        shrinkage = 1 / (basis.variances + search.penalties[:, None].astype(np.float32))
        score = (
            _score_by_columns if moments.is_quicker_by_columns(basis, gains[0].size) else _score_by_directions
        )
        gains[list(left_out[::-1])] += score(moments, left_out, basis, trained, shrinkage)
    return gains


def _score_by_directions(
    moments: BlockMoments, blocks: Sequence[int], basis: Basis, trained: np.ndarray, shrinkage: np.ndarray
) -> np.ndarray:
    """(block, penalty, target): the squared error saved in each held-out block. This suits many targets."""
    gains = []
    for block in blocks:
        covariance = shrinkage @ (trained * basis.project(moments.sums.cross[block]))
        variance = _sum_squared_predictions(trained, shrinkage, moments.project_scatter(block, basis))
        gains.append(2 * covariance - variance)
    return np.array(gains)


def _score_by_columns(
    moments: BlockMoments, blocks: Sequence[int], basis: Basis, trained: np.ndarray, shrinkage: np.ndarray
) -> np.ndarray:
    """The same from every penalty's weights, which the blocks share. This suits few targets."""
    shrunk = shrinkage.T[:, :, None] * trained[:, None]
    weights = basis.vectors @ shrunk.reshape(len(trained), -1)
    gains = []
    for block in blocks:
        cross = moments.sums.cross[block][basis.columns]
        covariance = np.einsum("cpt,ct->pt", weights.reshape(shrunk.shape), cross)
        variance = moments.sum_squared_predictions(block, basis, weights).reshape(covariance.shape)
        gains.append(2 * covariance - variance)
    return np.array(gains)


def _project_covariance(sums: Sums, blocks: Sequence[int], basis: Basis) -> np.ndarray:
    return basis.project(sums.joined_cross(blocks)) / basis.vectors.dtype.type(sums.counts[blocks].sum())


def _sum_squared_predictions(trained: np.ndarray, shrinkage: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """(penalty, target): wᵀ scatter w, where w is `trained` (direction, target) times each `shrinkage`.

    The scatter is symmetric, so twice its triangle, with the diagonal halved, gives that at half the cost.
    """
    squares = np.zeros((len(shrinkage), trained.shape[1]))
    if not len(trained):
        return squares
    triangle = 2 * np.triu(scatter) - np.diag(np.diagonal(scatter))
    for penalty, factors in enumerate(shrinkage):
        shrunk = triangle * factors * factors[:, None]
        product = strmm(1.0, shrunk.T, trained.T, side=1, lower=1).T
        squares[penalty] = np.einsum("dt,dt->t", product, trained)
    return squares


def _choose(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each target's best mixture and penalty, from `gains` (mixture, penalty, target)."""
    best = gains.reshape(-1, gains.shape[-1]).argmax(axis=0)
    return np.divmod(best, gains.shape[1])


class _OuterFold(NamedTuple):
    """One held-out block. `pieces` are its own, if their contributions are wanted."""

    moments: BlockMoments
    by_piece: Sums
    number: int
    n_folds: int
    pieces: np.ndarray | None

    def score(
        self,
        gains: np.ndarray,
        search: Search,
        covariances: np.ndarray,
        variances: np.ndarray,
        contributions: np.ndarray,
    ) -> None:
        """Fill in each model's sums of prediction × target and of prediction², both (1 + space, target)."""
        allowed = np.vstack([np.ones(len(search.mixtures), bool), (search.mixtures == 0).T])
        choices = {
            model: _choose(np.where(among[:, None, None], gains, -np.inf))
            for model, among in enumerate(allowed)
            if among.any()
        }
        training = [block for block in range(self.n_folds) if block != self.number]
        for mixture in np.unique([chosen for chosen, _ in choices.values()]):
            basis = self.moments.decompose(training, search.mixtures[mixture][search.spaces])
            trained = _project_covariance(self.moments.sums, training, basis)
            held_out = basis.project(self.moments.sums.cross[self.number])
            by_columns = self.moments.is_quicker_by_columns(basis, len(choices) * trained.shape[1])
            scatter = None if by_columns else self.moments.project_scatter(self.number, basis)
            for model, (chosen, penalty) in choices.items():
                targets = np.flatnonzero(chosen == mixture)
                if not targets.size:
                    continue
                shrinkage = 1 / (basis.variances[:, None] + search.penalties[penalty[targets]].astype("f4"))
                weights = trained[:, targets] * shrinkage
                covariances[model, targets] = (weights * held_out[:, targets]).sum(axis=0, dtype=float)
                if scatter is None:
                    squares = self.moments.sum_squared_predictions(
                        self.number, basis, basis.vectors @ weights
                    )
                else:
                    squares = (weights * (scatter @ weights)).sum(axis=0, dtype=float)
                variances[model, targets] = squares
                if model == 0 and self.pieces is not None:
                    self._contribute(self.pieces, basis, shrinkage, targets, contributions)

    def _contribute(
        self, pieces: np.ndarray, basis: Basis, shrinkage: np.ndarray, targets: np.ndarray, out: np.ndarray
    ) -> None:
        cross = self.by_piece.cross[: len(out)]
        if len(targets) < cross.shape[-1]:
            cross = cross[..., targets]
        solved = np.zeros(cross.shape[1:], np.float32)
        for piece in pieces:
            solved[basis.columns] = basis.vectors @ (shrinkage * basis.project(cross[piece]))
            products = np.einsum("ct,pct->pt", solved, cross)
            products[pieces] = 0
            out[piece][:, targets] = products


def _fit_all_rows(
    moments: BlockMoments, search: Search, mixture: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    """(column, target): the weights on all blocks, with each target's chosen mixture and penalty."""
    blocks = list(range(len(moments.sums.counts)))
    covariance = moments.sums.joined_cross(blocks) / moments.sums.counts.sum()
    weights = np.zeros(covariance.shape)
    for chosen in np.unique(mixture):
        targets = np.flatnonzero(mixture == chosen)
        basis = moments.decompose(blocks, search.mixtures[chosen][search.spaces], float)
        shrunk = basis.project(covariance[:, targets]) / (
            basis.variances[:, None] + search.penalties[penalty[targets]]
        )
        weights[basis.columns[:, None], targets] = basis.vectors @ shrunk
    return weights


def _is_at_edge(explained: np.ndarray) -> np.ndarray:
    """Whether `explained` (target, penalty) is largest at an end of the grid, and still rising there."""
    if explained.shape[1] < 2:
        return np.zeros(len(explained), bool)
    best = explained.max(axis=1, keepdims=True)
    ends, neighbours = explained[:, [0, -1]], explained[:, [1, -2]]
    return ((ends == best) & (ends > 10 * _WORTHWHILE) & (ends - neighbours > _WORTHWHILE)).any(axis=1)
