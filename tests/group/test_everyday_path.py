"""From voltage to a claim about the population, and from the files of real patients."""

import numpy as np
import pandas as pd
from matplotlib import pyplot

import xneuro as xn

SFREQ = 400


def record_patient(number):
    """Noise whose amplitude in STG follows each word's surprisal from 0.2 to 0.6 s."""
    rng = np.random.default_rng(number)
    count = 20 + number
    events = {"onset": 1 + 2.1 * np.arange(count), "surprisal": rng.uniform(0, 2, count)}
    events = pd.DataFrame(events | {"duration": rng.uniform(0.3, 0.6, count)})
    regions = ["STG"] * (1 + number % 2) + ["IFG"] * (number % 3)
    channels = pd.DataFrame({"name": [f"{'ABCDEFG'[number]}{k + 1}" for k in range(len(regions))]})
    signal = rng.normal(0, 1e-5, (len(regions), round(SFREQ * (2.1 * count + 1))))
    for onset, surprisal in zip(events["onset"], events["surprisal"], strict=True):
        signal[: 1 + number % 2, round(SFREQ * (onset + 0.2)) : round(SFREQ * (onset + 0.6))] *= 2 + surprisal
    return xn.from_array(signal, SFREQ, channels=channels.assign(region=regions), events=events)


def test_high_gamma_selection_regression_and_the_test_find_the_planted_slope():
    clean = xn.stack_subjects({f"{number:02d}": record_patient(number) for number in range(7)})
    gamma = clean.prep.high_gamma().prep.normalize()
    trials = gamma.prep.epoch(-0.5, 1.5)
    active = trials.stats.responsive(baseline=(-0.5, 0), window=(0, 1))
    effect = trials.prep.keep(active.significant).stats.regress(["surprisal", "duration"])
    figure = effect.beta.group.test(by="region").viz.courses()
    pyplot.close(figure)

    assert [axes.get_title() for axes in figure.axes] == [
        "STG, surprisal, 7 patients",
        "STG, duration, 7 patients",
    ]
    [bar] = [line for line in figure.axes[0].lines if line.get_gid() == "significant"]
    np.testing.assert_allclose(bar.get_xdata(), [0.2, 0.6], atol=0.08)
