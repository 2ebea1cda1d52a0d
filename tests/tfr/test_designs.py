"""The tests of `.tfr` on the designs that labs run: paced, overlapping, repeated, blocked and rare events."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xneuro as xn
from xneuro._model.errors import InputError
from xneuro._signal.evoked import build_event_matrix, remove_evoked
from xneuro._stats.blocks import runs_p
from xneuro._stats.labels import rank_z

SFREQ = 100
EPOCH = {"tmin": -0.3, "tmax": 0.7, "freqs": [30]}


def noise(onsets, channels=1, seed=0):
    return np.random.default_rng(seed).normal(size=(channels, round((max(onsets) + 3) * SFREQ)))


def record(x, onsets, **columns):
    return xn.from_array(x, SFREQ, events=pd.DataFrame({"onset": onsets, **columns}))


def during(onsets, start, stop):
    return np.round(np.asarray(onsets) * SFREQ).astype(int)[:, None] + np.arange(
        start * SFREQ, stop * SFREQ, dtype=int
    )


def root_changes(data):
    """(event, time): the first channel's √amplitude less its mean in the baseline."""
    roots = np.sqrt(data.tfr.amplitude([30]).values[0, 0].astype(float))[during(data["onset"], -0.3, 0.705)]
    return roots - roots[:, :31].mean(axis=1, keepdims=True)


def share_below(result, level=0.01):
    return float((result["p_uncorrected"] <= level).sum() / result["p_uncorrected"].count())


@pytest.mark.parametrize("section", [None, 20])
def test_the_default_is_students_t_of_root_amplitudes_less_their_baselines(section):
    onsets = 2 + 1.5 * np.arange(40)
    data = record(noise(onsets), onsets)
    found = data.tfr.event_related(**EPOCH, section=section).squeeze().compute()
    expected = stats.ttest_1samp(root_changes(data), 0)
    np.testing.assert_allclose(found["p_uncorrected"], expected.pvalue, atol=1e-4)
    np.testing.assert_allclose(found["z"], stats.norm.ppf(stats.t.cdf(expected.statistic, 39)), atol=1e-3)
    assert "test_design" not in found.coords


def test_a_tenfold_response_to_paced_events_is_found_where_shifts_miss_it():
    onsets = 2 + 3.0 * np.arange(30)
    x = noise(onsets, 2)
    x[0, during(onsets, 0.1, 0.6)] *= 10
    data = record(x, onsets)
    for call in (lambda **o: data.tfr.event_related(freqs=[30], **o), data.theta.event_related):
        assert call()["significant"][0].sel(time=slice(0.25, 0.45)).all()
    assert not data.tfr.event_related(freqs=[30], null="shifts")["significant"].any()


def test_events_entered_twice_count_once():
    onsets = 2 + 1.5 * np.arange(20)
    x = noise(onsets)
    once, twice = (record(x, np.tile(onsets, n)).tfr.event_related(**EPOCH) for n in (1, 2))
    np.testing.assert_allclose(twice["z"], once["z"], atol=1e-3)
    assert "overlapped" in twice["test_design"].item()


def test_events_in_quick_bursts_hold_the_level():
    onsets = (2 + 2.0 * np.arange(30)[:, None] + 0.03 * np.arange(5)).ravel()
    found = record(noise(onsets, 60), onsets).tfr.event_related(**EPOCH)
    assert 0.004 < share_below(found) < 0.02


def test_rank_z_is_van_der_waerdens_over_the_values_present():
    values = np.random.default_rng(0).lognormal(size=(15, 2))
    values[[1, 7, 8], 1] = np.nan
    for cell, found in zip(values.T, rank_z(values, 4), strict=True):
        kept, n_first = cell[np.isfinite(cell)], np.isfinite(cell[:4]).sum()
        scores = stats.norm.ppf(stats.rankdata(kept) / (len(kept) + 1))
        variance = scores.var(ddof=1) * n_first * (1 - n_first / len(kept))
        assert found == pytest.approx(scores[:n_first].sum() / np.sqrt(variance))


