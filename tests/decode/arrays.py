"""Small arrays of trials, with and without a planted effect."""

import numpy as np
import pandas as pd
import xarray as xr

import xneuro as xn

FACES, NUMBERS = ["ear", "eye", "neck", "nose"], ["five", "nine", "ten", "three"]
TREE = {"face": FACES, "number": NUMBERS}


def trials(seed, n=40, width=30, classes="ab", effect=0.0, **columns):
    """Noise on (trial, channel). Class number c is `effect` higher in channel number c."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.resize(np.arange(len(classes)), n))
    values = rng.normal(size=(n, width))
    values[np.arange(n), labels % width] += effect
    coords = {
        "trial": np.arange(n),
        "channel": np.array([f"A{i}" for i in range(width)], dtype=object),
        "condition": ("trial", np.array(list(classes), dtype=object)[labels]),
        **{name: ("trial", np.asarray(own)) for name, own in columns.items()},
    }
    return xr.DataArray(values, coords, ("trial", "channel"), attrs={"units": "1"})


def courses(seed, n=30, width=3, times=12, effect=0.0):
    """Smooth noise on (trial, channel, time). Class "b" is `effect` higher at times 0.4 to 0.7 s."""
    base = trials(seed, n, width)
    noise = np.random.default_rng([seed, 1]).normal(size=(n, width, times + 2))
    values = (noise[..., :-2] + noise[..., 1:-1] + noise[..., 2:]) / np.sqrt(3)
    values[base["condition"].values == "b", :, 4:8] += effect
    coords = {**base.coords, "time": np.arange(times) / 10}
    return xr.DataArray(values, coords, ("trial", "channel", "time"), attrs={"units": "1"})


def pdc_noise(seed, n=30, channels=5, times=8, drift=0.0, classes="ab"):
    """Connections that know nothing of any event, with each trial's own level and a `drift` from its start."""
    rng = np.random.default_rng([seed, 2])
    t = np.arange(times) / 10
    values = rng.normal(size=(n, channels, channels, 1, times)) * 0.5 + rng.normal(
        size=(n, channels, channels, 1, 1)
    )
    values = values * (1 + drift * t / t[-1] / 4) + drift * (1 - np.exp(-2 * t / t[-1]))
    names = np.array([f"S{seed % 7}-{i}" for i in range(channels)], dtype=object)
    coords = {
        **trials(seed, n, 1, classes).drop_vars("channel").isel(channel=0).coords,
        "source": names,
        "target": names,
        "band": np.array(["high"], dtype=object),
        "time": t,
    }
    return xr.DataArray(values, coords, ("trial", "source", "target", "band", "time"), attrs={"units": "1"})


def study(make, seed, subjects=3, **options):
    return xn.stack_subjects({f"{i + 1:02d}": make(100 * seed + i, **options) for i in range(subjects)})


def chosen_by_t(pdc, trials, share=0.15):
    """One subject's connections that are highest, late in the trial, in the `trials` given."""
    late = pdc.isel(trial=np.flatnonzero(trials), time=slice(pdc.sizes["time"] // 2, None)).mean("time")
    t = late.mean("trial") / late.std("trial")
    return t > t.quantile(1 - share).item()


def measures(seed, channels=40, windows=13, effect=0.0):
    """Node measures that are noise, but for `effect` in the coreness of the first half of the channels."""
    rng = np.random.default_rng([seed, 3])
    names = ["power", "in_strength", "out_strength", "coreness"]
    values = dict(zip(names, rng.normal(size=(4, channels, windows)), strict=True))
    values["coreness"][: channels // 2] += effect
    coords = {"channel": np.array([f"G{i}" for i in range(channels)], dtype=object)}
    return xr.Dataset({name: (("channel", "window"), own) for name, own in values.items()}, coords)


def pairs(channels=40):
    """Pairs that share no contact. Those of the first half of the channels are language sites."""
    rows = [(f"G{i}", f"G{i + 1}", i < channels // 2) for i in range(0, channels, 2)]
    return pd.DataFrame(rows, columns=["first", "second", "language"])


def word_noise(seed, counts=(8,) * 8, channels=1, gain=1.0):
    """Trials of white noise at 400 Hz, from −0.3 to 0.6 s. After 0, every word multiplies it by `gain`."""
    rng = np.random.default_rng([seed, 4])
    words = rng.permutation(np.repeat((FACES + NUMBERS)[: len(counts)], counts))
    events = pd.DataFrame({"word": words, "category": np.where(np.isin(words, FACES), "face", "number")})
    values = rng.normal(0, 5e-5, (len(words), channels, 361))
    values[..., 120:] *= gain
    return xn.from_array(values, 400, tmin=-0.3, events=events)


# Options under which those short trials can be analysed.
SHORT = {"window": (0, 0.5), "bands": {"beta": (13, 30), "gamma": (70, 110), "high": (130, 170)}}
PHASES = {"early": (0, 0.6), "middle": (0.6, 1.2), "late": (1.2, 2.0)}
