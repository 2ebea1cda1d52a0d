"""Positions, anatomy and kinds from tables as labs type them; BIDS acquisitions, implants and spaces."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import write_sidecar
from tests.io.tables import samples
from tests.io.tables.samples import understood, values, write_text

CONTACTS = ["LA1", "LA2", "LA3"]


def placed(names=CONTACTS, **columns):
    return pd.DataFrame(
        {"name": names, "x": -20.0 - 5 * np.arange(len(names)), "y": 3.0, "z": -20.0} | columns
    )


@pytest.mark.parametrize("name", samples.ELECTRODE_TEXTS)
def test_each_layout_gives_the_same_positions(record, tmp_path, name):
    text = samples.ELECTRODE_TEXTS[name]
    data, _ = understood(record(), electrodes=write_text(tmp_path / name, text))
    assert_allclose(values(data, *"xyz"), [[-20.5, -25, np.nan], [-5, -6, np.nan], [-20, -19, np.nan]])
    assert values(data, "space")[0] == ("MNI" if "mni" in text.lower() else "unknown")
    assert values(data, "shaft", "contact") == [["LA"] * 3, [1, 2, 3]]


def test_positions_under_other_titles_are_listed_and_can_be_named(record):
    table = placed().rename(columns={"x": "lat", "y": "ap", "z": "height"})
    assert "lat, ap, height" in understood(record(), electrodes=table)[1]
    data, said = understood(record(), electrodes=table, columns={"x": "lat", "y": "ap", "z": "height"})
    assert (values(data, "x"), said) == ([-20, -25, -30], "")


def test_axes_that_point_left_and_back_are_turned_however_they_are_named(record):
    lps = placed(x=[20, 25, 30], y=-3.0)
    titled = {
        "electrodes": lps.set_axis(["name", *"LPS"], axis=1),
        "columns": dict(zip("xyz", "LPS", strict=True)),
    }
    for options in (titled, {"electrodes": lps, "space": "LPS"}, {"electrodes": lps.assign(space="LPS")}):
        data, _ = understood(record(), **options)
        assert values(data, "x", "y", "space") == [[-20, -25, -30], [3] * 3, ["unknown"] * 3]


def test_a_column_of_yes_and_no_can_be_the_status_or_the_tissue(record):
    table = placed(is_bad=[0, 1, 0], in_white_matter=["no", "no", "yes"])
    data, _ = understood(
        record(), electrodes=table, columns={"status": "is_bad", "tissue": "in_white_matter"}
    )
    assert values(data, "status", "tissue") == [["good", "bad", "good"], ["", "", "white"]]


def test_a_space_is_never_guessed_or_overruled(record):
    table = pd.DataFrame(
        {"name": ["LA1"], **{f"{s}_{a}": [x] for s, x in [("t1", -9), ("ct", -30)] for a in "xyz"}}
    )
    for space in (None, "MNI"):
        with pytest.raises(xn.InputError, match=r"spaces: t1, ct. Choose among those, as with space='t1'"):
            understood(record(), electrodes=table, space=space)
    data, _ = understood(record(), electrodes=table, space="ct")
    assert (values(data, "x")[0], values(data, "hemisphere")[0]) == (-30, "")


def test_voxels_and_unstated_axes_are_refused(record, tmp_path):
    voxels = placed(x=[110, 115, 120], y=121, z=52)
    indexed = voxels.set_axis(["name", *"ijk"], axis=1)
    for table, space in [(voxels, "MNI"), (voxels, None), (indexed, None), (placed(), "voxel")]:
        with pytest.raises(xn.InputError, match="voxel indices"):
            understood(record(), electrodes=table, space=space)
    data, _ = understood(record(), electrodes=voxels, position_unit="mm", space="scanner")
    assert values(data, "x", "hemisphere") == [[110, 115, 120], [""] * 3]
    unstated = write_text(tmp_path / "a.fcsv", samples.FIDUCIALS.replace("# CoordinateSystem = LPS\n", ""))
    with pytest.raises(xn.InputError, match="left cannot be told from right"):
        understood(record(), electrodes=unstated)


def test_left_contacts_never_land_on_the_right(record):
    names = ["LA1", "LA2", "RH1"]
    table = placed(names, x=[20, 25, -30])
    with pytest.raises(xn.InputError, match=r"title the columns L, P and S.*column hemisphere"):
        understood(record(names), electrodes=table, space="MNI")
    retitled = table.set_axis(["name", *"LPS"], axis=1)
    assert values(understood(record(names), electrodes=retitled, space="MNI")[0], "hemisphere") == list("LLR")
    confirmed = table.assign(hemisphere=list("RRL"))
    assert values(understood(record(names), electrodes=confirmed, space="MNI")[0], "x") == [20, 25, -30]


def test_any_column_can_be_the_region_or_the_tissue(record):
    table = placed(AnatomicalLocation=["a", "b", "c"], gray_white=["Gray Matter", "WM", "grey"])
    data, said = understood(
        record(), electrodes=table, columns={"region": "anatomicallocation", "tissue": "gray_white"}
    )
    assert (values(data, "region", "tissue"), said) == ([["a", "b", "c"], ["gray", "white", "gray"]], "")
    assert (
        "only: name, x, y, z, AnatomicalL"
        in understood(record(), electrodes=table, columns={"region": "roi"})[1]
    )


@pytest.mark.parametrize(
    "pairs", [["LA1-LA2", "LA2-LA3"], ["EEG LA 01-02", "EEG LA 02-03"], ["LA1_LA2", "LA2_LA3"]]
)
def test_recorded_pairs_are_labelled_as_after_a_bipolar_reference(record, pairs):
    table = placed(tissue=["WM", "grey", "grey"], region=["none", "amygdala", None], space="MNI")
    recorded, said = understood(record(pairs), electrodes=table)
    derived = understood(record(path="b.edf"), electrodes=table)[0].prep.rereference("bipolar")
    labels = ["x", "y", "z", "space", "region", "tissue", "hemisphere", "shaft", "contact"]
    assert (values(recorded, *labels), said) == (values(derived, *labels), "")
    assert values(recorded, "x", "region") == [[-22.5, -27.5], ["amygdala"] * 2]
    for data in (recorded, derived):
        with pytest.warns(UserWarning, match="bipolar pairs already"):
            data.prep.rereference("bipolar")


def test_a_shaft_that_is_typed_once_holds_all_of_its_contacts(record):
    data, _ = understood(record(), electrodes=placed(shaft=["Left amygdala", None, None]))
    assert values(data, "shaft") == ["Left amygdala"] * 3


def test_a_table_finds_its_rows_under_a_shared_reference_or_another_way_of_numbering(record):
    names = [f"EEG T{shaft}{contact}-G2" for shaft in (1, 2) for contact in range(1, 12)]
    table = placed([f"T{shaft}-{contact}" for shaft in (1, 2) for contact in range(1, 12)])
    data, _ = understood(record(names), electrodes=table[::-1])
    assert values(data, "x", "shaft") == [list(table["x"]), ["T1"] * 11 + ["T2"] * 11]


def test_what_is_no_contact_goes_to_aux_whatever_its_type(record):
    others = ["OSAT", "PR", "Pleth", "MIC1", "Photo", "Sync", "EKG1", "Trigger Event", "Mic L", "Belt"]
    names = [*CONTACTS, "DC1", "DC2", "DC3", *others]
    file = record(names, units=["uV"] * 6 + ["%", "bpm", *["uV"] * 7, "%"])
    channels = pd.DataFrame({"name": names, "type": "ECOG"})
    data, said = understood(file, channels=channels)
    assert values(data, "aux_channel") == others
    assert values(data, "aux_kind")[3:7] == ["audio", "misc", "trigger", "ecg"]
    assert "give their positions with electrodes=" in said
    assert "MIC1" in values(understood(file, channels=channels, electrodes=placed(["MIC1"]))[0], "channel")
    assert understood(record(["MIC1", "MIC2", "MIC3"], path="b.edf"))[0].sizes["channel"] == 3


def test_ingest_says_when_most_contacts_are_bad(record):
    channels = pd.DataFrame({"name": CONTACTS, "status": ["bad", "bad", "good"]})
    assert "Only 1 of 3 contacts are good" in understood(record(), channels=channels)[1]


def test_acquisitions_are_never_laid_end_to_end(record, tmp_path):
    stem = "bids/sub-1/ieeg/sub-1_task-"
    record(path=f"{stem}a_acq-monopolar_ieeg.edf")
    record(["LA1-LA2"], path=f"{stem}a_acq-bipolar_ieeg.edf")
    record(path=f"{stem}b_ieeg.edf")
    write_sidecar(tmp_path / f"{stem}a_events.tsv", {"onset": [1, 2]})
    (tmp_path / "bids/sub-1/ieeg/._sub-1_task-a_events.tsv").write_bytes(b"\0\5\26\7")
    with pytest.raises(xn.InputError, match="as with acquisition='monopolar'"):
        understood(tmp_path / "bids")
    data, _ = understood(tmp_path / "bids", acquisition="monopolar")
    assert values(data, "segment_name", "onset") == [["task-a_acq-monopolar", "task-b"], [1, 2]]


@pytest.mark.parametrize(("space", "x"), [("MNI305", [30, 35, 40]), ("ACPC", [-50, -55, -60])])
def test_two_implants_are_never_merged(record, tmp_path, space, x):
    for session, label, table in [(1, "ACPC", placed()), (2, space, placed(x=x))]:
        stem = f"bids/sub-1/ses-{session}/ieeg/sub-1_ses-{session}"
        record(path=f"{stem}_task-a_ieeg.edf")
        table["hemisphere"] = np.where(table["x"] < 0, "L", "R")
        write_sidecar(tmp_path / f"{stem}_space-{label}_electrodes.tsv", table)
    with pytest.raises(xn.InputError, match=r"different implants.*session="):
        understood(tmp_path / "bids")
    assert values(understood(tmp_path / "bids", session=2)[0], "x") == x
    assert understood(tmp_path / "bids", electrodes=placed())[0].sizes["segment"] == 2


def test_a_space_that_patients_share_is_taken_in_the_unit_that_fits_a_head(record, tmp_path):
    record(path="bids/sub-1/ieeg/sub-1_task-a_ieeg.edf")
    for space in ("ACPC", "fsaverage"):
        write_sidecar(tmp_path / f"bids/sub-1/sub-1_space-{space}_electrodes.tsv", placed())
        write_sidecar(
            tmp_path / f"bids/sub-1/sub-1_space-{space}_coordsystem.json", {"iEEGCoordinateUnits": "m"}
        )
    data, said = understood(tmp_path / "bids")
    assert values(data, "space", "x") == [["fsaverage"] * 3, [-20, -25, -30]]
    assert "unlike a head, and are taken as mm" in said
