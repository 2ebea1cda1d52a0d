"""Decoders on designs whose trials are not independent."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import BaseEstimator, ClassifierMixin

import xneuro as xn
from tests.decode.arrays import FACES, NUMBERS, SHORT, TREE, trials
from xneuro.decode._dependence import find_neighbours
from xneuro.decode._folds import FoldPlan

pytestmark = pytest.mark.usefixtures("one_thread")
QUICK = {"n_features": None, "permutations": 19}


def label(values, labels, onsets=None):
    coords = {"condition": ("trial", labels)} | ({} if onsets is None else {"onset": ("trial", onsets)})
    return xr.DataArray(values, coords, ("trial", "channel", "time")[: values.ndim])


def drifting(seed, n_blocks, effect=0.0, n=72):
    """Twenty features that wander from trial to trial, and two conditions in blocks."""
    rng = np.random.default_rng(seed)
    labels = np.arange(n) * n_blocks // n % 2
    values = rng.normal(size=(n, 20)).cumsum(axis=0) + 0.3 * rng.normal(size=(n, 20))
    values[:, :3] += effect * labels[:, None]
    return label(values, labels, 3.0 * np.arange(n))


def sentences(seed):
    """Sixteen runs of five words, each run of one condition, cut from noise in trials four words long."""
    rng = np.random.default_rng(seed)
    starts = (20 * np.arange(16)[:, None] + np.arange(5)).ravel()
    noise = rng.normal(size=(330, 24))
    values = np.array([noise[start : start + 4].mean(axis=0) for start in starts])
    labels = rng.permutation([0, 1] * 8).repeat(5)
    return label(values, labels, starts / 4).assign_coords(duration=("trial", np.ones(80)))


@pytest.mark.parametrize("make", [lambda seed: drifting(seed, 12), sentences])
def test_noise_is_decoded_only_if_the_design_is_ignored(make):
    def count(design):
        return sum(
            bool(make(s).decode.classify(design=design, estimator="rbf", **QUICK).significant)
            for s in range(8)
        )

    assert count("ignore") >= 6
    assert count("auto") <= 1


def test_an_effect_is_found_in_twelve_blocks_and_the_methods_say_how():
    result = drifting(0, 12, effect=12).decode.classify(n_features=3, permutations=99)
    assert result["p"] <= 0.05
    assert "whole blocks were held out" in result["test_design"].item()


@pytest.mark.parametrize("call", ["classify", "sliding"])
def test_two_blocks_get_a_warning_and_no_p(call):
    data = drifting(0, 2).expand_dims(time=[0.0, 0.1])
    with pytest.warns(UserWarning, match="too few blocks"):
        result = getattr(data.decode, call)(**QUICK).compute()
    assert result["p"].isnull().all()
    assert not result["significant"].any()


def test_six_blocks_give_three_folds_and_a_warning_that_p_cannot_reach_its_level():
    with pytest.warns(UserWarning, match="cannot fall much below 0.1"):
        result = drifting(0, 6).decode.classify(**QUICK)
    assert result.sizes["fold"] == 3


def test_an_array_that_may_only_be_sorted_keeps_its_p_and_warns():
    data = trials(0, effect=3).sortby("condition")
    assert "test_design" not in data.decode.classify(**QUICK).coords
    with pytest.warns(UserWarning, match="one block"):
        assert data.drop_vars("trial").decode.classify(**QUICK)["p"] == 0.05


def test_subjects_with_two_blocks_each_are_tested_only_if_their_orders_differ():
    def study(flipped):
        parts = {f"{s}": drifting(s, 2, n=24) for s in range(8)}
        turn = {name: part.assign_coords(condition=1 - part.condition) for name, part in parts.items()}
        return xn.stack_subjects(parts | {name: turn[name] for name in flipped})

    with pytest.warns(UserWarning, match="same order"):
        assert study([]).decode.classify(folds="subject", **QUICK)["p"].isnull()
    assert study("0246").decode.classify(folds="subject", **QUICK)["p"] > 0.05


class Spy(ClassifierMixin, BaseEstimator):
    """Records how near a test trial comes to a training trial, in the first feature, in steps of that feature."""

    gaps = []  # noqa: RUF012

    def fit(self, X, y):
        self.times_ = X[:, 0]
        return self

    def predict(self, X):
        step = np.diff(np.unique(np.append(self.times_, X[:, 0]))).min()
        Spy.gaps.append(np.abs(X[:, :1] - self.times_).min() / step)
        return np.zeros(len(X), int)


@pytest.mark.parametrize("groups", [None, "run"])
def test_no_training_trial_shares_a_sample_with_a_test_trial(groups):
    onsets = np.arange(100) / 4
    values = np.broadcast_to(onsets[:, None, None], (100, 1, 10))
    data = label(values, np.random.default_rng(0).permutation([0, 1] * 50), onsets)
    data = data.assign_coords(time=np.arange(10) / 10, run=("trial", np.arange(100) // 20))
    Spy.gaps.clear()
    data.decode.classify(estimator=Spy(), groups=groups, permutations=0).compute()
    assert Spy.gaps == pytest.approx([4] * 5, abs=1e-3)


def test_a_row_entered_twice_counts_once():
    single = trials(0, 40, 60, onset=3.0 * np.arange(40))
    twice = single.isel(trial=np.random.default_rng(0).permutation(np.arange(80) // 2)).drop_vars("trial")
    assert twice.decode.classify(design="ignore", **QUICK)["accuracy"] > 0.8
    result = twice.decode.classify(**QUICK).compute()
    assert result["accuracy_low"] < 0.5 < result["accuracy_high"]
    assert result["accuracy_high"] - result["accuracy_low"] > 0.35


def test_a_rare_condition_is_found_and_does_not_raise_chance():
    labels = np.random.default_rng(0).permutation([1] * 5 + [0] * 95)
    values = np.random.default_rng(1).normal(size=(100, 4)) + 3 * labels[:, None]
    result = label(values, labels, 3.0 * np.arange(100)).decode.classify(n_features=None, permutations=99)
    assert result["p"] == 0.01
    assert result["null_accuracy"].mean() == pytest.approx(0.5, abs=0.05)


def heard(words, seed=0):
    """Noise whose spectrum wanders from trial to trial, and knows nothing of the `words`."""
    rng = np.random.default_rng(seed)
    events = pd.DataFrame({"word": words, "onset": 2.0 * np.arange(len(words))})
    gains = np.exp(0.1 * rng.normal(size=(len(words), 3, 1)).cumsum(axis=0))
    values = rng.normal(0, 5e-5, (len(words), 3, 361))
    values[..., 120:] *= gains
    return xn.from_array(values, 400, tmin=-0.3, events=events)


WORDS = {"hierarchy": TREE, "lengths": 0.5, "n_features": None, "swaps": 0, "permutations": 19, **SHORT}


def test_groups_of_trials_hold_whole_blocks():
    data = heard(np.tile(["ear", "ten"], 4).repeat(6))
    grouped = data.decode.perturbation(by="word", lengths=0.5, **SHORT).compute()
    blocks = [data.isel(trial=slice(start, start + 6)) for start in range(0, 48, 6)]
    alone = [
        one.decode.perturbation(by="word", min_groups=1, lengths=0.5, design="ignore", **SHORT)
        for one in blocks
    ]
    np.testing.assert_allclose(np.sort(grouped, axis=0), np.sort(np.concatenate(alone), axis=0), rtol=1e-4)


def test_words_in_one_block_each_are_not_tested_in_groups_or_singly():
    data = heard(np.repeat(["ear", "eye", "ten"], 16))
    for size in (4, 1):
        with pytest.warns(UserWarning, match="block"):
            assert data.decode.words(group_size=size, **WORDS)["p"].isnull().all()


def test_categories_in_blocks_do_not_pass_for_words():
    rng = np.random.default_rng(0)
    data = heard(np.concatenate([rng.permutation(words * 3) for words in [FACES, NUMBERS] * 4]))
    result = data.decode.words(group_size=1, **WORDS)
    assert "permuted within them" in result["test_design"].item()
    assert not result["significant"].any()
    with pytest.warns(UserWarning, match="semantic groups came in blocks"):
        assert data.decode.words(group_size=3, **WORDS)["p"].isnull().all()


@given(st.lists(st.integers(0, 30), max_size=12), st.integers(1, 6))
def test_neighbours_are_all_pairs_less_than_a_duration_apart(zeros, duration):
    found = find_neighbours(np.array(zeros, float), duration)
    pairs = itertools.combinations(range(len(zeros)), 2)
    assert sorted(map(sorted, found.tolist())) == [
        [a, b] for a, b in pairs if abs(zeros[a] - zeros[b]) < duration
    ]


@pytest.mark.parametrize(("labels", "smallest"), [([0] * 4 + [1] * 4, 2 / 70), ([0] * 2 + [1] * 5, 1 / 21)])
def test_the_smallest_p_counts_the_arrangements(labels, smallest):
    units = np.arange(len(labels))
    assert FoldPlan((0, 1), np.array(labels), units, units, None, 2, 2, 1, 0).smallest_p() == pytest.approx(
        smallest
    )


def test_the_simulated_words_follow_the_design_asked_for():
    options = {"subjects": 1, "contacts": 2, "trials": 48}
    study = xn.simulate.words(**options, interval=0.25, blocks=4, numbers=8, repeated=3)
    assert set(np.diff(study["onset"])) == {0, 0.25}
    assert study.sizes["event"] == 51
    once = study.isel(event=np.unique(study["onset"], return_index=True)[1])
    assert [len(list(run)) for _, run in itertools.groupby(once["category"].values)] == [20, 4, 20, 4]
    gain = xn.simulate.words(**options, drift=0.1)["signal"] / xn.simulate.words(**options)["signal"]
    np.testing.assert_allclose(gain[0, 0, [0, -1]], [0.95, 1.05], rtol=1e-5)
