import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import xneuro as xn
from tests.graph.systems import power_and_measure, smooth_windows
from xneuro._model.errors import InputError


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_power_is_the_papers_z_score(rng):
    values, spoke = rng.normal(size=(20, 2, 1000)), rng.integers(600, 700, 20)
    values[:, 0, 500:] *= 2
    values[3] = np.nan
    trials = xn.from_array(values, 500, tmin=-0.8, events=pd.DataFrame({"spoke": (spoke - 400) / 500}))
    found = trials.graph.power(starts={"spoke": [0]}, length=0.2, bands={"high": (60, 150)}).values[:, 0, 0]
    sos = np.vstack(
        [signal.butter(6, f, kind, fs=500, output="sos") for f, kind in [(60, "high"), (150, "low")]]
    )
    squared = signal.sosfiltfilt(sos, values) ** 2
    window = np.nanmean([own[:, at : at + 100] for own, at in zip(squared, spoke, strict=True)], axis=0)
    base = np.nanmean(squared[..., 300:400], axis=0)
    np.testing.assert_allclose(found, (window.mean(1) - base.mean(1)) / base.std(1, ddof=1), rtol=1e-4)
    assert found[0] > 5 and abs(found[1]) < 1


def test_a_flat_channel_has_no_power_and_is_logged(rng):
    values = rng.normal(size=(5, 2, 1000))
    values[:, 1] = 3e-5
    power = xn.from_array(values, 500, tmin=-1).graph.power(starts=[0])
    assert power[0].notnull().all() and power[1].isnull().all()
    assert xn.drop_log(power)["item"].tolist() == ["ch2"]


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        (None, "'high_gamma' reaches 150 Hz"),
        ({"slow": (0.2, 1)}, "Cut longer epochs"),
        ([(4, 8)], "Give a dict"),
    ],
)
def test_unusable_bands_are_refused(rng, bands, message):
    with pytest.raises(InputError, match=message):
        xn.from_array(rng.normal(size=(5, 2, 200)), 200, tmin=-0.4).graph.power(starts=[0], bands=bands)


def test_the_plain_correlation_is_scipys(rng):
    power, coreness = rng.normal(size=(6, 20)), rng.integers(0, 4, (6, 20)).astype(float)
    coreness[5], power[0, 3] = 2, np.nan
    found = power_and_measure(power, coreness).graph.power_correlation(
        measures="coreness", null="independent"
    )
    found = found.squeeze().compute()
    r, p = np.transpose([stats.spearmanr(power[c], coreness[c], nan_policy="omit") for c in range(5)])
    np.testing.assert_allclose([found.r[:5], found.p_uncorrected[:5]], [r, p])
    np.testing.assert_allclose(found.p[:5], stats.false_discovery_control(p))
    assert found.r[5].isnull() and not found.significant[5]


def test_overlapping_windows_fool_the_plain_test_but_not_the_default(rng):
    power, other = smooth_windows(rng, 2, 400)

    def rate(measure, **options):
        found = power_and_measure(power, measure).graph.power_correlation(measures=["coreness"], **options)
        return (found.p_uncorrected.values <= 0.05).mean()

    assert rate(other, null="independent") > 0.25
    assert rate(other) < 0.085
    assert rate(power + other / 2) > 0.8


def test_a_perfect_match_of_few_windows_has_no_p_below_its_chance():
    rising = np.arange(6.0)[None]
    for power, measure, chance in [
        (rising[:, :4], -rising[:, :4], 2 / 24),
        (rising == 2, rising == 2, 1 / 6),
    ]:
        data = power_and_measure(power * 1.0, measure * 1.0)
        assert data.graph.power_correlation(measures="coreness", null="unbounded").p < 0.01
        assert chance - 1e-9 < data.graph.power_correlation(measures="coreness").p < 3 * chance


def test_a_missing_measure_is_named(rng):
    with pytest.raises(InputError, match="needs a Dataset with 'in_strength'"):
        power_and_measure(*rng.normal(size=(2, 3, 10))).graph.power_correlation()
