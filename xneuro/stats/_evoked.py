"""When each channel departs from its baseline."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.circularity import RESPONSE, warn_if_circular
from xneuro._analysis.spans import Window
from xneuro._analysis.trial_models import measure_duration, plan_mean
from xneuro._model.events import Where
from xneuro._model.schema import Data
from xneuro.stats._measures import average_window, choose_trials, read_measure
from xneuro.stats._testing import Settings, run_tests


@analysis("stats.evoked")
def evoked(
    data: Data,
    *,
    baseline: Window | None = (None, 0),
    alternative: str = "two-sided",
    where: Where | None = None,
    half: str | None = None,
    correction: str = "auto",
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Test at each time whether the trials differ from their baseline.

    Each trial loses its own mean over `baseline`, and Student's t tests what is left against zero. The correction
    flips the signs of whole trials, or of blocks of them if they overlap (Maris and Oostenveld 2007). A
    significant cluster shows that there is a response, and not exactly when it starts.

    In skewed values, such as an amplitude with bursts, t overstates changes away from the long tail. Both p-values
    then allow for that (Hall 1992), and ``t`` stays Student's.

    Parameters
    ----------
    %(measure)s
    baseline : (float or str, float or str) or None, default (None, 0)
        The times that each trial is compared with: seconds, or columns of times. An end of None is the epoch's
        edge. With ``baseline=None`` the values are tested against zero as they are.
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
        ``t``, ``p_uncorrected``, ``p``, ``significant`` and ``n_trials``. A time that under ten trials reach, and
        under half of them, is NaN.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> trials.stats.evoked(baseline=(-0.5, 0))["change"].dims
    ('subject', 'channel', 'time')
    """
    settings = Settings(alternative, correction, permutations, alpha, seed)
    warn_if_circular(data, [RESPONSE], where, half)
    trials = choose_trials(data, where, half)
    measure = read_measure(trials)
    if baseline is not None:
        before = average_window(measure, trials, "baseline", baseline)
        measure = measure.copy(data=measure.data - before.data[..., None])
    return run_tests(trials, measure, [plan_mean(trials, measure_duration(trials))], settings)
