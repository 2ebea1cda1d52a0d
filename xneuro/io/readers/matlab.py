"""FieldTrip structures and plain arrays in MAT files, which are loaded whole."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xneuro._analysis.options import check_between
from xneuro._model.errors import InputError, listing
from xneuro.io.readers.mat_files import classify_channel, get_text, list_cells, load_mat
from xneuro.io.readers.run import Run, Stream, opened, stamp_of, trials_stream

_RATE_NAMES = ("fs", "sfreq", "srate", "fsample", "sampling_rate")
_AXES = ("trial", "channel", "time")
_SPACES = {"mni": "MNI", "spm": "MNI", "mni152": "MNI152", "acpc": "ACPC", "tal": "Talairach", "unknown": ""}


class _Content(NamedTuple):
    """Each trial's (channel, time); the FieldTrip structure, if it is one; and rates stated beside an array."""

    trials: Any
    structure: dict[str, Any] | None
    rates: list[float]


def read_matlab(
    path: Path, *, variable: str | None = None, axes: Any = None, sfreq: Any = None, tmin: Any = 0.0
) -> list[Run]:
    """FieldTrip data; or an array with the given `axes`, at `sfreq`, whose trials start at `tmin`."""
    axes = tuple(axes.replace(",", " ").split() if isinstance(axes, str) else axes or ())
    content = opened(_load, stamp_of([path]), path, variable, axes)

    def make_stream(rate: float, starts: Any) -> Stream:
        return trials_stream(rate, starts, _load, path, variable, axes)

    if content.structure is not None:
        return [_read_fieldtrip(path, content.structure, len(content.trials), make_stream)]
    if sfreq is None and len(content.rates) != 1:
        raise InputError(f'{path} states no sampling rate. Give it as reader_options={{"sfreq": ...}}.')
    sfreq = float(content.rates[0] if sfreq is None else sfreq)
    check_between("sfreq", sfreq)
    epoched = "trial" in axes
    names = [f"ch{number + 1}" for number in range(len(content.trials[0]))]
    stream = make_stream(sfreq, float(tmin) if epoched else 0)
    run = Run("MAT array", [path], pd.DataFrame({"name": names, "unit": ""}), [stream], epoched=epoched)
    if epoched:
        run.events = pd.DataFrame(index=range(len(content.trials)))
    return [run]


def _read_fieldtrip(path: Path, data: dict[str, Any], trials: int, make_stream: Callable[..., Stream]) -> Run:
    times = [np.ravel(time) for time in list_cells(data["time"])]
    rate = float(data["fsample"]) if "fsample" in data else (len(times[0]) - 1) / np.ptp(times[0])
    epoched = trials > 1
    stream = make_stream(rate, [time[0] for time in times] if epoched else 0)

    names = list_cells(data["label"])
    units = _look_up(data.get("hdr"), "chanunit", names)
    types = zip(
        _look_up(data.get("hdr"), "chantype", names),
        _look_up(data.get("elec"), "chantype", names),
        strict=True,
    )
    kinds = [classify_channel(first) or classify_channel(second) for first, second in types]
    channels = pd.DataFrame({"name": names, "unit": [unit or "µV" for unit in units], "kind": kinds})
    run = Run("FieldTrip", [path], channels, [stream], epoched=epoched)
    if not all(units):
        run.notes.append("The file states no unit, so FieldTrip's usual µV is taken. unit= names another.")
    if isinstance(data.get("elec"), dict):
        _add_positions(run, data["elec"])
    if epoched:
        run.events = _tabulate_trials(data.get("trialinfo"), trials)
    elif times[0][0]:
        run.notes.append(
            f"The file's time starts at {times[0][0]:g} s. Here it counts from the first sample."
        )
    return run


def _look_up(structure: Any, field: str, names: list[str]) -> list[str]:
    """The text that a structure with labels of its own gives for each of `names`; empty if it is unknown."""
    structure = structure if isinstance(structure, dict) else {}
    stated = dict(
        zip(list_cells(structure.get("label", [])), list_cells(structure.get(field, [])), strict=False)
    )
    texts = [get_text(stated, name) for name in names]
    return ["" if text == "unknown" else text for text in texts]


