"""Datasets from arrays in memory, and studies from Datasets."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_between
from xneuro._model.errors import InputError
from xneuro._model.history import history_of, record
from xneuro._model.recording import mask_bad, recording, signal_of, with_signal
from xneuro._model.subjects import only_subject, stack


def from_array(
    data: Any,
    sfreq: float,
    *,
    channels: Sequence[str] | pd.DataFrame | None = None,
    tmin: float = 0.0,
    events: pd.DataFrame | None = None,
) -> xr.Dataset:
    """Make a Dataset from an array of samples in volts.

    Parameters
    ----------
    data : numpy.ndarray or dask.array.Array
        (channel, time) for a continuous recording, or (trial, channel, time).
    sfreq : float
        The sampling rate in Hz.
    channels : list of str or pandas.DataFrame, optional
        Names; or a table with `name` and any of `x`, `y`, `z` (mm), `space`, `shaft`, `tissue`, `region`,
        `lobe`, `hemisphere`, `status` and columns of your own. By default ch1, ch2 and so on.
    tmin : float, default 0
        The time of the first sample in seconds, rounded to a whole sample.
    events : pandas.DataFrame, optional
        For a continuous recording, a table with `onset` in seconds. For trials, one row a trial. Other
        columns of times count from each event's onset.

    Returns
    -------
    xarray.Dataset
        Lazy: ``signal`` as float32 on (channel, time) or (trial, channel, time), with no ``subject``.

    Examples
    --------
    >>> recording = xn.from_array(np.zeros((2, 500)), 100, channels=["LA1", "LA2"])
    >>> recording["shaft"].values.tolist(), recording["time"].values[-1].item()
    (['LA', 'LA'], 4.99)
    """
    check_between("sfreq", sfreq)
    check_between("tmin", tmin, -np.inf)
    if not isinstance(data, da.Array):
        data = np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
    if data.ndim not in (2, 3) or data.dtype.kind not in "fiu" or not data.size or data.shape[-1] < 2:
        raise InputError(
            f"data has shape {data.shape} and type {data.dtype}. Give real numbers, as (channel, time) or "
            "(trial, channel, time), with two samples or more."
        )
    table = _channel_table(channels, data.shape)
    events = None if events is None else pd.DataFrame(events)
    if events is not None and data.ndim == 2 and "onset" not in events:
        raise InputError(f"events has the columns {list(events.columns)}. Add 'onset', in seconds.")
    if events is not None and data.ndim == 3 and len(events) != len(data):
        raise InputError(
            f"events has {len(events)} rows, and data has {len(data)} trials. Give one row a trial."
        )
    out = mask_bad(recording(data.astype(np.float32), float(sfreq), table, tmin=tmin, events=events))
    record(out, "from_array", {"sfreq": sfreq, "tmin": tmin})
    return out


def _channel_table(channels: Any, shape: tuple[int, ...]) -> pd.DataFrame:
    if channels is None:
        channels = [f"ch{number + 1}" for number in range(shape[-2])]
    if not isinstance(channels, pd.DataFrame):
        channels = pd.DataFrame({"name": [channels] if isinstance(channels, str) else list(channels)})
    if "name" not in channels:
        raise InputError(f"channels has the columns {list(channels.columns)}. Add 'name'.")
    if len(channels) != shape[-2]:
        raise InputError(
            f"There are {len(channels)} channel names, and data of shape {shape} has {shape[-2]} channels. "
            "Time must be the last axis, and channels the one before it."
        )
    return channels


def stack_subjects(subjects: Mapping[str, xr.Dataset] | Mapping[str, xr.DataArray]) -> Any:
    """Join subjects, given by name, along `subject`. They may differ in channels, length and trials.

    Each is padded with NaN, lazily, to the largest. This works on recordings, trials and results alike.

    Parameters
    ----------
    subjects : dict of xarray.Dataset or of xarray.DataArray
        Each subject's data, by name. All must share one sampling rate.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Lazy, with ``subject`` as its first dimension. Labels in which subjects differ lie on ``subject`` too.

    Examples
    --------
    >>> first = xn.from_array(np.zeros((2, 100)), 100, channels=["A1", "A2"])
    >>> second = xn.from_array(np.zeros((1, 80)), 100, channels=["B1"])
    >>> xn.stack_subjects({"01": first, "02": second})["channel"].values.tolist()
    [['A1', 'A2'], ['B1', '(pad 1)']]
    """
    if not isinstance(subjects, Mapping) or not subjects:
        raise InputError('Give a dict of one or more subjects by name, such as {"01": a, "02": b}.')
    if not any(all(isinstance(p, kind) for p in subjects.values()) for kind in (xr.Dataset, xr.DataArray)):
        raise InputError("The subjects must be all Datasets or all DataArrays. Wrap arrays with from_array.")
    parts: dict[str, Any] = {}
    for name, data in subjects.items():
        part: Any = only_subject(data, "Each entry of stack_subjects")  # type: ignore[type-var]
        if isinstance(part, xr.Dataset) and "signal" in part and part["signal"].chunks is None:
            part = with_signal(part, signal_of(part))
        parts[str(name)] = part
    if len(parts) < len(subjects):
        raise InputError(f"Two of the names {list(subjects)} are the same text. Rename one.")
    out = stack(parts)
    histories = {name: history_of(part) for name, part in parts.items()}
    first = next(iter(histories.values()))
    if all(history == first for history in histories.values()):
        record(out, "stack_subjects", {}, first)
    else:
        record(out, "stack_subjects", {"histories": histories})
    return out
