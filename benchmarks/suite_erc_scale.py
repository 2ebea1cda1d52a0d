"""A study of the size of Cometa et al. on worker processes, by the clock: from a store to saved connections."""

import tempfile
from pathlib import Path

import xneuro as xn
from benchmarks.cluster import timed
from benchmarks.timing import Row

KERNELS = ("filter", "subtract", "screen", "clean_trials", "compute_lag_p", "level_trials", "fit_start")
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
        xn.save(xn.simulate.phrases(subjects=10, contacts=108), store, progress=False)

        def on(workers, subjects):
            names = [f"{number + 1:02d}" for number in range(subjects)]
            return timed(workers, lambda: connections(xn.open_study(store, subjects=names)), KERNELS, warm_up)

        single, whole = on(2, 1), on(2, 10)
        case = "Store to connections: {} of 108 contacts and 60 trials of 6 s, six bands, two workers"
        yield Row(case.format("1 subject"), single.seconds, note=single.note)
        growth = f"{whole.growth(single)} of 1 subject"
        yield Row(case.format("10 subjects"), whole.seconds, note=f"{whole.note}; {growth}")
        one, two = on(1, 4), on(2, 4)
        yield Row(case.format("4 subjects"), two.seconds, "one worker", one.seconds, two.note)
