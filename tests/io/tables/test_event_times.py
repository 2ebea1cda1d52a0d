"""Each column of times on its right clock and in its right unit, and each value in one spelling."""

import unicodedata

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import ingested, noise
from tests.io.tables.samples import understood, values, write_text
from xneuro.io.ingest.event_times import RunTable, convert_time_columns
from xneuro.io.ingest.sources import Options

ONSETS = np.array([1.5, 12.0, 22.5, 31.0, 47.0, 60.5])
DELAYS = np.array([0.5, 0.8, 0.6, 1.2, 0.7, 0.9])


@given(
    seed=st.integers(0, 1000),
    count=st.integers(8, 200),
    pace=st.sampled_from([2.0, 5.0, 20.0]),
    title=st.sampled_from(["end", "offset", "speech_onset", "response_time", "rt"]),
    absolute=st.booleans(),
    scale=st.sampled_from([1, 1000]),
)
def test_clock_and_unit_are_found_wherever_one_reading_fits(seed, count, pace, title, absolute, scale):
    rng = np.random.default_rng(seed)
    onsets = 3 + np.cumsum(rng.uniform(0.8, 1.2, count) * pace)
    delays = np.where(np.arange(count) == 2, np.nan, rng.uniform(0.3, 1.5, count))
    events = pd.DataFrame({"onset": onsets, title: (delays + onsets * absolute) * scale})
    convert_time_columns([RunTable(events, {"onset": "s"}, 512.0, onsets[-1] + 5)], Options(), [])
    assert_allclose(events[title], delays, atol=1e-8)


@pytest.mark.parametrize(("start", "end"), [("start", "end"), ("onset", "offset")])
def test_trials_fall_on_the_ends_of_words(record, tmp_path, start, end):
    data, _ = ingested(record(), tmp_path, events=pd.DataFrame({start: ONSETS, end: ONSETS + DELAYS}))
    trials = data.prep.epoch(-0.2, 0.5, anchor=end)
    assert_allclose(trials["onset"] + trials["anchor_time"], ONSETS + DELAYS)
    assert_allclose(data["duration"], DELAYS)
    assert data[end].attrs["read_as"] == "s on the recording's clock"


def test_a_column_whose_title_has_a_unit_is_kept_beside_its_seconds(record, tmp_path):
    table = write_text(tmp_path / "e.csv", "Onset (ms),Duration,RT (ms)\n1500,500,450\n12250,500,612\n")
    data, said = understood(record(), events=table)
    assert values(data, "duration", "rt", "rt_(ms)") == [[0.5, 0.5], [0.45, 0.612], [450, 612]]
    assert said == ""
    for name in ("rt", "rt_(ms)"):
        assert values(data.prep.epoch(0, 1, anchor=name), "anchor_time") == [0.45, 0.612]


def test_a_guessed_unit_is_named_and_can_be_overruled(record):
    events = pd.DataFrame({"onset": ONSETS, "rt": DELAYS * 1000})
    assert 'time_units={"rt": "s"}' in understood(record(), events=events)[1]
    data, said = understood(record(), events=events, time_units={"rt": "s"})
    assert (values(data, "rt"), said) == (list(DELAYS * 1000), "")
    assert values(understood(record(), events=events, time_clocks={"rt": "none"})[0], "rt") == values(
        data, "rt"
    )


def test_a_column_that_fits_both_clocks_is_named_and_can_be_declared(record):
    events = pd.DataFrame({"onset": [1.0], "end": [3.0], "speech_onset": [2.5]})
    data, said = understood(record(), events=events)
    assert values(data, "end", "speech_onset") == [[2], [2.5]]
    assert 'time_clocks={"end": "onset"}' in said and 'time_clocks={"speech_onset": "recording"}' in said
    data, said = understood(
        record(), events=events, time_clocks={"end": "onset", "speech_onset": "recording"}
    )
    assert (values(data, "end", "speech_onset"), said) == ([[3], [1.5]], "")


def test_a_column_on_another_clock_is_kept_and_never_used_silently(record):
    events = pd.DataFrame({"onset": ONSETS, "wall_time": 5000 + ONSETS, "voice": 1e4 * (ONSETS + DELAYS)})
    data, said = understood(record(), events=events)
    assert "'wall_time' is neither a delay nor on the recording's clock" in said
    assert_allclose(data["wall_time"], 5000 + ONSETS)
    with pytest.warns(UserWarning, match="'voice' is used as seconds.*time_units="):
        data.prep.epoch(0, 1, until="voice")
    data, _ = understood(
        record(), events=events, time_units={"voice": 1e-4}, time_clocks={"voice": "recording"}
    )
    assert_allclose(data["voice"], DELAYS)


