"""The test of directed information, on four contacts in one window."""

import functools
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import signal as dsp

import xneuro as xn
from validation.grid.cells import Test
from validation.grid.designs import Design, Study, jittered

CONTACTS = [0, 3, 5, 9]
DELAY = 0.03


def burst(study, rng, slow):
    """The same signal in all contacts from 0.1 to 0.5 s, as large as their own."""
    study = jittered(study, rng)
    if slow:
        shared = np.roll(study.signal[7], rng.integers(10_000, 100_000))
    else:
        shared = dsp.lfilter([1], [1, -0.5], rng.standard_normal(study.signal.shape[1]))
    shared = shared * study.gate(0.1, 0.5) * study.signal.std() / shared.std()
    return replace(study, signal=study.signal + shared.astype(np.float32))


DESIGNS = [
    Design(
        "broadband reference burst",
        "noise on the shared reference after each event",
        functools.partial(burst, slow=False),
    ),
    Design(
        "slow reference burst",
        "ECoG on the shared reference after each event",
        functools.partial(burst, slow=True),
    ),
]


def plant(study: Study, rng: np.random.Generator, gain: float) -> Study:
    source, target = study.signal[CONTACTS[:2]]
    drive = np.roll(source, round(DELAY * study.sfreq)) * target.std() / source.std()
    changed = study.signal.copy()
    # Brief, so that the flow is not in the next trial's baseline when trials overlap.
    changed[CONTACTS[1]] += gain * drive * study.gate(0.27, 0.39)
    return replace(study, signal=changed)


def test_edges(study: Study, seed: int, **options) -> np.ndarray:
    """(source, target): the verdicts. In the design "rare", of the rare condition alone."""
    events = study.events
    if events["condition"].value_counts().min() < 10:
        events = events[events["condition"] == "A"]
    times = np.arange(-0.3, 0.45, 1 / study.sfreq).round(9)
    samples = np.round((events[["onset"]].to_numpy() + times) * study.sfreq).astype(int)
    values = study.signal[CONTACTS][:, samples].swapaxes(0, 1)
    trials: xr.Dataset = xn.from_array(values, study.sfreq, tmin=-0.3, events=events[["onset"]])
    result = xn.graph.connections(trials, starts=[0.15], permutations=19, seed=seed, **options)
    return result["significant"].values[..., 0]


def make_test(name: str, designs: list[str], gain: float, **options) -> Test:
    return Test(
        name,
        0.05,
        designs,
        lambda study, seed: test_edges(study, seed, **options).any(),
        functools.partial(plant, gain=gain),
        f"one contact adds {gain:g} times another's signal of 30 ms before, for 0.12 s",
        lambda study, seed: test_edges(study, seed, **options)[0, 1],
    )


BURSTS = [design.name for design in DESIGNS]
MET = ["jittered", *BURSTS, "overlapping", "repeated", "paced", "2 blocks", "rare"]

TESTS = [
    make_test("graph.connections", MET, 4),
    make_test("graph.connections, copula", MET, 1, estimator="copula"),
    make_test("graph.connections, conditional copula", MET, 1, estimator="copula", conditional=True),
]
