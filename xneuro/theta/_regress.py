"""Predict a sound or the task's state from a band's lagged activity."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.design import note_design
from xneuro._analysis.options import check_between, check_choice, check_count, check_level, check_pair
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.screening import varies
from xneuro._analysis.spans import Window, lag_samples
from xneuro._analysis.verdicts import add_significance
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError
from xneuro._model.events import Where
from xneuro._model.recording import signal_of
from xneuro._model.schema import SIGNAL_UNITS, coordinate, text_array
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import one_task
from xneuro._model.timing import segments_of, sfreq_of
from xneuro._stats.permutation import permutation_p, two_sided_p
from xneuro._stats.shifts import studentised_max_p
from xneuro.theta._bands import THETA, Band, Feature, with_feature
from xneuro.theta._cycles import find_cycle, flip_cycles
from xneuro.theta._folds import RegressionPlan, cross_validate
from xneuro.theta._targets import Form, Series, Target, TargetOptions, build_target, resample_rows

_CHANNELS_A_TASK = 8
# Each two folds meet twice in the mean r, with training and test swapped, and the two terms agree. Shifting
# the target or flipping cycles under fixed predictions makes them independent, which halves the variance.
_WIDENING = math.sqrt(2)


@analysis("theta.regress")
def regress(
    data: xr.Dataset,
    target: Series | Mapping[str, Series] | None = None,
    *,
    form: Form = "envelope",
    where: Where | None = None,
    window: Window | None = None,
    during: Where | None = None,
    margin: float = 0.5,
    band: Band | None = THETA,
    feature: Feature = "envelope",
    lags: tuple[float, float] = (0.0, 0.5),
    sfreq: float = 100.0,
    folds: int = 5,
    train: Literal["rest", "one"] = "rest",
    per_channel: bool = False,
    n_channels: int | None = None,
    estimator: Literal["ridge", "boosting"] = "ridge",
    penalty: float | None = None,
    null: Literal["auto", "shifts", "cycles", "folds"] = "auto",
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Predict a sound, or the task's state, from a band's lagged envelope or activity.

    The recording is cut into contiguous folds, and each is predicted by a model that has not seen it. To use
    only some contacts, choose them with `prep.keep` first.

    Parameters
    ----------
    %(recording)s
    target : str, array or dict, optional
        An aux channel's name, by default the one sound channel; "task", which is 1 during events and else 0;
        or a series with a value for each sample. A DataArray's `time` must be the data's. A dict by subject,
        or a DataArray on `subject`, gives each patient their own.
    form : {"envelope", "waveform"}, default "envelope"
        What is predicted of a sound. Channels of kind "envelope" or "trigger" are taken as they are.
    where : dict, optional
        For "task": which events count as on; by default all.
    window : (start, stop), optional
        For "task" and `during`: from when to when after its onset an event lasts, in seconds or as columns of
        times. The default is (0, "duration").
    during : dict, optional
        Model only the time around these events, chosen as by `where`; ``{}`` takes all events. By default the
        whole recording is modelled.
    margin : float, default 0.5
        Seconds that `during` keeps before and after each event.
    band : (float, float) or None, default (4, 8)
        The band's edges in Hz. With None the signal is used as it is.
    feature : {"envelope", "activity"}, default "envelope"
        The band's amplitude, or its filtered wave.
    lags : (float, float), default (0, 0.5)
        The signal from this many seconds after a moment to that many predicts the target at that moment.
        Use negative lags for activity that leads the sound, as in speaking.
    sfreq : float, default 100
        The rate of the model in Hz.
    folds : int, default 5
        The number of blocks. A span of lags is left out between training and test.
    train : {"rest", "one"}, default "rest"
        Each block is tested after training on the rest; or, as Jaquet does, it trains and the rest is tested.
    per_channel : bool, default False
        Fit each channel alone. Results gain `channel`, and `p` is family-wise, beside `p_uncorrected`.
    n_channels : int, optional
        Use only this many channels: those that correlate most with the target in each training set.
    estimator : {"ridge", "boosting"}, default "ridge"
        Ridge regression, or gradient-boosted trees, which are nonlinear.
    penalty : float, optional
        Ridge's penalty, relative to each channel's variance. By default it is chosen in each training set.
    null : {"auto", "shifts", "cycles", "folds"}, default "auto"
        "shifts" slides the target against the predictions, which has little power if the target repeats at a
        fixed pace. "cycles" tests the correlations within each of its cycles against 0, by flipping signs.
        "auto" takes "cycles" for such a target, and else "shifts". "folds" is Jaquet's uncorrected test: the
        mean r over its SD across folds, taken as z.
    permutations : int, default 1000
        The number of shifts or flips.
    alpha : float, default 0.05
        The level of the test.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy: ``r`` on (subject, fold); ``mean_r``, ``p`` and ``significant``; the held-out ``prediction`` and
        the ``observed`` target on time; and for ridge ``weights`` on (fold, channel, lag) and ``penalty``.
        ``cycle`` is the length in seconds of the cycles that were tested, else NaN. A fold in which the target
        never changes has no r: `xn.drop_log` names it, and ``mean_r`` is over the others.

    References
    ----------
    Jaquet (2018), Theta waves in speech perception, imagination and production. Université de Lausanne.

    Examples
    --------
    >>> study = xn.simulate.repetition(subjects=2, trials=8)
    >>> study.theta.regress("AUDIO", during={"condition": "heard"})["r"].dims
    ('subject', 'fold')
    """
    signal_of(data, "continuous")
    check_between("sfreq", sfreq)
    check_choice("null", null, ["auto", "shifts", "cycles", "folds"])
    first_lag, n_lags = lag_samples(lags, sfreq)
    plan = RegressionPlan(first_lag, n_lags, folds, train, estimator, penalty, n_channels, permutations, seed)
    _check_plan(plan, per_channel)
    check_level(permutations, alpha)
    if band is not None and feature == "activity" and check_pair("band", band)[1] > sfreq / 2:
        raise InputError(
            f"Activity up to {band[1]:g} Hz is above the Nyquist frequency of a model at {sfreq:g} Hz. "
            'Use feature="envelope", or raise sfreq.'
        )

    filtered = data if band is None else with_feature(data, band, feature)
    features, times = resample_rows(signal_of(filtered), data, sfreq)
    if len(times) < plan.fewest + plan.gap:
        raise InputError(
            f"The recording lasts {len(times) / sfreq:.3g} s, and {folds} folds with these lags need "
            f"{(plan.fewest + plan.gap) / sfreq:.3g} s. Use fewer folds or shorter lags."
        )

    axis = data.drop_dims("time").assign_coords(time=coordinate("time", "time", times))
    goal = build_target(data, axis, TargetOptions(target, form, where, window, during, margin))
    prefix = subject_prefix(data)
    observed = one_task(
        _check_target, goal.values, shape=times.shape, dtype=np.float32, name=prefix + goal.name
    )
    cycle = one_task(_choose_cycle, observed, shape=(), dtype=float, sfreq=sfreq, null=null)
    fits = _fit_models(features, observed, cycle, axis, plan, per_channel, prefix)

    coords: dict[Hashable, Any] = coords_on(data, "channel")
    coords["time"] = axis["time"].variable
    coords["fold"] = coordinate("fold", "fold", np.arange(folds))
    if estimator == "ridge":
        coords["lag"] = coordinate("lag", "lag", (plan.first_lag + np.arange(plan.lags)) / sfreq)
    result = xr.Dataset(_label_fits(fits, plan, per_channel, null, prefix), coords)
    result["observed"] = ("time", observed, {"units": "1"})
    result["cycle"] = ((), cycle, {"units": "s"})
    correction = "max" if per_channel and null != "folds" else "none"
    result = add_significance(result, correction=correction, alpha=alpha)

    if null == "auto" and goal.known is not None and np.isfinite(find_cycle(goal.known, sfreq)):
        result = note_design(
            result, "The task repeated at a fixed pace, so its cycles were the test's units."
        )
    return _log_drops(drops.carry_over(filtered, result), fits, goal, whole=during is None)


