import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xneuro as xn
from tests.recordings import subject
from xneuro._analysis.spans import trial_times
from xneuro._model.recording import recording


def ramp(events, n=1000, sfreq=100):
    """A recording whose value is its sample number."""
    return xn.from_array(np.arange(n)[None], sfreq, events=pd.DataFrame(events))


@given(
    st.lists(st.integers(0, 999), max_size=12),
    st.integers(-60, 20),
    st.integers(1, 150),
    st.integers(20, 1000),
)
def test_trials_are_the_samples_around_their_events_in_any_order_and_chunking(samples, first, length, chunk):
    samples = np.array([500, *samples])
    trials = ramp({"onset": samples / 100}).chunk(time=chunk).prep.epoch(first / 100, (first + length) / 100)
    expected = (samples[:, None] + np.arange(first, first + length + 1)).astype(float)
    outside = (expected[:, 0] < 0) | (expected[:, -1] > 999)
    expected[outside] = np.nan
    np.testing.assert_array_equal(trials.signal[:, 0], expected)
    assert ((trials.trial_drop == "reaches outside the recording") == outside).all()


def test_an_event_at_thirty_minutes_is_on_its_sample_at_an_odd_rate():
    trials = ramp({"onset": [1798941 / 999.412]}, 1800000, 999.412).prep.epoch(-0.1, 0.1)
    assert trials.signal.sel(time=0).values.item() == 1798941


def test_where_keeps_the_events_labels_and_columns():
    data = ramp({"onset": [1, 2, 3, 4], "word": list("abca"), "rt": [0.1, 0.5, 0.6, 0.7], "time": 9})
    trials = data.prep.epoch(0, 0.1, where={"word": ["a", "b"], "rt": lambda rt: rt > 0.2})
    assert trials.trial.values.tolist() == [1, 3]
    assert trials.word.values.tolist() == ["b", "a"]
    assert trials.event_time.values.tolist() == [9, 9]
    with pytest.raises(xn.InputError, match="word holds 'a', 'b', 'c'"):
        data.prep.epoch(0, 0.1, where={"word": "z"})
    with pytest.warns(UserWarning, match="No event has word = 'z'"):
        data.prep.epoch(0, 0.1, where={"word": ["a", "z"]})


def test_trials_lock_to_an_anchor_and_end_at_their_own_time():
    data = ramp({"onset": [1, 3, 5], "speech": [0.5, 0.8, np.nan], "stop": [0.6, 1.0, 1.0]})
    trials = data.prep.epoch(0, 0.3, anchor="speech", until="stop").compute()
    np.testing.assert_array_equal(trials.signal[:, 0, 0], [150, 380, np.nan])
    assert trials.signal.count(["channel", "time"]).values.tolist() == [11, 21, 0]
    np.testing.assert_allclose(trial_times(trials, "stop"), [0.1, 0.2, np.nan])
    np.testing.assert_allclose(trial_times(trials, "onset"), [-0.5, -0.8, np.nan])
    assert trials.trial_drop.values.tolist() == ["", "", "its time is missing"]


def test_no_trial_crosses_a_segments_edge():
    runs = pd.DataFrame({"start": [0, 5], "stop": [5, 10], "name": ["a", "b"]})
    events = pd.DataFrame({"onset": [4.49, 4.5, 5.0]})
    data = recording(np.ones((1, 1000)), 100, pd.DataFrame({"name": ["A1"]}), events=events, segments=runs)
    assert data.prep.epoch(0, 0.5).trial_drop.values.tolist() == ["", "crosses the edge of a segment", ""]


def test_onsets_in_the_wrong_unit_are_refused():
    with pytest.raises(xn.InputError, match="check that onsets are in seconds"):
        ramp({"onset": [1000, 2000]}).prep.epoch(0, 1)


