import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from statsmodels.tsa.api import VAR

import xneuro as xn
from tests.erc import plain
from xneuro._kernels.autoregression import sum_lagged_products
from xneuro._kernels.stockwell import power
from xneuro.erc._fitting import Fit, Settings
from xneuro.erc._spectra import check_spectrum

BANDS = {"a": (10, 30), "b": (25, 45)}


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32).astype(float)


def standardised(x):
    return (x - x.mean(axis=(0, 2), keepdims=True)) / x.std(axis=(0, 2), keepdims=True)


def samples_of(result, sfreq=100):
    return np.round(result.time.values * sfreq).astype(int)


@given(st.integers(2, 40), st.integers(1, 5), st.integers(1, 70), st.sampled_from([0.001, 0.02, 0.2]))
def test_blocked_filter_equals_the_plain_recursion(channels, order, stride, c):
    x = noise((2, channels, 150), channels).cumsum(axis=2).astype(np.float32).astype(float)
    found = xn.from_array(x, 100).erc.mvar(order=order, step=stride / 100, adaptation=c, start="cold")
    expected = plain.kalman(standardised(x)[1:], order, samples_of(found), c)
    np.testing.assert_allclose(found.isel(trial=1).transpose("time", ...), expected, rtol=0, atol=1e-10)


