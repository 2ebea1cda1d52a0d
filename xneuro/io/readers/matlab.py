"""FieldTrip structures and plain arrays in MAT files, which are loaded whole."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._analysis.options import check_between
from xneuro._model.errors import InputError, listing
from xneuro.io.readers.run import Run, opened, stamp_of, trials_stream

_RATE_NAMES = ("fs", "sfreq", "srate", "fsample", "sampling_rate")
_AXES = ("trial", "channel", "time")


def read_matlab(
    path: Path, *, variable: str | None = None, axes: Any = None, sfreq: Any = None, tmin: Any = 0.0
) -> list[Run]:
    """FieldTrip data; or an array with the given `axes`, at `sfreq`, whose trials start at `tmin`."""
    axes = tuple(axes.replace(",", " ").split() if isinstance(axes, str) else axes or ())
    trials, data, rates = opened(_load, stamp_of([path]), path, variable, axes)
    if not isinstance(data, dict):
        if sfreq is None and len(rates) != 1:
            raise InputError(f'{path} states no sampling rate. Give it as reader_options={{"sfreq": ...}}.')
        sfreq = float(rates[0] if sfreq is None else sfreq)
        check_between("sfreq", sfreq)
        epoched = "trial" in axes
        stream = trials_stream(sfreq, float(tmin) if epoched else 0, _load, path, variable, axes)
        channels = pd.DataFrame({"name": [f"ch{n + 1}" for n in range(len(trials[0]))], "unit": ""})
        run = Run("MAT array", [path], channels, [stream], epoched=epoched)
        if epoched:
            run.events = pd.DataFrame(index=range(len(trials)))
        return [run]
    times = [np.ravel(time) for time in _cells(data["time"])]
    rate = float(data["fsample"]) if "fsample" in data else (len(times[0]) - 1) / np.ptp(times[0])
    epoched = len(trials) > 1
    stream = trials_stream(rate, [t[0] for t in times] if epoched else 0, _load, path, variable, axes)
    channels = pd.DataFrame({"name": _cells(data["label"])})
    header = data["hdr"] if isinstance(data.get("hdr"), dict) else {}
    stated = dict(zip(_cells(header.get("label", [])), _cells(header.get("chanunit", [])), strict=False))
    units = [unit if (unit := str(stated.get(name, ""))) != "unknown" else "" for name in channels["name"]]
    run = Run(
        "FieldTrip", [path], channels.assign(unit=[u or "µV" for u in units]), [stream], epoched=epoched
    )
    if not all(units):
        run.notes.append("The file states no unit, so FieldTrip's usual µV is taken. unit= names another.")
    if epoched:
        info = data.get("trialinfo")
        info = info if isinstance(info, np.ndarray) and info.size else np.empty((len(trials), 0))
        run.events = pd.DataFrame(info.reshape(len(trials), info.size // len(trials)))
        many = run.events.shape[1] > 1
        run.events.columns = [f"trialinfo_{n + 1}" if many else "trialinfo" for n in run.events.columns]
    elif times[0][0]:
        run.notes.append(
            f"The file's time starts at {times[0][0]:g} s. Here it counts from the first sample."
        )
    return [run]


def _cells(value: Any) -> list[Any]:
    """A cell array, which comes unwrapped if it has one cell."""
    return value if isinstance(value, list) else [value]


def _load(path: Path, variable: str | None, axes: tuple[str, ...]) -> tuple[Any, Any, list[float]]:
    """Each trial's (channel, time), the variable that holds them, and any rates stated beside it."""
    from pymatreader import read_mat

    with warnings.catch_warnings(action="ignore"):
        content = read_mat(path, ignore_fields=["cfg", "previous"])
    found: dict[str, Any] = {
        k: v for k, v in content.items() if isinstance(v, dict) and {"trial", "time", "label"} <= set(v)
    }
    arrays = {k: v for k, v in content.items() if isinstance(v, np.ndarray) and v.ndim in (2, 3)}
    found = found | arrays if variable else found or arrays
    if not found:
        raise InputError(f"{path} holds no FieldTrip data and no array. Load it, and use from_array.")
    if (variable is None and len(found) > 1) or (variable is not None and variable not in found):
        raise InputError(f'{path} holds {listing(found)}. Pick one with reader_options={{"variable": ...}}.')
    data = found[variable or next(iter(found))]
    if isinstance(data, dict):
        whole = isinstance(data["trial"], np.ndarray) and data["trial"].ndim == 3
        trials = list(data["trial"]) if whole else _cells(data["trial"])
        shapes = [(len(_cells(data["label"])), np.size(time)) for time in _cells(data["time"])]
        shapes *= len(trials) if whole else 1
        return [np.reshape(trial, shape) for trial, shape in zip(trials, shapes, strict=True)], data, []
    wanted = _AXES[-data.ndim :]
    if sorted(axes) != sorted(wanted):
        guess: list[str] = [axis for axis in ("channel", "trial") if axis in wanted]
        guess.insert(int(np.argmax(data.shape)), "time")
        raise InputError(
            f"{path} holds a plain array of shape {data.shape}, and does not say what its axes are. Name "
            f'them in order, as in reader_options={{"axes": "{" ".join(guess)}"}}, and give unit=.'
        )
    data = data.transpose([axes.index(axis) for axis in wanted])
    rates = [float(v) for k, v in content.items() if k.lower() in _RATE_NAMES and np.size(v) == 1]
    return data.reshape(-1, *data.shape[-2:]), data, rates
