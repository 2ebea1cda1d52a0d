"""Tables of channels, events and stretches from MNE's objects."""

from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.schema import NEURAL_KINDS

_AUX_KINDS = {"stim": "trigger", "ecg": "ecg"}
_EDGES = ("bad boundary", "edge boundary", "boundary", "new segment/")
_SKIP = "bad_acq_skip"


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
