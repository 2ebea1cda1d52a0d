from tests.contract.case import Case
from tests.recordings import unequal_subjects, unequal_trials

EAGER = ["tfr.compare_latencies"]

FREQS = [12, 40]
BANDS = {"beta": (15, 30), "gamma": (50, 90)}


def responses():
    options = {"bands": BANDS, "correction": "none", "alpha": 0.3}
    return {name: data.tfr.event_related(**options).compute() for name, data in unequal_subjects().items()}


def locking():
    subjects = unequal_subjects().items()
    return {name: data.tfr.phase_locking(over="time", freqs=FREQS).compute() for name, data in subjects}


CASES = [
    Case("tfr.amplitude", unequal_subjects, lambda d: d.tfr.amplitude(FREQS, decim=3), 25),
    Case("tfr.phase", unequal_trials, lambda d: d.tfr.phase(FREQS, decim=5), 25),
    Case("tfr.transform", unequal_subjects, lambda d: d.tfr.transform(FREQS, decim=5), 25),
    Case(
        "tfr.event_related",
        unequal_subjects,
        lambda d: d.tfr.event_related(-0.3, 0.6, freqs=FREQS, by="condition", section=30),
        130,
    ),
    Case("tfr.ersp", unequal_trials, lambda d: d.tfr.ersp(bands=BANDS, average=False), 40),
    Case(
        "tfr.contrast",
        unequal_trials,
        lambda d: d.tfr.contrast(freqs=FREQS, permutations=100, correction="cluster"),
        100,
    ),
    Case(
        "tfr.contrast of a recording",
        unequal_subjects,
        lambda d: d.tfr.contrast(tmin=-0.2, tmax=0.5, freqs=FREQS, permutations=100),
        150,
    ),
    Case(
        "tfr.phase_locking by condition",
        unequal_trials,
        lambda d: d.tfr.phase_locking(
            over="trials", measures=["ppc", "imcoh", "wpli"], by="condition", freqs=FREQS, window=(0, 0.3)
        ),
        120,
    ),
    Case("tfr.latencies", responses, lambda d: d.tfr.latencies(min_duration=0.02, fraction=0.5), 60),
    Case(
        "tfr.phase_locking time",
        unequal_subjects,
        lambda d: d.tfr.phase_locking(over="time", freqs=FREQS),
        45,
    ),
    Case(
        "tfr.phase_locking trials",
        unequal_trials,
        lambda d: d.tfr.phase_locking(over="trials", freqs=FREQS, window=(0, 0.3)),
        45,
    ),
    Case("tfr.by_distance", locking, lambda d: d.tfr.by_distance(), 40),
    Case("tfr.phase_histogram", locking, lambda d: d.tfr.phase_histogram(bins=8), 20),
    Case("tfr.itc", unequal_trials, lambda d: d.tfr.itc(freqs=FREQS, by="condition"), 80),
    Case("tfr.pac", unequal_subjects, lambda d: d.tfr.pac(bands={"gamma": (50, 90)}, permutations=20), 70),
]
