"""A study of the size of Cometa et al. on worker processes, by the clock: from a store to saved connections."""

import tempfile
from pathlib import Path

import xneuro as xn
from benchmarks.cluster import timed
from benchmarks.timing import Row

KERNELS = ("cut_block", "screen", "clean_trials", "compute_lag_p", "level_trials", "fit_start")
KERNELS += ("compute_trial_changes", "test_changes", "check_fit")


def connections(study):
    clean = study.prep.notch(60).prep.filter(l_freq=1).prep.rereference("bipolar")
    trials = clean.prep.epoch(tmin=-1.5, tmax=4.5, where={"condition": ["NP", "VP"]})
    return trials.erc.connections(baseline=(-1, 0), window=("phrase_onset", "phrase_offset"), by="condition")


def warm_up():
    return connections(xn.simulate.phrases(subjects=1, contacts=9, trials=12))


def run():
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "study.zarr"
        xn.save(xn.simulate.phrases(subjects=2, contacts=108), store, progress=False)
        one, two = (
            timed(count, lambda: connections(xn.open_study(store)), KERNELS, warm_up) for count in (1, 2)
        )
    case = "Store to connections: 2 subjects of 108 contacts and 60 trials of 6 s, six bands, two workers"
    yield Row(case, two.seconds, "one worker", one.seconds, two.note)
