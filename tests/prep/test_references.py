import numpy as np
import pandas as pd
import pytest

import xneuro as xn


def made(names, **columns):
    """Channel number i holds the constant 2**i, so that each reference is plain arithmetic."""
    x = np.repeat(2.0 ** np.arange(len(names))[:, None], 4, axis=1)
    return xn.from_array(x, 100, channels=pd.DataFrame({"name": names, **columns}))


def by_name(data):
    return data.signal.isel(time=0).to_series().dropna().to_dict()


def test_bipolar_follows_shaft_and_number_and_bridges_no_gap():
    found = made(["A2", "B1", "A1", "A4", "A5", "B2", "C7"]).prep.rereference("bipolar")
    assert by_name(found) == {"A1-A2": 4 - 1, "A4-A5": 8 - 16, "B1-B2": 2 - 32}
    assert xn.drop_log(found)[["item", "reason"]].values.tolist() == [["C7", "no neighbour on its shaft"]]


def test_a_pair_lies_between_its_contacts_and_takes_the_labels_of_the_one_in_cortex():
    data = made(
        ["EEG A1-Ref", "EEG A2-Ref"], x=[0, 4], y=0, z=0, tissue=["WM", "grey"], region=["none", "insula"]
    )
    pair = data.prep.rereference("bipolar").sel(channel="A1-A2")
    assert (pair.x, pair.tissue, pair.region, pair.signal.units) == (2, "gray", "insula", "V")


def test_bipolar_does_not_join_the_rows_of_a_grid():
    grid = made([f"G{n}" for n in range(1, 9)], x=[0, 10, 20, 30] * 2, y=[0] * 4 + [10] * 4, z=0)
    assert list(by_name(grid.prep.rereference("bipolar"))) == [
        "G1-G2",
        "G2-G3",
        "G3-G4",
        "G5-G6",
        "G6-G7",
        "G7-G8",
    ]


def test_a_bad_contact_takes_no_part_in_any_reference():
    data = made(["A1", "A2", "A3", "A4", "A5"]).prep.exclude("A4", reason="noisy")
    assert by_name(data.prep.rereference("average")) == {"A1": -4.75, "A2": -3.75, "A3": -1.75, "A5": 10.25}
    assert by_name(data.prep.rereference("laplacian")) == {"A1": 1 - 2, "A2": 2 - 2.5, "A3": 4 - 2}
    bipolar = data.prep.rereference("bipolar")
    assert list(by_name(bipolar)) == ["A1-A2", "A2-A3"]
    assert xn.drop_log(bipolar)["reason"].tolist() == ["noisy", "noisy"]
    with pytest.raises(xn.InputError, match="A4 is marked bad"):
        data.prep.rereference("A4")


def test_white_matter_takes_the_nearest_contact_in_the_same_space():
    tissue, space = ["gray", "white", "white", "gray", "gray"], ["MNI"] * 4 + ["T1w"]
    data = made(["A1", "A2", "B1", "B2", "C1"], x=[0, 3, 20, 14, 3], y=0, z=0, tissue=tissue, space=space)
    assert by_name(data.prep.rereference("white_matter")) == {"A1": 1 - 2, "B2": 8 - 4}


def test_named_references():
    data = made(["A1", "A2", "A3"])
    assert by_name(data.prep.rereference("A2")) == {"A1": -1, "A3": 2}
    assert by_name(data.prep.rereference(["A1", "A3"])) == {"A1": -1.5, "A2": -0.5, "A3": 1.5}


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("avg", "no scheme and no channel"),
        ("bipolar", "No two channels are neighbours"),
        ("white_matter", "tissue"),
    ],
)
def test_a_reference_that_cannot_be_made_is_refused(reference, message):
    with pytest.raises(xn.InputError, match=message):
        made(["Fz", "Cz"]).prep.rereference(reference)


def test_exclusion_by_subject_and_by_label_refuses_a_name_that_nobody_has():
    study = xn.stack_subjects({"a": made(["A1", "A2"], tissue=["white", "gray"]), "b": made(["A1", "B1"])})
    log = xn.drop_log(
        study.prep.exclude({"b": ["A1"]}).prep.exclude("B1").prep.exclude(where={"tissue": "white"})
    )
    assert log[["subject", "item"]].values.tolist() == [["a", "A1"], ["b", "A1"], ["b", "B1"]]
    for wrong in ("A9", {"a": ["B1"]}, {"c": ["A1"]}):
        with pytest.raises(xn.InputError, match="is called"):
            study.prep.exclude(wrong)


@pytest.mark.parametrize("reference", ["laplacian", "white_matter"])
def test_a_channel_that_is_found_bad_while_computing_is_no_reference_either(reference):
    x = np.random.default_rng(0).normal(0, 5e-5, (6, 3000))
    x[2] = 0
    channels = {
        "name": [f"A{n}" for n in range(1, 7)],
        "x": range(6),
        "y": 0,
        "z": 0,
        "tissue": ["gray", "gray", "white"] * 2,
    }
    data = xn.from_array(x, 500, channels=pd.DataFrame(channels))
    found, expected = (
        own.prep.rereference(reference) for own in (data.prep.find_bad_channels(), data.prep.exclude("A3"))
    )
    np.testing.assert_array_equal(found.signal, expected.signal)
    assert found.signal.sel(channel=["A1", "A2", "A4"]).notnull().all()
    assert xn.drop_log(found)["item"].tolist() == xn.drop_log(expected)["item"].tolist()
