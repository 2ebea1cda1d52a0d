"""False positives and power of `erc.connections`, beside its other tests, and of `erc.compare`.

The designs of real studies are in grid/cells_erc.py.
"""

import functools
import tempfile
from pathlib import Path

import numpy as np

import xneuro as xn
from benchmarks.table import data_folder
from tests.erc import studies
from validation.rates import Row, rate

DEFAULT = "`connections`"
PAPER = '`connections(null="time", start="cold")`, the paper\'s'
FIRST = "`connections`, as in the first release"
LEVEL = "5% or less"


def each(make, count, **options):
    """The result of `count` studies. Seeds start past those that the tests and the tuning use."""
    for seed in range(1000, 1000 + count):
        yield studies.edges(make(np.random.default_rng(seed)), seed=seed, **options)


def any_found(make, count, **options):
    seeds = range(1000, 1000 + count)
    return rate(studies.finds_any(make(np.random.default_rng(seed)), seed=seed, **options) for seed in seeds)


@functools.cache
def real_recording():
    """The samples of `ecog-words`, and its events' onsets."""
    with tempfile.TemporaryDirectory() as folder:
        xn.ingest(data_folder() / "ecog-words", Path(folder) / "words.zarr", progress=False)
        study = xn.open_study(Path(folder) / "words.zarr")
        return studies.cleaned(study), study["onset"].values


def sham(event):
    return lambda rng: event(rng, studies.sham(rng, real_recording()[0]))


def one_way(edges, source=0, target=1):
    found = edges.significant.any("band").values
    return found[source, target] and not found[target, source]


def phrases_without_coupling(seed):
    study = xn.simulate.phrases(subjects=1, contacts=9, trials=24, coupling=0, evoked=3, seed=seed)
    trials = study.prep.rereference("bipolar").prep.epoch(-1, 2.8)
    window = ("phrase_onset", "phrase_offset")
    edges = trials.erc.connections(baseline=(-0.9, 0), window=window, by="condition", seed=seed)
    return edges.significant.any().compute(scheduler="synchronous")


REAL = "Real ECoG, 6 channels, 40 sham events"


def six(rng, x):
    return x[:, rng.permutation(10)[:6]]


def measure_power():
    planted = {
        f"{REAL}; a coupling at a gain of {gain}": sham(
            lambda rng, x, gain=gain: studies.with_coupling(six(rng, x), 0, 1, gain)
        )
        for gain in (0.6, 0.3)
    }
    for data, make in planted.items():
        for test, options in ((DEFAULT, {}), (FIRST, studies.FIRST_RELEASE)):
            found = rate(map(one_way, each(make, 30, bands=None, **options)))
            yield Row(test, data, "found, in its direction only", found)


def measure_seeds():
    recording, onsets = real_recording()
    zeros = np.round(onsets * 1000).astype(int)
    x = np.stack([recording[:, zero - 1100 : zero + 600] for zero in zeros])
    trials = xn.from_array(x, 1000, tmin=-1.1)
    spans = {"baseline": (-1, -0.5), "window": (0, 0.5)}
    p = np.array(
        [trials.erc.connections(**spans, seed=seed).p.compute(scheduler="sync") for seed in range(20)]
    )
    least = np.nanmin(p, axis=(1, 2, 3))
    n_unsteady = np.count_nonzero((p.min(axis=0) <= 0.05) & (p.max(axis=0) > 0.25))
    wanted = "no edge significant under one and above 0.25 under another"
    found = f"{n_unsteady} such edges; the least p runs from {least.min():.2f} to {least.max():.2f}"
    yield Row(DEFAULT, "Real ecog-words, the task itself, 20 seeds", wanted, found)


def measure_changes_of_power():
    def bipolar_rise(rng, x):
        return np.diff(studies.with_burst(rng, x[:, rng.permutation(10)[:7]], [3]), axis=1)

    yield Row(
        FIRST,
        f"{REAL}, bipolar; one contact's high gamma rises by 235%",
        LEVEL,
        any_found(sham(bipolar_rise), 20, **studies.FIRST_RELEASE),
    )
    coupled = sham(lambda rng, x: studies.with_coupling(bipolar_rise(rng, x), 1, 2))
    reverse = rate(edges.significant[2, 1].any() for edges in each(coupled, 30))
    data = f"{REAL}, bipolar; a coupling to the neighbouring channel, whose high gamma also rises"
    yield Row(DEFAULT, data, "a known limit: the reverse edge", reverse)


NULLS = {
    f"{REAL}; one channel's amplitude doubled": sham(lambda rng, x: studies.with_gain(rng, six(rng, x))),
    f"{REAL}; evoked responses added": sham(lambda rng, x: studies.with_evoked(rng, six(rng, x))),
}


def measure_levels():
    for data, make in NULLS.items():
        yield Row(DEFAULT, data, LEVEL, any_found(make, 100))
    least = np.array([edges.p.min() for edges in each(sham(six), 30, null="time", start="cold")])
    yield Row(PAPER, REAL, LEVEL, f"{rate(least <= 0.05)}; at its own 0.33, {rate(least <= 0.33)}")
    data = 'Simulated "phrases" without coupling: strong evoked responses, windows that vary, two conditions'
    yield Row(DEFAULT, data, LEVEL, rate(phrases_without_coupling(seed) for seed in range(1000, 1040)))


def run():
    for measure in (
        measure_power,
        measure_seeds,
        measure_changes_of_power,
        measure_levels,
        measure_comparisons,
    ):
        yield from measure()


def measure_comparisons():
    for later, wanted in ((0, LEVEL), (0.25, "found")):
        results = [
            studies.made_edges(np.random.default_rng(seed), later_on_the_right=later) for seed in range(60)
        ]
        data = (
            f"Simulated, 10 patients who differ in latency; the right hemisphere {later * 1000:.0f} ms later"
        )
        for unit in ("subject", "connection"):
            tests = (edges.erc.compare(unit=unit).set_index(["measure", "between"]) for edges in results)
            found = rate(test.p["delay", "hemisphere"] <= 0.05 for test in tests)
            yield Row(f'`compare(unit="{unit}")`', data, wanted, found)
