"""Directed connections that strengthen in a response window."""

import functools
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.bands import Bands, band_coords
from xneuro._analysis.calls import analysis
from xneuro._analysis.groups import group_coord, groups_of
from xneuro._analysis.options import check_choice, check_count, check_level
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.spans import Window, is_within, trial_window
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.warping import with_zero
from xneuro._model import drops
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.errors import InputError
from xneuro._model.recording import signal_of
from xneuro._model.schema import coordinate, label_text
from xneuro._model.tasks import batched_tasks, merged_in_pairs, object_task, one_task
from xneuro._model.timing import nearest_sample, sfreq_of
from xneuro.erc._changes import TrialWindows, fit_control, merge_changes, pooled_changes, trial_changes
from xneuro.erc._confounds import remove_confounds
from xneuro.erc._fitting import Settings, Start, fit
from xneuro.erc._screening import Screened, screen_trials
from xneuro.erc._significance import WIDEST_SMOOTHING, Alternative, Smoothing, test_changes
from xneuro.erc._spectra import Normalize, check_spectrum
from xneuro.erc._tracking import state_samples, trials_per_task

# With fewer trials, not even the most extreme pattern of signs is rarer than 1 in 50.
_FEWEST_TO_FLIP = 6


@analysis("erc.connections")
def connections(
    data: xr.Dataset,
    *,
    baseline: Window,
    window: Window,
    by: str | None = None,
    null: Literal["trials", "time"] = "trials",
    alternative: Alternative = "greater",
    alpha: float = 0.05,
    permutations: int = 1000,
    controls: int = 1,
    subtract_evoked: bool | None = None,
    level_amplitude: bool | None = None,
    smoothing: Smoothing = 9,
    seed: int = 0,
    bands: Bands | None = None,
    normalize: Normalize = "source",
    generalized: bool = False,
    squared: bool = True,
    weighted: bool = False,
    order: int = 4,
    step: float | None = 0.04,
    adaptation: float = 0.02,
    start: Start = "warm",
    standardize: bool = True,
    pooled: bool = False,
) -> xr.Dataset:
    """Test each directed pair for a rise of PDC from the baseline to a response window (Cometa et al.).

    Parameters
    ----------
    baseline, window
        (start, stop): each end is seconds, or the name of a column of times.
    by
        A column of the trials. Each of its values is tested, on a dimension of that name.
    null
        "trials" compares each trial's change with a control whose channels come from different trials, and
        corrects over all pairs, bands and conditions of a subject. "time" is the paper's shuffle of time
        samples, which finds connections in most studies of pure noise.
    alternative
        Look for rises, falls, or both.
    alpha
        The level below which `significant` is true. The paper uses 0.33.
    permutations
        Draws of the null.
    controls
        Controls to average. More make marginal results steadier, and each costs one more pass of the filter.
    subtract_evoked
        First take out each condition's mean response to time zero and to the window's ends. By default this
        is done for null="trials" only.
    level_amplitude
        First divide each channel by its running amplitude, since a change of gain alone changes the PDC of
        channels that are already related. By default this is done for null="trials" only.
    smoothing
        Samples of Savitzky–Golay smoothing before the peak is found: an odd number, or "knee".
    seed
        Sets the controls and the draws.
    bands, normalize, generalized, squared, weighted
        As in `erc.pdc`.
    order, step, adaptation, start, standardize, pooled
        As in `erc.mvar`. `pooled` needs null="time" and windows in seconds.

    Returns
    -------
    On ([by,] source, target, band): `change`, the window's mean PDC minus the baseline's; `statistic`, t
    (for null="time", the ratio to the baseline); `p`, corrected; `significant`; and `latency`, the time of
    the peak once every trial's window is warped onto the median one.
    """
    signal_of(data, "trials")
    settings = Settings(order, adaptation, start, standardize, pooled)
    kind = check_spectrum(sfreq_of(data), bands, normalize, generalized, squared, weighted)
    _check_test(null, alternative, alpha, permutations, controls, smoothing, seed)
    data, baselines, windows = _timed_trials(data, baseline, window, by)
    if pooled and (null != "time" or np.ptp(np.hstack([baselines, windows]), axis=0).any()):
        raise InputError(
            "pooled=True leaves no single trials to test or to warp. Pass null='time' and windows in seconds, "
            "or leave pooled out."
        )
    groups = groups_of(data, by, "trial")
    kept = state_samples(data, step, order)
    times, middle = data["time"].values[kept], np.median(windows, axis=0)
    inside = _kept_within("window", times, middle[None])[0]
    _kept_within("baseline", times, baselines)
    margin = (WIDEST_SMOOTHING if smoothing == "knee" else smoothing) // 2
    first, last = np.flatnonzero(inside)[[0, -1]]
    wanted = slice(None) if null == "time" else slice(max(first - margin, 0), last + margin + 1)
    design = TrialWindows(
        kind,
        kept,
        times,
        baselines,
        *with_zero(windows, middle),
        grid=times[wanted],
        inside=inside[wanted],
        groups=list(groups.values()),
        group_names=["" if by is None else f" with {by} = {label_text(level)}" for level in groups],
        relative=null == "time",
        fewest=_FEWEST_TO_FLIP if null == "trials" else 2,
    )
    design.check_counts([len(group) for group in design.groups])
    ends = np.minimum(nearest_sample(data, np.maximum(windows, baselines).max(axis=1)), kept[-1])
    trials = screen_trials(data, order, ends)
    values = trials.values
    asked = {"subtract_evoked": subtract_evoked, "level_amplitude": level_amplitude}
    remove = {name: null == "trials" if wanted is None else wanted for name, wanted in asked.items()}
    if any(remove.values()):
        options = remove | {"groups": design.groups, "anchors": np.maximum(nearest_sample(data, windows), 0)}
        values = one_task(remove_confounds, values, trials.usable, shape=values.shape, dtype="f4", **options)

    n_channels = values.shape[1]
    group = "group" if by is None else by
    dims = (group, "source", "target", "band")
    variables = map_kernel(
        test_changes,
        trials.usable,
        *_changes(values, trials, settings, design, controls if null == "trials" else 0, seed),
        outputs={
            "change": Output(dims, "V^2" if weighted and not standardize else "1"),
            "statistic": Output(dims),
            "p": Output(dims),
            "latency": Output(dims, "s"),
        },
        sizes={group: len(groups), "source": n_channels, "target": n_channels, "band": len(kind.bands)},
        design=design,
        channels=n_channels,
        alternative=alternative,
        permutations=permutations,
        alpha=alpha,
        smoothing=smoothing,
        seed=seed,
    )

    coords: dict[Any, Any] = coords_on(trials.labels) | pair_coords(trials.labels)
    coords |= band_coords(kind.bands) | group_coord(by, groups)
    for name, time in zip(("window_start", "window_stop"), middle, strict=True):
        coords[name] = coordinate(name, (), time)
    result = xr.Dataset(variables, coords)
    if by is None:
        result = result.squeeze(group)

    family = "pairs, bands and conditions" if null == "trials" else "pairs"
    result = add_significance(result, correction=f"maximum over {family}", alpha=alpha)
    return drops.carry_over(trials.labels, result)


