"""The tables and comparisons of the papers, and the options that reproduce their procedures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sklearn.metrics import mutual_info_score
from sklearn.svm import SVC

import xneuro as xn
from tests.decode.arrays import SHORT, courses, measures, pairs, study, trials, word_noise
from xneuro._kernels.acoustics import compute_band_levels, compute_harmonicity
from xneuro.decode._reporting import with_p

pytestmark = pytest.mark.usefixtures("one_thread")
SITES = {
    "feature_sets": {"power": "power", "core": "coreness"},
    "classifiers": {"svm": "linear"},
    "repeats": 2,
}


def test_a_cohort_goes_on_without_the_patients_who_have_too_few_pairs():
    data = study(measures, 0, 4, effect=1.0)
    for name in data.data_vars:
        data[name][3, :14] = np.nan
    table = pd.concat(
        [pairs().assign(subject="01"), pairs()[8:].assign(subject="02"), pairs().assign(subject="04")]
    )
    with pytest.warns(UserWarning, match="subject 02, 03"):
        result = data.decode.language_sites(table, permutations=19, **SITES).compute()
    alone = data.sel(subject="01").decode.language_sites(table, permutations=19, **SITES)
    np.testing.assert_array_equal(result["p"][0], alone["p"])
    assert result[["accuracy", "sensitivity", "p"]].isel(subject=slice(1, None)).to_array().isnull().all()
    assert not result["significant"][1:].any()
    reasons = xn.drop_log(result).groupby("subject")["reason"].sum()
    assert "'positive' has 2" in reasons["02"]
    assert "has subjects 01, 02, 04 only" in reasons["03"]
    assert "'positive' has 3" in reasons["04"]
    assert set(result.decode.mean_scores("feature_set")["n"]) == {1}


def test_leaving_one_pair_out_equals_a_plain_loop_and_rates_have_wilsons_interval():
    data, table = measures(3, 24, effect=0.5), pairs(24)[3:]
    result = data.decode.language_sites(table, folds="pair", permutations=0, **SITES)
    result = result.sel(classifier="svm", feature_set="core").compute()
    contacts = np.arange(6, 24).reshape(-1, 2)
    features = data["coreness"].values[np.stack([contacts, contacts[:, ::-1]], axis=1)].reshape(18, -1)
    labels, right = table["language"].to_numpy().repeat(2), np.zeros(18)
    for pair in range(9):
        test = np.arange(18) // 2 == pair
        scaled = (features - features[~test].mean(axis=0)) / features[~test].std(axis=0)
        svm = SVC(kernel="poly", degree=1, gamma="auto", class_weight="balanced").fit(
            scaled[~test], labels[~test]
        )
        right[test] = svm.predict(scaled[test]) == labels[test]
    assert result["sensitivity"] == pytest.approx(right[labels].mean())
    assert result["specificity"] == pytest.approx(right[~labels].mean())
    # The score test of either end, on half of the six negative pairs, is just significant.
    low = float(result["specificity_low"])
    assert (right[~labels].mean() - low) / np.sqrt(low * (1 - low) / 3) == pytest.approx(1.96, abs=1e-3)


def test_stimulated_pairs_are_sorted_by_the_three_tasks():
    rows = [
        ("G0", "G1", "no", "no", "no"),
        ("G1", "G0", "yes", None, None),
        ("G2", "G3", "no", "no", "no"),
        ("G4", "G5", "no", "yes", None),
        ("G6", "G7", "no", "no", None),
        ("G8", "G9", "yes", "no", "no"),
        ("G2", "X", "yes", "no", "no"),
    ]
    table = pd.DataFrame(rows, columns=["first", "second", "naming", "repetition", "auditory_naming"])
    data = measures(0, 10).assign_coords(status=("channel", ["good"] * 9 + ["bad"]))
    found = data.decode.stimulated_pairs(table)
    assert found["outcome"].tolist() == ["positive", "negative", "other", *["excluded"] * 3]
    assert found["language"].tolist() == [True, False, None, None, None, None]
    assert found["reason"][3:].tolist() == [
        "not tried in auditory_naming",
        "G9 is bad",
        "the data has no channel 'X'",
    ]
    legend = [text.get_text() for text in data.viz.stimulation(found).legends[0].get_texts()]
    assert legend == ["positive (1)", "negative (1)", "other (1)", "excluded (2)"]


@pytest.fixture(scope="module")
def by_site():
    cohort = xn.stack_subjects(
        {"01": word_noise(1, channels=3), "02": word_noise(2), "03": word_noise(3, channels=4)}
    )
    options = {"lengths": [0.25, 0.5], "n_features": 2, "swaps": 1, "permutations": 3, "alpha": 0.5}
    return cohort.decode.words(per_channel=True, **SHORT, **options).compute()


def test_sites_are_the_samples_of_na_et_als_tests(by_site):
    sites = by_site.decode.site_table()
    assert sites.groupby("subject")["best"].agg(["size", "sum"]).values.tolist() == [[3, 1], [1, 1], [4, 1]]
    np.testing.assert_allclose(sites["gain"], sites["hierarchical"] / sites["flat"] - 1)

    table = by_site.decode.compare("model", unit="channel", test="wilcoxon", wrong_labels=True)
    couples = [("hierarchical", "flat"), ("hierarchical", "wrong_labels"), ("flat", "wrong_labels")]
    assert table["n"].tolist() == [8] * 3
    np.testing.assert_allclose(
        table["p_uncorrected"], [stats.wilcoxon(sites[a], sites[b]).pvalue for a, b in couples]
    )

    within = by_site.decode.compare("model", unit="channel", within_subjects=True).set_index("subject")
    third = sites[sites["subject"] == "03"]
    assert within["p_uncorrected"]["03"] == pytest.approx(
        stats.ttest_rel(third["hierarchical"], third["flat"]).pvalue
    )
    assert np.isnan(within["p"]["02"])
    assert by_site.decode.compare("model")["n"].item() == 3


def test_the_true_tree_is_tested_against_each_swapped_one(by_site):
    table = by_site.decode.compare("swap", variable="group_accuracy", unit="channel")
    true = by_site["group_accuracy"].sel(model="hierarchical").values.ravel()
    swapped = by_site["swapped_group_accuracy"].transpose("swap", ...).values.reshape(2, -1)
    assert table["b"].tolist() == by_site["swap"].values.tolist()
    wanted = [stats.ttest_rel(true, scores, nan_policy="omit").pvalue for scores in swapped]
    np.testing.assert_allclose(table["p_uncorrected"], wanted)


def test_means_have_students_interval_over_patients_and_are_what_the_bars_show(by_site):
    means = by_site.decode.mean_scores("model").query("score == 'accuracy'")
    flat = by_site["accuracy"].sel(model="flat").mean("channel").values
    np.testing.assert_allclose(
        means[["low", "high"]].iloc[1], stats.ttest_1samp(flat, 0).confidence_interval()
    )
    bars = by_site.viz.comparison("model").axes[0].patches
    np.testing.assert_allclose([bar.get_width() for bar in bars], means["mean"])
    best = by_site["accuracy"].max("channel").values
    gains = [bar.get_height() for bar in by_site.viz.gain().axes[1].patches]
    np.testing.assert_allclose(gains, 100 * (best[:, 0] / best[:, 1] - 1))


@pytest.mark.parametrize("seed", range(3))
def test_mrmr_by_information_is_pengs_criterion(seed):
    data = trials(seed, 80, 12, "abc", effect=1.5)
    values, labels = data.values + 0.7 * data.values[:, :1], data["condition"].values
    states = np.digitize(stats.zscore(values), [-1, 1]).T
    chosen = []
    for _ in range(5):
        redundancy = [np.mean([mutual_info_score(one, states[c]) for c in chosen] or 0) for one in states]
        score = np.array([mutual_info_score(one, labels) for one in states]) - redundancy
        score[chosen] = -np.inf
        chosen.append(score.argmax())
    assert xn.MRMR(5, ranking="information").fit(values, labels).order_.tolist() == chosen


def test_information_finds_a_feature_that_differs_in_spread_alone():
    data = trials(0, 200, 10)
    data[:, 7] *= np.where(data["condition"] == "a", 6, 1)
    result = data.decode.classify(
        estimator="rbf", n_features=1, ranking="information", permutations=0
    ).compute()
    assert result["selected"][7] == 1
    assert result["accuracy"] > 0.7


def test_the_width_of_the_radial_kernel_is_tuned_as_scikit_learns():
    data, grid = trials(0, 60, 4, effect=1.5), {"C": [0.5, 5], "gamma": [0.02, 3]}
    options = {"n_features": None, "grid": grid, "permutations": 0}
    ours = data.decode.classify(estimator="rbf", **options).compute()
    theirs = data.decode.classify(estimator=SVC(class_weight="balanced"), **options).compute()
    xr.testing.assert_equal(ours[["parameters", "prediction"]], theirs[["parameters", "prediction"]])


def test_testing_before_averaging_is_the_mean_z_of_each_time_and_frequency():
    data = word_noise(0, (8,), gain=1.5)
    options = {
        "by": "word",
        "min_groups": 1,
        "window": (0, 0.2),
        "lengths": 0.2,
        "bands": {"gamma": (80, 120)},
    }
    found = data.decode.perturbation(average="significance", **options)
    # The band's three filters, each as wide as the band.
    amplitude = data.tfr.amplitude(np.geomspace(80, 120, 7)[1::2], fbw=0.4, decim=2).compute()
    baseline = amplitude.sel(time=slice(-0.2001, -0.001)).mean("time")
    change = (amplitude.sel(time=slice(0, 0.199)) - baseline).transpose("trial", ...)
    z = stats.norm.isf(stats.ttest_1samp(change, 0, alternative="greater").pvalue)
    assert found.values.item() == pytest.approx(z.mean(), abs=1e-3)


def test_the_plain_score_is_the_mean_of_the_subjects_shares_of_right_answers():
    cohort = xn.stack_subjects({"01": courses(1, 21, effect=1), "02": courses(2, 45, effect=1)})
    options = {"folds": "subject", "permutations": 19, "null": "test_folds", "correction": "cluster_size"}
    result = cohort.decode.sliding(score="plain", **options).compute()
    right = result["fold_accuracy"] @ xr.DataArray([21, 45], dims="fold")
    np.testing.assert_allclose(right, np.trace(result["confusion"], axis1=1, axis2=2))
    np.testing.assert_allclose(result["accuracy"], result["fold_accuracy"].mean("fold"))
    assert result["chance"] == pytest.approx(34 / 66)
    assert result.sizes["permutation"] == 38


def test_cluster_size_prefers_a_long_run_and_cluster_mass_a_high_one():
    null = np.full((99, 12), 0.5)
    null[:9, :2] = 0.7
    observed = xr.Dataset({"accuracy": ("time", [1.0, 0.5, 0.5, 0.55, 0.55, 0.55, *[0.5] * 6])})
    for correction, wanted in (("cluster", [0.01, 0.1]), ("cluster_size", [0.1, 0.01])):
        p = with_p(observed, xr.Variable(("permutation", "time"), null), 0.05, correction)["p"]
        np.testing.assert_allclose(p[[0, 4]], wanted)


@pytest.mark.parametrize("ratio", [5, 20])
def test_harmonicity_and_levels_of_a_tone_in_noise(ratio):
    times = np.arange(16000) / 16000
    tone = np.sqrt(2) * np.sin(2 * np.pi * 173 * times)
    sound = tone + 10 ** (-ratio / 20) * np.random.default_rng(0).normal(size=len(times))
    assert compute_harmonicity(sound, 16000) == pytest.approx(ratio, abs=1)
    levels = compute_band_levels(sound, 16000, np.array([75, 300, 4000, 8000]), 3)
    np.testing.assert_allclose(levels[:, [0, 2]], [[0, -ratio - 3]] * 3, atol=0.6)


def test_word_groups_that_differ_in_length_are_told_apart_from_their_files(tmp_path):
    import soundfile

    data, rng = word_noise(0), np.random.default_rng(0)
    groups = dict(zip(data["word"].values, data["category"].values, strict=True))
    lengths = {
        word: rng.integers(2000, 2400) + 2000 * (group == "number") for word, group in sorted(groups.items())
    }
    for word, length in lengths.items():
        soundfile.write(tmp_path / f"{word}.wav", rng.uniform(-0.5, 0.5, length), 8000)
    table = data.decode.compare_sounds({word: tmp_path / f"{word}.wav" for word in groups}).set_index(
        "feature"
    )
    faces, numbers = (
        [n for word, n in lengths.items() if groups[word] == group] for group in ("face", "number")
    )
    assert table["p_uncorrected"]["duration"] == pytest.approx(
        stats.ttest_ind(faces, numbers, equal_var=False).pvalue
    )
    assert table.index[table["p"] <= 0.01].tolist() == ["duration"]
    with pytest.raises(xn.InputError, match="lacks 'eye'"):
        data.decode.compare_sounds({word: "x.wav" for word in groups if word != "eye"})
