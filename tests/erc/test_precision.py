"""PDC of a large model, whose filter runs in float32, against PDC of the exact coefficients."""

import numpy as np
import pytest
from scipy import signal

import xneuro as xn
from tests.erc import plain

BANDS = {"slow": (4, 4), "beta": (20, 20), "high": (200, 200)}
CYCLES = np.array([4, 20, 200]) / 1000


def make_trials(kind, n_trials, n_samples):
    white = np.random.default_rng(0).normal(size=(n_trials, 17, n_samples))
    brown = signal.lfilter([1], [1, -0.99], white)
    kinds = {
        "white": white,
        "brown": brown,
        "smooth": signal.sosfiltfilt(signal.butter(4, 30, fs=1000, output="sos"), brown),
        "shared": brown[:, :1] + 0.02 * brown,
    }
    return xn.from_array(kinds[kind], 1000)


def compare(trials, **options):
    """The errors of the last trial's PDC, and the exact PDC, on (time, band, source, target)."""
    found = trials.erc.pdc(bands=BANDS, **options).isel(trial=-1).transpose("time", "band", ...).values
    coefficients = trials.erc.mvar(**options).isel(trial=-1).transpose("time", ...).values
    exact = np.array([plain.pdc(own, CYCLES) for own in coefficients])
    return found - exact, exact


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("start", ["cold", "warm"])
@pytest.mark.parametrize("kind", ["white", "brown", "smooth", "shared"])
def test_rounding_is_under_a_thousandth_of_the_estimates_own_noise(kind, start):
    errors, exact = compare(make_trials(kind, 6, 4000), start=start, step=0.2)
    assert errors.std() < 1e-3 * np.diff(exact, axis=0).std()
    assert abs(errors).max() < (1e-6 if kind == "white" else 1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_trial_too_long_for_float32_is_filtered_exactly():
    short, _ = compare(make_trials("smooth", 1, 45_000), start="cold", step=2)
    long, _ = compare(make_trials("smooth", 1, 100_000), start="cold", step=2)
    assert abs(long).max() < 2e-7 < abs(short).max() < 1e-3
