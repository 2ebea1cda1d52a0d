"""The study "phrases": SEEG patients who hear noun and verb phrases, after Cometa et al."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_between, check_count
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped, white
from xneuro.simulate.planted import simulated_study

_SFREQ = 1000.0
_PITCH = 3.5
_CONTACTS_A_SHAFT = 6
_LAG = 2
_CONDITIONS = ("NP", "VP", "VP")

# Where shafts enter the right hemisphere: region, lobe and outermost contact, in mm.
_ENTRIES = (
    ("superior temporal", "temporal", (61, -16, 2)),
    ("pars opercularis", "frontal", (52, 15, 14)),
    ("middle temporal", "temporal", (60, -40, -6)),
    ("supramarginal", "parietal", (56, -36, 36)),
    ("temporal pole", "temporal", (48, 10, -26)),
    ("precentral", "frontal", (50, -4, 42)),
    ("pars triangularis", "frontal", (50, 32, 4)),
    ("angular", "parietal", (48, -60, 32)),
    ("lateral occipital", "occipital", (42, -78, 4)),
)


def phrases(
    *,
    subjects: int = 3,
    contacts: int = 18,
    trials: int = 60,
    coupling: float = 0.8,
    evoked: float = 1.0,
    seed: int = 0,
) -> xr.Dataset:
    """SEEG at 1000 Hz during sentences that hold a noun phrase or a verb phrase.

    Each patient has 1/f background shared between neighbouring contacts, 60 Hz mains, and evoked responses
    to the sentence and to the phrase. During the phrase, the 150–300 Hz activity of one contact drives
    another 2 ms later: one such coupling in NP trials, and two others in VP trials. Both ends are the
    outermost contacts of their shafts, so each lies in one bipolar channel; `xn.simulate.truth` names
    the contacts (`source`, `target`) and those channels (`bipolar_source`, `bipolar_target`).

    Parameters
    ----------
    subjects
        How many patients. They differ in contacts and trials, and alternate between the hemispheres.
    contacts, trials
        Those of the first patient, who has the most. Events have `condition`, `duration`, `phrase_onset`
        and `phrase_offset`, and leave room for epochs from −1.5 to 4.5 s.
    coupling
        The gain from source to target; 0 plants nothing.
    evoked
        The size of evoked responses, relative to the background.
    seed
        Sets everything that is random.
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_count("contacts", contacts, 9)
    check_count("trials", trials, 4)
    check_between("coupling", coupling, -np.inf)
    check_between("evoked", evoked, -np.inf)
    parts, planted = {}, []
    for number in range(subjects):
        name = f"{number + 1:02d}"
        channels = _channels(seed, name, max(9, contacts - number % 3), "LR"[number % 2])
        events = _events(seed, name, trials - 2 * (number % 3) * (trials > 20))
        links = _links(seed, name, channels) if coupling else []
        parts[name] = _subject(seed, name, channels, events, links, coupling, evoked)
        names = channels["name"].tolist()
        planted += [
            {"subject": name, "condition": condition, "source": names[source], "target": names[target]}
            | {"bipolar_source": f"{names[source - 1]}-{names[source]}"}
            | {"bipolar_target": f"{names[target - 1]}-{names[target]}"}
            for source, target, condition in links
        ]
    sizes = {"subjects": subjects, "contacts": contacts, "trials": trials}
    return simulated_study(
        "phrases", parts, planted, sizes | {"coupling": coupling, "evoked": evoked, "seed": seed}
    )


