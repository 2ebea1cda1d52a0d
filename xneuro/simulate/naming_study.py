"""A picture-naming study on a grid, with planted communities, a planted core and a coupling through x²."""

import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_count
from xneuro._kernels import filters
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped
from xneuro.simulate.planted import simulated_study

_SFREQ = 1000.0
_SPACING = 3.6
_LAG = 30
_STRENGTH = 0.95
# The standard deviation of tanh of a unit Gaussian.
_TANH_SPREAD = 0.628
_BURST = 0.25
_BACKGROUND = 0.25


class _Episode(NamedTuple):
    """Channels `sources` drive `targets`, one each, from `start` to `stop` seconds after each `anchor`."""

    role: str
    coupling: str
    sources: tuple[int, ...]
    targets: tuple[int, ...]
    anchor: str
    start: float
    stop: float


def naming(*, subjects: int = 2, contacts: int = 20, trials: int = 250, seed: int = 0) -> xr.Dataset:
    """Picture naming under a left-sided grid, at 1000 Hz. Cut trials with `prep.epoch(-0.6, 2.6)`.

    The column `articulation` is the reaction time, 1 to 1.5 s. Every coupling is nonlinear, with a lag of
    30 ms. After the picture, three rings of four contacts pass activity round: the communities. Before
    articulation a ring of five does: the core. High-gamma power rises in a ring while it is active. After
    articulation, one contact follows the square of another, which leaves them uncorrelated.

    `truth` lists the direct couplings. Within a ring, information also flows between contacts that are not
    neighbours. The channels' `planted_core` and `planted_community` (0 for none) mark the members.

    Parameters
    ----------
    seed
        Seeds everything.
    subjects, trials, contacts
        How many subjects, and how many trials and contacts (20 or more) each has.
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_count("trials", trials)
    check_count("contacts", contacts, 20)
    parts, planted = {}, []
    for name in (f"{number + 1:02}" for number in range(subjects)):
        parts[name], rows = _subject(seed, name, trials, contacts)
        planted += rows
    arguments = {"seed": seed, "subjects": subjects, "trials": trials, "contacts": contacts}
    return simulated_study("naming", parts, planted, arguments)


def _subject(seed: int, name: str, trials: int, contacts: int) -> tuple[xr.Dataset, list[dict[str, Any]]]:
    rng = stream(seed, name, "design")
    onsets = 1 + _SPACING * np.arange(trials) + rng.uniform(0, 0.3, trials)
    events = pd.DataFrame({"onset": onsets, "articulation": 1 + 0.5 * rng.beta(2, 3, trials)}).round(3)
    zeros = {"onset": events["onset"].to_numpy(), "articulation": events.sum(axis=1).to_numpy()}
    order = tuple(rng.permutation(contacts).tolist())
    core, groups = order[:5], [order[first : first + 4] for first in (5, 9, 13)]
    episodes = (
        *(_Episode("community", "tanh", ring, (*ring[1:], ring[0]), "onset", 0.1, 0.55) for ring in groups),
        _Episode("core", "tanh", core, (*core[1:], core[0]), "articulation", -0.35, 0.05),
        _Episode("square", "square", order[17:18], order[18:19], "articulation", 0.2, 0.65),
    )
    table = _grid(contacts)
    table["planted_core"] = table.index.isin(core)
    table["planted_community"] = sum(number * table.index.isin(ring) for number, ring in enumerate(groups, 1))
    mixing = _BACKGROUND * neighbour_mixing(table[["x", "y", "z"]].to_numpy(), 4.0)
    sources = [
        functools.partial(background, seed=seed, subject=name, sfreq=_SFREQ, mixing=mixing),
        functools.partial(_activity, seed=seed, subject=name, rows=contacts, episodes=episodes, zeros=zeros),
    ]
    signal = assemble(sources, contacts, round((1 + _SPACING * trials) * _SFREQ))
    planted = [
        {"subject": name, "source": table["name"][source], "target": table["name"][target]}
        | {key: getattr(episode, key) for key in ("role", "coupling", "anchor", "start", "stop")}
        for episode in episodes
        for source, target in zip(episode.sources, episode.targets, strict=True)
    ]
    return recording(signal, _SFREQ, table, events=events), planted


def _grid(contacts: int) -> pd.DataFrame:
    """Contacts in rows over the side of the left hemisphere, taken as an ellipsoid."""
    columns = int(np.ceil(np.sqrt(1.25 * contacts)))
    row, column = np.divmod(np.arange(contacts), columns)
    y, z = 28 - 88 * column / (columns - 1), 42 - 56 * row / row.max()
    lobe = np.select([(z < 10) & (y < 10), y > -20], ["temporal", "frontal"], "parietal")
    return pd.DataFrame(
        {
            "name": [f"G{number + 1}" for number in range(contacts)],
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
