"""The study "words": ECoG patients who hear parts of the face and numbers, after Na et al."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_between, check_count
from xneuro._analysis.parameters import documented
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped
from xneuro.simulate.event_tables import draw_onsets, repeat_events
from xneuro.simulate.planted import simulated_study
from xneuro.simulate.schedules import Interval, apply_drift

_SFREQ = 500.0
_PITCH = 10.0
_ROW = 6
_CATEGORIES = {"face": ("ear", "eye", "nose", "neck"), "number": ("three", "five", "nine", "ten")}
_BANDS = {"high_gamma_1": (70, 110), "high_gamma_2": (130, 170)}
_BURST = 0.2
_GAINS = {"sound": 0.6, "category": 0.4, "word": 0.5}


@documented
def words(
    *,
    subjects: int = 2,
    contacts: int = 6,
    trials: int = 640,
    effect: float = 1.0,
    interval: Interval = None,
    blocks: int | None = None,
    numbers: int | None = None,
    repeated: int = 0,
    drift: float = 0.0,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate ECoG at 500 Hz over the superior temporal gyrus, while eight words of two categories are heard.

    Each patient has 1/f background shared between neighbouring contacts, and 60 Hz mains. Every word evokes
    a burst of 70–110 Hz in the first two contacts. The second then tells the category by the latency of
    another such burst, and the word within its category by the latency of a burst of 130–170 Hz. The two
    categories use the same four latencies, so only the category and the latency together name a word.

    Parameters
    ----------
    subjects : int, default 2
        How many patients. They differ in contacts and trials.
    contacts : int, default 6
        The contacts of the first patient.
    trials : int, default 640
        The words heard by the first patient, who has the fewest.
    effect : float, default 1
        The size of the bursts that tell words apart; 0 leaves the response that all words share.
    interval : float or (float, float), optional
        Seconds from one onset to the next: one value for a fixed pace, or a range. By default about 2 s,
        which leaves room for epochs from −0.5 to 1.3 s; at shorter intervals those overlap.
    blocks : int, optional
        Let the two categories take turns in this many blocks. By default the order is random.
    numbers : int, optional
        How many of the words are numbers, for a rare condition. By default half.
    repeated : int, default 0
        How many of the events stand twice in the table.
    drift : float, default 0
        The share by which the gain of all contacts rises over the recording, such as 0.1.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        A lazy study, whose events have ``word``, ``category`` and ``duration``. `xn.simulate.truth` lists the
        bursts.

    References
    ----------
    Na et al. (2018), Semantic-hierarchical model improves classification of spoken-word evoked
    electrocorticography.

    Examples
    --------
    >>> xn.simulate.words(subjects=1, contacts=2, trials=8, blocks=2)["category"].values.tolist()[3:5]
    ['face', 'number']
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_count("contacts", contacts, 2)
    check_count("trials", trials, 8)
    check_between("effect", effect, -np.inf)
    check_between("drift", drift, -2, 2)
    for option, count, least in (("blocks", blocks, 2), ("numbers", numbers, 1), ("repeated", repeated, 0)):
        if count is not None:
            check_count(option, count, least)
            check_between(option, count, -1, trials + (option != "numbers"))

    parts, planted = {}, []
    for number in range(subjects):
        name = f"{number + 1:02d}"
        channels = _lay_grid(seed, name, max(2, contacts - number % 2))
        n_trials = trials + number % 3 * (trials // 64) * 8
        events = _draw_events(stream(seed, name, "events"), n_trials, interval, blocks, numbers)
        bursts = _plan_bursts(seed, name, effect)
        parts[name] = _record_subject(seed, name, channels, events, bursts, repeated, drift)
        planted += [{"subject": name, **burst} for burst in bursts]
    arguments = {"subjects": subjects, "contacts": contacts, "trials": trials, "effect": effect, "seed": seed}
    design = {
        "interval": interval,
        "blocks": blocks,
        "numbers": numbers,
        "repeated": repeated,
        "drift": drift,
    }
    return simulated_study("words", parts, planted, arguments | design)


def _lay_grid(seed: int, subject: str, contacts: int) -> pd.DataFrame:
    row, column = np.divmod(np.arange(contacts), _ROW)
    y, z = stream(seed, subject, "grid").uniform(-2, 2, 2)
    # Rows run forward and down along the gyrus; a larger grid grows upward, more densely if it must.
    pitch = min(_PITCH, 50 / max(row.max(), 1))
    y, z = y - 40 + 0.95 * _PITCH * column, z + 10 - 0.3 * _PITCH * column + pitch * row
    x = -67 * np.sqrt(1 - ((y + 25) / 85) ** 2 - ((z - 5) / 85) ** 2)
    temporal = row == 0
    return pd.DataFrame(
        {"name": [f"G{i + 1}" for i in range(contacts)], "kind": "ecog", "x": x, "y": y, "z": z}
        | {"space": "MNI305", "hemisphere": "L", "tissue": "gray"}
        | {"region": np.where(temporal, "superior temporal", np.where(y < -15, "postcentral", "precentral"))}
        | {"lobe": np.where(temporal, "temporal", np.where(y < -15, "parietal", "frontal"))}
    )


def _draw_events(
    rng: np.random.Generator, trials: int, interval: Interval, blocks: int | None, numbers: int | None
) -> pd.DataFrame:
    rows = [(word, category) for category, members in _CATEGORIES.items() for word in members]
    vocabulary = pd.DataFrame(rows, columns=["word", "category"])
    vocabulary.insert(0, "duration", rng.uniform(0.28, 0.5, len(vocabulary)).round(3))
    heard = np.arange(trials) % len(vocabulary)
    if numbers is not None:
        heard = np.arange(trials) % 4 + 4 * (np.arange(trials) < numbers)
    heard = rng.permutation(heard)
    if blocks is not None:
        heard = _sort_into_blocks(heard, blocks)

    events = vocabulary.iloc[heard].reset_index(drop=True)
    if interval is None:
        onsets = 1 + 2 * np.arange(trials) + rng.uniform(0, 0.1, trials)
    else:
        onsets = draw_onsets(rng, trials, interval)
    events.insert(0, "onset", onsets.round(3))
    return events


def _sort_into_blocks(heard: np.ndarray, blocks: int) -> np.ndarray:
    """Positions in the vocabulary, with the faces in the even blocks and the numbers in the odd ones."""
    faces = np.array_split(heard[heard < 4], (blocks + 1) // 2)
    numbers = np.array_split(heard[heard >= 4], blocks // 2)
    return np.concatenate([(faces, numbers)[block % 2][block // 2] for block in range(blocks)])


def _plan_bursts(seed: int, subject: str, effect: float) -> list[dict]:
    """Each burst's kind, the value of that column that evokes it, and its channel, band, times and gain."""
    rng = stream(seed, subject, "bursts")
    rows = [("sound", "", channel, "high_gamma_1", 0.05) for channel in ("G1", "G2")]
    for (name, members), start in zip(_CATEGORIES.items(), (0.3, 0.6), strict=True) if effect else ():
        rows.append(("category", name, "G2", "high_gamma_1", start))
        starts = rng.permutation([0.1, 0.3, 0.5, 0.7]).tolist()
        rows += [("word", word, "G2", "high_gamma_2", a) for word, a in zip(members, starts, strict=True)]
    return [
        {"kind": kind, "value": value, "channel": channel, "band": band, "start": start}
        | {"stop": round(start + _BURST, 3), "gain": _GAINS[kind] * (1 if kind == "sound" else effect)}
        for kind, value, channel, band, start in rows
    ]


