"""Datasets from MNE's Raw and Epochs."""

import functools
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
from xneuro.io.readers.mne_tables import annotation_table, channel_table, epoch_table, stretches_of


def from_mne(instance: Any) -> xr.Dataset:
    """A Dataset from MNE's Raw or Epochs. A Raw that is not preloaded stays on disk, and is read in blocks.

    Annotations become events with `trial_type`, and metadata become columns of the trials. Channels that
    are not ECoG, SEEG, DBS or EEG go to `aux`, and those in ``info["bads"]`` are NaN.
    """
    import mne

    if isinstance(instance, mne.io.BaseRaw):
        out = _raw_recording(instance, channel_table(instance.info), annotation_table(instance))
    elif isinstance(instance, mne.BaseEpochs):
        out = _epochs_recording(instance)
    else:
        raise InputError(
            f"from_mne takes Raw or Epochs, not {type(instance).__name__}. For arrays, use from_array."
        )
    out = mask_bad(out)
    record(out, "from_mne", {})
    return out


def _raw_recording(raw: Any, channels: pd.DataFrame, events: pd.DataFrame) -> xr.Dataset:
    """One subject's Dataset from a Raw and a table of its channels."""
    n, sfreq = int(raw.n_times), float(raw.info["sfreq"])
    if raw.preload:
        values = raw.get_data().astype(np.float32)
    else:
        chunks = da.core.normalize_chunks((-1, block_length(len(channels))), (len(channels), n))
        values = from_reader(functools.partial(_read_block, raw.copy()), chunks, np.float32, "read")
    spans = stretches_of(raw) / sfreq
    segments = pd.DataFrame({"start": spans[:, 0], "stop": spans[:, 1], "name": ""})
    return _divided(values, sfreq, channels, events=events, segments=segments)


def _read_block(raw: Any, region: Region) -> np.ndarray:
    return raw.get_data(start=region[1].start, stop=region[1].stop, verbose="error").astype(np.float32)


def _epochs_recording(epochs: Any) -> xr.Dataset:
    epochs = epochs if epochs.preload else epochs.copy().load_data()
    events = epoch_table(epochs)
    values = epochs.get_data(np.arange(len(epochs.ch_names)), copy=False).astype(np.float32)
    shift = events.pop("anchor_time") if "anchor_time" in events else None
    out = _divided(values, epochs.info["sfreq"], channel_table(epochs.info), events=events, tmin=epochs.tmin)
    # MNE's times can lie between whole samples after resampling, and its epochs keep their numbers.
    times = out["time"].values if np.allclose(out["time"], epochs.times, rtol=0, atol=1e-9) else epochs.times
    out = out.assign_coords(
        time=coordinate("time", "time", times), trial=np.asarray(epochs.selection, np.int64)
    )
    return (
        out if shift is None else out.assign_coords(anchor_time=("trial", shift.to_numpy(), {"units": "s"}))
    )


def _divided(values: Any, sfreq: float, channels: pd.DataFrame, **options: Any) -> xr.Dataset:
    neural = channels["kind"].isin(NEURAL_KINDS).to_numpy()
    if not neural.any():
        raise InputError("No channel is ECoG, SEEG, DBS or EEG. Set the types with set_channel_types.")
    signal = values if neural.all() else values[..., np.flatnonzero(neural), :]
    aux = None if neural.all() else values[..., np.flatnonzero(~neural), :]
    return recording(signal, sfreq, channels[neural], aux=aux, aux_channels=channels[~neural], **options)