def test_columns_that_only_look_like_times_are_left_alone(record):
    columns = {
        "sentence_start": [1, 0, 0, 1, 0, 0],
        "char_offset": [0, 400, 800, 1200, 1600, 2000],
        "block_duration": [150] * 6,
        "log_rt": [6.1] * 6,
    }
    data, said = understood(record(), events=pd.DataFrame({"onset": ONSETS, **columns}))
    assert (values(data, *columns), said) == (list(columns.values()), "")


def test_no_response_on_the_recordings_clock_is_missing(record):
    speech = np.where(np.arange(6) == 3, 0, ONSETS + DELAYS)
    data, _ = understood(record(), events=pd.DataFrame({"onset": ONSETS, "speech_onset": speech}))
    assert_allclose(data["speech_onset"], np.where(np.arange(6) == 3, np.nan, DELAYS))


def test_all_runs_are_judged_together(record):
    tables = [pd.DataFrame({"onset": at, "speech_onset": at + 0.5}) for at in (ONSETS, ONSETS[:1])]
    data, said = understood([record(), record(path="b.edf")], events=tables)
    assert values(data, "speech_onset") == [0.5] * 7
    assert said.count("'speech_onset' came on the recording's clock") == 1


def test_values_alone_show_the_recordings_clock_in_every_run(record):
    table = pd.DataFrame({"onset": ONSETS, "voice_on": ONSETS + DELAYS, "rank": ONSETS.round()})
    files = [record(), record(path="b.edf")]
    data, said = understood(files, events=[table, table])
    assert_allclose(values(data, "voice_on", "rank"), np.tile([DELAYS, ONSETS.round()], 2))
    assert 'time_clocks={"voice_on": "none"}' in said
    data, said = understood(files, events=[table, table], time_clocks={"voice_on": "none"})
    assert (values(data, "voice_on"), said) == (list(table["voice_on"]) * 2, "")


@pytest.mark.parametrize(
    "cells",
    [
        ["450", "-999", "600"],
        ["0.45", "-1", "0.6"],
        ["0.45", "timeout", "0.6"],
        ["[0.45]", "[]", "[0.6, 0.9]"],
    ],
)
def test_what_stands_for_no_response_is_missing(record, tmp_path, cells):
    rows = "".join(f"{onset}\t{cell}\n" for onset, cell in zip(ONSETS, cells, strict=False))
    table = write_text(tmp_path / "e.tsv", "onset\trespRT\n" + rows)
    assert_allclose(understood(record(), events=table)[0]["resprt"], [0.45, np.nan, 0.6])
    kept = understood(record(), events=table, time_clocks={"respRT": "none"})[0]
    assert not kept["resprt"].isnull().any()


def test_durations_that_outlast_many_events_are_doubted(record):
    events = pd.DataFrame({"onset": ONSETS, "duration": 50})
    assert 'time_units={"duration": "ms"}' in understood(record(), events=events)[1]
    data, said = understood(record(), events=events, time_units={"duration": "ms"})
    assert (values(data, "duration"), said) == ([0.05] * 6, "")


def test_the_words_of_a_title_are_never_columns(record, tmp_path):
    minutes = write_text(tmp_path / "e.csv", "Onset (min)\n0.5\n1.25\n")
    assert values(understood(record(), events=minutes)[0], "onset") == [30, 75]
    frames = write_text(tmp_path / "e.csv", "onset (frames)\n30\n75\n")
    with pytest.raises(xn.InputError, match=r"seem to be: onset \(frames\)"):
        understood(record(), events=frames)
    data, _ = understood(record(), events=frames, columns={"onset": "onset (frames)"}, onset_unit=1 / 30)
    assert_allclose(data["onset"], [1, 2.5])


def test_three_plain_numbers_are_not_taken_for_audacitys_labels(record, tmp_path):
    rows = "1.5\t10\t1\n12.25\t20\t1\n"
    with pytest.raises(xn.InputError, match="add a header row"):
        understood(record(), events=write_text(tmp_path / "e.txt", rows))
    data, _ = understood(record(), events=write_text(tmp_path / "e.txt", "onset\tduration\tcode\n" + rows))
    assert values(data, "duration") == [10, 20]


