"""Cut a continuous recording into trials."""

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.model import drops
from xneuro.model.analysis import analysis
from xneuro.model.errors import InputError, check_between, listing
from xneuro.model.events import Where, column_of, select
from xneuro.model.recording import aux_of, signal_of, with_time
from xneuro.model.schema import coordinate, text_array
from xneuro.model.tasks import meta, with_halo
from xneuro.model.timing import event_times, nearest_sample, segments_of, sfreq_of, time_axis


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


def epoch_samples(tmin: float, tmax: float, sfreq: float) -> tuple[int, int]:
    """The first sample of an epoch, counted from its zero, and how many it has; `tmax` is included."""
    check_between("tmin", tmin, -np.inf)
    check_between("tmax", tmax, -np.inf)
    first, last = round(tmin * sfreq), round(tmax * sfreq)
    if last <= first:
        raise InputError(f"tmin={tmin:g} to tmax={tmax:g} s holds fewer than two samples. Raise tmax.")
    return first, last - first + 1


def locate(
    data: xr.Dataset, zeros: np.ndarray, first: int, lengths: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """Where along `time` each epoch starts, and why it cannot be used (empty if it can).

    `zeros` are the epochs' times in the recording. At least one epoch must be usable.
    """
    known = np.isfinite(zeros) & (np.asarray(lengths) > 0)
    starts = nearest_sample(data, np.where(known, zeros, 0)) + first
    stops = starts + np.where(known, lengths, 0)
    segments = segments_of(data)
    within = ((starts[:, None] >= segments[:, 0]) & (stops[:, None] <= segments[:, 1])).any(axis=1)
    reasons = np.select(
        [~known, (starts < 0) | (stops > data.sizes["time"]), ~within],
        ["its time is missing", "reaches outside the recording", "crosses the edge of a segment"],
        "",
    )
    if (reasons != "").all():
        times = data["time"].values
        raise InputError(
            f"No epoch can be cut: each one {listing(dict.fromkeys(reasons))}. The recording spans "
            f"{times[0]:g} to {times[-1]:g} s. Shorten the epoch, or check that onsets are in seconds."
        )
    return starts, text_array(reasons)


def cut(array: da.Array, spans: np.ndarray, length: int) -> da.Array:
    """(trial, row, time) from `array` (row, time). `spans` holds each trial's start and usable length."""
    # Each trial is cut from the block that holds its middle, so half a trial of halo is enough.
    wide, firsts, edges = with_halo(array, length // 2 + 1)
    home = np.searchsorted(edges[1:-1], spans[:, 0] + spans[:, 1] // 2, side="right")
    order = np.argsort(home, kind="stable")
    used, counts = np.unique(home, return_counts=True)
    local = np.stack([spans[:, 0] - firsts[home], spans[:, 1]], axis=1)[order]
    trials = da.blockwise(
        _cut_block,
        "bct",
        wide if len(used) == len(firsts) else wide.blocks[:, used],
        "cb",
        da.from_array(local, chunks=(tuple(counts.tolist()), 2)),
        "bk",
        length=length,
        new_axes={"t": length},
        adjust_chunks={"b": tuple(counts.tolist())},
        align_arrays=False,
        concatenate=True,
        meta=meta(3, array.dtype),
    )
    return trials if (np.diff(home) >= 0).all() else trials[np.argsort(order)]


def _cut_block(block: np.ndarray, spans: np.ndarray, length: int) -> np.ndarray:
    out = np.full((len(spans), len(block), length), np.nan, dtype=block.dtype)
    for trial, (start, kept) in enumerate(spans):
        out[trial, :, :kept] = block[:, start : start + kept]
    return out
