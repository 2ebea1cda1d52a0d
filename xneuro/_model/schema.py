"""Every dimension, coordinate and unit of the data model."""

from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import xarray as xr

Data: TypeAlias = xr.Dataset | xr.DataArray
# For a function that returns the kind that it was given.
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


class Name(NamedTuple):
    """What a dimension or coordinate means."""

    meaning: str
    units: str | None = None
    text: bool = False


# Subjects do not share the labels of these: each has its own, and is padded to the largest.
PADDED_DIMS = {
    "channel": Name("a neural contact, or a pair of them after a bipolar reference", text=True),
    "aux_channel": Name("a channel that is not neural: sound, trigger, ECG", text=True),
    "source": Name("the channel that sends", text=True),
    "target": Name("the channel that receives", text=True),
    "event": Name("a row of the events table, numbered from 0"),
    "trial": Name("an epoch, numbered as the event that it was cut around"),
    "segment": Name("a run, or a stretch between gaps"),
    "feature": Name("an input of a decoder or of an encoding model", text=True),
}

# Subjects share the labels of these; one that lacks a label has NaN there.
SHARED_DIMS = {
    "subject": Name("a patient", text=True),
    "time": Name("time in the recording, or from a trial's zero", "s"),
    "freq": Name("centre frequency", "Hz"),
    "band": Name("a named range of frequencies", text=True),
    "lag": Name("delay of a predictor; in samples for an autoregressive model", "s"),
    "order": Name("number of lags of an autoregressive model"),
    "window": Name("a stretch of a trial, named by its anchor and start", text=True),
    "measure": Name("a measure of a node", text=True),
    "distance": Name("distance between two channels", "mm"),
    "angle": Name("phase", "rad"),
    "fold": Name("a split of a cross-validation"),
    "permutation": Name("a draw of a null"),
    "true": Name("the class that a trial has", text=True),
    "predicted": Name("the class that a decoder gave it", text=True),
    "model": Name("the hierarchical or the flat classifier", text=True),
    "node": Name("a decision of a hierarchical classifier", text=True),
    "swap": Name("a control with words in the wrong group"),
    "classifier": Name("a kind of classifier", text=True),
    "feature_set": Name("a set of node measures that a classifier gets", text=True),
    "versus": Name("the feature set that another is compared with", text=True),
}

# Dimensions of results whose names users' columns may keep, as they could before those results existed.
RESULT_DIMS = {
    "site": Name("a contact of any subject, after group.pool"),
    "pair": Name("a source and a target of any subject, after group.pool"),
    "predictor": Name("a column of the trials in a regression", text=True),
    "component": Name("a type of response that contacts share"),
    "n_components": Name("a number of components that was tried"),
    "patient": Name("a subject whose mean went into a test across subjects", text=True),
}

CHANNEL_COORDS = {
    "kind": Name("ecog, seeg, dbs or eeg", text=True),
    "shaft": Name("the shaft, strip or grid", text=True),
    "contact": Name("the contact's number on its shaft"),
    "x": Name("position, left to right", "mm"),
    "y": Name("position, back to front", "mm"),
    "z": Name("position, bottom to top", "mm"),
    "space": Name("the coordinate system of the position", text=True),
    "tissue": Name("gray, white, or the user's own word", text=True),
    "region": Name("anatomical label", text=True),
    "lobe": Name("lobe", text=True),
    "hemisphere": Name("L or R", text=True),
    "status": Name("good or bad", text=True),
    "channel_drop": Name("why the channel is NaN; empty if it is in use", text=True),
}

OTHER_COORDS = {
    "aux_kind": Name("audio, envelope, waveform, trigger, ecg or misc", text=True),
    "onset": Name("time of the event in the recording", "s"),
    "anchor_time": Name("how long after the event's onset the trial's zero lies", "s"),
    "trial_drop": Name("why the trial is NaN; empty if it is in use", text=True),
    "late_drops": Name("JSON: drops, found while computing, on a dimension that the result lacks", text=True),
    "segment_start": Name("time of the segment's first sample", "s"),
    "segment_stop": Name("time just past the segment's last sample", "s"),
    "segment_name": Name("the run that the segment comes from", text=True),
    "time_part": Name("where subjects differ in length: how many of their lengths lie before this sample"),
    "last_part": Name("the last time_part that a subject has; later samples are padding"),
    "window_anchor": Name("the column of times that a window is locked to", text=True),
    "window_start": Name("a window's start", "s"),
    "window_stop": Name("a window's end", "s"),
    "window_length": Name("a window's length", "s"),
    "words_swapped": Name("how many words a control puts in the wrong group"),
    "test_design": Name("what a test saw in the study's design, and how it allowed for that", text=True),
    "atlas_distance": Name("from a contact to the region that an atlas gave it", "mm"),
    "channel_z": Name("the position z, in a result that has a z-score of that name", "mm"),
    "channel_space": Name("the positions' space, in a result that has a dimension of that name", text=True),
    "feature_space": Name("the space that a feature of an encoding model belongs to", text=True),
    "l_freq": Name("lower edge of a band", "Hz"),
    "h_freq": Name("upper edge of a band", "Hz"),
}

DECLARED = PADDED_DIMS | SHARED_DIMS | CHANNEL_COORDS | OTHER_COORDS
PAIR_DIMS = ("source", "target")
NEURAL_KINDS = ("ecog", "seeg", "dbs", "eeg")
SIGNAL_UNITS = "V"

# Names of results. A user's column may not take one, since the column can become a result's coordinate.
RESULT_NAMES = frozenset(
    {
        "signal",
        "aux",
        "p",
        "r",
        "significant",
        "statistic",
        "change",
        "percent",
        "accuracy",
        "chance",
        "latency",
        "delay",
    }
)


def is_reserved(name: str) -> bool:
    """Whether a user's column of this name would clash with the data model."""
    dim, _, rest = name.partition("_")
    return name in DECLARED or name in RESULT_NAMES or (dim in PAIR_DIMS and rest in CHANNEL_COORDS)


def is_reason(name: str) -> bool:
    """Whether a coordinate holds reasons for drops. No other coordinate may be lazy."""
    return name in ("trial_drop", "late_drops") or name.endswith("channel_drop")


def coordinate(name: str, dim: Any, values: Any) -> tuple[Any, np.ndarray, dict[str, str]]:
    """A declared coordinate on `dim`, in the form that xarray takes, with its units."""
    declared = DECLARED.get(name) or RESULT_DIMS[name]
    array = text_array(values) if declared.text else np.asarray(values)
    return dim, array, {"units": declared.units} if declared.units else {}


def text_array(values: Any) -> np.ndarray:
    """Text of any length. Fixed-width strings would cut a longer label short when one is assigned."""
    array = np.asarray(values, dtype=object)
    return np.array([str(value) for value in array.flat], dtype=object).reshape(array.shape)


def label_text(value: object) -> str:
    """A label as text that stays the same when joining subjects turns a column's True or 1 into 1.0."""
    if isinstance(value, bool | np.bool_) or (isinstance(value, float | np.floating) and value.is_integer()):
        return str(int(value))
    return {"True": "1", "False": "0"}.get(str(value), str(value))


def missing_value(dtype: np.dtype) -> Any:
    """What stands for a missing or padded value: NaN wherever the type has one."""
    if dtype.kind in "mM":
        return dtype.type("NaT")
    return {"b": False, "i": -1, "u": 0, "f": np.nan, "c": np.nan}.get(dtype.kind, "")
