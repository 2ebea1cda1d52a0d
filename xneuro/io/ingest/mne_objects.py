"""Datasets from MNE's Raw and Epochs."""

import functools
import warnings
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError
from xneuro._model.history import record
from xneuro._model.recording import mask_bad, recording
from xneuro._model.schema import NEURAL_KINDS, coordinate
from xneuro._model.tasks import Region, block_length, from_reader
from xneuro.io.privacy import find_identity, scrub_table
from xneuro.io.readers.mne_tables import (
    annotation_table,
    channel_table,
    epoch_table,
    list_identifiers,
    stretches_of,
)


def from_mne(instance: Any) -> xr.Dataset:
    """Make a Dataset from MNE's Raw or Epochs.

    Annotations become events with `trial_type`, and metadata become columns of the trials. Channels that
    are not ECoG, SEEG, DBS or EEG go to `aux`. Those in ``info["bads"]`` are NaN, and so are samples marked
    ``BAD_ACQ_SKIP``. Joins between runs become the edges of segments. The name, number and birth date in
    ``info["subject_info"]`` are removed from the events.

    Parameters
    ----------
    instance : mne.io.Raw or mne.Epochs
        The recording or the trials. A Raw that is not preloaded stays on disk, and is read in blocks.

    Returns
    -------
    xarray.Dataset
        ``signal`` in volts, on (channel, time) or (trial, channel, time), with no ``subject``. Positions are
        in mm, and ``space`` is the name of MNE's coordinate frame.

    Examples
    --------
    >>> import mne
    >>> info = mne.create_info(["A1", "A2"], 500, "seeg")
    >>> raw = mne.io.RawArray(np.zeros((2, 1000)), info, verbose="error")
    >>> xn.from_mne(raw)["signal"].dims
    ('channel', 'time')
    """
    import mne

    if isinstance(instance, mne.io.BaseRaw):
        events = _remove_patient(annotation_table(instance), instance.info)
        out = _convert_raw(instance, channel_table(instance.info), events)
    elif isinstance(instance, mne.BaseEpochs):
        out = _convert_epochs(instance)
    else:
        raise InputError(
            f"from_mne takes Raw or Epochs, not {type(instance).__name__}. For arrays, use from_array."
        )
    out = mask_bad(out)
    record(out, "from_mne", {})
    return out


def _remove_patient(events: pd.DataFrame, info: Any) -> pd.DataFrame:
    if not (identifiers := list_identifiers(info)):
        return events
    events, count = scrub_table(events, find_identity(tuple(identifiers)), keep=["onset", "duration"])
    if count:
        warnings.warn(
            f"The patient's name, number or birth date was removed from {count} annotations or cells of metadata.",
            stacklevel=3,
        )
    return events


def _convert_raw(raw: Any, channels: pd.DataFrame, events: pd.DataFrame) -> xr.Dataset:
    """One subject's Dataset from a Raw and a table of its channels."""
    n, sfreq, spans = int(raw.n_times), float(raw.info["sfreq"]), stretches_of(raw)
    if raw.preload:
        values = _read_block(raw, spans, (slice(None), slice(0, n)))
    else:
        chunks = da.core.normalize_chunks((-1, block_length(len(channels))), (len(channels), n))
        values = from_reader(functools.partial(_read_block, raw.copy(), spans), chunks, np.float32, "read")
    segments = pd.DataFrame({"start": spans[:, 0] / sfreq, "stop": spans[:, 1] / sfreq, "name": ""})
    return _split_off_aux(values, sfreq, channels, events=events, segments=segments)


def _read_block(raw: Any, spans: np.ndarray, region: Region) -> np.ndarray:
    """Samples of a Raw. Those outside its `spans` are padding, and become NaN."""
    start, stop = region[1].start, region[1].stop
    values = raw.get_data(start=start, stop=stop, verbose="error").astype(np.float32)
    for first, last in np.reshape([0, *spans.flat, raw.n_times], (-1, 2)):
        values[:, max(first - start, 0) : max(last - start, 0)] = np.nan
    return values


def _convert_epochs(epochs: Any) -> xr.Dataset:
    epochs = epochs if epochs.preload else epochs.copy().load_data()
    events = _remove_patient(epoch_table(epochs), epochs.info)
    values = epochs.get_data(np.arange(len(epochs.ch_names)), copy=False).astype(np.float32)
    shift = events.pop("anchor_time") if "anchor_time" in events else None
    out = _split_off_aux(
        values, epochs.info["sfreq"], channel_table(epochs.info), events=events, tmin=epochs.tmin
    )
    # MNE's times can lie between whole samples after resampling, and its epochs keep their numbers.
    times = out["time"].values if np.allclose(out["time"], epochs.times, rtol=0, atol=1e-9) else epochs.times
    out = out.assign_coords(
        time=coordinate("time", "time", times), trial=np.asarray(epochs.selection, np.int64)
    )
    return (
        out if shift is None else out.assign_coords(anchor_time=("trial", shift.to_numpy(), {"units": "s"}))
    )


def _split_off_aux(values: Any, sfreq: float, channels: pd.DataFrame, **options: Any) -> xr.Dataset:
    neural = channels["kind"].isin(NEURAL_KINDS).to_numpy()
    if not neural.any():
        raise InputError("No channel is ECoG, SEEG, DBS or EEG. Set the types with set_channel_types.")
    signal = values if neural.all() else values[..., np.flatnonzero(neural), :]
    aux = None if neural.all() else values[..., np.flatnonzero(~neural), :]
    return recording(signal, sfreq, channels[neural], aux=aux, aux_channels=channels[~neural], **options)
