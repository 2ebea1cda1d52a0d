import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mne.time_frequency import tfr_array_morlet
from mne_connectivity import spectral_connectivity_epochs, spectral_connectivity_time

import xneuro as xn
from xneuro._model.errors import InputError

CYCLES = 2.354820045 / 0.25
FREQS = np.array([20.0, 40.0])


def mixed(*shape, seed=0):
    """Noise whose channels, the axis before last, share a part."""
    x = np.random.default_rng(seed).normal(size=shape)
    return x + x[..., :1, :]


def test_locking_over_trials_equals_mne_connectivity():
    x = mixed(12, 3, 600)
    ours = xn.from_array(x, 200).tfr.phase_locking(over="trials", freqs=FREQS, decim=1)["plv"].values
    theirs = spectral_connectivity_epochs(
        x, method="plv", mode="cwt_morlet", sfreq=200, cwt_freqs=FREQS, cwt_n_cycles=CYCLES, verbose="error"
    ).get_data("dense")
    pairs = np.tril_indices(3, -1)
    np.testing.assert_allclose(ours[pairs][..., 100:-100], theirs[pairs][..., 100:-100], atol=1e-3)


def test_locking_over_each_trials_time_equals_mne_connectivity():
    x = mixed(3, 3, 1000)
    ours = xn.from_array(x, 200).tfr.phase_locking(over="time", freqs=FREQS, decim=1, window=(0.5, 4.495))
    theirs = spectral_connectivity_time(
        x, FREQS, method="plv", sfreq=200, mode="cwt_morlet", n_cycles=CYCLES, padding=0.5, verbose="error"
    ).get_data("dense")
    rows, columns = np.tril_indices(3, -1)
    np.testing.assert_allclose(ours["plv"].values[:, rows, columns], theirs[:, rows, columns], atol=1e-3)


def test_a_long_recording_with_a_gap_equals_the_plain_mean_over_the_samples_that_both_have():
    x = mixed(3, 300_000)
    x[1, 5000:90_000] = np.nan
    data = xn.from_array(x, 200)
    phasors = np.exp(1j * data.tfr.phase([20], decim=2).values[:, 0].astype(float))
    expected = np.nanmean(phasors[:, None] * phasors.conj(), axis=-1)
    np.fill_diagonal(expected, np.nan)
    found = data.tfr.phase_locking(over="time", freqs=[20]).compute().sel(freq=20)
    np.testing.assert_allclose(found["plv"] * np.exp(1j * found["phase"]), expected, atol=1e-4)


def travelling_wave():
    """A 10 Hz wave that reaches each contact, 10 mm on, an eighth of a cycle later. The last is noise."""
    x = np.cos(2 * np.pi * (10 * np.arange(20_000) / 200 - np.arange(4)[:, None] / 8))
    x[3] = np.random.default_rng(0).normal(size=x.shape[1])
    channels = pd.DataFrame({"name": list("DCBA"), "x": [0, 10, 21, 60], "y": 0, "z": 0, "space": "MNI305"})
    return xn.from_array(x, 200, channels=channels).tfr.phase_locking(over="time", freqs=[10]).compute()


def test_the_preferred_phase_is_positive_where_the_source_leads():
    pair = travelling_wave().sel(source="D", target="B", freq=10)
    np.testing.assert_allclose([pair["plv"], pair["phase"]], [1, np.pi / 2], atol=0.01)


def test_pairs_are_averaged_by_distance_and_counted_once():
    found = travelling_wave().tfr.by_distance(longest=70).sel(freq=10)
    assert found["n_pairs"].values.tolist() == [0, 2, 1, 0, 1, 1, 1, 0]
    assert (found["plv"].sel(distance=[10, 20]) > 0.99).all()
    assert (found["plv"].sel(distance=[40, 50, 60]) < 0.2).all()
    seeded = travelling_wave().sel(source=["D"]).tfr.by_distance(longest=70)
    assert seeded["n_pairs"].values.ravel().tolist() == [0, 1, 1, 0, 0, 0, 1, 0]


def test_the_histogram_holds_each_pair_in_both_orders():
    found = travelling_wave().isel(source=[0, 1, 2], target=[0, 1, 2]).tfr.phase_histogram(bins=8)
    np.testing.assert_allclose(found["angle"], np.arange(-3, 5) * np.pi / 4)
    np.testing.assert_allclose(found.sel(freq=10) * 6, [0, 1, 2, 0, 2, 1, 0, 0])


def test_an_average_over_one_is_refused(no_compute):
    trials = xn.from_array(mixed(3, 2, 400), 200)
    with pytest.raises(InputError, match="over one trial"):
        trials.isel(trial=[0]).tfr.phase_locking(over="trials")
    with pytest.raises(InputError, match="over one sample"):
        trials.tfr.phase_locking(over="time", window=(1, 1))
    with pytest.raises(InputError, match="over one trial"):
        trials.isel(trial=[0]).tfr.itc()
    with pytest.raises(InputError, match="needs trials"):
        xn.from_array(mixed(2, 400), 200).tfr.phase_locking(over="trials")
    with pytest.raises(TypeError, match="over"):
        trials.tfr.phase_locking()


def test_distance_needs_positions():
    with pytest.raises(InputError, match="positions"):
        xn.from_array(mixed(2, 400), 200).tfr.phase_locking(over="time").tfr.by_distance()


