import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import xneuro as xn
from xneuro._model.errors import InputError
from xneuro._model.recording import recording

CYCLES = 2.354820045 / 0.25


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def plain_gabor(x, sfreq, freq, fbw):
    """Convolution with the wavelet itself, made to pass no offset, of the mirrored signal."""
    sd = 2.354820045 / (2 * np.pi * fbw * freq)
    t = np.arange(-round(7 * sd * sfreq), round(7 * sd * sfreq) + 1) / sfreq
    offset = np.exp(-2 * (np.pi * freq * sd) ** 2)
    bell = np.exp(-0.5 * (t / sd) ** 2)
    wavelet = 2 * bell / bell.sum() * (np.exp(2j * np.pi * freq * t) - offset) / (1 - offset**2)
    return fftconvolve(np.pad(x, len(t) // 2, mode="reflect"), wavelet, mode="valid")


def test_a_unit_cosine_has_amplitude_one_its_own_phase_and_half_the_amplitude_at_the_filters_edge():
    t = np.arange(8000) / 1000
    data = xn.from_array(5 + np.cos(2 * np.pi * np.array([[40], [45], [35]]) * t), 1000)
    inner = {"time": slice(1, 7), "freq": 40}
    found = data.tfr.amplitude([40]).sel(inner)
    np.testing.assert_allclose(found, np.broadcast_to([[1], [0.5], [0.5]], found.shape), atol=1e-4)
    phase = data.tfr.phase([40]).sel(inner)[0]
    np.testing.assert_allclose(np.exp(1j * phase), np.exp(2j * np.pi * 40 * phase["time"]), atol=1e-4)


def test_amplitude_equals_mnes_morlet_at_all_fifty_frequencies():
    x = noise(1, 30_000)
    ours = xn.from_array(x, 1000).tfr.amplitude(decim=10).compute()
    assert ours.sizes["freq"] == 50
    theirs = mne.time_frequency.tfr_array_morlet(
        x[None], 1000, ours["freq"].values, n_cycles=CYCLES, decim=10, verbose="error"
    )
    for a, b in zip(ours.values[0, :, 300:-300], np.abs(theirs[0, 0, :, 300:-300]), strict=True):
        assert np.corrcoef(a, b)[0, 1] > 0.9999


@given(
    n=st.integers(700, 3000),
    freq=st.floats(8, 83),
    fbw=st.floats(0.1, 0.99),
    decim=st.integers(1, 37),
)
def test_any_decimation_and_width_equals_plain_convolution(n, freq, fbw, decim):
    x = noise(n, seed=n) + 3
    found = xn.from_array(x[None], 250).tfr.transform([freq], fbw=fbw, decim=decim)
    np.testing.assert_allclose(found[0, 0], plain_gabor(x, 250, freq, fbw)[::decim], atol=2e-5)
    np.testing.assert_array_equal(found["time"], (np.arange(n) / 250)[::decim])


def test_blocks_and_tiles_of_a_long_recording_leave_no_seam():
    x = noise(600_000)
    found = xn.from_array(x[None], 500).tfr.transform([3, 100], decim=7)
    assert len(found.chunks[-1]) > 1
    for own in found.compute()[0]:
        np.testing.assert_allclose(own, plain_gabor(x, 500, float(own["freq"]), 0.25)[::7], atol=2e-5)


def test_gaps_and_segments_are_filtered_apart_and_short_stretches_lose_only_slow_filters():
    x = noise(3, 3000)
    x[1, 1000:1100] = x[1, 1200:1300] = np.nan
    segments = pd.DataFrame({"start": [0.0, 8.0], "stop": [8.0, 12.0], "name": ["a", "b"]})
    data = recording(x, 250, pd.DataFrame({"name": ["A1", "A2", "A3"]}), segments=segments)
    found = data.tfr.transform([5, 50]).values
    for row, start, stop in [(0, 0, 2000), (2, 2000, 3000), (1, 0, 1000), (1, 1300, 2000)]:
        expected = plain_gabor(x[row, start:stop], 250, 5, 0.25)
        np.testing.assert_allclose(found[row, 0, start:stop], expected, atol=2e-5)
    assert np.isnan(found[1, 0, 1000:1300]).all()
    np.testing.assert_array_equal(np.isnan(found[1, 1]), np.isnan(x[1]))


def test_each_trial_is_transformed_alone_and_keeps_its_columns():
    x = noise(5, 3, 400)
    trials = xn.from_array(x, 250, tmin=-0.4, events=pd.DataFrame({"word": list("abcde")}))
    found = trials.tfr.amplitude([30], decim=4)
    assert found.dims == ("trial", "channel", "freq", "time")
    assert found["word"].values.tolist() == list("abcde")
    np.testing.assert_allclose(found[3, 1, 0], np.abs(plain_gabor(x[3, 1], 250, 30, 0.25))[::4], atol=2e-5)


def test_a_band_is_the_mean_of_centres_evenly_spaced_in_log_frequency():
    x = noise(2000)
    found = xn.from_array(x[None], 500).tfr.amplitude(bands={"high": (80, 160)})
    centres = 80 * 2 ** ((np.arange(6) + 0.5) / 6)
    expected = np.mean([np.abs(plain_gabor(x, 500, freq, 0.25)) for freq in centres], axis=0)
    np.testing.assert_allclose(found.sel(band="high")[0], expected, atol=2e-5)


def test_default_frequencies_are_those_that_fit():
    freqs = xn.from_array(noise(2, 1, 250), 250).tfr.amplitude()["freq"].values
    assert (freqs[0], freqs[-1]) == (6.2, 95.7)


def test_a_flat_channel_has_no_amplitude_and_no_phase():
    data = xn.from_array(np.full((1, 1000), 0.3), 250)
    assert (data.tfr.amplitude([20]) == 0).all()
    assert data.tfr.phase([20]).isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freqs": [200]}, "above the Nyquist.*from 3 to 111.1 Hz"),
        ({"bands": {"high": (80, 200)}}, "above the Nyquist"),
        ({"freqs": [1]}, "lasts 6 s, longer than the data.*from 3 to"),
        ({"freqs": [10, 10]}, "distinct"),
        ({"freqs": []}, "one or more"),
        ({"freqs": [-1]}, "above 0"),
        ({"freqs": [10], "bands": {"a": (8, 12)}}, "one of the two"),
        ({"bands": (8, 12)}, "Give a dict"),
        ({"freqs": [10], "fbw": [0.2, 0.3]}, "fbw has 2 values"),
        ({"decim": 0}, "whole number"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, message, no_compute):
    with pytest.raises(InputError, match=message):
        xn.from_array(noise(1, 500), 250).tfr.amplitude(**options)
