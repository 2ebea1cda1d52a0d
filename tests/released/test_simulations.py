"""Programs select the simulated patients' contacts by name, which needs patients who share them."""

import pytest

import xneuro as xn


@pytest.mark.parametrize(("name", "contacts"), [("naming", 20), ("repetition", 16), ("verbs", 24)])
def test_one_count_of_contacts_and_trials_holds_for_every_patient(name, contacts):
    study = getattr(xn.simulate, name)(subjects=3, contacts=contacts, trials=24)
    assert study["channel"].dims == ("channel",)
    assert study.sizes["channel"] == contacts
    assert study["onset"].notnull().all()


def test_naming_has_unequal_patients_on_request():
    study = xn.simulate.naming(subjects=2, trials=32, unequal=True)
    assert [study.group.sel(subject=name).sizes["channel"] for name in ("01", "02")] == [20, 22]
    assert study["onset"].notnull().sum("event").values.tolist() == [32, 30]
