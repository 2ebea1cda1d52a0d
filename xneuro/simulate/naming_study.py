"""A picture-naming study on a grid, with planted communities, a planted core and a coupling through x²."""

import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_between, check_count
from xneuro._analysis.parameters import documented
from xneuro._kernels import filters
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped, white
from xneuro.simulate.event_tables import draw_onsets, repeat_events
from xneuro.simulate.planted import simulated_study
from xneuro.simulate.schedules import Interval, apply_drift

_SFREQ = 1000.0
_SPACING = 3.6
_LAG = 30
_STRENGTH = 0.95
# The standard deviation of tanh of a unit Gaussian.
_TANH_SPREAD = 0.628
_BURST = 0.25
_BACKGROUND = 0.25
_GRIDS = ("G", "LG", "FT")


class _Episode(NamedTuple):
    """Channels `sources` drive `targets`, one each, from `start` to `stop` seconds after each `anchor`."""

    role: str
    coupling: str
    sources: tuple[int, ...]
    targets: tuple[int, ...]
    anchor: str
    start: float
    stop: float


class _Design(NamedTuple):
    trials: int
    contacts: int
    interval: Interval
    repeated: int
    reference_burst: float
    drift: float


@documented
def naming(
    *,
    subjects: int = 2,
    contacts: int = 20,
    trials: int = 250,
    unequal: bool = False,
    interval: Interval = None,
    repeated: int = 0,
    reference_burst: float = 0.0,
    drift: float = 0.0,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate picture naming under a left-sided grid, at 1000 Hz. Cut trials with ``prep.epoch(-0.6, 2.6)``.

    Every coupling is nonlinear, with a lag of 30 ms. After the picture, three rings of four contacts pass
    activity round: the communities. Before articulation a ring of five does: the core. High-gamma power rises
    in a ring while it is active. After articulation, one contact follows the square of another, which leaves
    them uncorrelated.

    Parameters
    ----------
    subjects : int, default 2
        The number of patients.
    contacts : int, default 20
        How many contacts, 20 or more.
    trials : int, default 250
        How many pictures are named.
    unequal : bool, default False
        Give later patients other grids, with more contacts, and fewer trials.
    interval : float or (float, float), optional
        Seconds from one picture to the next: one value for a fixed pace, or a range. By default about 3.6 s;
        below 3.2 s, trials overlap.
    repeated : int, default 0
        How many of the events stand twice in the table.
    reference_burst : float, default 0
        Add one noise to all contacts from 0.1 to 0.55 s after each picture, as an active reference does. This
        is its amplitude over that of a contact's own activity.
    drift : float, default 0
        The share by which the gain of all contacts rises over the recording, such as 0.1.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        A lazy study. The events' ``articulation`` is the reaction time, 1 to 1.5 s. The channels'
        ``planted_core`` and ``planted_community`` (0 for none) mark the rings. `xn.simulate.truth` lists the
        direct couplings; within a ring, information also flows between contacts that are not neighbours.

    References
    ----------
    Yellapantula et al. (2020), NetDI.

    Examples
    --------
    >>> xn.simulate.naming(subjects=1, trials=3, interval=4.0, repeated=1)["onset"].values.tolist()
    [1.0, 1.0, 5.0, 9.0]
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_count("trials", trials)
    check_count("contacts", contacts, 20)
    check_count("repeated", repeated, 0)
    check_between("repeated", repeated, -1, trials + 1)
    check_between("reference_burst", reference_burst, -np.inf)
    check_between("drift", drift, -2, 2)

    design = _Design(trials, contacts, interval, repeated, reference_burst, drift)
    parts, planted = {}, []
    for number in range(subjects):
        name = f"{number + 1:02}"
        variant = number % len(_GRIDS) if unequal else 0
        n_trials = max(trials - variant * (trials // 16), repeated)
        sized = design._replace(trials=n_trials, contacts=contacts + 2 * variant)
        parts[name], rows = _record_subject(seed, name, sized, variant)
        planted += rows
    arguments = {"seed": seed, "subjects": subjects, "unequal": unequal, **design._asdict()}
    return simulated_study("naming", parts, planted, arguments)


def _record_subject(
    seed: int, name: str, design: _Design, variant: int
) -> tuple[xr.Dataset, list[dict[str, Any]]]:
    trials, contacts = design.trials, design.contacts
    rng = stream(seed, name, "design")
    if design.interval is None:
        onsets = 1 + _SPACING * np.arange(trials) + rng.uniform(0, 0.3, trials)
        seconds = 1 + _SPACING * trials
    else:
        onsets = draw_onsets(rng, trials, design.interval)
        seconds = onsets[-1] + _SPACING
    events = pd.DataFrame({"onset": onsets, "articulation": 1 + 0.5 * rng.beta(2, 3, trials)}).round(3)
    zeros = {"onset": events["onset"].to_numpy(), "articulation": events.sum(axis=1).to_numpy()}
    order = tuple(rng.permutation(contacts).tolist())
    core, groups = order[:5], [order[first : first + 4] for first in (5, 9, 13)]
    episodes = (
        *(_Episode("community", "tanh", ring, (*ring[1:], ring[0]), "onset", 0.1, 0.55) for ring in groups),
        _Episode("core", "tanh", core, (*core[1:], core[0]), "articulation", -0.35, 0.05),
        _Episode("square", "square", order[17:18], order[18:19], "articulation", 0.2, 0.65),
    )
    table = _lay_grid(contacts, variant)
    table["planted_core"] = table.index.isin(core)
    table["planted_community"] = sum(number * table.index.isin(ring) for number, ring in enumerate(groups, 1))
    mixing = _BACKGROUND * neighbour_mixing(table[["x", "y", "z"]].to_numpy(), 4.0)
    sources = [
        functools.partial(background, seed=seed, subject=name, sfreq=_SFREQ, mixing=mixing),
        functools.partial(_activity, seed=seed, subject=name, rows=contacts, episodes=episodes, zeros=zeros),
    ]
    if design.reference_burst:
        burst = {"seed": seed, "subject": name, "gain": design.reference_burst, "onsets": zeros["onset"]}
        sources.append(functools.partial(_burst_on_reference, **burst))
    signal = apply_drift(assemble(sources, contacts, round(seconds * _SFREQ)), design.drift)
    planted = [
        {"subject": name, "source": table["name"][source], "target": table["name"][target]}
        | {key: getattr(episode, key) for key in ("role", "coupling", "anchor", "start", "stop")}
        for episode in episodes
        for source, target in zip(episode.sources, episode.targets, strict=True)
    ]
    return recording(signal, _SFREQ, table, events=repeat_events(events, design.repeated)), planted


def _burst_on_reference(
    start: int, stop: int, *, seed: int, subject: str, gain: float, onsets: np.ndarray
) -> np.ndarray:
    """(1, time): broadband noise from 0.1 to 0.55 s after each onset."""
    times = np.arange(start, stop) / _SFREQ
    n_bursts = np.searchsorted(onsets + 0.1, times) - np.searchsorted(onsets + 0.55, times)
    return gain * (n_bursts > 0) * white(seed, (subject, "reference"), 1, start, stop)


def _lay_grid(contacts: int, variant: int) -> pd.DataFrame:
    """Contacts in rows over the side of the left hemisphere, taken as an ellipsoid."""
    columns = int(np.ceil(np.sqrt(1.25 * contacts)))
    row, column = np.divmod(np.arange(contacts), columns)
    y = 28 - 88 * column / (columns - 1) - 4 * variant
    z = 42 - 56 * row / row.max() - 3 * variant
    lobe = np.select([(z < 10) & (y < 10), y > -20], ["temporal", "frontal"], "parietal")
    return pd.DataFrame(
        {
            "name": [f"{_GRIDS[variant]}{number + 1}" for number in range(contacts)],
            "kind": "ecog",
            "x": (-66 * np.sqrt(1 - ((y + 20) / 88) ** 2 - ((z - 5) / 72) ** 2)).round(1),
            "y": y.round(1),
            "z": z.round(1),
            "space": "MNI305",
            "tissue": "gray",
            "region": np.char.add(np.where(np.abs(y + 20) < 25, "central ", "outer "), lobe),
            "lobe": lobe,
            "hemisphere": "L",
        }
    )


def _activity(
    start: int,
    stop: int,
    *,
    seed: int,
    subject: str,
    rows: int,
    episodes: tuple[_Episode, ...],
    zeros: dict[str, np.ndarray],
) -> np.ndarray:
    """Each contact's own noise, replaced in part by its source's past during the episodes."""
    # An episode that began before this block is run from its beginning, so blocks have no seam.
    first = start - _LAG - round(max(episode.stop - episode.start for episode in episodes) * _SFREQ)
    decay = np.exp(-np.arange(150) / 15)
    out = shaped(seed, (subject, "activity"), rows, decay / np.linalg.norm(decay), first, stop).copy()
    gamma = filters.butterworth(_SFREQ, 70, 140, 4).values
    for number, episode in enumerate(episodes):
        sources, targets = list(episode.sources), list(episode.targets)
        bursts = shaped(seed, (subject, "bursts", number), len(targets), gamma, first, stop)
        bursts *= _BURST / np.linalg.norm(gamma) if episode.coupling == "tanh" else 0
        begins = np.round((zeros[episode.anchor] + episode.start) * _SFREQ).astype(int) - first
        for begin in begins[(begins >= _LAG) & (begins < stop - first)]:
            end = min(begin + round((episode.stop - episode.start) * _SFREQ), stop - first)
            for low in range(begin, end, _LAG):
                high = min(low + _LAG, end)
                past = out[sources, low - _LAG : high - _LAG]
                drive = np.tanh(past) / _TANH_SPREAD if episode.coupling == "tanh" else (past**2 - 1) / 2**0.5
                out[targets, low:high] = (
                    np.sqrt(1 - _STRENGTH**2) * out[targets, low:high] + _STRENGTH * drive
                )
            out[targets, begin:end] += bursts[:, begin:end]
    return out[:, start - first :]
