import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xneuro as xn
from tests.prep.plain import CENTRES, band_amplitudes
from xneuro._kernels import filters
from xneuro._model.recording import recording

X = np.random.default_rng(0).normal(size=(4, 6000)).astype(np.float32)
NAMES = pd.DataFrame({"name": ["A1", "A2", "A3", "A4"]})
RUNS = pd.DataFrame({"start": [0, 5.5], "stop": [5.5, 12], "name": ["a", "b"]})


@pytest.mark.parametrize(("old", "new"), [(2000, 100), (512, 100), (999.412, 100), (340, 128), (500, 500)])
def test_high_gamma_equals_a_sum_over_wavelets_up_to_the_edges(old, new):
    x = X[:2, : round(1.3 * old)] + 3
    found = xn.from_array(x, old).prep.high_gamma(sfreq=new)
    np.testing.assert_array_equal(found.time, np.arange(np.ceil(x.shape[1] * new / old)) / new)
    np.testing.assert_allclose(found.signal, band_amplitudes(x, old, found.time).mean(axis=0), atol=1e-6)


def test_a_modulated_sine_gives_its_envelope_at_a_low_rate_without_aliasing():
    times = np.arange(20_000) / 1000
    slow = 1 + 0.5 * np.sin(2 * np.pi * 0.5 * times)
    x = (slow + 0.3 * np.sin(2 * np.pi * 9 * times)) * np.cos(2 * np.pi * CENTRES[3] * times)
    found = xn.from_array(x[None], 1000).prep.high_gamma((96, 98), sfreq=10)
    # The band passes the slow sidebands, 0.5 Hz from its centre, with a gain just below 1.
    gain = np.exp(-0.5 * 0.5**2 / (0.39**2 * 2 * CENTRES[3]))
    np.testing.assert_allclose(found.signal[0, 30:-30], (1 + gain * (slow[::100] - 1))[30:-30], atol=2e-3)


def test_equalized_bands_are_divided_by_their_mean_in_each_run():
    x = np.cumsum(X[:1, :2000], axis=1) * np.repeat([1, 7], 1000)
    runs = pd.DataFrame({"start": [0, 2], "stop": [2, 4], "name": ["a", "b"]})
    found = recording(x, 500, NAMES[:1], segments=runs).prep.high_gamma(equalize=True)
    bands = [band_amplitudes(part, 500, np.arange(200) / 100) for part in np.split(x, 2, axis=1)]
    expected = np.hstack([(run / run.mean(axis=-1, keepdims=True)).mean(axis=0) for run in bands])
    np.testing.assert_allclose(found.signal, expected, atol=1e-4)
    assert found.signal.units == "1"


STEPS = {
    "notch": lambda d: d.prep.notch(60, width=6),
    "high-pass": lambda d: d.prep.filter(4),
    "butterworth": lambda d: d.prep.filter(None, 200, method="butterworth"),
    "average": lambda d: d.prep.rereference("average"),
    "bipolar": lambda d: d.prep.rereference("bipolar") if d.sizes["channel"] == 4 else d,
    "exclude": lambda d: d.prep.exclude(d.channel.values[0]),
}
LAST_STEPS = {
    "high gamma": lambda d: d.prep.high_gamma(),
    "envelope": lambda d: d.prep.envelope(30, 90),
    "low-pass": lambda d: d.prep.filter(None, 100),
}


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from(list(STEPS)), min_size=2, max_size=4, unique=True),
    st.sampled_from(list(LAST_STEPS)),
    st.integers(700, 6000),
    st.sampled_from([slice(0), slice(None), slice(1, 2)]),
    st.integers(0, 5900),
    st.integers(1, 400),
)
def test_a_merged_chain_equals_its_steps_one_by_one(names, last, chunk, rows, gap, length):
    x = X + np.float32(np.arange(4)[:, None])
    x[rows, gap : gap + length] = np.nan
    apart = recording(x, 500, NAMES, segments=RUNS)
    merged = apart.assign(signal=apart.signal.variable.chunk({"time": chunk, "channel": 3}))
    for step in [*(STEPS[name] for name in names), LAST_STEPS[last]]:
        merged = step(merged)
        apart = step(apart).compute()
    np.testing.assert_allclose(merged.signal, apart.signal, atol=2e-6)


