"""Cut a continuous recording into trials."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.spans import epoch_samples, event_times
from xneuro._model import drops
from xneuro._model.events import Where, column_of, select
from xneuro._model.recording import aux_of, signal_of, with_time
from xneuro._model.schema import coordinate
from xneuro._model.timing import sfreq_of, time_axis
from xneuro._signal.cutting import cut, locate


@analysis("prep.epoch")
def epoch(
    data: xr.Dataset,
    tmin: float,
    tmax: float,
    *,
    where: Where | None = None,
    anchor: str = "onset",
    until: str | None = None,
) -> xr.Dataset:
    """Cut a trial around each event. The events' columns become coordinates of `trial`.

    A trial keeps its event's number as its label. One that would leave the recording or cross a segment's
    edge is NaN, and its reason is in `trial_drop`.

    Parameters
    ----------
    tmin, tmax
        The first and the last time of a trial, in seconds from its zero.
    where
        Which events to take: for each column a value, a list of values, or a function of the column.
    anchor
        The column whose time is each trial's zero. Columns of times count from the event's onset.
    until
        A column of times at which trials end. Later samples are NaN.
    """
    signal, aux, sfreq = signal_of(data, "continuous"), aux_of(data), sfreq_of(data)
    first, length = epoch_samples(tmin, tmax, sfreq)
    data = data.isel(event=select(data, where))
    shift = event_times(data, anchor, "event")
    kept = np.full(len(shift), float(length))
    if until is not None:
        kept = np.minimum(np.round((event_times(data, until, "event") - shift) * sfreq) - first + 1, length)
    starts, reasons = locate(data, column_of(data, "onset", "event") + shift, first, kept)
    spans = np.stack([starts, np.where(reasons == "", kept, 0).astype(np.int64)], axis=1)
    trials = data.drop_dims("segment", errors="ignore").rename(event="trial")
    trials = trials.assign_coords(anchor_time=coordinate("anchor_time", "trial", shift))
    cut_aux = None if aux is None else cut(aux, spans, length)
    trials = with_time(trials, time_axis(length, sfreq, first), cut(signal, spans, length), cut_aux)
    return drops.with_reasons(trials, "trial", reasons)