def test_coherence_equals_mnes_holds_its_level_and_finds_a_locked_wave():
    x = np.random.default_rng(0).normal(size=(30, 40, 600))
    x[:, 0] += np.cos(2 * np.pi * 20 * np.arange(600) / 200)
    ours = xn.from_array(x, 200).tfr.itc(freqs=FREQS, decim=4, window=(0.5, 2.48)).compute()
    theirs = tfr_array_morlet(x[:, :3], 200, FREQS, n_cycles=CYCLES, output="itc", decim=4, verbose="error")
    np.testing.assert_allclose(ours["itc"][:3], theirs[..., 25:125], atol=1e-3)
    assert ours["significant"][0, 0].all()
    assert 0.03 < (ours["p_uncorrected"][1:] < 0.05).mean() < 0.07


def coupled(depth, channels=1, seed=0):
    """Theta of wandering frequency; in the first channel, 100 Hz is largest a quarter cycle after its peak."""
    rng = np.random.default_rng(seed)
    t = np.arange(30_000) / 500
    theta = 2 * np.pi * 6 * t + np.cumsum(rng.normal(scale=0.04, size=(channels, len(t))), axis=1)
    depths = depth * (np.arange(channels) == 0)[:, None]
    x = np.cos(theta) + 0.2 * (1 + depths * np.sin(theta)) * np.cos(2 * np.pi * 100 * t)
    return xn.from_array(x + rng.normal(scale=0.01, size=x.shape), 500)


@pytest.mark.parametrize("section", [None, 20])
@pytest.mark.parametrize("method", ["mean_vector", "tort"])
def test_coupling_has_its_closed_form_and_is_found_in_its_channel_only(method, section):
    options = {"bands": {"fast": (99, 101)}, "fbw": 0.5, "method": method, "section": section}
    found = coupled(0.5, channels=3).tfr.pac(**options).squeeze().compute()
    # The filter passes the sidebands, 6 Hz from its centre, with this gain.
    depth = 0.5 * 0.5 ** ((6 / 25) ** 2)
    shares = (1 + depth * np.sinc(1 / 18) * np.sin((np.arange(18) + 0.5) * np.pi / 9)) / 18
    expected = depth / 2 if method == "mean_vector" else (shares * np.log(18 * shares)).sum() / np.log(18)
    np.testing.assert_allclose(found["pac"][0], expected, rtol=0.05)
    np.testing.assert_allclose(found["phase"][0], np.pi / 2, atol=0.05)
    assert found["significant"].values.tolist() == [True, False, False]


def test_coupling_in_noise_has_uniform_p():
    x = np.random.default_rng(0).normal(size=(200, 5000))
    found = xn.from_array(x, 250).tfr.pac(bands={"fast": (70, 80)}, permutations=99).compute()
    assert 0.04 < (found["p_uncorrected"] <= 0.1).mean() < 0.17
    assert not found["significant"].any()


def test_a_filter_too_narrow_to_carry_the_rhythm_is_refused():
    with pytest.raises(InputError, match="too narrow"):
        coupled(0).tfr.pac(freqs=[12], bands={"low": (30, 40)})


def test_consistency_imaginary_coherence_and_the_lag_index_equal_mne_connectivitys():
    x = mixed(12, 3, 600)
    x[:, 2] += 2 * np.roll(x[:, 0], 1, axis=-1)
    measures = ["ppc", "imcoh", "wpli"]
    ours = (
        xn.from_array(x, 200)
        .tfr.phase_locking(over="trials", measures=measures, freqs=FREQS, decim=1)
        .compute()
    )
    theirs = spectral_connectivity_epochs(
        x,
        method=measures,
        mode="cwt_morlet",
        sfreq=200,
        cwt_freqs=FREQS,
        cwt_n_cycles=CYCLES,
        verbose="error",
    )
    pairs = np.tril_indices(3, -1)
    for name, expected in zip(measures, theirs, strict=True):
        found = ours[name].values[pairs][..., 100:-100]
        np.testing.assert_allclose(found, expected.get_data("dense")[pairs][..., 100:-100], atol=1e-3)


@pytest.mark.parametrize("shape", [(-1,), (4, -1)], ids=["recording", "trials"])
def test_a_shared_reference_locks_phases_but_has_no_imaginary_part(shape):
    times = np.arange(40_000) / 200
    rng = np.random.default_rng(0)
    wave, later = np.cos(2 * np.pi * 20 * times), np.cos(2 * np.pi * 20 * times - np.pi / 6)
    x = np.array([wave, wave, later, 2 * later]) + 0.05 * rng.normal(size=(4, len(times)))
    x[3] = 2 * x[2]
    data = xn.from_array(np.moveaxis(x.reshape(4, *shape), 0, -2), 200)
    found = (
        data.tfr.phase_locking(over="time", measures=["imcoh", "wpli"], freqs=20).squeeze("freq").compute()
    )
    pairs = found.isel(
        source=xr.DataArray([0, 0, 2, 2], dims="k"), target=xr.DataArray([1, 2, 0, 3], dims="k")
    )
    assert (pairs["plv"] > 0.99).all()
    assert (abs(pairs["imcoh"] - xr.DataArray([0, 0.5, -0.5, 0], dims="k")) < 0.01).all()
    assert (abs(pairs["wpli"] - xr.DataArray([0, 1, 1, 0], dims="k")) < 0.2).all()
    with pytest.raises(InputError, match='Use over="trials"'):
        data.tfr.phase_locking(over="time", measures="ppc")
