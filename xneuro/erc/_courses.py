"""The lazy course of the model through each trial, as coefficients or as PDC."""

import functools
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.schema import coordinate
from xneuro._model.tasks import batch_size, batched_tasks, object_task
from xneuro.erc._fitting import Fit, Settings, fit
from xneuro.erc._screening import screen_trials
from xneuro.erc._spectra import Spectrum
from xneuro.erc._tracking import CHAIN, States, pooled_trials, single_trials, state_samples, trials_per_task


def track_model(
    data: xr.Dataset, settings: Settings, step: float | None, kind: Spectrum | None, layer: dict[Any, Any]
) -> xr.DataArray:
    """([trial,] time, layer, source, target): coefficients by lag, or PDC by band if there is a `kind`."""
    trials = screen_trials(data, settings.order)
    count, channels, _ = trials.values.shape
    settings.check_trials(count)
    kept = state_samples(data, step, settings.order)
    with_noise = kind is not None and kind.generalized
    fitted = object_task(fit, trials.values, trials.usable, settings=settings, with_noise=with_noise)
    dim = next(iter(layer))
    shape = (len(kept), len(layer[dim][1]), channels, channels)
    dtype = np.dtype(float if kind is None else np.float32)
    fitting_in_a_block = CHAIN * max(1, batch_size(int(np.prod(shape)) * dtype.itemsize) // CHAIN)
    size = min(trials_per_task(trials.values.shape, settings.order), fitting_in_a_block)
    task = functools.partial(_course_block, kept=kept, kind=kind, shape=shape, dtype=dtype)
    values: da.Array = batched_tasks(
        task, 1 if settings.pooled else count, size, trials.values, fitted, shape=shape, dtype=dtype
    )
    lead = () if settings.pooled else ("trial",)
    coords = coords_on(trials.labels, *lead) | pair_coords(trials.labels) | layer
    coords["time"] = (*coordinate("time", "time", data["time"].values[kept])[:2], data["time"].attrs)
    result = xr.DataArray(
        values[0] if settings.pooled else values, coords, (*lead, "time", dim, "source", "target")
    )
    return drops.carry_over(trials.labels, result.assign_attrs(units="1"))


@serial
def _course_block(
    positions: np.ndarray,
    values: np.ndarray,
    fitted: Fit,
    *,
    kept: np.ndarray,
    kind: Spectrum | None,
    shape: tuple[int, ...],
    dtype: np.dtype,
) -> np.ndarray:
    series = fitted.series
    usable = series.usable
    write: Callable[..., None] = _write_coefficients if kind is None else kind.writer(fitted)
    out = np.empty((len(positions), *shape), dtype)
    if fitted.settings.pooled:
        out[:] = np.nan
        ranks = range(len(series))
        trials = (series.of(values, rank) for rank in ranks)
        write(pooled_trials(values, fitted, ranks, kept), trials, kept, usable.channels, out[0])
        return out
    rows = {rank: at - positions[0] for rank, at in enumerate(usable.trials.tolist()) if at in positions}
    # Only what the filter leaves unwritten is filled: a pass over all of a large block would cost a tenth.
    whole = {row: np.searchsorted(kept, usable.lengths[rank]) for rank, row in rows.items()}
    for row in range(len(out)):
        out[row, whole.get(row, 0) if len(usable.channels) == shape[-1] else 0 :] = np.nan
    for rank, x, states in single_trials(values, fitted, rows, kept):
        write(states, [x], kept, usable.channels, out[rows[rank]])
    return out


def _write_coefficients(
    states: States, series: Any, kept: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    for first, batch in states:
        out[first : first + len(batch), :, rows[:, None], rows] = batch.reshape(
            len(batch), -1, len(rows), len(rows)
        )
