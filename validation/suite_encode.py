"""Known answers of `encode.fit`: real sound, and surprisal planted under a podcast's real words."""

import numpy as np
import xarray as xr

import xneuro as xn
from validation.grid.cells_encode import podcast
from validation.grid.designs import load_background
from validation.rates import Row, rate
from validation.suite_tfr import REAL, ecog_words

RATE = 25
SURPRISED, STARTLED = [3, 7], [4, 8]


def plant_in_podcast(gamma: xr.Dataset, seed: int) -> xr.DataArray:
    """Surprisal's unique variance, where two contacts follow surprisal and two only the words' lengths."""
    words = podcast(load_background(500.0), np.random.default_rng(seed)).events
    signal = gamma["signal"].values.copy()
    samples = np.floor(words["onset"].to_numpy() * RATE + 0.5).astype(int)
    kernel = np.exp(-0.5 * ((np.arange(0.6 * RATE) / RATE - 0.3) / 0.08) ** 2)
    for rows, heights in ((SURPRISED, words["surprisal"]), (STARTLED, words["duration"])):
        response = np.convolve(np.bincount(samples, heights, signal.shape[1]), kernel)[: signal.shape[1]]
        signal[rows] += 0.4 * np.nanstd(signal[rows], axis=1, keepdims=True) * response / response.std()
    spaces = {"words": ["onset", "duration"], "surprisal": "surprisal"}
    model = xn.from_array(signal, RATE, events=words).encode.fit(
        spaces, lags=(0, 0.6), permutations=0, seed=seed
    )
    return model["unique"].sel(space="surprisal").compute()


def run():
    model = ecog_words().prep.notch(60).prep.high_gamma().encode.fit({"sound": "AUDIO"}).compute().squeeze()
    g14, g55 = (model.sel(channel=name) for name in ("G14", "G55"))
    peak = g14["weights"].idxmax("lag")
    found = f"G14: r = {g14['r']:.2f}, p = {g14['p']:.3f}, peak at {peak:.2f} s; G55: r = {g55['r']:.2f}"
    yield Row("fit, high gamma from the sound's envelope", REAL, "G14 above 0.3, G55 under 0.1", found)

    background = load_background(500.0)
    gamma = xn.from_array(background.signal, background.sfreq).prep.high_gamma(sfreq=RATE).compute()
    unique = np.array([plant_in_podcast(gamma, seed) for seed in range(40)])
    planted, elsewhere = unique[:, SURPRISED], np.delete(unique, SURPRISED, axis=1)
    ranked = rate(planted.min(axis=1) > elsewhere.max(axis=1))
    found = f"{ranked}; at least {planted.min():.1%} there, at most {elsewhere.max():.1%} elsewhere"
    data = "real ECoG, with planted responses to a podcast's real surprisal and word lengths"
    yield Row("fit, surprisal's unique variance", data, "largest where it was planted", found)
