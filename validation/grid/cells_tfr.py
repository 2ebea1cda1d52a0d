"""The tests of `.tfr`, on four contacts of the background at 250 Hz."""

import functools
from dataclasses import replace

import numpy as np
import xarray as xr

import xneuro as xn
from validation.grid.cells import Test
from validation.grid.designs import Design, Study, jittered

SFREQ = 250.0
CONTACTS = ["G55", "G56", "G35", "G38"]
BAND = (70, 100)
BANDS = {"high gamma": BAND}


def narrow(study: Study) -> Study:
    """The study with `CONTACTS` alone. Effects are planted in the first."""
    if study.names == CONTACTS:
        return study
    return replace(study, signal=study.signal[[study.names.index(name) for name in CONTACTS]], names=CONTACTS)


def is_dense(study: Study) -> bool:
    return bool(np.median(np.diff(study.events["onset"].unique())) < 1)


def response_gate(study: Study, condition: str | None = None) -> np.ndarray:
    """A response of 0.6 s, or of 0.12 s where events follow so fast that longer ones would merge."""
    return study.gate(0.1, 0.22 if is_dense(study) else 0.7, condition)


def make_test(name, alpha, designs, run, plant, effect, **options) -> Test:
    """A test whose `run(study, seed)` gives a result on channel. Only the first channel has the effect."""
    return Test(
        name,
        alpha,
        designs,
        finds=lambda study, seed: run(narrow(study), seed)["significant"].values.any(),
        plant=lambda study, rng: plant(narrow(study), rng),
        effect=effect,
        finds_planted=lambda study, seed: run(study, seed)["significant"].isel(channel=0).values.any(),
        sfreq=SFREQ,
        **options,
    )


def event_related(study, seed, **options):
    return study.recording().tfr.event_related(bands=BANDS, **options)


def contrast(study, seed, **options):
    options |= {"bands": BANDS, "permutations": 500, "seed": seed, "decim": 5}
    return study.trials(-0.1, 1.2).tfr.contrast(window=(0, 1.1), **options)


def itc(study, seed, **options):
    return study.trials(-0.8, 1.2).tfr.itc(freqs=[4, 12, 30], decim=10, **options)


def pac(study, seed, **options):
    return study.recording().tfr.pac(bands=BANDS, permutations=99, decim=5, seed=seed, **options)


def raise_power(study, rng, ratio, condition=None):
    return study.with_power(0, ratio, response_gate(study, condition), BAND)


def lock_wave(study, rng, size=0.5, freq=12.0):
    """The study with a wave in the first channel that starts anew, in the same phase, at each event."""
    onsets = study.events["onset"].unique()
    times = np.arange(study.signal.shape[1]) / study.sfreq
    since = times - onsets[np.maximum(np.searchsorted(onsets, times) - 1, 0)]
    signal = study.signal.copy()
    signal[0] += size * signal[0].std() * response_gate(study) * np.cos(2 * np.pi * freq * since)
    return replace(study, signal=signal)


def couple(study, rng, depth=0.15):
    theta = xn.from_array(study.signal[:1], study.sfreq).tfr.phase(6, fbw=0.5).values.ravel()
    return study.with_power(0, (1 + depth) ** 2, np.cos(theta), BAND)


def evoked_burst(study, rng):
    study = narrow(jittered(study, rng))
    study = lock_wave(study, rng, size=2, freq=6.0)
    return study.with_power(0, 9, study.gate(0.3, 0.4), BAND)


def simulate_cohort(seed: int, delay: float) -> xr.Dataset:
    """Onsets of eight patients who differ in speed, and in how many contacts they have in two regions."""
    rng = np.random.default_rng(seed)
    patients = {}
    for patient in range(8):
        regions = np.repeat(["STG", "STS"], rng.integers(1, 12, 2))
        onsets = rng.normal(0.2, 0.05) + delay * (regions == "STS") + rng.normal(0, 0.03, len(regions))
        coords = {"channel": [f"A{k}" for k in range(len(regions))], "region": ("channel", regions)}
        patients[f"{patient:02d}"] = xr.Dataset({"onset": ("channel", onsets)}, coords)
    return xn.stack_subjects(patients)


def compare_latencies(study, seed, **options):
    delay = study.events["delay"].iloc[0] if "delay" in study.events else 0.0
    return simulate_cohort(seed, delay).tfr.compare_latencies(**options)["p"].item() <= 0.05


DESIGNS = [
    Design("evoked burst", "each event evokes a theta wave and a burst of high gamma", evoked_burst),
    Design("unequal patients", "simulated onsets of 8 patients who differ in speed and coverage", jittered),
]

TIMING = ["jittered", "paced", "overlapping", "repeated"]
TESTS = [
    make_test(
        "tfr.event_related",
        0.01,
        TIMING,
        event_related,
        functools.partial(raise_power, ratio=2.5),
        "power at 70–100 Hz × 2.5",
    ),
    make_test(
        "tfr.contrast",
        0.01,
        [*TIMING, "2 blocks", "12 blocks", "rare", "unequal lengths"],
        contrast,
        functools.partial(raise_power, ratio=4, condition="A"),
        "power at 70–100 Hz × 4 in one condition",
    ),
    make_test(
        "tfr.itc", 0.01, [*TIMING, "unequal lengths"], itc, lock_wave, "a locked wave of 0.5 SD at 12 Hz"
    ),
    make_test(
        "tfr.pac",
        0.05,
        ["paced", "overlapping", "evoked burst"],
        pac,
        couple,
        "amplitude follows theta by ±15%",
    ),
    Test(
        "tfr.compare_latencies",
        0.05,
        ["unequal patients"],
        compare_latencies,
        lambda study, rng: replace(study, events=study.events.assign(delay=0.03)),
        "one region 30 ms later",
        sfreq=SFREQ,
    ),
]
