"""Datasets from MNE's Raw and Epochs."""

import functools
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro.model.errors import InputError
from xneuro.model.history import record
from xneuro.model.recording import mask_bad, recording
from xneuro.model.schema import NEURAL_KINDS, coordinate
from xneuro.model.tasks import Region, block_length, from_reader

_AUX_KINDS = {"stim": "trigger", "ecg": "ecg"}
_EDGES = ("bad boundary", "edge boundary", "boundary", "new segment/")
_SKIP = "bad_acq_skip"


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


def channel_table(info: Any) -> pd.DataFrame:
    """One row a channel: `name`, `kind`, `status`, and the position in mm with its `space`."""
    table = pd.DataFrame({"name": info["ch_names"], "kind": info.get_channel_types()})
    table["kind"] = [kind if kind in NEURAL_KINDS else _AUX_KINDS.get(kind, "misc") for kind in table["kind"]]
    table["status"] = np.where(table["name"].isin(info["bads"]), "bad", "good")
    metres = np.array([channel["loc"][:3] for channel in info["chs"]])
    metres[~metres.any(axis=1)] = np.nan
    table[["x", "y", "z"]] = metres * 1000
    montage = info.get_montage() if info["dig"] else None
    frame = montage.get_positions()["coord_frame"] if montage else "unknown"
    table["space"] = np.where(np.isfinite(metres).all(axis=1), frame, "")
    return table


def annotation_table(raw: Any) -> pd.DataFrame:
    """Annotations as events, with onsets from the first sample. Marks of joins between runs are left out."""
    notes = raw.annotations
    table = pd.DataFrame(
        {
            "onset": notes.onset - raw.first_time,
            "duration": notes.duration,
            "trial_type": list(notes.description),
        }
    )
    kept = np.array([text.lower() not in (*_EDGES, _SKIP) for text in notes.description], dtype=bool)
    return table[kept].reset_index(drop=True)


def stretches_of(raw: Any, edges: Any = ()) -> np.ndarray:
    """(segment, 2): the samples between joins of runs and skips of the amplifier. `edges` are more joins."""
    notes, n = raw.annotations, int(raw.n_times)
    texts = np.array([text.lower() for text in notes.description], dtype=object)
    seconds = np.stack([notes.onset, notes.onset + notes.duration], axis=1) - raw.first_time
    # A join is marked on the first sample after it, or half a sample before that.
    samples = np.ceil(seconds * raw.info["sfreq"] - 0.25)
    skips = samples[texts == _SKIP]
    cuts = np.unique(np.clip([0, n, *edges, *samples[np.isin(texts, _EDGES), 0], *skips.flat], 0, n))
    skipped = ((cuts[:-1, None] >= skips[:, 0]) & (cuts[:-1, None] < skips[:, 1])).any(axis=1)
    return np.stack([cuts[:-1], cuts[1:]], axis=1)[~skipped].astype(np.int64)


def epoch_table(epochs: Any) -> pd.DataFrame:
    """One row a trial: `trial_type`, and the columns of the metadata."""
    names = {code: name for name, code in epochs.event_id.items()}
    events = pd.DataFrame({"trial_type": [names.get(code, str(code)) for code in epochs.events[:, 2]]})
    if epochs.metadata is None:
        return events
    metadata = epochs.metadata.reset_index(drop=True)
    return pd.concat([events.drop(columns=metadata.columns, errors="ignore"), metadata], axis=1)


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
