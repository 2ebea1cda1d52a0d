import numpy as np
import pytest
import xarray as xr

import xneuro as xn
from tests.graph.systems import (
    GAUSSIAN_RATE,
    as_trials,
    edge_test,
    every_step,
    gaussian_pair,
    null_trials,
    plain_directed_information,
    square_and_line,
)
from xneuro._kernels import ksg
from xneuro._model.errors import InputError
from xneuro.graph import _samples as samples

SMALL = {"length": 0.04, "delay": 0.01, "memory": 2, "shuffles": 2}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def reasons(result):
    return dict(xn.drop_log(result)[["item", "reason"]].to_numpy().tolist())


@pytest.mark.parametrize("instantaneous", [True, False])
def test_it_is_the_mean_of_infomeasures_terms(rng, instantaneous):
    import infomeasure

    def peer(x, y, z, k):
        options = {"approach": "ksg", "k": k, "noise_level": 0, "minkowski_p": np.inf, "base": "e"}
        return infomeasure.conditional_mutual_information(x.T, y[:, None], cond=z.T, **options)

    values = gaussian_pair(rng, 200, 6)
    found = every_step(values, memory=3, shuffles=0, instantaneous=instantaneous)
    for a, b in (0, 1), (1, 0):
        expected = plain_directed_information(values[:, a], values[:, b], 3, 4, instantaneous, peer)
        assert found[a, b] == pytest.approx(expected, abs=1e-6)
    assert np.isnan(found.diagonal()).all()


def test_it_approaches_the_gaussian_rate_as_trials_grow(rng):
    few, many = (
        every_step(gaussian_pair(rng, n, steps), memory=3, shuffles=0) for n, steps in [(60, 200), (2500, 15)]
    )
    assert few[0, 1] < GAUSSIAN_RATE - 0.04
    assert many[0, 1] == pytest.approx(GAUSSIAN_RATE, abs=0.02)
    assert many[1, 0] == pytest.approx(0, abs=0.015)


@pytest.mark.parametrize("kind", ["plain", "outlier", "artefact in all channels", "quantised", "binary"])
@pytest.mark.parametrize("memory", [1, 5])
def test_the_fast_path_equals_trees(rng, monkeypatch, kind, memory):
    values = gaussian_pair(rng, 250, memory + 1)
    values[7, : {"outlier": 1, "artefact in all channels": 2}.get(kind, 0)] *= 1e6
    values = {"quantised": np.round(values), "binary": np.sign(values)}.get(kind, values)
    fast = every_step(values, memory=memory, shuffles=2)
    monkeypatch.setattr(ksg, "prefers_trees", lambda *_: True)
    np.testing.assert_allclose(fast, every_step(values, memory=memory, shuffles=2), atol=0.005)


def test_an_artefact_does_not_hide_flow_and_ties_make_none(rng):
    values = gaussian_pair(rng, 250, 12)
    values[7] *= 1e6
    assert every_step(values, memory=1, shuffles=0, instantaneous=False)[0, 1] > 0.1
    quantised = np.round(rng.normal(size=(250, 2, 12)))
    assert np.nanmax(np.abs(every_step(quantised, memory=1, shuffles=0))) < 0.04


def test_gains_offsets_and_evoked_responses_do_not_matter(rng):
    values = gaussian_pair(rng, 100, 8)
    other = (values + 3 * rng.normal(size=(2, 8))) * np.array([1e-6, 40])[:, None]
    np.testing.assert_allclose(every_step(other), every_step(values), atol=1e-3)


def test_shuffles_remove_what_a_trials_shared_offset_adds(rng):
    values = rng.normal(size=(250, 2, 30)) + 3 * rng.normal(size=(250, 1, 1))
    partial = 0.9 / 1.9
    uncorrected = every_step(values, memory=1, shuffles=0)[0, 1]
    assert uncorrected == pytest.approx(-np.log(1 - partial**2) / 2, abs=0.03)
    assert every_step(values, memory=1)[0, 1] == pytest.approx(0, abs=0.02)


