import functools

from tests.contract.case import Case
from tests.recordings import unequal_trials

EAGER = ["graph.to_networkx"]

WINDOWS = {"starts": {"onset": [0, 0.1], "phrase_offset": [-0.1, 0]}, "length": 0.2, "baseline": (-0.2, 0)}
ESTIMATE = WINDOWS | {"memory": 2, "delay": 0.04}
BANDS = {"beta": (13, 30), "gamma": (30, 90)}


def netdi(trials):
    return trials.graph.netdi(**ESTIMATE, shuffles=3, permutations=19, density=0.4, bands=BANDS)


@functools.cache
def information():
    trials = unequal_trials().items()
    return {name: own.graph.directed_information(**ESTIMATE, shuffles=3).compute() for name, own in trials}


@functools.cache
def measures():
    kept = ["power", "coreness", "in_strength", "out_strength", "density"]
    return {name: netdi(own)[kept].compute() for name, own in unequal_trials().items()}


CASES = [
    Case("graph.netdi", unequal_trials, netdi, 330),
    Case(
        "graph.directed_information",
        unequal_trials,
        lambda d: d.graph.directed_information(**ESTIMATE, shuffles=3),
        90,
    ),
    Case(
        "graph.connections", unequal_trials, lambda d: d.graph.connections(**ESTIMATE, permutations=19), 130
    ),
    Case(
        "graph.connections by the conditional copula",
        unequal_trials,
        lambda d: d.graph.connections(
            **ESTIMATE | {"memory": 1}, estimator="copula", conditional=True, permutations=19
        ),
        170,
    ),
    Case("graph.core", information, lambda d: d.graph.core(), 40),
    Case("graph.peaks", measures, lambda d: d.graph.peaks(n=2), 70),
    Case("graph.power", unequal_trials, lambda d: d.graph.power(**WINDOWS, bands=BANDS), 60),
    Case("graph.change", information, lambda d: d.graph.change(), 40),
    Case("graph.threshold", information, lambda d: d.graph.threshold(density=0.3, reference="onset+0"), 70),
    Case("graph.density", information, lambda d: d.graph.density(), 30),
    Case("graph.coreness", information, lambda d: d.graph.coreness(), 35),
    Case("graph.strength", information, lambda d: d.graph.strength(), 45),
    Case("graph.communities", information, lambda d: d.graph.communities(runs=10, permutations=19), 55),
    Case("graph.power_correlation", measures, lambda d: d.graph.power_correlation(), 55),
]
