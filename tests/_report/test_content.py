"""The numbers in a report's tables and on its brain, and the words of its methods."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xneuro as xn
from tests.contract.case import case_modules
from tests.recordings import subject, unequal_subjects, unequal_trials
from xneuro._analysis.design import note_design
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.history import history_of, plain
from xneuro._report import scenes, sections
from xneuro._report.methods import design_notes, methods_of, references, sentence
from xneuro._report.quality import quality_tables, signal_statistics
from xneuro._report.tables import result_tables
from xneuro.accessors import NAMES, functions_of

RECORDING = subject(0, ["A1", "A2", "B1"], 8)


def test_quality_of_sines_is_their_closed_form_in_any_chunks():
    times = np.arange(20_000) / 500

    def sine(freq, microvolts):
        return microvolts * 1e-6 * np.sin(2 * np.pi * freq * times)

    flanks = sum(sine(freq, 1) for freq in (46, 54, 56, 64))
    signal = np.stack(
        [sine(25, 100) + 1e-3, flanks + sine(60, 10) + sine(50, 1), sine(25, 100), times * np.nan]
    )
    signal[2, :5000] = np.nan
    recording = xn.from_array(signal, 500)
    for data in (recording, recording.chunk(time=3000, channel=3)):
        found = signal_statistics(data)
        np.testing.assert_allclose(found["SD (µV)"], np.sqrt([5000, 52.5, 5000, np.nan]), rtol=1e-5)
        np.testing.assert_allclose(found["range (µV)"][[0, 2, 3]], [200, 200, np.nan], rtol=1e-5)
        np.testing.assert_allclose(found["missing (%)"], [0, 0, 25, 100])
        np.testing.assert_allclose(
            found.loc[1, ["mains at 50 Hz (dB)", "mains at 60 Hz (dB)"]], [0, 20], atol=0.1
        )


def test_the_table_of_channels_has_mains_for_a_voltage_alone():
    def list_columns(data):
        return " ".join(next(table for table in quality_tables(data) if table.title == "Channels").rows)

    assert "mains" in list_columns(RECORDING)
    assert "mains" not in list_columns(RECORDING.prep.envelope(20, 40))
    assert "mains" not in list_columns(RECORDING.prep.resample(100))


def test_mains_is_unknown_above_nyquist_and_in_trials_shorter_than_a_second():
    for data in (RECORDING.prep.resample(100), RECORDING.prep.epoch(0, 0.5)):
        found = signal_statistics(data)
        assert found.filter(like="mains").isna().all(axis=None)
        assert found["SD (µV)"].notna().all()


def test_unequal_subjects_are_counted_without_their_padding(monkeypatch):
    monkeypatch.setattr(sections, "standard_figures", lambda data: [])
    trials = xn.stack_subjects(unequal_subjects()).prep.epoch(-0.5, 1).prep.reject({"02": [3, 4]})
    tables = {table.title: table.rows for table in sections.section_of("", trials).quality}
    assert tables["Overview"].iloc[:, :5].values.tolist() == [["01", 4, 1, 24, 0], ["02", 4, 0, 26, 2]]
    assert tables["Channels"]["channel"].tolist() == ["A1", "A2", "A3", "B1", "B2", "A1", "A2", "C1", "C2"]


def responses():
    z = np.zeros((3, 600))
    z[0, :3], z[2, 10:13], z[2, 598:] = [4, 5, 4], [-4, -4, -7], [6, 4]
    p = np.where(z != 0, 0.01 / np.maximum(abs(z), 1), 1)
    dims = ("channel", "time")
    coords = coords_on(RECORDING, "channel") | {"time": np.arange(600) / 100}
    coords["channel_z"] = coords.pop("z")
    return xr.Dataset({"z": (dims, z), "p": (dims, p), "significant": (dims, p < 0.01)}, coords)


def test_each_significant_stretch_is_a_row_with_its_peak():
    (table,) = result_tables(responses().transpose("time", "channel"), 100)
    assert table.rows[["channel", "start (s)", "stop (s)", "peak (s)", "z at peak"]].values.tolist() == [
        ["B1", 0.1, 0.12, 0.12, -7],
        ["B1", 5.98, 5.99, 5.98, 6],
        ["A1", 0, 0.02, 0.01, 5],
    ]
    (nothing,) = result_tables(responses().isel(time=slice(20, 590)), 100)
    assert nothing.rows.empty


def test_peaks_are_those_of_the_trial_mean_and_angles_are_never_averaged():
    z = responses()["z"]
    trials = xr.concat([z, 3 * z, z * np.nan], "trial")
    (table,) = result_tables(trials, 100)
    assert table.rows[["z", "peak (s)"]].values.tolist() == [[10, 0.01], [0, 0], [-14, 0.12]]
    angles = trials.assign_attrs(units="rad")
    assert list(result_tables(angles, 100)) == []
    assert scenes.placed(angles).layers == {}


def test_contacts_are_coloured_by_their_signed_extreme():
    assert scenes.placed(responses()).layers == {"": {"values": [5, 0, -7]}}


def edges():
    change = np.arange(18.0).reshape(2, 3, 3)
    significant = np.zeros((2, 3, 3), bool)
    significant[0, 0, 2] = significant[1, 2, 1] = significant[1, 1, 0] = True
    dims = ("condition", "source", "target")
    variables = {"change": (dims, change, {"units": "nats"}), "significant": (dims, significant)}
    return xr.Dataset(variables, pair_coords(RECORDING) | {"condition": ["NP", "VP"]})


def test_rows_and_arrows_run_from_source_to_target_in_any_order_of_dimensions():
    for result in (edges(), edges().transpose("target", "condition", "source").isel(target=[2, 0, 1])):
        (table,) = result_tables(result, 100)
        assert sorted(table.rows[["condition", "source", "target", "change (nats)"]].values.tolist()) == [
            ["NP", "A1", "B1", 2],
            ["VP", "A2", "A1", 12],
            ["VP", "B1", "A2", 16],
        ]
        layers = scenes.placed(result).layers
        assert layers["condition NP"]["arrows"] == [[0, 2, 2]]
        assert layers["condition VP"]["arrows"] == [[2, 1, 16], [1, 0, 12]]


def test_an_edge_with_an_unplaced_end_is_counted_and_not_drawn():
    spaces = ["unknown", "MNI305", "MNI305"]
    result = edges().assign_coords(source_space=("source", spaces), target_space=("target", spaces))
    assert scenes.placed(result).layers["condition VP"] == {"arrows": [[1, 0, 16]], "edges": 2}


def test_a_table_that_is_too_long_keeps_the_smallest_p():
    result = xr.Dataset({"p": ("fold", [0.5, np.nan, 0.01, 0.9, 0.2])})
    (table,) = result_tables(result, 2)
    assert table.rows.values.tolist() == [[2, 0.01], [4, 0.2]]
    assert table.left_out == 2


REQUIRED = {
    "freqs": 60,
    "l_freq": 70,
    "h_freq": 150,
    "sfreq": 500,
    "reference": "bipolar",
    "tmin": -1,
    "tmax": 2,
    "anchors": ["a", "b"],
    "baseline": (-1, 0),
    "window": (0, "end"),
    "over": "time",
    "path": None,
    "pairs": None,
    "predictors": ["surprisal"],
    "function": "f",
    "labels": {"region": "STG"},
    "atlas": "aparc+aseg.mgz",
    "features": {"sound": "AUDIO"},
}


def analyses():
    eager = {name for module in case_modules() for name in getattr(module, "EAGER", [])}
    for accessor in NAMES:
        for name, function in functions_of(accessor).items():
            if accessor != "viz" and (call := f"{accessor}.{name}") not in eager:
                yield pytest.param(call, function, id=call)


@pytest.mark.parametrize(("call", "function"), list(analyses()))
def test_every_analysis_has_a_sentence_that_fits_its_arguments(call, function):
    _, *parameters = inspect.signature(function).parameters.values()
    arguments = {p.name: REQUIRED[p.name] if p.default is p.empty else p.default for p in parameters}
    arguments |= {
        "prep.filter": {"l_freq": 1},
        "prep.exclude": {"channels": "A1"},
        "prep.reject": {"z": 5},
        "prep.keep": {"channels": ["A1"]},
        "prep.label_anatomy": {"by_subject": False},
    }.get(call, {})
    text = sentence(call, plain(arguments), cited := [])
    assert text[0].isupper()
    assert text.endswith(".")
    assert [flaw for flaw in ("None", " ,", " .", "[", "{") if flaw in text] == []
    assert all(references()[key]["short"] in text for key in cited)


def test_the_methods_follow_the_steps_and_the_options_that_were_used():
    clean = RECORDING.prep.notch(50, harmonics=False).prep.filter(2, 90, method="butterworth", order=3)
    trials = clean.prep.epoch(-0.6, 1, where={"condition": ["NP", "VP"]})
    options = {"baseline": (-0.5, 0), "window": (0.1, "phrase_offset"), "bands": {"b": (20, 40)}, "order": 2}
    default = methods_of(history_of(trials.erc.connections(**options)))
    phrases = [
        "removed at 50 Hz, with",
        "band-pass filtered from 2 to 90 Hz (Butterworth of order 3",
        "from −0.6 to 1 s around the onset of each event with condition NP or VP.",
        "Evoked responses were subtracted",
        "model of order 2",
        "20–40 Hz",
        "(0.1 s to phrase_offset)",
        "1000 sign flips",
        f"xneuro {xn.__version__}",
    ]
    places = [default.text.index(phrase) for phrase in phrases]
    assert places == sorted(places)
    assert default.cited == ["milde", "baccala", "cometa"]

    papers = methods_of(history_of(trials.erc.connections(**options, null="time", alpha=0.33))).text
    assert "level of 0.33; this test also finds connections in noise" in papers
    assert "sign flips" not in papers
    assert "Evoked" not in papers


def test_an_open_end_of_a_span_is_told_in_words():
    power = RECORDING.prep.epoch(-0.6, 1).tfr.ersp(baseline=(None, 0), freqs=[20])
    assert "the start to 0 s" in methods_of(history_of(power)).text


def test_steps_that_differ_between_subjects_are_told_for_each():
    noise = xn.from_array(np.ones((2, 1000)), 250)
    study = xn.stack_subjects(
        {"a": noise.prep.notch(50), "b": noise.prep.notch(60), "c": noise.prep.notch(50)}
    )
    first, second = methods_of(history_of(study)).text.split("Subject b:")
    assert first.startswith("Subjects a and c:")
    assert ("50 Hz and its" in first, "60 Hz" in first, "60 Hz" in second) == (True, False, True)


def test_a_step_without_a_sentence_is_quoted_and_labels_are_not_templates():
    history = [
        {"call": "later.thing", "arguments": {"n": 2}, "version": "9"},
        {"call": "prep.notch", "arguments": {"renamed": 50}, "version": "9"},
        {"call": "prep.rereference", "arguments": {"reference": "{{ 7 * 7 }}"}, "version": "9"},
    ]
    text = methods_of(history).text
    assert "later.thing(n=2)" in text
    assert "prep.notch(renamed=50)" in text
    assert "referenced to {{ 7 * 7 }}." in text


def test_a_dataframe_keeps_its_labelled_index():
    frame = pd.DataFrame({"n": [1, 2]}, pd.Index(["a", "b"], name="region"))
    assert sections.section_of("", frame).tables[0].rows.values.tolist() == [["a", 1], ["b", 2]]


def test_methods_quote_what_a_test_saw_in_each_subjects_design():
    trials = unequal_trials()
    noted = xn.stack_subjects({"01": trials["01"], "02": note_design(trials["02"], "Trials overlapped.")})
    assert "Subject 02: Trials overlapped." in methods_of(history_of(noted), design_notes(noted)).text