def _add_positions(run: Run, elec: dict[str, Any]) -> None:
    """`chanpos` follows the labels. `elecpos` does so only until the channels are re-referenced."""
    labels = list_cells(elec.get("label", []))
    fields = [
        field for field in ("chanpos", "elecpos", "pnt") if np.size(elec.get(field, [])) == 3 * len(labels)
    ]
    if not fields or not set(labels) & set(run.channels["name"]):
        run.notes.append("The file's elec has no position for any channel's label, and is not read.")
        return
    positions = pd.DataFrame(np.reshape(elec[fields[0]], (-1, 3)), labels, ["x", "y", "z"], dtype=float)
    run.channels = run.channels.join(positions[~positions.index.duplicated()], on="name")
    system, unit = get_text(elec, "coordsys"), get_text(elec, "unit")
    run.space = _SPACES.get(system.lower(), system) or None
    run.position_unit = unit if unit in ("m", "cm", "mm") else None


def _tabulate_trials(trialinfo: Any, count: int) -> pd.DataFrame:
    if not isinstance(trialinfo, np.ndarray) or not trialinfo.size:
        return pd.DataFrame(index=range(count))
    columns = trialinfo.reshape(count, -1)
    width = columns.shape[1]
    names = [f"trialinfo_{number + 1}" for number in range(width)] if width > 1 else ["trialinfo"]
    return pd.DataFrame(columns, columns=names)


def _load(path: Path, variable: str | None, axes: tuple[str, ...]) -> _Content:
    content = load_mat(path, ["cfg", "previous"])
    data = _choose_variable(path, content, variable)
    if isinstance(data, dict):
        return _Content(_split_trials(data), data, [])
    rates = [
        float(value) for name, value in content.items() if name.lower() in _RATE_NAMES and np.size(value) == 1
    ]
    return _Content(_arrange_axes(path, data, axes), None, rates)


def _choose_variable(path: Path, content: dict[str, Any], variable: str | None) -> Any:
    structures, arrays = {}, {}
    for name, value in content.items():
        if isinstance(value, dict) and {"trial", "time", "label"} <= set(value):
            structures[name] = value
        elif isinstance(value, np.ndarray) and (value.ndim in (2, 3) or name == variable):
            arrays[name] = value
    found: dict[str, Any] = {**structures, **arrays} if variable else structures or arrays
    if not found:
        raise InputError(f"{path} holds no FieldTrip data and no array. Load it, and use from_array.")
    if (variable is None and len(found) > 1) or (variable is not None and variable not in found):
        raise InputError(f'{path} holds {listing(found)}. Pick one with reader_options={{"variable": ...}}.')
    return found[variable or next(iter(found))]


def _split_trials(data: dict[str, Any]) -> list[np.ndarray]:
    count = len(list_cells(data["label"]))
    shapes = [(count, np.size(time)) for time in list_cells(data["time"])]
    if isinstance(data["trial"], np.ndarray) and data["trial"].ndim == 3:
        trials, shapes = list(data["trial"]), shapes * len(data["trial"])
    else:
        trials = list_cells(data["trial"])
    return [np.reshape(trial, shape) for trial, shape in zip(trials, shapes, strict=True)]


def _arrange_axes(path: Path, data: np.ndarray, axes: tuple[str, ...]) -> np.ndarray:
    """`data` as (trial, channel, time). An axis that it lacks has one entry."""
    if len(axes) != data.ndim or len(set(axes) & set(_AXES)) != data.ndim or "time" not in axes:
        guess = ["channel", "trial"][: data.ndim - 1]
        guess.insert(int(np.argmax(data.shape)), "time")
        fault = f"the axes {' '.join(axes)!r} do not fit it" if axes else "does not say what its axes are"
        raise InputError(
            f"{path} holds a plain array of shape {data.shape}, and {fault}. Name each in order, from time, "
            f'channel and trial, as in reader_options={{"axes": "{" ".join(guess)}"}}, and give unit=.'
        )
    missing = tuple(axis for axis in _AXES if axis not in axes)
    whole = data.reshape(*data.shape, *[1] * len(missing))
    return whole.transpose([(axes + missing).index(axis) for axis in _AXES])
