import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from sklearn.decomposition import NMF

import xneuro as xn
from xneuro._kernels.factorization import factorize

TIMES = np.arange(50) / 50
# An early, a middle and a late response, each with a peak of 1.
TYPES = np.exp(-(((TIMES - np.array([[0.2], [0.46], [0.76]])) / np.array([[0.07], [0.12], [0.1]])) ** 2))


def as_patient(values, prefix):
    names = [f"{prefix}{k + 1}" for k in range(len(values))]
    return xr.DataArray(values, {"channel": names, "time": TIMES}, ("channel", "time"))


def planted_patients(seed, n_types, n_patients=8, noise=0.15):
    """Each patient's courses, and the type of each contact. The noise is smooth, and partly shared."""
    rng = np.random.default_rng(seed)
    patients, types = {}, {}
    for name in "ABCDEFGHIJKL"[:n_patients]:
        count = rng.integers(4, 12)
        smooth = 2.66 * gaussian_filter1d(rng.normal(size=(count + 1, 70)), 2)[:, 10:60]
        types[name] = rng.integers(n_types, size=count)
        responses = rng.uniform(0.7, 1.5, (count, 1)) * TYPES[types[name]]
        patients[name] = as_patient(responses + noise * (0.9 * smooth[1:] + 0.45 * smooth[0]), name)
    return patients, types


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_as_good_as_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    values = rng.random((30, 3)) ** 3 @ TYPES + 0.05 * rng.random((30, 50))
    peer = NMF(3, init="nndsvda", tol=1e-9, max_iter=3000).fit(values)
    error = np.linalg.norm(values - factorize(values, 3).fitted)
    assert error == pytest.approx(peer.reconstruction_err_, rel=1e-3)


def test_planted_courses_weights_and_carriers_are_found_on_each_patients_own_contacts():
    patients, types = planted_patients(0, 3, noise=0.01)
    patients["C"][0] = np.nan
    result = xn.stack_subjects(patients).group.components(3)

    np.testing.assert_allclose(result["course"], TYPES, atol=0.02)
    for name, patient in patients.items():
        found = result.group.sel(subject=name)
        assert found["channel"].values.tolist() == patient["channel"].values.tolist()
        np.testing.assert_allclose(xr.dot(found["weights"], result["course"]), patient, atol=0.06)
        np.testing.assert_array_equal(
            found["type"], np.where(patient[:, 0].isnull(), np.nan, types[name] + 1)
        )
    types["C"] = types["C"][1:]
    assert result["n_subjects"].values.tolist() == [sum(k in own for own in types.values()) for k in range(3)]
    assert result["n_channels"].values.tolist() == np.bincount(np.concatenate([*types.values()])).tolist()


@pytest.mark.parametrize("n_types", [1, 2, 3])
def test_the_planted_number_is_chosen(n_types):
    result = xn.stack_subjects(planted_patients(n_types, n_types)[0]).group.components(most=5)
    assert result["n_chosen"] == n_types
    assert result["course"].notnull().all("time").values.tolist() == [k < n_types for k in range(5)]


def test_a_type_of_one_patient_does_not_raise_the_number_and_is_counted_as_one_patients():
    patients, _ = planted_patients(4, 1)
    patients["A"] = as_patient(5 * TYPES[[2] * 40], "A")
    study = xn.stack_subjects(patients)
    chosen = study.group.components(most=4)
    assert chosen["n_chosen"] == 1
    assert chosen["course"][0].idxmax() == pytest.approx(0.2, abs=0.021)
    assert study.group.components(2)["n_subjects"].values.tolist() == [7, 1]


def test_a_patients_gain_and_doubled_contacts_change_no_course():
    patients, _ = planted_patients(5, 2, n_patients=4)
    louder = patients | {"A": as_patient(1000 * np.tile(patients["A"].values, (2, 1)), "A")}
    plain, changed = (xn.stack_subjects(cohort).group.components(2) for cohort in (patients, louder))
    np.testing.assert_allclose(changed["course"], plain["course"], atol=1e-3)


def test_a_lacking_condition_is_missing_and_not_zero():
    by_condition = xr.DataArray([1.0, 0.5], {"condition": ["loud", "soft"]})
    patients = {name: by_condition * as_patient(TYPES[:1], name) for name in "ABC"}
    patients["C"] = patients["C"].sel(condition=["loud"])
    result = xn.stack_subjects(patients).group.components(1)
    np.testing.assert_allclose(result["course"].max("time")[0], [1, 0.5], atol=1e-3)
    np.testing.assert_allclose(result["weights"], 1, atol=1e-3)


def test_a_contact_that_falls_has_no_type():
    result = as_patient(np.stack([TYPES[0], -TYPES[0]]), "A").group.components(1)
    np.testing.assert_array_equal(result["type"], [1, np.nan])
    np.testing.assert_allclose(result["explained"], [1, 0], atol=1e-9)


def test_what_cannot_be_factorised_is_refused():
    study = xn.stack_subjects(planted_patients(6, 2, n_patients=2)[0])
    with pytest.raises(xn.InputError, match=r"needs 3 or more.*components\(3\)"):
        study.group.components()
    with pytest.raises(xn.InputError, match="cannot give n=40"):
        study.group.components(40)
    with pytest.raises(xn.InputError, match="needs courses on channel and time"):
        study.mean("time").group.components(2)
    with pytest.raises(xn.InputError, match="No course rises"):
        (-abs(study)).group.components(2)
