"""The tests of `.theta`, on four contacts of the background at 250 Hz."""

import functools
from dataclasses import replace

from validation.grid.cells_tfr import TIMING, make_test, response_gate


def event_related(study, seed, **options):
    return study.recording().theta.event_related(**options)


def regress(study, seed, **options):
    options |= {"sfreq": 25, "lags": (0, 0.2), "permutations": 199, "seed": seed}
    return study.recording().theta.regress("task", window=(0.1, 0.7), **options)


def raise_theta(study, rng, ratio):
    return study.with_power(0, ratio, response_gate(study), (4, 8))


TRIPLE = functools.partial(raise_theta, ratio=3)
REGRESS = make_test(
    "theta.regress", 0.05, ["jittered", "paced"], regress, TRIPLE, "theta's power × 3 in the task"
)
TESTS = [
    make_test("theta.event_related", 0.05, TIMING, event_related, TRIPLE, "theta's power × 3"),
    # One model takes all channels, so it has no verdict for the first.
    replace(REGRESS, finds_planted=None),
]
