"""Predict a sound or the task's state from a band's lagged activity."""

import math
from collections.abc import Hashable
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between, check_choice, check_count, check_level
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
from xneuro._model.timing import segments_of
from xneuro._stats.permutation import permutation_p
from xneuro._stats.shifts import studentised_max_p
from xneuro.theta._bands import THETA, Band, Feature, with_feature
from xneuro.theta._folds import RegressionPlan, cross_validate
from xneuro.theta._targets import Form, Target, at_rate, target_of

_CHANNELS_A_TASK = 8
# Each two folds meet twice in the mean r, with training and test swapped, and the two terms agree. Shifting
# the target under fixed predictions makes them independent, which halves the variance.
_WIDENING = math.sqrt(2)


@analysis("theta.regress")
def regress(
    data: xr.Dataset,
    target: str | np.ndarray | xr.DataArray | None = None,
    *,
    form: Form = "envelope",
    where: Where | None = None,
    window: Window | None = None,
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
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Predict a target from a band's lagged envelope or activity, over contiguous folds.

    Gives `r` (fold), `mean_r`, `p`, `significant`, the held-out `prediction` and the `observed` target
    (time), and for ridge `weights` (fold, channel, lag) and `penalty` (fold). A fold in which the target
    never changes has no r: `xn.drop_log` names it, and `mean_r` is over the others.

    Parameters
    ----------
    target
        An aux channel's name, by default the one sound channel; "task", which is 1 during events and else 0;
        or a series with a value for each sample. A DataArray's `time` must be the data's.
    form
        Whether an aux channel's "envelope" or its "waveform" is predicted. Channels of kind "envelope" or
        "trigger" are taken as they are.
    where, window
        For "task": which events count, and from when to when after their onset, in seconds or as columns of
        times. The default is (0, "duration").
    band, feature
        The band in Hz, and its "envelope" or its "activity". With `band=None` the signal is used as it is.
    lags
        The signal from this many seconds after a moment to that many predicts the target at that moment.
        Use negative lags for activity that leads the sound, as in speaking.
    sfreq
        The rate, in Hz, of the model.
    folds, train
        The number of blocks. Each is tested after training on the "rest", or, as in Jaquet's thesis, each is
        the "one" that trains, and the rest is tested. A span of lags is left out between the two.
    per_channel
        Fit each channel alone. Results gain `channel`, and `p` is family-wise, beside `p_uncorrected`.
    n_channels
        Use only this many channels: those that correlate most with the target in each training set.
    estimator, penalty
        Ridge, or gradient-boosted trees, which are nonlinear. Ridge's penalty is relative to each channel's
        variance; by default it is chosen inside each training set.
    permutations
        The number of circular shifts of the target that `mean_r` is tested against.
    """
    signal_of(data, "continuous")
    check_between("sfreq", sfreq)
    plan = RegressionPlan(
        *lag_samples(lags, sfreq), folds, train, estimator, penalty, n_channels, permutations, seed
    )
    _check_plan(plan, per_channel)
    check_level(permutations, alpha)
    filtered = data if band is None else with_feature(data, band, feature)
    if band is not None and feature == "activity" and band[1] > sfreq / 2:
        raise InputError(
            f"Activity up to {band[1]:g} Hz is above the Nyquist frequency of a model at {sfreq:g} Hz. "
            'Use feature="envelope", or raise sfreq.'
        )
    features, times = at_rate(signal_of(filtered), data, sfreq)
    if len(times) < plan.fewest + plan.gap:
        raise InputError(
            f"The recording lasts {len(times) / sfreq:.3g} s, and {folds} folds with these lags need "
            f"{(plan.fewest + plan.gap) / sfreq:.3g} s. Use fewer folds or shorter lags."
        )
    axis = data.drop_dims("time").assign_coords(time=coordinate("time", "time", times))
    goal = target_of(data, axis, target, form, where, window)
    prefix = subject_prefix(data)
    observed = one_task(_checked, goal.values, shape=times.shape, dtype=np.float32, name=prefix + goal.name)
    fits = _fit_models(features, observed, segments_of(axis), plan, per_channel, prefix)

    coords: dict[Hashable, Any] = coords_on(data, "channel")
    coords["time"] = axis["time"].variable
    coords["fold"] = coordinate("fold", "fold", np.arange(folds))
    if estimator == "ridge":
        coords["lag"] = coordinate("lag", "lag", (plan.first_lag + np.arange(plan.lags)) / sfreq)
    result = xr.Dataset(_label_fits(fits, plan, per_channel, prefix), coords)
    result["observed"] = ("time", observed, {"units": "1"})
    result = add_significance(result, correction="max" if per_channel else "none", alpha=alpha)
    return _with_drops(drops.carry_over(filtered, result), fits, goal)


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


def _checked(target: np.ndarray, name: str) -> np.ndarray:
    if not varies(target):
        raise InputError(
            f"{name} is constant or missing throughout, so there is nothing to predict. "
            "Choose another target, or a part of the recording in which it changes."
        )
    return target


def _fit_models(
    features: da.Array,
    target: da.Array,
    segments: np.ndarray,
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
        over=["model"],
        outputs={
            "r": Output(("fold", "draw")),
            "penalty": Output(("fold",)),
            "weights": Output(("fold", "channel", "lag"), f"1/{SIGNAL_UNITS}"),
            "prediction": Output(("time",), dtype=np.float32),
            "used": Output(("channel",)),
            "missing": Output(("channel",)),
        },
        sizes={"fold": plan.folds, "draw": 1 + plan.permutations, "lag": plan.lags},
        segments=segments,
        plan=plan,
        prefix=prefix,
    )


def _fit_model(
    features: np.ndarray, target: np.ndarray, segments: np.ndarray, plan: RegressionPlan, prefix: str
) -> dict[str, np.ndarray]:
    try:
        return cross_validate(features, target, segments, plan)
    except InputError as error:
        raise InputError(prefix + str(error)) from None


def _test_correlations(r: np.ndarray, prefix: str) -> dict[str, np.ndarray]:
    """The mean r over folds, its p and its uncorrected p, from r (model, fold, draw)."""
    if np.isnan(r[..., 0]).all():
        raise InputError(
            f"{prefix}no fold has an r. Either the target never changes in both training and test, or too "
            "few samples have a target and every good channel. Change folds, or exclude channels with gaps."
        )
    draws = np.ma.masked_invalid(r).mean(axis=1).T
    centre = draws[1:].mean(axis=0)
    draws[1:] = centre + _WIDENING * (draws[1:] - centre)
    draws = draws.filled(np.nan)
    _, p = studentised_max_p(draws)
    return {"mean_r": draws[0], "p": p, "p_uncorrected": permutation_p(draws[0], draws[1:])}


def _label_fits(
    fits: dict[str, xr.Variable], plan: RegressionPlan, per_channel: bool, prefix: str
) -> dict[str, xr.Variable]:
    """The result's variables. The dimension `model` becomes `channel`, or goes if there is one model."""
    tested = ["mean_r", "p", "p_uncorrected"] if per_channel else ["mean_r", "p"]
    outputs = dict.fromkeys(tested, Output(("model",)))
    variables = {
        "r": fits["r"].isel(draw=0),
        **map_kernel(_test_correlations, fits["r"], outputs=outputs, prefix=prefix),
        "prediction": fits["prediction"],
    }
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


def _with_drops(result: xr.Dataset, fits: dict[str, xr.Variable], target: Target) -> xr.Dataset:
    r, used = fits["r"].data, fits["used"].data
    result = drops.with_reasons(
        result, "channel", one_task(_channel_reasons, used, shape=(used.size,), dtype=object)
    )
    names = text_array([*result["channel"].values, target.name])
    gaps = one_task(
        _gap_reasons, fits["missing"].data, used, result["observed"].data, shape=names.shape, dtype=object
    )
    result = drops.with_late_drops(result, "samples", names, gaps)
    reasons = one_task(_fold_reasons, r[..., 0], shape=(r.shape[1],), dtype=object, name=target.name)
    folds = text_array([f"fold {fold}" for fold in range(r.shape[1])])
    return drops.with_late_drops(drops.log(result, target.dropped), "note", folds, reasons)


def _gap_reasons(missing: np.ndarray, used: np.ndarray, target: np.ndarray) -> np.ndarray:
    """What the gaps of each channel, and then of the target, cost."""
    shares = [*(missing * used).ravel(), np.mean(~np.isfinite(target))]
    reason = "misses {:.3g}% of the samples, which are left out of every model that uses it"
    return text_array([reason.format(100 * share) if share else "" for share in shares])


def _fold_reasons(r: np.ndarray, name: str) -> np.ndarray:
    reason = f"has no r, since {name} or its prediction never changes in training or in test"
    return text_array(np.where(np.isnan(r).all(axis=0), reason, ""))


def _channel_reasons(used: np.ndarray) -> np.ndarray:
    return text_array(np.where(used.ravel(), "", "constant or missing throughout"))
