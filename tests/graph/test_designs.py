"""Directed information where trials repeat, channels are copies, or the reference is active."""

import numpy as np
import pytest

import xneuro as xn
from tests.graph.systems import as_trials

WINDOW = {"starts": [0], "length": 0.06, "delay": 0.01, "memory": 2}
TEST = WINDOW | {"permutations": 19}


def noise(seed, trials=80, channels=4):
    return np.random.default_rng(seed).normal(size=(trials, channels, 13))


@pytest.mark.parametrize("estimator", ["ksg", "copula"])
def test_copies_of_a_channel_are_named_and_get_no_value(estimator):
    values = noise(0)
    values[:, 2] = 1 - 3 * values[:, 0]
    values[5, 2] = np.nan
    di = as_trials(values).graph.directed_information(**WINDOW, estimator=estimator, shuffles=1).compute()
    lacking = np.eye(4, dtype=bool)
    lacking[0, 2] = lacking[2, 0] = True
    np.testing.assert_array_equal(di.isnull().squeeze(), lacking)
    assert xn.drop_log(di).query("item == 'C'")["reason"].str.contains("identical to A").any()


@pytest.mark.parametrize("estimator", ["ksg", "copula"])
def test_steady_flow_that_differs_between_trials_scores_no_wider_than_no_flow(estimator):
    rng = np.random.default_rng(0)
    sources, targets = rng.normal(size=(2, 100, 12, 90))
    targets[..., 1:] += rng.choice([0, 4], (100, 12, 1)) * sources[..., :-1]
    trials = as_trials(np.concatenate([sources, targets], axis=1), -0.08)
    options = TEST | {"starts": np.arange(10) * 0.08, "length": 0.08, "estimator": estimator}
    statistic = trials.graph.connections(**options)["statistic"].values[:12, 12:]
    is_coupled = np.eye(12, dtype=bool)
    assert np.mean(statistic[is_coupled] ** 2) < np.mean(statistic[~is_coupled] ** 2)


def test_trials_that_stand_twice_count_once():
    values, onsets = noise(1, 40), 2.0 * np.arange(40)
    once = as_trials(values, -0.06, onset=onsets)
    twice = as_trials(values.repeat(2, axis=0), -0.06, onset=onsets.repeat(2))
    result = twice.graph.directed_information(**WINDOW, shuffles=0)
    np.testing.assert_array_equal(result, once.graph.directed_information(**WINDOW, shuffles=0))
    assert list(xn.drop_log(result)["item"]) == [str(trial) for trial in range(1, 80, 2)]
    assert "counted once" in result["test_design"].item()
    copula = WINDOW | {"estimator": "copula"}
    assert twice.graph.directed_information(**copula, design="ignore").mean() > 0.01
    assert abs(twice.graph.directed_information(**copula).mean()) < 0.01


@pytest.mark.parametrize("estimator", ["ksg", "copula"])
def test_a_burst_on_the_reference_is_no_flow_and_hides_none(estimator):
    values = noise(2, 200)
    values[:, 1, 6:] += 2 * values[:, 0, 5:-1]
    values[..., 6:] += 1.5 * noise(3, 200, 1)[..., 6:]
    trials = as_trials(values, -0.06)
    former = trials.graph.connections(**TEST, estimator=estimator, instantaneous=True)
    assert former["significant"].sel(source=["C", "D"]).sum() >= 4
    with pytest.warns(UserWarning, match="burst on the reference"):
        result = trials.graph.connections(**TEST, estimator=estimator).compute()
    lagged = trials.graph.connections(**TEST, estimator=estimator, instantaneous=False)
    np.testing.assert_array_equal(result["p"], lagged["p"])
    assert result["significant"].sel(source="A", target="B")
    assert not result["significant"].sel(target=["A", "C", "D"]).any()
    assert "burst" in xn.drop_log(result)["reason"].item()


def test_flow_quicker_than_the_delay_is_still_found_without_a_burst():
    values = noise(4)
    values[:, 1, 6:] += 2 * values[:, 0, 6:]
    result = as_trials(values, -0.06).graph.connections(**TEST).compute()
    assert result["significant"].sel(source="A", target="B")
    assert xn.drop_log(result).empty


def test_many_channels_get_the_verdicts_of_the_exact_test():
    values = noise(6, 100, 32)
    values[:, 1:4, 6:] += 2 * values[:, 4:7, 5:-1]
    values[:7, 9] = np.nan
    quick, exact = (
        as_trials(values, -0.06).graph.connections(**TEST, exact=exact).compute() for exact in (False, True)
    )
    assert np.argwhere(exact["significant"].values[..., 0]).tolist() == [[4, 1], [5, 2], [6, 3]]
    np.testing.assert_array_equal(quick["significant"], exact["significant"])
    assert 0 < (quick["statistic"] - exact["statistic"]).std() < 0.1


def test_a_rare_condition_is_said_to_be_too_rare():
    trials = as_trials(noise(5), -0.06, condition=np.arange(80) < 5)
    with pytest.warns(UserWarning, match="5 trials and k=4"):
        trials.graph.connections(**TEST, where={"condition": True})


def test_the_simulated_burst_is_the_same_in_all_contacts_and_only_after_a_picture():
    options = {"subjects": 1, "trials": 2, "interval": 2.0}
    added = (xn.simulate.naming(**options, reference_burst=2) - xn.simulate.naming(**options))["signal"][
        0
    ].compute()
    np.testing.assert_allclose(added - added[0], 0, atol=1e-9)
    assert added.sel(time=slice(3.1, 3.55)).std() == pytest.approx(2 * 50e-6, rel=0.1)
    assert not added.sel(time=slice(1.56, 3.09)).any()
