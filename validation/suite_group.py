"""Known answers of `.group`: real patients who learn, and the number of planted types of response."""

import contextlib
import tempfile
from collections import Counter

import xneuro as xn
from benchmarks.table import data_folder
from examples import seeg_learning
from tests.group.test_components import planted_patients
from validation.rates import Row, rate

N_STUDIES = 20


def check_learning():
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(None):
        table, over_time = seeg_learning.main(data_folder() / "seeg-learning", folder)
    insula = over_time.sel(region="aINS", predictor="PE")
    times = insula["time"].values[insula["significant"].values]
    regions = [f"{row.Index}: r = {row.r:.3f}, p = {row.p_uncorrected:.2g}" for row in table.itertuples()]
    found = f"{'; '.join(regions)}. The insula's cluster: {times[0]:.2f} to {times[-1]:.2f} s"
    return Row(
        "stats.regress and group.test, high gamma on the prediction error",
        "real: seeg-learning, 11 patients",
        "as SciPy: r = -0.223, -0.191, 0.193, 0.005 over contacts; p = 0.0001, 0.006, 0.37, 0.84 over patients",
        f"{found}, p = {insula['p'].min():.3f}",
    )


def check_number(n_types, noise):
    studies = (
        xn.stack_subjects(planted_patients(100 + seed, n_types, noise=noise)[0]) for seed in range(N_STUDIES)
    )
    chosen = [study.group.components(most=6)["n_chosen"].item() for study in studies]
    wrong = Counter("fewer" if count < n_types else "more" for count in chosen if count != n_types)
    return Row(
        "group.components, the number",
        f"simulated: 8 patients, smooth noise with an SD of {noise:.0%} of a response's peak",
        f"{n_types}, as planted",
        "; ".join([rate(count == n_types for count in chosen), *(f"{n} {way}" for way, n in wrong.items())]),
    )


def run():
    yield check_learning()
    for n_types, noise in ((1, 0.2), (3, 0.2), (3, 0.5)):
        yield check_number(n_types, noise)
