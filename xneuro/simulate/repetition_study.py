"""The study "repetition": words that are heard, imagined and spoken, after Jaquet's thesis."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_count
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped, white
from xneuro.simulate.planted import simulated_study
from xneuro.simulate.verbs_study import band_taps, left_surface, plateaus

_SFREQ = 1000.0
_STRIP = 8
_CONDITIONS = ("heard", "imagined", "spoken")
_DURATION, _RISE = 1.0, 0.1
_LAG = 0.1
_THETA, _THETA_SIZE = (4.5, 7.5), 0.8
# For each role: its contacts, their region, and the conditions in which their theta changes.
_ROLES = {
    "sound": ([2, 3, 4], "STG", ("heard", "spoken")),
    "task": ([10, 11, 12], "premotor", _CONDITIONS),
}
_SOUND_GAIN, _TASK_GAIN = 2.0, -0.7


def repetition(*, subjects: int = 2, contacts: int = 16, trials: int = 30, seed: int = 0) -> xr.Dataset:
    """Strips of eight contacts at 1000 Hz, and a microphone, AUDIO. Words are heard, imagined, then spoken.

    In three temporal contacts, theta's envelope follows the sound by 100 ms, so it stays still for imagined
    words. In three frontal ones, theta falls during all three conditions. `xn.simulate.truth` has a row for
    each `channel` and `condition` that changes, with what it `follows`, the `direction` and the `lag`.

    Parameters
    ----------
    trials
        Words for each subject. Each gives three events.
    contacts
        How many contacts, 13 or more.
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_count("trials", trials, 2)
    check_count("contacts", contacts, 13)
    names = [f"{number + 1:02d}" for number in range(subjects)]
    strips = _strips(contacts)
    planted = [
        {
            "subject": name,
            "channel": strips["name"][row],
            "condition": condition,
            "follows": role,
            "direction": "increase" if role == "sound" else "decrease",
            "lag": _LAG,
        }
        for name in names
        for role, (rows, _, conditions) in _ROLES.items()
        for row in rows
        for condition in conditions
    ]
    return simulated_study(
        "repetition",
        {name: _subject(seed, name, trials, strips) for name in names},
        planted,
        {"seed": seed, "subjects": subjects, "trials": trials, "contacts": contacts},
    )


def _strips(contacts: int) -> pd.DataFrame:
    """One strip along the temporal lobe, and the others above it."""
    strip, place = np.divmod(np.arange(contacts), _STRIP)
    y = np.where(strip == 0, -50.0, -25.0) + 8 * place
    z = np.where(strip == 0, 2.0, 22 + 30 * (strip - 1) / strip.max())
    regions = {row: region for rows, region, _ in _ROLES.values() for row in rows}
    return pd.DataFrame(
        {
            "name": [
                f"T{p + 1}" if s == 0 else f"F{(s - 1) * _STRIP + p + 1}"
                for s, p in zip(strip, place, strict=True)
            ],
            "kind": "ecog",
            "x": left_surface(y, z),
            "y": y,
            "z": z,
            "space": "MNI305",
            "tissue": "gray",
            "region": [regions.get(row, "other") for row in range(contacts)],
            "lobe": np.where(strip == 0, "temporal", "frontal"),
            "hemisphere": "L",
        }
    )


def _subject(seed: int, name: str, trials: int, strips: pd.DataFrame) -> xr.Dataset:
    rng = stream(seed, name, "repetition")
    conditions = np.resize(_CONDITIONS, 3 * trials)
    pauses = np.where(
        conditions == "heard", rng.uniform(1.2, 3.0, 3 * trials), rng.uniform(0.9, 1.5, 3 * trials)
    )
    onsets = 1 + np.cumsum(_DURATION + pauses)
    loudness = np.where(conditions == "imagined", 0, rng.uniform(0.6, 1.0, 3 * trials))
    words: dict[str, Any] = {"seed": seed, "subject": name, "onsets": onsets, "loudness": loudness}
    mixing = neighbour_mixing(strips[["x", "y", "z"]].to_numpy(), 4.0)
    noise = functools.partial(background, seed=seed, subject=name, sfreq=_SFREQ, mixing=mixing, mains=60.0)
    n = round((onsets[-1] + 4) * _SFREQ)
    return recording(
        assemble([noise, functools.partial(_theta, rows=len(strips), **words)], len(strips), n),
        _SFREQ,
        strips,
        events=pd.DataFrame({"onset": onsets, "duration": _DURATION, "condition": conditions}),
        aux=assemble([functools.partial(_sound, **words)], 1, n, scale=1.0),
        aux_channels=pd.DataFrame({"name": ["AUDIO"], "kind": ["audio"]}),
    )


def _syllables(times: np.ndarray, onsets: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """The sound's envelope: two syllables a word."""
    since = times - onsets[np.maximum(np.searchsorted(onsets, times) - 1, 0)]
    beats = 0.7 - 0.3 * np.cos(4 * np.pi * since / _DURATION)
    return plateaus(times, onsets, _DURATION, _RISE, loudness) * beats


def _sound(
    start: int, stop: int, *, seed: int, subject: str, onsets: np.ndarray, loudness: np.ndarray
) -> np.ndarray:
    envelope = _syllables(np.arange(start, stop) / _SFREQ, onsets, loudness)
    return (0.01 + envelope) * white(seed, (subject, "sound"), 1, start, stop)


def _theta(
    start: int, stop: int, *, seed: int, subject: str, rows: int, onsets: np.ndarray, loudness: np.ndarray
) -> np.ndarray:
    times = np.arange(start, stop) / _SFREQ - _LAG
    theta = _THETA_SIZE * shaped(seed, (subject, "theta"), rows, band_taps(_SFREQ, _THETA), start, stop)
    theta[_ROLES["sound"][0]] *= 1 + _SOUND_GAIN * _syllables(times, onsets, loudness)
    theta[_ROLES["task"][0]] *= 1 + plateaus(
        times, onsets, _DURATION, _RISE, np.full(len(onsets), _TASK_GAIN)
    )
    return theta
