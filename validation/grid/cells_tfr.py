"""The tests of `.tfr`, on four contacts of the background at 250 Hz."""

import functools
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import signal as dsp

import xneuro as xn
from validation.grid.cells import Test
from validation.grid.designs import Design, Study, in_blocks, jittered, paced, with_events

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
    return bool(np.median(np.diff(study.events["onset"].unique())) < 0.8)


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


def uncouple(study, rng):
    """Real high gamma does follow theta, so a null study has its fast part shifted in time, once."""
    if study.names == CONTACTS:
        return study
    study = narrow(study)
    fast = dsp.sosfiltfilt(dsp.butter(8, 40, "highpass", fs=study.sfreq, output="sos"), study.signal)
    shift = round(rng.uniform(0.1, 0.9) * fast.shape[1])
    return replace(study, signal=study.signal - fast + np.roll(fast, shift, axis=1))


def couple(study, rng, depth=0.15):
    study = uncouple(study, rng)
    theta = xn.from_array(study.signal[:1], study.sfreq).tfr.phase(6, fbw=0.5).values.ravel()
    return study.with_power(0, (1 + depth) ** 2, np.cos(theta), BAND)


def evoked_burst(study, rng, timing=jittered):
    study = lock_wave(uncouple(timing(study, rng), rng), rng, size=2, freq=6.0)
    return study.with_power(0, 9, study.gate(0.3, 0.4), BAND)


def varying_burst(study, rng):
    """The evoked wave and its burst are both stronger after some events than after others."""
    study = uncouple(jittered(study, rng), rng)
    evoked = evoked_burst(study, rng, timing=lambda study, rng: study).signal - study.signal
    latest = np.searchsorted(study.events["onset"], np.arange(evoked.shape[1]) / study.sfreq) - 1
    return replace(study, signal=study.signal + evoked * rng.lognormal(0, 0.5, len(study.events))[latest])


def at_pace(interval: float, count: int, jitter: float = 0.0):
    return lambda study, rng: with_events(study, rng, interval + rng.uniform(-jitter, jitter, count))


def once_a_second(study, rng):
    """At exactly 1 s, every study would read the background's same few Fourier terms, and so not be independent."""
    return with_events(study, rng, np.full(120, rng.uniform(0.9, 1.1)))


def with_counts(study, rng, counts):
    conditions = rng.permutation(np.repeat(["A", "B"], counts))
    return with_events(study, rng, rng.uniform(2.4, 3.4, 100), conditions)


def overlapping_blocks(study, rng):
    conditions = np.resize(rng.permutation(["A", "B"]), 20).repeat(20)
    return with_events(study, rng, rng.uniform(0.2, 0.3, 400), conditions)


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
    Design("one a second", "120 events at a fixed pace, of 0.9 to 1.1 s", once_a_second),
    Design("ten a second", "600 events about 0.1 s apart", at_pace(0.1, 600, 0.02)),
    Design("12 events", "12 events 3 to 5 s apart", at_pace(4.0, 12, 1.0)),
    Design(
        "8 blocks", "conditions in eight blocks, with that drift", functools.partial(in_blocks, n_blocks=8)
    ),
    Design(
        "32 blocks", "conditions in runs of three, with that drift", functools.partial(in_blocks, n_blocks=32)
    ),
    Design("overlapping blocks", "400 events, four a second, in 20 blocks", overlapping_blocks),
    Design("20 against 80", "20 trials against 80", functools.partial(with_counts, counts=[20, 80])),
    Design("30 against 70", "30 trials against 70", functools.partial(with_counts, counts=[30, 70])),
    Design("evoked burst", "each event evokes a theta wave and a burst of high gamma", evoked_burst),
    Design("paced burst", "that wave and burst, every 3 s", functools.partial(evoked_burst, timing=paced)),
    Design("varying burst", "that wave and burst, with a strength that varies between events", varying_burst),
    Design("unequal patients", "simulated onsets of 8 patients who differ in speed and coverage", jittered),
]

TIMING = ["jittered", "paced", "overlapping", "repeated"]
BLOCKS = ["2 blocks", "8 blocks", "12 blocks", "32 blocks", "overlapping blocks"]
TESTS = [
    make_test(
        "tfr.event_related",
        0.01,
        [*TIMING, "one a second", "12 events"],
        event_related,
        functools.partial(raise_power, ratio=2.5),
        "power at 70–100 Hz × 2.5",
    ),
    make_test(
        "tfr.contrast",
        0.01,
        [*TIMING, *BLOCKS, "rare", "20 against 80", "30 against 70", "unequal lengths", "12 events"],
        contrast,
        functools.partial(raise_power, ratio=4, condition="A"),
        "power at 70–100 Hz × 4 in one condition",
    ),
    make_test(
        'tfr.contrast(correction="cluster")',
        0.01,
        ["jittered", "overlapping", "repeated", "12 blocks", "rare", "unequal lengths"],
        functools.partial(contrast, correction="cluster"),
        functools.partial(raise_power, ratio=4, condition="A"),
        "power at 70–100 Hz × 4 in one condition",
    ),
    make_test(
        "tfr.itc",
        0.01,
        [*TIMING, "unequal lengths", "one a second", "ten a second"],
        itc,
        lock_wave,
        "a locked wave of 0.5 SD at 12 Hz",
    ),
    Test(
        "tfr.pac",
        0.05,
        ["jittered", "paced", "overlapping", "evoked burst", "paced burst", "varying burst"],
        lambda study, seed: pac(uncouple(study, np.random.default_rng(seed)), seed)[
            "significant"
        ].values.any(),
        couple,
        "amplitude follows theta by ±15%; the contacts' own coupling is first undone by shifting their fast part",
        finds_planted=lambda study, seed: pac(study, seed)["significant"].isel(channel=0).values.any(),
        sfreq=SFREQ,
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
