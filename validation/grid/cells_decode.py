"""The decoders, on the band amplitudes of three contacts."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import signal as dsp

import xneuro as xn
from validation.grid.cells import Test
from validation.grid.designs import Design, Study, in_blocks, with_events

BANDS = {"beta": (13, 30), "gamma": (70, 150)}
CONTACTS = 3
PERMUTATIONS = 19
EFFECT = "70–150 Hz power × 4 in one contact after one condition"


def sentences(study, rng):
    intervals = np.tile([4, 0.25, 0.25, 0.25, 0.25], 24)
    return with_events(study, rng, intervals, rng.permutation(np.resize(["A", "B"], 24)).repeat(5))


def wandering_blocks(study, rng):
    study = in_blocks(study, rng, n_blocks=12)
    n_channels, n_samples = study.signal.shape
    memory = np.exp(-1 / 120)
    seconds = dsp.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal((n_channels, 1000)))
    gains = np.exp(0.1 * seconds[:, 600:], dtype=np.float32).repeat(round(study.sfreq), axis=1)
    return replace(study, signal=study.signal * gains[:, :n_samples])


DESIGNS = [
    Design("sentences", "24 runs of five words 0.25 s apart, each run of one condition", sentences),
    Design(
        "wandering gain",
        "twelve blocks, and each contact's gain wanders by 10% over minutes",
        wandering_blocks,
    ),
]


def cut(study: Study) -> xr.Dataset:
    few = replace(study, signal=study.signal[:CONTACTS], names=study.names[:CONTACTS])
    return few.trials(-0.3, 0.7).compute()


def measure(study: Study) -> xr.DataArray:
    """(trial, channel, band, time): log amplitudes in four bins of the first 0.4 s, or up to the trial's end."""
    onsets = np.round(study.events["onset"].to_numpy() * study.sfreq).astype(int)
    samples = onsets[:, None] + np.arange(round(0.4 * study.sfreq))
    amplitudes = []
    for band in BANDS.values():
        sections = dsp.butter(2, band, "bandpass", fs=study.sfreq, output="sos")
        rectified = np.abs(dsp.sosfilt(sections, study.signal[:CONTACTS])[:, samples])
        if study.until is not None:
            rectified[:, samples - onsets[:, None] > study.events[[study.until]].to_numpy() * study.sfreq] = (
                np.nan
            )
        amplitudes.append(np.log(rectified.reshape(CONTACTS, len(onsets), 4, -1).mean(axis=-1)))
    coords = {name: ("trial", study.events[name].to_numpy()) for name in ("onset", "condition")}
    coords["time"] = np.arange(4) / 10 + 0.05
    return xr.DataArray(np.array(amplitudes), coords, ("band", "channel", "trial", "time"))


def plant(study: Study, rng: np.random.Generator) -> Study:
    return study.with_power(0, 4, study.gate(0, 0.4, "A"))


def classify(study: Study, seed: int, **options) -> bool:
    return bool(
        xn.decode.classify(measure(study), permutations=PERMUTATIONS, seed=seed, **options)["significant"]
    )


def sliding(study: Study, seed: int, **options) -> bool:
    result = xn.decode.sliding(measure(study), permutations=PERMUTATIONS, seed=seed, **options)
    return bool(result["significant"].any())


def words(study: Study, seed: int) -> bool:
    options = {"bands": BANDS, "window": (0, 0.4), "lengths": 0.2, "n_features": 4, "group_size": 6}
    tree = {"first": ["A"], "second": ["B"]}
    result = xn.decode.words(
        cut(study), "condition", hierarchy=tree, swaps=0, permutations=PERMUTATIONS, seed=seed, **options
    )
    return bool(result["significant"].any())


DEPENDENT = ["overlapping", "sentences", "repeated", "2 blocks", "12 blocks", "wandering gain"]
OTHERS = ["jittered", "paced", "rare", "unequal lengths"]

TESTS = [
    Test("decode.classify", 0.05, [*OTHERS, *DEPENDENT], classify, plant, EFFECT),
    Test("decode.sliding", 0.05, [*OTHERS, *DEPENDENT], sliding, plant, EFFECT),
    Test(
        "decode.words",
        0.05,
        ["jittered", "overlapping", "repeated", "2 blocks", "12 blocks"],
        words,
        plant,
        EFFECT,
    ),
]
