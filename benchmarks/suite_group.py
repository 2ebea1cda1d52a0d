"""Regression and the cluster test across patients, against Frites' random-effects workflow."""

import numpy as np
from frites.dataset import DatasetEphy
from frites.workflow import WfMi

from benchmarks.table import data_folder
from benchmarks.timing import Row, seconds
from examples.seeg_learning import PUNISHMENT, read_study

PERMUTATIONS = 1000


def run():
    trials = read_study(data_folder() / "seeg-learning").group.sel(**PUNISHMENT).compute()
    patients = [trials.group.sel(subject=name) for name in trials["subject"].values]
    signals = [patient["signal"].values for patient in patients]
    errors = [patient["PE"].values for patient in patients]
    regions = [patient["region"].values.astype(str) for patient in patients]
    found = {}

    def ours():
        slopes = trials.stats.regress("PE")["beta"]
        found["ours"] = slopes.group.test(permutations=PERMUTATIONS)["p"].compute().sel(region="aINS")

    def theirs(permutations=PERMUTATIONS):
        dataset = DatasetEphy(signals, y=errors, roi=regions, times=trials["time"].values, verbose=False)
        workflow = WfMi("cc", inference="rfx", verbose=False)
        _, p = workflow.fit(dataset, n_perm=permutations, n_jobs=1, random_state=0)
        found["theirs"] = p.sel(roi="aINS")

    def describe(p):
        times = trials["time"].values[np.ravel(p) <= 0.05]
        return f"{times.min():.2f} to {times.max():.2f} s" if times.size else "never"

    theirs(2)
    our_time, their_time = seconds(ours), seconds(theirs, 1)
    yield Row(
        "stats.regress and group.test by clusters: seeg-learning, 11 patients, 54 contacts, 1000 permutations",
        our_time,
        "Frites' WfMi, random effects",
        their_time,
        f"Frites permutes each contact's trials; we flip patients. The insula: {describe(found['ours'])}, "
        f"and in Frites {describe(found['theirs'])}",
    )
