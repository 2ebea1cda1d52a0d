"""What a regression predicts: a sound, its envelope, the task's state, or the user's own series."""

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
from xneuro._model.tasks import lazy, one_task
from xneuro._model.timing import first_from, segments_of, sfreq_of, times_of
from xneuro._signal.filtering import sound_envelope
from xneuro._signal.resampling import resample_lazily

TASK = "task"
Form = Literal["envelope", "waveform"]


class Target(NamedTuple):
    """A lazy series on the regression's time axis, its name for messages, and events left out of it."""

    values: da.Array
    name: str
    dropped: list[drops.Entry]


def at_rate(array: da.Array, data: xr.Dataset, sfreq: float) -> tuple[da.Array, np.ndarray]:
    """`array` (row, time), which lies on the time axis of `data`, at `sfreq`; and its times."""
    return (array, times_of(data)) if sfreq == sfreq_of(data) else resample_lazily(array, data, sfreq)


def target_of(
    data: xr.Dataset, axis: xr.Dataset, target: Any, form: Form, where: Where | None, window: Window | None
) -> Target:
    """The series that `target` stands for, on the times of `axis`."""
    check_choice("form", form, ["envelope", "waveform"])
    names = data["aux_channel"].values.tolist() if "aux" in data else []
    kinds = data["aux_kind"].values.tolist() if "aux_kind" in data.coords else ["misc"] * len(names)
    if isinstance(target, str) and target == TASK and TASK not in names:
        return _task_state(data, axis, where, (0.0, "duration") if window is None else window)
    if where is not None or window is not None:
        raise InputError(
            'where and window say when the task is on, so they need target="task". '
            "To model a part of the recording, select it with sel(time=slice(start, stop))."
        )
    if target is None or isinstance(target, str):
        name = _aux_name(target, names, kinds)
        series, label = _aux_series(data, names.index(name), kinds, form), f"the target {name}"
    else:
        series, label = _own_series(data, target), "the target"
    return Target(at_rate(series, data, sfreq_of(axis))[0][0], label, [])


def _aux_name(target: str | None, names: list[str], kinds: list[str]) -> str:
    sounds = [name for name, kind in zip(names, kinds, strict=True) if kind in ("audio", "envelope")]
    if target is None and len(sounds) == 1:
        return sounds[0]
    if target not in names:
        found = (
            f"The data has {len(sounds)} sound channels"
            if target is None
            else f"{target!r} is no aux channel"
        )
        raise InputError(
            f"{found}. Choose target from: {listing(map(repr, [*names, TASK]))}; "
            "or add a WAV file with prep.add_sound."
        )
    return str(target)


def _aux_series(data: xr.Dataset, row: int, kinds: list[str], form: Form) -> da.Array:
    aux = aux_of(data)
    assert aux is not None
    series = aux[row : row + 1]
    if form == "waveform" and kinds[row] == "envelope":
        raise InputError(
            f"Only the envelope of {data['aux_channel'].values[row]} was kept, so its waveform cannot be "
            "predicted. Use a sound that was recorded with the signal, before prep.resample."
        )
    if form == "waveform" or kinds[row] in ("envelope", "trigger"):
        return series
    return sound_envelope(series, sfreq_of(data), segments_of(data))


def _own_series(data: xr.Dataset, target: Any) -> da.Array:
    values = lazy(target.data if isinstance(target, xr.DataArray) else target)
    if values.shape != (data.sizes["time"],) or values.dtype.kind not in "fiub":
        raise InputError(
            f"target has shape {values.shape} and type {values.dtype}. Give one number for each of the "
            f'{data.sizes["time"]} samples, the name of an aux channel, or "task".'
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


def _task_state(data: xr.Dataset, axis: xr.Dataset, where: Where | None, window: Window) -> Target:
    chosen = data.isel(event=select(data, where))

    def seconds(end: float | str) -> np.ndarray:
        if isinstance(end, str):
            return column_of(chosen, "onset", "event") + event_times(chosen, end, "event")
        check_between("window", end, -np.inf)
        return column_of(chosen, "onset", "event") + end

    spans = np.stack([seconds(end) for end in check_pair("window", window)], axis=1)
    usable = spans[:, 1] > spans[:, 0]
    if not usable.any():
        raise InputError(
            f"No event has a start and a later end for window={window!r}. "
            "Give the events a duration, or give seconds, such as window=(0, 0.8)."
        )
    n = axis.sizes["time"]
    bounds = np.clip(first_from((spans[usable] - times_of(axis)[0]) * sfreq_of(axis)), 0, n)
    reason = "counted as off, since its window is missing or empty"
    dropped = [drops.entry("event", event, reason) for event in chosen["event"].values[~usable]]
    return Target(one_task(_on_off, bounds, shape=(n,), dtype=np.float32, n=n), "the task's state", dropped)


def _on_off(bounds: np.ndarray, n: int) -> np.ndarray:
    starts, stops = (np.bincount(ends, minlength=n + 1) for ends in bounds.T)
    return (np.cumsum(starts - stops)[:n] > 0).astype(np.float32)
