"""Designs that labs run, as sham events on real ECoG. In none do the conditions differ."""

import functools
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal as dsp

import xneuro as xn
from benchmarks.table import data_folder


@dataclass(frozen=True)
class Study:
    """One patient: `signal` (channel, time) in volts, and `events` with onset, duration and condition."""

    signal: np.ndarray
    sfreq: float
    names: list[str]
    events: pd.DataFrame
    until: str | None = None  # the column at which trials end, if they differ in length

    def recording(self) -> xr.Dataset:
        return xn.from_array(self.signal, self.sfreq, channels=self.names, events=self.events)

    def trials(self, tmin: float, tmax: float) -> xr.Dataset:
        return self.recording().prep.epoch(tmin, tmax, until=self.until)

    def gate(self, start: float, stop: float, condition: str | None = None) -> np.ndarray:
        """(time): a tapered box from `start` to `stop` seconds after each event, or each of one condition."""
        events = self.events if condition is None else self.events[self.events["condition"] == condition]
        box = dsp.windows.tukey(round((stop - start) * self.sfreq), 0.3)
        gate = np.zeros(self.signal.shape[1])
        for first in np.round((events["onset"].unique() + start) * self.sfreq).astype(int):
            gate[first : first + len(box)] += box[: len(gate) - first]
        return gate

    def with_power(self, channel: int, ratio: float, gate: np.ndarray, band=(70, 150)) -> "Study":
        """The study with one channel's power in `band` multiplied by `ratio` where `gate` is 1."""
        sections = dsp.butter(4, band, "bandpass", fs=self.sfreq, output="sos")
        changed = self.signal.copy()
        changed[channel] += (np.sqrt(ratio) - 1) * gate * dsp.sosfiltfilt(sections, changed[channel])
        return replace(self, signal=changed)


@dataclass(frozen=True)
class Design:
    """`build` gives a null study from a background without events, and a random generator."""

    name: str
    description: str
    build: Callable[[Study, np.random.Generator], Study]


@functools.cache
def load_background(sfreq: float) -> Study:
    """The ten contacts of `ecog-words`, without mains and drift, and without its events."""
    with tempfile.TemporaryDirectory() as folder:
        xn.ingest(data_folder() / "ecog-words", f"{folder}/words.zarr", progress=False)
        recording = xn.open_study(f"{folder}/words.zarr").isel(subject=0).drop_dims("aux_channel")
        clean = recording.prep.resample(sfreq).prep.notch(60).prep.filter(l_freq=1).compute()
    return Study(clean["signal"].values, sfreq, clean["channel"].values.tolist(), pd.DataFrame())


def with_events(study: Study, rng: np.random.Generator, intervals: np.ndarray, conditions=None) -> Study:
    """Events `intervals` apart from a random start; by default of two conditions in random order."""
    onsets = np.cumsum(intervals) - intervals[0]
    room = study.signal.shape[1] / study.sfreq - onsets[-1]
    onsets += rng.uniform(3, room - 4)
    if conditions is None:
        conditions = rng.permutation(np.resize(["A", "B"], len(onsets)))
    return replace(study, events=pd.DataFrame({"onset": onsets, "duration": 0.6, "condition": conditions}))


def jittered(study, rng):
    return with_events(study, rng, rng.uniform(2.5, 5.5, 60))


def paced(study, rng):
    return with_events(study, rng, np.full(60, 3.0))


def overlapping(study, rng):
    return with_events(study, rng, rng.uniform(0.2, 0.3, 240))


def repeated(study, rng):
    study = with_events(study, rng, rng.uniform(2.5, 5.5, 40))
    return replace(study, events=study.events.loc[study.events.index.repeat(2)].reset_index(drop=True))


def in_blocks(study, rng, n_blocks):
    conditions = np.resize(rng.permutation(["A", "B"]), n_blocks).repeat(96 // n_blocks)
    study = with_events(study, rng, rng.uniform(2.4, 3.4, 96), conditions)
    drift = np.linspace(0.95, 1.05, study.signal.shape[1], dtype=np.float32)
    return replace(study, signal=study.signal * drift)


def rare(study, rng):
    conditions = rng.permutation(np.repeat(["A", "B"], [5, 95]))
    return with_events(study, rng, rng.uniform(2.4, 3.4, 100), conditions)


def unequal_lengths(study, rng):
    study = jittered(study, rng)
    mean = np.where(study.events["condition"] == "A", 0.6, 0.9)
    events = study.events.assign(response=mean * rng.lognormal(0, 0.2, len(mean)))
    return replace(study, events=events, until="response")


DESIGNS = [
    Design("jittered", "60 events 2.5 to 5.5 s apart, two conditions in random order", jittered),
    Design("paced", "60 events exactly 3 s apart", paced),
    Design("overlapping", "240 events, four a second", overlapping),
    Design("repeated", "40 events, each entered twice", repeated),
    Design(
        "2 blocks",
        "conditions in two blocks, with 10% drift of gain",
        functools.partial(in_blocks, n_blocks=2),
    ),
    Design(
        "12 blocks", "conditions in twelve blocks, with that drift", functools.partial(in_blocks, n_blocks=12)
    ),
    Design("rare", "5 trials against 95", rare),
    Design(
        "unequal lengths", "trials end at responses of about 0.6 and 0.9 s, by condition", unequal_lengths
    ),
]
