from tests.contract.case import Case
from tests.recordings import unequal_trials

FEW = {"permutations": 40}

CASES = [
    Case("stats.responsive", unequal_trials, lambda d: d.stats.responsive(window=(0, "duration")), 80),
    Case("stats.evoked", unequal_trials, lambda d: d.stats.evoked(**FEW), 90),
    Case("stats.contrast", unequal_trials, lambda d: d.stats.contrast(levels=("VP", "NP"), **FEW), 100),
    Case(
        "stats.regress", unequal_trials, lambda d: d.stats.regress(["duration", "phrase_onset"], **FEW), 100
    ),
]