def test_an_artefact_in_a_rare_condition_is_no_difference_and_a_true_one_is_found():
    x = np.random.default_rng(0).normal(size=(100, 2, 100))
    x[0, 0, 40:60] *= 30
    x[:5, 1] *= 6
    data = xn.from_array(x, SFREQ, events=pd.DataFrame({"condition": np.repeat(["a", "b"], [5, 95])}))
    options = {"bands": {"fast": (20, 40)}, "permutations": 500}
    found = data.tfr.contrast(**options).compute()
    assert not found["significant"][0].any() and found["significant"][1].mean() > 0.9
    assert "rank test" in found["test_design"].item()
    assert data.tfr.contrast(**options, null="labels")["significant"][0].any()


def test_trials_that_end_at_different_times_hold_the_level():
    onsets, slow = 2 + 1.5 * np.arange(60), np.random.default_rng(0).permutation(60) % 2
    ends = (0.6 + 0.3 * slow) * np.random.default_rng(1).lognormal(0, 0.15, 60)
    trials = record(noise(onsets, 40), onsets, condition=slow, end=ends).prep.epoch(0, 1.2, until="end")
    options = {"freqs": [30], "window": (0.55, 1.2), "permutations": 300}
    found = trials.tfr.contrast(**options).compute()
    assert (
        share_below(found)
        < 0.02
        < share_below(trials.tfr.contrast(**options, null="labels").sel(time=slice(0.65, 1)))
    )
    assert found["p"].sel(time=slice(0.8, None)).isnull().all()
    assert "differed in length" in found["test_design"].item()


def blocked(n_blocks, channels=1):
    """48 trials in blocks, with a gain that is new in each block."""
    onsets, block = 2 + 1.5 * np.arange(48), np.arange(48) * n_blocks // 48
    x = noise(onsets, channels)
    gains = np.random.default_rng(1).lognormal(0, 0.3, (channels, n_blocks))
    x[:, during(onsets, -0.5, 1)] *= gains[:, block, None]
    return record(x, onsets, condition=block % 2)


def test_enough_blocks_are_the_units_of_welchs_test():
    data = blocked(8, channels=30)
    options = {**EPOCH, "permutations": 200}
    found = data.tfr.contrast(**options).compute()
    amplitude = data.tfr.amplitude([30]).values[0, 0][during(data["onset"], -0.3, 0.705)]
    roots = np.sqrt(amplitude.reshape(8, 6, -1).mean(axis=1))
    expected = stats.ttest_ind(roots[::2], roots[1::2], equal_var=False).pvalue
    np.testing.assert_allclose(found["p_uncorrected"][0, 0], expected, atol=1e-3)
    assert "blocks' means" in found["test_design"].item()
    assert share_below(found) < 0.02 < share_below(data.tfr.contrast(**options, null="labels"))
    with pytest.warns(UserWarning, match="cannot give a p below 0.029"):
        data.tfr.contrast(**options, correction="cluster")


def test_mildly_unequal_counts_also_need_students_test_of_the_roots():
    onsets, in_second = 2.0 * np.arange(1, 37), np.arange(36) % 3 > 0
    data = record(noise(onsets), onsets, condition=in_second)
    found, plain = (
        data.tfr.contrast(**EPOCH, null=null)["p_uncorrected"][0, 0] for null in ("auto", "labels")
    )
    roots = np.sqrt(data.tfr.amplitude([30]).values[0, 0][during(onsets, -0.3, 0.705)])
    student = stats.ttest_ind(roots[~in_second], roots[in_second]).pvalue
    np.testing.assert_allclose(found, np.maximum(plain, student), atol=1e-3)


def test_a_dozen_trials_get_students_test_and_show_a_difference_that_permutations_cannot():
    onsets, in_second = 2.0 * np.arange(1, 13), np.arange(12) % 2
    x = noise(onsets, channels=30)
    x[0, during(onsets[in_second == 0], 0.1, 0.6)] += 8 * np.cos(2 * np.pi * 30 * np.arange(50) / SFREQ)
    data = record(x, onsets, condition=in_second)
    found = data.tfr.contrast(**EPOCH).compute()
    roots = np.sqrt(data.tfr.amplitude([30]).values[0, 0][during(onsets, -0.3, 0.705)])
    expected = stats.ttest_ind(roots[::2], roots[1::2]).pvalue
    np.testing.assert_allclose(found["p_uncorrected"][0, 0], expected, atol=1e-3)
    assert "Student's t" in found["test_design"].item()
    assert found["significant"][0].any() and share_below(found.isel(channel=slice(1, None))) < 0.02
    assert not data.tfr.contrast(**EPOCH, null="labels")["significant"].any()


