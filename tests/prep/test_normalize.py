import numpy as np
import pandas as pd
import pytest

import xneuro as xn
from tests.recordings import unequal_subjects
from xneuro._model.recording import recording

X = np.random.default_rng(0).gamma(4, size=(2, 3000)).astype(np.float32) * np.float32([[1e-6], [3e-5]])
NAMES = pd.DataFrame({"name": ["A1", "A2"]})
EVENTS = pd.DataFrame({"onset": [3.0, 7, 14, 24, 27], "speech": [0.5, 0.8, 0.6, np.nan, 0.7]})
# The first run has a gap, and so two segments.
RUNS = pd.DataFrame({"start": [0, 11, 20], "stop": [10, 20, 30], "name": ["a", "a", "b"]})
FORMULAS = {
    "zscore": lambda x, mean, sd: (x - mean) / sd,
    "percent": lambda x, mean, sd: 100 * (x - mean) / mean,
    "db": lambda x, mean, sd: 20 * np.log10(x / mean),
}


def two_runs():
    x = X * np.repeat(np.float32([1, 5]), [2000, 1000])
    x[:, 1000:1100] = np.nan
    x[0, 280:290] = np.nan
    return x, recording(x, 100, NAMES, events=EVENTS, segments=RUNS).chunk(time=700)


def against(method, x, reference):
    mean, sd = np.nanmean(reference, axis=1, keepdims=True), np.nanstd(reference, axis=1, keepdims=True)
    return FORMULAS[method](x, mean, sd)


@pytest.mark.parametrize("method", FORMULAS)
def test_a_recording_is_normalised_within_each_run(method):
    x, data = two_runs()
    expected = np.hstack([against(method, run, run) for run in np.split(x, [2000], axis=1)])
    np.testing.assert_allclose(data.prep.normalize(method).signal, expected, atol=1e-4)
    late = data.sel(time=slice(15, None)).prep.normalize(method)
    np.testing.assert_allclose(late.signal[:, 500:], expected[:, 2000:], atol=1e-4)


def test_a_recordings_baseline_lies_around_its_events_or_on_its_own_clock():
    x, data = two_runs()
    before = [x[:, np.r_[250:301, 650:701, 1350:1401]], x[:, np.r_[2350:2401, 2650:2701]]]
    expected = np.hstack(
        [against("zscore", x[:, :2000], before[0]), against("zscore", x[:, 2000:], before[1])]
    )
    np.testing.assert_allclose(data.prep.normalize(baseline=(-0.5, 0)).signal, expected, atol=1e-4)
    resting = data.prep.normalize(baseline=(0, 2))
    np.testing.assert_allclose(resting.signal, against("zscore", x, x[:, :201]), atol=1e-4)


def test_a_run_without_events_is_nan_with_a_reason():
    found = two_runs()[1].isel(event=[0, 1]).prep.normalize(baseline=(-0.5, 0))
    assert found.signal[:, 2000:].isnull().all()
    assert "no event in this run gives it a baseline" in xn.drop_log(found).reason.tolist()


def test_trials_locked_to_speech_take_their_baseline_before_the_stimulus():
    trials = recording(X, 100, NAMES, events=EVENTS).prep.epoch(-1.5, 1, anchor="speech")
    onsets = [300, 700, 1400, 2700]
    baselines = np.stack([X[:, onset - 50 : onset + 1] for onset in onsets])
    means = baselines.mean(axis=-1, keepdims=True)
    sd = (baselines - means).std(axis=(0, 2))[:, None]
    x = trials.signal.values[[0, 1, 2, 4]]
    for method, per_trial, expected in [
        ("zscore", True, (x - means) / sd),
        ("zscore", False, (x - means.mean(axis=0)) / baselines.std(axis=(0, 2))[:, None]),
        ("percent", True, 100 * (x - means) / means.mean(axis=0)),
        ("db", True, 20 * np.log10(x / means)),
    ]:
        found = trials.prep.normalize(method, (-0.5, 0), anchor="onset", per_trial=per_trial)
        np.testing.assert_allclose(found.signal[[0, 1, 2, 4]], expected, atol=1e-4)


