"""Where two conditions differ."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.calls import each_subject, per_subject, recorded
from xneuro._analysis.circularity import warn_if_circular
from xneuro._analysis.design import note_design
from xneuro._analysis.levels import check_two_levels, list_levels
from xneuro._analysis.spans import Window
from xneuro._analysis.trial_models import measure_duration, plan_difference
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.events import Where, column_of, is_among, is_missing
from xneuro._model.schema import Data
from xneuro._model.subjects import subject_prefix
from xneuro.stats._measures import average_window, choose_trials, read_measure
from xneuro.stats._testing import Settings, leave_untested, run_tests

_FEWEST_TRIALS = 2


@recorded("stats.contrast")
def contrast(
    data: Data,
    *,
    by: str = "condition",
    levels: Sequence[Any] | None = None,
    window: Window | None = None,
    alternative: str = "two-sided",
    where: Where | None = None,
    half: str | None = None,
    correction: str = "auto",
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Test at each time whether two conditions differ.

    The statistic is Welch's t, and the correction deals the conditions to the trials anew (Maris and Oostenveld
    2007). If conditions came in blocks, or trials overlap, blocks of trials are the units. With under eight
    blocks of conditions no test can tell them from slow drift, and the call warns.

    Parameters
    ----------
    %(measure)s
    by : str, default "condition"
        The column of the trials that holds the conditions.
    levels : (value, value), optional
        The two conditions; the result is the first less the second. By default the column's two values, sorted.
    %(mean_window)s
    %(alternative)s
    %(where)s
    %(half)s
    %(trial_correction)s
    %(trial_permutations)s
    %(corrected_alpha)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, channel, time) and any other dimension but ``trial``: ``change`` in the data's units,
        ``t``, ``p_uncorrected``, ``p``, ``significant`` and ``n_trials``. A patient who lacks a condition is NaN,
        and so is a time that under ten of a condition's trials reach, and under half of them.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> trials.stats.contrast(by="condition", levels=("word", "nonword"))["change"].dims
    ('subject', 'channel', 'time')
    """
    settings = Settings(alternative, correction, permutations, alpha, seed)
    warn_if_circular(data, [by], where, half)
    labels = each_subject(data, lambda part: column_of(choose_trials(part, where, half), by, "trial"))
    all_labels = np.concatenate(list(labels.values()))
    pair = check_two_levels(by, list_levels(all_labels) if levels is None else levels, all_labels)
    if not any(_has_both(column, pair) for column in labels.values()):
        raise InputError(
            f"No patient has {_FEWEST_TRIALS} trials each of {pair[0]!r} and {pair[1]!r}. Choose other levels."
        )

    @per_subject
    def compare(part: Data) -> xr.Dataset:
        return _compare_levels(choose_trials(part, where, half), by, pair, window, settings)

    return compare(data)


def _has_both(labels: np.ndarray, levels: tuple[Any, Any]) -> bool:
    return all(is_among(labels, [level]).sum() >= _FEWEST_TRIALS for level in levels)


def _compare_levels(
    trials: Data, by: str, levels: tuple[Any, Any], window: Window | None, settings: Settings
) -> xr.Dataset:
    labels = trials[by].values
    unlabelled = trials["trial"].values[is_missing(labels)]
    has_both = _has_both(labels, levels)
    if has_both:
        trials = trials.isel(trial=is_among(labels, levels))
    measure = read_measure(trials)
    if window is not None:
        measure = average_window(measure, trials, "window", window, fill=True)

    if not has_both:
        reason = f"under {_FEWEST_TRIALS} trials of {levels[0]!r} or of {levels[1]!r}"
        warnings.warn(f"{subject_prefix(trials)}There are {reason}, so this patient is NaN.", stacklevel=2)
        return drops.log(leave_untested(trials, measure), [drops.entry("note", by, reason)])

    plan = plan_difference(trials, measure_duration(trials), by, is_among(trials[by].values, levels[:1]))
    result = run_tests(trials, measure, [plan], settings)
    result["change"].attrs["long_name"] = f"{levels[0]} − {levels[1]}"
    result = note_design(result, f"The difference is {levels[0]} less {levels[1]}.")
    return drops.log(result, [drops.entry("trial", trial, f"no {by}") for trial in unlabelled])
