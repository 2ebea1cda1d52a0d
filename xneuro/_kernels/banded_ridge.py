"""Banded ridge from one set of regressors to many targets, in nested cross-validation.

Ridge minimises the mean squared error plus penalty × Σ (weight × its column's SD)², as in `ridge.py`. Each
space of columns has its own penalty: a common one divided by the space's share in a mixture. For one mixture
and one training set, each penalty's factorisation serves every target. Where many targets try every penalty,
a single eigendecomposition is quicker. Inner folds that leave out the same two blocks share their solutions.
All scores follow from the blocks' sums, without a prediction.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xneuro._kernels.block_moments import (
    Basis,
    BlockMoments,
    Factors,
    Regressors,
    Sums,
    apply_quadratic_form,
    sum_pieces,
    take_columns,
)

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
    emphasis = mixture[search.spaces]
    has_few_targets = gains.shape[-1] < np.count_nonzero(emphasis) and not moments.is_wide
    for left_out in itertools.combinations(range(n_folds), 2):
        training = [block for block in range(n_folds) if block not in left_out]
        if has_few_targets:
            equations = moments.factor(training, emphasis, search.penalties[0])
        else:
            equations = moments.decompose(training, emphasis)
        trained = moments.covary(training, equations.columns)
        if isinstance(equations, Basis):
            saved = _score_by_directions(moments, left_out, equations, trained, search.penalties)
        else:
            saved = _score_by_columns(moments, left_out, equations, trained, search.penalties)
        gains[list(left_out[::-1])] += saved
    return gains


def _score_by_directions(
    moments: BlockMoments, blocks: Sequence[int], basis: Basis, trained: np.ndarray, penalties: np.ndarray
) -> np.ndarray:
    """(block, penalty, target): the squared error saved in each held-out block. This suits many targets."""
    trained = basis.project(trained)
    shrinkage = 1 / (basis.variances + penalties[:, None].astype(np.float32))
    gains = []
    for block in blocks:
        held_out = basis.project(take_columns(moments.sums.cross[block], basis.columns))
        covariance = shrinkage @ (trained * held_out)
        scatter = moments.project_scatter(block, basis)
        variance = [apply_quadratic_form(scatter * shrink * shrink[:, None], trained) for shrink in shrinkage]
        gains.append(2 * covariance - variance)
    return np.array(gains)


def _score_by_columns(
    moments: BlockMoments, blocks: Sequence[int], factors: Factors, trained: np.ndarray, penalties: np.ndarray
) -> np.ndarray:
    """The same from every penalty's weights, which the blocks share. This suits few targets."""
    weights = np.stack([factors.solve(trained, penalty) for penalty in penalties], axis=1)
    gains = []
    for block in blocks:
        held_out = take_columns(moments.sums.cross[block], factors.columns)
        covariance = np.einsum("cpt,ct->pt", weights, held_out)
        variance = moments.sum_squared_predictions(block, factors.columns, weights.reshape(len(weights), -1))
        gains.append(2 * covariance - variance.reshape(covariance.shape))
    return np.array(gains)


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
        models = np.flatnonzero(allowed.any(axis=1))
        choices = [_choose(np.where(among[:, None, None], gains, -np.inf)) for among in allowed[models]]
        mixtures, penalties = np.stack(choices, axis=1)

        training = [block for block in range(self.n_folds) if block != self.number]
        trained = self.moments.covary(training, np.arange(len(search.spaces)))
        for equations, penalty, members in _group_by_choice(
            self.moments, training, search, mixtures, penalties
        ):
            rows, targets = np.nonzero(members)
            cells = np.ix_(equations.columns, targets)
            weights = equations.solve(trained[cells], penalty)
            held_out = self.moments.sums.cross[self.number][cells]
            covariances[models[rows], targets] = (weights * held_out).sum(axis=0, dtype=float)
            variances[models[rows], targets] = self.moments.sum_squared_predictions(
                self.number, equations.columns, weights
            )
            if self.pieces is not None and members[0].any():
                self._contribute(self.pieces, equations, penalty, np.flatnonzero(members[0]), contributions)

    def _contribute(
        self,
        pieces: np.ndarray,
        equations: Factors | Basis,
        penalty: float,
        targets: np.ndarray,
        out: np.ndarray,
    ) -> None:
        cross = take_columns(self.by_piece.cross[: len(out)].take(targets, axis=-1), equations.columns)
        for piece in pieces:
            solved = np.ascontiguousarray(equations.solve(cross[piece], penalty))
            products = np.einsum("ct,pct->pt", solved, cross)
            products[pieces] = 0
            out[piece][:, targets] = products


def _group_by_choice(
    moments: BlockMoments,
    training: Sequence[int],
    search: Search,
    mixtures: np.ndarray,
    penalties: np.ndarray,
    dtype: type = np.float32,
) -> Iterator[tuple[Factors | Basis, float, np.ndarray]]:
    """For each pair of a mixture and a penalty that was chosen: its equations, the penalty, and who chose it."""
    for mixture in np.unique(mixtures):
        chosen = np.unique(penalties[mixtures == mixture])
        emphasis = search.mixtures[mixture][search.spaces]
        equations = moments.factor(training, emphasis, search.penalties[chosen[0]], dtype)
        for penalty in chosen:
            yield equations, search.penalties[penalty], (mixtures == mixture) & (penalties == penalty)


def _fit_all_rows(
    moments: BlockMoments, search: Search, mixtures: np.ndarray, penalties: np.ndarray
) -> np.ndarray:
    """(column, target): the weights on all blocks, with each target's chosen mixture and penalty."""
    blocks = list(range(len(moments.sums.counts)))
    covariance = moments.sums.joined_cross(blocks) / moments.sums.counts.sum()
    weights = np.zeros(covariance.shape)
    for equations, penalty, members in _group_by_choice(moments, blocks, search, mixtures, penalties, float):
        cells = np.ix_(equations.columns, np.flatnonzero(members))
        weights[cells] = equations.solve(covariance[cells], penalty)
    return weights


def _is_at_edge(explained: np.ndarray) -> np.ndarray:
    """Whether `explained` (target, penalty) is largest at an end of the grid, and still rising there."""
    if explained.shape[1] < 2:
        return np.zeros(len(explained), bool)
    best = explained.max(axis=1, keepdims=True)
    ends, neighbours = explained[:, [0, -1]], explained[:, [1, -2]]
    return ((ends == best) & (ends > 10 * _WORTHWHILE) & (ends - neighbours > _WORTHWHILE)).any(axis=1)
