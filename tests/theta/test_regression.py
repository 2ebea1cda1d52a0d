import numpy as np
import pandas as pd
import pytest
import soundfile
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from mne.decoding import ReceptiveField
from scipy.ndimage import gaussian_filter1d
from sklearn.linear_model import Ridge

import xneuro as xn
from xneuro._kernels.lagged import LaggedFeatures
from xneuro._model.errors import InputError
from xneuro._model.recording import recording
from xneuro._stats.shifts import ShiftedCorrelations

RAW = {"band": None, "lags": (0, 0.1), "permutations": 99}


def smooth(*shape, seed=0):
    x = gaussian_filter1d(np.random.default_rng(seed).normal(size=shape), 2)
    return (x / x.std()).astype(np.float32).astype(float)


def following(n=3000, channels=3):
    """Channels, and a target that the first follows by 50 ms."""
    x = smooth(channels, n)
    return x, (np.roll(x[0], -5) + smooth(n, seed=1)).astype(np.float32).astype(float)


def design_matrix(x, rows, lags):
    return x[:, rows[:, None] + lags].transpose(1, 0, 2).reshape(len(rows), -1)


@given(n=st.integers(40, 1500), lags=st.integers(1, 20), seed=st.integers(0, 99))
def test_moments_from_cross_correlations_equal_those_of_the_lag_matrix(n, lags, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(1, size=(3, n + lags - 1)), rng.normal(size=n)
    rows = np.repeat(rng.random(n) < 0.7, 9)[:n] | (np.arange(n) < 3)
    matrix = x[:, np.flatnonzero(rows)[:, None] + np.arange(lags)].transpose(1, 2, 0)
    design, channels = LaggedFeatures(x, y, lags), np.array([0, 2])
    moments = design.moments(rows, design.moments(np.ones(n, bool)))
    expected = np.cov(matrix[..., channels].reshape(len(matrix), -1).T, y[rows], bias=True)
    np.testing.assert_allclose(
        np.triu(design.covariance(moments, channels)), np.triu(expected[:-1, :-1]), atol=1e-9
    )
    np.testing.assert_allclose(moments.covariances[:, channels].ravel(), expected[-1, :-1], atol=1e-9)
    weights = rng.normal(size=(lags, 3))
    np.testing.assert_allclose(design.predict(weights, rows), (matrix * weights).sum(axis=(1, 2)), atol=1e-9)


@pytest.mark.parametrize("train", ["rest", "one"])
@pytest.mark.parametrize(("first", "last"), [(0, 10), (-4, 7), (3, 8), (-8, -2)])
def test_each_fold_equals_scikit_learn_on_a_lag_matrix_with_gaps_and_segments(train, first, last):
    x, y = following()
    x[1, 700:720], y[2500:2600] = np.nan, np.nan
    segments = pd.DataFrame({"start": [0.0, 15.0], "stop": [15.0, 30.0], "name": ["a", "b"]})
    data = recording(x, 100, pd.DataFrame({"name": ["A1", "A2", "A3"]}), segments=segments)
    options = RAW | {"lags": (first / 100, last / 100), "folds": 3, "penalty": 0.1, "train": train}
    found = data.theta.regress(y, **options).compute()
    lags, before, after = np.arange(first, last + 1), min(first, 0), max(last, 0)
    rows = np.concatenate(
        [np.arange(a - before, b - after) for a, b in [(0, 700), (720, 1500), (1500, 3000)]]
    )
    rows = rows[np.isfinite(y[rows])]
    for fold in range(3):
        block = rows[np.arange(len(rows)) * 3 // len(rows) == fold]
        rest = rows[(rows < block[0] - (after - before)) | (rows > block[-1] + after - before)]
        fitted, tested = (rest, block) if train == "rest" else (block, rest)
        sd = x[:, fitted + first].std(axis=1, keepdims=True)
        model = Ridge(alpha=0.1 * len(fitted)).fit(design_matrix(x / sd, fitted, lags), y[fitted])
        prediction = model.predict(design_matrix(x / sd, tested, lags))
        np.testing.assert_allclose(found["weights"][fold], model.coef_.reshape(3, -1) / sd, atol=1e-8)
        np.testing.assert_allclose(found["r"][fold], np.corrcoef(prediction, y[tested])[0, 1], atol=1e-8)
        if train == "rest":
            np.testing.assert_allclose(found["prediction"][tested], prediction, atol=1e-5)


def test_weights_and_r_agree_with_mnes_receptive_field():
    x, y = following(10_000)
    found = xn.from_array(x, 100).theta.regress(y, **RAW, penalty=0.1).isel(fold=0).compute()
    peer = ReceptiveField(-0.1, 0, 100, estimator=0.1 * 8000, scoring="corrcoef").fit(x.T[2000:], y[2000:])
    np.testing.assert_allclose(found["weights"], peer.coef_[:, ::-1], atol=0.003)
    np.testing.assert_allclose(found["r"], peer.score(x.T[:2000], y[:2000])[0], atol=0.003)
    assert found["weights"][0].idxmax("lag") == 0.05


def test_the_penalty_and_the_channels_are_chosen_without_the_test_block():
    x, y = following(channels=6)
    other = np.concatenate([50 * x[4, :590], y[590:]])
    first, second = (
        xn.from_array(x, 100).theta.regress(own, **RAW, n_channels=1).compute() for own in (y, other)
    )
    np.testing.assert_allclose(first["weights"][0], second["weights"][0], atol=1e-8)
    assert first["weights"][0].any("lag").values.tolist() == [True] + [False] * 5
    assert second["weights"][1].any("lag").values.tolist() == [False] * 4 + [True, False]


def test_a_clean_target_gets_a_smaller_penalty_than_noise():
    x = smooth(10, 3000)
    clean, noisy = (
        xn.from_array(x, 100).theta.regress(y, **RAW)["penalty"] for y in (x[0], smooth(3000, seed=1))
    )
    assert clean.max() <= 0.001 and np.median(noisy) >= 10


def test_each_channel_alone_equals_a_model_of_that_channel_and_only_the_follower_is_significant():
    x, y = following()
    data = xn.from_array(x * [[1e-6], [1], [0]], 100)
    each = data.theta.regress(y, **RAW, per_channel=True).compute()
    alone = xn.from_array(x[:1], 100).theta.regress(y, **RAW).compute()
    np.testing.assert_allclose(each["r"][0], alone["r"], atol=1e-6)
    np.testing.assert_allclose(each["weights"][:, :1] * 1e-6, alone["weights"], atol=1e-6)
    assert each["significant"].values.tolist() == [True, False, False]
    assert each["r"][2].isnull().all()
    assert xn.drop_log(each)["item"].tolist() == ["ch3"]


def test_trees_find_a_square_law_that_ridge_misses():
    x = smooth(2, 3000)
    data, y = xn.from_array(x, 100), np.roll(x[0], -5) ** 2
    trees, ridge = (
        data.theta.regress(y, **RAW, folds=2, estimator=m).compute() for m in ("boosting", "ridge")
    )
    assert trees["mean_r"] > 0.8 and trees["significant"]
    assert abs(ridge["mean_r"]) < 0.2


def test_shifted_correlations_equal_rolling_the_target():
    y, rows = smooth(101), (np.arange(101) < 20) | (np.arange(101) > 70)
    prediction, shifts = smooth(rows.sum(), seed=1), np.array([0, 7, 100])
    expected = [np.corrcoef(prediction, np.roll(y, -shift)[rows])[0, 1] for shift in shifts]
    np.testing.assert_allclose(ShiftedCorrelations(y, shifts).of(prediction, rows), expected)


def test_unrelated_channels_are_significant_no_more_often_than_alpha():
    data = xn.from_array(smooth(200, 1500), 100)
    found = data.theta.regress(smooth(1500, seed=1), **RAW, per_channel=True, penalty=1.0).compute()
    # More than 18 of 200 has a chance of 0.6% at the nominal rate.
    assert (found["p_uncorrected"] <= 0.05).sum() <= 18
    assert not found["significant"].any()


def with_events(onsets, duration=0.5):
    return xn.from_array(smooth(2, 3000), 100, events=pd.DataFrame({"onset": onsets, "duration": duration}))


def test_a_fold_whose_target_never_changes_is_named_and_left_out_of_the_mean():
    found = with_events([1, 3, 8, 14, 20]).theta.regress("task", **RAW).compute()
    assert found["r"].isnull().values.tolist() == [False] * 4 + [True]
    assert found["mean_r"] == pytest.approx(np.mean(found["r"].values[:4])) and np.isfinite(found["p"])
    assert xn.drop_log(found)["item"].tolist() == ["fold 4"]
    assert np.flatnonzero(found["observed"][:200]).tolist() == list(range(100, 150))


@pytest.mark.parametrize("level", [0.0, 0.37])
@pytest.mark.parametrize("form", ["envelope", "waveform"])
def test_a_constant_target_is_an_error_that_names_the_subject(level, form):
    microphone = {
        "aux": np.full((1, 6000), level),
        "aux_channels": pd.DataFrame({"name": ["MIC"], "kind": "audio"}),
    }
    data = recording(smooth(1, 6000), 250, pd.DataFrame({"name": ["A1"]}), **microphone)
    with pytest.raises(InputError, match="subject 07: the target MIC is constant"):
        xn.stack_subjects({"07": data}).theta.regress("MIC", form=form).compute()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "MIC"}, "no aux channel.*'task'"),
        ({"target": None}, "0 sound channels"),
        ({"target": np.zeros(5)}, "each of the 3000 samples"),
        ({"where": {"duration": 9}}, "No event matches"),
        ({"window": (1, 0)}, "No event has a start and a later end"),
        ({"target": np.zeros(3000), "window": (0, 1)}, 'need target="task"'),
        ({"lags": (0, 5)}, "fewer folds or shorter lags"),
        ({"lags": (0.5, 0)}, "ends before it starts"),
        ({"band": (20, 40), "feature": "activity", "sfreq": 50}, "above the Nyquist"),
        ({"folds": 1}, "at least 2"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, message, no_compute):
    with pytest.raises(InputError, match=message):
        with_events([1, 9]).theta.regress(**{"target": "task"} | options)


