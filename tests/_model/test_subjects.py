import json
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xneuro as xn
from tests.recordings import unequal_subjects
from xneuro._model.subjects import split


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(1, 5), st.integers(2, 40), st.integers(8, 40)), min_size=1, max_size=4))
def test_each_subject_comes_out_of_a_study_as_it_went_in(sizes):
    arrays = [np.random.default_rng(n).normal(size=(c, n)).astype("f4") for c, n, _ in sizes]
    parts = {
        str(i): xn.from_array(da.from_array(x, size[2]), 10)
        for i, (x, size) in enumerate(zip(arrays, sizes, strict=True))
    }
    study = xn.stack_subjects(parts)
    assert study.signal.count() == sum(x.size for x in arrays)
    for joined in (study, study.compute(), pickle.loads(pickle.dumps(study)), study.transpose("time", ...)):
        for name, part in split(joined).items():
            xr.testing.assert_equal(part.drop_vars("subject").transpose("channel", ...), parts[name])


def test_subjects_are_padded_to_the_largest_and_selected_by_label():
    subjects = unequal_subjects()
    study = xn.stack_subjects(subjects)
    assert (study.sizes["channel"], study.channel.dims) == (5, ("subject", "channel"))
    found = study.sel(subject="02").sel(channel=["C2", "A1"], time=0.1).signal
    np.testing.assert_array_equal(found, subjects["02"].signal[[3, 0], 25])
    assert "channel" in xn.stack_subjects({"a": subjects["01"], "b": subjects["01"]}).indexes


def test_selecting_one_subject_computes_only_that_subject():
    def explode(block):
        raise AssertionError("the other subject was computed")

    broken = xn.from_array(da.ones((3, 900)).map_blocks(explode, meta=np.empty((0, 0))), 100)
    study = xn.stack_subjects({"a": xn.from_array(np.ones((2, 800)), 100), "b": broken})
    assert study.prep.filter(h_freq=10).sel(subject="a").signal.count().compute() == 1600


def test_a_value_assigned_into_a_study_reaches_the_analyses():
    study = xn.stack_subjects({"a": xn.from_array(np.ones((2, 50)), 100)})
    study.signal[0, 0] = 5.0
    assert study.prep.rereference("ch2").signal[0, 0, 0] == 4


def test_columns_that_differ_between_subjects_keep_their_values():
    def one(**columns):
        return xn.from_array(np.zeros((2, 1, 5)), 10, events=pd.DataFrame(columns))

    study = xn.stack_subjects({"a": one(word=[1, 2], ok=[True, False]), "b": one(word=["x", None])})
    assert study.word.values.tolist() == [["1", "2"], ["x", ""]]
    np.testing.assert_array_equal(study.ok, [[1, 0], [np.nan, np.nan]])


def test_a_condition_that_a_subject_lacks_is_nan():
    def result(conditions):
        values = {
            "p": ("condition", np.full(len(conditions), 0.01)),
            "significant": ("condition", [True] * len(conditions)),
        }
        return xr.Dataset(values, {"condition": conditions})

    study = xn.stack_subjects({"a": result(["VP"]), "b": result(["NP", "VP"])})
    np.testing.assert_array_equal(study.p, [[np.nan, 0.01], [0.01, 0.01]])
    assert study.significant.values.tolist() == [[False, True], [True, True]]


def test_different_rates_are_named():
    parts = {name: xn.from_array(np.zeros((1, 50)), rate) for name, rate in (("a", 1000), ("b", 999.412))}
    with pytest.raises(xn.InputError, match=r"a at 1000 Hz.*b at 999.412 Hz.*resample"):
        xn.stack_subjects(parts)


def test_history_holds_each_call_with_its_defaults():
    steps = json.loads(xn.from_array(np.zeros((1, 5000)), 100).prep.filter(1).prep.resample(50).history)
    assert [step["call"] for step in steps] == ["from_array", "prep.filter", "prep.resample"]
    assert steps[1]["arguments"] == {"l_freq": 1, "h_freq": None, "method": "fir", "order": 4}


def test_an_accessor_shows_its_methods_and_their_signatures():
    import inspect

    data = xn.from_array(np.zeros((1, 50)), 100)
    assert "at 100 Hz" in repr(data.erc)
    assert list(inspect.signature(data.prep.epoch).parameters)[:3] == ["tmin", "tmax", "where"]
    assert "partial directed coherence" in data.erc.pdc.__doc__
    with pytest.raises(TypeError, match="Its arguments are: l_freq, h_freq"):
        data.prep.filter(low=1)
