"""The study "verbs": words and non-words heard under a grid, after Canolty et al. (2007)."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_count
from xneuro._model.errors import InputError
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped
from xneuro.simulate.planted import simulated_study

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
_GAINS = {"word": 1.2, "nonword": 0.3}
_THETA, _HIGH_GAMMA = (4.5, 7.5), (80.0, 200.0)
_THETA_SIZE, _GAMMA_SIZE, _DEPTH = 0.7, 0.25, 0.5


def verbs(*, subjects: int = 1, contacts: int = 64, trials: int = 96, seed: int = 0) -> xr.Dataset:
    """An 8 × 8 grid at 2003 Hz over the left temporal lobe, while words and non-words are heard.

    High gamma rises 120, 193 and 268 ms after a sound in the regions post-STG, mid-STG and STS, more for
    words than for non-words, and lasts as long as the sound. Neighbouring contacts share their theta. In
    two contacts, high gamma is largest at theta's trough. `xn.simulate.truth` lists each `effect`
    ("response" or "coupling") with its `channel`, `region`, `onset`, `offset` and `phase`.

    Parameters
    ----------
    trials
        Sounds for each subject, half of them words.
    contacts
        How many of the grid's 64 contacts to keep. The first 16 hold every effect.
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_count("trials", trials, 2)
    check_count("contacts", contacts)
    if contacts > _SIDE**2:
        raise InputError(f"contacts={contacts} is more than the grid has. Give 1 to {_SIDE**2}.")
    names = [f"{number + 1:02d}" for number in range(subjects)]
    grid = _grid().iloc[:contacts]
    rows = []
    for contact in grid.itertuples():
        shared = {"channel": contact.name, "region": contact.region}
        if contact.region in _REGIONS:
            onset = _REGIONS[contact.region][0]
            rows.append(shared | {"effect": "response", "onset": onset, "offset": onset + _DURATION})
        if divmod(contact.Index, _SIDE) in _COUPLED:
            rows.append(shared | {"effect": "coupling", "phase": np.pi})
    return simulated_study(
        "verbs",
        {name: _subject(seed, name, trials, grid) for name in names},
        [{"subject": name, **row} for name in names for row in rows],
        {"seed": seed, "subjects": subjects, "trials": trials, "contacts": contacts},
    )


def _grid() -> pd.DataFrame:
    """Contacts 10 mm apart. The first rows run forward along the temporal lobe, and later ones lie above."""
    row, column = np.divmod(np.arange(_SIDE**2), _SIDE)
    y, z = -55.0 + 10 * column, -10.0 + 10 * row
    places = {place: region for region, (_, own) in _REGIONS.items() for place in own}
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


def _subject(seed: int, name: str, trials: int, grid: pd.DataFrame) -> xr.Dataset:
    rng = stream(seed, name, "verbs")
    onsets = 2 + np.cumsum(_DURATION + rng.uniform(0.8, 1.6, trials))
    conditions = rng.permutation(np.resize(list(_GAINS), trials))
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
        _rhythms,
        seed=seed,
        subject=name,
        mixing=neighbour_mixing(positions, 12.0).astype(np.float32),
        onsets=onsets,
        gains=np.array([_GAINS[condition] for condition in conditions]),
    )
    signal = assemble([noise, rhythms], len(grid), round((onsets[-1] + 4) * _SFREQ))
    events = pd.DataFrame({"onset": onsets, "duration": _DURATION, "condition": conditions})
    return recording(signal, _SFREQ, grid, events=events)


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
    """At each time, the gain of the latest onset, reached and left over `rise` seconds; 0 between them."""
    latest = np.maximum(np.searchsorted(onsets, times) - 1, 0)
    since = times - onsets[latest]
    return gains[latest] * np.clip(np.minimum(since, duration - since) / rise, 0, 1)


def _rhythms(
    start: int,
    stop: int,
    *,
    seed: int,
    subject: str,
    mixing: np.ndarray,
    onsets: np.ndarray,
    gains: np.ndarray,
) -> np.ndarray:
    rows, times = len(mixing), np.arange(start, stop) / _SFREQ
    theta = mixing @ shaped(seed, (subject, "theta"), rows, band_taps(_SFREQ, _THETA), start, stop)
    gamma = shaped(seed, (subject, "high gamma"), rows, band_taps(_SFREQ, _HIGH_GAMMA), start, stop)
    for delay, places in _REGIONS.values():
        gamma[_rows(places, rows)] *= 1 + plateaus(times, onsets + delay, _DURATION, _RISE, gains)
    coupled = _rows(_COUPLED, rows)
    gamma[coupled] *= 1 - _DEPTH * np.tanh(theta[coupled])
    return _THETA_SIZE * theta + _GAMMA_SIZE * gamma


def _rows(places: list[tuple[int, int]], count: int) -> list[int]:
    return [row * _SIDE + column for row, column in places if row * _SIDE + column < count]
