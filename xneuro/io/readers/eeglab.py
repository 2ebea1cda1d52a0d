"""EEGLAB: a .set file, with its samples inside or in an .fdt file.

MNE names a trial after all the events in it, and drops the events' own fields.
"""

import functools
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro.io.limits import check_limit
from xneuro.io.readers.files import find_companion, find_data_file, find_sibling, frames_of
from xneuro.io.readers.mat_files import classify_channel, get_text, load_mat, tabulate_structures
from xneuro.io.readers.run import Run, check_frames, event_table, opened, stamp_of
from xneuro.io.readers.segments import make_stream

# The fields that only tie EEGLAB's own tables together.
_BOOKKEEPING = ["type", "latency", "duration", "urevent", "epoch"]
_MOST_OTHER_EVENTS = 20
# The cosine and sine of the turn that brings the nose to +y.
_NOSE_TURNS = {"+X": (0, 1), "+Y": (1, 0), "-X": (0, -1), "-Y": (-1, 0)}


def read_eeglab(path: Path) -> list[Run]:
    """A .set file, continuous or epoched."""
    load = functools.partial(opened, _load_set, stamp_of([path]), path)
    eeg = load()
    count, length, trials = (int(eeg.get(key, 1)) for key in ("nbchan", "pnts", "trials"))
    check_limit(path, "channels", count)
    files = [path]
    if isinstance(eeg["data"], str):
        files.append(_find_samples(path, eeg["data"]))
        frames = frames_of(files[1], 0, "<f4", count)
        check_frames(files[1], 0, frames.dtype.itemsize, length * trials)
        read: Any = frames.read_rows
    else:
        read = functools.partial(_read_loaded, load)

    sfreq, epoched = float(eeg["srate"]), trials > 1
    tmin = float(eeg["xmin"]) if epoched else 0.0
    locations = tabulate_structures(eeg.get("chanlocs"), "labels")
    stream = make_stream(sfreq, read, [length] * trials, tmin)
    run = Run("EEGLAB", files, _describe_channels(locations, count), [stream], epoched=epoched)
    _add_positions(run, locations, get_text(eeg.get("chaninfo"), "nosedir") or "+X")
    run.events = _describe_events(tabulate_structures(eeg.get("event"), "latency"), sfreq)
    if epoched:
        run.events = _describe_trials(run.events, trials, length, sfreq, tmin, run.notes)
    run.events = run.events.drop(columns="epoch", errors="ignore")
    return [run]


def _load_set(path: Path) -> dict[str, Any]:
    content = load_mat(path, ["icaact", "history", "urevent"])
    eeg = content.get("EEG", content)
    eeg = eeg.get("EEG", eeg)
    if not {"data", "srate"} <= set(eeg):
        raise InputError(f"{path} holds no single EEGLAB dataset. Save one with pop_saveset.")
    if not isinstance(eeg["data"], str):
        # MATLAB's order of axes puts the trials end to end.
        eeg["data"] = np.reshape(eeg["data"], (int(eeg.get("nbchan", 1)), -1), order="F")
    return eeg


def _find_samples(path: Path, stated: str) -> Path:
    if stated.lower().endswith(".dat"):
        raise InputError(
            f"{path} keeps its samples in EEGLAB's former .dat form. Save it again with pop_saveset."
        )
    return find_companion(path, stated) or find_sibling(path, ".fdt") or find_data_file(path, stated)


