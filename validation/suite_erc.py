"""False positives and power of `erc.connections`, beside the test of Cometa et al., and of `erc.compare`."""

import tempfile
from pathlib import Path

import numpy as np

import xneuro as xn
from benchmarks.table import data_folder
from tests.erc import studies
from validation.rates import Row, rate

DEFAULT = "`connections`"
PAPER = '`connections(null="time", start="cold")`, the paper\'s'
LEVEL = "5% or less"


def each(make, count, **options):
    """The result of `count` studies. Seeds start past those that the tests and the tuning use."""
    for seed in range(1000, 1000 + count):
        yield studies.edges(make(np.random.default_rng(seed)), seed=seed, **options)


def any_found(make, count, **options):
    return rate(edges.significant.any() for edges in each(make, count, **options))


def real_recording():
    with tempfile.TemporaryDirectory() as folder:
        xn.ingest(data_folder() / "ecog-words", Path(folder) / "words.zarr", progress=False)
        return studies.cleaned(xn.open_study(Path(folder) / "words.zarr"))


def phrases_without_coupling(seed):
    study = xn.simulate.phrases(subjects=1, contacts=9, trials=24, coupling=0, evoked=3, seed=seed)
    trials = study.prep.rereference("bipolar").prep.epoch(-1, 2.8)
    window = ("phrase_onset", "phrase_offset")
    edges = trials.erc.connections(baseline=(-0.9, 0), window=window, by="condition", seed=seed)
    return edges.significant.any().compute(scheduler="synchronous")


def run():
    recording = real_recording()

    def sham(event):
        return lambda rng: event(rng, studies.sham(rng, recording))

    def simulated(event):
        return lambda rng: event(rng, studies.correlated(rng))

    real, made = "Real ECoG, 10 channels, 40 sham events", "Simulated, 6 correlated channels, 30 trials"
    nulls = {
        real: (sham(lambda rng, x: x), 200),
        f"{real}; one channel's amplitude doubled": (sham(studies.with_gain), 100),
        f"{real}; evoked responses added": (sham(studies.with_evoked), 100),
        f"{made}; one channel's amplitude doubled": (simulated(studies.with_gain), 100),
        f"{made}; evoked responses alone": (simulated(studies.with_evoked), 100),
    }
    for data, (make, count) in nulls.items():
        yield Row(DEFAULT, data, LEVEL, any_found(make, count))
        least = np.array([edges.p.min() for edges in each(make, 30, null="time", start="cold")])
        yield Row(PAPER, data, LEVEL, f"{rate(least <= 0.05)}; at its own 0.33, {rate(least <= 0.33)}")
    for option, event in (
        ("level_amplitude", "amplitude doubled"),
        ("subtract_evoked", "evoked responses alone"),
    ):
        data = next(name for name in nulls if name.endswith(event))
        yield Row(
            f"`connections({option}=False)`", data, LEVEL, any_found(nulls[data][0], 40, **{option: False})
        )
    yield Row('`connections(start="cold")`', real, LEVEL, any_found(nulls[real][0], 40, start="cold"))
    noise = f"{real}; independent noise added to one channel, which does change PDC"
    yield Row(DEFAULT, noise, "a known limit", any_found(sham(studies.with_own_noise), 60))
    phrases = (
        'Simulated "phrases" without coupling: strong evoked responses, windows that vary, two conditions'
    )
    yield Row(DEFAULT, phrases, LEVEL, rate(phrases_without_coupling(seed) for seed in range(1000, 1100)))
    wide = any_found(lambda rng: studies.correlated(rng, 80), 10)
    yield Row(DEFAULT, "Simulated, 80 correlated stationary channels, 30 trials", "none", wide)

    for data, base in ((real, sham), (made, simulated)):
        planted = base(lambda rng, x: studies.with_coupling(x, 0, 4))
        found = [edges.significant.any("band").values for edges in each(planted, 40)]
        right = rate(own[0, 4] and not own[4, 0] for own in found)
        yield Row(DEFAULT, f"{data}; a planted coupling", "found, in its direction only, in 90%", right)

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
