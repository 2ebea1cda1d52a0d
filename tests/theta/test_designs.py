"""Paced targets, chosen events, each patient's own target, and Jaquet's table and tests."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.ndimage import gaussian_filter1d

import xneuro as xn
from xneuro._model.errors import InputError
from xneuro.theta._cycles import find_cycle, flip_cycles

RAW = {"band": None, "lags": (0, 0.1), "permutations": 199}
PACED = 2 + 3.0 * np.arange(20)


def smooth(*shape, seed=0):
    x = gaussian_filter1d(np.random.default_rng(seed).normal(size=shape), 3)
    return x / x.std()


def task(onsets, gain, channels=1):
    """Smooth noise at 100 Hz, which in the first channel is `gain` higher for a second after each onset."""
    x = smooth(channels, round(onsets[-1] + 3) * 100)
    x[0, np.round(onsets * 100).astype(int)[:, None] + np.arange(100)] += gain
    events = pd.DataFrame({"onset": onsets, "duration": 1.0, "late": onsets > np.median(onsets)})
    return xn.from_array(x, 100, events=events)


def test_a_paced_task_is_tested_over_its_cycles_where_shifts_leave_it_marginal():
    data = task(PACED, 1.2)
    found = data.theta.regress("task", **RAW).compute()
    assert found["cycle"] == 3 and found["p"] <= 0.01 and "fixed pace" in found["test_design"].item()
    shifted = data.theta.regress("task", null="shifts", **RAW).compute()
    assert shifted["mean_r"] == found["mean_r"] and shifted["p"] > 0.01
    assert data.theta.regress(found["observed"].values, **RAW)["p"] == found["p"]


def test_a_jittered_task_keeps_the_shifts():
    data = task(np.cumsum(np.random.default_rng(0).uniform(1.5, 5, 30)), 1.2)
    found = data.theta.regress("task", **RAW).compute()
    assert np.isnan(found["cycle"]) and "test_design" not in found.coords
    assert found["p"] == data.theta.regress("task", null="shifts", **RAW)["p"]
    assert data.theta.regress("task", null="cycles", **RAW)["significant"]


def test_cycles_hold_their_level_and_name_the_one_channel_that_follows():
    found = task(PACED, 1.2, channels=80).theta.regress("task", per_channel=True, penalty=1, **RAW).compute()
    assert found["significant"].values.tolist() == [True] + 79 * [False]
    assert (found["p_uncorrected"][1:] <= 0.05).sum() <= 8


def test_the_statistic_of_cycles_is_students_t_of_their_correlations():
    target, prediction = np.tile(np.repeat([0.0, 1.0], [20, 10]), 12), smooth(360)
    r = [
        stats.pearsonr(*pair).statistic
        for pair in zip(target.reshape(12, 30), prediction.reshape(12, 30), strict=True)
    ]
    assert find_cycle(target, 10) == 3
    assert flip_cycles(prediction, target, 30, 9, 0)[0] == pytest.approx(stats.ttest_1samp(r, 0).statistic)


def test_during_models_the_time_around_the_chosen_events_alone():
    data, target = task(PACED, 0), smooth(6200, seed=1)
    found = data.theta.regress(target, during={"late": True}, margin=0.25, **RAW).compute()
    kept = np.full(6200, np.nan)
    samples = np.round(PACED[10:] * 100).astype(int)[:, None] + np.arange(-25, 125)
    kept[samples] = target[samples]
    np.testing.assert_array_equal(found["r"], data.theta.regress(kept, **RAW)["r"])
    assert xn.drop_log(found).empty


def test_each_patient_can_have_a_target_of_their_own():
    signals = {"01": smooth(2, 2000), "02": smooth(3, 3000, seed=1)}
    study = xn.stack_subjects({name: xn.from_array(x, 100) for name, x in signals.items()})
    targets = {"01": signals["01"][1], "02": signals["02"][1]}
    by_dict = study.theta.regress(targets, **RAW)["mean_r"].compute()
    assert (by_dict > 0.99).all()
    labelled = study["signal"].isel(channel=1, drop=True)
    np.testing.assert_allclose(study.theta.regress(labelled, **RAW)["mean_r"], by_dict, atol=1e-6)
    with pytest.raises(InputError, match="subject 02: target has entries for '01' only"):
        study.theta.regress({"01": targets["01"]}, **RAW)


def test_the_table_and_the_test_over_folds_are_the_mean_r_over_its_sd():
    study = xn.stack_subjects({"01": task(PACED, 0.5), "02": task(PACED[:15], 0.2, channels=2)})
    fit = study.theta.regress("task", null="folds", **RAW).compute()
    r = fit["r"].values
    z = abs(r.mean(axis=1)) / r.std(axis=1, ddof=1)
    np.testing.assert_allclose(fit["p"], 2 * stats.norm.sf(z))

    both = xr.concat(
        [fit, fit], pd.Index(["second", "first"], name="input"), data_vars="all", coords="minimal"
    )
    table = both.theta.table()
    assert table["input"].tolist() == 3 * ["second"] + 3 * ["first"]
    assert table["subject"].tolist() == 2 * ["01", "02", "mean"]
    np.testing.assert_allclose(table["z"][:3], [*z, abs(r.mean()) / r.std(axis=1, ddof=1).mean()])
    assert len(study.theta.regress("task", per_channel=True, **RAW).theta.table()) == 3


@pytest.mark.parametrize("null", ["trials", "baseline"])
def test_activity_keeps_a_burst_that_is_locked_in_phase_and_not_one_of_random_phase(null):
    rng = np.random.default_rng(0)
    onsets = 2 + 3.0 * np.arange(60)
    x = rng.normal(size=(2, 18_300))
    for first in np.round(onsets * 100).astype(int):
        phases = np.array([[0], [rng.uniform(0, 2 * np.pi)]])
        x[:, first : first + 80] += 3 * np.hanning(80) * np.cos(2 * np.pi * 6 * np.arange(80) / 100 + phases)
    data = xn.from_array(x, 100, events=pd.DataFrame({"onset": onsets}))
    locked, random = abs(data.theta.event_related(feature="activity", null=null)["z"]).max("time").values
    assert locked > 3 * random
    locked, random = data.theta.event_related(feature="rectified")["percent"].max("time").values
    assert locked < 2 * random


def test_repetition_follows_the_design_that_it_is_given(no_compute):
    study = xn.simulate.repetition(subjects=1, trials=4, interval=2.5, blocks=6, drift=0.1).sel(subject="01")
    np.testing.assert_allclose(np.diff(study["onset"]), 2.5)
    assert study["condition"].values.tolist() == 2 * np.repeat(["heard", "imagined", "spoken"], 2).tolist()
    with pytest.raises(InputError, match="shorter than a word"):
        xn.simulate.repetition(interval=0.5)