def test_two_blocks_are_warned_of_and_a_random_order_is_not():
    data = blocked(2)
    with pytest.warns(UserWarning, match="too few to tell a difference of conditions from a slow drift"):
        assert "slow drift" in data.tfr.contrast(**EPOCH)["test_design"].item()
    mixed = data.assign_coords(condition=("event", np.random.default_rng(0).permutation(48) % 2))
    with warnings.catch_warnings(action="error"):
        assert "test_design" not in mixed.tfr.contrast(**EPOCH).coords


def test_a_contrast_counts_copies_of_a_trial_once():
    onsets, condition = 2 + 1.5 * np.arange(20), np.random.default_rng(0).permutation(20) % 2
    x = noise(onsets)
    once = record(x, onsets, condition=condition).tfr.contrast(**EPOCH, permutations=20_000)
    twice = record(x, onsets.repeat(2), condition=condition.repeat(2)).tfr.contrast(
        **EPOCH, permutations=20_000
    )
    np.testing.assert_allclose(twice["z"], once["z"], atol=0.08)


def test_a_contrast_of_a_recording_filters_before_it_cuts_also_at_the_recordings_ends():
    onsets = 0.5 + 2.0 * np.arange(12)
    data = record(noise(onsets)[:, :2410], onsets, condition=list("abcbacabcabc"))
    found = data.tfr.contrast("condition", ("a", ["b", "c"]), permutations=50).compute()
    amplitude = data.tfr.amplitude(found["freq"].values).values[0][:, during(onsets, -0.5, 1.505)]
    is_a = data["condition"].values == "a"
    expected = 100 * (amplitude[:, is_a].mean(axis=1) / amplitude[:, ~is_a].mean(axis=1) - 1)
    assert found["freq"].values[0] == 2.5 and found.attrs["contrast"] == "a minus b and c"
    np.testing.assert_allclose(found["percent"][0], expected, atol=0.01)


def test_default_frequencies_that_outlast_the_trials_are_named_in_the_log(no_compute):
    onsets = 2 + 3.0 * np.arange(6)
    trials = record(noise(onsets), onsets, condition=list("ababab")).prep.epoch(-0.5, 1.5)
    for result in (trials.tfr.contrast(), trials.tfr.ersp(), trials.tfr.itc()):
        assert "2.5 Hz" in result.attrs["drop_log"] and result["freq"].values[0] == 3.7
    assert "drop_log" not in trials.tfr.ersp(freqs=[20]).attrs


@pytest.mark.parametrize(
    ("cut", "options", "message"),
    [
        (True, {"tmin": -0.2}, "already cut"),
        (False, {"window": (0, 2)}, "outside the epoch"),
        (False, {"levels": ("a", ["a", "b"])}, "none twice"),
        (False, {"levels": ("a", [])}, "needs two values"),
    ],
)
def test_options_that_do_not_fit_the_data_are_refused(cut, options, message, no_compute):
    onsets = 2 + 3.0 * np.arange(6)
    data = record(noise(onsets), onsets, condition=list("ababab"))
    with pytest.raises(InputError, match=message):
        (data.prep.epoch(-0.5, 1) if cut else data).tfr.contrast(freqs=[30], **options)


def test_coherence_holds_its_level_at_four_events_a_second_and_finds_a_locked_wave():
    onsets = 2 + 0.25 * np.arange(400)
    x = noise(onsets, 60)
    x[0] += 0.5 * np.cos(2 * np.pi * 8 * np.arange(x.shape[1]) / SFREQ)
    trials = record(x, onsets).prep.epoch(-0.8, 0.8)
    options = {"freqs": [4, 8], "window": (0, 0.04)}
    found = trials.tfr.itc(**options).compute()
    assert share_below(found.isel(channel=slice(1, None))) < 0.04
    assert share_below(trials.tfr.itc(**options, null="rayleigh")) > 0.15
    assert found["significant"][0].sel(freq=8).all() and "At 4, 8 Hz" in found["test_design"].item()


