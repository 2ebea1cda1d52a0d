"""Fit and test the models of a batch of channels, on arrays."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xneuro._analysis.screening import has_signal, varies
from xneuro._kernels.banded_ridge import Search, cross_validate_banded
from xneuro._kernels.block_moments import LaggedRegressors, PlainRegressors, Regressors
from xneuro._kernels.ridge import blocks
from xneuro._kernels.stretches import alike_rows, stretches
from xneuro._model.errors import InputError
from xneuro._stats.permutation import max_statistic_p, permutation_p
from xneuro._stats.refit_flips import score_flips
from xneuro._stats.streams import stream

# The test flips about this many pieces. More give more power, but neighbouring pieces are only independent if
# each holds several events, or spans of lags.
_FEW_PIECES, _MANY_PIECES = 15, 30
_SPANS_A_PIECE = 4
_RANK_KNOTS = 65
_FEWEST_ROWS_A_PIECE = 2
# Targets that miss different rows each need their own decompositions. Past this many sets of rows, those that
# miss no more than this share are fitted together.
_MOST_PATTERNS = 4
_SMALL_SHARE = 0.05


class EncodingPlan(NamedTuple):
    """The options of a fit, as the tasks need them."""

    search: Search
    n_folds: int
    gap: float  # between folds, in the unit of the rows' times
    permutations: int
    seed: int
    prefix: str
    n_pieces: int = _FEW_PIECES

    @property
    def pieces_a_fold(self) -> int:
        return max(2, -(-self.n_pieces // self.n_folds))


class Rows(NamedTuple):
    """The samples or the trials of a fit, in order of time."""

    times: np.ndarray
    usable: np.ndarray  # which have every feature
    active: np.ndarray  # which have a feature that is not 0


def cut_pieces(rows: Rows, plan: EncodingPlan) -> np.ndarray | None:
    """The piece of each row; −1 if it is not usable. None if the rows are too few.

    Pieces hold equally many active rows, so a task that fills only a part of the recording is in every fold.
    The rows within `plan.gap` before the next fold make one more piece, which no fold trains or tests on.
    """
    times, usable, active = rows
    folds = _share_out(usable, active, plan.n_folds)
    n_pieces = plan.n_folds * plan.pieces_a_fold
    pieces = np.where(usable, n_pieces, -1)
    for fold in range(plan.n_folds):
        next_start = times[folds == fold + 1].min(initial=np.inf)
        kept = (folds == fold) & (times < next_start - plan.gap)
        has_too_few = (kept & active).sum() < _FEWEST_ROWS_A_PIECE * plan.pieces_a_fold
        if has_too_few or np.ptp(times[kept]) < plan.gap:
            return None
        pieces[kept] = fold * plan.pieces_a_fold + _share_out(kept, active, plan.pieces_a_fold)[kept]
    return pieces


def _share_out(rows: np.ndarray, active: np.ndarray, count: int) -> np.ndarray:
    """Cut the mask `rows` into `count` runs. A row that is not active goes with the active one before it."""
    numbers = np.maximum.accumulate(blocks(rows & active, count))
    return np.where(rows, np.maximum(numbers, 0), -1)


def fit_recording(
    signal: np.ndarray,
    features: np.ndarray,
    segments: np.ndarray,
    first_lag: int,
    n_lags: int,
    plan: EncodingPlan,
) -> dict[str, np.ndarray]:
    """The outputs for `signal` (channel, time), from `features` (feature, time) at earlier times."""
    last_lag = first_lag + n_lags - 1
    usable = np.zeros(signal.shape[1], dtype=bool)
    for _, start, stop in stretches(features.sum(axis=0, keepdims=True), segments):
        usable[start + max(last_lag, 0) : max(0, stop + min(first_lag, 0))] = True

    # Row t of the regressors starts at the feature's sample t − last_lag.
    standard, scales = _standardise(features)
    margin = max(abs(first_lag), abs(last_lag))
    padded = np.pad(standard, ((0, 0), (margin, margin)))
    regressors = LaggedRegressors(padded[:, margin - last_lag :][:, : len(usable) + n_lags - 1], n_lags)

    is_nonzero = np.pad((features != 0).any(axis=0), margin)[margin - last_lag :]
    active = np.convolve(is_nonzero, np.ones(n_lags), "valid")[: len(usable)] > 0
    rows = Rows(np.arange(len(usable), dtype=float), usable, active)
    found = _fit_targets(regressors, signal, rows, plan)
    by_lag = found["weights"].reshape(len(signal), n_lags, len(features))[:, ::-1]
    found["weights"] = (by_lag / scales).swapaxes(1, 2)
    return found


def fit_trials(
    signal: np.ndarray, features: np.ndarray, order: np.ndarray, zeros: np.ndarray, plan: EncodingPlan
) -> dict[str, np.ndarray]:
    """The outputs for `signal` (channel, time, trial), from `features` (feature, trial).

    `order` holds the trials' positions in order of time, and `zeros` their times in that order.
    """
    n_channels, n_times, _ = signal.shape
    features = features[:, order]
    standard, scales = _standardise(features)
    targets = signal.reshape(n_channels * n_times, -1)[:, order]
    usable = np.isfinite(features).all(axis=0)

    found = _fit_targets(PlainRegressors(standard.T), targets, Rows(zeros, usable, usable), plan)
    found["weights"] /= scales
    outputs = {
        name: np.moveaxis(v.reshape(n_channels, n_times, *v.shape[1:]), 1, -1) for name, v in found.items()
    }
    outputs["largest"] = outputs["largest"].max(axis=-1)
    return outputs


def _standardise(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Features of unit size, with 0 for what is missing or constant, and their SDs.

    This only conditions the arithmetic: each model is centred and scaled by its own training rows.
    """
    standard, scales = np.zeros(features.shape), np.ones(len(features))
    for row, feature in enumerate(features.astype(float)):
        if varies(feature):
            finite = np.isfinite(feature)
            scales[row] = feature[finite].std()
            standard[row, finite] = (feature[finite] - feature[finite].mean()) / scales[row]
    return standard, scales


