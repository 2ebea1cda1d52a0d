"""mRMR against mrmr-selection, and the compiled decoders against the same pipelines in scikit-learn."""

import warnings

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, PredefinedSplit, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import xneuro as xn
from benchmarks.timing import Row, seconds
from tests.decode import arrays
from tests.decode.plain import counterpart, pipeline


def mrmr():
    with warnings.catch_warnings():  # importing it silences every warning
        from mrmr import mrmr_classif

    data = arrays.trials(0, 64, 693, "abcdefgh", effect=1)
    table, labels = pd.DataFrame(data.values), pd.Series(data["condition"].values)

    def ours():
        return xn.MRMR(20).fit(data.values, labels).order_.tolist()

    def theirs():
        return mrmr_classif(table, labels, K=20, n_jobs=1, show_progress=False)

    same = "the same features in the same order" if ours() == theirs() else "the choices DIFFER"
    return Row("MRMR.fit, 64 × 693, 20 features", seconds(ours, 20), "mrmr-selection", seconds(theirs), same)


def nested():
    data = arrays.trials(0, 64, 693)
    search = GridSearchCV(
        pipeline(counterpart("linear")),
        {"mrmr__n_features": [4, 16, 64, 693]},
        scoring="balanced_accuracy",
        cv=4,
    )
    labels = data["condition"].values
    theirs = seconds(lambda: cross_val_predict(search, data.values, labels, cv=StratifiedKFold(5)))
    data.decode.classify(permutations=1, alpha=0.5).compute()
    ours = seconds(data.decode.classify(permutations=1000).compute, 1)
    note = "the peer uses our MRMR; one of its runs, times 1001"
    return Row("classify, 64 × 693, nested, 1000 permutations", ours, "GridSearchCV", theirs * 1001, note)


def sliding():
    study = arrays.study(arrays.courses, 0, n=60, width=7, times=10)
    options = {"estimator": "rbf", "n_features": [2, 4, None], "inner_folds": 10, "folds": "subject"}
    ours = seconds(study.decode.sliding(**options, permutations=19).compute, 1)
    values, labels = study.values[..., 0].reshape(180, 7), study["condition"].values.ravel()
    search = GridSearchCV(
        pipeline(counterpart("rbf")), {"mrmr__n_features": [2, 4, 7]}, scoring="balanced_accuracy", cv=10
    )
    theirs = seconds(
        lambda: cross_val_predict(search, values, labels, cv=PredefinedSplit(np.arange(180) // 60)), 2
    )
    case = "sliding RBF, 3 × 60 trials, 10 inner folds, 10 times, 19 permutations"
    return Row(case, ours, "GridSearchCV", theirs * 200, "one of the peer's runs, times 200")


def sites():
    lazy = arrays.measures(0, windows=52).decode.language_sites(arrays.pairs(), permutations=0)
    data = arrays.trials(0, 40, 208)

    def theirs():
        for name in ("knn", "linear", "gp"):
            plain = make_pipeline(StandardScaler(), counterpart(name, 208))
            cross_val_predict(plain, data.values, data["condition"].values, cv=5)

    case = "language_sites, 20 pairs, 9 sets × 3 classifiers × 500 folds"
    return Row(
        case,
        seconds(lazy.compute, 2),
        "scikit-learn",
        seconds(theirs) * 900,
        "15 of the peer's fits, times 900",
    )


def words():
    epochs = xn.simulate.words().prep.epoch(-0.4, 1.2)
    lazy = epochs.decode.words()
    return Row("words on the simulated study, from the signal, 200 permutations", seconds(lazy.compute, 1))


def building():
    study = arrays.study(arrays.trials, 0, 100).chunk()
    return Row("Build classify for 100 subjects, 1000 permutations", seconds(study.decode.classify, 1))


def run():
    for case in (mrmr, nested, sliding, sites, words, building):
        yield case()
