"""The study "phrases": SEEG patients who hear noun and verb phrases, after Cometa et al."""

import functools
from dataclasses import asdict, dataclass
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


@dataclass(frozen=True)
class _Sizes:
    """How large each planted effect is."""

    coupling: float
    evoked: float
    power_rise: float
    reference_burst: float


def phrases(
    *,
    subjects: int = 3,
    contacts: int = 18,
    trials: int = 60,
    coupling: float = 0.8,
    evoked: float = 1.0,
    power_rise: float = 0.0,
    reference_burst: float = 0.0,
    interval: float | None = None,
    blocks: int | None = None,
    bilateral: int = 0,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate SEEG at 1000 Hz during sentences that hold a noun phrase or a verb phrase, after Cometa et al.

    Each patient has 1/f background shared between neighbouring contacts, 60 Hz mains, and evoked responses
    to the sentence and to the phrase. During the phrase, the 150–300 Hz activity of one contact drives
    another 2 ms later: one such coupling in NP trials, and two others in VP trials. Both ends are the
    outermost contacts of their shafts, so each lies in one bipolar channel; `xn.simulate.truth` names
    the contacts (`source`, `target`) and those channels (`bipolar_source`, `bipolar_target`).

    Parameters
    ----------
    subjects : int, default 3
        How many patients. They differ in contacts and trials, and alternate between the hemispheres.
    contacts : int, default 18
        Contacts of the first patient, who has the most.
    trials : int, default 60
        Trials of the first patient, who has the most. Events have `condition`, `duration`, `phrase_onset`
        and `phrase_offset`, and leave room for epochs from −1.5 to 4.5 s.
    coupling : float, default 0.8
        The gain from source to target; 0 plants nothing.
    evoked : float, default 1.0
        The size of evoked responses, relative to the background.
    power_rise : float, default 0.0
        During each phrase, the second contact of each shaft gains this many times the power of its own
        150–300 Hz activity, and drives nothing.
    reference_burst : float, default 0.0
        During each phrase, all contacts gain one and the same burst, of this many times that power.
    interval : float, optional
        Start a sentence exactly every so many seconds. Under about 1, their phrases overlap. By default they
        are about 6.2 s apart.
    blocks : int, optional
        Let the conditions alternate in this many blocks. By default their order is random.
    bilateral : int, default 0
        How many patients, counted from the last, have every second shaft in the other hemisphere.
    seed : int, default 0
        Sets everything that is random.

    Returns
    -------
    xarray.Dataset
        A lazy study, with ``signal`` on (subject, channel, time).

    Examples
    --------
    >>> study = xn.simulate.phrases(subjects=2, contacts=9, trials=12)
    >>> len(xn.simulate.truth(study))
    6
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_count("contacts", contacts, 9)
    check_count("trials", trials, 4)
    check_count("bilateral", bilateral, 0)
    check_between("coupling", coupling, -np.inf)
    check_between("evoked", evoked, -np.inf)
    for option, power in {"power_rise": power_rise, "reference_burst": reference_burst}.items():
        if power != 0:
            check_between(option, power)
    if interval is not None:
        check_between("interval", interval)
    if blocks is not None:
        check_count("blocks", blocks, 2)
    sizes = _Sizes(coupling, evoked, power_rise, reference_burst)

    parts, planted = {}, []
    for number in range(subjects):
        name = f"{number + 1:02d}"
        sides = ("LR", "RL")[number % 2]
        if number < subjects - bilateral:
            sides = sides[0]
        n_contacts = max(9, contacts - number % 3)
        n_trials = trials - 2 * (number % 3) if trials > 20 else trials
        channels = _place_contacts(seed, name, n_contacts, sides)
        events = _draw_events(seed, name, n_trials, interval, blocks)
        links = _draw_links(seed, name, channels) if coupling else []
        parts[name] = _record_subject(seed, name, channels, events, links, sizes)
        planted += [_describe_link(name, channels["name"].tolist(), *link) for link in links]

    arguments: dict[str, Any] = {
        "subjects": subjects,
        "contacts": contacts,
        "trials": trials,
        **asdict(sizes),
    }
    arguments |= {"interval": interval, "blocks": blocks, "bilateral": bilateral, "seed": seed}
    return simulated_study("phrases", parts, planted, arguments)


def _describe_link(
    subject: str, names: list[str], source: int, target: int, condition: str
) -> dict[str, str]:
    return {
        "subject": subject,
        "condition": condition,
        "source": names[source],
        "target": names[target],
        "bipolar_source": f"{names[source - 1]}-{names[source]}",
        "bipolar_target": f"{names[target - 1]}-{names[target]}",
    }


def _place_contacts(seed: int, subject: str, n_contacts: int, sides: str) -> pd.DataFrame:
    """The table of channels. Shafts take the hemispheres in `sides` in turn."""
    rng = stream(seed, subject, "shafts")
    n_shafts = int(np.clip(n_contacts // _CONTACTS_A_SHAFT, 3, len(_ENTRIES)))
    rows = []
    for shaft, members in enumerate(np.array_split(np.arange(n_contacts), n_shafts)):
        region, lobe, entry = _ENTRIES[shaft]
        side = sides[shaft % len(sides)]
        x, y, z = entry + rng.uniform(-3, 3, 3)
        label = chr(ord("A") + shaft) + ("'" if side == "L" else "")
        for contact in range(1, len(members) + 1):
            # Contact 1 is the deepest. Shafts cross cortex, then white matter, then cortex again.
            depth = len(members) - contact
            in_white = depth % _CONTACTS_A_SHAFT in (3, 4)
            rows.append(
                {
                    "name": f"{label}{contact}",
                    "kind": "seeg",
                    "space": "MNI305",
                    "hemisphere": side,
                    "x": (x - depth * _PITCH) * (1 if side == "R" else -1),
                    "y": y,
                    "z": z,
                    "tissue": "white" if in_white else "gray",
                    "region": region,
                    "lobe": lobe,
                }
            )
    return pd.DataFrame(rows)


def _draw_events(
    seed: int, subject: str, n_trials: int, interval: float | None, n_blocks: int | None
) -> pd.DataFrame:
    rng = stream(seed, subject, "events")
    numbers = np.arange(n_trials)
    start = rng.uniform(0.8, 1.4, n_trials)
    stop = start + rng.uniform(0.7, 1.1, n_trials)
    jitter = rng.uniform(0, 0.2, n_trials)
    times = {
        "onset": 2 + 6.2 * numbers + jitter if interval is None else 2 + interval * numbers,
        "duration": stop + rng.uniform(0.8, 1.4, n_trials),
        "phrase_onset": start,
        "phrase_offset": stop,
    }
    turns = rng.permutation(numbers) if n_blocks is None else numbers * n_blocks // n_trials
    return pd.DataFrame(times).round(3).assign(condition=np.array(["NP", "VP"])[turns % 2])


def _draw_links(seed: int, subject: str, channels: pd.DataFrame) -> list[tuple[int, int, str]]:
    """A ring over the outermost contacts of three shafts. In no condition does it close."""
    outermost = channels.groupby("region", sort=False).tail(1).index.to_numpy()
    ring = stream(seed, subject, "links").permutation(outermost)[:3].tolist()
    return [(ring[i], ring[(i + 1) % 3], condition) for i, condition in enumerate(_CONDITIONS)]


def _record_subject(
    seed: int,
    subject: str,
    channels: pd.DataFrame,
    events: pd.DataFrame,
    links: list[tuple[int, int, str]],
    sizes: _Sizes,
) -> xr.Dataset:
    rows = len(channels)
    mixing = neighbour_mixing(channels[["x", "y", "z"]].to_numpy(), _PITCH)
    onsets = events["onset"].to_numpy()[:, None]
    spans = np.round((onsets + events[["phrase_onset", "phrase_offset"]].to_numpy()) * _SFREQ).astype(int)
    active = [
        (source, target, spans[events["condition"] == condition]) for source, target, condition in links
    ]
    moments = np.stack([np.round(onsets[:, 0] * _SFREQ).astype(int), spans[:, 0]])
    identity: dict[str, Any] = {"seed": seed, "subject": subject}
    parts = [
        functools.partial(background, sfreq=_SFREQ, mixing=mixing, mains=60.0, **identity),
        functools.partial(_high_gamma, rows=rows, links=active, coupling=sizes.coupling, **identity),
        functools.partial(_evoked, rows=rows, moments=moments, size=sizes.evoked, **identity),
    ]
    if sizes.power_rise or sizes.reference_burst:
        is_second = channels.groupby("region").cumcount().to_numpy() == 1
        own_bursts = np.sqrt(sizes.power_rise) * np.eye(rows)[:, is_second]
        shared_burst = np.full(rows, np.sqrt(sizes.reference_burst))
        weights = np.column_stack([own_bursts, shared_burst])
        parts.append(functools.partial(_bursts, weights=weights, spans=spans, **identity))
    signal = assemble(parts, rows, round((onsets[-1, 0] + 5.5) * _SFREQ))
    return recording(signal, _SFREQ, channels, events=events)


def _draw_fast_activity(seed: int, identity: tuple[str, str], rows: int, start: int, stop: int) -> np.ndarray:
    """Independent noise at 150–300 Hz."""
    lags = np.arange(-16, 17) / _SFREQ
    taps = (300 * np.sinc(600 * lags) - 150 * np.sinc(300 * lags)) * np.hanning(len(lags))
    return 0.3 * shaped(seed, identity, rows, taps / np.linalg.norm(taps), start, stop)


def _mark_spans(spans: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Which of the samples from `start` to `stop` lie in any of `spans`."""
    is_inside = np.zeros(stop - start, dtype=bool)
    for first, last in np.clip(spans - start, 0, stop - start):
        is_inside[first:last] = True
    return is_inside


def _high_gamma(
    start: int, stop: int, *, seed: int, subject: str, rows: int, links: list, coupling: float
) -> np.ndarray:
    """Each contact's own fast activity and amplifier noise, and what its source adds during a phrase."""
    fast = _draw_fast_activity(seed, (subject, "gamma"), rows, start - _LAG, stop)
    out = fast[:, _LAG:] + 0.05 * white(seed, (subject, "amplifier"), rows, start, stop)
    for source, target, spans in links:
        out[target] += coupling * fast[source, :-_LAG] * _mark_spans(spans, start, stop)
    return out


def _bursts(
    start: int, stop: int, *, seed: int, subject: str, weights: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """Fast activity during each phrase, from sources that reach the contacts at once by `weights`."""
    sources = _draw_fast_activity(seed, (subject, "bursts"), weights.shape[1], start, stop)
    return weights @ sources * _mark_spans(spans, start, stop)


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