def _fit_targets(
    regressors: Regressors, targets: np.ndarray, rows: Rows, plan: EncodingPlan
) -> dict[str, np.ndarray]:
    """The outputs on (target, ...), from `targets` (target, row). One with too few rows is NaN."""
    _check_usable(rows, plan)
    if _holds_many_pieces(rows, plan):
        plan = plan._replace(n_pieces=_MANY_PIECES)
    n_spaces = plan.search.mixtures.shape[1]
    shapes = {
        **dict.fromkeys(["r", "r2", "statistic", "p_uncorrected"], ()),
        **dict.fromkeys(["unique", "penalty"], (n_spaces,)),
        "weights": (regressors.n_columns,),
    }
    found = {name: np.full((len(targets), *shape), np.nan) for name, shape in shapes.items()}
    found["at_edge"] = np.zeros(len(targets), dtype=bool)
    found["n_used"] = np.zeros(len(targets))
    found["largest"] = np.full((len(targets), plan.permutations), -np.inf, np.float32)

    for members, present in _group_by_missing(targets, rows.usable):
        pieces = cut_pieces(rows._replace(usable=present), plan)
        if pieces is None:
            continue
        values = np.where(np.isfinite(targets[members]) & present, targets[members], np.float32(np.nan))
        found["n_used"][members] = np.count_nonzero(~np.isnan(values), axis=1)
        # Squares of volts could fall out of float32's range.
        sizes = np.nanmax(values, axis=1) - np.nanmin(values, axis=1)
        values -= np.nanmean(values, axis=1, keepdims=True)
        values /= sizes[:, None]
        by_row = np.ascontiguousarray(values.T)
        ranks = np.ascontiguousarray(_rank_samples(values).T) if plan.permutations else None
        fit = cross_validate_banded(regressors, by_row, pieces, plan.n_folds, plan.search, ranks)

        found["r"][members] = np.ma.masked_invalid(fit.r).mean(axis=0).filled(np.nan)
        found["r2"][members] = fit.explained[0]
        found["unique"][members] = (fit.explained[0] - fit.explained[1:]).T
        found["penalty"][members] = fit.penalties.T
        found["weights"][members] = (fit.weights * sizes).T
        found["at_edge"][members] = fit.at_edge
        if plan.permutations:
            scores = score_flips(fit.contributions, plan.n_folds, _draw_signs(plan))
            found["statistic"][members] = scores[0]
            found["p_uncorrected"][members] = permutation_p(scores[0], scores[1:])
            found["largest"][members] = np.nan_to_num(scores[1:], nan=-np.inf).T
    return found