def test_coherence_holds_its_level_at_the_mirrored_ends_of_trials():
    trials = xn.from_array(np.random.default_rng(0).normal(size=(40, 200, 40)), SFREQ)
    ends = {
        null: trials.tfr.itc(freqs=[20, 30], null=null).isel(time=[0, -1]) for null in ("auto", "rayleigh")
    }
    assert share_below(ends["auto"]) < 0.01 < 0.02 < share_below(ends["rayleigh"])


@pytest.mark.parametrize("intervals", [(1.5, 3), (0.3, 0.9)], ids=["apart", "overlapping"])
def test_an_evoked_wave_with_a_burst_is_no_coupling_and_true_coupling_stays(intervals):
    rng = np.random.default_rng(0)
    onsets, strong = 2 + np.cumsum(rng.uniform(*intervals, 60)), rng.permutation(60) % 2
    x = noise(onsets, 12)
    lags = np.arange(50) / SFREQ
    for samples, size in zip(during(onsets, 0, 0.5), 1 + strong, strict=True):
        x[:, samples] += size * rng.normal(size=(12, 50)) * 2 * np.exp(-(((lags - 0.25) / 0.04) ** 2))
        x[:, samples] += size * np.cos(2 * np.pi * 4 * lags) * np.hanning(50)
    theta = np.cos(2 * np.pi * 4 * np.arange(x.shape[1]) / SFREQ + np.cumsum(rng.normal(0, 0.15, x.shape[1])))
    x[0] = x[0] * (1 + 0.6 * theta) + 2 * theta
    data = record(x, onsets, condition=strong)
    options = {"freqs": 4, "bands": {"fast": (30, 40)}, "permutations": 99}
    found = data.tfr.pac(**options).squeeze().compute()
    assert found["significant"].values.tolist() == [True] + 11 * [False]
    assert data.tfr.pac(**options, null="shifts")["significant"].mean() > 0.7


def latencies_of(onsets, regions, peak=100.0):
    coords = {"channel": [f"A{k}" for k in range(len(onsets))], "region": ("channel", list(regions))}
    peaks = np.broadcast_to(peak, len(onsets))
    return xr.Dataset({"onset": ("channel", onsets), "peak_percent": ("channel", peaks)}, coords)


def test_patients_are_the_units_so_a_slow_one_with_many_contacts_makes_no_difference():
    rng = np.random.default_rng(0)
    coverage = {"01": (0.1, "aaaaaaaab"), "02": (0.2, "aabb"), "03": (0.3, "abbbbbbbb"), "04": (0.2, "a")}
    onsets = {name: speed + rng.normal(0, 0.01, len(regions)) for name, (speed, regions) in coverage.items()}
    study = xn.stack_subjects({name: latencies_of(onsets[name], coverage[name][1]) for name in coverage})
    (row,) = study.tfr.compare_latencies().itertuples()
    splits = {"01": 8, "02": 2, "03": 1}
    differences = [onsets[name][at:].mean() - onsets[name][:at].mean() for name, at in splits.items()]
    assert (row.test, row.n_subjects) == ("paired t", 3)
    np.testing.assert_allclose(
        [row.difference, row.p], [np.mean(differences), stats.ttest_1samp(differences, 0).pvalue]
    )
    assert row.p > 0.05 > study.tfr.compare_latencies(unit="channel")["p"].item()
    with pytest.warns(UserWarning, match="Fewer than 3 patients"):
        assert study.isel(subject=[0, 1]).tfr.compare_latencies()["p"].isna().all()


def test_patients_with_one_region_each_are_compared_by_welchs_test():
    onsets = np.array([0.1, 0.12, 0.15, 0.2, 0.26, 0.28])
    study = xn.stack_subjects({f"0{k}": latencies_of([onsets[k]], "aaabbb"[k]) for k in range(6)})
    expected = stats.ttest_ind(onsets[:3], onsets[3:], equal_var=False).pvalue
    assert study.tfr.compare_latencies()["p"].item() == pytest.approx(expected)


def test_onsets_of_unequal_responses_are_warned_of_unless_taken_at_a_fraction():
    times = np.arange(100) / 100
    course = np.interp(times, [0.1, 0.4, 0.9], [0, 1, 0])
    coords = {"channel": list("ABCD"), "region": ("channel", list("aabb")), "time": times}
    percent = xr.DataArray(np.outer([200, 210, 40, 42], course), coords, ("channel", "time"))
    maps = xr.Dataset({"percent": percent, "significant": percent > 20})
    with pytest.warns(UserWarning, match="differ in strength between a and b"):
        assert maps.tfr.latencies().tfr.compare_latencies()["difference"].item() > 0.1
    with warnings.catch_warnings(action="error"):
        table = maps.tfr.latencies(fraction=0.5).tfr.compare_latencies()
    assert table["difference"].item() == pytest.approx(0, abs=1e-9)


