import itertools

import numpy as np
import pytest
from mne.stats import permutation_cluster_1samp_test
from scipy.stats import kstest, ttest_1samp
from statsmodels.stats.multitest import multipletests

from xneuro._stats.corrections import cluster_masses, cluster_p, fdr
from xneuro._stats.permutation import max_statistic_p, permutation_p
from xneuro._stats.sign_flips import flipped_maxima, t_statistic
from xneuro._stats.streams import stream


def test_p_counts_ties_and_the_observation_and_skips_nan():
    null = np.array([[1.0, 1, 1], [2, np.nan, 1], [3, 5, 1]])
    np.testing.assert_allclose(permutation_p(np.array([2 + 1e-13, 9, np.nan]), null), [3 / 4, 1 / 3, np.nan])
    np.testing.assert_allclose(
        max_statistic_p(np.array([-2, 0, 2, 9, np.nan]), null[:, 0] - 1), [1, 1, 0.5, 0.25, np.nan]
    )


@pytest.mark.parametrize("two_sided", [False, True])
def test_flipped_maxima_equal_plain_t_tests(two_sided):
    values = np.random.default_rng(0).normal(size=(6, 9))
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=6)))
    t = np.array([ttest_1samp(values * row[:, None], 0).statistic for row in signs])
    np.testing.assert_allclose(t_statistic(values), t[-1])
    np.testing.assert_allclose(
        flipped_maxima(values, signs, two_sided=two_sided), (np.abs(t) if two_sided else t).max(axis=1)
    )


def test_family_wise_p_is_uniform_on_noise_and_small_for_an_effect():
    rng = np.random.default_rng(0)

    def smallest_p(effect):
        values = rng.normal(size=(15, 20)) + effect * (np.arange(20) == 0)
        return max_statistic_p(
            t_statistic(values), flipped_maxima(values, rng.choice([-1.0, 1.0], (500, 15)))
        ).min()

    assert kstest([smallest_p(0) for _ in range(300)], "uniform").pvalue > 0.01
    assert np.mean([smallest_p(1.5) <= 0.05 for _ in range(50)]) > 0.9


def test_fdr_agrees_with_statsmodels_and_leaves_nan_out():
    p = np.random.default_rng(0).random((4, 10)) ** 3
    p[1] = np.nan
    np.testing.assert_allclose(
        fdr(p)[[0, 2, 3]].ravel(), multipletests(p[[0, 2, 3]].ravel(), method="fdr_bh")[1]
    )
    assert np.isnan(fdr(p)[1]).all()


def test_clusters_are_those_of_mne_and_only_the_planted_one_is_significant():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(12, 8, 9))
    values[:, 2:5, 3:7] += 1.5
    t, clusters, *_ = permutation_cluster_1samp_test(
        values, 2.0, n_permutations=2, out_type="mask", verbose="error"
    )
    masses = cluster_masses(t, 2.0, two_sided=True)
    np.testing.assert_allclose(masses, sum(mask * abs(t[mask].sum()) for mask in clusters))
    null = np.array([ttest_1samp(values * rng.choice([-1, 1], (12, 1, 1)), 0).statistic for _ in range(100)])
    np.testing.assert_array_equal(cluster_p(t, null, 2.0, two_sided=True) <= 0.05, masses == masses[3, 4])


def test_a_stream_depends_on_its_seed_and_identity_alone():
    draws = [
        stream(*key).random()
        for key in [(0, "a", 1), (0, "a", np.int64(1)), (1, "a", 1), (0, "a1"), (0, 1, "a")]
    ]
    assert draws[0] == draws[1]
    assert len(set(draws)) == 4
