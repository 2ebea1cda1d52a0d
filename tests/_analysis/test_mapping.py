import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

import xneuro as xn
from tests.recordings import unequal_trials
from xneuro._analysis.mapping import map_channels, map_pairs, map_trials
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.verdicts import add_significance


@given(st.tuples(*[st.integers(1, 4)] * 3), st.permutations(["a", "b", "c"]), st.integers(0, 2))
def test_named_outputs_equal_a_plain_reduction_under_any_chunks(chunks, dims, n_mapped):
    values = xr.Variable(("a", "b", "c"), np.random.default_rng(0).normal(size=(3, 4, 5)))
    over, whole = dims[:n_mapped], tuple(dim for dim in "abc" if dim not in dims[:n_mapped])
    found = map_kernel(
        lambda item: {"total": item.sum(), "positive": item > 0},
        values.copy(data=da.from_array(values.data, chunks)),
        over=over,
        outputs={"total": Output(), "positive": Output(whole, None, bool)},
    )
    xr.testing.assert_allclose(found["total"].compute(), values.sum(whole).transpose(*over))
    xr.testing.assert_equal(found["positive"].compute(), (values > 0).transpose(*over, ...))


def test_a_kernel_runs_once_for_all_its_outputs():
    calls = []

    def kernel(values):
        calls.append(values)
        return {"low": values.min(), "high": values.max()}

    found = map_kernel(kernel, np.arange(4), outputs={"low": Output(), "high": Output()})
    assert not calls
    assert xr.Dataset(found).compute(scheduler="synchronous").to_pandas().tolist() == [0, 3]
    assert len(calls) == 1


def test_channels_are_mapped_by_group_and_a_flat_trial_is_logged_and_left_out():
    trials = unequal_trials()["01"]
    trials["signal"][2, 0] = 1.0
    result = map_channels(
        lambda channel: {"total": np.nansum(channel, axis=0)},
        trials,
        by="condition",
        coords={"time": trials["time"].variable},
        outputs={"total": "V"},
    )
    expected = trials["signal"].where(trials["signal"] < 1).groupby("condition").sum()
    assert "left out where it is flat or missing: A1" in xn.drop_log(result)["reason"].tolist()
    assert result["total"].dims == ("condition", "channel", "time")
    np.testing.assert_allclose(result["total"], expected, atol=1e-9)


def test_trials_and_pairs_keep_their_labels():
    trials = unequal_trials()["01"].isel(channel=slice(3))
    products = map_trials(
        lambda batch: {"product": batch @ batch.mT},
        trials,
        outputs={"product": Output(("source", "target"))},
        batch=5,
    )
    expected = xr.dot(trials.signal.sel(channel="A1"), trials.signal.sel(channel="A3"), dim="time")
    np.testing.assert_allclose(products["product"].sel(source="A1", target="A3"), expected, atol=1e-12)

    sums = map_pairs(
        lambda matrix: {"sent": matrix.sum(axis=1)},
        products["product"],
        outputs={"sent": Output(("channel",))},
    )
    np.testing.assert_allclose(
        sums["sent"].sel(channel="A2"), products["product"].sel(source="A2").sum("target")
    )
    assert sums["region"].values.tolist() == ["region A"] * 3


def test_a_verdict_corrects_over_the_tested_cells_alone():
    raw = np.array([0.01, np.nan, 0.04, 0.5])
    result = add_significance(
        xr.Dataset({"p_uncorrected": ("cell", raw)}), correction="fdr", alpha=0.05
    ).compute()
    np.testing.assert_allclose(result["p"][[0, 2, 3]], false_discovery_control(raw[[0, 2, 3]]))
    assert result["significant"].values.tolist() == [True, False, False, False]


def test_a_plain_function_names_what_it_takes_first():
    with pytest.raises(xn.InputError, match="from_array"):
        xn.tfr.itc(np.zeros((3, 4, 50)))
    by_keyword = xn.prep.exclude(data=unequal_trials()["01"], channels="A1")
    assert by_keyword["status"].values[0] == "bad"
