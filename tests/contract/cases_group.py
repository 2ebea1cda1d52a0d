import xneuro as xn
from tests.contract.case import Case
from xneuro._model.subjects import split

EAGER = ["group.table"]


def cohort_trials(subjects=7):
    trials = xn.simulate.cohort(subjects=subjects, trials=18).prep.epoch(-0.1, 0.5)["signal"].compute()
    return {name: part.drop_vars("subject") for name, part in split(trials).items()}


def courses(subjects=7):
    return {name: trials.mean("trial", keep_attrs=True) for name, trials in cohort_trials(subjects).items()}


def fixed(data):
    return data.group.test(effects="fixed", contrast=("condition", "word", "nonword"), permutations=40)


CASES = [
    Case("group.sel", lambda: cohort_trials(2), lambda d: d.group.sel(region="STG", condition="word"), 30),
    Case("group.map", lambda: cohort_trials(2), lambda d: d.group.map(lambda one: one.max("trial")), 30),
    Case("group.mean", lambda: courses(2), lambda d: d.group.mean("lobe"), 30),
    Case("group.pool", courses, lambda d: d.group.pool(), 70, pools_subjects=True),
    Case(
        "group.components", lambda: courses(4), lambda d: d.group.components(most=2), 170, pools_subjects=True
    ),
    Case("group.test", courses, lambda d: d.group.test(), 80, pools_subjects=True),
    Case("group.test fixed", lambda: cohort_trials(3), fixed, 70, pools_subjects=True),
]
