"""mRMR and the hierarchical classifier, as scikit-learn estimators.

Pickled models hold the paths of these classes, so this module keeps its name.
"""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.svm import SVC
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from xneuro._analysis.options import check_choice, check_count
from xneuro._model.errors import InputError
from xneuro.decode._models import RANKINGS, Ranking, choose_ranker
from xneuro.decode.hierarchy import descend, nodes_of, paths_of


def _encode(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    check_classification_targets(y)
    classes, labels = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise InputError(f"y holds one class only, {classes.tolist()[0]!r}. Give samples of two or more.")
    return classes, labels


class MRMR(SelectorMixin, BaseEstimator):
    """Select features of minimum redundancy and maximum relevance to the classes.

    Each step takes the feature with the largest F statistic over its mean absolute correlation with those
    already taken. Put it in a pipeline, so that it sees the training samples alone.

    Parameters
    ----------
    n_features : int, default 10
        How many to keep; all, if there are no more.
    ranking : {"f", "information"}, default "f"
        "information" takes instead the largest mutual information with the classes, less the mean with the
        features already taken (Peng et al. 2005). Each feature is cut into three states at one SD from its mean.

    Attributes
    ----------
    order_
        The positions of the chosen features, from the first chosen.
    relevance_
        The F statistic of every feature; 0 for a constant one.

    Examples
    --------
    >>> xn.MRMR(1).fit([[1, 0.0], [0, 0.1], [1, 0.9], [0, 1.0]], ["a", "a", "b", "b"]).order_
    array([1])
    """

    # Estimators that were pickled without this parameter find it here.
    ranking: Ranking = "f"

    def __init__(self, n_features: int = 10, ranking: Ranking = "f") -> None:
        self.n_features = n_features
        self.ranking = ranking

    def fit(self, X: Any, y: Any) -> Self:
        """Rank the features of `X` (sample, feature) for the classes `y`."""
        from xneuro._kernels.mrmr import f_statistic, standardize

        check_count("n_features", self.n_features)
        check_choice("ranking", self.ranking, RANKINGS)
        X, y = validate_data(self, X, y, dtype=np.float64, order="C", force_writeable=True)
        _, labels = _encode(y)
        scaled = standardize(X, np.arange(len(X)), len(X))
        self.relevance_ = f_statistic(scaled, labels)
        self.order_ = choose_ranker(self.ranking)(scaled, labels, int(self.n_features))
        return self

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.order_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class HierarchicalClassifier(MetaEstimatorMixin, ClassifierMixin, BaseEstimator):
    """Decide the group first, then the class within it (Na et al. 2019), to any depth.

    Parameters
    ----------
    hierarchy : dict, optional
        The classes by group, such as `{"face": ["ear", "eye"], "number": ["three", "five"]}`. A group may
        be a dict of groups. None is a flat classifier.
    estimator : scikit-learn classifier, optional
        Cloned for each decision, and fitted to the samples below it. A pipeline or a grid search thus picks
        its own features at each. By default, a linear SVM.

    Attributes
    ----------
    classes_
        The classes seen in `fit`.
    estimators_
        The fitted estimator of each decision, by name: "root", "face" and so on.

    Examples
    --------
    >>> model = xn.HierarchicalClassifier({"face": ["ear", "eye"], "number": ["ten"]})
    >>> list(model.fit([[0], [1], [5]], ["ear", "eye", "ten"]).estimators_)
    ['root', 'face']
    """

    def __init__(self, hierarchy: Any = None, estimator: Any = None) -> None:
        self.hierarchy = hierarchy
        self.estimator = estimator

    def fit(self, X: Any, y: Any) -> Self:
        """Fit each decision to the samples of `X` (sample, feature) whose class `y` lies below it."""
        X, y = validate_data(self, X, y, ensure_all_finite=False)
        self.classes_, labels = _encode(y)
        self._nodes = nodes_of(paths_of(self.hierarchy, self.classes_.tolist()))
        template = SVC(kernel="linear") if self.estimator is None else self.estimator
        self._fitted = []
        for node in self._nodes:
            branches = node.branches[labels]
            self._fitted.append(clone(template).fit(X[branches >= 0], branches[branches >= 0]))
        self.estimators_ = {node.name: fit for node, fit in zip(self._nodes, self._fitted, strict=True)}
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The class reached by taking each decision in turn."""
        X = self._checked(X)
        return self.classes_[descend(self._nodes, [fitted.predict(X) for fitted in self._fitted])]

    @available_if(lambda self: hasattr(self.estimator, "predict_proba"))
    def predict_proba(self, X: Any) -> np.ndarray:
        """(sample, class): the product of the probabilities on the way to each class.

        Its largest need not be the class of `predict`, which commits to a group before it looks inside.
        """
        X = self._checked(X)
        out = np.ones((len(X), len(self.classes_)))
        for node, fitted in zip(self._nodes, self._fitted, strict=True):
            below = node.branches >= 0
            out[:, below] *= fitted.predict_proba(X)[:, node.branches[below]]
        return out

    def _checked(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, ensure_all_finite=False)
