"""The two tests of a change in PDC."""

import numpy as np

from xneuro._stats.permutation import max_statistic_p
from xneuro._stats.streams import stream
from xneuro.erc._changes import Changes
from xneuro.erc._fitting import Fit
from xneuro.erc._flips import Draws, flip_signs, orient
from xneuro.erc._peaks import Smoothing, find_peaks
from xneuro.erc._screening import Usable
from xneuro.erc._windows import TrialWindows

_DRAWS_AT_ONCE = 200
# Far above any level in use, so that p does not depend on the level.
_CANDIDATE_P = 0.5


def test_changes(
    usable: Usable,
    windows: TrialWindows,
    lag_p: np.ndarray,
    changes: Changes,
    *controls: Fit | Changes,
    n_channels: int,
    draws: Draws,
    alpha: float,
    smoothing: Smoothing,
) -> dict[str, np.ndarray | float]:
    """Task: the test's outputs, most on (condition, source, target, band) over all `n_channels`.

    `controls` alternate a fit and its changes. `lag_p` is what `compute_lag_p` gave, or is empty.
    """
    pairs = ~np.eye(len(usable.names), dtype=bool)
    groups = windows.find_ranks(usable)
    by_trial = np.array([changes.by_run[rank][:, pairs] for rank in range(len(usable.trials))])
    change = np.array([by_trial[ranks].mean(axis=0) for ranks in groups])
    courses = [changes.average_course(group, pairs) for group in range(len(groups))]

    if windows.relative:
        statistic, p = _shuffle_time(courses, windows, draws)
    else:
        for fitted, control in zip(controls[::2], controls[1::2], strict=True):
            assert isinstance(fitted, Fit) and isinstance(control, Changes)
            by_trial -= _pair_by_target(control, fitted)[..., pairs] / (len(controls) // 2)
        statistic, p = flip_signs(by_trial, usable, windows, draws)
        if lag_p.size:
            # The test of lags has already corrected over all pairs, so those that it leaves compete alone.
            is_candidate = lag_p[..., pairs] <= _CANDIDATE_P
            _, candidate_p = flip_signs(by_trial, usable, windows, draws, is_candidate)
            # It cannot tell a pair's two directions apart, so the weaker one still competes with all.
            leads = _find_leading(orient(statistic, draws.alternative), pairs)
            p = np.where(is_candidate & leads, candidate_p, p)
    by_pair = {"change": change, "statistic": statistic, "p": p}
    if lag_p.size:
        by_pair["p_lag"] = lag_p[..., pairs]
        by_pair["p"] = np.maximum(p, by_pair["p_lag"])

    # The peak of a fall is its trough.
    is_fall = (
        change < 0 if draws.alternative == "two-sided" else np.full(change.shape, draws.alternative == "less")
    )
    upright = [np.where(falls, -course, course) for course, falls in zip(courses, is_fall, strict=True)]
    by_pair["latency"], smoothed_over = find_peaks(upright, windows, smoothing, by_pair["p"] <= alpha)

    outputs: dict[str, np.ndarray | float] = {
        "smoothing": smoothed_over,
        "model_sfreq": windows.spectrum.sfreq,
    }
    sources, targets = usable.channels[np.array(np.nonzero(pairs))]
    for name, values in by_pair.items():
        matrix = np.full((len(groups), n_channels, n_channels, change.shape[1]), np.nan)
        matrix[:, sources, targets] = values.swapaxes(1, 2)
        outputs[name] = matrix
    return outputs


def _find_leading(evidence: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """(condition, 1, pair): whether a pair's best `evidence` (condition, band, pair) reaches its reverse's."""
    best = np.zeros((len(evidence), 1, *pairs.shape))
    best[..., pairs] = evidence.max(axis=1, keepdims=True)
    return (best >= best.mT)[..., pairs]


def _pair_by_target(control: Changes, fitted: Fit) -> np.ndarray:
    """(trial, band, source, target): for each target, the change of the run that held its own trial."""
    donors = fitted.series.donors
    assert donors is not None
    runs = np.array([control.by_run[run] for run in range(len(donors))])
    run_of_trial = np.argsort(donors, axis=0)
    return np.take_along_axis(runs, run_of_trial[:, None, None, :], axis=0)


def _shuffle_time(
    courses: list[np.ndarray], windows: TrialWindows, draws: Draws
) -> tuple[np.ndarray, np.ndarray]:
    """The test of Cometa et al.: shuffle time, and keep the maximum over pairs, by condition and band."""
    ratio = np.array([course[windows.inside].mean(axis=0, dtype=float) for course in courses])
    p = np.empty_like(ratio)
    for group, course in enumerate(courses):
        reached = ~np.isnan(course[:, 0, 0])
        window_mean = windows.inside[reached] / windows.inside.sum()
        rng = stream(draws.seed, "time", windows.group_names[group])
        shuffles = rng.permuted(np.tile(window_mean, (draws.permutations, 1)), axis=1)
        batches = np.split(shuffles, range(_DRAWS_AT_ONCE, draws.permutations, _DRAWS_AT_ONCE))
        for band in range(course.shape[1]):
            values = course[reached, band].astype(float)
            maxima = [orient(batch @ values - 1, draws.alternative).max(axis=1) for batch in batches]
            observed = orient(ratio[group, band] - 1, draws.alternative)
            p[group, band] = max_statistic_p(observed, np.concatenate(maxima))
    return ratio, p
