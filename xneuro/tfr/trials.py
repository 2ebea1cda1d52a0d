"""What the analyses of trials share: windows of time, and tasks that see every trial of a channel."""

import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.kernels.gabor import Bank, Transform
from xneuro.kernels.threads import serial
from xneuro.model.errors import InputError
from xneuro.model.tasks import batch_size, meta
from xneuro.model.timing import Span, check_inside, ends_of, times_of
from xneuro.tfr.losses import has_signal

_ROUNDING = 1e-9


class Crop(NamedTuple):
    """The `length` samples of a trial that are kept, `decim` apart from sample `first` on."""

    first: int
    length: int

    def transform(self, trials: np.ndarray, bank: Bank) -> Transform:
        """The transform of `trials` (row, time) at these samples."""
        return Transform(trials, bank, np.array([[0, trials.shape[1]]]), self.first, self.length)


def samples_in(times: np.ndarray, name: str, span: Span) -> slice:
    """The samples of `times` from the start of `span` to its end, both included."""
    start, stop = ends_of(times, name, span)
    inside = np.flatnonzero((times >= start - _ROUNDING) & (times <= stop + _ROUNDING))
    if not inside.size:
        raise InputError(
            f"{name}={span!r} holds no sample of the epoch, which spans {times[0]:g} to {times[-1]:g} s. "
            "Give (start, stop) within that range, or lower decim."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)


def kept_samples(data: xr.Dataset, decim: int, name: str, span: Span | None) -> slice:
    """The decimated samples of the trials that lie in `span`; all of them without it."""
    times = times_of(data)[::decim]
    if span is None:
        return slice(0, len(times))
    samples = samples_in(times, name, span)
    check_inside(data, name, np.array(ends_of(times, name, span)))
    return samples


def cropped(data: xr.Dataset, decim: int, window: Span | None) -> tuple[Crop, dict[Hashable, Any]]:
    """The decimated samples in `window`, and their coordinate."""
    kept = kept_samples(data, decim, "window", window)
    time = ("time", times_of(data)[::decim][kept], data["time"].attrs)
    return Crop(kept.start * decim, kept.stop - kept.start), {"time": time}


def each_channel(
    function: Callable[..., np.ndarray], signal: da.Array, shape: Sequence[int], **options: Any
) -> da.Array:
    """(channel, *shape), float64: `function(trials, **options)` of each channel's (trial, time).

    A flat trial is passed as NaN, since its transform holds only rounding.
    """
    batch = min(batch_size(4 * signal.shape[0] * signal.shape[2]), 8)
    axes = tuple(f"new{axis}" for axis in range(len(shape)))
    return da.blockwise(
        functools.partial(_channel_block, function=function, **options),
        ("channel", *axes),
        signal.rechunk({1: batch}, method="tasks"),
        ("trial", "channel", "time"),
        new_axes=dict(zip(axes, shape, strict=True)),
        concatenate=True,
        token=function.__name__.strip("_"),
        meta=meta(1 + len(shape), float),
    )


@serial
def _channel_block(block: np.ndarray, function: Callable[..., np.ndarray], **options: Any) -> np.ndarray:
    channels = (np.where(has_signal(own)[:, None], own, np.nan) for own in block.swapaxes(0, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.stack([function(trials, **options) for trials in channels], dtype=float)


def group_sums(values: np.ndarray, groups: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """The sums of `values` (trial, ...) over each group's trials, then how many were not NaN."""
    present = ~np.isnan(values)
    for summed in (np.where(present, values, 0), present):
        dtype = np.result_type(summed, float)
        yield np.stack([summed[group].sum(axis=0, dtype=dtype) for group in groups])