def _check_plan(plan: RegressionPlan, per_channel: bool) -> None:
    check_count("folds", plan.folds, 2)
    check_count("permutations", plan.permutations, 2)
    check_choice("train", plan.train, ["rest", "one"])
    check_choice("estimator", plan.estimator, ["ridge", "boosting"])
    if plan.penalty is not None:
        check_between("penalty", plan.penalty)
        if plan.estimator != "ridge":
            raise InputError('Only estimator="ridge" has a penalty. Leave penalty out.')
    if plan.n_channels is not None:
        check_count("n_channels", plan.n_channels)
        if per_channel:
            raise InputError("n_channels chooses channels for a joint model. Leave it or per_channel out.")


def _check_target(target: np.ndarray, name: str) -> np.ndarray:
    if not varies(target):
        raise InputError(
            f"{name} is constant or missing throughout, so there is nothing to predict. "
            "Choose another target, or a part of the recording in which it changes."
        )
    return target


def _choose_cycle(target: np.ndarray, sfreq: float, null: str) -> np.ndarray:
    """The seconds of the cycles to test, or NaN for another test."""
    by_cycles = null in ("auto", "cycles")
    return np.array(find_cycle(target, sfreq, always=null == "cycles") if by_cycles else np.nan)


def _fit_models(
    features: da.Array,
    target: da.Array,
    cycle: da.Array,
    axis: xr.Dataset,
    plan: RegressionPlan,
    per_channel: bool,
    prefix: str,
) -> dict[str, xr.Variable]:
    """What `cross_validate` gives, along a first dimension `model`: one model, or one for each channel."""
    if per_channel:
        by_model = features.rechunk({0: _CHANNELS_A_TASK}, method="tasks")[:, None]
    else:
        by_model = features.rechunk({0: -1}, method="tasks")[None]
    return map_kernel(
        _fit_model,
        xr.Variable(("model", "channel", "time"), by_model),
        target,
        cycle,
        over=["model"],
        outputs={
            "r": Output(("fold",)),
            "statistic": Output(("draw",)),
            "penalty": Output(("fold",)),
            "weights": Output(("fold", "channel", "lag"), f"1/{SIGNAL_UNITS}"),
            "prediction": Output(("time",), dtype=np.float32),
            "used": Output(("channel",)),
            "missing": Output(("channel",)),
        },
        sizes={"fold": plan.folds, "draw": 1 + plan.permutations, "lag": plan.lags},
        segments=segments_of(axis),
        sfreq=sfreq_of(axis),
        plan=plan,
        prefix=prefix,
    )


