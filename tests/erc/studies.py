"""Null and planted studies at 1000 Hz, for the tests and for `make validate`.

Trials run from −0.7 to 0.9 s. Whatever happens does so within `WINDOW`.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import butter, lfilter, sosfilt

import xneuro as xn
from xneuro._model.channels import pair_coords

TMIN, SAMPLES = -0.7, 1600
BASELINE, WINDOW = (-0.6, 0), (0.1, 0.7)
DURING = slice(800, 1400)
FIRST_RELEASE = {"controls": 1, "require_lag": False, "downsample": False, "overlap": "ignore"}


def correlated(rng, channels=6, trials=30):
    """Stationary red noise, each channel sharing much of its neighbours'."""
    sources = lfilter([1], [1, -0.9], rng.normal(size=(trials, channels, SAMPLES + 100)))[..., 100:]
    mixing = 0.5 ** np.abs(np.subtract.outer(range(channels), range(channels)))
    return mixing @ sources + 0.3 * rng.normal(size=sources.shape)


def cleaned(study):
    """The samples (channel, time) of a real recording, without mains and drift."""
    return study.prep.notch(60).prep.filter(l_freq=1).prep.resample(1000).signal.values[0]


def sham(rng, recording, trials=40):
    """Trials at random places of `recording`, that do not overlap."""
    slots = rng.choice(recording.shape[1] // SAMPLES - 1, trials, replace=False)
    starts = np.sort(slots) * SAMPLES + rng.integers(SAMPLES)
    return np.stack([recording[:, start : start + SAMPLES] for start in starts]).astype(float)


def with_gain(rng, x):
    x[:, rng.integers(x.shape[1]), DURING] *= 2
    return x


def with_own_noise(rng, x):
    channel = rng.integers(x.shape[1])
    x[:, channel, DURING] += rng.normal(size=x[:, channel, DURING].shape) * np.diff(x[:, channel]).std()
    return x


def with_burst(rng, x, contacts):
    """One burst of 70–150 Hz in all of `contacts`, with 2.35 times the power that the first has there."""
    sections = butter(4, (70, 150), "bandpass", fs=1000, output="sos")
    burst = sosfilt(sections, rng.normal(size=(len(x), 1, SAMPLES)))[..., DURING]
    size = np.sqrt(2.35) * sosfilt(sections, x[:, contacts[0]])[:, DURING].std() / burst.std()
    x[:, contacts, DURING] += size * burst
    return x


def with_evoked(rng, x):
    """A wave of about three times the background in every channel, with a burst of high gamma on it."""
    since = np.maximum(np.arange(600) / 1000 - rng.uniform(0, 0.05, (x.shape[1], 1)), 0)
    wave = (np.sin(2 * np.pi * 8 * since) + 0.2 * np.sin(2 * np.pi * 170 * since)) * np.exp(-since / 0.15)
    x[:, :, DURING] += rng.normal(0, 3, (x.shape[1], 1)) * x.std(axis=(0, 2))[:, None] * wave
    return x


def with_coupling(x, source, target, size=0.6):
    """The source, 2 ms later, at `size` times the size of the target's own changes."""
    gain = size * np.diff(x[:, target]).std() / np.diff(x[:, source]).std()
    x[:, target, DURING] += gain * x[:, source, DURING.start - 2 : DURING.stop - 2]
    return x


def lazy_edges(x, **options):
    options = {
        "bands": {"gamma": (70, 150), "high": (150, 300)},
        "baseline": BASELINE,
        "window": WINDOW,
    } | options
    return xn.from_array(x, 1000, tmin=TMIN).erc.connections(**options)


def edges(x, **options):
    return lazy_edges(x, **options).compute(scheduler="synchronous")


def finds_any(x, **options):
    """Whether any connection is significant. This spares the checks of the model."""
    return lazy_edges(x, **options)["significant"].compute(scheduler="synchronous").values.any()


def made_edges(rng, subjects=10, later_on_the_right=0.0, bilateral=()):
    """A result of `connections` with random edges. Patients differ in latency; hemispheres only if asked."""
    parts = {}
    for number in range(subjects):
        side = "LR"[number % 2]
        channels = pd.DataFrame(rng.uniform(10, 60, (6, 3)), columns=list("xyz"))
        channels = channels.assign(
            name=list("abcdef"),
            hemisphere=list("LLLRRR") if number in bilateral else side,
            region=list("ssstuu"),
            lobe="temporal",
        )
        found = (rng.random((2, 6, 6, 1)) < 0.15) & ~np.eye(6, dtype=bool)[:, :, None]
        p = np.where(np.eye(6, dtype=bool)[:, :, None], np.nan, np.where(found, 0.01, 0.5))
        latency = rng.normal(0.5 + later_on_the_right * (side == "R"), 0.08) + rng.normal(0, 0.08, p.shape)
        values = {"change": 1 - p, "statistic": 1 / p, "p": p, "significant": found, "latency": latency}
        parts[f"{number:02d}"] = xr.Dataset(
            {name: (("condition", "source", "target", "band"), own) for name, own in values.items()},
            pair_coords(xn.from_array(np.zeros((6, 2)), 1, channels=channels))
            | {"condition": ["NP", "VP"], "band": ["high"], "window_start": 0.2},
        )
    return xn.stack_subjects(parts)
