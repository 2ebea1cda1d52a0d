import pandas as pd

from tests.contract.case import Case
from tests.decode.arrays import SHORT, courses, measures, pairs, pdc_noise, word_noise
from tests.recordings import unequal_subjects
from xneuro import stack_subjects

EAGER = [
    "decode.compare",
    "decode.compare_sounds",
    "decode.mean_scores",
    "decode.site_table",
    "decode.stimulated_pairs",
]


def unequal_courses():
    first = courses(1, 14, 4, 3)
    first[3] = first[:, 2] = float("nan")
    return {"01": first, "02": courses(2, 18, 3, 3)}


def shared_courses():
    return {"01": courses(1, 14, 3, 3), "02": courses(2, 18, 3, 3)}


def unequal_pdc(seed=1):
    return {"01": pdc_noise(seed, 12, 3, 6), "02": pdc_noise(seed + 1, 10, 4, 6)}


def unequal_words():
    return {"01": word_noise(1, (6,) * 6, 2), "02": word_noise(2, (7, 6, 6, 9, 6, 6))}


def unequal_measures():
    return {"01": measures(1, 16, 2), "02": measures(2, 20, 2)}


def sites(data):
    table = pd.concat([pairs(16).assign(subject="01"), pairs(20).assign(subject="02")])
    table = table if "subject" in data.coords else pairs(16)
    sets = {"power": ["power"], "both": ["power", "coreness"]}
    return data.decode.language_sites(table, feature_sets=sets, folds=3, repeats=2, permutations=3, alpha=0.5)


def phases(data):
    windows = {"early": (0, 0.35), "late": (0.35, 1)}
    return data.decode.phases(
        stack_subjects(unequal_pdc(5)), windows=windows, memory=3, steps=25, permutations=9, alpha=0.5
    )


def words(data):
    return data.decode.words(
        **SHORT, lengths=[0.25, 0.5], folds=3, n_features=2, swaps=1, permutations=2, alpha=0.5
    )


QUICK = {"folds": 3, "permutations": 3, "alpha": 0.5}

CASES = [
    Case("decode.classify", unequal_courses, lambda d: d.decode.classify(**QUICK), 150),
    Case(
        "decode.classify across subjects",
        shared_courses,
        lambda d: d.decode.classify(folds="subject", permutations=3, alpha=0.5),
        100,
        pools_subjects=True,
    ),
    Case("decode.sliding", unequal_courses, lambda d: d.decode.sliding(**QUICK), 150),
    Case("decode.perturbation", unequal_words, lambda d: d.decode.perturbation(**SHORT), 50),
    Case("decode.words", unequal_words, words, 400),
    Case("decode.summaries", unequal_pdc, lambda d: d.decode.summaries(baseline=(0, 0.2)), 30),
    Case(
        "decode.phrase_type",
        unequal_pdc,
        lambda d: d.decode.phrase_type(inner_folds=2, permutations=3, alpha=0.5),
        100,
        pools_subjects=True,
    ),
    Case("decode.sham_events", unequal_subjects, lambda d: d.decode.sham_events(), 5),
    Case("decode.phases", unequal_pdc, phases, 80, pools_subjects=True),
    Case("decode.language_sites", unequal_measures, sites, 400),
]