def _fit_model(
    features: np.ndarray,
    target: np.ndarray,
    cycle: np.ndarray,
    segments: np.ndarray,
    sfreq: float,
    plan: RegressionPlan,
    prefix: str,
) -> dict[str, np.ndarray]:
    """One model's fit, and its `statistic`: the observed value, then those of the null's draws."""
    try:
        fit = cross_validate(features, target, segments, plan)
    except InputError as error:
        raise InputError(prefix + str(error)) from None

    if np.isnan(cycle):
        statistic = np.ma.masked_invalid(fit["r"]).mean(axis=0).filled(np.nan)
    else:
        length = round(float(cycle) * sfreq)
        statistic = flip_cycles(fit["prediction"], target, length, plan.permutations, plan.seed)
    return fit | {"r": fit["r"][:, 0], "statistic": statistic}


def _test_models(r: np.ndarray, statistic: np.ndarray, null: str, prefix: str) -> dict[str, np.ndarray]:
    """Each model's mean r, p and uncorrected p, from r (model, fold) and `statistic` (model, draw)."""
    if np.isnan(r).all():
        raise InputError(
            f"{prefix}no fold has an r. Either the target never changes in both training and test, or too "
            "few samples have a target and every good channel. Change folds, or exclude channels with gaps."
        )
    folds = np.ma.masked_invalid(r)
    mean_r = folds.mean(axis=1).filled(np.nan)
    if null == "folds":
        p = two_sided_p(np.ma.filled(mean_r / folds.std(axis=1, ddof=1), np.nan))
        return {"mean_r": mean_r, "p": p, "p_uncorrected": p}

    draws = statistic.T.copy()
    centre = np.ma.masked_invalid(draws[1:]).mean(axis=0).filled(np.nan)
    draws[1:] = centre + _WIDENING * (draws[1:] - centre)
    _, p = studentised_max_p(draws)
    return {"mean_r": mean_r, "p": p, "p_uncorrected": permutation_p(draws[0], draws[1:])}


