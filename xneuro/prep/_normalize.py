"""Put channels on one scale: z, percent or decibels."""

from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between, check_choice, check_pair
from xneuro._analysis.screening import CONSTANT
from xneuro._analysis.spans import (
    Window,
    check_inside,
    ends_of,
    event_times,
    is_within,
    samples_in,
    trial_times,
    trial_window,
)
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_of
from xneuro._model.recording import is_epoched, signal_of, with_signal
from xneuro._model.schema import text_array
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import meta, one_task
from xneuro._model.timing import ON_SAMPLE, first_from, sfreq_of, times_of
from xneuro._signal.moments import Moments, find_runs, measure_moments, standardize_runs

_UNITS = {"zscore": "z", "percent": "%", "db": "dB"}
# A resampled amplitude dips below zero now and then. A voltage does so half of the time.
_MOST_NEGATIVE = 0.1


@analysis("prep.normalize")
def normalize(
    data: xr.Dataset,
    method: Literal["zscore", "percent", "db"] = "zscore",
    baseline: Window | None = None,
    *,
    anchor: str | None = None,
    per_trial: bool = True,
) -> xr.Dataset:
    """Express each channel against its own usual level, so that contacts and patients can be compared.

    A recording is normalised within each run. Trials share one scale, from the baselines of them all:
    dividing by a single trial's short baseline would bias every mean upward. NaN, such as a marked
    artefact, takes no part.

    Parameters
    ----------
    %(recording_or_trials)s
    method : {"zscore", "percent", "db"}, default "zscore"
        (x − mean) / SD; 100 (x − mean) / mean; or 20 log10(x / mean). The last two need an amplitude,
        such as that of `high_gamma`.
    baseline : (float, float), optional
        The span in seconds that gives the mean and the SD; by default all samples. For trials, an end may
        also name a column of times. For a recording, a span that starts before it, such as (-0.5, 0), is
        taken around every event. Any other is a stretch of the recording, and serves all runs.
    anchor : str, optional
        The column of times that `baseline` counts from, such as "onset" for trials locked to speech. If
        that baseline lies outside the trials, normalise the recording before cutting them.
    per_trial : bool, default True
        For trials with a baseline: measure each from the mean of its own baseline. If False, from the
        mean of all.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with ``signal`` in z, % or dB. A flat channel is NaN, with a reason.

    Examples
    --------
    >>> recording = xn.from_array(np.random.default_rng(0).normal(size=(2, 5000)), 500)
    >>> z = recording.prep.high_gamma().prep.normalize()
    >>> z["signal"].std("time").values.round(2)
    array([1., 1.], dtype=float32)
    """
    method = "db" if str(method) == "dB" else method
    check_choice("method", method, _UNITS)
    signal_of(data)
    if anchor is not None and baseline is None:
        raise InputError(f"anchor={anchor!r} says where a baseline lies, and none was given. Give baseline=.")

    if is_epoched(data):
        data, signal, scale = _normalize_trials(data, method, baseline, anchor, per_trial)
    else:
        data, signal, scale = _normalize_runs(data, method, baseline, anchor)
    if method == "db":
        signal = signal.map_blocks(_to_decibels, meta=meta(signal.ndim, np.float32))

    reasons = one_task(_explain_lost_channels, scale, shape=scale.shape[:1], dtype=object)
    result = with_signal(drops.with_reasons(data, "channel", reasons), signal)
    result.variables["signal"].attrs["units"] = _UNITS[method]
    return result


