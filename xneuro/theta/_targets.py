"""What a regression predicts: a sound, its envelope, the task's state, or the user's own series."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.options import check_between, check_choice, check_pair
from xneuro._analysis.spans import Window, event_times
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, column_of, select
from xneuro._model.recording import aux_of
from xneuro._model.subjects import split, subject_of
from xneuro._model.tasks import lazy, one_task
from xneuro._model.timing import first_from, segments_of, sfreq_of, times_of
from xneuro._signal.filtering import sound_envelope
from xneuro._signal.resampling import resample_lazily

TASK = "task"
Form = Literal["envelope", "waveform"]
Series = str | np.ndarray | xr.DataArray

_WHOLE_EVENT = (0.0, "duration")


class TargetOptions(NamedTuple):
    """The options of `regress` that make its target."""

    target: Any
    form: Form
    where: Where | None
    window: Window | None
    during: Where | None
    margin: float


class Target(NamedTuple):
    """A lazy series on the regression's time axis, its name for messages, and events left out of it.

    The task's state follows from the events alone, so it is also `known` at once.
    """

    values: da.Array
    name: str
    dropped: list[drops.Entry]
    known: np.ndarray | None = None


def resample_rows(array: da.Array, data: xr.Dataset, sfreq: float) -> tuple[da.Array, np.ndarray]:
    """`array` (row, time), which lies on the time axis of `data`, at `sfreq`; and its times."""
    if sfreq == sfreq_of(data):
        return array, times_of(data)
    return resample_lazily(array, data, sfreq)


def build_target(data: xr.Dataset, axis: xr.Dataset, options: TargetOptions) -> Target:
    """The series that the options stand for, on the times of `axis`. It is NaN where nothing is modelled."""
    check_choice("form", options.form, ["envelope", "waveform"])
    target = _pick_subject(data, options.target)
    names = data["aux_channel"].values.tolist() if "aux" in data else []
    is_task = isinstance(target, str) and target == TASK and TASK not in names
    if not is_task and (options.where is not None or (options.window is not None and options.during is None)):
        raise InputError(
            'where and window say when the task is on, so they need target="task". '
            "To model some events alone, choose them with during=."
        )

    window = _WHOLE_EVENT if options.window is None else options.window
    n_samples = axis.sizes["time"]
    modelled = np.array([[0, n_samples]])
    dropped = []
    if options.during is not None:
        check_between("margin", options.margin, -1e-9)
        modelled, unusable = _bound_events(data, axis, options.during, window, options.margin)
        dropped += [drops.entry("event", event, "not modelled: its window is missing") for event in unusable]

    if is_task:
        bounds, unusable = _bound_events(data, axis, options.where, window, 0)
        reason = "counted as off, since its window is missing or empty"
        dropped += [drops.entry("event", event, reason) for event in unusable]
        state = one_task(_mark_task, bounds, modelled, shape=(n_samples,), dtype=np.float32, n=n_samples)
        return Target(state, "the task's state", dropped, _mark_task(bounds, modelled, n_samples))

    if target is None or isinstance(target, str):
        kinds = data["aux_kind"].values.tolist() if "aux_kind" in data.coords else ["misc"] * len(names)
        name = _choose_aux(target, names, kinds)
        series, label = _take_aux(data, names.index(name), kinds, options.form), f"the target {name}"
    else:
        series, label = _take_series(data, target), "the target"
    values = resample_rows(series, data, sfreq_of(axis))[0][0]
    if options.during is not None:
        values = one_task(_keep_within, values, modelled, shape=(n_samples,), dtype=np.float32)
    return Target(values, label, dropped)


def _pick_subject(data: xr.Dataset, target: Any) -> Any:
    """This subject's entry, if `target` is a dict by subject or lies on `subject`."""
    if isinstance(target, xr.DataArray) and "subject" in target.dims:
        # A shorter recording is padded in time, which its target need not say.
        n_samples = data.sizes["time"]
        target = {
            name: series.isel(time=slice(n_samples), missing_dims="ignore")
            for name, series in split(target).items()
        }
    if not isinstance(target, Mapping):
        return target
    if subject_of(data) not in target:
        raise InputError(
            f"target has entries for {listing(map(repr, target))} only. Add one for this subject."
        )
    return target[subject_of(data)]


