"""The study "cohort": high gamma of patients who differ in every way, for `.stats` and `.group`."""

import functools
import string
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_between, check_count
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, shaped
from xneuro.simulate.planted import simulated_study

_SFREQ = 50.0
# Each region's lobe, its centre in mm, and the share of patients who have a shaft there.
_REGIONS = {
    "STG": ("temporal", (-60, -22, 4), 1.0),
    "IFG": ("frontal", (-50, 24, 10), 0.85),
    "MTG": ("temporal", (-60, -38, -10), 0.7),
    "precentral": ("frontal", (-50, -4, 40), 0.4),
}
# Each response's first and last time in seconds, and the column of the events that scales it.
_RESPONSES = {"STG": (0.05, 0.35, None), "IFG": (0.3, 0.8, "surprisal"), "MTG": (0.2, 0.6, "condition")}
_SHARED_VARIANCE = 0.2
_SMOOTHING = np.hanning(7) / np.linalg.norm(np.hanning(7))


def cohort(*, subjects: int = 10, trials: int = 60, effect: float = 1.0, seed: int = 0) -> xr.Dataset:
    """High gamma as z at 50 Hz, from SEEG of patients who hear words and non-words.

    Patients differ in their contacts' names and number, the regions covered, their trials and the strength of
    their responses. Every fifth hears no non-words. STG responds early to every sound. MTG responds to words
    alone, and IFG late, by more for a higher ``surprisal``. The precentral gyrus does not respond.

    Parameters
    ----------
    subjects : int, default 10
        How many patients.
    trials : int, default 60
        Sounds for the first patient. Others hear up to a third fewer.
    effect : float, default 1
        Scales every response; 0 leaves only noise.
    seed : int, default 0
        Sets every random draw.

    Returns
    -------
    xarray.Dataset
        A lazy study. `xn.simulate.truth` lists each responding ``channel`` with its ``region``, ``onset``,
        ``offset`` and the column that it ``follows``.

    Examples
    --------
    >>> xn.simulate.cohort(subjects=3)["channel"].dims
    ('subject', 'channel')
    """
    check_count("subjects", subjects)
    check_count("trials", trials, 6)
    check_count("seed", seed, 0)
    check_between("effect", effect, -np.inf)
    parts = {}
    planted: list[dict[str, Any]] = []
    for number in range(subjects):
        name = f"{number + 1:02d}"
        rng = stream(seed, name, "cohort")
        channels = _place_shafts(rng)
        events = _draw_events(rng, trials - 7 * number % (trials // 3 + 1), only_words=number % 5 == 4)
        parts[name] = _record_patient(seed, name, channels, events, effect * rng.lognormal(0, 0.3))
        for channel, region in zip(channels["name"], channels["region"], strict=True):
            if region in _RESPONSES and effect:
                onset, offset, follows = _RESPONSES[region]
                place = {"subject": name, "channel": channel, "region": region}
                planted.append(place | {"onset": onset, "offset": offset, "follows": follows or ""})
    arguments = {"subjects": subjects, "trials": trials, "effect": effect, "seed": seed}
    return simulated_study("cohort", parts, planted, arguments)


def _place_shafts(rng: np.random.Generator) -> pd.DataFrame:
    """A shaft of two to five contacts in each region that the patient has, under a letter of its own."""
    rows = []
    letters = rng.permutation(list(string.ascii_uppercase))
    for letter, (region, (lobe, centre, share)) in zip(letters, _REGIONS.items(), strict=False):
        if rng.random() < share:
            x, y, z = centre + rng.normal(0, (1.5, 5, 4))
            for contact in range(rng.integers(2, 6)):
                place = {"x": x + 3.5 * contact, "y": y, "z": z, "region": region, "lobe": lobe}
                rows.append({"name": f"{letter}{contact + 1}", **place})
    table = pd.DataFrame(rows).sort_values("name", ignore_index=True)
    return table.assign(kind="seeg", space="MNI305", tissue="gray")


def _draw_events(rng: np.random.Generator, count: int, only_words: bool) -> pd.DataFrame:
    conditions = ["word"] if only_words else ["word", "nonword"]
    return pd.DataFrame(
        {
            "onset": np.cumsum(rng.uniform(2.1, 2.9, count)),
            "duration": rng.uniform(0.3, 0.7, count),
            "condition": rng.permutation(np.resize(conditions, count)),
            "surprisal": rng.gamma(4, 0.5, count),
        }
    )


def _record_patient(
    seed: int, name: str, channels: pd.DataFrame, events: pd.DataFrame, strength: float
) -> xr.Dataset:
    gains = strength * stream(seed, name, "gains").uniform(0.5, 1.5, len(channels))
    scales = {
        None: np.full(len(events), 1.5),
        "surprisal": 0.4 * events["surprisal"].to_numpy(),
        "condition": 0.8 * (events["condition"] == "word").to_numpy(),
    }
    parts = [functools.partial(_draw_noise, seed=seed, subject=name, rows=len(channels))]
    for region, (onset, offset, follows) in _RESPONSES.items():
        response = functools.partial(
            _add_responses,
            starts=events["onset"].to_numpy() + onset,
            length=offset - onset,
            scales=scales[follows],
            gains=gains * (channels["region"] == region).to_numpy(),
        )
        parts.append(response)
    n_samples = round((events["onset"].iloc[-1] + 3) * _SFREQ)
    data = recording(assemble(parts, len(channels), n_samples, scale=1), _SFREQ, channels, events=events)
    data["signal"].attrs["units"] = "z"
    return data


def _draw_noise(start: int, stop: int, *, seed: int, subject: str, rows: int) -> np.ndarray:
    noise = shaped(seed, (subject, "cohort"), rows + 1, _SMOOTHING, start, stop)
    return np.sqrt(1 - _SHARED_VARIANCE) * noise[1:] + np.sqrt(_SHARED_VARIANCE) * noise[0]


def _add_responses(
    start: int, stop: int, *, starts: np.ndarray, length: float, scales: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """Half a sine wave after each of `starts`."""
    times = np.arange(start, stop) / _SFREQ
    latest = np.maximum(np.searchsorted(starts, times) - 1, 0)
    progress = np.clip((times - starts[latest]) / length, 0, 1)
    return gains[:, None] * scales[latest] * np.sin(np.pi * progress)
