"""Each error is met, and then the remedy that it names is followed."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import noise, simple_edf, write_sidecar
from tests.io.tables.samples import understood, values, write_text, write_textgrid, write_workbook

WORDS = pd.DataFrame({"onset": [1.0, 4.0], "word": ["cat", "dog"]})
PLACES = pd.DataFrame({"name": ["A1"], "x": [-20.0], "y": [3.0], "z": [9.0]})


def refused(words):
    return pytest.raises(xn.InputError, match=words)


@pytest.fixture
def edf(tmp_path):
    return simple_edf(tmp_path / "a.edf", notes=[(2, "go")])[0]


@pytest.fixture
def epochs(tmp_path):
    info = mne.create_info(["A1"], 200, "seeg")
    trials = mne.EpochsArray(noise(2, 100)[:, None] * 1e-6, info, verbose="error")
    trials.save(tmp_path / "a-epo.fif", verbose="error")
    return tmp_path / "a-epo.fif"


@pytest.mark.parametrize(
    ("wrong", "words", "mended", "expected"),
    [
        ({"task": "x"}, "Leave it out", {}, {"onset": [2]}),
        ({"subject": ["a", "b"]}, "one name", {"subject": "a"}, {"subject": "a"}),
        ({"events": "TRIG"}, "Give a table, 'annotations'", {"events": "annotations"}, {"onset": [2]}),
        ({"events": dict(WORDS)}, "Give a file or a DataFrame", {"events": WORDS}, {"onset": [1, 4]}),
        (
            {"events": WORDS, "columns": ["word"]},
            "Give a dict",
            {"columns": {"trial_type": "word"}},
            {"trial_type": ["cat", "dog"]},
        ),
        (
            {"events": WORDS, "columns": {"word": "trial_type"}},
            "keys are among onset, duration, trial_type",
            {"columns": {"trial_type": "word"}},
            {"trial_type": ["cat", "dog"]},
        ),
        (
            {"events": WORDS, "columns": {"trial_type": "item"}},
            "Choose from: onset, word",
            {"columns": {"trial_type": "word"}},
            {"trial_type": ["cat", "dog"]},
        ),
        (
            {"events": WORDS.assign(go=[2, 3]), "columns": {"onset": "cue"}},
            "Choose from: onset, word, go",
            {"columns": {"onset": "go"}},
            {"onset": [2, 3]},
        ),
        (
            {"events": WORDS.assign(hold=["45 ms", "none"]), "time_units": {"hold": "ms"}},
            "Give numbers, or n/a",
            {"events": WORDS.assign(hold=["45", "n/a"])},
            {"hold": [0.045, np.nan]},
        ),
        (
            {"events": WORDS.rename(columns={"onset": "onset (mm)"})},
            "Correct the header",
            {"events": WORDS.rename(columns={"onset": "onset (s)"})},
            {"onset": [1, 4]},
        ),
        (
            {"electrodes": PLACES.rename(columns={"x": "x (ms)"})},
            "Give position_unit=",
            {"position_unit": "mm"},
            {"x": [-20, np.nan, np.nan]},
        ),
        (
            {"channels": pd.DataFrame({"name": ["A1", "A2", "A3"], "type": "MISC"})},
            "a table with name and type",
            {"channels": pd.DataFrame({"name": ["A1", "A2", "A3"], "type": "SEEG"})},
            {"kind": ["seeg"] * 3},
        ),
    ],
)
def test_an_option_of_ingest(edf, wrong, words, mended, expected):
    with refused(words):
        understood(edf, **wrong)
    data, _ = understood(edf, **(wrong | mended if mended else {}))
    np.testing.assert_equal({name: values(data, name) for name in expected}, expected)


def test_runs_take_a_table_each_and_the_name_of_their_pulses(tmp_path):
    log = pd.DataFrame({"onset": np.cumsum(np.random.default_rng(0).uniform(0.3, 0.9, 12))})
    pulses = log["onset"] + 1
    stem = "bids/sub-1/ieeg/sub-1_run-{}_ieeg.edf"
    (tmp_path / stem).parent.mkdir(parents=True)
    for run in (1, 2):
        simple_edf(tmp_path / stem.format(run), notes=[(time, "pulse") for time in pulses])

    options = {"pulses": list(pulses)}
    for words, remedy in [
        ("Give the table as events=", {"events": log}),
        ("Give events= as a list", {"events": [log, log]}),
        ("Give pulses= as the name of a channel", {"pulses": "TRIG"}),
        ("Give 'annotations'", {"pulses": "annotations"}),
    ]:
        with refused(words):
            understood(tmp_path / "bids", **options)
        options |= remedy
    assert_allclose(understood(tmp_path / "bids", **options)[0]["onset"], [*pulses, *pulses + 10], atol=1e-6)


def test_trials_take_one_row_each_and_are_ingested_apart_from_continuous_runs(tmp_path, edf, epochs):
    with refused("Give one each"):
        understood(epochs, events=WORDS[["word"]][:1])
    assert values(understood(epochs, events=WORDS[["word"]])[0], "word") == ["cat", "dog"]

    folder = tmp_path / "bids/sub-1/ieeg"
    folder.mkdir(parents=True)
    edf.rename(folder / "sub-1_task-rest_ieeg.edf")
    epochs.rename(folder / "sub-1_task-words_ieeg.fif")
    with refused("Ingest them apart, as with task="):
        understood(tmp_path / "bids")
    assert understood(tmp_path / "bids", task="words")[0].sizes["trial"] == 2


def test_bids_runs_that_disagree_on_a_type_or_lack_the_space(tmp_path):
    folder = tmp_path / "bids/sub-1/ieeg"
    for run, kind in ((1, "SEEG"), (2, "MISC")):
        write_sidecar(folder / f"sub-1_run-{run}_channels.tsv", {"name": ["A1"], "type": kind})
        simple_edf(folder / f"sub-1_run-{run}_ieeg.edf")
    write_sidecar(folder / "sub-1_space-ACPC_electrodes.tsv", PLACES)

    options = {"space": "MNI"}
    for words, remedy in [
        ("only in: ACPC", {"space": "ACPC"}),
        ("Give their type with channels=", {"channels": pd.DataFrame({"name": ["A1"], "type": "SEEG"})}),
    ]:
        with refused(words):
            understood(tmp_path / "bids", **options)
        options |= remedy
    data, _ = understood(tmp_path / "bids", **options)
    assert (values(data, "kind")[0], values(data, "x")[0]) == ("seeg", -20)

    write_sidecar(tmp_path / "bids/participants.tsv", {"code": ["sub-1"], "age": 30})
    with refused("no column 'participant_id'.*Rename the one"):
        understood(tmp_path / "bids", **options)
    write_sidecar(tmp_path / "bids/participants.tsv", {"participant_id": ["sub-1"], "age": 30})
    assert values(understood(tmp_path / "bids", **options)[0], "age") == 30


def test_a_sheet_for_one_table_alone(tmp_path, edf):
    log = write_workbook(tmp_path / "log.xlsx", {"first": [["onset"], [1]], "second": [["onset"], [2]]})
    places = write_workbook(tmp_path / "places.xlsx", {"Sheet1": [["name", *"xyz"], ["A1", -20, 3, 9]]})
    with refused('write sheet={"events": "name"}'):
        understood(edf, events=log, electrodes=places, sheet="second")
    data, _ = understood(edf, events=log, electrodes=places, sheet={"events": "second"})
    assert (values(data, "onset"), values(data, "x")[0]) == ([2], -20)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"ooBinaryFile\x08TextGrid" + b"1" * 200, "Save as text file"),
        (b'File type = "ooTextFile"\nObject class = "Collection"\n', "save the TextGrid alone"),
        ("onset\n1\n".encode("utf-16") + b"\0", "Save it again as UTF-8"),
    ],
)
def test_a_file_that_must_be_saved_again(tmp_path, edf, content, words):
    path = tmp_path / "words.TextGrid"
    path.write_bytes(content)
    with refused(words):
        understood(edf, events=path)
    assert values(understood(edf, events=write_textgrid(path), tier="beep")[0], "onset") == [5]


def test_a_table_that_is_given_as_the_recording(tmp_path, edf):
    table = write_text(tmp_path / "words.csv", "onset\n3\n")
    with refused("Give the recording, and this as events="):
        understood(table)
    assert values(understood(edf, events=table)[0], "onset") == [3]


def test_data_in_memory(tmp_path):
    signal = noise(2, 1000) * 1e-6
    raw = mne.io.RawArray(signal, mne.create_info(["A1", "A2"], 100, "misc"), verbose="error")
    with refused("use from_array or from_mne"):
        xn.ingest(raw, tmp_path / "s")
    with refused("set_channel_types"):
        xn.from_mne(raw)
    raw.set_channel_types({"A1": "seeg"}, on_unit_change="ignore")
    assert_allclose(xn.from_mne(raw)["signal"], signal[:1], rtol=1e-6)

    with refused("use from_array"):
        xn.from_mne(signal)
    with refused("Wrap arrays with from_array"):
        xn.stack_subjects({"01": signal})
    with refused("Time must be the last axis"):
        xn.from_array(signal.T, 100, channels=["A1", "A2"])
    with refused("Add 'name'"):
        xn.from_array(signal, 100, channels=pd.DataFrame({"label": ["A1", "A2"]}))
    with refused("Add 'onset'"):
        xn.from_array(signal, 100, events=WORDS[["word"]])
    data = xn.from_array(signal, 100, channels=pd.DataFrame({"name": ["A1", "A2"]}), events=WORDS)
    with refused("Give a dict"):
        xn.stack_subjects([data])
    assert_allclose(xn.stack_subjects({"01": data})["signal"], [signal], rtol=1e-6)