def count_separate_filters(data, monkeypatch):
    calls = []
    convolve = filters.convolve
    monkeypatch.setattr(filters, "convolve", lambda *args: calls.append(1) or convolve(*args))
    data.signal.compute()
    return len(calls)


def test_filters_and_references_of_a_study_run_in_the_pass_of_high_gamma(monkeypatch):
    subjects = {"01": recording(X, 500, NAMES), "02": recording(X[:3, :5000], 500, NAMES[:3])}
    clean = xn.stack_subjects(subjects).prep.notch(60).prep.exclude("A4").prep.filter(2)
    assert count_separate_filters(clean, monkeypatch) == 2
    assert count_separate_filters(clean.prep.rereference("bipolar").prep.high_gamma(), monkeypatch) == 0
    assert count_separate_filters(clean.prep.rereference("average").prep.high_gamma(), monkeypatch) == 0


def test_a_signal_that_was_persisted_or_changed_is_used_as_it_is(monkeypatch):
    clean = recording(X, 500, NAMES).prep.notch(60)
    assert count_separate_filters(clean.persist().prep.filter(2), monkeypatch) == 1
    marked = clean.assign_coords(status=("channel", ["bad", "good", "good", "good"]))
    assert marked.prep.high_gamma().signal[0].isnull().all()
    clean.signal.data[1] = 0
    assert (clean.prep.high_gamma().signal[1] == 0).all()


def test_events_and_sound_follow_and_trials_can_be_cut():
    x = X[:1] * np.where((np.arange(6000) >= 2000) & (np.arange(6000) < 2250), 10, 1)
    kinds = pd.DataFrame({"name": ["MIC"], "kind": ["audio"]})
    data = recording(x, 500, NAMES[:1], events=pd.DataFrame({"onset": [4.0]}), aux=x, aux_channels=kinds)
    trial = data.prep.high_gamma().prep.epoch(-1, 1).isel(trial=0)
    assert trial.aux_kind.values.tolist() == ["envelope"]
    for name in ("signal", "aux"):
        assert trial[name].sel(time=slice(0.1, 0.4)).mean() > 6 * trial[name].sel(time=slice(-1, -0.2)).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (70, 300)}, "Nyquist"),
        ({"band": (70, 240)}, "band at 236.2 Hz reaches the Nyquist"),
        ({"band": (4, 8)}, "reaches 0 Hz.*prep.envelope"),
        ({"band": (73, 75)}, "holds no centre"),
        ({"sfreq": 0}, "above 0"),
    ],
)
def test_bad_options_are_refused_at_the_call(no_compute, options, message):
    with pytest.raises(xn.InputError, match=message):
        xn.from_array(X, 500).prep.high_gamma(**options)


def test_an_amplitude_is_refused(no_compute):
    with pytest.raises(xn.InputError, match="amplitude already"):
        xn.from_array(X, 500).prep.high_gamma().prep.high_gamma()


def test_real_contacts_that_follow_the_sound_are_kept_and_their_response_is_not_marked(ecog_words):
    clean = ecog_words.drop_dims("aux_channel").prep.notch(60).prep.filter(1).prep.find_artifacts()
    gamma = clean.prep.high_gamma().prep.normalize()
    trials = gamma.prep.epoch(-1, 0.5, where={"modality": lambda kind: kind != "video"}).compute()
    assert trials.sizes["trial"] == 56
    active = trials.stats.responsive(baseline=(-1, -0.5), window=(0, 0.5), alternative="greater")
    kept = trials.prep.keep(active.significant).signal.sel(subject="01").notnull().any(["trial", "time"])
    assert kept.sel(channel=["G13", "G14", "G15", "G53", "G63"]).all()
    assert not kept.sel(channel="G55")
    assert trials.signal.sel(time=slice(0, 0.5)).isnull().mean() < 0.01