def test_blocked_filter_stays_exact_over_a_long_trial_of_many_channels():
    x = noise((1, 97, 2000))
    found = xn.from_array(x, 1000).erc.mvar(start="cold", standardize=False)
    expected = plain.kalman(x, 4, samples_of(found, 1000))
    np.testing.assert_allclose(found[0].transpose("time", ...), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("trials", [3, 20])
def test_pooled_filter_equals_the_plain_recursion(trials):
    x = noise((trials, 4, 120))
    found = xn.from_array(x, 100).erc.mvar(order=2, start="cold", pooled=True)
    assert found.dims == ("lag", "source", "target", "time")
    expected = plain.kalman(standardised(x), 2, samples_of(found))
    np.testing.assert_allclose(found.transpose("time", ...), expected, rtol=0, atol=1e-10)


def test_states_are_kept_on_multiples_of_the_step():
    found = xn.from_array(noise((2, 2, 600)), 1000, tmin=-0.1).erc.mvar()
    assert found.time.values.tolist() == (np.arange(-80, 500, 40) / 1000).tolist()


def written_pdc(coefficients, cycles):
    order, d, _ = coefficients.shape
    kind = check_spectrum(1, {str(f): (f, f) for f in cycles}, "source", False, True, False)
    out = np.empty((1, len(cycles), d, d), np.float32)
    write = kind.make_writer(Fit(None, Settings(order), None, None, 0, np.eye(d)))
    write([(0, coefficients.reshape(1, -1, d))], [], np.array([0]), np.arange(d), out)
    return out[0]


def test_pdc_gives_the_table_of_baccala_and_sameshima():
    found = written_pdc(plain.baccala(), [0, 0.125, 0.25])
    table = [[0.257075, 0.164528, 0.230248], [0.376078, 0.240690, 0.166667], [0.101030, 0.064659, 0.1]]
    np.testing.assert_allclose(found[:, [0, 0, 3], [1, 2, 4]], table, atol=1e-6)
    np.testing.assert_allclose(found[:, [0, 0, 4], [3, 2, 3]], table, atol=1e-6)
    assert not found[:, 1:, 0].any()


@pytest.mark.parametrize("pooled", [True, False])
def test_warm_filter_recovers_the_system_from_its_first_step(pooled):
    x = plain.simulate(plain.baccala(), 100, 400, np.random.default_rng(0))
    options = {"order": 3, "adaptation": 0.001, "standardize": False, "pooled": pooled}
    found = xn.from_array(x, 100).erc.mvar(**options).isel(time=0)
    np.testing.assert_allclose(found if pooled else found.mean("trial"), plain.baccala(), atol=0.05)


@pytest.mark.parametrize("normalize", ["source", "target"])
@pytest.mark.parametrize("squared", [True, False])
@pytest.mark.parametrize("generalized", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
def test_every_form_of_pdc_equals_its_definition(normalize, squared, generalized, weighted):
    x = plain.simulate(plain.baccala(), 2, 200, np.random.default_rng(1)).astype(np.float32).astype(float)
    trials = xn.from_array(x, 100)
    options = {"order": 3, "step": 0.5, "standardize": False}
    forms = {"normalize": normalize, "squared": squared}
    found = trials.erc.pdc(bands=BANDS, generalized=generalized, weighted=weighted, **forms, **options)
    coefficients = trials.erc.mvar(**options).isel(trial=0, time=1).values
    lagged = np.vstack([np.hstack([own[:, 3 - k : 200 - k].T for k in range(4)]) for own in x])
    residual = np.linalg.lstsq(lagged[:, 5:], lagged[:, :5])[1] if generalized else None
    for name, (low, high) in BANDS.items():
        cycles = np.arange(low, high + 1) / 100
        expected = plain.pdc(coefficients, cycles, noise=residual, **forms)
        if weighted:
            expected = expected * power(x[0].T, cycles, np.array([100]))[0][:, :, None]
        np.testing.assert_allclose(found.sel(trial=0, time=1.0, band=name), expected.mean(axis=0), rtol=1e-5)


def test_the_weight_of_a_sine_is_its_squared_amplitude():
    x = 3 * np.sin(2 * np.pi * 0.1 * np.arange(500))[:, None]
    np.testing.assert_allclose(power(x, np.array([0.1, 0.3]), np.array([250]))[0, :, 0], [9, 0], atol=1e-4)


def test_pdc_does_not_depend_on_gains_or_offsets():
    x = noise((8, 3, 200))
    scaled = x * np.array([2.0**-20, 1, -64])[:, None] + np.array([0, 3, 0])[:, None]
    found, expected = (xn.from_array(own, 100).erc.pdc(bands=BANDS) for own in (scaled, x))
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_unusable_channels_and_trials_are_nan_logged_and_leave_the_rest_as_if_absent():
    x = noise((15, 5, 200))
    x[:, 1], x[:, 3], x[2], x[9, 0, 50] = np.nan, 7.0, np.nan, np.nan
    found = xn.from_array(x, 100).erc.pdc(bands=BANDS).compute()
    trials, channels = np.setdiff1d(range(15), [2, 9]), [0, 2, 4]
    expected = xn.from_array(x[trials][:, channels], 100).erc.pdc(bands=BANDS)
    np.testing.assert_allclose(
        found.isel(trial=trials, source=channels, target=channels), expected, atol=1e-7
    )
    assert found.count() == expected.size
    log = xn.drop_log(found).set_index("item")["reason"].to_dict()
    assert log == {
        "ch2": "NaN throughout",
        "ch4": "flat",
        "2": "NaN throughout",
        "9": "missing samples in ch1",
    }


def test_a_trial_that_ends_early_is_nan_from_its_end():
    x = noise((4, 3, 200))
    x[1, :, 130:] = np.nan
    found = xn.from_array(x, 100).erc.pdc(bands=BANDS, step=0.1).sel(trial=1).compute()
    assert found.sel(time=slice(None, 1.2)).notnull().all()
    assert found.sel(time=slice(1.3, None)).isnull().all()


@given(st.integers(1, 5), st.integers(1, 4))
def test_lagged_products_equal_those_of_the_lag_matrix(order, channels):
    trials = [noise((length, channels), length) for length in (30, order + 1, 17)]
    lagged = np.vstack([np.hstack([x[order - k : len(x) - k] for k in range(order + 1)]) for x in trials])
    np.testing.assert_allclose(sum_lagged_products(trials, order), lagged.T @ lagged, atol=1e-12)


def test_bic_finds_the_order_and_agrees_with_statsmodels():
    x = plain.simulate(plain.baccala(), 1, 5000, np.random.default_rng(2))
    found = xn.from_array(x, 100).erc.select_order(max_order=6).compute()
    expected = VAR(standardised(x)[0].T).select_order(6, trend="n").ics["bic"]
    assert found.best == 3
    np.testing.assert_allclose(found.bic, expected, atol=1e-5)


def test_a_mini_roi_keeps_the_contact_nearest_its_mean_whatever_the_gains():
    shared, own = noise((10, 1, 300), 1), noise((10, 5, 300), 2)
    x = np.concatenate([shared + own[:, :3] * np.array([0.3, 0.05, 0.3])[:, None], own[:, 3:]], axis=1)
    found = xn.from_array(x * np.array([100, 1, -1, 1, 1])[:, None], 100).erc.mini_rois().compute()
    assert found.prototype.values.tolist() == ["ch2", "ch2", "ch2", "ch4", "ch5"]
    assert found.signal.isnull().all(["trial", "time"]).values.tolist() == [True, False, True, False, False]
    log = xn.drop_log(found.erc.pdc(bands=BANDS))
    assert log["reason"].tolist() == ["in the mini-ROI of ch2"] * 2


@pytest.mark.parametrize(("side", "s1"), [("G", 3), ("D", 11)])
@pytest.mark.parametrize("order", [4, 8])
def test_contralateral_s1_leads_after_whisker_stimulation(data_folder, side, s1, order):
    x = loadmat(data_folder / "rat-whisker" / f"data_IC070523_{side}.mat")["x"].transpose(2, 0, 1)
    found = xn.from_array(x / x.std(), 2000, tmin=-0.06).erc.pdc(
        bands={"gamma": (40, 90)},
        normalize="target",
        weighted=True,
        order=order,
        step=None,
        start="cold",
        standardize=False,
        pooled=True,
    )
    flow = found.sel(band="gamma", time=slice(0.008, 0.018)).mean("time").values
    assert (flow.sum(axis=1) - np.diag(flow)).argmax() == s1
