"""Decoders on noise that is built to expose each leak, on planted effects, and on real ECoG."""

import tempfile
import time
import warnings
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from scipy import stats

import xneuro as xn
from benchmarks.table import data_folder
from tests.decode import arrays
from validation.grid import cells_decode
from validation.grid.designs import DESIGNS, load_background
from validation.rates import Row, rate
from xneuro._model.subjects import split
from xneuro._stats.streams import stream

FILTER = {"order": 4, "bands": {"high": (150, 300)}, "step": 0.04}
HEARD = {"heard": ["drive", "known", "last", "meant"]}


def mean(values):
    values = np.ravel(values)
    return f"{values.mean():.1%} ± {stats.sem(values):.1%}"


def uniformity(p):
    """The share of p at or below 0.05, 0.25, 0.5 and 0.75."""
    p = np.ravel(p)
    shares = ", ".join(f"{(p <= level).mean():.0%}" for level in (0.25, 0.5, 0.75))
    return f"{rate(p <= 0.05)}; at 0.25, 0.5, 0.75: {shares}"


def many_features():
    data = "simulated noise, 200 studies of 40 trials × 500 features"
    noise = [arrays.trials(seed, 40, 500) for seed in range(200)]
    options = {"folds": 4, "inner_folds": 2, "n_features": [4, 16]}
    results = [own.decode.classify(**options, permutations=39).compute() for own in noise]
    accuracy, p, low, high = (
        np.array([r[name] for r in results]) for name in ("accuracy", "p", "accuracy_low", "accuracy_high")
    )
    first = [own[:, xn.MRMR(16).fit(own.values, own["condition"].values).order_] for own in noise[:50]]
    leaky = [own.decode.classify(**options, permutations=0)["accuracy"].values for own in first]
    yield Row(
        "classify: accuracy", data, "50%", f"{mean(accuracy)}; with mRMR before the split: {mean(leaky)}"
    )
    yield Row("classify: p ≤ 0.05", data, "uniform p", uniformity(p))
    yield Row("classify: the interval holds chance", data, "95%", rate((low <= 0.5) & (high >= 0.5)))


def words():
    options = arrays.SHORT | {"swaps": 0, "permutations": 0}
    noise = xn.stack_subjects({str(seed): arrays.word_noise(seed, (16,) * 8) for seed in range(30)})
    honest, leaky = (noise.decode.words(**options, leaky=own)["accuracy"].compute() for own in (False, True))
    for model in honest["model"].values:
        found = f"{mean(honest.sel(model=model))}; chosen on the test score: {mean(leaky.sel(model=model))}"
        yield Row(f"words, {model}: accuracy", "simulated noise, 30 sites of 32 groups", "12.5%", found)
    result = xn.simulate.words().prep.epoch(-0.4, 1.2).decode.words(permutations=39).compute()
    scores = result.mean("subject")
    swapped = scores["swapped_group_accuracy"].groupby("words_swapped").mean().values
    found = ", ".join(f"{name} {scores['accuracy'].sel(model=name):.0%}" for name in scores["model"].values)
    found += f"; {int(result['significant'].sum())} of 4 significant"
    found += f"; wrong labels {scores['wrong_label_accuracy'].mean():.0%}"
    found += f"; group {scores['group_accuracy'][0]:.0%}, with one word swapped {swapped[0]:.0%}, two {swapped[1]:.0%}"
    yield Row("words: planted effect", "simulated words, 2 subjects", "above 12.5%", found)


def chosen_connections():
    def by_condition(own):
        a, b = (arrays.chosen_by_t(own, own["condition"] == name, 0.07) for name in "ab")
        return a | b

    choices = {
        "without labels": lambda own: arrays.chosen_by_t(own, np.ones(own.sizes["trial"])),
        "in each condition, joined": by_condition,
        "in one condition": lambda own: arrays.chosen_by_t(own, own["condition"] == "a"),
    }
    for data, classes in (("equal", "ab"), ("1 to 2", "abb")):
        scores = {name: [] for name in choices}
        for seed in range(20):
            noise = arrays.study(arrays.pdc_noise, seed, 5, channels=10, times=2, classes=classes)
            for name, choose in choices.items():
                masks = xn.stack_subjects({subject: choose(own) for subject, own in split(noise).items()})
                result = noise.decode.phrase_type(masks, inner_folds=3, permutations=0)
                scores[name].append(result["accuracy"].mean().values)
        found = "; ".join(f"{name}: {mean(own)}" for name, own in scores.items())
        data = f"simulated noise, 20 studies of 5 subjects, conditions {data} in size"
        yield Row("phrase type: accuracy, by how connections were chosen", data, "50%", found)


