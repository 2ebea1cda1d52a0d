"""The estimator against known answers, and the tests of `.graph` on null and planted data."""

import tempfile
import time
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr

import xneuro as xn
from benchmarks.table import data_folder
from tests.graph import systems
from validation.grid import cells_graph
from validation.grid.designs import jittered, load_background
from validation.rates import Row, rate
from xneuro._stats.streams import stream

STUDIES = 200
NULLS = ["noise", "shared reference", "constant coupling", "evoked response and power change"]


def gaussian():
    wanted = f"{systems.GAUSSIAN_RATE:.3f} nats, given many trials"
    for memory, shuffles, sizes in [
        (2, 0, [250, 1000, 4000]),
        (5, 0, [250, 1000, 4000]),
        (5, 20, [250, 1000]),
    ]:
        found = []
        for n in sizes:
            rng = stream(0, "gaussian", memory, n)
            draws = (systems.gaussian_pair(rng, n, 8) for _ in range(16_000 // n))
            found.append(
                np.mean([systems.every_step(v, memory=memory, shuffles=shuffles)[0, 1] for v in draws])
            )
        text = "; ".join(f"{value:.3f} at {n} trials" for value, n in zip(found, sizes, strict=True))
        test = f"Directed information, memory {memory}, {shuffles} shuffles"
        yield Row(test, "Simulated Gaussian pair, 8 samples a window", wanted, text)


def square():
    values = systems.square_and_line(stream(0, "square"), 250, 60)
    di = systems.every_step(values[..., :14], memory=2)
    pdc = systems.as_trials(values).erc.pdc(order=2, bands={"all": (1, 49)}, pooled=True).sel(source="A")
    pdc = pdc.mean(["band", "time"]).values
    found = f"DI {di[0, 1]:.2f} and {di[0, 2]:.2f} nats; PDC {pdc[1]:.3f} and {pdc[2]:.2f}"
    yield Row("DI and PDC", "Simulated couplings through x² and through x", "PDC misses the first", found)


def null_edges():
    for kind in NULLS:
        studies = (systems.null_trials(stream(seed, kind), kind) for seed in range(STUDIES))
        found = [systems.edge_test(own, seed).significant.values.any() for seed, own in enumerate(studies)]
        yield Row("Tested edges: any edge", f"Simulated {kind}, 5 channels", "5% or fewer", rate(found))
    options = {"starts": [0], "baseline": (-0.08, 0), "length": 0.08, "delay": 0.01, "shuffles": 2}
    studies = (systems.as_trials(systems.null_trials(stream(seed), "noise"), -0.08) for seed in range(20))
    changes = (own.graph.directed_information(**options).graph.change() for own in studies)
    found = [(own.graph.threshold() > 0).values.any() for own in changes]
    yield Row("The paper's threshold: any edge", "Simulated noise, 5 channels", "It is no test", rate(found))


def sham_edges():
    with tempfile.TemporaryDirectory() as folder:
        xn.ingest(data_folder() / "ecog-words", Path(folder) / "words.zarr", progress=False)
        study = xn.open_study(Path(folder) / "words.zarr")
        values = study.prep.notch(60).prep.resample(500).signal.values[0]
    found = []
    for seed in range(100):
        rng = stream(seed, "sham")
        onsets = np.sort(rng.choice(np.arange(2, 320, 1.5), 100, replace=False)) + rng.uniform(0, 0.5, 100)
        trials = xn.from_array(values, 500, events=pd.DataFrame({"onset": onsets})).prep.epoch(-0.3, 0.6)
        found.append(
            trials.graph.connections(starts=[0, 0.3], permutations=19, seed=seed).significant.values.any()
        )
    yield Row(
        "Tested edges: any edge", "Real ECoG (`ecog-words`), 100 sham events", "5% or fewer", rate(found)
    )


def safeguards():
    """A weak flow, where nothing needs guarding against."""
    choices = {"auto": {}, "former": {"design": "ignore", "instantaneous": True}}
    found, times = {name: [] for name in choices}, dict.fromkeys(choices, 0.0)
    for seed in range(40):
        rng = stream(seed, "safeguards")
        study = cells_graph.plant(jittered(load_background(500), rng), rng, gain=1)
        for name, options in choices.items():
            start = time.process_time()
            found[name].append(cells_graph.test_edges(study, seed, **options)[0, 1])
            times[name] += time.process_time() - start
    text = f"{rate(found['auto'])}; without them {rate(found['former'])}"
    text += f"; {times['auto'] / times['former']:.2f} times that time"
    data = "Real ECoG (`ecog-words`), 60 sham events, a planted flow"
    yield Row("Tested edges: power with the safeguards", data, "Nine tenths of that without", text)


def planted():
    windows = {"community": "onset+0.192", "core": "articulation-0.256", "square": "articulation+0.256"}
    starts = {"onset": [0.192], "articulation": [-0.256, 0.256]}
    cores, groups, edges = [], [], {role: [] for role in windows}
    for seed in range(10):
        trials = xn.simulate.naming(seed=seed, subjects=1).sel(subject="01").prep.epoch(-0.3, 2.1)
        result = trials.graph.netdi(starts=starts, permutations=19, bands={"high": (60, 150)}).compute()
        coreness = result.coreness.sel(window=windows["core"]).values
        cores.append(((coreness == coreness.max()) == result.planted_core.values).all())
        found = result.sel(window=windows["community"], channel=result.planted_community > 0)
        same = [own[:, None] == own for own in (found.community.values, found.planted_community.values)]
        groups.append(np.array_equal(*same) and found.community_significant.values.all())
        for row in xn.simulate.truth(trials).itertuples():
            edges[row.role].append(result.significant.loc[row.source, row.target, windows[row.role]].item())
    data = "Simulated `naming`, 10 studies"
    yield Row("The highest coreness marks exactly the core", data, "Always", rate(cores))
    yield Row("All three communities are found and significant", data, "Always", rate(groups))
    yield Row(
        "Tested edges: couplings in rings found", data, "Most", rate(edges["community"] + edges["core"])
    )
    yield Row("Tested edges: the coupling through x² found", data, "Most", rate(edges["square"]))


def null_communities():
    rng = stream(0, "random networks")
    networks = xr.concat(
        [systems.as_network(systems.random_network(rng, two_way=0.5)) for _ in range(STUDIES)], "n"
    )
    for null, wanted in ("rewired", "5% or fewer"), ("labels", "The paper's test"):
        found = networks.graph.communities(null=null).significant.any("channel").values
        yield Row(
            f'Any community, `null="{null}"`', "Simulated random networks, 30 nodes", wanted, rate(found)
        )


def correlations():
    power, other = systems.smooth_windows(stream(0, "windows"), 2, 1000)
    cases = [
        ("autocorrelated", 0, "5%"),
        ("independent", 0, "The paper's test"),
        ("autocorrelated", 2, "Most"),
    ]
    for null, gain, wanted in cases:
        data = systems.power_and_measure(power, gain * power + other)
        found = data.graph.power_correlation(measures=["coreness"], null=null).p_uncorrected.values.ravel()
        kind = "r = 0.89" if gain else "unrelated"
        test = f'Power correlation, `null="{null}"`, uncorrected'
        yield Row(test, f"Simulated series of 51 overlapping windows, {kind}", wanted, rate(found <= 0.05))


def run():
    with dask.config.set(scheduler="synchronous"):
        for part in (
            gaussian,
            square,
            null_edges,
            sham_edges,
            safeguards,
            planted,
            null_communities,
            correlations,
        ):
            yield from part()
