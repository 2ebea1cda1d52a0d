"""Cut a continuous recording into trials."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.spans import epoch_samples, event_times
from xneuro._model import drops
from xneuro._model.events import Where, column_of, select
from xneuro._model.recording import aux_of, signal_of, with_time
from xneuro._model.schema import coordinate
from xneuro._model.timing import segments_of, sfreq_of, time_axis
from xneuro._signal.chains import chain_of
from xneuro._signal.cutting import cut, cut_chain, locate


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
    edge is NaN, and its reason is in ``trial_drop``. Samples marked by `find_artifacts` stay NaN.

    Parameters
    ----------
    %(recording)s
    tmin, tmax : float
        The first and the last time of a trial, in seconds from its zero.
    %(where)s
    anchor : str, default "onset"
        The column whose time is each trial's zero. Columns of times count from the event's onset.
    until : str, optional
        A column of times at which trials end. Later samples are NaN.

    Returns
    -------
    xarray.Dataset
        Lazy: ``signal`` on (subject, trial, channel, time), and ``aux`` likewise.

    Examples
    --------
    >>> recording = xn.from_array(np.zeros((2, 1000)), 100, events=pd.DataFrame({"onset": [2, 5, 8]}))
    >>> recording.prep.epoch(-0.5, 1)["signal"].shape
    (3, 2, 151)
    """
    signal = signal_of(data, "continuous")
    chain = chain_of(data)
    aux = aux_of(data)
    sfreq = sfreq_of(data)
    first, length = epoch_samples(tmin, tmax, sfreq)

    data = data.isel(event=select(data, where))
    anchor_times = event_times(data, anchor, "event")
    lengths = np.full(len(anchor_times), float(length))
    if until is not None:
        lasts = np.round((event_times(data, until, "event") - anchor_times) * sfreq)
        lengths = np.minimum(lasts - first + 1, length)
    zeros = column_of(data, "onset", "event") + anchor_times
    starts, reasons = locate(data, zeros, first, lengths)
    usable_lengths = np.where(reasons == "", lengths, 0).astype(np.int64)
    spans = np.column_stack([starts, usable_lengths])

    trials = data.drop_dims("segment", errors="ignore").rename(event="trial")
    trials = trials.assign_coords(anchor_time=coordinate("anchor_time", "trial", anchor_times))
    cut_signal = cut_chain(chain, len(signal), segments_of(data), spans, length)
    cut_aux = None if aux is None else cut(aux, spans, length)
    trials = with_time(trials, time_axis(length, sfreq, first), cut_signal, cut_aux)
    return drops.with_reasons(trials, "trial", reasons)