def clusters():
    for null in ("refit", "test_labels"):
        found = [
            arrays.study(arrays.courses, seed, n=24, times=10)
            .decode.sliding(folds="subject", null=null, permutations=39)["p"]
            .min()
            .values
            for seed in range(150)
        ]
        data = "simulated noise, 150 studies of 3 subjects, one left out"
        yield Row(f"sliding, null={null}: any significant cluster", data, "5%", rate(np.array(found) <= 0.05))


def phrase_trials(study):
    return study.prep.rereference("bipolar").prep.epoch(-1.5, 3.2).compute()


def phrases():
    for coupling, seeds in ((2, range(5)), (0.8, range(2))):
        phrase, phase = [], []
        for seed in seeds:
            study = xn.simulate.phrases(contacts=9, coupling=coupling, seed=seed)
            trials = phrase_trials(study)
            pdc = trials.erc.pdc(**FILTER).compute()
            edges = trials.erc.connections(
                **FILTER, baseline=(-1, 0), window=("phrase_onset", "phrase_offset")
            )
            sparse = pdc.isel(time=slice(None, None, 5))
            own = sparse.decode.phrase_type(edges.compute(), window=(0, 2.4), inner_folds=3, permutations=39)
            phrase.append(own.compute().sel(time=slice(1.2, 2.2)))
            phase.append(
                pdc.decode.phases(phrase_trials(study.decode.sham_events()).erc.pdc(**FILTER)).compute()
            )
        data = f"simulated phrases, 3 subjects of 9 contacts, coupling {coupling}"
        accuracy = mean([r["accuracy"].mean() for r in phrase])
        found = f"{rate(r['significant'].any() for r in phrase)}; accuracy {accuracy}"
        yield Row("phrase type: a cluster in the phrase", data, "found", found)
        real, sham = (mean([r[name] for r in phase]) for name in ("accuracy", "sham_accuracy"))
        found = f"{rate(r['significant'] for r in phase)}; accuracy {real}, on sham events {sham}"
        yield Row("stimulus phase: planted effect", data, "found; above 25%", found)


def drift():
    scores = []
    for seed in range(5):
        study = xn.simulate.phrases(contacts=9, trials=40, coupling=0, evoked=0, seed=seed)
        real, sham = (
            phrase_trials(own).erc.pdc(**FILTER, start="cold", adaptation=0.005).compute()
            for own in (study, study.decode.sham_events())
        )
        scores.append([real.decode.phases(sham, leaky=own)["accuracy"].values for own in (False, True)])
    honest, leaky = np.transpose(scores)
    data = "simulated SEEG without responses, a cold filter with adaptation 0.005, 5 studies"
    yield Row(
        "stimulus phase: accuracy", data, "25%", f"{mean(honest)}; with the drift left in: {mean(leaky)}"
    )
    p = []
    for seed in range(30):
        real, sham = (
            arrays.study(arrays.pdc_noise, 2 * seed + i, 4, n=16, times=20, drift=3) for i in (0, 1)
        )
        p.append(real.decode.phases(sham, windows=arrays.PHASES, memory=3, steps=25)["fold_p"].values)
    yield Row(
        "stimulus phase: a subject's p ≤ 0.05", "simulated drift, 30 studies of 4", "uniform p", uniformity(p)
    )


def naming_sites(seed, trials=100, **options):
    """Pairs without a shared contact; one that holds a contact of the planted core is a language site."""
    study = xn.simulate.naming(subjects=1, trials=trials, seed=seed)
    starts = {"onset": [0.2], "articulation": [-0.32, -0.256, -0.192]}
    trials = study.prep.epoch(-0.6, 1.8)
    measures = trials.graph.netdi(starts=starts, shuffles=2, bands={"high_gamma": (60, 150)}, permutations=0)
    names, core = study["channel"].values, study["planted_core"].values
    rows = [(a, b, True) for a, b in zip(names[core], names[~core][:5], strict=True)]
    rows += [(a, b, False) for a, b in names[~core][5:].reshape(-1, 2)]
    return measures.decode.language_sites(
        pd.DataFrame(rows, columns=["first", "second", "language"]), **options
    ).compute()


