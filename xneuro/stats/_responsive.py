"""Which channels respond to the events."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.circularity import RESPONSE, warn_if_circular
from xneuro._analysis.spans import Window, trial_window
from xneuro._analysis.trial_models import plan_mean
from xneuro._model.events import Where
from xneuro._model.schema import Data
from xneuro.stats._measures import average_window, choose_trials, read_measure
from xneuro.stats._testing import Settings, run_tests


@analysis("stats.responsive")
def responsive(
    data: Data,
    *,
    baseline: Window = (None, 0),
    window: Window = (0, None),
    alternative: str = "two-sided",
    where: Where | None = None,
    half: str | None = None,
    correction: str = "fdr",
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Find the channels whose mean in a window differs from their baseline.

    Each trial gives one number, its mean in `window` less its mean in `baseline`, and Student's t tests these
    against zero. If trials overlap in time, blocks of neighbouring trials are the units instead.

    Parameters
    ----------
    %(measure)s
    %(trial_baseline)s
    window : (float or str, float or str), default (0, None)
        The times of the response, given like `baseline`.
    %(alternative)s
    %(where)s
    %(half)s
    correction : {"fdr", "max", "cluster", "none"}, default "fdr"
        How to correct over a patient's channels: by the false discovery rate, or by flipping the trials' signs
        and taking the largest t, or the largest cluster along frequency.
    %(trial_permutations)s
    %(corrected_alpha)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, channel) and any other dimension but ``trial`` and ``time``: ``change`` in the data's
        units, ``t``, ``p_uncorrected``, ``p``, ``significant`` and ``n_trials``.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> trials.stats.responsive(baseline=(-0.5, 0), window=(0.1, 0.6))["significant"].dims
    ('subject', 'channel')
    """
    settings = Settings(alternative, correction, permutations, alpha, seed)
    warn_if_circular(data, [RESPONSE], where, half)
    trials = choose_trials(data, where, half)
    measure = read_measure(trials)

    during = average_window(measure, trials, "window", window)
    before = average_window(measure, trials, "baseline", baseline)
    change = during.copy(data=during.data - before.data)

    ends = np.hstack([trial_window(trials, "window", window), trial_window(trials, "baseline", baseline)])
    duration = float(np.nanmax(ends) - np.nanmin(ends))
    return run_tests(trials, change, [plan_mean(trials, duration)], settings)