def test_warping_moves_anchors_to_their_medians_and_stretches_between_them():
    data = ramp({"onset": [1, 3, 5, 7], "a": [0.2, 0.3, 0.4, 0.5], "b": [0.4, 0.7, 0.8, np.nan], "c": 0.1})
    warped = data.prep.epoch(-0.2, 1).prep.warp(["a", "b"]).compute()
    found = warped.signal.sel(trial=0, channel="ch1")
    np.testing.assert_allclose(
        found.sel(time=[-0.1, 0, 0.15, 0.3, 0.5, 0.7, 0.8]), [90, 100, 110, 120, 130, 140, 150]
    )
    assert warped.signal.sel(trial=2, time=slice(0.91, None)).isnull().all()
    assert warped.signal.sel(trial=3).isnull().all()
    np.testing.assert_allclose(trial_times(warped, "b"), [0.7, 0.7, 0.7, np.nan])
    with pytest.raises(xn.InputError, match="no longer marks its sample"):
        trial_times(warped, "c")


def test_rejection_names_the_channel_and_survives_into_results():
    x = np.random.default_rng(0).normal(0, 1e-5, (30, 3, 200))
    x[4, 1, 50], x[7, 2] = 1e-3, x[7, 2] * 5
    trials = xn.from_array(x, 100, events=pd.DataFrame({"correct": np.arange(30) != 9}))
    assert xn.drop_log(trials.prep.reject(peak_to_peak=5e-4))["item"].tolist() == ["4"]
    kept = trials.prep.reject(2, where={"correct": False}, z=6)
    assert np.flatnonzero(kept.signal.isnull().all(["channel", "time"])).tolist() == [2, 4, 7, 9]
    log = xn.drop_log(kept.erc.select_order(max_order=2)).set_index("item")["reason"]
    assert list(log.index) == ["2", "4", "7", "9"]
    assert log["7"].startswith("ch3 has a span of z")


def test_epochs_equal_those_of_mne_and_both_forms_survive_a_round_trip():
    data = subject(0, ["A1", "A2", "B1"], 6, bad=["B1"])
    raw = data.prep.to_mne()
    assert raw.info["bads"] == ["B1"]
    back = xn.from_mne(raw)
    np.testing.assert_array_equal(back.signal, data.signal)
    np.testing.assert_allclose(back.onset, data.onset, atol=1e-6)
    np.testing.assert_allclose(back.x, data.x, atol=1e-3)
    assert back.trial_type.values.tolist() == data.condition.values.tolist()
    trials = data.prep.epoch(-0.2, 0.4)
    events, _ = mne.events_from_annotations(raw, verbose="error")
    expected = mne.Epochs(raw, events, tmin=-0.2, tmax=0.4, baseline=None, verbose="error")
    np.testing.assert_array_equal(trials.signal[:, :2], expected.get_data(["A1", "A2"], verbose="error"))
    again = xn.from_mne(trials.prep.to_mne())
    for name in ("signal", "aux", "time", "condition", "phrase_onset"):
        np.testing.assert_array_equal(again[name], trials[name])


@pytest.mark.parametrize("chunk", [700, 1500, -1])
@pytest.mark.parametrize("gap_in", [slice(None), 1])
def test_epochs_cut_while_filtering_equal_those_of_the_filtered_recording(chunk, gap_in):
    x = np.random.default_rng(0).normal(size=(4, 9000)).cumsum(axis=1)
    x[gap_in, 2950:3020] = np.nan
    events = pd.DataFrame({"onset": np.random.default_rng(1).permutation(np.arange(0.1, 36, 0.7))})
    data = xn.from_array(x, 250, events=events).assign_coords(channel=["A1", "A2", "A3", "A4"])
    clean = data.chunk(time=chunk).prep.filter(l_freq=8).prep.rereference("average").prep.filter(h_freq=60)
    found, expected = (own.prep.epoch(-0.3, 0.6)["signal"] for own in (clean, clean.compute()))
    assert not any(name.startswith("filter") for name in found.data.dask.layers)
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5)
