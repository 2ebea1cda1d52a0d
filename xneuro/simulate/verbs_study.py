"""The study "verbs": words and non-words heard under a grid, after Canolty et al. (2007)."""

import functools
import math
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
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped
from xneuro.simulate.planted import simulated_study
from xneuro.simulate.schedules import (
    Interval,
    apply_drift,
    check_blocks,
    check_interval,
    order_in_blocks,
    spread_counts,
)

_SFREQ = 2003.0
_SIDE = 8
_DURATION = 0.637
_RISE = 0.04
# Each region's onset in seconds, and its contacts as (row, column) of the grid.
_REGIONS = {
    "post-STG": (0.120, [(0, 0), (0, 1), (1, 0), (1, 1)]),
    "mid-STG": (0.193, [(0, 3), (0, 4), (1, 3), (1, 4)]),
    "STS": (0.268, [(0, 6), (0, 7), (1, 6), (1, 7)]),
}
_COUPLED = [(0, 2), (1, 2)]
_GAINS = {"word": 1.2, "nonword": 0.3, "name": 2.4}
_THETA, _HIGH_GAMMA = (4.5, 7.5), (80.0, 200.0)
_THETA_SIZE, _GAMMA_SIZE, _DEPTH = 0.7, 0.25, 0.5
_BETA, _BETA_SIZE = (14.0, 24.0), 0.5
# For theta and beta: when their amplitude falls, by what share, and in how many of the first contacts.
_THETA_FALL, _BETA_FALL = (0.5, 0.6, 24), (0.25, 0.6, 16)
_EVOKED_HZ, _EVOKED_SECONDS = 6.0, 0.25


class _Design(NamedTuple):
    """The options of `verbs` that shape one subject's events and signal."""

    trials: int
    interval: tuple[float, float] | None
    blocks: int | None
    words: int | None
    names: int
    responses: bool
    drift: float
    evoked: bool
    rhythms: bool


