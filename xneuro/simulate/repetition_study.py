"""The study "repetition": words that are heard, imagined and spoken, after Jaquet's thesis."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_between, check_count
from xneuro._analysis.parameters import documented
from xneuro._model.errors import InputError
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped, white
from xneuro.simulate.planted import simulated_study
from xneuro.simulate.schedules import (
    Interval,
    apply_drift,
    check_blocks,
    check_interval,
    order_in_blocks,
    spread_counts,
)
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


class _Design(NamedTuple):
    """The options of `repetition` that shape one subject's events and signal."""

    trials: int
    interval: tuple[float, float] | None
    blocks: int | None
    drift: float


@documented
def repetition(
    *,
    subjects: int = 2,
    contacts: int | Sequence[int] = 16,
    trials: int | Sequence[int] = 30,
    interval: Interval = None,
    blocks: int | None = None,
    drift: float = 0.0,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate strips of contacts at 1000 Hz and a microphone, AUDIO, while words are heard, imagined and spoken.

    In three temporal contacts, theta's envelope follows the sound by 100 ms, so it stays still for imagined
    words. In three frontal ones, theta falls during all three conditions.

    Parameters
    ----------
    subjects : int, default 2
        The number of patients.
    contacts : int or one for each patient, default 16
        How many contacts, 13 or more, in strips of eight.
    trials : int or one for each patient, default 30
        How many words. Each gives three events of one second.
    interval : float or (float, float), optional
        Seconds from one event's onset to the next: one value for a fixed pace, or a range; at least 1. By
        default 1.9 to 4 s.
    blocks : int, optional
        Let the three conditions take turns in this many blocks. By default they do so from event to event.
    drift : float, default 0
        The share by which the gain of all contacts rises over the recording, such as 0.1.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        A lazy study. `xn.simulate.truth` has a row for each ``channel`` and ``condition`` that changes, with
        what it ``follows``, the ``direction`` and the ``lag``.

    References
    ----------
    Jaquet (2018), Theta waves in speech perception, imagination and production. Université de Lausanne.

    Examples
    --------
    >>> xn.simulate.repetition(subjects=1, trials=2, blocks=3)["condition"].values.tolist()
    ['heard', 'heard', 'imagined', 'imagined', 'spoken', 'spoken']
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    n_trials = spread_counts("trials", trials, subjects, 2)
    n_contacts = spread_counts("contacts", contacts, subjects, 13)
    fewest = min(n_trials.values())
    check_blocks(blocks, 3 * fewest)
    check_between("drift", drift, -2, 2)
    design = _Design(fewest, check_interval(interval), blocks, drift)
    if design.interval is not None and design.interval[0] < _DURATION:
        raise InputError(f"interval={interval!r} is shorter than a word, {_DURATION:g} s. Give a longer one.")

    strips = {name: _strips(count) for name, count in n_contacts.items()}
    planted = [
        {
            "subject": name,
            "channel": strips[name]["name"][row],
            "condition": condition,
            "follows": role,
            "direction": "increase" if role == "sound" else "decrease",
            "lag": _LAG,
        }
        for name in strips
        for role, (rows, _, conditions) in _ROLES.items()
        for row in rows
        for condition in conditions
    ]
    recordings = {
        name: _record_subject(seed, name, design._replace(trials=count), strips[name])
        for name, count in n_trials.items()
    }
    arguments = design._asdict() | {
        "seed": seed,
        "subjects": subjects,
        "trials": trials,
        "contacts": contacts,
    }
    return simulated_study("repetition", recordings, planted, arguments)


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


def _record_subject(seed: int, name: str, design: _Design, strips: pd.DataFrame) -> xr.Dataset:
    rng = stream(seed, name, "repetition")
    n_events = 3 * design.trials
    conditions = order_in_blocks(_CONDITIONS, n_events, design.blocks or n_events)
    if design.interval is None:
        long_pauses, short_pauses = rng.uniform(1.2, 3.0, n_events), rng.uniform(0.9, 1.5, n_events)
        intervals = _DURATION + np.where(conditions == "heard", long_pauses, short_pauses)
    else:
        intervals = rng.uniform(*design.interval, n_events)
    onsets = 1 + np.cumsum(intervals)

    loudness = np.where(conditions == "imagined", 0, rng.uniform(0.6, 1.0, n_events))
    words: dict[str, Any] = {"seed": seed, "subject": name, "onsets": onsets, "loudness": loudness}
    mixing = neighbour_mixing(strips[["x", "y", "z"]].to_numpy(), 4.0)
    noise = functools.partial(background, seed=seed, subject=name, sfreq=_SFREQ, mixing=mixing, mains=60.0)
    n = round((onsets[-1] + 4) * _SFREQ)
    signal = assemble([noise, functools.partial(_theta, rows=len(strips), **words)], len(strips), n)
    return recording(
        apply_drift(signal, design.drift),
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
