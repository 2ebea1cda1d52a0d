import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import xneuro as xn
from xneuro._model.recording import recording

X = np.random.default_rng(0).normal(size=(2, 12000)).astype(np.float32)
MIDDLE = slice(4000, 8000)
CALLS = {
    "notch": lambda d: d.prep.notch(50),
    "fir": lambda d: d.prep.filter(2, 40),
    "butterworth": lambda d: d.prep.filter(4, 8, method="butterworth"),
    "envelope": lambda d: d.prep.envelope(70, 150),
    "down": lambda d: d.prep.resample(123.4),
    "up": lambda d: d.prep.resample(800),
}


def values(call, x=X, sfreq=500):
    return call(xn.from_array(x, sfreq)).signal.values


def sine(freq, n, sfreq):
    return np.sin(2 * np.pi * freq * np.arange(n) / sfreq)


@pytest.mark.parametrize("edges", [(1, None), (None, 40), (8, 12)])
def test_fir_equals_mne_up_to_the_edges(edges):
    expected = mne.filter.filter_data(X.astype(float), 500, *edges, verbose="error")
    np.testing.assert_allclose(values(lambda d: d.prep.filter(*edges)), expected, atol=1e-6)


def twice_filtered(x, low, high):
    sos = np.vstack(
        [signal.butter(4, f, kind, fs=500, output="sos") for f, kind in ((low, "high"), (high, "low"))]
    )
    return signal.sosfiltfilt(sos, x.astype(float))


def test_butterworth_and_its_envelope_equal_scipy():
    expected = twice_filtered(X, 4, 8)
    np.testing.assert_allclose(values(CALLS["butterworth"])[:, MIDDLE], expected[:, MIDDLE], atol=1e-6)
    # A long, zero-padded record keeps the ends of SciPy's circular Hilbert transform out of the comparison.
    envelope = np.abs(signal.hilbert(twice_filtered(np.pad(X, ((0, 0), (3000, 3000))), 70, 150)))[:, 3000:]
    np.testing.assert_allclose(values(CALLS["envelope"])[:, MIDDLE], envelope[:, MIDDLE], atol=1e-5)


def test_notch_removes_mains_and_its_harmonics_and_keeps_the_rest():
    kept, hum = sine(75, 12000, 500), [sine(freq, 12000, 500) for freq in (50, 100, 200)]
    x = (kept + sum(hum))[None]
    np.testing.assert_allclose(values(CALLS["notch"], x)[0, MIDDLE], kept[MIDDLE], atol=0.01)
    alone = values(lambda d: d.prep.notch(50, harmonics=False), x)
    np.testing.assert_allclose(alone[0, MIDDLE], (x[0] - hum[0])[MIDDLE], atol=0.01)


@pytest.mark.parametrize(
    ("old", "new"), [(2000, 1000), (2003, 500), (999.412, 1000), (999.412, 256), (250, 1000)]
)
def test_resampling_keeps_what_fits_and_lets_nothing_alias(old, new):
    freq = 0.4 * min(old, new)
    x = sine(freq, 8000, old) + (sine(0.6 * new, 8000, old) if new < old / 1.3 else 0)
    found = xn.from_array(x[None], old).prep.resample(new)
    n = int(np.ceil(8000 * new / old))
    np.testing.assert_array_equal(found.time, np.arange(n) / new)
    np.testing.assert_allclose(found.signal[0, 100:-100], sine(freq, n, new)[100:-100], atol=1e-3)


def test_a_resampled_slice_keeps_its_times():
    data = xn.from_array(sine(5, 5000, 1000)[None], 1000).sel(time=slice(1.003, 4)).prep.resample(100)
    assert data.time[0] == 1.01
    np.testing.assert_allclose(data.signal[0, 20:-20], np.sin(10 * np.pi * data.time[20:-20]), atol=1e-3)


@given(st.sampled_from(list(CALLS)), st.integers(300, 7000), st.integers(0, 11000), st.integers(1, 900))
def test_there_is_no_seam_at_a_chunks_edge_even_beside_a_gap(name, chunk, gap, length):
    x = X.copy()
    x[0, gap : gap + length] = np.nan
    chunked = CALLS[name](xn.from_array(x, 500).chunk(time=chunk)).signal
    np.testing.assert_allclose(chunked, values(CALLS[name], x), atol=2e-6)


