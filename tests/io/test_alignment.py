import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xneuro as xn

INTERVALS = {
    "jittered": lambda rng, n: rng.uniform(2, 3, n),
    "three intervals": lambda rng, n: rng.choice([2, 2.5, 3], n),
    "words": lambda rng, n: 0.1 + rng.gamma(2, 0.12, n),
    "paced blocks": lambda rng, n: np.where(np.arange(n) % 20, 2, rng.uniform(20, 60, n)),
    "paced, with the screen's jitter": lambda rng, n: 2 + np.diff(rng.uniform(-0.008, 0.008, n + 1)),
}


def record_pulses(true, rng, lost=0.1, strays=0.1):
    """Pulses at `true` as a recording at 1 kHz has them, with some lost and some added."""
    kept = true[rng.random(len(true)) >= lost]
    extra = rng.uniform(true[0] - 20, true[-1] + 20, round(strays * len(true)))
    return np.round(np.concatenate([kept, extra]), 3)


@settings(max_examples=12)
@given(st.sampled_from(list(INTERVALS)), st.integers(0, 999), st.sampled_from([-80, 80, 600]))
def test_events_land_within_2_ms_despite_drift_and_lost_and_stray_pulses(design, seed, ppm):
    rng = np.random.default_rng(seed)
    elapsed = np.cumsum(INTERVALS[design](rng, 200))
    true = 37.3 + elapsed * (1 + ppm * 1e-6)
    found = xn.align_events(pd.DataFrame({"onset": 1.7e9 + elapsed}), record_pulses(true, rng))
    np.testing.assert_allclose(found.onset, true, rtol=0, atol=2e-3)
    assert found.attrs["clock"]["drift_ppm"] == pytest.approx(ppm, abs=5)
    assert found.attrs["clock"]["residual_rms"] < 1.5e-3


@settings(max_examples=12)
@given(st.sampled_from(list(INTERVALS)), st.integers(0, 999), st.sampled_from([60, 200]))
def test_another_runs_pulses_are_refused(design, seed, n):
    rng = np.random.default_rng(seed)
    log, other = (np.cumsum(INTERVALS[design](rng, n)) for _ in range(2))
    with pytest.raises(xn.InputError, match=r"does not match|ambiguous|No one line"):
        xn.align_events(pd.DataFrame({"onset": log}), record_pulses(other + 5, rng))


def test_an_evenly_paced_log_is_refused_unless_every_event_has_its_pulse():
    log = pd.DataFrame({"onset": 2.0 * np.arange(100)})
    true = 9 + 1.00008 * log.onset.to_numpy()
    np.testing.assert_allclose(xn.align_events(log, true).onset, true)
    for pulses in (true[1:], true[3:-3], record_pulses(true, np.random.default_rng(0))):
        with pytest.raises(xn.InputError, match="ambiguous"):
            xn.align_events(log, pulses)


def test_a_recording_that_was_paused_is_refused():
    onsets = np.cumsum(np.random.default_rng(0).uniform(2, 3, 100))
    pulses = onsets + np.where(np.arange(100) < 85, 10, 9.3)
    with pytest.raises(xn.InputError, match=r"the 15 events .* another -0\.700 s"):
        xn.align_events(pd.DataFrame({"onset": onsets}), pulses)


def test_a_run_is_found_among_a_sessions_pulses_and_all_its_rows_move(tmp_path):
    session = np.cumsum(np.random.default_rng(1).uniform(2, 3, 600))
    sent = (session[300:340] - 700) / 1.00008
    rows = {"onset (ms)": 1e3 * np.r_[sent, sent + 0.4], "kind": ["cue"] * 40 + ["word"] * 40}
    pd.DataFrame(rows | {"speech": np.r_[sent, sent] + 0.9, "rt": 0.5}).to_csv(
        tmp_path / "log.csv", index=False
    )
    with pytest.warns(UserWarning, match=r"give times=\['speech'\]"):
        xn.align_events(tmp_path / "log.csv", session, where={"kind": "cue"})
    found = xn.align_events(tmp_path / "log.csv", session, where={"kind": "cue"}, times=["speech"])
    np.testing.assert_allclose(found.onset, np.r_[session[300:340], session[300:340] + 0.4], atol=1e-4)
    np.testing.assert_allclose(found.speech[:40], session[300:340] + 0.9, atol=1e-4)
    assert (found.rt == 0.5).all()
    assert found.pulse_residual.notna().tolist() == [True] * 40 + [False] * 40


@pytest.mark.parametrize(
    ("pulses", "message"),
    [
        ([1, 2], "a match needs 5"),
        ("TRIG", "not numbers"),
        (23 * np.arange(30) + np.sin(np.arange(30)), "pulses every 2"),
    ],
)
def test_pulses_that_cannot_be_used_are_refused(pulses, message):
    with pytest.raises(xn.InputError, match=message):
        xn.align_events(pd.DataFrame({"onset": 2.3 * np.arange(30)}), pulses)
