"""Known answers of `.theta`, and levels and power of the options that the grid does not hold."""

from unittest import mock

import numpy as np
from scipy.ndimage import gaussian_filter1d

import xneuro as xn
from validation.rates import Row, rate
from validation.suite_tfr import EPOCH, REAL, SHAM, STUDIES, ecog_words, level, sham


def smooth_study(seed, weight=0.0):
    """Three smooth channels for 40 s at 100 Hz, and a target with `weight` of the first in it."""
    x = gaussian_filter1d(np.random.default_rng(seed).normal(size=(4, 4000)), 3)
    return xn.from_array(x[:3], 100), x[3] + weight * np.roll(x[0], -10)


def predicted(seed, weight=0.0, **options):
    data, target = smooth_study(seed, weight)
    result = data.theta.regress(target, band=None, lags=(0, 0.2), permutations=199, **options)
    return result["significant"].any().compute()


def real_recording():
    data = ecog_words()
    for band, wanted in (((70, 150), "r > 0.4"), ((4, 8), "")):
        found = data.theta.regress("AUDIO", band=band).compute()
        test = f"regress, sound's envelope from that of {band[0]}–{band[1]} Hz"
        yield Row(test, REAL, wanted, f"r = {float(found['mean_r']):.2f}, p = {float(found['p']):.3f}")
    slow = data.drop_dims("aux_channel").prep.resample(100).compute()
    results = (sham(slow, seed).theta.event_related(**EPOCH, null="baseline").compute() for seed in range(30))
    yield level('event_related, null="baseline" (Jaquet)', SHAM, 0.05, results)


def regression_options():
    for name, studies, options in (
        ("regress", 300, {}),
        ('regress, train="one"', STUDIES, {"train": "one"}),
        ("regress, n_channels=1", STUDIES, {"n_channels": 1}),
        ("regress, per_channel", STUDIES, {"per_channel": True}),
        ("regress, boosting, 3 folds", 40, {"estimator": "boosting", "folds": 3}),
    ):
        yield Row(
            name, "simulated noise", "at most 5%", rate(predicted(s, **options) for s in range(studies))
        )
    with mock.patch("xneuro.theta._regress._WIDENING", 1.0):
        hits = [predicted(seed) for seed in range(300)]
    yield Row("regress, if its null were not widened", "simulated noise", "(not offered)", rate(hits))
    for name, options in (("regress", {}), ("regress, per_channel", {"per_channel": True})):
        hits = (predicted(seed, 0.3, **options) for seed in range(20))
        yield Row(name, "simulated, 40 s: true r = 0.29", "power", rate(hits))


def run():
    yield from real_recording()
    yield from regression_options()
