from tests.contract.case import Case
from tests.recordings import unequal_trials

EAGER = [
    "erc.table",
    "erc.sources_and_sinks",
    "erc.compare",
    "erc.counts",
    "erc.involvement",
    "erc.search_threshold",
]

BANDS = {"low": (10, 40), "high": (60, 100)}
TEST = {"order": 2, "bands": BANDS, "baseline": (-0.5, 0), "permutations": 100}
PHRASE = ("phrase_onset", "phrase_offset")

CASES = [
    Case("erc.mini_rois", unequal_trials, lambda d: d.erc.mini_rois(r2=0.003), 50),
    Case("erc.select_order", unequal_trials, lambda d: d.erc.select_order(max_order=3), 50),
    Case("erc.mvar", unequal_trials, lambda d: d.erc.mvar(order=2), 60),
    Case("erc.pdc", unequal_trials, lambda d: d.erc.pdc(order=2, bands=BANDS), 60),
    Case("erc.pdc pooled", unequal_trials, lambda d: d.erc.pdc(order=2, bands=BANDS, pooled=True), 60),
    Case("erc.dtf", unequal_trials, lambda d: d.erc.dtf(order=2, bands=BANDS, step=0.4), 60),
    Case("erc.coherence", unequal_trials, lambda d: d.erc.coherence(order=2, bands=BANDS, step=0.4), 60),
    Case("erc.check_model", unequal_trials, lambda d: d.erc.check_model(order=2), 80),
    Case(
        "erc.connections",
        unequal_trials,
        lambda d: d.erc.connections(window=PHRASE, by="condition", **TEST),
        120,
    ),
    Case(
        "erc.connections time",
        unequal_trials,
        lambda d: d.erc.connections(window=PHRASE, null="time", **TEST),
        120,
    ),
]
