"""A patient of NetDI's size on worker processes, by the clock: from a store to a saved result."""

import tempfile
from pathlib import Path

import numpy as np

import xneuro as xn
from benchmarks.cluster import timed
from benchmarks.release import in_release
from benchmarks.timing import Row

KERNELS = ("directed-information", "band-power", "test_partition")
PATIENT = "100 channels, 250 trials, 20 shuffles"


def warm_up():
    trials = xn.simulate.naming(subjects=1, trials=10).prep.epoch(-0.6, 2.6)
    return trials.graph.netdi(starts=[0], shuffles=1, permutations=0)


def warm_up_test():
    """Enough contacts for the test's own kernel to be compiled."""
    trials = xn.simulate.naming(subjects=1, contacts=32, trials=16).prep.epoch(-0.6, 2.6)
    return trials.graph.netdi(starts=[0], shuffles=1, permutations=19)


def time_defaults(store):
    return timed(2, lambda: xn.open_study(store).prep.epoch(-0.6, 2.6).graph.netdi(), KERNELS, warm_up_test)


def run():
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "patient.zarr"
        xn.save(xn.simulate.naming(subjects=1, contacts=100), store, progress=False)

        def on(workers, analyse):
            return timed(
                workers, lambda: analyse(xn.open_study(store).prep.epoch(-0.6, 2.6)), KERNELS, warm_up
            )

        one, two = (on(count, lambda trials: trials.graph.netdi(permutations=0)) for count in (1, 2))
        case = f"The paper's analysis: 52 windows, {PATIENT}, two workers"
        yield Row(case, two.seconds, "one worker", one.seconds, two.note)
        ours, theirs = time_defaults(store), in_release(time_defaults, store)
        case = f"netdi with its defaults: 52 windows, {PATIENT}, 99 permutations, two workers"
        yield Row(case, ours.seconds, "the first release", theirs.seconds, ours.note)
        starts = np.arange(10) * 0.032
        one, two = (
            on(count, lambda trials: trials.graph.directed_information(starts=starts)) for count in (1, 2)
        )
        case = f"Directed information: 10 windows, {PATIENT}, two workers"
        yield Row(case, two.seconds, "one worker", one.seconds, two.note)

        xn.save(xn.simulate.naming(subjects=10, contacts=100), store, overwrite=True, progress=False)
        single, cohort = (
            on(
                2,
                lambda trials, own=own: trials.isel(subject=own).graph.directed_information(
                    starts=starts[:2]
                ),
            )
            for own in (slice(1), slice(10))
        )
        note = f"{cohort.note}; {cohort.growth(single)} of 1 subject"
        yield Row(
            f"Directed information: 10 subjects, 2 windows, {PATIENT}, two workers", cohort.seconds, note=note
        )
