"""The study "words": ECoG patients who hear parts of the face and numbers, after Na et al."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_between, check_count
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing, shaped
from xneuro.simulate.planted import simulated_study

_SFREQ = 500.0
_PITCH = 10.0
_ROW = 6
_CATEGORIES = {"face": ("ear", "eye", "nose", "neck"), "number": ("three", "five", "nine", "ten")}
_BANDS = {"high_gamma_1": (70, 110), "high_gamma_2": (130, 170)}
_BURST = 0.2
_GAINS = {"sound": 0.6, "category": 0.4, "word": 0.5}


def words(
    *, subjects: int = 2, contacts: int = 6, trials: int = 640, effect: float = 1.0, seed: int = 0
) -> xr.Dataset:
    """ECoG at 500 Hz over the superior temporal gyrus, while patients hear eight words of two categories.

    Each patient has 1/f background shared between neighbouring contacts, and 60 Hz mains. Every word evokes
    a burst of 70–110 Hz in the first two contacts. The second then tells the category by the latency of
    another such burst, and the word within its category by the latency of a burst of 130–170 Hz. The two
    categories use the same four latencies, so only the category and the latency together name a word.
    `xn.simulate.truth` lists the bursts.

    Parameters
    ----------
    subjects
        How many patients. They differ in contacts and trials.
    contacts, trials
        Those of the first patient, who has the fewest trials. Events have `word`, `category` and `duration`,
        and leave room for epochs from −0.5 to 1.3 s.
    effect
        The size of the bursts that tell words apart; 0 leaves the response that all words share.
    seed
        Sets everything that is random.
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_count("contacts", contacts, 2)
    check_count("trials", trials, 8)
    check_between("effect", effect, -np.inf)
    parts, planted = {}, []
    for number in range(subjects):
        name = f"{number + 1:02d}"
        channels = _channels(seed, name, max(2, contacts - number % 2))
        events = _events(seed, name, trials + number % 3 * (trials // 64) * 8)
        bursts = _bursts(seed, name, effect)
        parts[name] = _subject(seed, name, channels, events, bursts)
        planted += [{"subject": name, **burst} for burst in bursts]
    arguments = {"subjects": subjects, "contacts": contacts, "trials": trials, "effect": effect, "seed": seed}
    return simulated_study("words", parts, planted, arguments)


def _channels(seed: int, subject: str, contacts: int) -> pd.DataFrame:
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


def _events(seed: int, subject: str, trials: int) -> pd.DataFrame:
    rng = stream(seed, subject, "events")
    listed = pd.DataFrame(
        [(word, name) for name, own in _CATEGORIES.items() for word in own], columns=["word", "category"]
    )
    listed.insert(0, "duration", rng.uniform(0.28, 0.5, len(listed)).round(3))
    events = listed.iloc[rng.permutation(np.arange(trials) % len(listed))].reset_index(drop=True)
    events.insert(0, "onset", (1 + 2 * np.arange(trials) + rng.uniform(0, 0.1, trials)).round(3))
    return events


def _bursts(seed: int, subject: str, effect: float) -> list[dict]:
    """Each burst's kind, the value of that column that evokes it, and its channel, band, times and gain."""
    rng = stream(seed, subject, "bursts")
    rows = [("sound", "", channel, "high_gamma_1", 0.05) for channel in ("G1", "G2")]
    for (name, own), start in zip(_CATEGORIES.items(), (0.3, 0.6), strict=True) if effect else ():
        rows.append(("category", name, "G2", "high_gamma_1", start))
        starts = rng.permutation([0.1, 0.3, 0.5, 0.7]).tolist()
        rows += [("word", word, "G2", "high_gamma_2", a) for word, a in zip(own, starts, strict=True)]
    return [
        {"kind": kind, "value": value, "channel": channel, "band": band, "start": start}
        | {"stop": round(start + _BURST, 3), "gain": _GAINS[kind] * (1 if kind == "sound" else effect)}
        for kind, value, channel, band, start in rows
    ]


def _subject(
    seed: int, subject: str, channels: pd.DataFrame, events: pd.DataFrame, bursts: list
) -> xr.Dataset:
    mixing = neighbour_mixing(channels[["x", "y", "z"]].to_numpy(), _PITCH / 2)
    timed = []
    for burst in bursts:
        own = events if burst["kind"] == "sound" else events[events[burst["kind"]] == burst["value"]]
        firsts = np.round((own["onset"].to_numpy() + burst["start"]) * _SFREQ).astype(int)
        timed.append((int(burst["channel"][1:]) - 1, burst["band"], burst["gain"], firsts))
    parts = [
        functools.partial(background, seed=seed, subject=subject, sfreq=_SFREQ, mixing=mixing, mains=60.0),
        functools.partial(_responses, seed=seed, subject=subject, rows=len(channels), bursts=timed),
    ]
    signal = assemble(parts, len(channels), round((events["onset"].iloc[-1] + 2) * _SFREQ))
    return recording(signal, _SFREQ, channels, events=events)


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
