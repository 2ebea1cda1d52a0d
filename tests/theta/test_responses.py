import numpy as np
import pandas as pd
import pytest
from scipy import signal

import xneuro as xn
from xneuro._model.errors import InputError


def noise(channels=1, seconds=60):
    rng = np.random.default_rng(0)
    onsets = np.round(2 + np.cumsum(rng.uniform(2, 3, seconds // 3 - 2)), 2)
    return xn.from_array(
        rng.normal(size=(channels, seconds * 200)), 200, events=pd.DataFrame({"onset": onsets})
    )


def scipy_theta(data):
    x = data["signal"].values.astype(float)
    for edge, kind in ((4, "highpass"), (8, "lowpass")):
        x = signal.sosfiltfilt(signal.butter(4, edge, kind, fs=200, output="sos"), x)
    return x


def test_activity_and_envelope_equal_scipys():
    data, inner = noise(), np.s_[:, 2000:-2000]
    np.testing.assert_allclose(data.theta.activity()["signal"][inner], scipy_theta(data)[inner], atol=1e-5)
    expected = np.abs(signal.hilbert(scipy_theta(data)))
    np.testing.assert_allclose(data.theta.envelope()["signal"][inner], expected[inner], atol=1e-3)


@pytest.mark.parametrize("feature", ["activity", "rectified"])
def test_the_thesis_test_is_the_absolute_mean_activity_in_sds_of_its_baseline(feature):
    data = noise()
    samples = np.round(data["onset"].values * 200).astype(int)[:, None] + np.arange(-100, 201)
    trials = scipy_theta(data)[0, samples]
    mean = np.abs(trials.mean(axis=0)) if feature == "activity" else np.abs(trials).mean(axis=0)
    z = (mean - mean[:101].mean()) / mean[:101].std(ddof=1)
    found = data.theta.event_related(-0.5, 1, feature=feature, null="baseline", decim=1).compute()
    np.testing.assert_allclose(found["z"][0], z, atol=1e-3)
    np.testing.assert_array_equal(found["significant"][0], np.abs(z) > 1.96)


@pytest.mark.parametrize("null", ["trials", "shifts"])
@pytest.mark.parametrize("feature", ["envelope", "activity"])
def test_trials_and_shifts_hold_their_level_in_noise(feature, null):
    found = noise(150).theta.event_related(feature=feature, null=null).sel(time=slice(0.1, None)).compute()
    assert 0.035 < (abs(found["z"]) > 1.96).mean() < 0.065
    assert found["significant"].mean() < 0.001


def test_the_thesis_test_finds_changes_in_noise():
    found = noise(50).theta.event_related(null="baseline").sel(time=slice(0.1, None))
    assert found["significant"].mean() > 0.15


def test_the_planted_changes_of_repetition_are_found_by_condition():
    study = xn.simulate.repetition(subjects=1, trials=40)
    result = study.theta.event_related(by="condition").sel(subject="01", time=slice(0.3, 0.9)).compute()
    sign = (np.sign(result["z"]) * result["significant"]).mean("time").to_series()
    found = {
        (*key, "increase" if value > 0 else "decrease") for key, value in sign.items() if abs(value) > 0.5
    }
    planted = xn.simulate.truth(study)[["condition", "channel", "direction"]]
    assert found == set(planted.itertuples(index=False, name=None))


def test_a_band_above_nyquist_and_a_filter_longer_than_the_data_are_refused(no_compute):
    with pytest.raises(InputError, match="above the Nyquist"):
        noise().theta.envelope((70, 150))
    with pytest.raises(InputError, match="the filter needs"):
        noise().isel(time=slice(20)).theta.activity()