def _choose_aux(target: str | None, names: list[str], kinds: list[str]) -> str:
    sounds = [
        name for name, kind in zip(names, kinds, strict=True) if kind in ("audio", "envelope", "waveform")
    ]
    if target is None and len(sounds) == 1:
        return sounds[0]
    if target not in names:
        found = f"{target!r} is no aux channel"
        if target is None:
            found = f"The data has {len(sounds)} sound channels"
        raise InputError(
            f"{found}. Choose target from: {listing(map(repr, [*names, TASK]))}; "
            "or add a WAV file with prep.add_sound."
        )
    return str(target)


def _take_aux(data: xr.Dataset, row: int, kinds: list[str], form: Form) -> da.Array:
    aux = aux_of(data)
    assert aux is not None
    series = aux[row : row + 1]
    name, kind = data["aux_channel"].values[row], kinds[row]
    if kind in ("envelope", "waveform") and kind != form:
        raise InputError(
            f"Only the {kind} of {name} was kept, so its {form} cannot be predicted. Give form={kind!r}, add "
            f"the file with prep.add_sound(form={form!r}), or use a recorded sound before prep.resample."
        )
    if form == "waveform" or kind in ("envelope", "trigger"):
        return series
    return sound_envelope(series, sfreq_of(data), segments_of(data))


def _take_series(data: xr.Dataset, target: Any) -> da.Array:
    values = lazy(target.data if isinstance(target, xr.DataArray) else target)
    if values.shape != (data.sizes["time"],) or values.dtype.kind not in "fiub":
        raise InputError(
            f"target has shape {values.shape} and type {values.dtype}. Give one number for each of the "
            f'{data.sizes["time"]} samples, the name of an aux channel, "task", or a dict of these by subject.'
        )
    if isinstance(target, xr.DataArray) and "time" in target.coords:
        _check_times(target["time"].values, data)
    return values.astype(np.float32)[None]


def _check_times(labels: np.ndarray, data: xr.Dataset) -> None:
    times = times_of(data)
    comparable = labels.shape == times.shape and labels.dtype.kind in "fiu"
    if not comparable or not np.allclose(labels, times, rtol=0, atol=0.1 / sfreq_of(data)):
        raise InputError(
            f"The target's times ({labels.flat[0]} to {labels.flat[-1]}) differ from the data's ({times[0]:g} "
            f"to {times[-1]:g} s). Align it with target.interp(time=data.time), or pass target.values to "
            "pair the samples by position."
        )


def _bound_events(
    data: xr.Dataset, axis: xr.Dataset, where: Where | None, window: Window, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """(event, 2): the samples of `axis` at which the chosen events' windows start and stop; and those without."""
    chosen = data.isel(event=select(data, where))
    onsets = column_of(chosen, "onset", "event")

    def locate_end(end: float | str) -> np.ndarray:
        if isinstance(end, str):
            return onsets + event_times(chosen, end, "event")
        check_between("window", end, -np.inf)
        return onsets + end

    spans = np.stack([locate_end(end) for end in check_pair("window", window)], axis=1)
    usable = spans[:, 1] > spans[:, 0]
    if not usable.any():
        raise InputError(
            f"No event has a start and a later end for window={window!r}. "
            "Give the events a duration, or give seconds, such as window=(0, 0.8)."
        )
    seconds = spans[usable] + [-margin, margin] - times_of(axis)[0]
    bounds = np.clip(first_from(seconds * sfreq_of(axis)), 0, axis.sizes["time"])
    return bounds, chosen["event"].values[~usable]


def _mark_within(bounds: np.ndarray, n: int) -> np.ndarray:
    starts, stops = (np.bincount(ends, minlength=n + 1) for ends in bounds.T)
    return np.cumsum(starts - stops)[:n] > 0


def _keep_within(series: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.where(_mark_within(bounds, len(series)), series, np.nan).astype(np.float32)


def _mark_task(bounds: np.ndarray, modelled: np.ndarray, n: int) -> np.ndarray:
    return _keep_within(_mark_within(bounds, n), modelled)