def _rank_samples(targets: np.ndarray) -> np.ndarray:
    """Each target's values as their quantiles, from −0.5 to 0.5, by interpolation. NaN stays.

    Flipping signs assumes a symmetric distribution. Amplitudes are skewed, and their ranks are not.
    """
    ranks = np.full_like(targets, np.nan)
    for row, target in enumerate(targets):
        present = np.flatnonzero(~np.isnan(target))
        # Interpolation is much quicker when its input is in order.
        order = present[np.argsort(target[present])]
        ordered = target[order]
        knots = np.linspace(0, len(ordered) - 1, _RANK_KNOTS).round().astype(int)
        ranks[row, order] = np.interp(ordered, ordered[knots], knots / (len(ordered) - 1) - 0.5)
    return ranks


def _holds_many_pieces(rows: Rows, plan: EncodingPlan) -> bool:
    """Whether enough active rows lie further than `plan.gap` apart."""
    times = rows.times[rows.usable & rows.active]
    position = 0
    for _ in range(_MANY_PIECES * _SPANS_A_PIECE):
        if position == len(times):
            return False
        position = int(np.searchsorted(times, times[position] + plan.gap, side="right"))
    return cut_pieces(rows, plan._replace(n_pieces=_MANY_PIECES)) is not None


def _check_usable(rows: Rows, plan: EncodingPlan) -> None:
    cause = (
        f"{plan.prefix}only {rows.usable.sum()} of {len(rows.usable)} samples or trials have every feature"
    )
    remedy = "Fill in the features' NaN, or pick the events that have them with where=."
    if cut_pieces(rows, plan) is None:
        if cut_pieces(rows._replace(active=rows.usable), plan) is None:
            raise InputError(f"{cause}, too few for {plan.n_folds} folds. {remedy}")
        raise InputError(
            f"{plan.prefix}the features are 0 nearly throughout, which leaves too little for {plan.n_folds} folds. "
            "Give more events, or other features."
        )
    if rows.usable.mean() < 0.5:
        warnings.warn(f"{cause}, and the rest are left out. {remedy}", stacklevel=1)


def _group_by_missing(targets: np.ndarray, usable: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Sets of targets that are fitted together, each with the mask of its rows. Flat targets are in none."""
    present = np.isfinite(targets) & usable
    live = np.flatnonzero(has_signal(np.where(present, targets, np.float32(np.nan))))
    groups = [live[rows] for _, rows in alike_rows(present[live])] if live.size else []
    if len(groups) > _MOST_PATTERNS:
        common = present[live].any(axis=0)
        is_nearly_whole = present.sum(axis=1) >= (1 - _SMALL_SHARE) * common.sum()
        together = live[is_nearly_whole[live]]
        groups = [members for members in groups if not is_nearly_whole[members[0]]]
        if together.size:
            yield together, common
    for members in groups:
        yield members, present[members[0]]


def _draw_signs(plan: EncodingPlan) -> np.ndarray:
    """(1 + draw, piece), the same for every channel and time. The first row flips nothing."""
    n_pieces = plan.n_folds * plan.pieces_a_fold
    signs = stream(plan.seed, "encoding flips").choice([-1.0, 1.0], (plan.permutations, n_pieces))
    return np.vstack([np.ones(n_pieces), signs])


def correct_by_largest(statistic: np.ndarray, largest: np.ndarray) -> dict[str, np.ndarray]:
    """The family-wise p, from each channel's `largest` statistic in each draw."""
    # The draws were kept in float32, and one that flips nothing must still reach the observed value.
    return {"p": max_statistic_p(statistic.astype(np.float32), largest.max(axis=0))}
