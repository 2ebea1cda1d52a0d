"""Designs that pass for a connection unless the test allows for them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.signal import fftconvolve, firwin
from scipy.stats import ttest_1samp

import xneuro as xn
from tests.erc import plain, studies
from xneuro._model.history import history_of
from xneuro._report.methods import design_notes, methods_of

LOW_BANDS = {"gamma": (70, 110), "high": (110, 150)}


@pytest.fixture(scope="module")
def recording(ecog_words):
    return studies.cleaned(ecog_words)


def rise_in_one_contact(rng, x):
    return studies.with_burst(rng, x[:, :6], [4])


def rise_in_two_bipolar_channels(rng, x):
    return np.diff(studies.with_burst(rng, x[:, rng.permutation(10)[:5]], [2]), axis=1)


def burst_on_the_reference(rng, x):
    return studies.with_burst(rng, x[:, :6], [4, 0, 1, 2, 3, 5])


@pytest.mark.parametrize("event", [rise_in_one_contact, rise_in_two_bipolar_channels, burst_on_the_reference])
def test_a_change_of_power_is_no_connection(recording, event):
    rngs = map(np.random.default_rng, range(4))
    made = [event(rng, studies.sham(rng, recording)) for rng in rngs]
    assert sum(studies.finds_any(x) for x in made) <= 1
    # Without the safeguard, about four such studies in five give a connection.
    misled = (x for x in made if studies.finds_any(x, require_lag=False))
    assert len(list(itertools.islice(misled, 2))) == 2


def test_among_100_channels_a_coupling_is_found_and_a_rise_of_power_is_not():
    rng = np.random.default_rng(0)
    x = studies.with_burst(rng, studies.correlated(rng, 101, 20), [50])
    x = studies.with_coupling(np.diff(x, axis=1), 10, 80)
    assert np.argwhere(studies.edges(x).significant.any("band").values).tolist() == [[10, 80]]


def test_the_safeguard_keeps_a_coupling_whose_lagged_part_changes_sign_within_its_band():
    """With a delay of 2 ms, the imaginary part passes through zero at 250 Hz."""
    study = xn.simulate.phrases(subjects=1, contacts=12, trials=48)
    trials = study.prep.rereference("bipolar").prep.epoch(-1.1, 2.5)
    edges = trials.erc.connections(baseline=(-1, 0), window=("phrase_onset", "phrase_offset"), by="condition")
    found = edges.erc.table()[["condition", "source", "target"]]
    planted = xn.simulate.truth(study)[["condition", "bipolar_source", "bipolar_target"]]
    assert set(map(tuple, found.values)) == set(map(tuple, planted.values))


def test_the_reverse_of_a_connection_is_corrected_over_all_pairs():
    x = studies.with_coupling(studies.correlated(np.random.default_rng(0)), 0, 3, 0.15)
    guarded, unguarded = studies.edges(x), studies.edges(x, require_lag=False)
    assert guarded.p_lag[3, 0].min() <= 0.05
    np.testing.assert_array_equal(guarded.p[3, 0], np.maximum(unguarded.p, guarded.p_lag)[3, 0])


def test_the_seed_moves_no_statistic_and_no_verdict(recording):
    x = studies.sham(np.random.default_rng(0), recording)[:, 3:8]
    first, second = (studies.edges(studies.with_coupling(x.copy(), 0, 3), seed=seed) for seed in (0, 1))
    np.testing.assert_array_equal(first.statistic, second.statistic)
    # Each p is a share of 1000 draws, with an SD of 0.016 at most.
    assert abs(first.p - second.p).max() < 0.1


@pytest.fixture(scope="module")
def low_passed():
    x = studies.with_coupling(studies.correlated(np.random.default_rng(0), 4), 0, 3)
    return fftconvolve(x, firwin(67, 225, fs=1000)[None, None], "same", axes=-1)


def test_low_passed_trials_are_resampled_and_keep_their_direction(low_passed):
    edges = studies.edges(low_passed, bands=LOW_BANDS)
    assert 440 <= edges.model_sfreq <= 510
    assert np.argwhere(edges.significant.any("band").values).tolist() == [[0, 3]]
    assert 0.1 <= edges.latency[0, 3, 0] <= 0.7
    with pytest.warns(UserWarning, match=r"low-pass.*prep\.resample"):
        assert studies.edges(low_passed, bands=LOW_BANDS, downsample=False).significant[3, 0].any()


def test_a_band_in_the_empty_top_is_refused_and_pdc_warns(low_passed):
    with pytest.raises(xn.InputError, match=r"empty above about 2\d\d Hz.*'top' holds nothing"):
        studies.edges(low_passed, bands={"top": (300, 400)})
    with pytest.warns(UserWarning, match="both directions"):
        xn.from_array(low_passed[:2], 1000).erc.pdc().compute()


def test_steep_and_peaked_spectra_keep_their_rate(recording):
    rng = np.random.default_rng(0)
    steep = rng.normal(size=(8, 3, studies.SAMPLES)).cumsum(axis=-1).cumsum(axis=-1)
    peaked = plain.simulate(plain.baccala(), 8, studies.SAMPLES, rng)[:, :3]
    for x in (steep, peaked, studies.sham(rng, recording, 8)[:, :3]):
        assert studies.edges(x).model_sfreq == 1000


def test_trials_that_share_samples_count_once():
    x = studies.correlated(np.random.default_rng(0), 3, 10).repeat(3, axis=0)
    events = pd.DataFrame({"onset": np.arange(30) // 3 * 5.0})
    trials = xn.from_array(x, 1000, tmin=studies.TMIN, events=events)
    options = {"bands": {"high": (150, 300)}, "start": "cold"}
    spans = {"baseline": studies.BASELINE, "window": studies.WINDOW}
    plain_test = options | spans | {"subtract_evoked": False, "level_amplitude": False}

    pdc = trials.erc.pdc(**options)[::3, 0, 1, 0].compute()
    before, during = (pdc.sel(time=slice(*span)).mean("time") for span in spans.values())
    edges = trials.erc.connections(**plain_test)
    assert float(edges.statistic[0, 1, 0]) == pytest.approx(
        ttest_1samp(during - before, 0).statistic, rel=1e-3
    )
    assert design_notes(edges) == ["Trials overlapped, so signs were flipped in 10 blocks of them."]

    ignoring = trials.erc.connections(**plain_test, overlap="ignore")
    assert float(ignoring.statistic[0, 1, 0] / edges.statistic[0, 1, 0]) == pytest.approx(
        (29 / 9) ** 0.5, rel=1e-3
    )
    with pytest.raises(xn.InputError, match="overlap, and make only 4 separate blocks"):
        trials.isel(trial=slice(12)).erc.connections(**spans)


def test_the_methods_tell_which_safeguards_were_used():
    trials = xn.simulate.phrases(subjects=1, contacts=9, trials=8).prep.epoch(-1, 2)
    spans = {"baseline": (-0.9, 0), "window": (1, 2)}
    (*_, step) = history_of(trials.erc.connections(**spans))
    assert "imaginary parts" in methods_of([step]).text
    for later_option in ("require_lag", "downsample", "overlap"):
        del step["arguments"][later_option]
    step["arguments"]["controls"] = 1
    assert "1 control whose" in methods_of([step]).text
    assert "imaginary parts" not in methods_of([step]).text


def test_the_simulated_study_offers_these_designs():
    sizes = {"subjects": 1, "contacts": 9, "trials": 24, "coupling": 0}
    events = xn.simulate.phrases(**sizes, interval=0.5, blocks=4)
    np.testing.assert_allclose(np.diff(events.onset), 0.5)
    assert events.condition.values.tolist() == (["NP"] * 6 + ["VP"] * 6) * 2

    quiet = xn.simulate.phrases(**sizes).signal.values[0]
    own = xn.simulate.phrases(**sizes, power_rise=4).signal.values[0] - quiet
    shared = xn.simulate.phrases(**sizes, reference_burst=1).signal.values[0] - quiet
    assert np.flatnonzero(own.any(axis=1)).tolist() == [1, 4, 7]
    assert np.corrcoef(shared).min() > 0.999
    assert own[1].std() / shared[1].std() == pytest.approx(2, rel=0.05)
