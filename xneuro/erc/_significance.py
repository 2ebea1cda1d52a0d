"""The two tests of a change in PDC, and the latency of its peak."""

from typing import Literal

import numpy as np

from xneuro._stats.permutation import max_statistic_p
from xneuro._stats.sign_flips import flipped_maxima, t_statistic
from xneuro._stats.streams import stream
from xneuro.erc._changes import Changes, TrialWindows
from xneuro.erc._fitting import Fit
from xneuro.erc._screening import Usable

Alternative = Literal["greater", "less", "two-sided"]
Smoothing = int | Literal["knee"]

WIDEST_SMOOTHING = 31

_DRAWS_AT_ONCE = 200


def test_changes(
    usable: Usable,
    changes: Changes,
    *controls: Fit | Changes,
    design: TrialWindows,
    channels: int,
    alternative: Alternative,
    permutations: int,
    alpha: float,
    smoothing: Smoothing,
    seed: int,
) -> dict[str, np.ndarray]:
    """Each output on (condition, source, target, band). `controls` alternate a fit and its changes."""
    d = len(usable.names)
    pairs = ~np.eye(d, dtype=bool)
    groups = design.ranks(usable)
    own = np.array([changes.by_run[rank][:, pairs] for rank in range(len(usable.trials))])
    change = np.array([own[ranks].mean(axis=0) for ranks in groups])
    courses = [
        changes.totals[g][..., pairs]
        / np.where(changes.counts[g], changes.counts[g], np.nan).astype("f4")[:, None, None]
        for g in range(len(groups))
    ]
    sign = -1 if alternative == "less" else 1
    if design.relative:
        statistic, p = _against_time(courses, design, alternative, permutations, seed)
    else:
        for fitted, control in zip(controls[::2], controls[1::2], strict=True):
            assert isinstance(fitted, Fit) and isinstance(control, Changes)
            own -= _by_target_trial(control, fitted)[..., pairs] / (len(controls) // 2)
        by_group = [own[ranks].reshape(len(ranks), -1) for ranks in groups]
        statistic = np.array([t_statistic(values) for values in by_group]).reshape(change.shape)
        maxima = [
            flipped_maxima(
                sign * values,
                stream(seed, "signs", name).choice([-1.0, 1.0], (permutations, len(values))),
                two_sided=alternative == "two-sided",
            )
            for name, values in zip(design.group_names, by_group, strict=True)
        ]
        p = max_statistic_p(_extremity(statistic, alternative), np.max(maxima, axis=0))
    direction = np.where(change < 0, -1, 1) if alternative == "two-sided" else np.full(change.shape, sign)
    oriented = [
        course * own_direction.astype("f4") for course, own_direction in zip(courses, direction, strict=True)
    ]
    latency = _latencies(oriented, design, smoothing, p <= alpha)
    sources, targets = (usable.channels[rows] for rows in np.nonzero(pairs))
    outputs = {}
    for name, by_pair in {"change": change, "statistic": statistic, "p": p, "latency": latency}.items():
        outputs[name] = np.full((len(groups), channels, channels, change.shape[1]), np.nan)
        outputs[name][:, sources, targets] = by_pair.swapaxes(1, 2)
    return outputs


def _extremity(departure: np.ndarray, alternative: Alternative) -> np.ndarray:
    if alternative == "two-sided":
        return np.abs(departure)
    return -departure if alternative == "less" else departure


def _by_target_trial(control: Changes, fitted: Fit) -> np.ndarray:
    """(trial, band, source, target): for each target, the change of the run that held its own trial."""
    donors = fitted.series.donors
    assert donors is not None
    runs = np.array([control.by_run[run] for run in range(len(donors))])
    return np.take_along_axis(runs, np.argsort(donors, axis=0)[:, None, None, :], axis=0)


def _against_time(
    courses: list[np.ndarray], design: TrialWindows, alternative: Alternative, permutations: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The test of Cometa et al.: shuffle time, and keep the maximum over pairs, by condition and band."""
    statistic = np.array([course[design.inside].mean(axis=0, dtype=float) for course in courses])
    p = np.empty_like(statistic)
    for group, course in enumerate(courses):
        reached = ~np.isnan(course[:, 0, 0])
        window = design.inside[reached] / design.inside.sum()
        rng = stream(seed, "time", design.group_names[group])
        draws = rng.permuted(np.tile(window, (permutations, 1)), axis=1)
        for band in range(course.shape[1]):
            values = course[reached, band].astype(float)
            batches = np.split(draws, range(_DRAWS_AT_ONCE, permutations, _DRAWS_AT_ONCE))
            maxima = np.concatenate([_extremity(b @ values - 1, alternative).max(axis=1) for b in batches])
            p[group, band] = max_statistic_p(_extremity(statistic[group, band] - 1, alternative), maxima)
    return statistic, p


def _latencies(
    courses: list[np.ndarray], design: TrialWindows, smoothing: Smoothing, found: np.ndarray
) -> np.ndarray:
    """The time within the window of each smoothed course's highest value."""
    reached = np.all([~np.isnan(course[:, 0, 0]) for course in courses], axis=0)
    courses = [course[reached] for course in courses]
    if smoothing == "knee":
        chosen = found if found.any() else ~found
        smoothing = knee(np.concatenate([c[:, own] for c, own in zip(courses, chosen, strict=True)], axis=1))
    rows = _smoother(int(reached.sum()), smoothing)[design.inside[reached]].astype(np.float32)
    return np.array([design.grid[design.inside][np.tensordot(rows, c, 1).argmax(axis=0)] for c in courses])


def _smoother(n: int, length: int) -> np.ndarray:
    """Savitzky–Golay smoothing of order 2 as a matrix, over as much of `length` as `n` samples allow."""
    from scipy.signal import savgol_filter

    length = min(length, n - 1 + n % 2)
    return savgol_filter(np.eye(n), length, 2, axis=0) if length > 3 else np.eye(n)


def knee(courses: np.ndarray) -> int:
    """The smoothing length at the knee of Σ |smoothed − raw| over `courses` (time, course).

    The knee is where that curve stands highest above its chord.
    """
    lengths = np.arange(3, max(3, min(WIDEST_SMOOTHING, len(courses))) + 1, 2)
    residual = np.array([np.abs(_smoother(len(courses), int(n)) @ courses - courses).sum() for n in lengths])
    return int(lengths[np.argmax(residual - np.linspace(residual[0], residual[-1], len(lengths)))])