def test_in_repetition_the_planted_contacts_follow_the_sound_or_the_task():
    study = xn.simulate.repetition(subjects=1).compute()
    truth = xn.simulate.truth(study)
    for target, role in (("AUDIO", "sound"), ("task", "task")):
        r = study.theta.regress(target, per_channel=True, permutations=20)["mean_r"].squeeze().to_series()
        assert set(r.nlargest(3).index) == set(truth["channel"][truth["follows"] == role])


def test_a_separate_wav_file_gives_what_the_recorded_sound_gives(tmp_path):
    data = xn.simulate.repetition(subjects=1, trials=12).sel(subject="01").compute()
    recorded = data.theta.regress(permutations=20).compute()
    envelope = np.nan_to_num(recorded["observed"].values)
    t = np.arange(len(envelope) * 160) / 16_000
    tone = 0.3 * np.interp(t, recorded["time"], envelope) * np.sin(2 * np.pi * 3000 * t)
    soundfile.write(tmp_path / "words.wav", tone, 16_000)
    separate = data.drop_dims("aux_channel").prep.add_sound(tmp_path / "words.wav")
    assert recorded["mean_r"] > 0.5
    np.testing.assert_allclose(separate.theta.regress(permutations=20)["r"], recorded["r"], atol=0.02)


