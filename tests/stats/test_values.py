import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import xneuro as xn
from xneuro._stats.linear import Slope, _skip_missing


def made_trials(x, **columns):
    """Trials at 10 Hz from −0.4 s."""
    return xn.from_array(x, 10, tmin=-0.4, events=pd.DataFrame(columns) if columns else None)


def noise(seed, n_trials=40, n_channels=2):
    return np.random.default_rng(seed).normal(size=(n_trials, n_channels, 12)).astype("f4").astype(float)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_responsive_is_the_paired_t_test_without_missing_trials(alternative):
    x = noise(0)
    x[:, 0, 5:] += 1
    x[3, 1] = np.nan
    found = made_trials(x).stats.responsive(baseline=(-0.4, -0.1), window=(0.1, 0.5), alternative=alternative)
    expected = stats.ttest_rel(
        x[..., 5:10].mean(-1), x[..., :4].mean(-1), nan_policy="omit", alternative=alternative
    )
    np.testing.assert_allclose(found["t"], expected.statistic, rtol=1e-5)
    np.testing.assert_allclose(found["p"], stats.false_discovery_control(expected.pvalue), rtol=1e-4)
    assert found["n_trials"].values.tolist() == [40, 39]


def test_evoked_finds_a_response_where_it_is_and_leaves_a_flat_channel_untested():
    x = noise(1, n_channels=3)
    x[:, 0, 6:10] += 1.5
    x[:, 2] = 7
    found = made_trials(x).stats.evoked(baseline=(-0.4, -0.1), permutations=200).compute()
    expected = stats.ttest_1samp(x[:, :2] - x[:, :2, :4].mean(-1, keepdims=True), 0)
    np.testing.assert_allclose(found["t"][:2], expected.statistic, atol=1e-5)
    assert found["significant"][0, 6:10].all() and not found["significant"][1].any()
    assert found["p"][2].isnull().all()


def test_contrast_is_welchs_t_on_any_measure():
    values = np.random.default_rng(2).normal(size=(3, 2, 30, 2))
    labels = np.repeat(["a", "b", "c"], 10)
    measure = xr.DataArray(values, {"condition": ("trial", labels)}, ("source", "target", "trial", "band"))
    found = measure.stats.contrast(levels=("c", "a"), permutations=50)
    expected = stats.ttest_ind(values[:, :, 20:], values[:, :, :10], axis=2, equal_var=False)
    np.testing.assert_allclose(found["t"], expected.statistic)
    np.testing.assert_allclose(found["p_uncorrected"], expected.pvalue)


@pytest.mark.parametrize("spacing", [5.0, 0.5])
def test_regress_agrees_with_statsmodels_also_with_missing_samples_and_overlap(spacing):
    rng = np.random.default_rng(3)
    a = rng.normal(size=100)
    columns = {"a": a, "b": 100 + a + rng.normal(size=100), "voice": rng.choice(["x", "y"], 100)}
    x = noise(4, 100)
    x[10:14, 1, 5] = np.nan
    onsets = spacing * np.arange(100)
    found = made_trials(x, onset=onsets, **columns).stats.regress(list(columns), correction="fdr").compute()
    assert found["predictor"].values.tolist() == ["a", "b", "voice[y-x]"]

    design = sm.add_constant(np.column_stack([a, columns["b"], columns["voice"] == "y"]))
    for channel in (0, 1):
        kept = ~np.isnan(x[:, channel, 5])
        # Trials last 1.1 s, so a block of two epochs holds five.
        robust = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(100)[kept] // 5}, "use_t": True}
        fit = sm.OLS(x[kept, channel, 5], design[kept]).fit(**(robust if spacing < 1 else {}))
        cell = found.isel(channel=channel, time=5)
        np.testing.assert_allclose(cell["beta"], fit.params[1:])
        np.testing.assert_allclose(cell["t"], fit.tvalues[1:])
        np.testing.assert_allclose(cell["p_uncorrected"], fit.pvalues[1:])


def test_draws_of_a_slope_are_refits_of_rearranged_residuals():
    rng = np.random.default_rng(5)
    predictor, other, y = rng.normal(size=(3, 24))
    design = sm.add_constant(np.column_stack([other, predictor]))
    reduced = sm.OLS(y, design[:, :2]).fit()
    units = np.arange(24) // 3

    model = Slope(predictor, other[:, None])
    order = model.draw(rng, 1)
    expected = sm.OLS(reduced.fittedvalues + reduced.resid[np.argsort(order[0])], design).fit()
    assert model.estimate(y[:, None], order).t.item() == pytest.approx(expected.tvalues[2])

    model = Slope(predictor, other[:, None], units)
    signs = model.draw(rng, 1)
    flipped = sm.OLS(reduced.fittedvalues + reduced.resid * signs[0, units], design)
    expected = flipped.fit(cov_type="cluster", cov_kwds={"groups": units})
    assert model.estimate(y[:, None], signs).t.item() == pytest.approx(expected.tvalues[2])


def test_a_missing_trial_changes_a_permutation_in_one_place():
    orders = np.random.default_rng(6).permuted(np.tile(np.arange(20), (50, 1)), axis=1)
    kept = _skip_missing(orders, np.arange(20) < 19)
    assert (np.sort(kept) == np.arange(19)).all()
    assert (kept != orders[:, :19]).sum(axis=1).max() == 1


def test_conditions_that_end_at_different_times_do_not_differ_by_a_shared_response():
    x = 0.1 * noise(7) + np.linspace(0, 5, 12)
    x[::2, :, 8:] = np.nan
    found = made_trials(x, condition=["a", "b"] * 20).stats.contrast(window=(0, 0.7), correction="none")
    assert abs(found["change"]).max() < 0.05


