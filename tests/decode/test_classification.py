import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LinearRegression
from sklearn.metrics import balanced_accuracy_score, confusion_matrix
from sklearn.model_selection import LeaveOneGroupOut, PredefinedSplit, cross_val_predict

import xneuro as xn
from tests.decode.arrays import FACES, NUMBERS, TREE, courses, study, trials
from tests.decode.plain import counterpart, nested_predictions, pipeline
from xneuro._model.errors import InputError
from xneuro._stats.accuracy import accuracy_interval
from xneuro.decode._samples import plan_folds

pytestmark = pytest.mark.usefixtures("one_thread")


def folds_of(data, folds=5, inner_folds=4):
    options = {"groups": None, "repeats": 1, "seed": 0}
    design = plan_folds([data], label="condition", folds=folds, inner_folds=inner_folds, **options)
    return design.splits(design.labels, 0, nested=True)


@pytest.mark.parametrize(
    ("name", "classes"),
    [("linear", "aab"), ("linear", "abcd"), ("rbf", "aab"), ("rbf", "abc"), ("knn", "abc"), ("gp", "aab")],
)
def test_each_compiled_classifier_predicts_as_scikit_learn_does(name, classes):
    data = trials(1, 90, 20, classes, effect=1)
    labels = data["condition"].values
    result = data.decode.classify(estimator=name, n_features=6, permutations=0).compute()
    plain = pipeline(counterpart(name, 6), 6)
    wanted = cross_val_predict(plain, data.values, labels, cv=PredefinedSplit(folds_of(data)[0]))
    assert result["prediction"].values.tolist() == wanted.tolist()
    assert result["accuracy"] == pytest.approx(balanced_accuracy_score(labels, wanted))
    np.testing.assert_array_equal(result["confusion"], confusion_matrix(labels, wanted))


@pytest.mark.parametrize("estimator", ["linear", counterpart("linear")], ids=["compiled", "scikit-learn"])
def test_nesting_equals_a_grid_search_in_each_fold(estimator):
    data = trials(2, 48, 40, effect=1)
    result = data.decode.classify(
        estimator=estimator, folds=4, inner_folds=3, n_features=[2, 8, None], permutations=0
    )
    labels = data["condition"].values
    wanted, counts = nested_predictions(
        counterpart("linear"), [2, 8, 40], data.values, labels, *folds_of(data, 4, 3)
    )
    assert result["prediction"].values.tolist() == wanted.tolist()
    assert result["n_features"].values.tolist() == counts


def test_compiled_null_and_grid_equal_those_of_scikit_learn():
    options = {
        "folds": 3,
        "inner_folds": 2,
        "n_features": 5,
        "grid": {"C": [0.3, 10]},
        "permutations": 5,
        "alpha": 0.5,
    }
    fast, plain = (
        trials(3, 48).decode.classify(estimator=own, **options).compute()
        for own in ("rbf", counterpart("rbf"))
    )
    xr.testing.assert_allclose(fast, plain)
    assert set(fast["parameters"].values) <= {"C=0.3", "C=10"}


def test_hierarchy_equals_the_public_estimator_and_may_come_from_a_column():
    data = trials(4, 80, 12, FACES + NUMBERS, effect=2)
    labels = data["condition"].values
    data["category"] = ("trial", np.where(np.isin(labels, FACES), "face", "number"))
    plain = xn.HierarchicalClassifier(TREE, pipeline(counterpart("linear"), 6))
    wanted = cross_val_predict(plain, data.values, labels, cv=PredefinedSplit(folds_of(data)[0]))
    for hierarchy in (TREE, "category"):
        result = data.decode.classify(hierarchy=hierarchy, n_features=6, permutations=0)
        assert result["prediction"].values.tolist() == wanted.tolist()
        assert result["node"].values.tolist() == ["root", "face", "number"]


