import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

import xneuro as xn
from tests.decode.arrays import FACES, NUMBERS, TREE, trials
from tests.decode.plain import plain_mrmr
from xneuro.decode.hierarchy import paths_of, swaps_of

# Every label that scikit-learn's checks use, in a tree of uneven depth.
CHECK_TREE = {"low": [-1, 0, "one", "0"], "high": {"odd": [1, 3, "three", "1"], "even": [2, 4, "two", "2"]}}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "estimator", [xn.MRMR(2), xn.HierarchicalClassifier(), xn.HierarchicalClassifier(CHECK_TREE)], ids=repr
)
def test_passes_the_estimator_checks(estimator):
    results = check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 40


@given(st.integers(0, 1000), st.integers(10, 41), st.integers(2, 300), st.integers(2, 4))
def test_mrmr_equals_its_plain_form_whatever_the_units(seed, n, width, classes):
    data = trials(seed, n, width, "abcd"[:classes], effect=1)
    labels, count = data["condition"].values, min(width, 8)
    gains = 10.0 ** np.random.default_rng(seed).uniform(-8, 3, width)
    fitted = xn.MRMR(count).fit((data.values + 50) * gains, labels)
    assert fitted.order_.tolist() == plain_mrmr(data.values, labels, count)
    np.testing.assert_allclose(fitted.relevance_, f_classif(data.values, labels)[0], rtol=1e-6, atol=1e-9)


def test_mrmr_passes_over_a_copy_and_a_constant_and_keeps_names():
    data = trials(0, 200, 6, effect=3)
    table = pd.DataFrame(data.values, columns=list("abcdef")).assign(copy=lambda t: -2 * t["a"], flat=0.1)
    table = table.drop(columns="b")
    fitted = xn.MRMR(5).fit(table, data["condition"].values)
    assert table.columns[fitted.order_[0]] in ("a", "copy")
    assert table.columns[fitted.order_[1]] not in ("a", "copy")
    assert "flat" not in fitted.get_feature_names_out()


def test_hierarchy_equals_a_classifier_of_groups_followed_by_one_for_each_group():
    data = trials(0, 160, 8, FACES + NUMBERS, effect=1.5)
    x, y, new = data.values, data["condition"].values, trials(1, 100, 8).values
    face = np.isin(y, FACES)
    wanted = np.where(
        SVC(kernel="linear").fit(x, face).predict(new),
        SVC(kernel="linear").fit(x[face], y[face]).predict(new),
        SVC(kernel="linear").fit(x[~face], y[~face]).predict(new),
    )
    fitted = xn.HierarchicalClassifier(TREE).fit(x, y)
    assert fitted.predict(new).tolist() == wanted.tolist()
    assert list(fitted.estimators_) == ["root", "face", "number"]


def test_a_deep_uneven_tree_reaches_every_class_and_its_probabilities_sum_to_one():
    tree = {"x": "a", "y": {"p": ["b", "c"], "q": {"only": ["d", "e", "unused"]}}}
    data = trials(0, 100, 5, "abcde", effect=8)
    fitted = xn.HierarchicalClassifier(tree, LogisticRegression()).fit(data.values, data["condition"].values)
    assert fitted.score(data.values, data["condition"].values) == 1
    assert list(fitted.estimators_) == ["root", "y", "y/p", "y/q/only"]
    chances = fitted.predict_proba(data.values)
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert fitted.classes_[chances.argmax(axis=1)].tolist() == data["condition"].values.tolist()


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ({"x": ["a"], "y": ["b"]}, "lacks 'c'"),
        ({"x": ["a", "b"], "y": ["b", "c"]}, "'b' is in two"),
        (3, "dict"),
    ],
)
def test_a_faulty_hierarchy_is_named(tree, message):
    data = trials(0, 12, 2, "abc")
    with pytest.raises(xn.InputError, match=message):
        xn.HierarchicalClassifier(tree).fit(data.values, data["condition"].values)


def test_swaps_give_each_other_partition_once():
    # Eight words fall into two fours in 35 ways: the true one, 16 one swap away and 18 two swaps away.
    paths = paths_of(TREE, FACES + NUMBERS)
    assert [len(swaps_of(paths, size)) for size in (1, 2)] == [16, 18]
