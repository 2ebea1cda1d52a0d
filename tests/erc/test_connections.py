import numpy as np
import pandas as pd
import pytest
from scipy.signal import savgol_filter
from scipy.stats import binom

import xneuro as xn
from tests.erc import studies
from xneuro.erc._peaks import find_knee

PHRASE = ("phrase_onset", "phrase_offset")
HIGH = {"high": (150, 300)}


def finds_any(make, count, **options):
    return sum(
        studies.finds_any(make(np.random.default_rng(seed)), seed=seed, **options) for seed in range(count)
    )


def few_enough(found, count):
    """A true rate of 5% gives more than this once in 200 times."""
    return found <= binom.ppf(0.995, count, 0.05)


def small(rng):
    return studies.correlated(rng, channels=4, trials=20)


@pytest.mark.parametrize(
    "event", [lambda rng, x: x, studies.with_gain, studies.with_evoked], ids=["none", "gain", "evoked"]
)
def test_the_default_test_holds_its_level(event):
    assert few_enough(finds_any(lambda rng: event(rng, small(rng)), 25), 25)


def test_the_default_test_holds_its_level_on_real_ecog(ecog_words):
    recording = studies.cleaned(ecog_words)
    assert few_enough(finds_any(lambda rng: studies.sham(rng, recording[:5], 20), 25), 25)


def test_a_change_of_gain_passes_for_a_connection_unless_it_is_levelled(ecog_words):
    recording = studies.cleaned(ecog_words)

    def make(rng):
        return studies.with_gain(rng, studies.sham(rng, recording))

    assert finds_any(make, 6, **studies.FIRST_RELEASE, level_amplitude=False) >= 4
    assert few_enough(finds_any(make, 6, **studies.FIRST_RELEASE), 6)
    assert few_enough(finds_any(make, 6), 6)


def test_the_papers_test_finds_connections_in_noise():
    assert not few_enough(finds_any(small, 12, null="time"), 12)


def test_a_planted_coupling_is_found_in_its_direction_only():
    found = [
        studies.edges(studies.with_coupling(studies.correlated(np.random.default_rng(seed)), 0, 4), seed=seed)
        .significant.any("band")
        .values
        for seed in range(10)
    ]
    assert sum(own[0, 4] and not own[4, 0] for own in found) >= 9


@pytest.mark.parametrize(
    "options",
    [
        {"null": "time"},
        {"null": "time", "pooled": True},
        {"controls": 2},
        {"alternative": "two-sided"},
        {"smoothing": "knee"},
    ],
    ids=str,
)
def test_each_variant_ranks_a_planted_coupling_first(options):
    x = studies.with_coupling(studies.correlated(np.random.default_rng(0), 4), 0, 3)
    table = studies.edges(x, **options).erc.table()
    assert table.iloc[0][["source", "target"]].tolist() == ["ch1", "ch4"]


def test_a_coupling_that_stops_is_found_as_a_fall_only():
    x = studies.with_coupling(studies.correlated(np.random.default_rng(0), 4), 0, 3)
    swapped = {"baseline": studies.WINDOW, "window": studies.BASELINE}
    assert studies.edges(x, alternative="less", **swapped).significant[0, 3].any()
    assert not studies.edges(x, **swapped).significant[0, 3].any()


def test_change_ratio_and_latency_follow_from_pdc():
    x = studies.with_coupling(studies.correlated(np.random.default_rng(1), 3, 9), 0, 2)
    found = studies.edges(x, null="time", bands=HIGH)
    pdc = xn.from_array(x, 1000, tmin=studies.TMIN).erc.pdc(bands=HIGH).compute()
    before, during = (pdc.sel(time=slice(*ends)).mean("time") for ends in (studies.BASELINE, studies.WINDOW))
    course = (pdc / before).mean("trial")
    smooth = course.copy(data=savgol_filter(course, 9, 2)).sel(time=slice(*studies.WINDOW))
    pairs = ~np.eye(3, dtype=bool)
    np.testing.assert_allclose(
        found.change.values[pairs], (during - before).mean("trial").values[pairs], atol=1e-6
    )
    np.testing.assert_allclose(
        found.statistic.values[pairs], (during / before).mean("trial").values[pairs], rtol=1e-5
    )
    np.testing.assert_array_equal(found.latency.values[pairs], smooth.idxmax("time").values[pairs])
    assert found.p.isnull().values[~pairs].all()


def test_windows_that_differ_by_trial_are_lined_up_as_by_warp():
    rng = np.random.default_rng(2)
    start = rng.uniform(0.05, 0.3, 10)
    events = pd.DataFrame({"phrase_onset": start, "phrase_offset": start + rng.uniform(0.2, 0.5, 10)})
    trials = xn.from_array(studies.correlated(rng, 3, 10), 1000, tmin=studies.TMIN, events=events)
    found = trials.erc.connections(baseline=studies.BASELINE, window=PHRASE, bands=HIGH, null="time")
    pdc = trials.erc.pdc(bands=HIGH).prep.warp(PHRASE).mean("trial")
    expected = pdc.sel(time=slice(*events.median())).mean("time") - pdc.sel(
        time=slice(*studies.BASELINE)
    ).mean("time")
    np.testing.assert_allclose(found.change.values[0, 1:], expected.values[0, 1:], atol=1e-6)


