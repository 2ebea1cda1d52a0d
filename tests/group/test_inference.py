import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.ndimage import gaussian_filter1d

import xneuro as xn
from tests.group.cohorts import covered_patients, random_patients
from xneuro._stats.families import convert_t


def smooth_noise(seed, *shape):
    return 2 * gaussian_filter1d(np.random.default_rng(seed).normal(size=shape), 1.5)


def test_at_full_coverage_the_clusters_are_mnes():
    values = smooth_noise(0, 9, 2, 30)
    values[:, 0, 8:16] += 1
    values[:, 1, 20:26] -= 0.7
    result = xn.stack_subjects(covered_patients(values, ["A", "B"])).group.test()

    apart = mne.stats.combine_adjacency(np.zeros((2, 2)), 30)
    t, clusters, p, null = mne.stats.permutation_cluster_1samp_test(
        values, n_permutations="all", adjacency=apart, verbose="error"
    )
    expected = np.ones(t.shape)
    for cluster, cluster_p in zip(clusters, p, strict=True):
        expected[cluster] = cluster_p
    assert expected.min() < 0.05 and len(null) == 255
    np.testing.assert_allclose(result["t"], t)
    # MNE uses 255 of the 256 flips, so it can count one fewer that reaches a cluster.
    assert set(np.round(256 * result["p"].values - 255 * expected, 6).ravel()) <= {0, 1}


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_without_neighbours_p_is_scipys_exact_test_of_the_maximum(alternative):
    values = smooth_noise(1, 7, 3, 1) + np.array([[2], [0], [-1]])
    study = xn.stack_subjects(covered_patients(values, "ABC")).isel(time=0)
    result = study.group.test(alternative=alternative)

    orient = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    signs = 1 - 2 * (np.arange(128)[:, None] >> np.arange(7) & 1)
    t = orient(stats.ttest_1samp(signs[..., None] * values[..., 0], 0, axis=1).statistic)
    np.testing.assert_allclose(result["p"], (t.max(axis=1)[:, None] >= t[0] - 1e-9).mean(axis=0))


def test_t_of_few_patients_is_compared_at_equal_p():
    for df in (2, 5):
        t = stats.t.isf([0.1, 0.025, 0.005], df)
        np.testing.assert_allclose(
            stats.t.sf(convert_t(t, np.array(df), 11), 11), [0.1, 0.025, 0.005], rtol=0.25
        )


def test_a_strong_region_of_three_patients_hides_no_other():
    values = smooth_noise(2, 10, 2, 30)
    values[:, 0, 10:18] += 1.5
    values[:3, 1] += 50
    values[3:, 1] = np.nan
    result = xn.stack_subjects(covered_patients(values, ["wide", "thin"])).group.test()
    assert result["significant"].sel(time=1.4).values.tolist() == [True, True]


def test_entering_every_contact_twice_changes_only_their_count():
    patients = covered_patients(smooth_noise(3, 7, 1, 8) + 0.5)
    doubled = {
        name: xr.concat([one, one.assign_coords(channel=["twin"])], "channel")
        for name, one in patients.items()
    }
    once, twice = (xn.stack_subjects(cohort).group.test() for cohort in (patients, doubled))
    np.testing.assert_allclose(twice["p"], once["p"])
    assert (twice["n_channels"] == 14).all()


def test_regions_are_compared_within_the_patients_who_have_both():
    values = smooth_noise(4, 8, 2, 1)
    values[6:, 1] = np.nan
    study = xn.stack_subjects(covered_patients(values, ["STG", "IFG"])).isel(time=0)
    result = study.group.test(contrast=("region", "STG", "IFG"))
    expected = stats.ttest_rel(values[:6, 0, 0], values[:6, 1, 0])
    assert (result["t"].item(), result["p_uncorrected"].item()) == pytest.approx(tuple(expected))
    assert (result["n_subjects"], result["n_channels"]) == (6, 12)


def test_under_six_patients_it_falls_back_to_the_false_discovery_rate_and_says_so():
    values = smooth_noise(5, 5, 1, 6) + 2
    with pytest.warns(UserWarning, match="With 5 patients, no flip"):
        result = xn.stack_subjects(covered_patients(values)).group.test()
    expected = stats.false_discovery_control(stats.ttest_1samp(values[:, 0], 0).pvalue)
    np.testing.assert_allclose(result["p"][0], expected)
    assert result["p"].attrs["correction"] == "fdr"


def test_too_few_patients_and_unknown_levels_are_refused():
    study = xn.stack_subjects(random_patients(0))
    with pytest.raises(xn.InputError, match=r"needs 3 or more patients.*fixed"):
        study.isel(subject=[0, 1]).group.test()
    with pytest.raises(xn.InputError, match="No condition is 'PP'"):
        study.group.test(contrast=("condition", "PP", "NP"))
    with pytest.raises(xn.InputError, match="Pass single trials"):
        study.group.test(effects="fixed")
    with pytest.raises(xn.InputError, match="No region has values from 3 patients"):
        study.where(study["subject"] < "02").group.test(correction="fdr")


def test_fixed_effects_weigh_patients_equally_against_their_trials_noise():
    rng = np.random.default_rng(6)
    patients, effects, variances = {}, [], []
    for name, count in (("a", 24), ("b", 40)):
        is_word = rng.permutation(count) % 2 == 0
        x = rng.normal(size=(count, 2, 12))
        x[is_word, :, 4:8] += 1.2
        patients[name] = xn.from_array(x, 10, events=pd.DataFrame({"word": is_word}))
        words, others = x[is_word].mean(axis=1), x[~is_word].mean(axis=1)
        effects.append(words.mean(axis=0) - others.mean(axis=0))
        variances.append(stats.sem(words) ** 2 + stats.sem(others) ** 2)
    signal = xn.stack_subjects(patients)["signal"]
    result = signal.group.test(
        None, effects="fixed", contrast=("word", True, False), permutations=200
    ).compute()
    np.testing.assert_allclose(result["t"], np.sum(effects, 0) / np.sqrt(np.sum(variances, 0)), atol=1e-5)
    assert result["significant"][4:8].all() and not result["significant"][[0, 1, 10, 11]].any()


def test_fixed_effects_of_skewed_trials_fall_below_zero_no_more_often_than_the_level_says():
    values = np.random.default_rng(7).exponential(size=(2, 15, 300, 12)) - 1
    study = xr.DataArray(values, {"subject": ["a", "b"]}, ("subject", "trial", "band", "time"))
    result = study.group.test(None, effects="fixed", alternative="less", correction="none")
    assert (result["t"] < stats.t.ppf(0.01, 28)).mean() > 0.025
    assert (result["p"] <= 0.01).mean() < 0.015
