import numpy as np
import pandas as pd
import pytest
from scipy import signal

import xneuro as xn
from tests.prep.plain import plant_spikes
from xneuro._model.marks import marks_of
from xneuro._model.recording import recording
from xneuro._report.quality import quality_tables

NAMES = pd.DataFrame({"name": ["A1", "A2"]})
EVENTS = pd.DataFrame({"onset": np.arange(3.0, 58, 3)})
SPIKES = [[10, 24.3, 41], []]


def background(sfreq=1000, seconds=60):
    """Noise whose power falls with frequency, with an SD near 5."""
    noise = np.random.default_rng(0).normal(size=(2, round(seconds * sfreq)))
    return signal.lfilter([1], [1, -0.98], noise)


@pytest.fixture(scope="module")
def spoiled():
    x = plant_spikes(background(), 1000, SPIKES, 50)
    x[1, 30_000:30_400] += np.random.default_rng(1).normal(scale=8, size=400)
    return recording(x, 1000, NAMES, events=EVENTS)


def test_spikes_and_bursts_are_marked_in_their_channel_alone_and_logged(spoiled):
    found = spoiled.prep.find_artifacts()
    log = xn.drop_log(found)
    assert log.reason.tolist() == ["interictal spike in A1"] * 2 + [
        "broadband burst in A2",
        "interictal spike in A1",
    ]
    missing = found.signal.isnull()
    assert missing.sel(channel="A1", time=SPIKES[0]).all()
    assert missing.sel(channel="A2", time=slice(30, 30.4)).all()
    assert 0.9 < missing[0].sum() / 1000 < 1.5
    assert 0.7 < missing[1].sum() / 1000 < 0.8
    np.testing.assert_array_equal(found.signal, spoiled.signal.where(~missing))


@pytest.mark.parametrize("chunk", [10_010, 24_300])
def test_marks_do_not_depend_on_chunks_even_across_their_edge(spoiled, chunk):
    whole, chunked = (data.prep.find_artifacts().compute() for data in (spoiled, spoiled.chunk(time=chunk)))
    np.testing.assert_array_equal(chunked.signal, whole.signal)
    pd.testing.assert_frame_equal(marks_of(chunked), marks_of(whole))


def test_high_gamma_its_scale_and_trials_are_as_without_the_artefacts(spoiled):
    def take_trials(data):
        return data.prep.high_gamma().prep.normalize().prep.epoch(-0.5, 1).compute()

    clean = take_trials(recording(background(), 1000, NAMES, events=EVENTS))
    marked = take_trials(spoiled.prep.find_artifacts())
    assert np.nanquantile(abs(marked.signal - clean.signal), 0.99) < 0.1
    assert np.nanquantile(abs(take_trials(spoiled).signal - clean.signal), 0.99) > 0.5
    assert marked.signal.sel(trial=7, time=0.3).isnull().values.tolist() == [True, False]
    assert "broadband burst in A2" in xn.drop_log(marked).reason.tolist()


@pytest.mark.parametrize("sfreq", [1000, 500])
def test_a_strong_high_gamma_response_is_not_marked(sfreq):
    x = background(sfreq)
    gamma = signal.sosfiltfilt(signal.butter(4, (70, 150), "band", fs=sfreq, output="sos"), x)
    active = np.sin(np.pi * np.minimum(np.arange(x.shape[1]) / sfreq % 3 / 0.6, 1))
    found = recording(x + 7 * gamma * active, sfreq, NAMES, events=EVENTS).prep.find_artifacts()
    assert found.signal.notnull().all()


def test_marks_that_follow_the_events_are_noted_and_a_spiking_channel_can_be_dropped():
    x = plant_spikes(background(), 1000, [EVENTS.onset + 0.2, [20]], 50)
    log = xn.drop_log(recording(x, 1000, NAMES, events=EVENTS).prep.find_artifacts(max_spike_rate=6.5))
    assert log[log.kind == "channel"].reason.tolist() == ["19.0 spikes a minute, above 6.5"]
    assert log[log.kind == "note"]["item"].tolist() == ["A1"]


def test_flat_channels_gaps_and_offsets_leave_no_marks():
    x = background(seconds=20) + np.repeat([0, 3000], 10_000)
    x[0] = 7
    x[1, 4000:5000] = np.nan
    runs = pd.DataFrame({"start": [0, 10], "stop": [10, 20], "name": ["a", "b"]})
    assert marks_of(recording(x, 1000, NAMES, segments=runs).prep.find_artifacts()).empty


def test_the_quality_report_counts_the_marks(spoiled):
    tables = {table.title: table for table in quality_tables(spoiled.prep.find_artifacts().compute())}
    rows = tables["Artefacts"].rows
    assert rows[["channel", "spikes", "bursts"]].to_numpy().tolist() == [["A1", 3, 0], ["A2", 0, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.prep.high_gamma(sfreq=200).prep.find_artifacts(), "Call find_artifacts first"),
        (lambda d: d.prep.resample(100).prep.find_artifacts(), "before resampling"),
        (lambda d: d.prep.epoch(0, 1).prep.find_artifacts(), "before epoching"),
        (lambda d: d.prep.find_artifacts(spikes=None, bursts=None), "nothing to find"),
        (lambda d: d.prep.find_artifacts(spikes=True), "above 1"),
    ],
)
def test_what_cannot_be_searched_is_refused(no_compute, spoiled, call, message):
    with pytest.raises(xn.InputError, match=message):
        call(spoiled)


def test_an_average_reference_after_the_marks_warns_of_its_steps(spoiled):
    with pytest.warns(UserWarning, match="Call find_artifacts after rereference"):
        spoiled.prep.find_artifacts().prep.rereference("average")


def test_the_traces_are_shaded_at_the_marks(spoiled):
    axes = spoiled.prep.find_artifacts().viz.signals(window=(28, 32)).axes[0]
    (shade,) = [drawn for drawn in axes.collections if drawn.get_gid() == "missing"]
    box = shade.get_paths()[0].get_extents()
    np.testing.assert_allclose([box.x0, box.x1, (box.y0 + box.y1) / 2], [29.85, 30.55, 1], atol=0.04)
