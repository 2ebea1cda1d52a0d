import json

import nibabel
import numpy as np
import pandas as pd
import pytest
from nibabel import freesurfer

import xneuro as xn
from xneuro.prep._region_names import parse_structure

# FreeSurfer's numbers.
NAMES = {2: "Left-Cerebral-White-Matter", 41: "Right-Cerebral-White-Matter"}
NAMES |= {1030: "ctx-lh-superiortemporal", 2024: "ctx-rh-precentral"}
AFFINES = {
    "RAS": [[2, 0, 0, -40], [0, 2, 0, -40], [0, 0, 2, -40]],
    "flipped": [[-2, 0, 0, 40], [0, 2, 0, -40], [0, 0, 2, -40]],
    "LIA": [[-2, 0, 0, 50], [0, 0, 2, -30], [0, -2, 0, 44]],
}
# In the cortex, in white matter beneath it, deep in white matter, just outside the brain, and far outside.
X = np.array([-26, -18, -6, 34, 39.0])
EXPECTED = {
    "region": ["superiortemporal", "superiortemporal", "", "precentral", ""],
    "lobe": ["temporal", "temporal", "", "frontal", ""],
    "hemisphere": ["L", "L", "L", "R", ""],
    "tissue": ["gray", "white", "white", "gray", ""],
    "atlas_distance": [0, 4, np.nan, 4, np.nan],
}


def volume(orientation="RAS", kind=nibabel.Nifti1Image):
    """White matter out to |x| = 20 mm, and cortex from 22 to 30 mm."""
    affine = np.vstack([AFFINES[orientation], [0, 0, 0, 1]]).astype(float)
    x = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices((40, 40, 40)), 0, -1))[..., 0]
    labels = np.select([abs(x) > 30, x < -20, x < 0, x <= 20], [0, 1030, 2, 41], 2024)
    return kind(labels.astype(np.int32), affine)


def contacts(x=X, space="ScanRAS", **columns):
    table = pd.DataFrame({"name": [f"A{n + 1}" for n in range(len(x))], "x": x, "y": 4.0, "z": 2.0})
    table = table.assign(**{"kind": "seeg", "space": space} | columns)
    return xn.from_array(np.zeros((len(x), 10)), 100, channels=table)


def assert_labels(found, count=5):
    for name, values in EXPECTED.items():
        np.testing.assert_equal(found[name].values.tolist()[:count], values[:count], name)


@pytest.mark.parametrize("orientation", AFFINES)
def test_a_planted_volume_gives_each_contact_its_labels_however_its_axes_run(no_compute, orientation):
    assert_labels(contacts().prep.label_anatomy(volume(orientation), NAMES))


def test_each_patient_takes_their_own_freesurfer_volume_in_either_of_its_spaces(tmp_path):
    image = volume("LIA", nibabel.MGHImage)
    path = tmp_path / "Jane Doe aparc+aseg.mgz"
    nibabel.save(image, path)
    # The volume's centre is at x = 10 in the scanner, and at 0 in FreeSurfer's surface coordinates.
    study = xn.stack_subjects({"01": contacts(), "02": contacts(X[:4] - 10, "tkrRAS", y=-6.0, z=-2.0)})
    found = study.prep.label_anatomy({"01": path, "02": path})
    assert_labels(found.sel(subject="01"))
    assert_labels(found.sel(subject="02"), 4)
    assert json.loads(found.history)[-1]["arguments"]["atlas"] == "aparc+aseg"
    assert "Jane" not in found.history
    with pytest.raises(xn.InputError, match="dict of atlases by subject"):
        study.prep.label_anatomy(path)


@pytest.mark.parametrize(
    ("name", "line", "header", "footer"),
    [
        ("labels.csv", "{0},{1}", "index,name\n", ""),
        ("labels.tsv", "{1}\t{0}", "Name\tID\n", ""),
        ("LUT.txt", "{0}\t{1}   220 20 10 0", "#No. Label R G B A\n\n", ""),
        ("atlas.xml", '<label index="{0}">{1}</label>', "<atlas>", "</atlas>"),
    ],
)
def test_tables_of_labels_are_read_in_their_usual_forms(tmp_path, name, line, header, footer):
    (tmp_path / name).write_text(header + "\n".join(line.format(*item) for item in NAMES.items()) + footer)
    assert_labels(contacts().prep.label_anatomy(volume(), tmp_path / name))