def test_leaving_a_subject_out_equals_scikit_learn():
    parts = {name: trials(seed, 20 + 4 * seed, 8, effect=1) for seed, name in enumerate("xyz")}
    result = xn.stack_subjects(parts).decode.classify(folds="subject", n_features=3, permutations=0)
    values, labels = (
        np.concatenate([get(p) for p in parts.values()]) for get in (np.array, lambda p: p["condition"])
    )
    owner = np.repeat(list(parts), [20, 24, 28])
    wanted = cross_val_predict(
        pipeline(counterpart("linear"), 3), values, labels, groups=owner, cv=LeaveOneGroupOut()
    )
    for name in parts:
        score = balanced_accuracy_score(labels[owner == name], wanted[owner == name])
        assert result["fold_accuracy"].sel(fold=name).values == pytest.approx(score)


def test_planted_features_are_found_by_their_labels():
    data = courses(0, 60, 5, 6)
    data.loc[{"channel": "A3", "time": 0.2}] += 3 * (data["condition"] == "b")
    result = data.decode.classify(n_features=1, permutations=99).compute()
    assert result["accuracy_low"] > 0.7 and result["p"] == 0.01 and result["significant"]
    assert result["selected"].sel(channel="A3", time=0.2) == result["selected"].sum() == 1


def test_many_features_and_few_trials_stay_at_chance_with_uniform_p():
    options = {"folds": 3, "inner_folds": 2, "n_features": [2, 8], "permutations": 19}
    result = study(trials, 1, 60, n=18, width=300).decode.classify(**options)[["accuracy", "p"]].compute()
    assert abs(result["accuracy"].mean() - 0.5) < 3 * result["accuracy"].std() / np.sqrt(60)
    # Ties between accuracies can only raise p, so the test is that p is no smaller than uniform, nor far above.
    assert stats.kstest(result["p"], "uniform", alternative="greater").pvalue > 0.01
    assert 0.4 < result["p"].mean() < 0.7