def test_a_shared_reference_is_flow_both_ways_but_no_transfer_entropy(rng):
    values = rng.normal(size=(250, 2, 12)) + 2 * rng.normal(size=(250, 1, 12))
    assert np.nanmin(every_step(values, memory=1)) > 0.3
    assert np.nanmax(every_step(values, memory=1, instantaneous=False, shuffles=0)) < 0.04


def test_coupling_through_a_square_is_found_and_pdc_misses_it(rng):
    values = square_and_line(rng, 250, 60)
    di = every_step(values[..., :14], memory=2)
    assert di[0, 1] > 0.15 and di[0, 2] > 0.15 and abs(di[1, 0]) < 0.03
    pdc = as_trials(values).erc.pdc(order=2, bands={"all": (1, 49)}, pooled=True).sel(source="A")
    pdc = pdc.mean(["band", "time"])
    assert pdc.sel(target="B") < 0.02 and pdc.sel(target="C") > 0.2


def test_windows_follow_each_trials_anchor_and_are_labelled(rng):
    values, spoke = rng.normal(size=(60, 2, 50)).astype(np.float32), rng.integers(20, 40, 60)
    result = as_trials(values, -0.1, spoke=(spoke - 10) / 100).graph.directed_information(
        starts={"onset": [0], "spoke": [-0.05, 0]},
        baseline=(-0.1, -0.02),
        length=0.08,
        delay=0.02,
        memory=2,
        shuffles=0,
    )
    assert result.window.values.tolist() == ["baseline", "onset+0", "spoke-0.05", "spoke+0"]
    assert result.window_anchor.values.tolist() == ["baseline", "onset", "spoke", "spoke"]
    np.testing.assert_allclose(result.window_start, [-0.1, 0, -0.05, 0])
    for found, first in zip(result.values[0, 1], [0 * spoke, 0 * spoke + 10, spoke - 5, spoke], strict=True):
        x, y = (np.take_along_axis(values[:, c], first[:, None] + [0, 2, 4, 6], 1) for c in (0, 1))
        assert found == pytest.approx(plain_directed_information(x, y, 2), abs=1e-6)


def test_the_default_windows_are_the_papers(rng, no_compute):
    trials = as_trials(rng.normal(size=(8, 2, 300)), -0.5, articulation=np.linspace(0.8, 1.2, 8))
    windows = trials.graph.directed_information().window
    assert windows.groupby("window_anchor").count().to_series().to_dict() == {
        "articulation": 40,
        "baseline": 1,
        "onset": 11,
    }
    assert windows.values[[11, 12, -1]].tolist() == ["onset+0.32", "articulation-0.48", "articulation+0.768"]


def test_a_pair_is_the_same_in_any_block_and_among_any_channels_and_windows(rng, monkeypatch):
    trials = as_trials(np.round(8 * rng.normal(size=(40, 7, 12))))
    whole = trials.graph.directed_information(starts=[0, 0.03, 0.06], **SMALL).compute()
    part = trials.sel(channel=["F", "B"]).graph.directed_information(starts=[0.03], **SMALL)
    np.testing.assert_array_equal(part, whole.sel(source=part.source, target=part.target, window=part.window))
    for name, value in {"_TASK_WORK": 1, "_MOST_TARGETS": 3, "_FEWEST_VERSIONS": 6}.items():
        monkeypatch.setattr(samples, name, value)
    blocks = trials.graph.directed_information(starts=[0, 0.03, 0.06], **SMALL)
    assert blocks.data.numblocks == (4, 3, 3)
    np.testing.assert_array_equal(blocks, whole)
    assert not trials.graph.directed_information(starts=[0, 0.03, 0.06], **SMALL, seed=1).equals(whole)


def test_where_picks_trials(rng):
    trials = as_trials(rng.normal(size=(40, 2, 4)), correct=np.arange(40) % 4 > 0)
    picked = trials.graph.directed_information(starts=0, where={"correct": True}, **SMALL)
    xr.testing.assert_equal(
        picked, trials.isel(trial=trials.correct.values).graph.directed_information(starts=0, **SMALL)
    )


