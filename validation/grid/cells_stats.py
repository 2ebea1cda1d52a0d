"""The tests of `.stats`, on the high-gamma amplitude of real ECoG, which is skewed and has bursts."""

import functools
from dataclasses import replace

import numpy as np
from scipy import signal as dsp

from validation.grid import designs
from validation.grid.cells import Test

SFREQ = 25.0
EPOCH = (-0.5, 1.0)
RESPONSE = (0.1, 0.5)
# Fewer than the default, which changes the grain of p and not its level.
DRAWS = {"permutations": 199}


@functools.cache
def load_amplitude() -> designs.Study:
    """The background's 70–150 Hz amplitude over its median, as means of 40 ms."""
    study = designs.load_background(500.0)
    band = dsp.sosfiltfilt(dsp.butter(4, (70, 150), "bandpass", fs=study.sfreq, output="sos"), study.signal)
    step = round(study.sfreq / SFREQ)
    amplitude = np.abs(dsp.hilbert(band))[:, : band.shape[1] // step * step]
    amplitude = amplitude.reshape(len(band), -1, step).mean(axis=-1)
    return replace(study, signal=amplitude / np.median(amplitude, axis=1, keepdims=True), sfreq=SFREQ)


def build_on_amplitude(design, _, rng):
    """The design, with a predictor `level` that follows the condition, and a `nuisance` that follows that."""
    study = design.build(load_amplitude(), rng)
    first, rows = np.unique(study.events["onset"], return_inverse=True)
    level = (study.events["condition"] == "A") + 0.3 * rng.normal(size=len(first))[rows]
    nuisance = level + rng.normal(size=len(first))[rows]
    return replace(study, events=study.events.assign(level=level, nuisance=nuisance))


DESIGNS = [replace(design, build=functools.partial(build_on_amplitude, design)) for design in designs.DESIGNS]


def raise_amplitude(study, rng, condition=None):
    signal = study.signal.copy()
    signal[0] *= 1 + 0.3 * study.gate(*RESPONSE, condition)
    return replace(study, signal=signal)


def make_test(name, call, designs, condition=None):
    def verdict(study, seed):
        return call(study.trials(*EPOCH), seed)["significant"]

    return Test(
        name,
        0.05,
        designs,
        finds=lambda study, seed: verdict(study, seed).values.any(),
        plant=functools.partial(raise_amplitude, condition=condition),
        effect="one contact's high-gamma amplitude up by 30% for 0.4 s"
        + ", in one condition" * bool(condition),
        finds_planted=lambda study, seed: verdict(study, seed).isel(channel=0).values.any(),
    )


ONE_GROUP = ["jittered", "paced", "overlapping", "repeated", "unequal lengths"]
TWO_GROUPS = [design.name for design in DESIGNS]

TESTS = [
    make_test("stats.responsive", lambda trials, _: trials.stats.responsive(window=RESPONSE), ONE_GROUP),
    make_test("stats.evoked", lambda trials, seed: trials.stats.evoked(seed=seed, **DRAWS), ONE_GROUP),
    make_test(
        "stats.contrast", lambda trials, seed: trials.stats.contrast(seed=seed, **DRAWS), TWO_GROUPS, "A"
    ),
    make_test(
        "stats.regress",
        lambda trials, seed: trials.stats.regress(["level", "nuisance"], seed=seed, **DRAWS),
        TWO_GROUPS,
        "A",
    ),
]
