from tests.contract.case import Case
from tests.recordings import unequal_subjects

QUICK = {"folds": 3, "mixtures": 2, "permutations": 50}
SPACES = {"sound": "AUDIO", "words": ["onset", "condition"]}


def many_trials():
    """Each event is cut three times, so that the folds have trials enough."""
    subjects = {}
    for name, data in unequal_subjects().items():
        repeated = data.isel(event=data["event"].values.repeat(3))
        onsets = repeated["onset"].values + [0, 0.6, 1.2] * data.sizes["event"]
        repeated = repeated.assign_coords(event=range(len(onsets)), onset=("event", onsets))
        subjects[name] = repeated.prep.epoch(0, 0.05).compute()
    return subjects


CASES = [
    Case(
        "encode.fit recording", unequal_subjects, lambda d: d.encode.fit(SPACES, lags=(0, 0.04), **QUICK), 160
    ),
    Case(
        "encode.fit trials",
        many_trials,
        lambda d: d.encode.fit({"a": "duration", "b": "condition"}, **QUICK),
        160,
    ),
    Case("encode.spectrogram", unequal_subjects, lambda d: d.encode.spectrogram(n_bands=2, sfreq=50), 40),
]