def _check_test(
    null: str, alternative: str, alpha: float, permutations: int, controls: int, smoothing: Any, seed: int
) -> None:
    check_choice("null", null, ["trials", "time"])
    check_choice("alternative", alternative, ["greater", "less", "two-sided"])
    check_level(permutations, alpha)
    check_count("controls", controls)
    if smoothing != "knee":
        check_count("smoothing", smoothing)
        if smoothing % 2 == 0:
            raise InputError(f"smoothing={smoothing} has no middle sample. Give an odd number, or 'knee'.")


def _timed_trials(
    data: xr.Dataset, baseline: Window, window: Window, by: str | None
) -> tuple[xr.Dataset, np.ndarray, np.ndarray]:
    """The trials that have a baseline, a window and a condition, with the first two in seconds."""
    baselines, windows = trial_window(data, "baseline", baseline), trial_window(data, "window", window)
    timed = ~np.isnan(baselines + windows).any(axis=1)
    labelled = np.isin(np.arange(len(timed)), np.concatenate(list(groups_of(data, by, "trial").values())))
    keep = timed & labelled
    if not keep.any():
        raise InputError("No trial has a baseline, a window and a condition. Fill in those columns.")
    if keep.all():
        return data, baselines, windows
    reasons = np.select(
        [~timed, ~labelled], ["an end of its baseline or window is missing", f"it has no {by}"], ""
    )
    logged = drops.log(data, drops.reason_entries("trial", data["trial"].values, reasons))
    return logged.isel(trial=keep), baselines[keep], windows[keep]


def _kept_within(name: str, times: np.ndarray, ends: np.ndarray) -> np.ndarray:
    within = is_within(times, ends[:, :1], ends[:, 1:])
    if not within.any(axis=1).all():
        raise InputError(
            f"The {name} holds none of the times at which PDC is kept. Widen it, or shorten step."
        )
    return within


def _changes(
    values: da.Array, trials: Screened, settings: Settings, design: TrialWindows, controls: int, seed: int
) -> list[da.Array]:
    """The lazy changes in the data, then each control's fit and changes."""
    fitted = object_task(fit, values, trials.usable, settings=settings, with_noise=design.kind.generalized)
    if settings.pooled:
        return [object_task(pooled_changes, values, fitted, design=design)]

    def run(fitted: da.Array) -> da.Array:
        task = functools.partial(trial_changes, design=design)
        size = trials_per_task(values.shape, settings.order)
        return merged_in_pairs(merge_changes, batched_tasks(task, len(values), size, values, fitted))

    out = [run(fitted)]
    for draw in range(controls):
        options = {"settings": settings, "design": design, "seed": seed, "draw": draw}
        control = object_task(fit_control, values, trials.usable, **options)
        out += [control, run(control)]
    return out
