"""Plain xarray labels one subject's channels by name."""

import pickle

import numpy as np
import pytest
import xarray as xr

import xneuro as xn


def made_result():
    def one(names, values):
        pairs = np.outer(values, values)
        variables = {"change": ("channel", values), "pdc": (("source", "target"), pairs)}
        return xr.Dataset(variables, {"channel": names, "source": names, "target": names})

    return xn.stack_subjects({"01": one(["A1", "A2", "A3"], [1.0, 2, 3]), "03": one(["C7", "B1"], [9.0, 4])})


@pytest.fixture(params=["fresh", "reopened", "pickled", "calculated"])
def result(request, tmp_path):
    if request.param == "reopened":
        xn.save(made_result(), tmp_path / "result.zarr", progress=False)
        return xn.open_result(tmp_path / "result.zarr")
    if request.param == "pickled":
        return pickle.loads(pickle.dumps(made_result()))
    return (made_result() * 1).transpose(..., "subject") if request.param == "calculated" else made_result()


def test_one_subject_has_its_channels_by_name(result):
    for change in (
        result.sel(subject="03").change,
        result.change.isel(subject=1),
        result.change.loc[{"subject": "03"}],
    ):
        assert change.to_series().dropna().to_dict() == {"C7": 9, "B1": 4}
        assert change.to_dataframe().reset_index()["channel"].tolist()[:2] == ["C7", "B1"]
        assert change.compute().idxmax().item() == "C7"
    pairs = result.pdc.sel(subject="03").transpose("source", "target").to_series()
    assert pairs["C7", "B1"] == 36


def test_a_plot_names_the_channels():
    [line] = made_result().change.sel(subject="03").plot()
    assert list(line.get_xdata()[:2]) == ["C7", "B1"]


def test_the_table_of_a_whole_study_keeps_its_column_of_names(result):
    assert result.change.to_dataframe().dropna()["channel"].sort_values().tolist() == [
        "A1",
        "A2",
        "A3",
        "B1",
        "C7",
    ]


def test_other_data_is_left_as_xarray_leaves_it():
    other = xr.DataArray(np.zeros((2, 2)), {"x": (("subject", "x"), [[1, 2], [3, 4]])}, ("subject", "x"))
    assert not other.isel(subject=0).xindexes
