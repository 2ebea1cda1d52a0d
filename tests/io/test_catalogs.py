from pathlib import Path

import intake
import numpy as np
import pytest
import xarray as xr

import xneuro as xn
from tests.recordings import unequal_subjects

CATALOGS = Path(__file__).parents[2] / "catalogs"


@pytest.mark.parametrize("name", ["phrases", "naming", "verbs", "repetition", "words"])
def test_each_simulated_study_is_listed_described_and_lazy(name, no_compute):
    catalog = intake.open_catalog(str(CATALOGS / "simulated.yaml"))
    assert name in list(catalog)
    assert catalog[name].metadata["description"].startswith("Simulated")
    study = catalog[name].read()
    assert study.signal.dims == ("subject", "channel", "time")
    assert len(xn.simulate.truth(study))


def test_phrases_has_unequal_patients_mains_and_related_neighbours():
    study = xn.catalog()["phrases"].read(trials=24)
    assert study.onset.count("event").values.tolist() == [24, 22, 20]
    assert study.x.count("channel").values.tolist() == [18, 17, 16]
    x = study.signal.sel(subject="01").values[:, :60000]
    related = np.corrcoef(x)
    assert related[0, 1] > related[0, 12] + 0.3
    power = (np.abs(np.fft.rfft(x.reshape(18, 60, 1000))) ** 2).mean(axis=(0, 1))
    assert power[60] > 10 * power[57]
    assert power[15:25].mean() / power[75:85].mean() == pytest.approx(4, rel=0.15)


def test_a_store_has_a_catalog_that_can_be_written_out(tmp_path):
    subjects = unequal_subjects()
    xn.save(
        xn.stack_subjects({"01": subjects["01"], "{x}": subjects["02"]}),
        tmp_path / "{a}.zarr",
        progress=False,
    )
    xn.catalog(tmp_path / "{a}.zarr").to_yaml_file(str(tmp_path / "study.yaml"))
    catalog = intake.open_catalog(str(tmp_path / "study.yaml"))
    assert sorted(catalog) == ["all", "sub-01", "sub-{x}"]
    assert "Subject 01" in catalog["sub-01"].description
    np.testing.assert_array_equal(catalog["sub-{x}"].read().signal[0], subjects["02"].signal)
    by_parameter = xn.catalog("recordings")["store"].read(path=tmp_path / "{a}.zarr")
    xr.testing.assert_identical(catalog["all"].read(), by_parameter)


def test_a_bids_root_is_a_parameter_and_is_ingested_once(data_folder, ecog_words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    catalog = xn.catalog("recordings")
    with pytest.raises(xn.InputError, match="root="):
        catalog["bids"].read()
    root = str(data_folder / "ecog-words")
    for study in (catalog(root=root)["bids"].read(), catalog["bids"].read(root=root)):
        xr.testing.assert_equal(study.isel(time=slice(100)), ecog_words.isel(time=slice(100)))
    with pytest.raises(xn.StoreError, match="already exists"):
        catalog["bids"].read(root=root, sfreq=500)