def _channels(seed: int, subject: str, contacts: int, side: str) -> pd.DataFrame:
    rng = stream(seed, subject, "shafts")
    shafts = int(np.clip(contacts // _CONTACTS_A_SHAFT, 3, len(_ENTRIES)))
    rows = []
    for shaft, members in enumerate(np.array_split(np.arange(contacts), shafts)):
        region, lobe, entry = _ENTRIES[shaft]
        x, y, z = entry + rng.uniform(-3, 3, 3)
        label = chr(ord("A") + shaft) + ("'" if side == "L" else "")
        for contact in range(1, len(members) + 1):
            depth = len(members) - contact
            # Contact 1 is the deepest. Shafts cross cortex, then white matter, then cortex again.
            in_white = depth % _CONTACTS_A_SHAFT in (3, 4)
            rows.append(
                {"name": f"{label}{contact}", "kind": "seeg", "space": "MNI305", "hemisphere": side}
                | {"x": (x - depth * _PITCH) * (1 if side == "R" else -1), "y": y, "z": z}
                | {"tissue": "white" if in_white else "gray", "region": region, "lobe": lobe}
            )
    return pd.DataFrame(rows)


def _events(seed: int, subject: str, trials: int) -> pd.DataFrame:
    rng = stream(seed, subject, "events")
    start = rng.uniform(0.8, 1.4, trials)
    stop = start + rng.uniform(0.7, 1.1, trials)
    times = {
        "onset": 2 + 6.2 * np.arange(trials) + rng.uniform(0, 0.2, trials),
        "duration": stop + rng.uniform(0.8, 1.4, trials),
        "phrase_onset": start,
        "phrase_offset": stop,
    }
    return pd.DataFrame(times).round(3).assign(condition=rng.permutation(np.resize(["NP", "VP"], trials)))


def _links(seed: int, subject: str, channels: pd.DataFrame) -> list[tuple[int, int, str]]:
    """A ring over the outermost contacts of three shafts. In no condition does it close."""
    outermost = channels.groupby("region", sort=False).tail(1).index.to_numpy()
    ring = stream(seed, subject, "links").permutation(outermost)[:3].tolist()
    return [(ring[i], ring[(i + 1) % 3], condition) for i, condition in enumerate(_CONDITIONS)]


def _subject(
    seed: int,
    subject: str,
    channels: pd.DataFrame,
    events: pd.DataFrame,
    links: list[tuple[int, int, str]],
    coupling: float,
    evoked: float,
) -> xr.Dataset:
    rows = len(channels)
    mixing = neighbour_mixing(channels[["x", "y", "z"]].to_numpy(), _PITCH)
    onsets = events["onset"].to_numpy()[:, None]
    spans = np.round((onsets + events[["phrase_onset", "phrase_offset"]].to_numpy()) * _SFREQ).astype(int)
    active = [
        (source, target, spans[events["condition"] == condition]) for source, target, condition in links
    ]
    moments = np.stack([np.round(onsets[:, 0] * _SFREQ).astype(int), spans[:, 0]])
    own: dict[str, Any] = {"seed": seed, "subject": subject}
    parts = [
        functools.partial(background, sfreq=_SFREQ, mixing=mixing, mains=60.0, **own),
        functools.partial(_high_gamma, rows=rows, links=active, coupling=coupling, **own),
        functools.partial(_evoked, rows=rows, moments=moments, size=evoked, **own),
    ]
    signal = assemble(parts, rows, round((onsets[-1, 0] + 5.5) * _SFREQ))
    return recording(signal, _SFREQ, channels, events=events)


def _high_gamma(
    start: int, stop: int, *, seed: int, subject: str, rows: int, links: list, coupling: float
) -> np.ndarray:
    """Each contact's own fast activity and amplifier noise, and what its source adds during a phrase."""
    lags = np.arange(-16, 17) / _SFREQ
    taps = (300 * np.sinc(600 * lags) - 150 * np.sinc(300 * lags)) * np.hanning(len(lags))
    own = 0.3 * shaped(seed, (subject, "gamma"), rows, taps / np.linalg.norm(taps), start - _LAG, stop)
    out = own[:, _LAG:] + 0.05 * white(seed, (subject, "amplifier"), rows, start, stop)
    for source, target, spans in links:
        for first, last in np.clip(spans - start, 0, stop - start):
            out[target, first:last] += coupling * own[source, first:last]
    return out


def _evoked(
    start: int, stop: int, *, seed: int, subject: str, rows: int, moments: np.ndarray, size: float
) -> np.ndarray:
    """A damped wave after each sentence's onset and each phrase's, with its own gain and delay by contact."""
    out = np.zeros((rows, stop - start), dtype=np.float32)
    times = np.arange(round(0.8 * _SFREQ)) / _SFREQ
    for kind, samples in enumerate(moments):
        rng = stream(seed, subject, "evoked", kind)
        since = np.maximum(times - rng.uniform(0.04, 0.1, (rows, 1)), 0)
        wave = size * rng.normal(0, 2, (rows, 1)) * np.sin(2 * np.pi * 6 * since) * np.exp(-since / 0.1)
        for first in samples[(samples > start - len(times)) & (samples < stop)] - start:
            out[:, max(first, 0) : first + len(times)] += wave[:, max(-first, 0) : stop - start - first]
    return out
