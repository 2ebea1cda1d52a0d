import runpy
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from himalaya.ridge import GroupRidgeCV
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import xneuro as xn

SFREQ = 100.0


def on_time(values):
    return xr.DataArray(np.atleast_2d(values), dims=("feature", "time"))


def on_trial(values):
    return xr.DataArray(values, dims=("trial", "feature"))


def as_trials(targets, **columns):
    """Two equal times for each of `targets` (trial, channel)."""
    events = pd.DataFrame(columns) if columns else None
    return xn.from_array(1e-5 * np.stack([targets, targets], axis=-1), SFREQ, events=events)


def lagged(features, lags):
    return np.stack([np.roll(feature, lag) for feature in features for lag in lags], axis=1)


def fit_ridge(rows, targets, penalty):
    pipeline = make_pipeline(StandardScaler(), Ridge(alpha=penalty * len(rows))).fit(rows, targets)
    return pipeline, pipeline[1].coef_ / pipeline[0].scale_


def test_an_impulse_returns_the_planted_filter():
    rng = np.random.default_rng(0)
    samples = np.cumsum(rng.integers(5, 60, 150))
    heights = rng.normal(size=150)
    kernel = np.sin(np.arange(21) / 3) * 1e-5
    signal = np.convolve(np.bincount(samples, heights, 6000), kernel)[5:6005]
    events = pd.DataFrame({"onset": samples / SFREQ, "height": heights})
    model = xn.from_array(signal[None], SFREQ, events=events).encode.fit(
        {"a": "height"}, lags=(-0.05, 0.15), penalties=1e-7
    )
    np.testing.assert_allclose(model["lag"], np.arange(-5, 16) / SFREQ)
    np.testing.assert_allclose(model["weights"].squeeze(), kernel, atol=1e-9)
    assert model["r"].compute().item() > 0.9999


@given(st.integers(-4, 3), st.integers(0, 4), st.integers(1, 3), st.sampled_from([0.01, 3.0]))
def test_one_lagged_space_equals_scikit_learns_ridge(first, span, n_features, penalty):
    rng = np.random.default_rng(span)
    features = gaussian_filter1d(rng.normal(5, 2, (n_features, 700)), 1).astype(np.float32)
    signal = (np.roll(features[0], 1) + rng.normal(size=(2, 700))).astype(np.float32)
    lags = (first / SFREQ, (first + span) / SFREQ)
    model = xn.from_array(1e-5 * signal, SFREQ).encode.fit(
        {"a": on_time(features)}, lags=lags, penalties=penalty, permutations=0
    )
    rows = slice(max(first + span, 0), 700 + min(first, 0))
    _, expected = fit_ridge(lagged(features, range(first, first + span + 1))[rows], signal.T[rows], penalty)
    np.testing.assert_allclose(model["weights"].values.reshape(2, -1), 1e-5 * expected, atol=2e-9)


@pytest.mark.filterwarnings("ignore:.*end of the grid")
@pytest.mark.parametrize(
    "n_features",
    [4, 8, 150],
    ids=["fewer features than targets", "few features", "more features than trials"],
)
def test_nested_folds_equal_a_plain_loop_over_scikit_learn(n_features):
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(100, 3)) @ rng.normal(size=(3, n_features)) + rng.normal(size=(100, n_features))
    targets = rows @ rng.normal(size=(n_features, 3)) / np.sqrt(n_features) + rng.normal(size=(100, 3)) * [
        0.5,
        2,
        4,
    ]
    penalties, folds = [0.1, 1, 10, 100], np.arange(100) // 20

    def predict(channel, penalty, tested, unseen):
        training = ~np.isin(folds, [tested, unseen])
        pipeline, _ = fit_ridge(rows[training], targets[training, channel], penalty)
        return pipeline.predict(rows[folds == tested]), targets[folds == tested, channel]

    def inner_error(channel, penalty, outer):
        return sum(np.var(np.subtract(*predict(channel, penalty, k, outer))) for k in range(5) if k != outer)

    model = as_trials(targets).encode.fit({"a": on_trial(rows)}, penalties=penalties).isel(time=0).compute()
    for channel in range(3):
        best = [min(penalties, key=lambda penalty: inner_error(channel, penalty, k)) for k in range(5)]
        held_out = [predict(channel, best[k], k, k) for k in range(5)]
        r = np.mean([np.corrcoef(*pair)[0, 1] for pair in held_out])
        r2 = 1 - sum(np.var(a - b) for a, b in held_out) / sum(np.var(b) for _, b in held_out)
        np.testing.assert_allclose([model["r"][channel], model["r2"][channel]], [r, r2], atol=1e-4)
        _, weights = fit_ridge(rows, targets[:, channel], model["penalty"].values[0, channel])
        np.testing.assert_allclose(model["weights"][channel], 1e-5 * weights, atol=1e-9)


