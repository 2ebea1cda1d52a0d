"""Tables of channels, events and stretches from MNE's objects."""

from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.schema import NEURAL_KINDS
from xneuro.io.readers.run import event_table
from xneuro.io.readers.segments import classify_marks, find_spans

_AUX_KINDS = {"stim": "trigger", "ecg": "ecg"}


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


def tabulate_annotations(raw: Any) -> pd.DataFrame:
    """Every annotation, with its onset from the first sample."""
    marks = raw.annotations
    return event_table(marks.onset - raw.first_time, marks.duration, marks.description)


def annotation_table(raw: Any) -> pd.DataFrame:
    """The annotations that are events: not those that mark joins between runs, or padding."""
    table = tabulate_annotations(raw)
    is_join, is_padding = classify_marks(table["trial_type"])
    return table[~is_join & ~is_padding].reset_index(drop=True)


def stretches_of(raw: Any) -> np.ndarray:
    """(segment, 2): the samples between joins of runs and skips of the amplifier."""
    table = tabulate_annotations(raw)
    is_join, is_padding = classify_marks(table["trial_type"])
    spans = np.stack([table["onset"], table["onset"] + table["duration"]], axis=1)
    return find_spans(int(raw.n_times), raw.info["sfreq"], spans[is_join, 0], spans[is_padding])


def epoch_table(epochs: Any) -> pd.DataFrame:
    """One row a trial: `trial_type`, and the columns of the metadata."""
    names = {code: name for name, code in epochs.event_id.items()}
    events = pd.DataFrame({"trial_type": [names.get(code, str(code)) for code in epochs.events[:, 2]]})
    if epochs.metadata is None:
        return events
    metadata = epochs.metadata.reset_index(drop=True)
    return pd.concat([events.drop(columns=metadata.columns, errors="ignore"), metadata], axis=1)


def list_identifiers(info: Any) -> list[str]:
    """The patient's names, numbers and date of birth."""
    patient = info["subject_info"] or {}
    return [
        str(value) for key, value in patient.items() if key.endswith(("name", "id", "birthday")) and value
    ]
