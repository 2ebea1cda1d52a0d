"""A patient's name, number and birth date reach no store, and a stimulus that equals the name stays."""

import mne
import numpy as np
import pandas as pd
import pytest

import xneuro as xn
from tests.io.files import write_sidecar
from tests.io.tables.samples import understood, values
from xneuro.io.privacy import scrubbed

HEADER = "4711234 M 02-MAY-1961 Mueller_Will"


@pytest.mark.parametrize(
    "text",
    [
        *("WillMueller", "Müller, Will", "MULLER", "wmueller.edf", "Will H. Mueller"),
        *("MRN4711234", "471-1234", "004711234"),
        *("02.05.1961", "5/2/61", "1961-05-02", "19610502"),
        *("2 May 1961", "May 2nd, 1961", "02MAY1961", "2. Mai 1961"),
    ],
)
def test_any_spelling_is_removed(text):
    left = scrubbed([f"see {text}"], [HEADER])[0].lower()
    assert "[removed]" in left
    assert not any(part in left for part in ("ller", "will", "1234", "61"))


def test_what_only_resembles_the_patient_stays():
    texts = ["willow", "we will go", "147112345", "02.05.1962", "code 1961", "M"]
    assert scrubbed(texts, [HEADER]) == texts


def test_tables_lose_the_patient_and_keep_their_stimuli(record):
    events = pd.DataFrame(
        {
            "onset": [1, 2, 3],
            "word": ["will", "Will", "cat"],
            "trial_type": ["WILL", "DOG", "CAT"],
            "note": ["Will awake", "Mr Müller", "fine"],
            "case": 4711234,
            "participant": "Anna Schmidt",
        }
    )
    electrodes = pd.DataFrame({"name": ["LA1", "Will Mueller"], "file": "Mueller_CT.nii", "born": "2.5.1961"})
    data, said = understood(record(patient=HEADER), events=events, electrodes=electrodes)
    assert values(data, "word", "trial_type") == [list(events["word"]), list(events["trial_type"])]
    assert values(data, "note") == ["[removed] awake", "Mr [removed]", "fine"]
    stored = said + str(
        {name: coord.values.tolist() for name, coord in data.coords.items() if name != "time"}
    )
    assert [secret for secret in ("ller", "4711234", "1961", "Schmidt") if secret in stored] == []


def test_the_participants_table_tells_whom_to_remove_where_the_header_does_not(record, tmp_path):
    record(path="bids/sub-1/ieeg/sub-1_task-a_ieeg.edf", notes=[(1, "Lovelace asleep")])
    people = {
        "participant_id": ["sub-1"],
        "real_name": "Ada Lovelace",
        "source": "lovelace_ada.edf",
        "age": 36,
    }
    write_sidecar(tmp_path / "bids/participants.tsv", people)
    data, _ = understood(tmp_path / "bids")
    assert values(data, "trial_type", "participant_source", "age") == [
        ["[removed] asleep"],
        "[removed]_[removed].edf",
        36,
    ]


def test_a_name_leaves_titles_paths_and_notes_and_a_number_loses_its_zeros(record, tmp_path):
    file = record(patient="MRN0048213 F 02-MAY-1951 Haagse_Harry")
    events = pd.DataFrame(
        {
            "onset": [1, 2],
            "Haagse": ["hello", "there"],
            "stim_file": ["haagse/cat.wav", "haagse/dog.wav"],
            "word": ["harry", "cat"],
            "who": ["no. 48213", "nurse"],
            **dict.fromkeys(["Pat. Name", "subj_name", "Geburtsdatum", "Patient #"], "secret"),
        }
    )
    data, said = understood(file, events=events, electrodes=pd.DataFrame({"name": ["LA1", "Haagse"]}))
    kept = f"{[(name, data[name].values.tolist()) for name in data.coords]} {said}".lower()
    assert [word for word in ("haagse", "48213", "secret") if word in kept] == []
    assert [word for word in ("harry", "hello", "cat.wav", "nurse") if word not in kept] == []


def test_mnes_objects_lose_the_patient_too():
    raw = mne.io.RawArray(np.zeros((1, 500)), mne.create_info(["A1"], 100, "seeg"), verbose="error")
    raw.info["subject_info"] = {"first_name": "Will", "last_name": "Mueller"}
    raw.set_annotations(mne.Annotations([1, 2], 0, ["Mr Müller wakes", "will"]))
    with pytest.warns(UserWarning, match="removed from 1 annotations"):
        assert values(xn.from_mne(raw), "trial_type") == ["Mr [removed] wakes", "will"]
