"""Known answers of `.tfr`, and levels and power of the tests that `null=` names. The grid has the defaults."""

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
SHIFTS = 'event_related, null="shifts"'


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


def burst(x, since, odd, rng):
    return x * (1 + 0.15 * ((since > 0.1) & (since < 0.5)))


def odd_burst(x, since, odd, rng):
    return x * (1 + 0.25 * odd * ((since > 0.1) & (since < 0.5)))


def locked_wave(x, since, odd, rng):
    return x + 0.12 * np.cos(2 * np.pi * 20 * since) * ((since > 0) & (since < 0.6))


def coupled(x, since, odd, rng):
    theta = np.cos(2 * np.pi * 6 * np.arange(len(x)) / 500 + np.cumsum(rng.normal(0, 0.05, len(x))))
    return x * (1 + 0.04 * theta) + theta


def maps(data, null="shifts", **options):
    return data.tfr.event_related(**EPOCH, null=null, **options).compute()


def contrast(data, correction):
    options = {"window": (0, 0.8), "permutations": 500, "correction": correction}
    return data.prep.epoch(-0.2, 1).tfr.contrast(bands=HIGH_GAMMA, **options).compute()


def itc(data):
    return (
        data.prep.epoch(-0.5, 1).tfr.itc(freqs=[10, 20], window=(0, 0.6), decim=20, null="rayleigh").compute()
    )


def pac(data, method):
    return data.tfr.pac(
        bands={"high": (100, 125)}, method=method, permutations=99, decim=10, null="shifts"
    ).compute()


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
    exact, sampled = (maps(data, freqs=[6, 30, 110], permutations=n)["z"] for n in (None, 10_000))
    off = abs(sampled / exact - 1)
    found = f"{float(off.mean()):.1%} on average, {float(off.max()):.1%} at most"
    yield Row("Exact SD against 10,000 shifts", REAL, "differ by sampling error, about 1%", found)
    real = maps(data, where=SOUND).sel(freq=slice(70, 150), time=slice(0, 0.5))
    for channel, wanted in (("G14", "responds"), ("G55", "does not")):
        own = real.sel(channel=channel)
        found = (
            f"{float(own['percent'].mean()):+.0f}% amplitude, largest z {float(own['z'].max()):.1f}, "
            f"{float(own['significant'].mean()):.0%} of cells significant"
        )
        yield Row(f"{SHIFTS}, {channel}, 70–150 Hz, 0–0.5 s after sounds", REAL, wanted, found)


def latencies():
    errors = {SHIFTS: [], "contrast": []}
    for seed in range(10):
        study = xn.simulate.verbs(seed=seed, contacts=16).sel(subject="01").compute()
        results = {
            SHIFTS: study.tfr.event_related(bands=HIGH_GAMMA, null="shifts", where={"condition": "word"}),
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


def run():
    yield from known_answers()
    yield from latencies()
    data, few = ecog_words(), CENTRES[2:47:11]
    shams = [sham(data, seed) for seed in range(STUDIES)]
    for name, options in (
        (SHIFTS, {}),
        (f"{SHIFTS}, sections of 2 minutes", {"section": 120}),
        ('event_related, null="trial_mean" (Canolty et al.)', {"null": "trial_mean"}),
    ):
        yield level(name, SHAM, 0.01, (maps(own, freqs=few, **options) for own in shams))
    others = (maps(sham(data, STUDIES + seed)) for seed in range(40))
    yield level(f"{SHIFTS}, all frequencies", SHAM, 0.01, others)
    yield level(SHIFTS, "simulated noise", 0.01, (maps(noise(s), freqs=few) for s in range(STUDIES)))
    for correction in ("fdr", "cluster"):
        yield level(f"contrast, {correction}", SHAM, 0.01, (contrast(own, correction) for own in shams))
    yield level('itc, null="rayleigh"', SHAM, 0.01, map(itc, shams))
    for method in ("mean_vector", "tort"):
        yield level(
            f'pac, {method}, null="shifts"',
            "simulated noise",
            0.05,
            (pac(noise(s), method) for s in range(STUDIES)),
        )
    for test, planted, effect, call in (
        (SHIFTS, "amplitude +15% for 0.4 s", burst, lambda d: maps(d, bands=HIGH_GAMMA)),
        (
            'event_related, null="trial_mean"',
            "amplitude +15% for 0.4 s",
            burst,
            lambda d: maps(d, bands=HIGH_GAMMA, null="trial_mean"),
        ),
        ("contrast, fdr", "amplitude +25% in half", odd_burst, lambda d: contrast(d, "fdr")),
        ("contrast, cluster", "amplitude +25% in half", odd_burst, lambda d: contrast(d, "cluster")),
        ('itc, null="rayleigh"', "a locked wave of 0.12 SD", locked_wave, itc),
        ('pac, mean_vector, null="shifts"', "4% modulation", coupled, lambda d: pac(d, "mean_vector")),
        ('pac, tort, null="shifts"', "4% modulation", coupled, lambda d: pac(d, "tort")),
    ):
        hits = (call(noise(seed, effect))["significant"][0].any() for seed in range(20))
        yield Row(test, f"simulated, 60 trials: {planted}", "power", rate(hits))