def test_blocks_of_conditions_are_the_units_or_else_are_warned_of():
    x = noise(8, 96)
    found = made_trials(
        x, onset=3.0 * np.arange(96), condition=np.resize(["a", "b"], 12).repeat(8)
    ).stats.contrast()
    blocks = x.reshape(12, 8, 2, 12).mean(axis=1)
    np.testing.assert_allclose(found["t"], stats.ttest_ind(blocks[::2], blocks[1::2]).statistic)
    assert "blocks were the units" in found["test_design"].item()
    with pytest.warns(UserWarning, match="only 2 blocks"):
        made_trials(x, onset=3.0 * np.arange(96), condition=np.repeat(["a", "b"], 48)).stats.contrast()


def test_rows_entered_twice_add_no_evidence():
    x, onsets = noise(9), 3.0 * np.arange(40)
    once = made_trials(x, onset=onsets).stats.responsive()
    twice = made_trials(x.repeat(2, axis=0), onset=onsets.repeat(2)).stats.responsive()
    np.testing.assert_allclose(twice["p"], once["p"])


def test_bad_predictors_are_refused_by_name_or_dropped_with_a_count():
    a, b, c = np.random.default_rng(10).normal(size=(3, 40))
    trials = made_trials(
        noise(10), a=a, b=b, c=c, total=a + b, same=1.0, gappy=np.where(np.arange(40) < 3, np.nan, c)
    )
    with pytest.raises(xn.InputError, match="predictors a, b, total are collinear"):
        trials.stats.regress(["a", "b", "c", "total"])
    with pytest.raises(xn.InputError, match="'same' is constant"):
        trials.stats.regress(["a", "same"])
    with pytest.raises(xn.InputError, match="No trial column is called 'd'"):
        trials.stats.regress("d")
    with pytest.warns(UserWarning, match="3 of 40 trials have no gappy"):
        found = trials.stats.regress("gappy")
    assert (found["n_trials"] == 37).all()
    assert xn.drop_log(found)["item"].tolist() == ["0", "1", "2"]


def test_a_patient_who_lacks_a_condition_is_left_out_and_not_counted_as_null():
    both, one = (
        made_trials(noise(11), condition=["a", "b"] * 20),
        made_trials(noise(12, 20), condition=["a"] * 20),
    )
    study = xn.stack_subjects({"one": one, "both": both})
    for call in (lambda: study.stats.contrast(permutations=50), lambda: study.stats.regress("condition")):
        with pytest.warns(UserWarning, match="subject one"):
            found = call()
        assert found["p"].attrs["alpha"] == 0.05
        shares = found["significant"].any("time").group.mean(None)
        assert shares.isnull().values.ravel().tolist() == [True, False]


def test_choosing_and_testing_on_the_same_trials_is_warned_of(recwarn):
    x = noise(13)
    x[..., 5:] += 2
    trials = made_trials(x, condition=["a", "b"] * 20)
    half = trials.stats.responsive(half="selection")
    trials.prep.keep(half["significant"]).stats.evoked(half="test")
    chosen = trials.prep.keep(trials.stats.responsive()["significant"])
    chosen.stats.contrast()
    assert not recwarn.list
    with pytest.warns(UserWarning, match="circular"):
        chosen.stats.evoked()


def test_the_two_halves_share_no_trial_and_split_alternating_conditions():
    marks = xr.DataArray(np.eye(40), {"condition": ("trial", ["a", "b"] * 20)}, ("trial", "channel"))
    halves = [
        marks.stats.evoked(baseline=None, half=half)["change"].notnull() for half in ("selection", "test")
    ]
    assert (halves[0] != halves[1]).all()
    assert 0 < halves[0][::2].sum() < 20


def test_skewed_noise_falls_below_its_baseline_no_more_often_than_the_level_says():
    x = np.random.default_rng(14).exponential(size=(30, 400, 12))
    found = made_trials(x).stats.evoked(baseline=(-0.4, -0.1), alternative="less", correction="none")
    changes = x[..., 4:] - x[..., :4].mean(-1, keepdims=True)
    assert (stats.ttest_1samp(changes, 0, alternative="less").pvalue <= 0.01).mean() > 0.017
    assert (found["p"][:, 4:] <= 0.01).mean() < 0.013


def test_skew_leaves_a_rise_and_symmetric_noise_to_students_t():
    x = noise(15, 60)
    x[:, 0] = np.exp(x[:, 0]).astype("f4")
    x[:, 0, 4:] += 2
    found = made_trials(x).stats.evoked(baseline=(-0.4, -0.1), correction="none")
    expected = stats.ttest_1samp(x[..., 4:] - x[..., :4].mean(-1, keepdims=True), 0).pvalue
    np.testing.assert_allclose(found["p"][:, 4:], expected, rtol=1e-3)


def test_a_test_across_patients_of_what_the_contacts_were_chosen_for_is_warned_of(recwarn):
    x = noise(16)
    x[..., 5:] += 2
    study = xn.stack_subjects(
        {name: made_trials(x + k, condition=["a", "b"] * 20) for k, name in enumerate("ABC")}
    )
    active = study.stats.responsive()
    chosen = study.prep.keep(active["significant"])["signal"]
    chosen.group.test(None, contrast=("condition", "a", "b"), correction="fdr")
    active["change"].group.test(None, correction="fdr")
    assert not recwarn.list
    with pytest.warns(UserWarning, match="circular"):
        chosen.group.test(None, correction="fdr")


def test_means_of_regions_are_a_measure_like_any_other():
    x = noise(17)
    found = made_trials(x).group.mean(None).stats.evoked(baseline=None, correction="none")
    np.testing.assert_allclose(found["t"], stats.ttest_1samp(x.mean(axis=1), 0).statistic, atol=1e-5)
