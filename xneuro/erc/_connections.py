"""Directed connections that strengthen in a response window."""

from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.bands import Bands, band_coords
from xneuro._analysis.calls import analysis
from xneuro._analysis.design import note_design
from xneuro._analysis.groups import group_coord, groups_of
from xneuro._analysis.options import check_choice, check_count, check_level
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.spans import Window
from xneuro._analysis.verdicts import add_significance
from xneuro._model import drops
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.errors import InputError
from xneuro._model.recording import signal_of
from xneuro._model.schema import coordinate
from xneuro._model.tasks import batched_tasks, merged_in_pairs, object_task, one_task
from xneuro._model.timing import nearest_sample, sfreq_of
from xneuro.erc._bandwidth import choose_ratio, rescale_usable
from xneuro.erc._changes import compute_pooled_changes, compute_trial_changes, fit_control, merge_changes
from xneuro.erc._check_model import map_checks
from xneuro.erc._confounds import clean_trials, level_trials
from xneuro.erc._fitting import Settings, Start, fit_start
from xneuro.erc._flips import Alternative, Draws
from xneuro.erc._lags import compute_lag_p
from xneuro.erc._peaks import Smoothing
from xneuro.erc._planning import keep_timed_trials, plan_windows
from xneuro.erc._screening import screen_trials
from xneuro.erc._significance import test_changes
from xneuro.erc._spectra import Normalize, check_spectrum
from xneuro.erc._tracking import count_trials_per_task, find_kept_samples
from xneuro.erc._windows import rescale_windows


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
    controls: int = 0,
    require_lag: bool | None = None,
    subtract_evoked: bool | None = None,
    level_amplitude: bool | None = None,
    downsample: bool | None = None,
    overlap: Literal["auto", "ignore"] = "auto",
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
    """Find the channels that drive others more in a response window than in a baseline (Cometa et al.).

    Each directed pair is tested for a rise of partial directed coherence (PDC). PDC also moves with evoked
    responses, changes of power and low-pass filters, so the default test guards against each. The paper's
    test has none of these safeguards unless you ask for them.

    Parameters
    ----------
    %(trials)s
    baseline, window : (float or str, float or str)
        Start and stop. Each is seconds, or the name of a column of times.
    %(by)s
    null : {"trials", "time"}, default "trials"
        "trials" flips the signs of the trials' changes, and corrects over all pairs, bands and conditions of
        a subject. "time" is the paper's shuffle of time samples, which finds connections in pure noise.
    alternative : {"greater", "less", "two-sided"}, default "greater"
        Look for rises, falls, or both.
    alpha : float, default 0.05
        The level at or below which `p` is significant. `erc.search_threshold` sets it as the paper does.
    permutations : int, default 1000
        Draws of the null.
    controls : int, default 0
        Subtract the mean change of this many controls, in which each channel comes from another trial. Each
        costs a pass of the filter, and makes the verdict depend on the seed. The first release's test is
        ``controls=1, require_lag=False, downsample=False, overlap="ignore"``.
    require_lag : bool, optional
        Also require a change in the lagged part of the pair's cross-spectrum, which a change of power in a
        contact or in the reference cannot give. By default true for null="trials" only.
    subtract_evoked : bool, optional
        First take out each condition's mean response to time zero and to the window's ends. By default true
        for null="trials" only.
    level_amplitude : bool, optional
        First divide each channel by its running amplitude, since a change of gain alone changes the PDC of
        channels that are already related. By default true for null="trials" only.
    downsample : bool, optional
        If the top of a subject's spectrum is empty, as after a low-pass filter, first resample to fit the
        rest; `order` then counts samples at the new rate. By default true for null="trials" only.
    overlap : {"auto", "ignore"}, default "auto"
        With "auto", trials whose windows or baselines share samples are flipped together, in blocks.
    smoothing : int or "knee", default 9
        Kept times in the Savitzky–Golay smoothing before the peak is found: an odd number, or "knee" to
        choose it for each subject as the paper does.
    %(seed)s
    %(erc_bands)s
    %(erc_pdc)s
    %(erc_filter)s

    Returns
    -------
    xarray.Dataset
        Lazy. On (subject, [by,] source, target, band):

        - ``change``, the window's mean PDC minus the baseline's;
        - ``statistic``, its t (for null="time", the ratio to the baseline);
        - ``p``, corrected, and ``significant``. With `require_lag`, ``p`` is at least ``p_lag``, that test's;
        - ``latency``, the time of the peak in seconds, once every trial's window is warped onto the median one.

        On (subject): ``smoothing`` as it was used, ``model_sfreq``, the rate in Hz at which the model was
        fitted, and the figures of `erc.check_model`.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> phrase = ("phrase_onset", "phrase_offset")
    >>> trials.erc.connections(baseline=(-0.9, 0), window=phrase, by="condition")["p"].dims
    ('subject', 'condition', 'source', 'target', 'band')
    """
    signal_of(data, "trials")
    settings = Settings(order, adaptation, start, standardize, pooled)
    spectrum = check_spectrum(sfreq_of(data), bands, normalize, generalized, squared, weighted)
    _check_test(null, alternative, alpha, permutations, controls, overlap, smoothing)
    draws = Draws(alternative, permutations, seed)
    by_trials = null == "trials"
    require_lag, subtract_evoked, level_amplitude, downsample = (
        by_trials if asked is None else asked
        for asked in (require_lag, subtract_evoked, level_amplitude, downsample)
    )

    data, baselines, responses = keep_timed_trials(data, baseline, window, by)
    if pooled and (by_trials or np.ptp(np.hstack([baselines, responses]), axis=0).any()):
        raise InputError(
            "pooled=True leaves no single trials to test or to warp. Pass null='time' and windows in seconds, "
            "or leave pooled out."
        )
    kept = find_kept_samples(data, step, order)
    plan = plan_windows(
        data,
        baselines,
        responses,
        kept,
        spectrum,
        by=by,
        by_trials=by_trials,
        in_blocks=by_trials and overlap == "auto",
        smoothing=smoothing,
    )
    last_times = np.maximum(responses, baselines).max(axis=1)
    trials = screen_trials(data, order, np.minimum(nearest_sample(data, last_times), kept[-1]))

    ratio = object_task(choose_ratio, trials.values, trials.usable, downsample=downsample)
    usable = object_task(rescale_usable, ratio, trials.usable)
    windows = object_task(rescale_windows, ratio, usable, windows=plan, order=order)
    values = trials.values
    if subtract_evoked or level_amplitude or downsample:
        values = one_task(
            clean_trials,
            values,
            trials.usable,
            ratio,
            shape=values.shape,
            dtype="f4",
            groups=plan.groups if subtract_evoked else [],
            anchors=np.maximum(nearest_sample(data, responses), 0),
            centre=subtract_evoked or level_amplitude,
        )
    # Levelling would turn added activity into a change of gain, so lags are tested before it.
    lag_p: Any = np.empty(0)
    if require_lag:
        lag_p = object_task(compute_lag_p, values, usable, windows, order=order, draws=draws)
    if level_amplitude:
        values = one_task(level_trials, values, usable, shape=values.shape, dtype="f4")

    fitted = object_task(fit_start, values, usable, settings=settings, with_noise=spectrum.needs_noise)
    changes = [_map_changes(values, fitted, windows, settings)]
    for draw in range(controls if by_trials else 0):
        control = object_task(fit_control, values, usable, windows, settings=settings, seed=seed, draw=draw)
        changes += [control, _map_changes(values, control, windows, settings)]

    n_channels = values.shape[1]
    group = "group" if by is None else by
    sizes = {group: len(plan.groups), "source": n_channels, "target": n_channels, "band": len(spectrum.bands)}
    variables = map_kernel(
        test_changes,
        usable,
        windows,
        lag_p,
        *changes,
        outputs=_list_outputs(tuple(sizes), "V^2" if weighted and not standardize else "1", require_lag),
        sizes=sizes,
        n_channels=n_channels,
        draws=draws,
        alpha=alpha,
        smoothing=smoothing,
    )

    coords: dict[Any, Any] = coords_on(trials.labels) | pair_coords(trials.labels)
    coords |= band_coords(spectrum.bands) | group_coord(by, groups_of(data, by, "trial"))
    for name, time in zip(("window_start", "window_stop"), np.median(responses, axis=0), strict=True):
        coords[name] = coordinate(name, (), time)
    result = xr.Dataset(variables | map_checks(values, usable, order), coords)
    if by is None:
        result = result.squeeze(group)
    if plan.blocks is not None:
        n_blocks = len(np.unique(plan.blocks))
        result = note_design(
            result, f"Trials overlapped, so signs were flipped in {n_blocks} blocks of them."
        )

    family = "pairs, bands and conditions" if by_trials else "pairs"
    result = add_significance(result, correction=f"maximum over {family}", alpha=alpha)
    return drops.carry_over(trials.labels, result)