def test_annotations_label_contacts_by_the_nearest_vertex(tmp_path):
    for folder in ("label", "surf"):
        (tmp_path / folder).mkdir()
    colours = np.array([[25, 5, 25, 0], [1, 2, 3, 0], [4, 5, 6, 0]])
    scan = {"head": [2, 0, 20], "valid": "1", "filename": "", "volume": [256] * 3, "voxelsize": [1] * 3}
    scan |= {"xras": [-1, 0, 0], "yras": [0, 0, -1], "zras": [0, 1, 0], "cras": [7, 0, 0]}
    for side, sign in (("lh", -1), ("rh", 1)):
        vertices = np.array([[sign * x, 4, 2] for x in (3, 30, 50)], dtype=float)
        freesurfer.write_geometry(
            tmp_path / f"surf/{side}.pial", vertices, np.array([[0, 1, 2]]), volume_info=scan
        )
        names = ["unknown", "insula", "supramarginal"]
        freesurfer.write_annot(tmp_path / f"label/{side}.aparc.annot", np.arange(3), colours, names)
    x = np.array([-52.0, 31, 3])
    for data in (contacts(x, "tkrRAS"), contacts(x + 7, "ScanRAS")):
        found = data.prep.label_anatomy(tmp_path / "label/lh.aparc.annot")
        assert found.region.values.tolist() == ["supramarginal", "insula", ""]
        assert found.hemisphere.values.tolist() == ["L", "R", ""]
        np.testing.assert_allclose(found.atlas_distance, [2, 1, np.nan])


def test_fsaverage_positions_are_converted_for_an_atlas_in_mni152():
    labels = np.zeros((41, 41, 41), dtype=np.int16)
    labels[11, 2, 36] = 1
    affine = nibabel.affines.from_matvec(np.eye(3), [0, -20, 0])
    # FreeSurfer's notes give (10, -20, 35) in MNI305 as (10.695, -18.409, 36.137) in MNI152.
    data = contacts([10.0], "fsaverage", y=-20.0, z=35.0)
    found = data.prep.label_anatomy(
        nibabel.Nifti1Image(labels, affine), ["Background", "Putamen_R"], "MNI152"
    )
    assert (found.region.item(), found.atlas_distance.item()) == ("Putamen", 0)


def test_a_contact_without_a_position_keeps_its_labels_and_positions_that_miss_the_brain_warn():
    found = contacts([np.nan, -26], region="mine").prep.label_anatomy(volume(), NAMES)
    assert found.region.values.tolist() == ["mine", "superiortemporal"]
    assert xn.drop_log(found).reason.tolist() == ["no position to label it by"]
    with pytest.warns(UserWarning, match="2 of 2 contacts lie over 5 mm"):
        contacts([90, -95]).prep.label_anatomy(volume(), NAMES)
    with pytest.warns(UserWarning, match="other hemisphere"):
        contacts([26, 28], hemisphere="L").prep.label_anatomy(volume(), NAMES)


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ("ACPC", {"space": "MNI152"}, "positions are in the space 'ACPC', and the atlas in 'MNI152'"),
        ("ScanRAS", {"space": "fsaverage"}, "and the atlas in 'MNI305'"),
        ("MNI152", {"space": "T1w"}, "and the atlas in 'ScanRAS'"),
        ("MNI152", {}, "does not say which space"),
        ("", {"space": "MNI152"}, "space of the positions is unknown"),
        ("tkrRAS", {}, "does not hold the map"),
        ("ScanRAS", {"labels": None}, "Give its table"),
        ("ScanRAS", {"labels": ["a", "b"]}, "Start the list with the background"),
        ("ScanRAS", {"labels": {2: "white matter"}}, "label 1030, which has no name"),
    ],
)
def test_a_mismatch_of_spaces_or_of_labels_is_refused(space, options, message):
    with pytest.raises(xn.InputError, match=message):
        contacts(space=space).prep.label_anatomy(volume(), **{"labels": NAMES} | options)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ctx_lh_G_temp_sup-Lateral", ("G_temp_sup-Lateral", "temporal", "L", "gray")),
        ("ctx-rh-lateralorbitofrontal", ("lateralorbitofrontal", "frontal", "R", "gray")),
        ("ctx_rh_G_oc-temp_med-Lingual", ("G_oc-temp_med-Lingual", "occipital", "R", "gray")),
        ("Precuneus_L", ("Precuneus", "parietal", "L", "gray")),
        ("Lingual Gyrus", ("Lingual Gyrus", "occipital", "", "gray")),
        ("R S_postcentral", ("S_postcentral", "parietal", "R", "gray")),
        ("wm-lh-insula", ("", "", "L", "white")),
        ("Left-Lateral-Ventricle", ("", "", "L", "")),
    ],
)
def test_names_of_common_atlases_are_taken_apart(name, expected):
    assert parse_structure(name) == expected
