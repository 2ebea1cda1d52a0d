import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control, norm, ttest_1samp

import xneuro as xn
from xneuro._model.errors import InputError
from xneuro._stats.shifts import EventShifts

EPOCH = {"tmin": -0.3, "tmax": 0.5, "freqs": [30], "decim": 2}
LAGS, REST = np.arange(-30, 51), slice(0, 31)


def study(seed=0, seconds=60.0, channels=2, gain=1.0, change=lambda x: x):
    """Noise at 200 Hz, which in the first channel is `gain` times as large for 0.3 s after each "loud"."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(channels, round(seconds * 200)))
    onsets = np.round(1 + np.cumsum(rng.uniform(0.9, 2, int(seconds))), 2)
    events = pd.DataFrame({"onset": onsets, "level": np.resize(["loud", "quiet"], len(onsets))})
    events = events[onsets < seconds - 1]
    for onset in events["onset"][::2]:
        x[0, round(onset * 200) : round(onset * 200) + 60] *= gain
    return xn.from_array(change(x), 200, events=events)


def pieces(data):
    """The first channel's amplitude, and the events' samples on it."""
    amplitude = data.tfr.amplitude([30], decim=2).values[0, 0].astype(float)
    return amplitude, np.round(data["onset"].values * 100).astype(int)


def shifted_sums(amplitude, events, shifts):
    sums = sum(np.roll(amplitude, -event) for event in events)
    return sums[(shifts[:, None] + LAGS) % len(amplitude)]


def from_baseline(traces):
    return traces - traces[..., REST].mean(axis=-1, keepdims=True)


@pytest.mark.parametrize("seconds", [60.0, 60.07], ids=["easy length", "prime length"])
def test_z_percent_and_p_equal_the_plain_forms_over_all_shifts(seconds):
    data = study(seconds=seconds, gain=1.5)
    amplitude, events = pieces(data)
    sums = shifted_sums(amplitude, events, np.arange(len(amplitude)))
    result = data.tfr.event_related(**EPOCH, null="shifts").compute()
    first, change = result.isel(channel=0, freq=0), from_baseline(sums)
    np.testing.assert_allclose(first["z"], change[0] / change.std(axis=0), atol=1e-4)
    papers = data.tfr.event_related(**EPOCH, baseline=(None, 0), null="trial_mean")["z"][0, 0]
    np.testing.assert_allclose(papers, change[0] / sums.std(axis=0), atol=1e-4)
    trials = amplitude[events[:, None] + LAGS]
    percents = 100 * from_baseline(trials) / trials[:, REST].mean()
    np.testing.assert_allclose(first["percent"], percents.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(
        first["percent_se"], percents.std(axis=0, ddof=1) / len(events) ** 0.5, rtol=1e-4
    )
    p = np.maximum(2 * norm.sf(np.abs(first["z"])), ttest_1samp(percents, 0).pvalue)
    np.testing.assert_allclose(first["p_uncorrected"], p, rtol=1e-3)
    np.testing.assert_allclose(
        result["p"].values.ravel(), false_discovery_control(result["p_uncorrected"], axis=None)
    )


@pytest.mark.parametrize("null", ["trials", "shifts"])
def test_an_artefact_in_one_trial_is_no_response(null):
    data = study(seconds=200).isel(event=slice(12))
    data["signal"][0, round(float(data["onset"][3]) * 200) + 40] = 100
    ours, papers = (data.tfr.event_related(**EPOCH, null=test).compute() for test in (null, "trial_mean"))
    assert papers["significant"].any() and not ours["significant"].any()


@pytest.mark.parametrize("null", ["shifts", "trial_mean"])
def test_the_exact_sd_matches_that_of_ten_thousand_shifts(null):
    data = study()
    exact = data.tfr.event_related(**EPOCH, null=null)["z"]
    sampled = data.tfr.event_related(**EPOCH, null=null, permutations=10_000)["z"]
    # An SD from 10,000 draws has a standard error of 0.7%.
    np.testing.assert_allclose(sampled, exact, rtol=0.035)
    assert not np.allclose(sampled, exact, rtol=1e-4)


@given(n=st.integers(30, 200), length=st.integers(2, 15), seed=st.integers(0, 99))
def test_the_exact_variance_is_that_of_every_shift_at_any_length(n, length, seed):
    rng = np.random.default_rng(seed)
    series, events = rng.gamma(2, size=n).astype(np.float32), rng.integers(0, n, 5)
    baseline = slice(*sorted(rng.choice(length + 1, 2, replace=False).tolist()))
    sums = series[(np.arange(n)[:, None, None] + events[:, None] + np.arange(length)) % n].sum(axis=1)
    expected = (sums - sums[:, baseline].mean(axis=1, keepdims=True)).var(axis=0)
    found = EventShifts([events], n, length, baseline).variance(series[None])[0, 0]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)


def test_sections_shift_on_their_own_and_their_variances_add():
    data = study()
    amplitude, events = pieces(data)
    variance = 0
    for start in (0, 2000, 4000):
        own = events[(events - 30 >= start) & (events - 30 < start + 2000)] - start
        variance += from_baseline(shifted_sums(amplitude[start : start + 2000], own, np.arange(2000))).var(
            axis=0
        )
    change = from_baseline(amplitude[events[:, None] + LAGS].sum(axis=0))
    found = data.tfr.event_related(**EPOCH, section=20, null="shifts")["z"][0, 0]
    np.testing.assert_allclose(found, change / np.sqrt(variance), atol=1e-4)


def test_a_gap_costs_only_its_own_trials_and_channel_and_shifts_skip_it():
    def with_gap(x):
        x[0, 4000:5000] = np.nan
        return x

    data = study(change=with_gap)
    amplitude, events = pieces(data)
    kept = events[np.isfinite(amplitude[events[:, None] + LAGS]).all(axis=1)]
    joined = amplitude[np.isfinite(amplitude)]
    change = from_baseline(shifted_sums(joined, kept - 500 * (kept > 2000), np.arange(len(joined))))
    result = data.tfr.event_related(**EPOCH, null="shifts").compute()
    assert result["n_trials"].values.ravel().tolist() == [len(kept), len(events)]
    assert len(kept) < len(events)
    np.testing.assert_allclose(result["z"][0, 0], change[0] / change.std(axis=0), atol=1e-4)


def test_a_planted_response_is_found_in_its_channel_and_condition_only():
    result = study(seconds=120, gain=2.5).tfr.event_related(-0.3, 0.6, bands={"g": (30, 80)}, by="level")
    found = result["significant"].sel(time=slice(0.05, 0.25)).mean(["band", "time"])
    np.testing.assert_array_equal(found.sel(level=["loud", "quiet"]), [[1, 0], [0, 0]])


def test_z_is_standard_normal_in_noise():
    result = study(channels=100).tfr.event_related(-0.3, 0.5, freqs=[20, 40, 80]).compute()
    assert 0.04 < (abs(result["z"]) > 1.96).mean() < 0.06
    assert not result["significant"].any()


def test_gain_does_not_matter_and_a_flat_channel_is_untested():
    scaled = study(change=lambda x: x * [[1e-9], [0]] + [[0], [2]]).tfr.event_related(**EPOCH).compute()
    np.testing.assert_allclose(scaled["z"][0], study().tfr.event_related(**EPOCH)["z"][0], atol=1e-4)
    assert scaled["p"][1].isnull().all()


def test_events_outside_the_recording_are_logged_and_an_anchor_moves_the_epochs():
    data = study()
    data = data.assign_coords(late=("event", np.full(data.sizes["event"], 4.0)))
    result = data.tfr.event_related(**EPOCH, anchor="late")
    outside = data["event"].values[data["onset"].values + 4.5 >= 60]
    assert xn.drop_log(result)["item"].tolist() == [str(event) for event in outside] != []
    moved = data.assign_coords(onset=data["onset"] + 4).tfr.event_related(**EPOCH)
    np.testing.assert_allclose(result["z"], moved["z"], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"level": "soft"}}, "No event matches.*'loud', 'quiet'"),
        ({"baseline": (-1, 0)}, "outside the epoch"),
        ({"tmin": 0.1}, "holds no sample"),
        ({"tmin": -10, "tmax": 30}, "shorter than two epochs"),
        ({"null": "time"}, "Choose from"),
        ({"null": "trials", "permutations": 100}, "draws no shifts"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, message, no_compute):
    with pytest.raises(InputError, match=message):
        study().tfr.event_related(**EPOCH | options)


def test_on_real_ecog_g14_responds_to_sound_g55_does_not_and_sham_events_give_next_to_nothing(ecog_words):
    data = ecog_words.sel(subject="01").compute()
    options = {"tmin": -1, "tmax": 1.5, "baseline": (-1, -0.5), "where": {"modality": ["audio", "both"]}}
    real = data.tfr.event_related(**options).sel(freq=slice(70, 150), time=slice(0, 0.5)).compute()
    rises = (real["significant"] & (real["z"] > 0)).any("time").mean("freq")
    assert rises.sel(channel="G14") > 0.5
    # A false discovery rate of 1% lets a few of G55's cells through, beside the many true ones elsewhere.
    assert real["significant"].sel(channel="G55").sum() < 0.01 * real["significant"].sum()
    shifted = data.tfr.event_related(**options, null="shifts").sel(freq=slice(70, 150), time=slice(0, 0.5))
    assert not shifted["significant"].sel(channel="G55").any()
    sham = data.assign_coords(onset=("event", np.random.default_rng(0).uniform(3, 318, data.sizes["event"])))
    assert sham.tfr.event_related(**options)["significant"].mean() < 1e-3


def test_on_real_ecog_the_defaults_give_each_responding_contact_an_onset(ecog_words):
    maps = ecog_words.tfr.event_related(bands={"high": (70, 150)}, where={"modality": ["audio", "both"]})
    onsets = maps.tfr.latencies()["onset"].squeeze().to_series().dropna()
    assert {"G13", "G14", "G15", "G53", "G63"} <= set(onsets.index) and "G55" not in onsets.index