@pytest.mark.parametrize("name", list(CALLS)[:4])
def test_nan_does_not_spread_and_no_filter_crosses_it_or_a_segments_edge(name):
    holed = X.copy()
    holed[:, 5000:5500] = np.nan
    apart = [values(CALLS[name], X[:, part]) for part in (slice(5000), slice(5500, None), slice(5000, None))]
    np.testing.assert_allclose(
        values(CALLS[name], holed), np.hstack([apart[0], holed[:, 5000:5500], apart[1]]), atol=1e-6
    )
    runs = pd.DataFrame({"start": [0, 10], "stop": [10, 24], "name": ["a", "b"]})
    joined = recording(X, 500, pd.DataFrame({"name": ["A1", "A2"]}), segments=runs)
    np.testing.assert_allclose(CALLS[name](joined).signal, np.hstack([apart[0], apart[2]]), atol=1e-6)


def test_resampling_does_not_cross_a_segments_edge():
    runs = pd.DataFrame({"start": [0, 1], "stop": [1, 2], "name": ["a", "b"]})
    steps = recording(
        np.repeat([[1.0, 5.0]], 1000, axis=1), 1000, pd.DataFrame({"name": ["A1"]}), segments=runs
    )
    np.testing.assert_allclose(steps.prep.resample(300).signal[0], np.repeat([1, 5], 300), rtol=1e-6)


def test_downsampling_keeps_a_sounds_envelope_and_every_trigger():
    loudness = 1 + 0.5 * sine(3, 8000, 4000)
    aux = np.stack([2 + loudness * sine(700, 8000, 4000), np.isin(np.arange(8000), [1234, 5001]) * 7])
    kinds = pd.DataFrame({"name": ["MIC", "TRIG"], "kind": ["audio", "trigger"]})
    found = recording(
        aux[:1], 4000, pd.DataFrame({"name": ["A1"]}), aux=aux, aux_channels=kinds
    ).prep.resample(100)
    assert found.aux_kind.values.tolist() == ["envelope", "trigger"]
    np.testing.assert_allclose(found.aux[0, 40:-40], loudness[::40][40:-40], atol=2e-3)
    assert {int(i): float(found.aux[1, i]) for i in np.flatnonzero(found.aux[1])} == {31: 7, 125: 7}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.prep.filter(1, 250), "Nyquist.*between 0 and 250 Hz"),
        (lambda d: d.prep.notch(300), "Nyquist"),
        (lambda d: d.prep.envelope(200, 300), "Nyquist"),
        (lambda d: d.prep.filter(), "Give l_freq, h_freq or both"),
        (lambda d: d.prep.filter(40, 1), "Swap them"),
        (lambda d: d.isel(time=slice(50)).prep.filter(0.5), "lasts 0.1 s.*before epoching"),
        (lambda d: d.isel(time=np.r_[:500, 501:3000]).prep.filter(30), "not evenly spaced"),
        (lambda d: d.prep.resample(0), "above 0"),
        (lambda d: d.signal.prep.notch(50), "whole Dataset"),
    ],
)
def test_bad_options_are_refused_at_the_call(no_compute, call, message):
    with pytest.raises(xn.InputError, match=message):
        call(xn.from_array(X, 500))


def test_the_butterworth_band_stop_equals_scipy():
    bands = [(freq - 5, freq + 5) for freq in (60, 120, 180, 240)]
    sos = np.vstack([signal.butter(6, band, "bandstop", fs=500, output="sos") for band in bands])
    found = values(lambda d: d.prep.notch(60, width=10, method="butterworth"))
    np.testing.assert_allclose(
        found[:, MIDDLE], signal.sosfiltfilt(sos, X.astype(float))[:, MIDDLE], atol=1e-6
    )


def test_a_high_pass_in_float32_errs_by_less_than_the_rounding_of_a_drifting_input():
    x = (0.2 + 1e-4 * np.cumsum(X, axis=1) + 2e-5 * X[::-1]).astype(np.float32)
    expected = mne.filter.filter_data(x.astype(float), 500, 1, None, verbose="error")
    error = values(lambda d: d.prep.filter(1), x) - expected
    assert np.abs(error).max() < np.spacing(np.float32(0.2)) / 2


@pytest.mark.parametrize("new", [125, 200, 800, 512])
def test_polyphase_resampling_equals_the_general_form(monkeypatch, new):
    x = X.copy()
    x[0, 5003:5011] = np.nan
    found = values(lambda d: d.isel(time=slice(7, None)).prep.resample(new), x)
    monkeypatch.setattr("xneuro._kernels.resampling._find_period", lambda *_: 0)
    np.testing.assert_allclose(
        found, values(lambda d: d.isel(time=slice(7, None)).prep.resample(new), x), atol=5e-7
    )