def test_groups_keep_a_trials_twins_from_giving_it_away():
    sentences = trials(0, 40, 60)
    data = sentences.isel(trial=np.arange(120) // 3).assign_coords(sentence=("trial", np.arange(120) // 3))
    data = data.assign_coords(trial=np.arange(120)) + 0.1 * trials(1, 120, 60).values
    options = {"n_features": None, "permutations": 39}
    assert data.decode.classify(design="ignore", **options)["accuracy"] > 0.8
    assert data.decode.classify(**options)["accuracy"] < 0.7
    grouped = data.decode.classify(groups="sentence", **options).compute()
    assert grouped["accuracy_low"] < 0.5 < grouped["accuracy_high"] and not grouped["significant"]


def test_a_class_that_is_rare_gets_no_credit_for_the_common_one():
    result = trials(0, 200, 1, "aaaaaaaaab").decode.classify(estimator="gp", permutations=0)
    assert np.trace(result["confusion"].values) / 200 > 0.85
    assert result["accuracy_low"] < result["chance"] == 0.5


def test_interval_is_wilsons_on_half_the_trials():
    wanted = stats.binomtest(15, 20).proportion_ci(method="wilson")
    np.testing.assert_allclose(accuracy_interval(np.array(0.75), np.array([20, 20])), wanted)


def test_a_random_estimator_follows_the_seed_on_any_scheduler():
    def run(seed, scheduler):
        lazy = trials(0).decode.classify(
            estimator=ExtraTreesClassifier(3), folds=2, permutations=3, alpha=0.5, seed=seed
        )
        return lazy.compute(scheduler=scheduler)

    xr.testing.assert_identical(run(0, "threads"), run(0, "synchronous"))
    assert not run(0, "threads")["prediction"].equals(run(1, "threads")["prediction"])


def test_many_permutations_spread_over_workers_and_agree_on_every_scheduler():
    from distributed import Client, get_task_stream

    lazy = trials(0, 30, 10, effect=0.7).decode.classify(n_features=3, permutations=400)
    alone = lazy.compute(scheduler="synchronous")
    xr.testing.assert_identical(lazy.compute(scheduler="threads"), alone)
    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with dask.config.set(scheduler=None), Client(**cluster), get_task_stream() as tasks:
        xr.testing.assert_identical(lazy.compute(), alone)
    assert alone.sizes["permutation"] == 400
    assert len({task["worker"] for task in tasks.data if "score_permutations" in str(task["key"])}) == 2


def test_nan_features_and_trials_are_logged_and_equal_their_absence():
    data = trials(0, 40, 10, effect=1)
    holed = data.copy(deep=True)
    holed[:, 4] = holed[7] = np.nan
    holed[3, 6] = np.inf
    holed["condition"].values[9] = ""
    result = holed.decode.classify(permutations=9, alpha=0.5)
    wanted = data.drop_isel(trial=[7, 9], channel=[4, 6]).decode.classify(permutations=9, alpha=0.5)
    xr.testing.assert_equal(result["null_accuracy"].variable, wanted["null_accuracy"].variable)
    assert result["accuracy"] == wanted["accuracy"]
    assert result["selected"].isnull().values.nonzero()[0].tolist() == [4, 6]
    log = xn.drop_log(result).set_index("item")["reason"]
    assert log["7"] == "most of it is NaN" and log["9"] == "has no label"
    assert "2 of 10" in log["features"] and "channel A4, A6" in log["features"]


def test_where_a_value_is_missing_cannot_give_the_label_away():
    data = trials(0, 60, 10)
    data.values[data["condition"] == "a", :4] = np.nan
    assert data.decode.classify(estimator="rbf", permutations=0)["accuracy_low"] < 0.5


def test_drops_keep_their_subject_when_subjects_are_pooled():
    data = study(trials, 0, n=12, width=3)
    data.loc[{"subject": "02", "trial": 5}] = np.nan
    log = xn.drop_log(data.decode.classify(folds="subject", permutations=0))
    assert log[["subject", "item"]].values.tolist() == [["02", "5"]]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (trials(0, classes="a"), {}, "one class only, 'a'"),
        (trials(0, 9), {}, "needs 5 usable trials for 5 folds, and 'b' has 4"),
        (trials(0, run=np.arange(40) // 20), {"groups": "run"}, "2 groups for 5 folds"),
        (trials(0), {"groups": "condition"}, "needs 5 usable groups"),
        (trials(0), {"label": "word"}, "No trial column is called 'word'"),
        (trials(0), {"hierarchy": {"x": ["a"]}}, "hierarchy lacks 'b'"),
        (trials(0, run=np.arange(40) // 20), {"hierarchy": "run"}, "no one place for 'a'"),
        (trials(0), {"folds": "subject"}, "two subjects or more"),
        (trials(0), {"label": np.arange(40) % 2}, "names of columns"),
        (trials(0), {"folds": 1}, "folds=1"),
        (trials(0), {"estimator": LinearRegression()}, "is no classifier"),
        (trials(0), {"estimator": LinearDiscriminantAnalysis}, "Give an instance"),
        (trials(0), {"grid": {"gamma": [1]}}, "no parameter gamma"),
        (trials(0), {"n_features": 0}, "n_features=0"),
        (trials(0) * 1j, {}, "real numbers"),
        (trials(0).isel(trial=0), {}, "needs a trial dimension"),
        (
            xn.stack_subjects({"x": trials(0), "y": trials(1, width=9)}),
            {"folds": "subject"},
            "labels of 'channel'",
        ),
        (
            xn.stack_subjects({"x": trials(0), "y": trials(1, classes="a")}),
            {"folds": "subject"},
            "'b' lie in one",
        ),
        (xn.stack_subjects({"x": trials(0), "y": trials(1, classes="a")}), {}, "subject y: .* one class"),
    ],
)
def test_what_cannot_work_is_refused_at_the_call(data, options, message, no_compute):
    with pytest.raises(xn.InputError, match=message):
        data.decode.classify(**options)


@pytest.mark.parametrize(
    ("hole", "message"),
    [
        (lambda d: d["condition"] == "a", "subject 01: The usable trials have one class only"),
        (lambda d: xr.DataArray(np.eye(40, 30, dtype=bool), dims=d.dims), "subject 01: Every feature is NaN"),
        (lambda d: d > -np.inf, "subject 01: Every value is NaN"),
    ],
)
def test_what_nan_makes_impossible_is_refused_by_the_task(hole, message):
    lazy = xn.stack_subjects({"01": trials(0).where(~hole(trials(0)))}).decode.classify(
        permutations=2, alpha=0.5
    )
    with pytest.raises(xn.InputError, match=message):
        lazy.compute()


def test_sliding_equals_classify_at_each_time():
    data = courses(0, times=3)
    sliding = data.decode.sliding(permutations=9, alpha=0.5).compute()
    for time in data["time"].values:
        single = data.sel(time=time).decode.classify(n_features=None, permutations=9, alpha=0.5)
        np.testing.assert_array_equal(sliding["null_accuracy"].sel(time=time), single["null_accuracy"])
        assert sliding["p_uncorrected"].sel(time=time) == single["p"]


@pytest.mark.parametrize("correction", ["cluster", "max", "fdr"])
def test_sliding_finds_the_planted_times_and_skips_those_without_values(correction):
    data = courses(0, 40, effect=2)
    data[:5, :, -1] = np.nan
    result = data.decode.sliding(permutations=99, correction=correction).compute()
    assert result["significant"][4:8].all() and not result["significant"][[0, 1, 2, 9, 10, 11]].any()
    assert result["accuracy"][-1].isnull() and result["p"][-1].isnull()


def test_clusters_hold_their_false_positive_rate():
    result = study(courses, 2, 40, n=16, times=8).decode.sliding(folds=2, permutations=19, alpha=0.2)
    found = result["significant"].any("time").sum().compute().item()
    assert stats.binomtest(found, 40, 0.2).pvalue > 0.01


def test_shuffling_test_labels_gives_the_hypergeometric_spread():
    result = courses(0, 40, times=1).decode.sliding(null="test_labels", permutations=2000).compute()
    said_a = result["confusion"].sel(predicted="a").sum().item()
    assert result["null_accuracy"].std() == pytest.approx(
        stats.hypergeom(40, 20, int(said_a)).std() / 20, rel=0.06
    )


def test_columns_may_have_the_names_of_results():
    data = trials(0, width=2, prediction=np.arange(40), true=np.arange(40) % 2 == 0)
    data = data.assign_coords(selected=("channel", [True, False]))
    result = data.decode.classify("true", permutations=0)
    assert result["true"].values.tolist() == ["False", "True"] and result["selected"].dtype == float


@pytest.mark.parametrize("classes", [(2, 10), (0.5, 1.0), (False, True)])
def test_predictions_of_numbers_compare_equal_to_their_labels(classes):
    data = trials(0, width=2, effect=20)
    labels = np.array(classes)[(data["condition"].values == "b").astype(int)]
    data[3] = np.nan
    found = data.assign_coords(code=("trial", labels)).decode.classify("code", permutations=0)["prediction"]
    np.testing.assert_array_equal(found, np.where(np.arange(40) == 3, np.nan, labels))


@pytest.mark.parametrize("label", ["code", "flag"])
def test_numbered_classes_give_one_result_alone_and_in_a_study(label):
    def numbered(seed, n):
        code = np.resize([1, 2, 10, 11], n)
        return trials(seed, n, 4, code=code, family=code // 10, flag=code > 5)

    options = {"hierarchy": "family" if label == "code" else None, "n_features": None, "permutations": 19}
    alone = numbered(0, 40).decode.classify(label, **options).compute()
    both = xn.stack_subjects({"01": numbered(0, 40), "02": numbered(1, 44)})
    joined = both.decode.classify(label, **options).sel(subject="01").isel(trial=slice(40)).compute()
    for name in ("true", "prediction", "null_accuracy", "confusion", *(["node"] * (label == "code"))):
        assert joined[name].values.tolist() == alone[name].values.tolist()


def test_too_few_permutations_are_refused():
    with pytest.raises(InputError, match="Draw 19 or more"):
        trials(0).decode.classify(permutations=9)