def test_each_pair_uses_the_trials_that_both_have_and_losses_are_logged(rng):
    values = rng.normal(size=(40, 4, 4))
    holed = values.copy()
    holed[:10, 2, 1] = holed[4:, 3] = holed[39] = np.nan
    result = as_trials(holed).graph.directed_information(starts=[0], **SMALL)
    assert result.values[0, 1, 0] == every_step(values[:39], **SMALL)[0, 1]
    assert result.values[0, 2, 0] == every_step(values[10:39], **SMALL)[0, 2]
    assert result.sel(source="D").isnull().all()
    log = reasons(result)
    assert set(log) == {"C", "D", "39"}
    assert "NaN in some trials" in log["C"] and "fewer than 5 trials" in log["D"]


def test_a_trial_without_its_anchor_is_left_out_of_those_windows_and_logged(rng):
    values = rng.normal(size=(30, 2, 4))
    trials = as_trials(values, spoke=[np.nan] + [0.0] * 29)
    result = trials.graph.directed_information(starts={"onset": 0, "spoke": 0}, **SMALL | {"shuffles": 0})
    expected = [every_step(own, memory=2, shuffles=0)[0, 1] for own in (values, values[1:])]
    np.testing.assert_array_equal(result[0, 1], expected)
    assert reasons(result) == {"0": "has no time for spoke"}


@pytest.mark.parametrize("level", [0.0, 3e-5, np.arange(30.0)[:, None]])
def test_a_flat_channel_is_a_logged_nan(rng, level):
    values = rng.normal(size=(30, 3, 8))
    values[:, 1, 4:] = level
    result = as_trials(values).graph.directed_information(starts=[0, 0.04], **SMALL)
    assert result.notnull().sum(["source", "target"]).values.tolist() == [6, 2]
    assert reasons(result) == {"B": "flat, so it has no directed information, in window onset+0.04"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 10}, "has 10 trials in use, and k=10 needs 11"),
        ({"memory": 4}, "too short for memory=4.*0.05 s or more"),
        ({"starts": [0.17]}, "outside the epoch, which spans 0 to 0.19 s"),
        ({"starts": {"spoke": [0.1]}}, "locked to 'spoke'.*outside the epoch"),
        ({"baseline": (-0.04, 0)}, "baseline runs from -0.04.*outside the epoch"),
        ({"baseline": (0, 0.1)}, "make them equal"),
        ({"starts": {"said": [0]}}, "No trial column is called 'said'"),
        ({"starts": {"baseline": [0]}}, "give the baseline as"),
        ({"starts": []}, "Give a list of seconds"),
        ({"starts": [0, 0]}, "twice"),
        ({"delay": 0.001}, "less than a sample"),
        ({"shuffles": -1}, "whole number"),
        ({"instantaneous": "no"}, "True or False"),
    ],
)
def test_unusable_options_are_refused_at_the_call(rng, no_compute, options, message):
    trials = as_trials(rng.normal(size=(10, 2, 20)), spoke=np.linspace(0, 0.1, 10))
    with pytest.raises(InputError, match=message):
        trials.graph.directed_information(**SMALL | {"starts": [0]} | options)


def test_tested_edges_are_rare_in_null_studies(rng):
    kinds = ["noise", "shared reference", "constant coupling", "evoked response and power change"] * 10
    found = [
        edge_test(null_trials(rng, kind), seed).significant.values.any() for seed, kind in enumerate(kinds)
    ]
    # At a rate of 5%, more than 6 of 40 has a chance of 0.3%.
    assert sum(found) <= 6


def test_a_coupling_that_starts_is_a_tested_edge_and_one_that_stops_is_not(rng):
    values = null_trials(rng, "noise", 200)
    values[:, 1, 16:] += 2 * values[:, 0, 15:-1]
    values[:, 3, 1:8] += 2 * values[:, 2, :7]
    result = edge_test(values, 0).compute()
    assert result.significant[0, 1, 1] and result.statistic[0, 1, 1] == result.statistic.max()
    assert not result.significant[2, 3].any()
    assert result.change[0, 1, 1] > 0.1 and result.change[2, 3].max() < -0.1


def test_too_few_permutations_to_reach_alpha_are_refused(rng):
    with pytest.raises(InputError, match="Draw 19 or more"):
        as_trials(rng.normal(size=(10, 2, 100)), -0.3).graph.connections(permutations=10)