def test_on_real_ecog_high_gamma_predicts_the_sounds_envelope_and_g14_follows_it(ecog_words):
    found = ecog_words.theta.regress("AUDIO", band=(70, 150)).squeeze().compute()
    assert found["mean_r"] > 0.4 and found["significant"]
    assert 0.03 < found["weights"].sel(channel="G14").mean("fold").idxmax("lag") < 0.15


def test_a_labelled_target_must_have_the_times_of_the_data():
    x, y = following()
    data = xn.from_array(x, 100)
    target = xr.DataArray(y, {"time": data["time"].values})
    assert data.theta.regress(target, **RAW)["mean_r"] == data.theta.regress(y, **RAW)["mean_r"]
    with pytest.raises(InputError, match="differ from the data's"):
        data.theta.regress(target.assign_coords(time=target["time"] + 0.5), **RAW)


@pytest.mark.parametrize("per_channel", [False, True])
def test_gaps_are_logged_with_their_channel_and_share(per_channel):
    x, y = following()
    x[1, :1800], y[-30:] = np.nan, np.nan
    data = xn.from_array(x, 100)
    log = xn.drop_log(data.theta.regress(y, per_channel=per_channel, **RAW))
    assert log["item"].tolist() == [data["channel"].values[1], "the target"]
    assert [reason.split()[1] for reason in log["reason"]] == ["60%", "1%"]


def test_too_few_shifts_are_refused():
    x, y = following()
    with pytest.raises(InputError, match="Draw 19 or more"):
        xn.from_array(x, 100).theta.regress(y, band=None, permutations=9)