def test_the_columns_of_a_files_own_events_are_read_as_a_tables_are(tmp_path):
    metadata = pd.DataFrame({"rt": [450, 612, 800], "press": [40, 50, 60]})
    info = mne.create_info(["A1"], 100, "seeg")
    epochs = mne.EpochsArray(noise(3, 100)[:, None] * 1e-6, info, metadata=metadata, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    data, said = understood(tmp_path / "a-epo.fif", time_units={"press": 0.01})
    assert_allclose(values(data, "rt", "press"), [[0.45, 0.612, 0.8], [0.4, 0.5, 0.6]])
    assert "'rt' is taken to be in ms" in said


def test_an_arrays_column_on_the_recordings_clock_is_not_added_to_the_onset():
    events = pd.DataFrame({"onset": ONSETS, "said": ONSETS + DELAYS})
    trials = xn.from_array(np.zeros((1, 700)), 10, events=events).prep.epoch(0, 1, anchor="said")
    assert_allclose(trials["anchor_time"], DELAYS)


def test_tenths_of_a_millisecond_are_named_and_taken(record):
    events = pd.DataFrame({"onset": ONSETS * 1e4})
    assert "onset_unit=0.0001" in understood(record(), events=events)[1]
    assert_allclose(understood(record(), events=events, onset_unit=1e-4)[0]["onset"], ONSETS)


def test_a_log_is_moved_onto_the_pulses_with_its_other_times(record):
    log = np.cumsum(np.random.default_rng(0).uniform(2, 5, 40))
    pulses = 7.25 + 1.0001 * log
    file = record(notes=[(time, "pulse") for time in pulses[2:]])
    events = pd.DataFrame({"onset": log, "speech_onset": log + 0.5})
    for given_pulses in ("annotations", pulses):
        data, said = understood(file, events=events, pulses=given_pulses)
        assert_allclose(data["onset"], pulses, atol=1e-6)
        assert_allclose(data["speech_onset"], 0.50005, atol=1e-6)
        assert "+100.0 ppm" in said

    late = pd.DataFrame({"onset": log + 50_000})
    assert "with pulses=" in understood(file, events=late)[1]
    assert_allclose(understood(file, events=late, pulses="annotations")[0]["onset"], pulses, atol=1e-6)


def test_a_value_has_one_type_and_one_spelling_over_runs(record, tmp_path):
    composed, decomposed = (unicodedata.normalize(form, "été") for form in ("NFC", "NFD"))
    header = "onset\ttrial_type\tscore\tword\tcorrect\n"
    first = f"1\t1\tNA\t{composed}\tTRUE\n2\t2\t-\tb\tFALSE\n3\tn/a\t0.5\tc\tTRUE\n"
    second = f"1\t1.0\tnone\t{decomposed}\tTRUE\n2\trest\tnone\tb\tn/a\n"
    tables = [write_text(tmp_path / f"{n}.tsv", header + rows) for n, rows in enumerate([first, second])]
    data, _ = understood([record(), record(path="b.edf")], events=tables)
    assert values(data, "trial_type") == ["1", "2", "", "1", "rest"]
    assert_allclose(data["score"], [np.nan, np.nan, 0.5, np.nan, np.nan])
    assert values(data, "word") == [composed, "b", "c", composed, "b"]
    assert values(data, "correct") == ["True", "False", "True", "True", ""]
    assert data.prep.epoch(0, 1, where={"word": decomposed}).sizes["trial"] == 2


def test_a_code_is_one_value_over_patients(record, tmp_path):
    parts = {}
    for subject, codes in {"a": ["1", "n/a", "2"], "b": ["1.0", "rest", "2.0"]}.items():
        flags = ["TRUE", "FALSE", "n/a" if subject == "a" else "TRUE"]
        rows = "".join(f"{n + 1}\t{codes[n]}\t{flags[n]}\n" for n in range(3))
        table = write_text(tmp_path / "e.tsv", "onset\ttrial_type\tcorrect\n" + rows)
        parts[subject] = ingested(record(), tmp_path, events=table)[0].drop_vars("subject")
    study = xn.stack_subjects(parts)
    assert values(study, "trial_type") == [["1", "", "2"], ["1", "rest", "2"]]
    assert values(study, "correct") == [["True", "False", ""], ["True", "False", "True"]]
