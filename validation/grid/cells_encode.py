"""Cells of `encode.fit`: high gamma predicted from features of sham events, or of a podcast's real words."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

import xneuro as xn
from benchmarks.table import data_folder
from validation.grid.cells import Test
from validation.grid.designs import Design, Study, load_background

SFREQ = 500.0
RATE = 25


def read_podcast() -> pd.DataFrame:
    """The podcast's words (OpenNeuro ds005574), with their surprisal under GPT-2."""
    path = data_folder() / "language-tables/ds005574/stimuli/gpt2-xl/transcript.tsv"
    tokens = pd.read_csv(path, sep="\t", index_col=0).assign(
        surprisal=lambda table: -np.log(table["true_prob"])
    )
    words = tokens.groupby("word_idx").agg(
        onset=("start", "first"), end=("end", "first"), surprisal=("surprisal", "sum")
    )
    return words.assign(duration=words["end"] - words["onset"]).drop(columns="end").dropna()


def podcast(study: Study, rng: np.random.Generator) -> Study:
    words, seconds = read_podcast(), study.signal.shape[1] / study.sfreq
    words["onset"] -= rng.uniform(0, words["onset"].max() - seconds)
    words = words[words["onset"].between(2, seconds - 3)]
    surprising = words["surprisal"] > words["surprisal"].median()
    return replace(study, events=words.assign(condition=np.where(surprising, "A", "B")))


DESIGNS = [Design("podcast", "five minutes of a podcast's real words, times and surprisal", podcast)]


def take_high_gamma(signal: np.ndarray) -> np.ndarray:
    return xn.from_array(signal, SFREQ).prep.high_gamma(sfreq=RATE)["signal"].values


@functools.cache
def background_gamma() -> np.ndarray:
    return take_high_gamma(load_background(SFREQ).signal)


def high_gamma(study: Study) -> xr.Dataset:
    is_untouched = study.signal is load_background(SFREQ).signal
    gamma = background_gamma() if is_untouched else take_high_gamma(study.signal)
    return xn.from_array(gamma, RATE, events=study.events)


def fit_recording(study: Study, seed: int) -> xr.DataArray:
    return high_gamma(study).encode.fit({"events": ["onset", "condition"]}, lags=(0, 0.6), seed=seed)[
        "significant"
    ]


def fit_trials(study: Study, seed: int) -> xr.DataArray:
    trials = high_gamma(study).prep.epoch(0, 0.8, until=study.until)
    return trials.encode.fit({"events": "condition"}, seed=seed)["significant"]


def raise_power(study: Study, rng: np.random.Generator) -> Study:
    return study.with_power(7, 3.0, np.minimum(study.gate(0.1, 0.5, "A"), 1))


def declare(name, fit, designs):
    return Test(
        name,
        0.05,
        designs,
        finds=lambda study, seed: fit(study, seed).any(),
        plant=raise_power,
        effect="one contact's high gamma has three times the power for 0.4 s in one condition",
        finds_planted=lambda study, seed: fit(study, seed).isel(channel=7).any(),
        sfreq=SFREQ,
        null_studies=400,
    )


SHARED = ["jittered", "paced", "overlapping", "repeated", "2 blocks", "12 blocks", "rare", "podcast"]
TESTS = [
    declare("encode.fit, recording", fit_recording, SHARED),
    declare("encode.fit, trials", fit_trials, [*SHARED, "unequal lengths"]),
]
