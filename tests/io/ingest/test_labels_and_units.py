import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xneuro._model.labels import distinct_labels, kind_of_label, label_key, parse_label
from xneuro.io.units import likeliest_unit, volts_per

SHAFTS = st.tuples(st.text("ABD", min_size=1, max_size=3), st.sampled_from(["", "'", "h", "2F", "_R"])).map(
    "".join
)
SPELLINGS = st.tuples(
    st.sampled_from(["", "EEG ", "POL ", "SEEG ", "eeg  "]),
    st.sampled_from(["", " ", "_", "-", "0", " 00"]),
    st.sampled_from(["", "-Ref", "-REF", " - Ref1", "_AVG", "  "]),
)


def spelled(shaft, contact, spelling):
    return f"{spelling[0]}{shaft}{spelling[1]}{contact}{spelling[2]}"


@given(SHAFTS, st.integers(0, 999), SPELLINGS, SPELLINGS)
def test_shaft_and_contact_come_back_from_any_spelling(shaft, contact, one, other):
    assert parse_label(spelled(shaft, contact, one)) == (shaft, contact)
    assert label_key(spelled(shaft, contact, one)) == label_key(spelled(shaft.lower(), contact, other))
    assert label_key(spelled(shaft, contact, one)) != label_key(spelled(shaft, contact + 1, one))


@given(SHAFTS, st.integers(1, 99), st.sampled_from(["{0}{1}-{0}{2}", "{0}{1}-{2}", "EEG {0} {1} - {0} {2}"]))
def test_a_bipolar_pair_is_no_contact(shaft, contact, form):
    assert parse_label(form.format(shaft, contact, contact + 1))[0] == ""


@given(st.lists(st.sampled_from(["A1", "A1 (2)", "A1 ", "", "A1\0x"]) | st.text(max_size=8), max_size=8))
def test_any_labels_become_distinct_and_parse(labels):
    names = distinct_labels(labels)
    assert len(set(names)) == len(labels)
    assert distinct_labels(names) == names
    for name in names:
        shaft, contact = parse_label(name)
        assert name.isprintable() and bool(shaft) == np.isfinite(contact)


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("ecg", "ECG, EKG1, POL EKG2-Ref, EKGL, ECG ECG1, ECG1-ECG2, ekg+, ECG II"),
        ("trigger", "TRIG, Status, STI 014, Event, Marker"),
        ("audio", "AUDIO, Mic, Audio_L"),
        ("misc", "DC01, POL DC12, EOG L, HEOG, EMG2, SpO2, POL $A1, ainp1"),
        ("seeg", "SEEG A1"),
        ("", "MIC1, PR3, STIM1, ECGA1, DCA2, LAH 01, EC1, TRI4, EEG Cz-Ref"),
    ],
)
def test_kinds_that_labels_give_away(kind, labels):
    assert {label: kind_of_label(label) for label in labels.split(", ")} == dict.fromkeys(
        labels.split(", "), kind
    )


PREFIXES = {"": 0, "m": -3, "milli": -3, "u": -6, "µ": -6, "μ": -6, "micro": -6, "mu": -6, "n": -9, "p": -12}


@given(
    st.sampled_from(sorted(PREFIXES)),
    st.sampled_from(["V", "volt", "Volts"]),
    st.sampled_from([str, str.lower, str.upper, str.title]),
    st.sampled_from(["{}", " {}   ", "[{}]", "{}\0\0"]),
)
def test_any_spelling_of_a_voltage_has_its_size(prefix, word, case, frame):
    assert volts_per(frame.format(case(prefix + word))) == 10.0 ** PREFIXES[prefix]


@pytest.mark.parametrize(
    ("written", "read"), [("utf-8", "latin-1"), ("shift_jis", "latin-1"), ("cp437", "latin-1")]
)
def test_a_micro_sign_in_the_wrong_code_page_is_still_micro(written, read):
    assert volts_per(("μV" if written == "shift_jis" else "µV").encode(written).decode(read)) == 1e-6


@given(
    st.text(max_size=6).filter(lambda text: text.isascii() and "v" not in text.lower())
    | st.sampled_from(["kV", "uV/m", "V2", "?V", "eV"])
)
def test_anything_else_is_unknown(text):
    assert volts_per(text) is None


@given(st.floats(2e-6, 5e-4), st.sampled_from(["V", "mV", "uV", "nV", "pV"]))
def test_the_size_of_a_brain_signal_gives_its_unit_away(volts, unit):
    assert likeliest_unit(volts / volts_per(unit)) == unit