def _record_subject(
    seed: int,
    subject: str,
    channels: pd.DataFrame,
    events: pd.DataFrame,
    bursts: list,
    repeated: int,
    drift: float,
) -> xr.Dataset:
    mixing = neighbour_mixing(channels[["x", "y", "z"]].to_numpy(), _PITCH / 2)
    timed = []
    for burst in bursts:
        evoking = events if burst["kind"] == "sound" else events[events[burst["kind"]] == burst["value"]]
        firsts = np.round((evoking["onset"].to_numpy() + burst["start"]) * _SFREQ).astype(int)
        timed.append((int(burst["channel"][1:]) - 1, burst["band"], burst["gain"], firsts))
    parts = [
        functools.partial(background, seed=seed, subject=subject, sfreq=_SFREQ, mixing=mixing, mains=60.0),
        functools.partial(_responses, seed=seed, subject=subject, rows=len(channels), bursts=timed),
    ]
    signal = assemble(parts, len(channels), round((events["onset"].iloc[-1] + 2) * _SFREQ))
    return recording(apply_drift(signal, drift), _SFREQ, channels, events=repeat_events(events, repeated))


def _responses(start: int, stop: int, *, seed: int, subject: str, rows: int, bursts: list) -> np.ndarray:
    """Band-limited noise, under a Hann window for each burst."""
    out = np.zeros((rows, stop - start), dtype=np.float32)
    shape = np.hanning(round(_BURST * _SFREQ))
    lags = np.arange(-25, 26) / _SFREQ
    for band, (low, high) in _BANDS.items():
        envelope = np.zeros((2, stop - start), dtype=np.float32)
        for row, _, gain, firsts in (burst for burst in bursts if burst[1] == band):
            for first in firsts[(firsts > start - len(shape)) & (firsts < stop)] - start:
                part = shape[max(-first, 0) : stop - start - first]
                envelope[row, max(first, 0) : first + len(shape)] += gain * part
        taps = (high * np.sinc(2 * high * lags) - low * np.sinc(2 * low * lags)) * np.hanning(len(lags))
        out[:2] += envelope * shaped(seed, (subject, band), 2, taps / np.linalg.norm(taps), start, stop)
    return out
