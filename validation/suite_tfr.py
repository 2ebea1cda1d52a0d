"""Known answers of `.tfr`, its findings on the real task, and the tests that the grid does not hold."""

import functools
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import xneuro as xn
from benchmarks.table import data_folder
from validation.rates import Row, rate
from xneuro._kernels.gabor import FWHM
from xneuro._signal.bank import CENTRES

REAL, SHAM = "real ECoG of words", "real ECoG of words, 72 sham events"
EPOCH = {"tmin": -1, "tmax": 1.5, "baseline": (-1, -0.5)}
SOUND = {"modality": ["audio", "both"]}
HIGH_GAMMA = {"high gamma": (80, 200)}
STUDIES = 100
RESPONDING = ["G13", "G14", "G15", "G53", "G63"]


@functools.cache
def ecog_words():
    """The real recording in memory, at 500 Hz."""
    with tempfile.TemporaryDirectory() as folder:
        xn.ingest(data_folder() / "ecog-words", Path(folder, "words.zarr"), progress=False)
        return xn.open_study(Path(folder, "words.zarr")).sel(subject="01").prep.resample(500).compute()


def sham(data, seed):
    """`data` with its events at random times, and two random conditions."""
    rng, n = np.random.default_rng(seed), data.sizes["event"]
    onsets = np.sort(rng.uniform(3, float(data["time"][-1]) - 3, n))
    return data.assign_coords(onset=("event", onsets), condition=("event", rng.permutation(np.arange(n) % 2)))


def level(test, data, alpha, results):
    """A row from results on null data: how many found anything, and the share of uncorrected p below 0.05."""
    found = [
        (r["significant"].any(), (r["p_uncorrected"] <= 0.05).mean(), r["significant"].mean())
        for r in results
    ]
    hits, uncorrected, cells = zip(*found, strict=True)
    shares = f"{np.mean(cells):.4%} of cells; uncorrected p ≤ 0.05 in {np.mean(uncorrected):.1%}"
    return Row(test, data, f"any finding in at most {alpha:.0%}", f"{rate(hits)}; {shares}")


def noise(seed, effect=None):
    """Four channels of white noise with 60 events, the first of them changed by `effect`."""
    rng = np.random.default_rng(seed)
    onsets = 1 + np.cumsum(rng.uniform(1.2, 2.4, 60))
    times = np.arange(round((onsets[-1] + 3) * 500)) / 500
    x = rng.normal(size=(4, len(times)))
    if effect is not None:
        latest = np.maximum(np.searchsorted(onsets, times) - 1, 0)
        x[0] = effect(x[0], times - onsets[latest], latest % 2, rng)
    return xn.from_array(x, 500, events=pd.DataFrame({"onset": onsets, "condition": np.arange(60) % 2}))


def coupled(x, since, odd, rng):
    theta = np.cos(2 * np.pi * 6 * np.arange(len(x)) / 500 + np.cumsum(rng.normal(0, 0.05, len(x))))
    return x * (1 + 0.04 * theta) + theta


def maps(data, **options):
    return data.tfr.event_related(**EPOCH, **options).compute()


def pac(data, method):
    return data.tfr.pac(bands={"high": (100, 125)}, method=method, permutations=99, decim=10).compute()


def known_answers():
    data = ecog_words()
    one, freqs = data.sel(channel=["G14"], time=slice(0, 60)), CENTRES[CENTRES <= 200]
    ours = one.tfr.amplitude(freqs, decim=5).values[0, :, 350:-350]
    options = {"n_cycles": FWHM / 0.25, "decim": 5, "verbose": "error"}
    theirs = np.abs(
        mne.time_frequency.tfr_array_morlet(one["signal"].values[None].astype(float), 500, freqs, **options)
    )
    worst = min(np.corrcoef(a, b)[0, 1] for a, b in zip(ours, theirs[0, 0, :, 350:-350], strict=True))
    yield Row(
        "Gabor amplitude against MNE's Morlet, edges aside", REAL, "r > 0.9999", f"lowest r = {worst:.8f}"
    )
    exact, sampled = (
        maps(data, freqs=[6, 30, 110], null="shifts", permutations=n)["z"] for n in (None, 10_000)
    )
    off = abs(sampled / exact - 1)
    found = f"{float(off.mean()):.1%} on average, {float(off.max()):.1%} at most"
    yield Row("Exact SD against 10,000 shifts", REAL, "differ by sampling error, about 1%", found)
    real = maps(data, where=SOUND, freqs=CENTRES[(CENTRES >= 70) & (CENTRES <= 150)]).sel(time=slice(0, 0.5))
    for channel, wanted in (("G14", "responds"), ("G55", "does not")):
        own = real.sel(channel=channel)
        found = (
            f"{float(own['percent'].mean()):+.0f}% amplitude, largest z {float(own['z'].max()):.1f}, "
            f"{float(own['significant'].mean()):.0%} of cells significant"
        )
        yield Row(f"event_related, {channel}, 70–150 Hz, 0–0.5 s after sounds", REAL, wanted, found)


def real_onsets():
    data, bands = ecog_words(), {"high gamma": (70, 150)}
    onsets = data.tfr.event_related(bands=bands, where=SOUND).tfr.latencies()["onset"].squeeze().to_series()
    found = ", ".join(f"{name} {1000 * onset:.0f} ms" for name, onset in onsets.dropna().items())
    yield Row("event_related, latencies", f"{REAL}, 56 sounds", f"onsets in {', '.join(RESPONDING)}", found)
    shams = (sham(data, seed).tfr.event_related(bands=bands).compute() for seed in range(STUDIES))
    yield level("event_related, 70–150 Hz", SHAM, 0.01, shams)


def latencies():
    errors = {"event_related": [], "contrast": []}
    for seed in range(10):
        study = xn.simulate.verbs(seed=seed, contacts=16).sel(subject="01").compute()
        results = {
            "event_related": study.tfr.event_related(bands=HIGH_GAMMA, where={"condition": "word"}),
            "contrast": study.prep.epoch(-0.3, 1.2).tfr.contrast(
                levels=("word", "nonword"), bands=HIGH_GAMMA
            ),
        }
        planted = xn.simulate.truth(study).groupby("region")["onset"].mean().dropna()
        for name, result in results.items():
            onsets = result.tfr.latencies()["onset"].squeeze().compute().groupby("region").mean().to_series()
            errors[name].append(1000 * np.ptp((onsets[planted.index] - planted).to_numpy()))
    for name, own in errors.items():
        found = (
            f"{rate(np.array(own) <= 15)}; largest error {max(own):.0f} ms, median {np.median(own):.0f} ms"
        )
        yield Row(f"Onsets from {name}", "simulated: verbs, 16 contacts", "differences within 15 ms", found)


def other_tests():
    data = ecog_words()
    shams = (maps(sham(data, seed), freqs=CENTRES[2:47:11], null="trial_mean") for seed in range(STUDIES))
    yield level('event_related, null="trial_mean" (Canolty et al.)', SHAM, 0.01, shams)
    yield level("pac, tort", "simulated noise", 0.05, (pac(noise(seed), "tort") for seed in range(STUDIES)))
    for method in ("mean_vector", "tort"):
        hits = (pac(noise(seed, coupled), method)["significant"][0].any() for seed in range(20))
        yield Row(f"pac, {method}", "simulated, 60 trials: 4% modulation", "power", rate(hits))


def run():
    for measure in (real_onsets, known_answers, latencies, other_tests):
        yield from measure()