def test_phase_consistency_has_no_bias_at_unequal_counts_which_are_warned_of_without_it():
    x = np.random.default_rng(0).normal(size=(72, 12, 100))
    trials = xn.from_array(x, SFREQ, events=pd.DataFrame({"condition": np.repeat(["a", "b"], [16, 56])}))
    options = {"over": "trials", "by": "condition", "freqs": [20, 30], "window": (0.2, 0.8)}
    with pytest.warns(UserWarning, match="16 of a, 56 of b"):
        trials.tfr.phase_locking(**options)
    with warnings.catch_warnings(action="error"):
        means = trials.tfr.phase_locking(**options, measures="ppc").mean(["source", "target", "freq", "time"])
    np.testing.assert_allclose(means["plv"], np.sqrt(np.pi / 4 / np.array([16, 56])), rtol=0.06)
    np.testing.assert_allclose(means["ppc"], 0, atol=0.006)


def test_phase_consistency_of_repeated_trials_is_warned_of():
    onsets = (2 + np.arange(6.0)).repeat(2)
    with pytest.warns(UserWarning, match="within a filter's length"):
        record(noise(onsets, 2), onsets).prep.epoch(0, 0.5).tfr.phase_locking(
            over="trials", measures="ppc", freqs=30
        )


def test_verbs_follows_the_design_that_it_is_given(no_compute):
    def events(**options):
        return xn.simulate.verbs(contacts=2, trials=12, **options).sel(subject="01")

    np.testing.assert_allclose(np.diff(events(interval=0.25)["onset"]), 0.25)
    assert events(blocks=2)["condition"].values.tolist() == 6 * ["word"] + 6 * ["nonword"]
    counts = pd.Series(events(words=2, names=3)["condition"].values).value_counts().to_dict()
    assert counts == {"nonword": 7, "name": 3, "word": 2}
    assert (events(responses=True)["response"] > 0).all()
    with pytest.raises(InputError, match="more than the 12 trials"):
        events(words=13)


def test_verbs_drifts_and_evokes_a_wave_on_request():
    plain, drifting, evoked = (
        xn.simulate.verbs(contacts=3, trials=2, **options)["signal"].squeeze().compute()
        for options in ({}, {"drift": 0.1}, {"evoked": True})
    )
    np.testing.assert_allclose((drifting / plain)[0, [0, -1]], [0.95, 1.05], rtol=1e-5)
    assert (abs(evoked - plain).max("time") > 1e-6).values.tolist() == [True, True, False]


@pytest.mark.parametrize("most_dense", [0, 1500])
def test_removing_overlapping_responses_equals_least_squares(most_dense, monkeypatch):
    monkeypatch.setattr("xneuro._signal.evoked._MOST_DENSE", most_dense)
    rng = np.random.default_rng(0)
    groups = [np.sort(rng.choice(3000, 150, replace=False)) for _ in range(2)]
    predictors = build_event_matrix(groups, np.arange(-5, 30), 3000)
    dense = predictors.toarray().astype(float)
    series = (5 + rng.normal(size=(3, 3000)) + 20 * rng.normal(size=(3, dense.shape[1])) @ dense.T).astype(
        np.float32
    )
    series[2] = 1
    expected = series.T - dense @ np.linalg.lstsq(dense, series.T)[0] + series.mean(axis=1)
    # The solver is iterative, and stops within a hundredth of the noise's SD.
    assert np.sqrt(np.mean((remove_evoked(series, predictors) - expected.T) ** 2, axis=1)).max() < 0.01


def test_the_runs_test_of_a_rare_condition_counts_all_orders():
    orders = np.array([np.isin(np.arange(12), rare) for rare in itertools.combinations(range(12), 3)])
    changes = np.count_nonzero(np.diff(orders), axis=1)
    for count in np.unique(changes):
        assert runs_p(orders[changes == count][0]) == pytest.approx(np.mean(changes <= count))