def test_a_penalty_below_rounding_gives_least_squares_although_features_repeat():
    rng = np.random.default_rng(3)
    rows = rng.normal(size=(200, 4))
    target = rows @ [1, -2, 0.5, 0] + rng.normal(size=200)
    folds = np.arange(200) // 40
    r = []
    for fold in range(5):
        pipeline, _ = fit_ridge(rows[folds != fold], target[folds != fold], 1e-12)
        r.append(np.corrcoef(pipeline.predict(rows[folds == fold]), target[folds == fold])[0, 1])

    model = as_trials(target[:, None]).encode.fit({"a": on_trial(np.tile(rows, 3))}, penalties=[1e-9, 1e-8])
    np.testing.assert_allclose(model["r"], np.mean(r), atol=1e-3)


def test_weights_agree_with_mnes_receptive_field_and_r_with_its_closed_form():
    rng = np.random.default_rng(2)
    features = rng.normal(size=(2, 20000))
    response = lagged(features, range(11)) @ rng.normal(size=22)
    snr = np.array([1, 0.1])
    signal = response / response.std() + rng.normal(size=(2, 20000)) / np.sqrt(snr)[:, None]
    model = (
        xn.from_array(signal, SFREQ)
        .encode.fit({"a": on_time(features)}, lags=(0, 0.1), penalties=0.01)
        .compute()
    )
    peer = mne.decoding.ReceptiveField(0, 0.1, SFREQ, estimator=0.01 * 20000).fit(features.T, signal.T)
    np.testing.assert_allclose(model["weights"], peer.coef_, atol=3e-3)
    np.testing.assert_allclose(model["r"], np.sqrt(snr / (1 + snr)), atol=0.02)
    assert model["significant"].all()


# Its many small products crawl when BLAS shares busy cores.
@threadpool_limits.wrap(1)
def test_banded_ridge_agrees_with_himalaya_and_beats_one_penalty():
    rng = np.random.default_rng(3)
    small, large = rng.normal(size=(400, 4)), rng.normal(size=(400, 120))
    small, large = ((space - space.mean(axis=0)) / space.std(axis=0) for space in (small, large))
    targets = (
        small @ rng.normal(size=(4, 3)) + 0.05 * large @ rng.normal(size=(120, 3)) + rng.normal(size=(400, 3))
    )
    trials = as_trials(targets)
    banded = (
        trials.encode.fit({"small": on_trial(small), "large": on_trial(large)}, mixtures=40)
        .isel(time=0)
        .compute()
    )
    peer = GroupRidgeCV(
        groups="input",
        fit_intercept=True,
        random_state=0,
        solver_params={"n_iter": 30, "alphas": np.logspace(-1, 5, 13), "progress_bar": False},
    ).fit([small, large], targets)
    for ours, theirs in zip(banded["weights"].values, peer.coef_.T, strict=True):
        assert np.linalg.norm(1e5 * ours - theirs) < 0.15 * np.linalg.norm(theirs)
    plain = trials.encode.fit({"both": on_trial(np.hstack([small, large]))}).isel(time=0)
    assert (banded["r2"] > plain["r2"] + 0.02).all()


def test_a_space_entered_twice_has_no_unique_variance():
    story = xn.simulate.story(subjects=1, seconds=120, effect=2)
    model = story.encode.fit({"a": "AUDIO", "b": "AUDIO"}, lags=(0, 0.2)).compute()
    assert model["feature"].values.tolist() == ["a: AUDIO", "b: AUDIO"]
    assert model["r2"].max() > 0.2
    assert abs(model["unique"]).max() < 0.003


def test_each_region_of_the_story_has_unique_variance_in_its_own_space_at_its_own_lag():
    story = xn.simulate.story(subjects=2, seconds=300, effect=2)
    spaces = {"sound": "AUDIO", "onset": "onset", "surprisal": "surprisal"}
    spaces["embedding"] = [f"embedding_{k}" for k in range(1, 5)]
    model = story.prep.resample(50).encode.fit(spaces, mixtures=0).compute()
    truth = xn.simulate.truth(story)
    for row in truth.itertuples():
        contact = model.sel(subject=row.subject).sel(channel=row.channel)
        assert contact["significant"]
        assert contact["unique"].idxmax("space") == row.follows
        if row.follows == "surprisal":
            assert abs(contact["weights"].sel(feature="surprisal").idxmax("lag") - row.lag) < 0.05
    assert model["significant"].sum() == len(truth)