def test_percent_change_of_noise_has_no_bias_however_short_the_baseline():
    x = np.random.default_rng(1).gamma(2, size=(4000, 1, 10))
    found = xn.from_array(x, 100).prep.normalize("percent", (0, 0.01))
    # Dividing by each trial's own two samples would give +33%. The standard error is 0.9%.
    assert abs(found.signal[..., 2:].mean()) < 3


def test_a_flat_channel_is_nan_with_a_reason():
    x = np.vstack([X[0], np.full(3000, 0.013)])
    found = recording(x, 500, NAMES).prep.high_gamma().prep.normalize().compute()
    assert found.signal[0].notnull().all()
    assert found.signal[1].isnull().all()
    assert found.channel_drop.values.tolist() == ["", "flat or missing where it is normalised"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.prep.normalize("ratio"), "Choose from"),
        (lambda d: d.prep.normalize(anchor="onset"), "Give baseline="),
        (lambda d: d.prep.normalize(baseline=(20, 40)), "recording from 0 to 29.99"),
        (lambda d: d.prep.epoch(-0.5, 1).prep.normalize(baseline=(-1, 0)), "outside the epoch"),
        (
            lambda d: d.prep.epoch(-0.5, 1, anchor="speech").prep.normalize(
                baseline=(-0.5, 0), anchor="onset"
            ),
            "normalise the recording",
        ),
        (lambda d: d.prep.filter(5).prep.normalize("percent").compute(), "needs an amplitude"),
    ],
)
def test_what_cannot_be_normalised_is_refused(call, message):
    with pytest.raises(xn.InputError, match=message):
        call(recording(X, 100, NAMES, events=EVENTS))


def kept_names(study):
    study = study.compute()
    alive = study.signal.notnull().any("time")
    assert ((study.channel_drop == "") | ~alive).all()
    return {
        str(name): study.channel.sel(subject=name).values[alive.sel(subject=name)].tolist()
        for name in study.subject.values
    }


def test_keep_takes_names_labels_and_both():
    study = xn.stack_subjects(unequal_subjects())
    assert kept_names(study.prep.keep(["A1", "C2"])) == {"01": ["A1"], "02": ["A1", "C2"]}
    assert kept_names(study.prep.keep({"01": "A3", "02": []})) == {"01": ["A3"], "02": []}
    assert kept_names(study.prep.keep(where={"lobe": "frontal"})) == {"01": ["B1"], "02": ["C1", "C2"]}
    assert kept_names(study.prep.keep(["A1", "C2"], where={"lobe": "frontal"})) == {"01": [], "02": ["C2"]}
    log = xn.drop_log(study.prep.keep("A1", reason="elsewhere"))
    assert log[log.subject == "01"].reason.tolist() == ["elsewhere"] * 3 + ["marked bad"]


def test_keep_matches_a_lazy_verdict_by_name_not_by_position():
    subjects = unequal_subjects()
    verdicts = {name: subjects[name].channel.isin(["A2", "C1"])[::-1].chunk() for name in ("02", "01")}
    verdict = xn.stack_subjects(verdicts)
    study = xn.stack_subjects(subjects)
    assert kept_names(study.prep.keep(verdict)) == {"01": ["A2"], "02": ["A2", "C1"]}
    assert study.signal.prep.keep(verdict).notnull().any("time").sum() == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.prep.keep(), "Nothing to keep"),
        (lambda d: d.prep.keep("A9"), "No channel is called 'A9'"),
        (lambda d: d.prep.keep({"01": "A1"}), "subject 02: .*or \\[\\] to keep none"),
        (lambda d: d.prep.keep(d.signal > 0), "verdict.any\\(\\['time'\\]\\)"),
        (lambda d: d.prep.keep(d.signal.max("time")), "True or False"),
        (lambda d: d.prep.keep((d.x > 0).sel(subject="01")), "subject 02: .*about subjects 01"),
        (lambda d: d.prep.rereference("bipolar").prep.keep(d.x > 0), "says nothing of channels A1-A2"),
    ],
)
def test_a_choice_that_does_not_fit_is_refused(no_compute, call, message):
    with pytest.raises(xn.InputError, match=message):
        call(xn.stack_subjects(unequal_subjects()))
