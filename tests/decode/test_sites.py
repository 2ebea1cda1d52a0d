import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xneuro as xn
from tests.decode.arrays import measures, pairs, study
from tests.decode.plain import counterpart
from xneuro._stats.accuracy import corrected_t

pytestmark = pytest.mark.usefixtures("one_thread")
QUICK = {"repeats": 3, "permutations": 0}


def test_only_the_sets_with_the_planted_measure_find_the_sites():
    result = measures(0, effect=1.5).decode.language_sites(pairs(), repeats=10, permutations=99).compute()
    assert result["accuracy"].shape == (3, 9)
    found = result["significant"].all("classifier").to_series()
    assert list(found[found].index) == ["coreness", "coreness+power"]
    assert result["difference_p"].sel(feature_set="coreness", versus="power") < 0.05
    assert result["difference"].sel(feature_set="power", versus="coreness") < -0.3


def test_planted_core_of_the_naming_study_is_found():
    from validation.suite_decode import naming_sites

    sets = {"coreness+power": ["coreness", "power"]}
    assert naming_sites(0, trials=60, feature_sets=sets, repeats=3, permutations=99)["significant"].all()


def test_rates_follow_from_the_confusion():
    result = measures(1, effect=0.4).decode.language_sites(pairs()[2:], **QUICK).compute()
    one = result.sel(classifier="svm", feature_set="coreness")
    (tn, fp), (fn, tp) = one["confusion"].values
    assert (tp + fn, tn + fp) == pytest.approx((16, 20))
    wanted = [tp / 16, tn / 20, tp / (tp + fp), np.hypot(fn / 16, fp / 20)]
    assert [
        one[name] for name in ("sensitivity", "specificity", "precision", "roc_distance")
    ] == pytest.approx(wanted)


def test_scikit_learns_classifiers_give_the_same_scores():
    options = {"feature_sets": {"core": "coreness"}, **QUICK}
    plain = {"knn": counterpart("knn"), "svm": counterpart("linear"), "gp": counterpart("gp", 26)}
    data = measures(2, effect=0.4)
    fast, slow = (
        data.decode.language_sites(pairs(), classifiers=own, **options).compute() for own in (None, plain)
    )
    xr.testing.assert_allclose(fast, slow)


def test_pairs_in_both_orders_stay_at_chance_unless_split_between_folds():
    def alike(seed):
        # The two contacts of a pair are neighbours, so they are alike; nothing follows the label.
        shared = measures(seed + 50, 20, 52).isel(channel=np.arange(40) // 2).drop_vars("channel")
        return measures(seed, 40, 52) + 2 * shared

    noise = study(alike, 0, 12)
    table = pd.concat(pairs().assign(subject=name) for name in noise["subject"].values)
    options = {"feature_sets": {"all": ["power", "coreness"]}, **QUICK}
    assert abs(noise.decode.language_sites(table, **options)["accuracy"].mean() - 0.5) < 0.08
    with pytest.warns(UserWarning, match="leaky"):
        assert noise.decode.language_sites(table, leaky=True, **options)["accuracy"].mean() > 0.7


def test_a_messy_table_gives_what_the_clean_one_does_and_its_drops_are_logged():
    data = xn.stack_subjects({"01": measures(0, effect=0.3)})
    data["power"].loc[{"channel": "G39"}] = data["coreness"].loc[{"channel": "G39"}] = np.nan
    data["in_strength"].loc[{"channel": "G39"}] = np.nan
    extra = pd.DataFrame(
        [("G1", "G0", "Yes"), ("G2", "X9", "no"), ("G2", "G5", None)], columns=pairs().columns
    )
    messy = pd.concat(
        [pairs().assign(language=lambda t: t["language"].map({True: " yes", False: "NO"})), extra]
    )
    result = data.decode.language_sites(messy[::-1].assign(subject=1), **QUICK)
    np.testing.assert_array_equal(
        result["accuracy"], data.decode.language_sites(pairs()[:-1], **QUICK)["accuracy"]
    )
    assert xn.drop_log(result).set_index("item")["reason"].to_dict() == {
        "G2-G5": "has no label",
        "G2-X9": "the data has no channel 'X9'",
        "G0-G1": "is listed again, and counts once",
        "G38-G39": "most of it is NaN",
    }


def test_groups_keep_pairs_that_share_a_contact_together():
    # Strips of four contacts, each with one label; their three pairs overlap.
    rows = [(f"G{i}", f"G{i + 1}", i // 4 % 2, i // 4) for i in range(80) if i % 4 < 3]
    table = pd.DataFrame(rows, columns=["first", "second", "language", "strip"])
    options = {"feature_sets": {"all": ["power", "coreness"]}, "classifiers": {"gp": "gp"}, **QUICK}
    data = measures(0, 80, 50)
    assert data.decode.language_sites(table, design="ignore", **options)["accuracy"] > 0.75
    assert data.decode.language_sites(table, **options)["accuracy_low"] < 0.5
    assert data.decode.language_sites(table, groups="strip", **options)["accuracy_low"] < 0.5


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (pairs().assign(language=True), {}, "one class only, 'positive'"),
        (pairs()[7:], {}, "needs 5 usable pairs for 5 folds, and 'positive' has 3"),
        (pairs().assign(language="maybe"), {}, "holds 'maybe'"),
        (pairs().rename(columns={"first": "a"}), {}, "no column 'first'"),
        (pairs().assign(first="X1"), {}, "Use the same names"),
        (pd.concat([pairs(), pairs()[:1].assign(language=False)]), {}, "G0-G1 is listed as both"),
        ("pairs.csv", {}, "DataFrame"),
        (pairs(), {"feature_sets": {"x": ["degree"]}}, "need degree on channel"),
    ],
)
def test_what_cannot_work_is_refused_at_the_call(table, options, message, no_compute):
    with pytest.raises(xn.InputError, match=message):
        measures(0).decode.language_sites(table, **options)


def test_corrected_t_is_the_plain_t_shrunk_by_nadeau_and_bengios_factor():
    differences = np.random.default_rng(0).normal(0.1, 0.2, 500)
    t, p = corrected_t(differences, 5)
    assert t == pytest.approx(stats.ttest_1samp(differences, 0).statistic / np.sqrt(1 + 500 / 4))
    assert p == pytest.approx(2 * stats.t.sf(t, 4))


def test_compare_is_a_paired_test_over_subjects():
    values = np.random.default_rng(0).normal(size=(8, 3, 2)) + np.array([0, 0, 3])[:, None]
    coords = {"subject": list("stuvwxyz"), "model": ["a", "b", "c"]}
    result = xr.Dataset({"accuracy": (("subject", "model", "channel"), values)}, coords)
    table = result.decode.compare("model", versus="a")
    means = values.mean(axis=2)
    wanted = [stats.ttest_rel(means[:, i], means[:, 0]).pvalue for i in (1, 2)]
    np.testing.assert_allclose(table["p"], stats.false_discovery_control(wanted))
    assert result.decode.compare("model", test="wilcoxon")["p_uncorrected"].min() == 2 / 2**8
    with pytest.raises(xn.InputError, match="two or more"):
        result.isel(subject=0).decode.compare("model")