def _label_fits(
    fits: dict[str, xr.Variable], plan: RegressionPlan, per_channel: bool, null: str, prefix: str
) -> dict[str, xr.Variable]:
    """The result's variables. The dimension `model` becomes `channel`, or goes if there is one model."""
    tested = ["mean_r", "p", "p_uncorrected"] if per_channel else ["mean_r", "p"]
    outputs = dict.fromkeys(tested, Output(("model",)))
    verdicts = map_kernel(
        _test_models, fits["r"], fits["statistic"], outputs=outputs, null=null, prefix=prefix
    )
    variables = {"r": fits["r"], **verdicts, "prediction": fits["prediction"]}
    if plan.estimator == "ridge":
        variables["weights"] = fits["weights"]
        variables["penalty"] = fits["penalty"]

    by_model = xr.Dataset(variables)
    if per_channel:
        result = by_model.isel(channel=0, missing_dims="ignore").rename(model="channel")
    else:
        result = by_model.isel(model=0)
    variables = {name: result.variables[name] for name in variables}
    if "weights" in variables:
        variables["weights"] = variables["weights"].transpose("fold", "channel", "lag")
    return variables


def _log_drops(result: xr.Dataset, fits: dict[str, xr.Variable], target: Target, whole: bool) -> xr.Dataset:
    """Log unused channels, gaps, and folds without an r. Unless the `whole` time is modelled, the target has gaps."""
    r, used = fits["r"].data, fits["used"].data
    result = drops.with_reasons(
        result, "channel", one_task(_explain_channels, used, shape=(used.size,), dtype=object)
    )
    names = text_array([*result["channel"].values, target.name])
    gaps = one_task(
        _explain_gaps,
        fits["missing"].data,
        used,
        result["observed"].data,
        shape=names.shape,
        dtype=object,
        whole=whole,
    )
    result = drops.with_late_drops(result, "samples", names, gaps)
    reasons = one_task(_explain_folds, r, shape=(r.shape[1],), dtype=object, name=target.name)
    folds = text_array([f"fold {fold}" for fold in range(r.shape[1])])
    return drops.with_late_drops(drops.log(result, target.dropped), "note", folds, reasons)


def _explain_gaps(missing: np.ndarray, used: np.ndarray, target: np.ndarray, whole: bool) -> np.ndarray:
    """What the gaps of each channel, and then of the target, cost."""
    shares = [*(missing * used).ravel(), np.mean(~np.isfinite(target)) if whole else 0]
    reason = "misses {:.3g}% of the samples, which are left out of every model that uses it"
    return text_array([reason.format(100 * share) if share else "" for share in shares])


def _explain_folds(r: np.ndarray, name: str) -> np.ndarray:
    reason = f"has no r, since {name} or its prediction never changes in training or in test"
    return text_array(np.where(np.isnan(r).all(axis=0), reason, ""))


def _explain_channels(used: np.ndarray) -> np.ndarray:
    return text_array(np.where(used.ravel(), "", "constant or missing throughout"))
