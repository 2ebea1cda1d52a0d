import nibabel
import numpy as np

from tests.contract.case import Case
from tests.recordings import unequal_subjects, unequal_trials

EAGER = ["prep.to_mne"]
ATLAS = nibabel.Nifti1Image(np.ones((9, 9, 9), dtype=np.int16), np.diag([5, 5, 5, 1]))

CASES = [
    Case("prep.notch", unequal_subjects, lambda d: d.prep.notch(50), 25),
    Case("prep.filter", unequal_subjects, lambda d: d.prep.filter(1, 40), 25),
    Case("prep.envelope", unequal_subjects, lambda d: d.prep.envelope(30, 60), 25),
    Case("prep.resample", unequal_subjects, lambda d: d.prep.resample(101.3), 40),
    Case("prep.rereference bipolar", unequal_subjects, lambda d: d.prep.rereference("bipolar"), 25),
    Case("prep.rereference average", unequal_trials, lambda d: d.prep.rereference("average"), 25),
    Case("prep.exclude", unequal_subjects, lambda d: d.prep.exclude(where={"tissue": "white"}), 25),
    Case("prep.high_gamma", unequal_subjects, lambda d: d.prep.high_gamma((50, 90)), 50),
    Case(
        "prep.high_gamma merged",
        unequal_subjects,
        lambda d: d.prep.notch(50).prep.rereference("bipolar").prep.high_gamma((50, 90), 40, equalize=True),
        80,
    ),
    Case("prep.normalize", unequal_subjects, lambda d: d.prep.normalize(), 50),
    Case("prep.normalize baseline", unequal_trials, lambda d: d.prep.normalize(baseline=(-0.5, 0)), 50),
    Case("prep.keep", unequal_subjects, lambda d: d.prep.keep(["A1", "A2"]), 25),
    Case(
        "prep.keep verdict",
        unequal_trials,
        lambda d: d.prep.keep(d.signal.fillna(0).max(["trial", "time"]) > 1.9e-4),
        70,
    ),
    Case("prep.find_artifacts", unequal_subjects, lambda d: d.prep.find_artifacts(spikes=1.7), 50),
    Case(
        "prep.label_anatomy",
        unequal_subjects,
        lambda d: d.prep.label_anatomy(ATLAS, {1: "insula"}, "MNI305"),
        25,
    ),
    Case("prep.reject", unequal_trials, lambda d: d.prep.reject(z=2.0), 50),
    Case("prep.epoch", unequal_subjects, lambda d: d.prep.epoch(-0.5, 0.5, anchor="phrase_onset"), 40),
    Case("prep.warp", unequal_trials, lambda d: d.prep.warp(["phrase_onset", "phrase_offset"]), 40),
]
