"""The tests of `.theta`, on four contacts of the background at 250 Hz."""

import functools
from dataclasses import replace

import numpy as np

from validation.grid import cells_tfr
from validation.grid.cells_tfr import TIMING, at_pace, make_test, response_gate
from validation.grid.designs import Design, with_events


def event_related(study, seed, **options):
    return study.recording().theta.event_related(**options)


def regress(study, seed, **options):
    options |= {"sfreq": 25, "lags": (0, 0.2), "permutations": 199, "seed": seed}
    return study.recording().theta.regress("task", window=(0.1, 0.7), **options)


def raise_theta(study, rng, ratio):
    return study.with_power(0, ratio, response_gate(study), (4, 8))


def with_pauses(study, rng):
    intervals = np.full(60, 3.0)
    intervals[15::15] += rng.uniform(5, 15, 3)
    return with_events(study, rng, intervals)


def with_omissions(study, rng):
    slots = np.sort(rng.choice(100, 50, replace=False))
    return with_events(study, rng, 3.0 * np.diff(slots, prepend=-1))


OWN_DESIGNS = [
    Design("nearly paced", "60 events 2.9 to 3.1 s apart", at_pace(3.0, 60, 0.1)),
    Design("paced with pauses", "four runs of 15 events 3 s apart, with pauses between", with_pauses),
    Design("paced with omissions", "a random half of 100 events 3 s apart", with_omissions),
]
DESIGNS = [*cells_tfr.DESIGNS, *OWN_DESIGNS]
PACES = ["jittered", "paced", "one a second", *(design.name for design in OWN_DESIGNS)]

TRIPLE = functools.partial(raise_theta, ratio=3)
REGRESS = make_test("theta.regress", 0.05, PACES, regress, TRIPLE, "theta's power × 3 in the task")
TESTS = [
    make_test(
        "theta.event_related",
        0.05,
        [*TIMING, "one a second", "12 events"],
        event_related,
        TRIPLE,
        "theta's power × 3",
    ),
    # One model takes all channels, so it has no verdict for the first.
    replace(REGRESS, finds_planted=None),
]