def _normalize_runs(
    data: xr.Dataset, method: str, baseline: Window | None, anchor: str | None
) -> tuple[xr.Dataset, da.Array, da.Array]:
    """`data` with its log, the normalised signal, and the scale of each (channel, run)."""
    signal = signal_of(data)
    runs = find_runs(data)
    spans = runs
    if baseline is not None:
        times = times_of(data)
        start, stop = ends_of(times, "baseline", baseline)  # type: ignore[arg-type]
        check_between("The end of baseline", stop, start)
        if anchor is None and start >= min(times[0], 0):
            _check_in_recording(data, start, stop)
            samples = samples_in(times, "baseline", (start, stop))
            spans = np.array([[samples.start, samples.stop, 0]])
            runs = runs * [1, 1, 0]
        else:
            spans = _find_event_baselines(data, runs, start, stop, anchor or "onset")
            data = _log_runs_without_baseline(data, runs, spans)

    moments = measure_moments(signal, spans, runs[:, 2].max() + 1)
    scale = _find_scale(data, moments, method)
    return data, standardize_runs(signal, runs, moments.mean, scale), scale


def _check_in_recording(data: xr.Dataset, start: float, stop: float) -> None:
    first, last = times_of(data)[[0, -1]]
    slack = 1.5 / sfreq_of(data)
    if start < first - slack or stop > last + slack:
        raise InputError(
            f"baseline runs from {start:g} to {stop:g} s, and the recording from {first:g} to {last:g} s. "
            'Choose times within it, or give anchor="onset" for a baseline around each event.'
        )


def _find_event_baselines(
    data: xr.Dataset, runs: np.ndarray, start: float, stop: float, anchor: str
) -> np.ndarray:
    """(baseline, 3): the first sample, the one past the last and the run, of those within one segment."""
    zeros = column_of(data, "onset", "event") + event_times(data, anchor, "event")
    zeros = zeros[np.isfinite(zeros)] - times_of(data)[0]
    firsts = first_from((zeros + start) * sfreq_of(data))
    stops = np.floor((zeros + stop) * sfreq_of(data) + ON_SAMPLE).astype(np.int64) + 1
    inside = (firsts[:, None] >= runs[:, 0]) & (stops[:, None] <= runs[:, 1]) & (stops > firsts)[:, None]
    events, segments = np.nonzero(inside)
    if not events.size:
        raise InputError(
            f"No event has its baseline, {start:g} to {stop:g} s from {anchor}, within the recording. "
            "Choose another baseline, or check that onsets are in seconds."
        )
    return np.column_stack([firsts[events], stops[events], runs[segments, 2]])


def _log_runs_without_baseline(data: xr.Dataset, runs: np.ndarray, baselines: np.ndarray) -> xr.Dataset:
    lost = runs[~np.isin(runs[:, 2], baselines[:, 2]), :2]
    seconds = times_of(data)[0] + lost / sfreq_of(data)
    reason = "no event in this run gives it a baseline"
    return drops.log(data, [drops.entry("samples", f"{a:g} to {b:g} s", reason) for a, b in seconds])


def _normalize_trials(
    data: xr.Dataset, method: str, baseline: Window | None, anchor: str | None, per_trial: bool
) -> tuple[xr.Dataset, da.Array, da.Array]:
    """`data` with its log, the normalised signal, and the scale of each (channel, 1)."""
    signal = signal_of(data).rechunk({2: -1})
    per_trial = per_trial and baseline is not None
    ends = _find_trial_baselines(data, baseline, anchor)
    if per_trial:
        data = drops.with_reasons(
            data, "trial", np.where(np.isnan(ends[:, 0]), "its baseline is missing", "")
        )

    sums = da.blockwise(
        _sum_baselines,
        "nck",
        *(signal, "nct", da.from_array(ends, chunks=(signal.chunks[0], 2)), "ne"),
        times=times_of(data),
        new_axes={"k": 4},
        concatenate=True,
        meta=meta(3, float),
    )
    n_channels = signal.shape[1]
    moments = Moments(
        *one_task(_pool_trials, sums, shape=(3, n_channels, 1), dtype=float, per_trial=per_trial)
    )
    scale = _find_scale(data, moments, method)
    centre = sums[..., 1:2] if per_trial else moments.mean
    # In decibels, dividing by a trial's own baseline is subtracting it, and so has no bias.
    divisor = da.where((scale > 0) & (centre > 0), centre, np.nan) if method == "db" else scale
    return data, ((signal - centre) / divisor).astype(np.float32), scale