def _read_loaded(load: Any, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
    return load()["data"][rows, start:stop]


def _describe_channels(locations: pd.DataFrame, count: int) -> pd.DataFrame:
    if len(locations) != count:
        return pd.DataFrame({"name": [f"EEG {number:03}" for number in range(count)], "unit": "µV"})
    stated = locations.reindex(columns=["labels", "type"]).astype(object).fillna("").map(_spell)
    return pd.DataFrame(
        {"name": stated["labels"], "unit": "µV", "kind": stated["type"].map(classify_channel)}
    )


def _add_positions(run: Run, locations: pd.DataFrame, nose: str) -> None:
    """Give the channels their positions, with x to the right and y forward, unless they are a scalp's."""
    xyz = locations.reindex(columns=["X", "Y", "Z"]).to_numpy(float)
    radii = np.linalg.norm(xyz, axis=1)
    if len(xyz) != len(run.channels) or not (radii > 0).any():
        return
    is_sphere = np.nanmax(radii) < 1.001 * np.nanmin(radii)
    if is_sphere and not run.channels["kind"].isin(["seeg", "ecog", "dbs"]).any():
        return
    cosine, sine = _NOSE_TURNS[nose.upper()]
    x, y, z = xyz.T
    run.channels = run.channels.assign(x=cosine * x - sine * y, y=sine * x + cosine * y, z=z)
    if cosine != 1:
        run.notes.append(
            f"EEGLAB's positions have the nose along {nose}, and are turned so that x points right and y forward. "
            "If they were typed in that way already, give them with electrodes=."
        )


def _spell(value: Any) -> str:
    """A label or type as text. MATLAB stores the code 7 as 7.0."""
    return value if isinstance(value, str) else f"{value:.15g}"


def _describe_events(events: pd.DataFrame, sfreq: float) -> pd.DataFrame:
    """Events in seconds, with their own fields. Latencies count samples from 1."""
    if "latency" not in events:
        return event_table([], [], [])
    given = events.reindex(columns=_BOOKKEEPING)
    types = given["type"].astype(object).fillna("").map(_spell)
    durations = given["duration"].to_numpy(float) if "duration" in events else np.zeros(len(events))
    table = event_table((given["latency"].to_numpy(float) - 1) / sfreq, durations / sfreq, types)
    # ERPLAB and numeric files mark a join by this code.
    table["trial_type"] = table["trial_type"].replace("-99", "boundary")
    fields = events.drop(columns=_BOOKKEEPING, errors="ignore")
    fields = fields.rename(columns={name: f"event_{name}" for name in table})
    table = table.join(fields).assign(epoch=given["epoch"].to_numpy(float) - 1)
    return table.sort_values("onset", kind="stable", ignore_index=True)


def _describe_trials(
    events: pd.DataFrame, count: int, length: int, sfreq: float, tmin: float, notes: list[str]
) -> pd.DataFrame:
    """One row a trial: the event at its time zero, and the latency of each other type of event in it."""
    if events.empty:
        return pd.DataFrame({"trial_type": ["unknown"] * count})
    seconds = length / sfreq
    trial = events["epoch"].fillna((events["onset"] + 0.5 / sfreq) // seconds)
    events = events.assign(trial=trial, latency=events["onset"] - trial * seconds + tmin)
    # Of events on one sample, the locking one is of the type that lies at zero most often.
    at_zero = events[events["latency"].abs() < 1.001 / sfreq]
    ranks = pd.DataFrame(
        {
            "distance": (at_zero["latency"].abs() * sfreq).round(),
            "rarity": -at_zero.groupby("trial_type")["trial"].transform("size"),
        }
    )
    locking = at_zero.loc[ranks.sort_values(["distance", "rarity"]).index].drop_duplicates("trial")
    trials = locking.set_index("trial").reindex(range(count)).drop(columns=["onset", "duration", "latency"])
    if unlocked := int(trials["trial_type"].isna().sum()):
        notes.append(f"{unlocked} trials have no event at time zero, so no trial_type.")
    trials["trial_type"] = trials["trial_type"].fillna("")

    others = events.drop(index=locking.index)
    if others["trial_type"].nunique() > _MOST_OTHER_EVENTS:
        notes.append(
            f"The {len(others)} events that lie within trials, beside the locking ones, are not read."
        )
    else:
        for name, found in others.groupby("trial_type"):
            column = re.sub(r"\W+", "_", f"{name} latency").strip("_").lower()
            if column not in trials and column != "latency":
                trials[column] = found.groupby("trial")["latency"].first().round(9)
    return trials.dropna(axis=1, how="all").reset_index(drop=True)
