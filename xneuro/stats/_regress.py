"""How each channel follows properties of the trials."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from xneuro._analysis.calls import each_subject, per_subject, recorded
from xneuro._analysis.circularity import warn_if_circular
from xneuro._analysis.levels import list_levels
from xneuro._analysis.spans import Window
from xneuro._analysis.trial_models import measure_duration, plan_slopes
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, as_list, column_of, is_missing
from xneuro._model.schema import Data, coordinate
from xneuro._model.subjects import subject_prefix
from xneuro._stats.linear import find_collinear
from xneuro.stats._measures import average_window, choose_trials, read_measure
from xneuro.stats._testing import Settings, leave_untested, run_tests

# Text with more values than this is likelier to be words, or numbers with a stray entry, than conditions.
_MOST_LEVELS = 12


@recorded("stats.regress")
def regress(
    data: Data,
    predictors: str | Sequence[str],
    *,
    window: Window | None = None,
    alternative: str = "two-sided",
    where: Where | None = None,
    half: str | None = None,
    correction: str = "auto",
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Regress the trials, at each channel and time, on columns such as a word's surprisal and duration.

    The fit is least squares with an intercept, so each slope is what its predictor adds to the others. The
    correction permutes the residuals of the model without that predictor (Freedman and Lane 1983). If trials
    overlap, or a predictor changes slowly or in blocks, blocks of trials are the units: t then uses the
    cluster-robust variance, and the correction flips the blocks' residuals (Cameron et al. 2008).

    Parameters
    ----------
    %(measure)s
    predictors : str or sequence of str
        Columns of the trials. A column of text gives a predictor for each value but the first in sorted order,
        named like ``condition[word-nonword]``. Trials that lack a value are left out, and logged.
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
        Lazy, on (subject, predictor, channel, time) and any other dimension but ``trial``: the slope ``beta`` in
        the data's units for each unit of the predictor, the partial correlation ``r``, ``t``, ``p_uncorrected``,
        ``p`` (corrected over the predictors too), ``significant`` and ``n_trials``. A predictor that does not vary
        in a patient is NaN there.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> trials.stats.regress(["surprisal", "duration"])["beta"].dims
    ('subject', 'predictor', 'channel', 'time')
    """
    settings = Settings(alternative, correction, permutations, alpha, seed)
    names = as_list(predictors)
    if not names or len(set(names)) < len(names):
        raise InputError(f"predictors={predictors!r} cannot be used. Name one or more columns, each once.")
    warn_if_circular(data, names, where, half)

    coded = each_subject(data, lambda part: _code_predictors(choose_trials(part, where, half), names))
    for name in names:
        if not any(columns[name] for columns in coded.values()):
            raise InputError(
                f"The predictor {name!r} is constant or missing in the trials that have all predictors, so it "
                "has no slope. Leave it out, or choose other trials."
            )
    labels = list(dict.fromkeys(label for name in names for found in coded.values() for label in found[name]))

    @per_subject
    def fit(part: Data) -> xr.Dataset:
        return _fit_subject(choose_trials(part, where, half), names, labels, window, settings)

    result = fit(data)
    return result if result["predictor"].values.tolist() == labels else result.sel(predictor=labels)


def _find_missing(trials: Data, names: Sequence[str]) -> np.ndarray:
    """(predictor, trial): where a column has no usable value."""
    columns = [column_of(trials, name, "trial") for name in names]
    return np.array([~np.isfinite(c) if c.dtype.kind == "f" else is_missing(c) for c in columns])


def _code_predictors(trials: Data, names: Sequence[str]) -> dict[str, dict[str, np.ndarray]]:
    """For each column, its predictors by label, as numbers for the complete trials. A constant one has none."""
    complete = ~_find_missing(trials, names).any(axis=0)
    coded: dict[str, dict[str, np.ndarray]] = {}
    for name in names:
        values = trials[name].values[complete]
        levels = list_levels(values)
        if len(levels) < 2:
            coded[name] = {}
        elif values.dtype.kind in "fiub":
            coded[name] = {name: values.astype(float)}
        elif len(levels) <= _MOST_LEVELS:
            coded[name] = {f"{name}[{level}-{levels[0]}]": 1.0 * (values == level) for level in levels[1:]}
        else:
            raise InputError(
                f"The column {name!r} holds text with {len(levels)} values, such as {listing(levels[-3:])}. "
                f"Give numbers, or at most {_MOST_LEVELS} conditions."
            )
    return coded


def _fit_subject(
    trials: Data, names: Sequence[str], labels: Sequence[str], window: Window | None, settings: Settings
) -> xr.Dataset:
    coded = _code_predictors(trials, names)
    columns = {label: column for found in coded.values() for label, column in found.items()}
    missing = _find_missing(trials, names)
    entries = _report_gaps(trials, names, missing, constant=[name for name in names if not coded[name]])
    if columns and missing.any():
        trials = trials.isel(trial=~missing.any(axis=0))
    measure = read_measure(trials)
    if window is not None:
        measure = average_window(measure, trials, "window", window, fill=True)

    if not columns:
        along = {"predictor": coordinate("predictor", "predictor", labels)}
        return drops.log(leave_untested(trials, measure, effect="beta", along=along), entries)

    design = np.column_stack(list(columns.values()))
    _check_design(list(columns), design)
    plans = plan_slopes(trials, measure_duration(trials), list(columns), design)
    along = {"predictor": coordinate("predictor", "predictor", list(columns))}
    return drops.log(run_tests(trials, measure, plans, settings, effect="beta", along=along), entries)


def _check_design(labels: Sequence[str], design: np.ndarray) -> None:
    if len(design) < len(labels) + 3:
        raise InputError(
            f"{len(design)} trials are too few for the predictors {listing(labels)}. Pass {len(labels) + 3} or more."
        )
    collinear = np.array(labels)[find_collinear(design)]
    if collinear.size:
        raise InputError(
            f"The predictors {listing(collinear)} are collinear: each follows from the others, so their slopes "
            "cannot be told apart. Leave one of them out."
        )


def _report_gaps(
    trials: Data, names: Sequence[str], missing: np.ndarray, constant: Sequence[str]
) -> list[drops.Entry]:
    """Warn of trials that lack a predictor and of predictors that do not vary, and give their entries of the log."""
    prefix = subject_prefix(trials)
    entries = []
    for name, lacking in zip(names, missing, strict=True):
        if lacking.any():
            warnings.warn(
                f"{prefix}{lacking.sum()} of {len(lacking)} trials have no {name}, and are left out.",
                stacklevel=2,
            )
            entries += [
                drops.entry("trial", trial, f"no {name}") for trial in trials["trial"].values[lacking]
            ]
    for name in constant:
        warnings.warn(f"{prefix}{name} does not vary, so this patient has no slope for it.", stacklevel=2)
        entries.append(drops.entry("note", name, "the predictor does not vary"))
    return entries
