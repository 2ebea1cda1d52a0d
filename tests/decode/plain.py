"""The plain forms that the compiled decoder must equal."""

import numpy as np
from sklearn.feature_selection import f_classif
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.gaussian_process.kernels import RBF
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import xneuro as xn


def plain_mrmr(values, labels, count):
    relevance = f_classif(values, labels)[0]
    correlation = np.maximum(np.abs(np.corrcoef(values.T)), 1e-3)
    chosen = []
    while len(chosen) < count:
        score = relevance / (correlation[chosen].mean(axis=0) if chosen else 1)
        score[chosen] = -1
        chosen.append(int(score.argmax()))
    return chosen


def counterpart(name, width=1):
    """scikit-learn's form of a compiled classifier."""
    return {
        "linear": SVC(kernel="poly", degree=1, gamma="auto", class_weight="balanced"),
        "rbf": SVC(gamma="auto", class_weight="balanced"),
        "knn": KNeighborsClassifier(5),
        "gp": GaussianProcessClassifier(RBF(np.sqrt(width / 2)), optimizer=None),
    }[name]


def pipeline(estimator, count=10):
    return Pipeline([("scale", StandardScaler()), ("mrmr", xn.MRMR(count)), ("classifier", estimator)])


def nested_predictions(estimator, counts, values, labels, outer, inner):
    """A grid search in each outer fold, on the folds given. Also the count that each chose."""
    predictions, chosen = np.empty_like(labels), []
    for fold, own in enumerate(inner):
        train = outer != fold
        search = GridSearchCV(
            pipeline(estimator),
            {"mrmr__n_features": counts},
            scoring="balanced_accuracy",
            cv=PredefinedSplit(own[train]),
            refit=lambda results: int(results["mean_test_score"].round(9).argmax()),
        ).fit(values[train], labels[train])
        predictions[~train] = search.predict(values[~train])
        chosen.append(search.best_params_["mrmr__n_features"])
    return predictions, chosen
