"""Contrasts and spectral perturbation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage

import xneuro as xn
from xneuro._model.errors import InputError
from xneuro._stats.labels import largest_clusters, mean_differences


def trials(seed=0, n=40, channels=2, gain=1.0, change=lambda x: x):
    """Noise from -0.5 to 1 s, which in the first channel of the "a" trials is larger from 0.2 to 0.6 s."""
    x = np.random.default_rng(seed).normal(size=(n, channels, 300))
    x[::2, 0, 140:220] *= gain
    events = pd.DataFrame({"condition": np.resize(["a", "b"], n), "rank": np.arange(n)})
    return xn.from_array(change(x), 200, tmin=-0.5, events=events)


def test_the_gaussian_fit_approaches_the_exact_moments_of_all_permutations():
    def with_losses(x):
        x[3], x[4, :, 250:] = np.nan, np.nan
        return x

    data = trials(gain=1.5, change=with_losses)
    amplitude = data.tfr.amplitude([30], decim=2).compute()
    a, b = amplitude[::2], amplitude[1::2]
    sd = amplitude.std("trial", ddof=1) * np.sqrt(1 / a.count("trial") + 1 / b.count("trial"))
    result = data.tfr.contrast(freqs=[30], permutations=20_000, null="labels").compute()
    np.testing.assert_allclose(result["z"], (a.mean("trial") - b.mean("trial")) / sd, rtol=0.025, atol=0.03)
    np.testing.assert_allclose(result["percent"], 100 * (a.mean("trial") / b.mean("trial") - 1), atol=1e-3)


@pytest.mark.parametrize("correction", ["fdr", "cluster"])
def test_a_planted_difference_is_found_where_it_is_and_levels_set_its_sign(correction):
    options = {"freqs": [70, 40, 55], "permutations": 300, "correction": correction}
    result = trials(n=80, gain=3).tfr.contrast(levels=("b", "a"), **options).compute()
    during = result.isel(channel=0).sel(time=slice(0.3, 0.5))
    assert during["significant"].all() and (during["z"] < 0).all()
    assert result["significant"][1].mean() < 0.01
    assert result["significant"].sel(time=slice(None, 0)).mean() < 0.01
    assert result.attrs["contrast"] == "b minus a"


@pytest.mark.parametrize("correction", ["fdr", "cluster"])
def test_noise_gives_a_difference_no_more_often_than_alpha(correction):
    options = {
        "freqs": [30, 34],
        "window": (0, 0.5),
        "permutations": 99,
        "correction": correction,
        "alpha": 0.1,
    }
    hits = sum(bool(trials(seed, n=24).tfr.contrast(**options)["significant"].any()) for seed in range(40))
    # More than 9 of 40 has a chance of 0.5% at the nominal rate.
    assert hits <= 9


def test_clusters_of_many_draws_at_once_equal_those_of_each_draw():
    z = np.random.default_rng(0).normal(size=(20, 4, 30))
    expected = [
        max(
            ndimage.sum_labels(own, labels, range(1, n + 1)).max()
            for own in (draw, -draw)
            for labels, n in [ndimage.label(own > 1)]
        )
        for draw in z
    ]
    np.testing.assert_allclose(largest_clusters(z, 1.0), expected)


def test_mean_differences_skip_missing_values():
    values = np.array([[1, 1], [2, np.nan], [4, 5], [7, np.nan]], np.float32)
    labels = np.array([[1, 1, 0, 0], [1, 0, 1, 0]], np.float32)
    np.testing.assert_allclose(mean_differences(values, labels), [[-4, -4], [-2, np.nan]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "rank"}, "needs two values"),
        ({"levels": ("a", "c")}, "holds 'a', 'b'"),
        ({"by": "rank", "levels": (0, 1)}, "Only one trial"),
        ({"window": (0, 2)}, "outside the epoch"),
        ({"correction": "cluster", "permutations": 20}, "no p can reach"),
    ],
)
def test_a_bad_contrast_is_refused_at_the_call(options, message, no_compute):
    with pytest.raises(InputError, match=message):
        trials().tfr.contrast(freqs=[30], **options)


def test_doubling_a_sine_is_six_decibels():
    t = np.arange(-100, 200) / 200
    x = np.cos(2 * np.pi * 50 * t + np.arange(6)[:, None, None]) * np.where(t > 0.2, 2, 1)
    found = xn.from_array(x, 200, tmin=-0.5).tfr.ersp(baseline=(-0.3, 0), freqs=[50], window=(0.4, 0.8))
    np.testing.assert_allclose(found, 20 * np.log10(2), atol=1e-3)


def test_single_trials_keep_their_columns_and_are_in_decibels_over_their_own_baseline():
    data = trials(gain=2)
    single = data.tfr.ersp(freqs=[50], average=False)
    power = data.tfr.amplitude([50], decim=2) ** 2
    expected = 10 * np.log10(power / power.sel(time=slice(-0.2, 0)).mean("time"))
    np.testing.assert_allclose(single, expected, atol=1e-3)
    assert single["rank"].values.tolist() == list(range(40))
    with pytest.raises(InputError, match="equal groups"):
        data.tfr.ersp(freqs=[50], average=False, measure="z")


def test_z_is_the_summed_change_over_the_root_of_its_squares():
    data = trials(gain=2)
    logs = 2 * np.log(data.isel(trial=slice(0, None, 2)).tfr.amplitude([50], decim=2))
    change = logs - logs.sel(time=slice(-0.2, 0)).mean("time")
    expected = change.sum("trial") / np.sqrt((change**2).sum("trial"))
    found = data.tfr.ersp(freqs=[50], by="condition", measure="z")
    np.testing.assert_allclose(found.sel(condition="a"), expected, atol=1e-4)


def test_the_z_of_a_perturbation_has_unit_variance_in_noise():
    z = trials(channels=60).tfr.ersp(freqs=[30, 60], window=(0.2, 0.8), measure="z").values
    assert abs(z.mean()) < 0.15 and 0.93 < z.std() < 1.07


@pytest.mark.parametrize(("method", "name"), [("contrast", "percent"), ("itc", "itc"), ("ersp", None)])
def test_flat_and_missing_channels_and_trials_are_left_out_and_logged(method, name):
    def spoil(x):
        x[:, 2], x[:, 3], x[5], x[8, 1] = 3.0, np.nan, np.nan, 1.0
        return x

    def values(data):
        result = getattr(data.tfr, method)(freqs=[30]).compute()
        return result, result[name] if name else result

    data = trials(channels=4, change=spoil)
    (result, found), names = values(data), data["channel"].values
    assert found[2:].isnull().all()
    np.testing.assert_allclose(found[1], values(data.drop_isel(trial=[5, 8]))[1][1], atol=1e-4)
    log = xn.drop_log(result).set_index(["kind", "item"])["reason"]
    assert sorted(log.index) == [("channel", names[2]), ("channel", names[3]), ("trial", "5"), ("trial", "8")]
    assert log["trial", "5"].endswith("every channel") and log["trial", "8"].endswith(names[1])


def test_event_related_logs_flat_and_missing_channels():
    x = np.random.default_rng(0).normal(size=(4, 6000))
    x[1], x[2], x[3] = 0, np.nan, 3.0
    data = xn.from_array(x, 200, events=pd.DataFrame({"onset": np.arange(2, 27, 2.3)}))
    log = xn.drop_log(data.tfr.event_related(freqs=[30]))
    assert log["item"].tolist() == data["channel"].values[1:].tolist()


def test_subjects_must_share_the_default_levels():
    other = trials(1).assign_coords(condition=("trial", np.resize(["b", "c"], 40).astype(object)))
    with pytest.raises(InputError, match="01 has 'a' and 'b', 02 has 'b' and 'c'"):
        xn.stack_subjects({"01": trials(), "02": other}).tfr.contrast(freqs=[30])
    same = xn.stack_subjects({"01": trials(), "02": trials(1, n=30)})
    assert same.tfr.contrast(freqs=[30]).attrs["contrast"] == "a minus b"


@pytest.mark.parametrize("options", [{}, {"levels": ("a", "b"), "correction": "cluster"}])
def test_a_subject_who_lacks_a_condition_is_nan_and_leaves_the_others_alone(options):
    options |= {"freqs": [30], "permutations": 100}
    lacking = trials(1).assign_coords(condition=("trial", np.full(40, "a", dtype=object)))
    study = xn.stack_subjects({"01": trials(), "02": lacking})
    with pytest.warns(UserWarning, match="subject 02: There are under 2 trials of b"):
        found = study.tfr.contrast(**options).compute()
    np.testing.assert_array_equal(found["p"][0], trials().tfr.contrast(**options)["p"])
    assert found["p"][1].isnull().all() and not found["significant"][1].any()
    assert xn.drop_log(found)["reason"].tolist() == ["under 2 trials of b"]
    with pytest.raises(InputError, match="needs two values"):
        study.tfr.contrast(levels=("a", "c"), freqs=[30])


def test_a_contrast_refuses_repeated_trial_labels():
    with pytest.raises(InputError, match="more than once"):
        xr.concat([trials(0), trials(1)], "trial").tfr.contrast(freqs=[30])


def test_coupling_refuses_too_few_shifts():
    data = xn.from_array(np.random.default_rng(0).normal(size=(1, 5000)), 250)
    with pytest.raises(InputError, match="Draw 19 or more"):
        data.tfr.pac(bands={"fast": (70, 80)}, permutations=9)