def _check_test(
    null: str, alternative: str, alpha: float, permutations: int, controls: int, overlap: str, smoothing: Any
) -> None:
    check_choice("null", null, ["trials", "time"])
    check_choice("alternative", alternative, ["greater", "less", "two-sided"])
    check_choice("overlap", overlap, ["auto", "ignore"])
    check_level(permutations, alpha)
    check_count("controls", controls, 0)
    if smoothing != "knee":
        check_count("smoothing", smoothing)
        if smoothing % 2 == 0:
            raise InputError(f"smoothing={smoothing} has no middle sample. Give an odd number, or 'knee'.")


def _map_changes(values: da.Array, fitted: da.Array, windows: da.Array, settings: Settings) -> da.Array:
    """The lazy `Changes` of one pass of the filter through all trials."""
    if settings.pooled:
        return object_task(compute_pooled_changes, values, fitted, windows)
    size = count_trials_per_task(values.shape, settings.order)
    batches = batched_tasks(compute_trial_changes, len(values), size, values, fitted, windows)
    return merged_in_pairs(merge_changes, batches)


def _list_outputs(dims: tuple[str, ...], pdc_units: str, with_lag_p: bool) -> dict[str, Output]:
    outputs = {
        "change": Output(dims, pdc_units),
        "statistic": Output(dims),
        "p": Output(dims),
        "latency": Output(dims, "s"),
    }
    if with_lag_p:
        outputs["p_lag"] = Output(dims)
    return outputs | {"smoothing": Output(units="samples"), "model_sfreq": Output(units="Hz")}
