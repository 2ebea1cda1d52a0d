"""Small recordings for tests."""

import numpy as np
import pandas as pd

from xneuro._model.history import record
from xneuro._model.recording import mask_bad, recording


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("something was computed while the graph was built")


def subject(seed, names, n_events, *, sfreq=250.0, spacing=2.0, bad=()):
    """Noise on SEEG contacts, with a sound channel and events of two conditions `spacing` seconds apart."""
    rng = np.random.default_rng(seed)
    n = round((n_events + 1.5) * spacing * sfreq)
    channels = pd.DataFrame(
        {
            "name": names,
            "kind": "seeg",
            "x": [20 + 3.5 * int(name[1:]) for name in names],
            "y": [15.0 * (ord(name[0]) - ord("A")) for name in names],
            "z": 5.0,
            "space": "MNI305",
            "tissue": ["white" if name == "A2" else "gray" for name in names],
            "region": [f"region {name[0]}" for name in names],
            "lobe": ["temporal" if name[0] == "A" else "frontal" for name in names],
            "hemisphere": "R",
            "status": ["bad" if name in bad else "good" for name in names],
        }
    )
    start = rng.uniform(0.1, 0.2, n_events)
    events = pd.DataFrame(
        {
            "onset": spacing * (1 + np.arange(n_events) + rng.uniform(0, 0.1, n_events)),
            "duration": rng.uniform(0.5, 0.7, n_events),
            "condition": rng.permutation(np.resize(["NP", "VP"], n_events)),
            "phrase_onset": start,
            "phrase_offset": start + rng.uniform(0.3, 0.5, n_events),
        }
    )
    data = recording(
        rng.normal(scale=5e-5, size=(len(names), n)),
        sfreq,
        channels,
        events=events,
        aux=rng.normal(size=(1, n)) * (1.2 + np.sin(np.arange(n) / sfreq * 5)),
        aux_channels=pd.DataFrame({"name": ["AUDIO"], "kind": ["audio"]}),
    )
    data = mask_bad(data)
    record(data, "test recording", {})
    return data


def unequal_subjects():
    """Two continuous recordings that differ in channels, length and events. One has a bad channel."""
    return {
        "01": subject(1, ["A1", "A2", "A3", "B1", "B2"], 24, bad=["B2"]),
        "02": subject(2, ["A1", "A2", "C1", "C2"], 28),
    }


def unequal_trials():
    """The same two subjects as trials from -0.6 to 1 s, one of them rejected."""
    trials = {name: data.prep.epoch(-0.6, 1.0) for name, data in unequal_subjects().items()}
    trials["02"] = trials["02"].prep.reject(3)
    return {name: data.compute() for name, data in trials.items()}