def test_the_test_holds_its_level_on_overlapping_words_and_slow_signals():
    found = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        signal = gaussian_filter1d(rng.normal(size=(3, 3200)), 5)
        events = pd.DataFrame(
            {"onset": 1 + np.arange(300) / 2, "topic": gaussian_filter1d(rng.normal(size=300), 2)}
        )
        trials = xn.from_array(signal, 20, events=events).prep.epoch(0, 1)
        found.append(
            trials.encode.fit({"topic": "topic"}, permutations=199)["significant"].any().compute().item()
        )
    # Of 60 studies at a level of 0.05, 9 or more are false once in 350 times.
    assert sum(found) < 9


def test_nothing_lags_across_a_gap_and_each_channel_loses_only_its_own_samples():
    rng = np.random.default_rng(4)
    feature = rng.normal(size=3000)
    signal = np.roll(feature, 2) + rng.normal(size=(2, 3000))
    feature[1000:1100] = signal[1, 2000:2500] = np.nan
    model = (
        xn.from_array(signal, SFREQ)
        .encode.fit({"a": on_time(feature)}, lags=(0, 0.03), penalties=0.1)
        .compute()
    )
    rows = lagged([feature], range(4))
    for channel, target in enumerate(signal):
        kept = np.isfinite(rows).all(axis=1) & np.isfinite(target) & (np.arange(3000) >= 3)
        np.testing.assert_allclose(
            model["weights"][channel, 0], fit_ridge(rows[kept], target[kept], 0.1)[1], atol=1e-5
        )
    reasons = " ".join(xn.drop_log(model)["reason"])
    assert "NaN in 100 samples" in reasons
    assert "without up to 500 samples" in reasons


def test_channels_with_many_small_gaps_get_nearly_what_each_would_alone():
    rng = np.random.default_rng(5)
    feature = rng.normal(size=10000)
    signal = 3 + np.roll(feature, 2) + rng.normal(size=(8, 10000))
    for channel in range(8):
        signal[channel, 1100 * channel : 1100 * channel + 400] = np.nan
    data, spaces = xn.from_array(signal, SFREQ), {"a": on_time(feature)}
    together = data.encode.fit(spaces, lags=(0, 0.03)).isel(channel=[3]).compute()
    alone = data.isel(channel=[3]).encode.fit(spaces, lags=(0, 0.03)).compute()
    np.testing.assert_allclose(together["r"], alone["r"], atol=0.01)
    np.testing.assert_allclose(together["weights"], alone["weights"], atol=0.01)


def test_rows_of_features_follow_their_events_whatever_the_order_of_trials():
    story = xn.simulate.story(subjects=1, seconds=120, effect=3).isel(subject=0)
    embedding = xr.concat([story[f"embedding_{k}"].reset_coords(drop=True) for k in range(1, 5)], "feature")
    trials = story.prep.resample(10).prep.epoch(0, 0.5).compute()
    by_columns = trials.encode.fit({"a": [f"embedding_{k}" for k in range(1, 5)]}).compute()
    by_array = trials.isel(trial=slice(None, None, -1)).encode.fit(
        {"a": embedding.isel(event=slice(None, None, -1))}
    )
    np.testing.assert_allclose(by_array["r"], by_columns["r"], atol=1e-6)
    assert by_columns["significant"].any("time").groupby("region").all().sel(region="MTG")
    assert "overlapped" in by_columns["test_design"].item()


def test_a_constant_feature_is_logged_and_a_penalty_at_the_edge_warns():
    rng = np.random.default_rng(6)
    values = rng.normal(size=100)
    trials = as_trials(values[:, None] + 0.1 * rng.normal(size=(100, 1)), value=values, same=np.ones(100))
    with pytest.warns(UserWarning, match="end of the grid"):
        model = trials.encode.fit({"a": ["value", "same"]}, penalties=[10, 100]).compute()
    assert (model["weights"].sel(feature="same") == 0).all()
    assert ["feature", "same", "constant, so its weights are 0"] in xn.drop_log(model).values[:, 1:].tolist()