def _find_trial_baselines(data: xr.Dataset, baseline: Window | None, anchor: str | None) -> np.ndarray:
    """(trial, 2): each trial's baseline on its own time axis; NaN where it is missing."""
    if anchor is None:
        ends = trial_window(data, "baseline", baseline if baseline is not None else (None, None))
    else:
        start, stop = check_pair("baseline", baseline)
        check_between("With anchor=, the start of baseline", start, -np.inf)
        check_between("With anchor=, the end of baseline", stop, start)
        ends = trial_times(data, anchor)[:, None] + [start, stop]
        if np.isnan(ends).all():
            raise InputError(f"No trial has a time in {anchor!r}. Fill in that column.")
        try:
            check_inside(data, "baseline", ends)
        except InputError as error:
            raise InputError(
                f"{error} Or normalise the recording, with the same options, before epoch."
            ) from None
    counts = is_within(times_of(data), ends[:, :1], ends[:, 1:]).sum(axis=1)
    if counts.max() < 2:
        raise InputError(f"baseline={baseline!r} holds fewer than two samples. Give a longer one.")
    return ends


def _sum_baselines(block: np.ndarray, ends: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(trial, channel, 4): a baseline's count of samples, mean, sum of squares about it, and negatives."""
    used = is_within(times, ends[:, :1], ends[:, 1:])[:, None] & np.isfinite(block)
    count = used.sum(axis=-1)
    mean = block.sum(axis=-1, where=used, dtype=float) / np.where(count, count, np.nan)
    squares = np.square(block - mean[..., None]).sum(axis=-1, where=used)
    return np.stack([count, mean, squares, (used & (block < 0)).sum(axis=-1)], axis=-1)


def _pool_trials(sums: np.ndarray, per_trial: bool) -> np.ndarray:
    counts, means, squares, negatives = np.moveaxis(np.nan_to_num(sums), -1, 0)
    total = counts.sum(axis=0)
    total[total == 0] = np.nan
    mean = (counts * means).sum(axis=0) / total
    if not per_trial:
        squares = squares + counts * (means - mean) ** 2
    return np.stack([mean, np.sqrt(squares.sum(axis=0) / total), negatives.sum(axis=0) / total])[..., None]


def _find_scale(data: xr.Dataset, moments: Moments, method: str) -> da.Array:
    """What each channel's distance from its mean is divided by; NaN for a channel that is flat."""
    names = data["channel"].values.tolist()
    options = {"method": method, "names": names, "prefix": subject_prefix(data)}
    return one_task(_choose_scale, *moments, shape=moments.mean.shape, dtype=float, **options)


def _choose_scale(
    mean: np.ndarray, sd: np.ndarray, negative_share: np.ndarray, method: str, names: list[str], prefix: str
) -> np.ndarray:
    if method == "zscore":
        return np.where(sd > CONSTANT * np.abs(mean), sd, np.nan)
    signed = ((negative_share > _MOST_NEGATIVE) | (mean < 0)).any(axis=1)
    if signed.any():
        raise InputError(
            f"{prefix}method={method!r} needs an amplitude, and {listing(np.array(names)[signed])} is often "
            'negative. Call prep.high_gamma or prep.envelope first, or use method="zscore".'
        )
    return np.where(mean > 0, mean / 100 if method == "percent" else mean, np.nan)


def _to_decibels(change: np.ndarray) -> np.ndarray:
    """20 log10(x / mean), from (x − mean) / mean."""
    return np.float32(20 / np.log(10)) * np.log1p(np.where(change > -1, change, np.float32(np.nan)))


def _explain_lost_channels(scale: np.ndarray) -> np.ndarray:
    return text_array(np.where(np.isnan(scale).all(axis=1), "flat or missing where it is normalised", ""))
