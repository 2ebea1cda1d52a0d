"""What users do to data with plain xarray must not change a result quietly."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xneuro as xn
from tests.erc.studies import made_edges
from xneuro._model.recording import recording


def trials(**columns):
    count = len(next(iter(columns.values())))
    x = np.random.default_rng(0).normal(size=(count, 2, 300))
    return xn.from_array(x, 1000, tmin=-0.1, events=pd.DataFrame(columns))


def rejected(data):
    return np.flatnonzero(data.signal.isnull().all(["channel", "time"])).tolist()


def test_a_masked_result_lists_only_its_connections():
    edges = made_edges(np.random.default_rng(0), subjects=2)
    assert len(edges.where(edges.p <= 0.05).erc.table()) == edges.significant.sum()


def test_a_mask_is_not_taken_for_the_labels_0_and_1():
    data = trials(ok=[True, True, False])
    with pytest.raises(xn.InputError, match="no labels"):
        data.prep.reject(~data.ok.values)
    assert rejected(data.prep.reject(data.trial[~data.ok])) == [2]


@pytest.mark.parametrize("other", [[True, False, None], ["x", "y", "z"], [1, 2, 3]])
def test_where_picks_the_same_trials_whatever_other_subjects_hold(other):
    study = xn.stack_subjects({"a": trials(ok=[True, False, True]), "b": trials(ok=other)})
    assert rejected(study.prep.reject(where={"ok": False}).sel(subject="a")) == [1]


def test_a_condition_that_matches_nothing_or_is_ambiguous_is_named():
    with pytest.warns(UserWarning, match="No trial has word = 'c'. It holds 'a', 'b'"):
        trials(word=["a", "b"]).prep.reject(where={"word": "c"})
    with pytest.raises(xn.InputError, match="'event_trial'"):
        trials(trial=[1, 2]).prep.reject(where={"trial": 1})


def test_p_does_not_change_when_another_subject_turns_a_column_into_floats():
    own, other = trials(level=[1, 2] * 6), trials(level=[1, 2] * 6 + [np.nan])
    options = {"baseline": (-0.09, 0), "window": (0.05, 0.19), "by": "level"}
    inside = xn.stack_subjects({"a": own, "b": other}).erc.connections(**options).sel(subject="a")
    np.testing.assert_array_equal(inside.p, own.erc.connections(**options).p)


def test_a_rejected_trial_may_have_a_time_outside_the_epoch():
    data = trials(stop=[0.15] * 6 + [9.0]).prep.reject(6)
    assert data.erc.connections(baseline=(-0.09, 0), window=(0.05, "stop")).p.count() == 12


def test_repeated_trial_labels_are_refused():
    with pytest.raises(xn.InputError, match="trial 0, 1 stands more than once"):
        xr.concat([trials(a=[1, 2])] * 2, "trial").erc.pdc()


def test_relabelled_time_and_a_grand_mean_are_saved_whole(tmp_path):
    study = xn.stack_subjects(
        {n: xn.from_array(np.arange(size)[None], 100) for n, size in (("a", 80), ("b", 100))}
    )
    result = xr.Dataset({"each": study.signal, "grand": study.signal.mean("subject")})
    result = result.assign_coords(time=result.time * 1000)
    xn.save(result, tmp_path / "result.zarr", progress=False)
    xr.testing.assert_equal(xn.open_result(tmp_path / "result.zarr"), result)


def test_a_recording_that_lost_its_segments_is_not_filtered_across_them():
    runs = pd.DataFrame({"start": [0, 5], "stop": [5, 10], "name": ["a", "b"]})
    data = recording(np.ones((1, 1000)), 100, pd.DataFrame({"name": ["A1"]}), segments=runs)
    with pytest.raises(xn.InputError, match="edges were dropped"):
        data[["signal"]].prep.filter(5)


def test_warping_keeps_time_zero_when_one_trials_anchor_is_on_it():
    data = trials(a=[0, 0.05, 0.08])
    np.testing.assert_array_equal(data.prep.warp(["a"]).signal.sel(time=0), data.signal.sel(time=0))


def test_a_cold_start_on_unscaled_volts_warns():
    data = trials(a=[1])
    with pytest.warns(UserWarning, match="unit size"):
        data.assign(signal=data.signal * 1e-5).erc.mvar(start="cold", standardize=False).compute()


def test_epochs_from_mne_keep_their_times_and_numbers():
    info = mne.create_info(["A1"], 1000, "seeg")
    epochs = mne.EpochsArray(np.zeros((3, 1, 500)), info, tmin=-0.125, verbose="error")[[0, 2]].resample(100)
    data = xn.from_mne(epochs)
    assert (data.time[0], data.trial.values.tolist()) == (-0.125, [0, 2])