def sites():
    options = {"feature_sets": {"power": "power", "coreness": "coreness"}, "repeats": 20}
    noise = [arrays.measures(seed, windows=52) for seed in range(150)]
    results = [
        own.decode.language_sites(arrays.pairs(), **options, permutations=39).compute() for own in noise
    ]
    data = "simulated noise, 20 pairs, 52 windows"
    for likeness in (0, 0.5):
        scores = []
        for seed, own in enumerate(noise[:30]):
            shared = (
                arrays.measures(1000 + seed, 20, 52).isel(channel=np.arange(40) // 2).drop_vars("channel")
            )
            alike = np.sqrt(1 - likeness) * own + np.sqrt(likeness) * shared
            both = (
                alike.decode.language_sites(arrays.pairs(), **options, permutations=0, leaky=k)
                for k in (False, True)
            )
            scores.append([result["accuracy"].mean().values for result in both])
        honest, leaky = np.transpose(scores)
        found = f"{mean(honest)}; with a pair's orders split: {mean(leaky)}"
        yield Row(
            "language sites: accuracy", f"{data}; a pair's contacts correlate by {likeness}", "50%", found
        )
    yield Row("language sites: any p ≤ 0.05", data, "uniform p", uniformity([r["p"].min() for r in results]))
    plain = [stats.ttest_rel(*r["fold_accuracy"].mean("classifier").values).pvalue <= 0.05 for r in results]
    found = f"{rate(r['difference_p'].min() <= 0.05 for r in results)}; plain t test: {rate(plain)}"
    yield Row("language sites: two feature sets differ", data, "5%", found)
    planted = [naming_sites(seed).sel(feature_set="coreness+power") for seed in range(3)]
    found = f"{rate(r['significant'].all() for r in planted)}; accuracy {mean([r['accuracy'].mean() for r in planted])}"
    yield Row("language sites: planted core, coreness+power", "simulated naming, 10 pairs", "found", found)


def safeguards():
    """Weak effects, on designs where trials may be taken as independent."""
    designs = {design.name: design for design in DESIGNS}
    for name, ratio in ("jittered", 1.5), ("overlapping", 1.25):
        found, times = {"auto": [], "ignore": []}, {"auto": 0.0, "ignore": 0.0}
        for seed in range(40):
            study = designs[name].build(load_background(500), stream(seed, "safeguards"))
            features = cells_decode.measure(study.with_power(0, ratio, study.gate(0, 0.2, "A")))
            for design, verdicts in found.items():
                start = time.process_time()
                result = features.decode.classify(design=design, permutations=19, seed=seed)
                verdicts.append(bool(result["significant"]))
                times[design] += time.process_time() - start
        text = f'{rate(found["auto"])}; with design="ignore" {rate(found["ignore"])}'
        text += f"; {times['auto'] / times['ignore']:.2f} times its time"
        data = f"real ecog-words, {name} sham events, one contact's high gamma × {ratio}"
        yield Row("classify: power with the safeguards", data, "nine tenths of that without", text)


def ecog_features(study):
    """High gamma in windows of 100 ms: from the response, and from a baseline that is cut on its own."""
    options = {"bands": {"high_gamma": (70, 150)}, "baseline": None}
    clean = study.prep.notch(60)
    return [
        clean.prep.epoch(*span).decode.perturbation(window=span, **options) for span in ((0, 1), (-1, -0.5))
    ]


def ecog():
    with tempfile.TemporaryDirectory() as folder:
        xn.ingest(data_folder() / "ecog-words", Path(folder) / "words.zarr", progress=False)
        study = xn.open_study(Path(folder) / "words.zarr").compute()
    seven = study.prep.notch(60).prep.epoch(-1.5, 1.5).decode.perturbation(baseline=(-1, -0.5), lengths=0.2)
    names = [
        "70–150 Hz, 0 to 1 s",
        "70–150 Hz, −1 to −0.5 s",
        "seven bands over each trial's baseline, 0 to 1 s",
    ]
    for name, features in zip(names, dask.compute(*ecog_features(study), seven), strict=True):
        for label, where in (("modality", None), ("heard", HEARD)):
            r = features.decode.classify(label, where=where, permutations=499).compute().squeeze("subject")
            wanted = f"{'about' if '−' in name else 'above'} {r['chance']:.0%}"
            found = (
                f"{r['accuracy']:.0%} ({r['accuracy_low']:.0%}–{r['accuracy_high']:.0%}), p = {r['p']:.3f}"
            )
            yield Row(f"classify: {label}", f"real ecog-words, {name}", wanted, found)


def run():
    with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
        warnings.filterwarnings("ignore", "leaky=True")
        for part in (
            many_features,
            words,
            chosen_connections,
            clusters,
            phrases,
            drift,
            sites,
            safeguards,
            ecog,
        ):
            yield from part()
