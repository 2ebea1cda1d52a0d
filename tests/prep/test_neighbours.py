"""A bipolar reference pairs every true neighbour and no other, however the contacts are named."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xneuro as xn


def find_paired(table):
    """The rows that a bipolar reference pairs. Row i holds i², so i - j and i + j follow from a pair's value."""
    signal = np.repeat(np.arange(len(table))[:, None] ** 2, 2, axis=1)
    pairs = xn.from_array(signal, 100, channels=table.assign(row=range(len(table)))).prep.rereference(
        "bipolar"
    )
    first = pairs["row"].values
    second = np.sqrt(first**2 - pairs["signal"].values[:, 0]).round().astype(int)
    return set(zip(first.tolist(), second.tolist(), strict=True))


LETTERED = st.lists(
    st.sampled_from(["A", "B'", "LAH", "RAH", "Hip_L", "L-Ins"]), min_size=1, max_size=3, unique=True
)
NUMBERED = st.sampled_from([["T1", "T2"], ["RAF1", "RAF2", "RAF3"], ["LA", "T1", "T2"]])
NAMING = st.tuples(
    LETTERED, st.sampled_from(["{}{}", "{} {:02}", "{}-{}", "{}_{}", "{}{:03}", "{}{}L", "{}{}+"])
) | st.tuples(NUMBERED, st.sampled_from(["{}{}", "{}{:02}", "{}-{}", "{}-{:02}", "{}_{}", "{} {}"]))


@settings(max_examples=120)
@given(
    naming=NAMING,
    frame=st.sampled_from(["{}", "EEG {}-Ref", "POL {}", "EEG {}-G2", "{}-LE", "{} (ref)"]),
    scalp=st.booleans(),
    seed=st.integers(0, 999),
)
def test_every_true_neighbour_on_a_shaft_is_paired_and_no_other(naming, frame, scalp, seed):
    rng, (shafts, form) = np.random.default_rng(seed), naming
    contacts = [(shaft, number) for shaft in shafts for number in range(1, rng.integers(5, 19))]
    contacts = [contacts[i] for i in rng.permutation(len(contacts))[rng.integers(2) :]]
    names = [form.format(*contact) for contact in contacts] + ["Cz", "C3", "C4", "F7", "F8"] * scalp
    rows = {contact: row for row, contact in enumerate(contacts)}
    expected = {(row, rows[shaft, n + 1]) for (shaft, n), row in rows.items() if (shaft, n + 1) in rows}
    assert find_paired(pd.DataFrame({"name": [frame.format(name) for name in names]})) == expected


@settings(max_examples=60)
@given(
    width=st.integers(2, 8),
    height=st.integers(3, 8),
    first=st.sampled_from([1, 49]),
    seed=st.integers(0, 999),
)
def test_the_rows_of_any_grid_are_not_joined(width, height, first, seed):
    rng, rows = np.random.default_rng(seed), np.arange(width * height)
    xyz = np.stack([rows % width, rows // width, 0 * rows], axis=1) * 10 + rng.normal(0, 0.3, (len(rows), 3))
    xyz[rng.choice(rows, rng.integers(2))] = np.nan
    table = pd.DataFrame(xyz, columns=list("xyz")).assign(name=[f"G{first + row}" for row in rows])
    assert find_paired(table) == {(row, row + 1) for row in rows if (row + 1) % width}


@pytest.mark.filterwarnings("ignore:This reference loses")
@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["LA1", "La2", "LA3"], {(0, 1), (1, 2)}),
        (["Ap1", "Ap2", "AP2", "AP3"], {(0, 1), (2, 3)}),
        (["A1'", "A2'", "A2", "A3"], {(0, 1), (2, 3)}),
        (["GA1-RAH1", "GA1-RAH2", "GA1-RAH3"], {(0, 1), (1, 2)}),
        (["LA1", "LA2", "F3", "F4", "C3", "C4", "O1", "O2"], {(0, 1)}),
    ],
)
def test_labels_that_only_the_others_explain(names, expected):
    assert find_paired(pd.DataFrame({"name": names})) == expected


def test_kinds_are_never_paired():
    table = pd.DataFrame({"name": [f"T{n}" for n in range(4, 9)], "kind": ["seeg"] * 3 + ["eeg"] * 2})
    assert find_paired(table) == {(0, 1), (1, 2)}


def test_a_grid_without_positions_warns_until_its_rows_are_shafts():
    table = pd.DataFrame({"name": [f"G{n}" for n in range(1, 21)], "kind": "ecog"})
    with pytest.warns(UserWarning, match="grid G has no positions"):
        find_paired(table)
    assert len(find_paired(table.assign(shaft=np.repeat(list("abcd"), 5)))) == 16


@pytest.mark.parametrize("reference", ["bipolar", "laplacian"])
def test_a_reference_that_loses_most_channels_says_so(reference):
    data = xn.from_array(np.zeros((5, 2)), 100, channels=["A1", "A2", "B1", "C1", "D1"])
    with pytest.warns(UserWarning, match="loses 3 of 5 good channels: B1, C1, D1"):
        data.prep.rereference(reference)


def test_each_patient_can_have_reference_contacts_of_their_own():
    signal = np.repeat([[1.0], [2.0], [4.0]], 2, axis=1)
    study = xn.stack_subjects(
        {s: xn.from_array(signal, 100, channels=[f"{s}{n}" for n in "123"]) for s in "AB"}
    )
    result = study.prep.rereference({"A": "A2", "B": ["B1", "B3"]})
    np.testing.assert_array_equal(result["signal"][..., 0], [[-1, np.nan, 2], [-1.5, -0.5, 1.5]])
    with pytest.raises(xn.InputError, match="none for subject 'B'"):
        study.prep.rereference({"A": "A2"})
