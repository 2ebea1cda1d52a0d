from tests.contract.case import Case
from tests.recordings import unequal_subjects

EAGER = ["theta.table"]

QUICK = {"lags": (0, 0.1), "folds": 3, "permutations": 50}

CASES = [
    Case("theta.activity", unequal_subjects, lambda d: d.theta.activity(), 25),
    Case("theta.envelope", unequal_subjects, lambda d: d.theta.envelope(), 25),
    Case("theta.event_related", unequal_subjects, lambda d: d.theta.event_related(by="condition"), 110),
    Case("theta.regress sound", unequal_subjects, lambda d: d.theta.regress("AUDIO", **QUICK), 120),
    Case(
        "theta.regress task",
        unequal_subjects,
        lambda d: d.theta.regress("task", per_channel=True, train="one", **QUICK),
        130,
    ),
]
