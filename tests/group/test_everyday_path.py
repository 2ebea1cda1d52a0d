"""From voltage to a claim about the population, and from the files of real patients."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

import xneuro as xn
from examples import seeg_learning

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


def test_seeg_learning_gives_the_known_table_and_the_insulas_cluster(data_folder, tmp_path):
    table, over_time = seeg_learning.main(data_folder / "seeg-learning", tmp_path)
    pyplot.close("all")
    # Measured from the same files with a short SciPy script.
    assert table.index.tolist() == ["aINS", "dlPFC", "lOFC", "vmPFC"]
    assert table[["n_channels", "n_subjects"]].values.tolist() == [[28, 8], [16, 7], [5, 3], [5, 3]]
    assert table["r"].round(3).tolist() == [-0.223, -0.191, 0.193, 0.005]
    assert list(map(round, table["p_uncorrected"], [4, 3, 2, 2])) == [0.0001, 0.006, 0.37, 0.84]

    insula = over_time.sel(region="aINS", predictor="PE")
    assert insula["significant"].sel(time=slice(0.25, 0.7)).all()
    assert not insula["significant"].sel(time=slice(None, 0.1)).any()


def test_the_guides_lines_for_seeg_learning_run(data_folder, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "group.md").read_text("utf-8")
    [code] = re.findall(r"<!-- not run -->\s*```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "dataset").symlink_to(data_folder / "seeg-learning")
    monkeypatch.chdir(tmp_path)
    exec(code, scope := {})
    pyplot.close("all")
    assert scope["table"].query("significant")["region"].tolist() == ["aINS", "dlPFC"]