@documented
def verbs(
    *,
    subjects: int = 1,
    contacts: int | Sequence[int] = 64,
    trials: int | Sequence[int] = 96,
    interval: Interval = None,
    blocks: int | None = None,
    words: int | None = None,
    names: int = 0,
    responses: bool = False,
    drift: float = 0.0,
    evoked: bool = False,
    rhythms: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate an 8 × 8 grid at 2003 Hz over the left temporal lobe, while words and non-words are heard.

    High gamma rises 120, 193 and 268 ms after a sound in the regions post-STG, mid-STG and STS, more for
    words than for non-words, and lasts as long as the sound. Neighbouring contacts share their theta. In
    two contacts, high gamma is largest at theta's trough.

    Parameters
    ----------
    subjects : int, default 1
        The number of patients.
    contacts : int or one for each patient, default 64
        How many of the grid's 64 contacts to keep. The first 16 hold every effect on high gamma.
    trials : int or one for each patient, default 96
        How many sounds.
    interval : float or (float, float), optional
        Seconds from one onset to the next: one value for a fixed pace, or a range. Sounds last 0.637 s, so
        their responses overlap at shorter intervals. By default 1.44 to 2.24 s.
    blocks : int, optional
        Let words and non-words take turns in this many blocks. By default their order is random.
    words : int, optional
        How many of the sounds are words, for a rare condition. By default half of those that are no names.
    names : int, default 0
        How many of the sounds are proper names, a third condition with twice the response of words.
    responses : bool, default False
        Add a column ``response``, about 0.6 s after words and 0.9 s after other sounds, for trials of
        unequal length.
    drift : float, default 0
        The share by which the gain of all contacts rises over the recording, such as 0.1.
    evoked : bool, default False
        Add a theta wave, locked in phase to each sound, to the contacts that respond. It mimics coupling.
    rhythms : bool, default False
        Add beta, which falls from 0.25 s on in the grid's first two rows; theta falls from 0.5 s on in three.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        A lazy study. `xn.simulate.truth` lists each ``effect`` on high gamma ("response" or "coupling") with
        its ``channel``, ``region``, ``onset``, ``offset`` and ``phase``.

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> xn.simulate.verbs(contacts=8, trials=4, interval=3.0)["onset"].values.tolist()
    [5.0, 8.0, 11.0, 14.0]
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    n_trials = spread_counts("trials", trials, subjects, 2)
    n_contacts = spread_counts("contacts", contacts, subjects, 1)
    if max(n_contacts.values()) > _SIDE**2:
        raise InputError(f"contacts={contacts} is more than the grid has. Give 1 to {_SIDE**2}.")
    fewest = min(n_trials.values())
    design = _Design(
        fewest, check_interval(interval), blocks, words, names, responses, drift, evoked, rhythms
    )
    _check_design(design)

    recordings, planted = {}, []
    for name in n_trials:
        grid = _lay_grid().iloc[: n_contacts[name]]
        recordings[name] = _record_subject(seed, name, design._replace(trials=n_trials[name]), grid)
        planted += _list_effects(name, grid)
    arguments = design._asdict() | {
        "seed": seed,
        "subjects": subjects,
        "trials": trials,
        "contacts": contacts,
    }
    return simulated_study("verbs", recordings, planted, arguments)


def _list_effects(subject: str, grid: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for contact in grid.itertuples():
        shared = {"subject": subject, "channel": contact.name, "region": contact.region}
        if contact.region in _REGIONS:
            onset = _REGIONS[contact.region][0]
            rows.append(shared | {"effect": "response", "onset": onset, "offset": onset + _DURATION})
        if divmod(contact.Index, _SIDE) in _COUPLED:
            rows.append(shared | {"effect": "coupling", "phase": np.pi})
    return rows


def _check_design(design: _Design) -> None:
    check_count("names", design.names, 0)
    check_between("drift", design.drift, -2, 2)
    check_blocks(design.blocks, design.trials)
    if design.words is not None:
        check_count("words", design.words, 0)
    if (design.words or 0) + design.names > design.trials:
        raise InputError(f"words and names come to more than the {design.trials} trials. Raise trials.")
    if design.blocks is not None and (design.words is not None or design.names):
        raise InputError(
            "Blocks hold words and non-words in equal numbers. Leave out blocks, or words and names."
        )


def _lay_grid() -> pd.DataFrame:
    """Contacts 10 mm apart. The first rows run forward along the temporal lobe, and later ones lie above."""
    row, column = np.divmod(np.arange(_SIDE**2), _SIDE)
    y, z = -55.0 + 10 * column, -10.0 + 10 * row
    places = {place: region for region, (_, contacts) in _REGIONS.items() for place in contacts}
    return pd.DataFrame(
        {
            "name": [f"G{number + 1}" for number in range(_SIDE**2)],
            "kind": "ecog",
            "x": left_surface(y, z),
            "y": y,
            "z": z,
            "space": "MNI305",
            "tissue": "gray",
            "region": [
                places.get(place, "other") for place in zip(row.tolist(), column.tolist(), strict=True)
            ],
            "lobe": np.select([row < 3, y < -20], ["temporal", "parietal"], "frontal"),
            "hemisphere": "L",
        }
    )


def _draw_events(rng: np.random.Generator, design: _Design) -> pd.DataFrame:
    trials = design.trials
    if design.interval is None:
        intervals = _DURATION + rng.uniform(0.8, 1.6, trials)
    else:
        intervals = rng.uniform(*design.interval, trials)

    if design.blocks is not None:
        conditions = order_in_blocks(["word", "nonword"], trials, design.blocks)
    else:
        others = np.resize(["word", "nonword"], trials - design.names)
        if design.words is not None:
            others = np.where(np.arange(len(others)) < design.words, "word", "nonword")
        conditions = rng.permutation([*others, *["name"] * design.names])

    events = pd.DataFrame({"onset": 2 + np.cumsum(intervals), "duration": _DURATION, "condition": conditions})
    if design.responses:
        events["response"] = np.where(conditions == "word", 0.6, 0.9) * rng.lognormal(0, 0.2, trials)
    return events


def _record_subject(seed: int, name: str, design: _Design, grid: pd.DataFrame) -> xr.Dataset:
    events = _draw_events(stream(seed, name, "verbs"), design)
    onsets = events["onset"].to_numpy()
    positions = grid[["x", "y", "z"]].to_numpy()
    noise = functools.partial(
        background,
        seed=seed,
        subject=name,
        sfreq=_SFREQ,
        mixing=neighbour_mixing(positions, 4.0),
        exponent=2.0,
        mains=60.0,
    )
    rhythms = functools.partial(
        _make_rhythms,
        seed=seed,
        subject=name,
        mixing=neighbour_mixing(positions, 12.0).astype(np.float32),
        onsets=onsets,
        gains=events["condition"].map(_GAINS).to_numpy(),
        design=design,
    )
    signal = assemble([noise, rhythms], len(grid), round((onsets[-1] + 4) * _SFREQ))
    return recording(apply_drift(signal, design.drift), _SFREQ, grid, events=events)


def left_surface(y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """x in mm on an ellipsoid that follows the side of the left hemisphere."""
    return (-66 * np.sqrt(1 - ((y + 22) / 95) ** 2 - ((z - 8) / 75) ** 2)).round(1)


@functools.cache
def band_taps(sfreq: float, band: tuple[float, float]) -> np.ndarray:
    """Taps that turn white noise into noise of unit variance within `band`."""
    from scipy.signal import firwin

    taps = firwin(round(6 * sfreq / (band[1] - band[0])) | 1, band, pass_zero=False, fs=sfreq)
    return taps / np.linalg.norm(taps)


def plateaus(
    times: np.ndarray, onsets: np.ndarray, duration: float, rise: float, gains: np.ndarray
) -> np.ndarray:
    """At each time, the summed gains of the onsets within `duration`, each reached and left over `rise` s."""
    latest = np.searchsorted(onsets, times) - 1
    most_at_once = math.ceil(duration / np.diff(onsets).min(initial=duration))
    total = np.zeros(len(times))
    for earlier in range(most_at_once):
        event = np.maximum(latest - earlier, 0)
        since = times - onsets[event]
        total += (
            (latest >= earlier) * gains[event] * np.clip(np.minimum(since, duration - since) / rise, 0, 1)
        )
    return total


def _make_rhythms(
    start: int,
    stop: int,
    *,
    seed: int,
    subject: str,
    mixing: np.ndarray,
    onsets: np.ndarray,
    gains: np.ndarray,
    design: _Design,
) -> np.ndarray:
    rows, times = len(mixing), np.arange(start, stop) / _SFREQ
    theta = mixing @ shaped(seed, (subject, "theta"), rows, band_taps(_SFREQ, _THETA), start, stop)
    gamma = shaped(seed, (subject, "high gamma"), rows, band_taps(_SFREQ, _HIGH_GAMMA), start, stop)
    for delay, places in _REGIONS.values():
        gamma[_rows(places, rows)] *= 1 + plateaus(times, onsets + delay, _DURATION, _RISE, gains)
    coupled = _rows(_COUPLED, rows)
    gamma[coupled] *= 1 - _DEPTH * np.tanh(theta[coupled])
    if design.rhythms:
        _depress(theta, times, onsets, *_THETA_FALL)
    signal = _THETA_SIZE * theta + _GAMMA_SIZE * gamma

    if design.rhythms:
        beta = shaped(seed, (subject, "beta"), rows, band_taps(_SFREQ, _BETA), start, stop)
        _depress(beta, times, onsets, *_BETA_FALL)
        signal += _BETA_SIZE * beta
    if design.evoked:
        for delay, places in _REGIONS.values():
            signal[_rows(places, rows)] += _evoke_wave(times, onsets + delay)
    return signal


def _depress(
    rhythm: np.ndarray, times: np.ndarray, onsets: np.ndarray, delay: float, share: float, rows: int
) -> None:
    during = plateaus(times, onsets + delay, _DURATION, _RISE, np.ones(len(onsets)))
    rhythm[:rows] *= 1 - share * np.minimum(during, 1)


def _evoke_wave(times: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """A decaying oscillation from the latest of `onsets` on."""
    since = np.maximum(times - onsets[np.maximum(np.searchsorted(onsets, times) - 1, 0)], 0)
    return 6 * np.sin(2 * np.pi * _EVOKED_HZ * since) * np.exp(-since / _EVOKED_SECONDS)


def _rows(places: list[tuple[int, int]], count: int) -> list[int]:
    return [row * _SIDE + column for row, column in places if row * _SIDE + column < count]
