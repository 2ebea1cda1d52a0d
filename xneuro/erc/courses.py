"""Time-varying autoregressive coefficients and PDC."""

import functools
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.erc.fitting import Fit, Settings, Start, fit
from xneuro.erc.screening import screened
from xneuro.erc.spectra import Normalize, Spectrum, spectrum
from xneuro.erc.tracking import CHAIN, States, kept_samples, pooled_trials, single_trials, trials_per_task
from xneuro.kernels.threads import serial
from xneuro.model import drops
from xneuro.model.analysis import analysis
from xneuro.model.bands import Bands, band_coords
from xneuro.model.channels import coords_on, pair_coords
from xneuro.model.schema import coordinate
from xneuro.model.tasks import batch_size, batched_tasks, object_task
from xneuro.model.timing import sfreq_of


@analysis("erc.mvar")
def mvar(
    data: xr.Dataset,
    *,
    order: int = 4,
    step: float | None = 0.04,
    adaptation: float = 0.02,
    start: Start = "warm",
    standardize: bool = True,
    pooled: bool = False,
) -> xr.DataArray:
    """Time-varying autoregressive coefficients, by the general linear Kalman filter (Milde et al. 2010).

    Parameters
    ----------
    order
        Number of lags. `erc.select_order` finds one by BIC.
    step
        The state is kept at each multiple of this many seconds, rounded to whole samples; None keeps all.
    adaptation
        How quickly the filter forgets, between 0 and 1.
    start
        "warm" starts from the least-squares fit and runs through another trial first. "cold" starts from
        zero, and then drifts for seconds in a way that looks like an event-related change.
    standardize
        Bring each channel to zero mean and unit variance over all trials.
    pooled
        Filter all trials together, for one model with no `trial` dimension.

    Returns
    -------
    (trial, lag, source, target, time): the weight of the source, `lag` samples back, in the target.
    """
    settings = Settings(order, adaptation, start, standardize, pooled)
    lags = {"lag": ("lag", np.arange(1, order + 1), {"units": "samples"})}
    result = _course(data, settings, step, None, lags)
    return result.transpose(..., "lag", "source", "target", "time").rename("mvar")


@analysis("erc.pdc")
def pdc(
    data: xr.Dataset,
    *,
    bands: Bands | None = None,
    normalize: Normalize = "source",
    generalized: bool = False,
    squared: bool = True,
    weighted: bool = False,
    order: int = 4,
    step: float | None = 0.04,
    adaptation: float = 0.02,
    start: Start = "warm",
    standardize: bool = True,
    pooled: bool = False,
) -> xr.DataArray:
    """Time-varying partial directed coherence, averaged over bands.

    Parameters
    ----------
    bands
        Edges in Hz by name, such as ``{"high": (150, 300)}``. By default the six of Cometa et al.: 50 Hz
        wide, from 125–175 to 250–300.
    normalize
        "source": each source's squared PDC sums to 1 over its targets. "target": the other way round.
    generalized
        Weigh each channel by its residual variance, which makes PDC independent of scale.
    squared
        False gives the magnitude.
    weighted
        Multiply by the source's power at each time and frequency (Plomp et al. 2014).
    order, step, adaptation, start, standardize, pooled
        As in `erc.mvar`.

    Returns
    -------
    (trial, source, target, band, time), without `trial` if `pooled`.
    """
    settings = Settings(order, adaptation, start, standardize, pooled)
    kind = spectrum(sfreq_of(data), bands, normalize, generalized, squared, weighted)
    result = _course(data, settings, step, kind, band_coords(kind.bands))
    result.attrs["units"] = "V^2" if weighted and not standardize else "1"
    return result.transpose(..., "source", "target", "band", "time").rename("pdc")


def _course(
    data: xr.Dataset, settings: Settings, step: float | None, kind: Spectrum | None, layer: dict[Any, Any]
) -> xr.DataArray:
    """([trial,] time, layer, source, target): coefficients by lag, or PDC by band if there is a `kind`."""
    trials = screened(data, settings.order)
    count, channels, _ = trials.values.shape
    settings.check_trials(count)
    kept = kept_samples(data, step, settings.order)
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