@pytest.mark.parametrize(
    ("features", "options", "message"),
    [
        ({"a": on_time(np.zeros(50))}, {}, "has 50 samples and no times"),
        ({"a": on_time(np.zeros(3000)).assign_coords(time=np.arange(3000) / 50)}, {}, "at 50 Hz"),
        ({"a": xr.DataArray(np.zeros(7), dims="event")}, {}, "has 7 rows"),
        ({"a": "surprise"}, {}, "Choose from: AUDIO, .*surprisal"),
        ({"a": np.zeros(5)}, {}, "cannot be read"),
        (["AUDIO"], {}, "must be a dict"),
        ({"a": "AUDIO"}, {"lags": (0, 3)}, "5 folds with these lags need"),
        ({"a": "AUDIO"}, {"folds": 2}, "at least 3"),
        ({"a": "AUDIO"}, {"penalties": [0]}, "above 0"),
    ],
)
def test_bad_features_and_options_are_refused_at_the_call(features, options, message, no_compute):
    with pytest.raises(xn.InputError, match=message):
        xn.simulate.story(subjects=1, seconds=40).encode.fit(features, **options)


def test_too_few_trials_are_refused_and_features_that_are_mostly_nan_warn():
    story = xn.simulate.story(subjects=1, seconds=40)
    with pytest.raises(xn.InputError, match="20 trials are too few"):
        story.prep.epoch(0, 0.5).isel(trial=slice(20)).encode.fit({"a": "surprisal"})
    holes = story.assign_coords(surprisal=story["surprisal"].where(story["word_class"] == "content"))
    with pytest.warns(UserWarning, match="the rest are left out.*where="):
        holes.encode.fit({"a": "surprisal"}).compute()
    with pytest.raises(xn.InputError, match="only 0 of"):
        story.encode.fit({"a": story["aux"].isel(subject=0, aux_channel=0) * np.nan}).compute()
    assert holes.encode.fit({"a": "surprisal"}, where={"word_class": "content"})["r"].notnull().all()


def test_a_spectrogram_holds_a_tone_in_its_own_band():
    study = xn.simulate.repetition(subjects=1, trials=2).isel(subject=0)
    tone = 0.5 * np.sin(2 * np.pi * 230 * study["time"].values)
    bands = study.assign(aux=study["aux"].copy(data=tone[None])).encode.spectrogram(n_bands=3, band=(50, 450))
    middle = bands.sel(time=slice(2, 5)).mean("time").compute()
    assert bands["feature"].values.tolist() == ["50–165 Hz", "165–297 Hz", "297–450 Hz"]
    assert 0.4 < middle[1] <= 0.5
    assert middle[[0, 2]].max() < 0.05


def test_the_sound_predicts_real_high_gamma_where_it_responds(ecog_words):
    gamma = ecog_words.isel(subject=0).prep.notch(60).prep.high_gamma()
    model = gamma.encode.fit({"sound": "AUDIO"}, lags=(0, 0.5)).compute()
    g14 = model.sel(channel="G14")
    assert g14["r"] > 0.3
    assert g14["significant"]
    assert g14["weights"].squeeze().idxmax("lag") <= 0.2
    assert model["r"].sel(channel="G55") < 0.1


def test_features_that_subjects_share_stand_once_in_the_graph():
    story = xn.simulate.story(subjects=3, seconds=60)
    features = np.random.default_rng(7).normal(size=(7, 6000))
    shared = on_time(features).assign_coords(time=np.arange(6000) / SFREQ)
    graph = dict(story.encode.fit({"a": shared}, lags=(0, 0.1)).__dask_graph__())
    held = [getattr(task, "value", task) for task in graph.values()]
    assert sum(array.nbytes for array in held if isinstance(array, np.ndarray)) < 1.1 * features.nbytes
    assert any(np.shape(array) == features.shape for array in held if isinstance(array, np.ndarray))


def test_a_task_that_fills_a_tenth_of_the_recording_is_found():
    rng = np.random.default_rng(8)
    samples = 1000 + np.cumsum(rng.integers(10, 30, 100))
    signal = 2 * np.roll(np.bincount(samples, minlength=20000), 5) + rng.normal(size=(2, 20000))
    recording = xn.from_array(signal, SFREQ, events=pd.DataFrame({"onset": samples / SFREQ}))
    assert recording.encode.fit({"a": "onset"}, lags=(0, 0.1), alpha=0.01)["significant"].all()


def test_the_example_finds_each_regions_space_across_patients(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "story_encoding.py"))
    by_region = example["main"](tmp_path, subjects=4, seconds=120)
    best = by_region["mean"].idxmax("space").sel(region=["HG", "STG", "IFG", "MTG"])
    assert best.values.tolist() == ["sound", "onsets", "surprisal", "embedding"]
    assert len(list(tmp_path.glob("*.png"))) == 3
