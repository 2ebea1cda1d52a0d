"""Build one subject's Dataset, and take the signal out of one."""

from typing import Any, Literal

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.channels import channel_coords, check_names
from xneuro._model.errors import InputError
from xneuro._model.events import event_coords
from xneuro._model.replacing import has_like, replace_values
from xneuro._model.schema import SIGNAL_UNITS, coordinate
from xneuro._model.tasks import batch_size, block_length
from xneuro._model.timing import index_times, time_axis


def recording(
    signal: Any,
    sfreq: float,
    channels: pd.DataFrame,
    *,
    tmin: float = 0.0,
    events: pd.DataFrame | None = None,
    aux: Any = None,
    aux_channels: pd.DataFrame | None = None,
    segments: pd.DataFrame | None = None,
) -> xr.Dataset:
    """One subject's Dataset from a signal in volts, (channel, time) or (trial, channel, time).

    `channels` has `name` and any channel coordinates, `aux_channels` has `name` and `kind`, and `segments`
    has `start` and `stop` in seconds and `name`. Bad channels keep their values: see `mask_bad`.
    """
    n = signal.shape[-1]
    first = round(tmin * sfreq)
    coords = channel_coords(channels) | {"time": coordinate("time", "time", time_axis(n, sfreq, first))}
    lead = ("trial",) if signal.ndim == 3 else ()
    variables = {
        "signal": ((*lead, "channel", "time"), signal.astype(np.float32, copy=False), {"units": SIGNAL_UNITS})
    }
    if aux_channels is not None and len(aux_channels):
        check_names(list(aux_channels["name"]))
        variables["aux"] = (
            (*lead, "aux_channel", "time"),
            aux.astype(np.float32, copy=False),
            {"units": "1"},
        )
        coords["aux_channel"] = coordinate("aux_channel", "aux_channel", aux_channels["name"])
        coords["aux_kind"] = coordinate("aux_kind", "aux_channel", aux_channels["kind"])
    if lead:
        table = pd.DataFrame(index=range(len(signal))) if events is None else events
        coords |= event_coords(table, "trial", coords)
        coords["trial_drop"] = coordinate("trial_drop", "trial", [""] * len(signal))
        return xr.Dataset(variables, coords)
    if segments is None:
        segments = pd.DataFrame({"start": [first / sfreq], "stop": [(first + n) / sfreq], "name": [""]})
    if len(segments) > 1:
        variables["signal"][2]["segmented"] = "yes"
    coords["segment"] = coordinate("segment", "segment", np.arange(len(segments)))
    for column in ("start", "stop", "name"):
        coords[f"segment_{column}"] = coordinate(f"segment_{column}", "segment", segments[column])
    if events is not None and len(events):
        coords |= event_coords(events, "event", coords)
    return xr.Dataset(variables, coords)


def is_epoched(data: xr.Dataset) -> bool:
    """Whether the signal is cut into trials."""
    return "signal" in data and "trial" in data.variables["signal"].dims


def signal_of(data: xr.Dataset, form: Literal["continuous", "trials"] | None = None) -> da.Array:
    """One subject's signal as a lazy float32 array, ([trial,] channel, time), with bad channels NaN.

    `form` says which of the two an analysis needs, if it matters.
    """
    if not isinstance(data, xr.Dataset) or "signal" not in data:
        raise InputError(
            "This call needs the whole Dataset, with its variable 'signal', as open_study gives it."
        )
    if form == "trials" and not is_epoched(data):
        raise InputError("This call needs trials, and the data is continuous. Cut it with prep.epoch first.")
    if form == "continuous" and is_epoched(data):
        raise InputError("This call needs the continuous recording, and got trials. Call it before epoching.")
    return _masked(data, _canonical(data, "signal", "channel"))


def aux_of(data: xr.Dataset) -> da.Array | None:
    """One subject's aux channels as a lazy float32 array, ([trial,] aux_channel, time), if it has any."""
    return _canonical(data, "aux", "aux_channel") if "aux" in data else None


def with_signal(data: xr.Dataset, signal: Any, name: str = "signal") -> xr.Dataset:
    """`data` with new values, in the order of `signal_of`, for its signal or its aux channels."""
    variable = _label_signal(data, signal, name)
    if has_like(data, name, variable):
        return replace_values(data, name, signal)
    return data.assign({name: variable})


def with_time(data: xr.Dataset, times: np.ndarray, signal: Any, aux: Any = None) -> xr.Dataset:
    """`data` on a new time axis, with new values, in the order of `signal_of`, for its signal and aux."""
    given = {name: values for name, values in (("signal", signal), ("aux", aux)) if values is not None}
    variables = {name: _label_signal(data, values, name) for name, values in given.items()}
    time = xr.Variable("time", index_times(times), data.variables["time"].attrs)
    return data.drop_dims("time").assign({"time": time} | variables)


def _label_signal(data: xr.Dataset, signal: Any, name: str) -> xr.Variable:
    rows = "channel" if name == "signal" else "aux_channel"
    attrs = data.variables[name].attrs if name in data else {}
    return xr.Variable(("trial", rows, "time")[-signal.ndim :], signal, attrs)


def mask_bad(data: xr.Dataset) -> xr.Dataset:
    """One subject's `data` with NaN in the channels whose status is bad."""
    if not _bad(data).any():
        return data
    variable = data.variables["signal"]
    return data.assign(signal=variable.where(xr.Variable("channel", ~_bad(data))).transpose(*variable.dims))


def _bad(data: xr.Dataset) -> np.ndarray:
    return data.variables["status"].values == "bad" if "status" in data.coords else np.array(False)


def _masked(data: xr.Dataset, signal: da.Array) -> da.Array:
    bad = _bad(data)
    return da.where(bad[:, None], np.float32(np.nan), signal) if bad.any() else signal


def _canonical(data: xr.Dataset, name: str, rows: str) -> da.Array:
    variable = data.variables[name]
    dims = ("trial", rows, "time") if "trial" in variable.dims else (rows, "time")
    if set(variable.dims) != set(dims):
        raise InputError(
            f"{name!r} lies on {variable.dims}, and this call needs {dims}. "
            f'To keep a dimension while selecting, give a list: sel({rows}=["A1"]).'
        )
    if 0 in variable.shape:
        raise InputError(f"{name!r} is empty: its sizes are {dict(variable.sizes)}. Widen the selection.")
    array = variable.data if variable.dims == dims else variable.transpose(*dims).data
    if not isinstance(array, da.Array):
        per_trial = (batch_size(array[0].nbytes), -1, -1)
        array = da.from_array(array, chunks=per_trial if array.ndim == 3 else (-1, block_length(len(array))))
    return array if array.dtype == np.float32 else array.astype(np.float32)
