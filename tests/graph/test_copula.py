import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import xneuro as xn
from tests.graph.systems import GAUSSIAN_RATE, as_trials, every_step, gaussian_pair

COPULA = {"estimator": "copula", "memory": 2, "delay": 0.01}


def entropy(*parts):
    """Of Gaussians with the covariance of the rows, less a constant a row, with the digamma correction of bias."""
    values = np.vstack(parts)
    d, n = values.shape
    bias = d * np.log(2 / (n - 1)) + special.digamma((n - np.arange(1, d + 1)) / 2).sum()
    return (np.linalg.slogdet(np.atleast_2d(np.cov(values)))[1] - bias) / 2


def plain(values, source, target, memory, instantaneous, conditional):
    scores = stats.norm.ppf(stats.rankdata(values, axis=0) / (len(values) + 1)).transpose(1, 2, 0)
    given = [channel for channel in range(len(scores)) if channel != source] if conditional else [target]
    terms = []
    for j in range(memory, scores.shape[1]):
        x = scores[source, j - memory + instantaneous : j + instantaneous]
        y, z = scores[target, j], np.vstack(scores[given, j - memory : j])
        terms.append(entropy(x, z) + entropy(y, z) - entropy(x, y, z) - entropy(z))
    return np.mean(terms)


def chain(seed, trials=72):
    """A drives B, and B drives C, one step later, from step 8 on."""
    values = np.random.default_rng(seed).normal(size=(trials, 3, 17))
    for step in range(8, 17):
        values[:, 1:, step] += 0.9 * values[:, :2, step - 1]
    return values


@settings(max_examples=10)
@given(st.integers(0, 99), st.integers(1, 3), st.booleans(), st.booleans())
def test_it_equals_the_four_determinants(seed, memory, instantaneous, conditional):
    values = chain(seed, 30)[..., 8:14].astype(np.float32)
    options = {"memory": memory, "instantaneous": instantaneous, "conditional": conditional}
    found = every_step(values, estimator="copula", **options)
    for source, target in [(0, 1), (0, 2), (2, 1)]:
        assert found[source, target] == pytest.approx(plain(values, source, target, **options), abs=1e-5)


def test_it_gives_the_gaussian_rate_whatever_the_marginals_and_in_bits_too():
    values = gaussian_pair(np.random.default_rng(0), 3000, 25)
    nats = every_step(np.exp(values), estimator="copula", instantaneous=False)
    assert nats[0, 1] == pytest.approx(GAUSSIAN_RATE, abs=0.005)
    assert abs(nats[1, 0]) < 0.001
    bits = every_step(values, estimator="copula", instantaneous=False, units="bits")
    assert bits[0, 1] == pytest.approx(nats[0, 1] / np.log(2), rel=1e-3)


def test_it_agrees_with_frites():
    gcmi = pytest.importorskip("frites.core")
    values = chain(0)[..., 8:11]
    x, y, z = values[:, 0, :2].T, values[:, 1, 2:].T, values[:, 1, :2].T
    theirs = gcmi.cmi_1d_ggg(*map(gcmi.copnorm_nd, (x, y, z)), biascorrect=True)
    ours = every_step(values, **COPULA, instantaneous=False, units="bits")
    assert ours[0, 1] == pytest.approx(theirs, abs=1e-5)


def test_a_chain_is_found_from_72_trials_and_conditioning_removes_the_link_that_skips():
    def count(conditional):
        options = COPULA | {"starts": [0], "length": 0.08, "instantaneous": False, "conditional": conditional}
        results = [
            as_trials(chain(seed), -0.08).graph.connections(**options, permutations=19) for seed in range(8)
        ]
        return np.sum([result["significant"].values[..., 0] for result in results], axis=0)

    pairwise, conditional = count(False), count(True)
    assert pairwise[0, 1] == pairwise[1, 2] == pairwise[0, 2] == 8
    assert conditional[0, 1] == conditional[1, 2] == 8
    assert conditional.sum() <= 17


def test_all_samples_is_the_mean_over_offsets_and_has_less_noise():
    trials = as_trials(np.random.default_rng(0).normal(size=(60, 6, 50)))
    options = {"estimator": "copula", "memory": 2, "delay": 0.09, "length": 0.36}
    each = trials.graph.directed_information(starts=np.arange(9) / 100, **options).compute()
    mean = trials.graph.directed_information(starts=[0], all_samples=True, **options).compute()
    np.testing.assert_allclose(mean.squeeze(), each.mean("window"), atol=1e-6)
    assert mean.std() < each.std() / 2


def test_conditioning_leaves_out_a_channel_without_trials_and_logs_it():
    values = np.concatenate([chain(0), chain(1)[:, :1]], axis=1)
    values[20:, 3] = np.nan
    options = COPULA | {"starts": [0.08], "length": 0.08, "conditional": True}
    result = as_trials(values).graph.directed_information(**options).compute()
    np.testing.assert_allclose(result[:3, :3], as_trials(values[:, :3]).graph.directed_information(**options))
    assert xn.drop_log(result)["item"].tolist() == ["D"]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (chain(0), {"estimator": "ksg"}, 'estimator="copula"'),
        (chain(0, 8), {}, "conditioning on 3 channels needs 9"),
        (chain(0)[:, [0, 1, 0]], {}, "A and C are identical"),
        (chain(0) - chain(0).mean(axis=1, keepdims=True), {}, "average reference"),
    ],
)
def test_what_cannot_be_conditioned_is_refused(values, options, message):
    with pytest.raises(xn.InputError, match=message):
        every_step(values, **COPULA | {"conditional": True} | options)
