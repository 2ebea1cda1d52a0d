"""The samples of a trial at which its Gabor transform is kept."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.spans import Span, epoch_samples, event_times, kept_samples
from xneuro._kernels.gabor import Bank, Transform
from xneuro._model import drops
from xneuro._model.events import Where, column_of, select
from xneuro._model.recording import signal_of, with_time
from xneuro._model.schema import coordinate
from xneuro._model.tasks import meta
from xneuro._model.timing import segments_of, sfreq_of, time_axis, times_of
from xneuro._signal.cutting import cut, locate


class Crop(NamedTuple):
    """The `length` samples of a trial that are kept, `decim` apart from sample `first` on."""

    first: int
    length: int

    def transform(self, trials: np.ndarray, bank: Bank) -> Transform:
        """The transform of `trials` (row, time) at these samples."""
        return Transform(trials, bank, np.array([[0, trials.shape[1]]]), self.first, self.length)


def crop_trials(data: xr.Dataset, decim: int, window: Span | None) -> tuple[Crop, dict[Hashable, Any]]:
    """The decimated samples in `window`, and their coordinate."""
    kept = kept_samples(data, decim, "window", window)
    time = ("time", times_of(data)[::decim][kept], data["time"].attrs)
    return Crop(kept.start * decim, kept.stop - kept.start), {"time": time}


def cut_with_margins(
    data: xr.Dataset, bank: Bank, span: tuple[float, float], where: Where | None, anchor: str
) -> xr.Dataset:
    """Trials over `span`, and `bank.reach` samples more at each end, as far as the segment goes.

    Within `span`, their transform equals that of the whole recording. Their zero is a decimated sample.
    """
    signal, sfreq = signal_of(data, "continuous"), sfreq_of(data)
    first_kept, n_kept = epoch_samples(*span, sfreq / bank.decim)
    first, length = first_kept * bank.decim, (n_kept - 1) * bank.decim + 1
    chosen = data.isel(event=select(data, where))
    shift = event_times(chosen, anchor, "event")
    starts, reasons = locate(data, column_of(chosen, "onset", "event") + shift, first, length)

    segments = segments_of(data)
    segment = segments[np.maximum(np.searchsorted(segments[:, 0], starts, side="right") - 1, 0)]
    wide_starts = np.maximum(starts - bank.reach, segment[:, 0])
    wide_stops = np.minimum(starts + length + bank.reach, segment[:, 1])
    spans = np.stack([wide_starts, np.where(reasons == "", wide_stops - wide_starts, 0)], axis=1)
    wide_length = length + 2 * bank.reach
    values = cut(signal, spans, wide_length)

    delays = da.from_array(wide_starts - (starts - bank.reach), chunks=values.chunks[:1])
    values = da.blockwise(_delay_trials, "nct", values, "nct", delays, "n", meta=meta(3, values.dtype))
    trials = chosen.drop_dims(["segment", "aux_channel"], errors="ignore").rename(event="trial")
    trials = trials.assign_coords(anchor_time=coordinate("anchor_time", "trial", shift))
    trials = with_time(trials, time_axis(wide_length, sfreq, first - bank.reach), values)
    return drops.with_reasons(trials, "trial", reasons)


def _delay_trials(trials: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Move each trial whose first margin is short into place. The NaN at its end come around to the start."""
    if not delays.any():
        return trials
    return np.stack([np.roll(trial, delay, axis=-1) for trial, delay in zip(trials, delays, strict=True)])
