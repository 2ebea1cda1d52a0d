"""The values that a test takes from one subject's trials."""

from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.screening import without_flat
from xneuro._analysis.spans import Window, is_within, trial_window
from xneuro._analysis.trial_models import NEIGHBOUR_DIMS, find_overlap_units, measure_duration
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, select
from xneuro._model.recording import signal_of
from xneuro._model.schema import Data
from xneuro._model.tasks import batch_size, lazy
from xneuro._model.timing import times_of
from xneuro._stats.streams import stream

HALVES = ("selection", "test")


def choose_trials(data: Any, where: Where | None, half: str | None) -> Any:
    """The trials of `data` that match `where` and lie in `half`."""
    if "trial" not in data.dims:
        raise InputError(
            "This test needs single trials, and the data has no trial dimension. Cut trials with prep.epoch, "
            "and do not average them. To test a result across patients, use group.test."
        )
    if "trial" not in data.coords:
        data = data.assign_coords(trial=np.arange(data.sizes["trial"]))
    if where is None and half is None:
        return data
    chosen = select(data, where, "trial")
    if half is not None:
        check_choice("half", half, HALVES)
        chosen = chosen[_deal_halves(data)[chosen] == HALVES.index(half)]
    return data.isel(trial=chosen)


def _deal_halves(data: Data) -> np.ndarray:
    """0 or 1 for each trial. Of every two in a row one goes to each half, by lot, since conditions may alternate."""
    units = find_overlap_units(data, measure_duration(data))
    if units is None:
        units = data["trial"].values
    if units.dtype.kind not in "iu":
        units = np.unique(units, return_inverse=True)[1]
    lots = {pair: stream(0, "halves", pair).integers(2) for pair in np.unique(units // 2).tolist()}
    return np.array([(unit + lots[unit // 2]) % 2 for unit in units.tolist()])


def read_measure(data: Data) -> xr.Variable:
    """The lazy values to test, on (*sites, trial, *neighbours), in blocks that hold whole sites."""
    if isinstance(data, xr.DataArray):
        measure = data.variable
    elif has_signal_variable(data):
        signal = signal_of(data, "trials")
        measure = xr.Variable(("trial", "channel", "time"), signal, data["signal"].attrs)
    else:
        names = [name for name, variable in data.data_vars.items() if "trial" in variable.dims]
        if len(names) != 1:
            raise InputError(f"The data holds {listing(names)} for each trial. Pick one, as in data[name].")
        measure = data.variables[names[0]]
    if measure.dtype.kind not in "fiub" or measure.attrs.get("units") == "rad":
        raise InputError(
            "The values are phases, complex or text, which a t test cannot take. Pass a real measure, such "
            "as an amplitude; tfr.itc tests phases."
        )

    neighbours = [dim for dim in NEIGHBOUR_DIMS if dim in measure.dims]
    measure = measure.transpose(..., "trial", *neighbours)
    n_site_dims = measure.ndim - 1 - len(neighbours)
    room = batch_size(8 * int(np.prod(measure.shape[n_site_dims:])))
    chunks = list(measure.shape)
    for axis in reversed(range(n_site_dims)):
        chunks[axis] = min(room, chunks[axis])
        room = max(room // chunks[axis], 1)
    values = lazy(measure.data).rechunk(tuple(chunks), method="tasks")
    if has_signal_variable(data):
        values = values.map_blocks(without_flat, meta=values._meta)
    return xr.Variable(measure.dims, values, {"units": measure.attrs.get("units", "1")})


def has_signal_variable(data: Data) -> bool:
    """Whether `data` is a Dataset of trials, whose flat ones are left out as in every analysis."""
    return isinstance(data, xr.Dataset) and "signal" in data and "channel" in data.dims


def list_site_dims(measure: xr.Variable) -> list[str]:
    """The dimensions of what `read_measure` gave along which cells have no neighbours."""
    return [str(dim) for dim in measure.dims[: measure.dims.index("trial")]]


def average_window(
    measure: xr.Variable, data: Data, name: str, window: Window, *, fill: bool = False
) -> xr.Variable:
    """Each trial's mean over `window`, without missing samples.

    With `fill`, a trial that lacks part of the window is measured against the mean course of all trials.
    Otherwise conditions that end at different times would differ by the parts of one response that they hold.
    """
    times = times_of(data)
    ends = trial_window(data, name, window)
    if not is_within(times, ends[:, :1], ends[:, 1:]).any():
        raise InputError(f"{name}={window!r} holds no sample. Give a wider (start, stop).")
    sites = list_site_dims(measure)
    kept = tuple(str(dim) for dim in measure.dims[len(sites) : -1])
    found = map_kernel(
        _average_window,
        measure,
        over=sites,
        outputs={"mean": Output(kept, measure.attrs["units"])},
        vectorized=True,
        times=times,
        ends=ends,
        trial_axis=len(sites),
        fill=fill,
    )
    return found["mean"]


def _average_window(
    values: np.ndarray, times: np.ndarray, ends: np.ndarray, trial_axis: int, fill: bool
) -> dict[str, np.ndarray]:
    inside = is_within(times, ends[:, :1], ends[:, 1:])
    inside = np.expand_dims(inside, tuple(range(1, values.ndim - trial_axis - 1)))
    present = np.isfinite(values)
    if not fill or present.all():
        return {"mean": _average(values, present & inside, -1)}
    course = np.expand_dims(_average(values, present, trial_axis), trial_axis)
    course = np.broadcast_to(course, values.shape)
    deviation = _average(values - course, present & inside, -1)
    return {"mean": deviation + _average(course, np.isfinite(course) & inside, -1)}


def _average(values: np.ndarray, used: np.ndarray, axis: int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.sum(values, axis=axis, where=used, dtype=float) / used.sum(axis=axis)