def test_the_knee_falls_where_smoothing_has_removed_the_noise_but_not_the_signal():
    noisy = np.sin(np.arange(100) / 20)[:, None] + np.random.default_rng(0).normal(0, 0.1, (100, 200))
    assert find_knee(noisy) in (7, 9)


def test_the_simulated_study_gives_back_its_planted_couplings():
    study = xn.simulate.phrases(subjects=2, contacts=10)
    trials = study.prep.rereference("bipolar").prep.epoch(-1.1, 3.0, until="duration")
    table = trials.erc.connections(bands=HIGH, baseline=(-1, 0), window=PHRASE, by="condition").erc.table()
    planted = xn.simulate.truth(study)[["subject", "condition", "bipolar_source", "bipolar_target"]]
    assert set(map(tuple, table[["subject", "condition", "source", "target"]].values)) == set(
        map(tuple, planted.values)
    )


def test_trials_without_a_window_or_a_condition_are_logged():
    events = pd.DataFrame({"stop": [np.nan, *[0.6] * 9], "task": ["a", None, *["a"] * 8]})
    x = studies.correlated(np.random.default_rng(0), 3, 10)
    x[2, :, 1000:] = np.nan
    trials = xn.from_array(x, 1000, tmin=studies.TMIN, events=events)
    found = trials.erc.connections(baseline=(-0.5, 0), window=(0.1, "stop"), by="task")
    assert xn.drop_log(found).set_index("item")["reason"].to_dict() == {
        "0": "an end of its baseline or window is missing",
        "1": "it has no task",
        "2": "ends too early",
    }


@pytest.fixture
def trials():
    x = studies.correlated(np.random.default_rng(0), 4, 8)
    return xn.stack_subjects(
        {"03": xn.from_array(x, 1000, tmin=studies.TMIN, channels=["A1", "A2", "A3", "A4"])}
    )


def connections(trials, **options):
    return trials.erc.connections(**({"baseline": studies.BASELINE, "window": studies.WINDOW} | options))


@pytest.mark.parametrize("start", ["warm", "cold"])
def test_lost_rank_is_named_and_its_remedy_works(trials, start):
    averaged = trials.prep.rereference("average")
    for lazy in (connections(averaged, start=start), averaged.erc.mvar(start=start)):
        with pytest.raises(
            xn.InputError, match=r"subject 03: the 4 channels have rank 3.*average.*prep\.exclude"
        ):
            lazy.compute()
    assert connections(averaged.prep.exclude("A4")).p.count() == 3 * 2 * 6


def test_identical_channels_are_named(trials):
    trials = trials.compute()
    trials.signal[:, :, 3] = trials.signal[:, :, 1].values
    with pytest.raises(xn.InputError, match=r"subject 03: channels A2 and A4 are identical.*Drop one"):
        connections(trials).compute()


def test_too_few_trials_after_rejection_are_refused_by_the_task(trials):
    with pytest.raises(xn.InputError, match=r"subject 03: too few trials: 5 are usable.*needs 6"):
        connections(trials.prep.reject([0, 1, 2])).compute()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": {"x": (400, 600)}}, "above the Nyquist.*within 0 to 500 Hz"),
        ({"bands": {"x": (30, 20)}}, "low < high"),
        ({"bands": (1, 2)}, "Give a dict by name"),
        ({"window": (0.5, 2)}, "window runs from 0.5 to 2 s, outside the epoch, which spans -0.7 to 0.899"),
        ({"baseline": (-2, 0)}, "baseline runs from -2"),
        ({"window": (0.5, 0.2)}, "ends before it starts"),
        ({"window": (0.41, 0.42)}, "shorten step"),
        ({"window": ("start", 0.5)}, "No trial column is called 'start'"),
        ({"by": "trial"}, "too few trials with trial = 0"),
        ({"pooled": True}, "null='time'"),
        ({"null": "pairs"}, "Choose from: 'trials', 'time'"),
        ({"permutations": 10}, "no p can reach"),
        ({"order": 0}, "at least 1"),
        ({"smoothing": 4}, "odd number"),
    ],
)
def test_bad_options_are_refused_at_the_call(trials, no_compute, options, message):
    with pytest.raises(xn.InputError, match=message):
        connections(trials, **options)


def test_one_trial_or_continuous_data_is_refused_with_a_remedy(trials, no_compute):
    with pytest.raises(xn.InputError, match=r"too few trials.*start='cold'"):
        trials.isel(trial=[0]).erc.pdc()
    with pytest.raises(xn.InputError, match=r"prep\.epoch"):
        xn.from_array(np.zeros((2, 100)), 1000).erc.pdc()
