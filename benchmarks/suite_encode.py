"""Nested encoding models against MNE's single fit and himalaya's search."""

import mne
import numpy as np
import xarray as xr
from himalaya.ridge import RidgeCV
from scipy.ndimage import gaussian_filter1d
from sklearn.model_selection import KFold

import xneuro as xn
from benchmarks.timing import Row, seconds
from xneuro._kernels.ridge_solver import PENALTIES


def lagged_features():
    rng = np.random.default_rng(0)
    features = gaussian_filter1d(rng.normal(size=(20, 60_000)), 2)
    signal = rng.normal(size=(100, 20)) @ np.roll(features, 10, axis=1) / 5 + rng.normal(size=(100, 60_000))
    recording = xn.from_array(1e-5 * signal, 100)
    spaces = {"features": xr.DataArray(features, dims=("feature", "time"))}
    peer = mne.decoding.ReceptiveField(0, 0.5, 100, estimator=1000.0)
    with mne.use_log_level("error"):
        peer.fit(features.T[:500], signal.T[:500])
        theirs = seconds(lambda: peer.fit(features.T, signal.T), 2)
    ours = seconds(lambda: recording.encode.fit(spaces, lags=(0, 0.5)).compute(), 2)
    case = "encode.fit, five nested folds and the test: 20 features × 51 lags, 100 channels, 10 minutes"
    return Row(case, ours, "one fit of MNE's ReceptiveField", theirs)


def embeddings():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(4000, 768)).astype(np.float32)
    targets = (rows @ rng.normal(size=(768, 3300)) / 100 + rng.normal(size=(4000, 3300))).astype(np.float32)
    trials = xn.from_array(1e-5 * targets.reshape(4000, 100, 33), 10)
    spaces = {"embedding": xr.DataArray(rows, dims=("trial", "feature"))}

    def nested():
        for train, test in KFold(5).split(rows):
            model = RidgeCV(alphas=PENALTIES * len(train), cv=4, fit_intercept=True)
            model.fit(rows[train], targets[train]).predict(rows[test])

    ours = seconds(lambda: trials.encode.fit(spaces, permutations=0).compute(), 1)
    tested = seconds(lambda: trials.encode.fit(spaces).compute(), 1)
    case = "encode.fit, five nested folds: 4000 words × 768 features, 3300 targets"
    return Row(
        case,
        ours,
        "himalaya's RidgeCV in the same folds",
        seconds(nested, 1),
        f"{tested:.3g} s with the test",
    )


def run():
    yield lagged_features()
    yield embeddings()
