"""The lazy course of the model through each trial, as coefficients or as a measure of connectivity."""

import functools
import math
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
import xarray as xr

from xneuro._analysis.bands import Bands, band_coords
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.schema import coordinate
from xneuro._model.tasks import batch_size, batched_tasks, object_task
from xneuro.erc._fitting import Fit, Settings, fit_start
from xneuro.erc._screening import screen_trials
from xneuro.erc._spectra import Spectrum, Writer
from xneuro.erc._tracking import (
    CHAIN,
    States,
    count_trials_per_task,
    find_kept_samples,
    track_pooled,
    track_trials,
)


class Measure(Protocol):
    """A measure of connectivity that follows from the model's coefficients, averaged over bands."""

    @property
    def bands(self) -> Bands: ...

    @property
    def needs_noise(self) -> bool: ...

    def make_writer(self, fit: Fit) -> Writer: ...


def track_model(
    data: xr.Dataset, settings: Settings, step: float | None, measure: Measure | None
) -> xr.DataArray:
    """([trial,] source, target, band, time) of a `measure`; without one, coefficients with `lag` in front."""
    trials = screen_trials(data, settings.order)
    n_trials, n_channels, _ = trials.values.shape
    settings.check_trials(n_trials)
    kept = find_kept_samples(data, step, settings.order)
    with_noise = measure is not None and measure.needs_noise
    fitted = object_task(fit_start, trials.values, trials.usable, settings=settings, with_noise=with_noise)

    coords: dict[Any, Any]
    dtype: np.dtype
    if measure is None:
        layer, dtype = "lag", np.dtype(float)
        coords = {"lag": ("lag", np.arange(1, settings.order + 1), {"units": "samples"})}
    else:
        layer, dtype = "band", np.dtype("float32")
        coords = band_coords(measure.bands)
    n_layers = settings.order if measure is None else len(measure.bands)
    shape = (len(kept), n_layers, n_channels, n_channels)

    chains_in_a_block = max(1, batch_size(math.prod(shape) * dtype.itemsize) // CHAIN)
    size = min(count_trials_per_task(trials.values.shape, settings.order), CHAIN * chains_in_a_block)
    task = functools.partial(_course_block, kept=kept, measure=measure, shape=shape, dtype=dtype)
    n_models = 1 if settings.pooled else n_trials
    values = batched_tasks(task, n_models, size, trials.values, fitted, shape=shape, dtype=dtype)

    lead = () if settings.pooled else ("trial",)
    coords = coords_on(trials.labels, *lead) | pair_coords(trials.labels) | coords
    _, times, _ = coordinate("time", "time", data["time"].values[kept])
    coords["time"] = ("time", times, data["time"].attrs)
    dims = (*lead, "time", layer, "source", "target")
    result = xr.DataArray(values[0] if settings.pooled else values, coords, dims, attrs={"units": "1"})
    last_dims = ("lag", "source", "target") if measure is None else ("source", "target", "band")
    return drops.carry_over(trials.labels, result.transpose(..., *last_dims, "time"))


@serial
def _course_block(
    positions: np.ndarray,
    values: np.ndarray,
    fitted: Fit,
    *,
    kept: np.ndarray,
    measure: Measure | None,
    shape: tuple[int, ...],
    dtype: np.dtype,
) -> np.ndarray:
    usable = fitted.series.usable
    write = _write_coefficients if measure is None else measure.make_writer(fitted)
    block = np.empty((len(positions), *shape), dtype)
    if fitted.settings.pooled:
        block[:] = np.nan
        ranks = range(len(usable.trials))
        trials = (fitted.series.get_trial(values, rank) for rank in ranks)
        write(track_pooled(values, fitted, ranks, kept), trials, kept, usable.channels, block[0])
        return block

    row_of = {rank: at - positions[0] for rank, at in enumerate(usable.trials.tolist()) if at in positions}
    # Only what the filter leaves unwritten is filled: a pass over all of a large block would cost a tenth.
    n_written = np.zeros(len(block), dtype=int)
    if len(usable.channels) == shape[-1]:
        for rank, row in row_of.items():
            n_written[row] = np.searchsorted(kept, usable.lengths[rank])
    for course, first_unwritten in zip(block, n_written, strict=True):
        course[first_unwritten:] = np.nan

    is_pdc = isinstance(measure, Spectrum)
    for rank, series, states in track_trials(values, fitted, row_of, kept, exact=not is_pdc):
        write(states, [series], kept, usable.channels, block[row_of[rank]])
    return block


def _write_coefficients(
    states: States, series: Iterable[np.ndarray], kept: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    for first, batch in states:
        by_lag = batch.reshape(len(batch), -1, len(rows), len(rows))
        out[first : first + len(batch), :, rows[:, None], rows] = by_lag
