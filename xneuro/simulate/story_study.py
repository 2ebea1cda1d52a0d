"""The study "story": patients who hear running speech, with responses to its sound and its words."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

from xneuro._analysis.options import check_between, check_count
from xneuro._model.recording import recording
from xneuro._stats.streams import stream
from xneuro.simulate.background import assemble, background, neighbour_mixing
from xneuro.simulate.planted import simulated_study
from xneuro.simulate.verbs_study import left_surface

_SFREQ = 100.0
_DIMENSIONS = 4
_LONGEST_LAG = 0.5


class _Role(NamedTuple):
    """What the contacts of one region follow, how late, and where they lie."""

    follows: str
    lag: float
    lobe: str
    y: float
    z: float


_REGIONS = {
    "HG": _Role("sound", 0.08, "temporal", -22, 10),
    "STG": _Role("onset", 0.15, "temporal", -42, 12),
    "IFG": _Role("surprisal", 0.35, "frontal", 22, 12),
    "MTG": _Role("embedding", 0.28, "temporal", -32, -12),
    "precentral": _Role("", np.nan, "frontal", -8, 45),
}


def story(*, subjects: int = 6, seconds: float = 300.0, effect: float = 1.0, seed: int = 0) -> xr.Dataset:
    """Simulate high gamma at 100 Hz of patients who hear one story, for `encode.fit`.

    Patients differ in their contacts, in the regions that these cover, and in how much of the story they hear.
    Each region follows one thing: HG the sound, STG the words' onsets, IFG their surprisal, MTG their
    embedding, and precentral nothing. As in real speech the features are correlated: a surprising word is longer
    and louder, is more often a content word, and has its own side of the embedding.

    Parameters
    ----------
    subjects : int, default 6
        The number of patients.
    seconds : float, default 300
        The length of the story, 30 or more. Patients hear four fifths of it or more.
    effect : float, default 1
        Scales every response. At 1, a response has a third of the background's SD.
    seed : int, default 0
        Sets the story, the contacts and the noise.

    Returns
    -------
    xarray.Dataset
        A lazy study. The aux channel AUDIO is the sound's envelope. Each word is an event with `duration`,
        `surprisal`, `word_class` and `embedding_1` to `embedding_4`. `xn.simulate.truth` has a row for each
        `channel` that responds, with its `region`, what it `follows` and the `lag` of its peak.

    Examples
    --------
    >>> story = xn.simulate.story(subjects=2, seconds=60)
    >>> sorted(set(xn.simulate.truth(story)["follows"]))
    ['embedding', 'onset', 'sound', 'surprisal']
    """
    check_count("subjects", subjects)
    check_count("seed", seed, 0)
    check_between("seconds", seconds, 29.999)
    check_between("effect", effect, -np.inf)
    patients, planted = {}, []
    for number in range(subjects):
        name = f"{number + 1:02d}"
        contacts = _implant(seed, number)
        patients[name] = _record(seed, name, contacts, seconds, effect)
        for channel, region in zip(contacts["name"], contacts["region"], strict=True):
            role = _REGIONS[region]
            if role.follows and effect:
                row = {"subject": name, "channel": channel, "region": region}
                planted.append(row | {"follows": role.follows, "lag": role.lag})
    arguments = {"seed": seed, "subjects": subjects, "seconds": seconds, "effect": effect}
    return simulated_study("story", patients, planted, arguments)


def _implant(seed: int, number: int) -> pd.DataFrame:
    """A strip of two to four contacts in each region. Every second patient lacks one region."""
    rng = stream(seed, number, "story contacts")
    lacking = number // 2 % len(_REGIONS) if number % 2 else None
    letters = rng.choice(list("ABDFGHKLMNPT"), len(_REGIONS), replace=False)
    strips = []
    for position, (region, role) in enumerate(_REGIONS.items()):
        if position != lacking:
            places = np.arange(rng.integers(2, 5))
            y = role.y + rng.normal(0, 2) + 5 * (places - places.mean())
            z = np.full(len(places), role.z + rng.normal(0, 2))
            names = [f"{letters[position]}{place + 1}" for place in places]
            strip = {
                "name": names,
                "x": left_surface(y, z),
                "y": y,
                "z": z,
                "region": region,
                "lobe": role.lobe,
            }
            strips.append(pd.DataFrame(strip))
    return pd.concat(strips, ignore_index=True).assign(
        kind="ecog", space="MNI305", tissue="gray", hemisphere="L"
    )


def _tell_words(seed: int, seconds: float) -> pd.DataFrame:
    rng = stream(seed, "story words")
    n_words = round(6 * seconds)
    is_content = rng.random(n_words) < 0.5
    surprisal = rng.gamma(2.0, np.where(is_content, 3.0, 1.3))
    duration = (0.14 + 0.02 * surprisal) * rng.lognormal(0, 0.25, n_words)
    pauses = np.where(rng.random(n_words) < 0.1, rng.uniform(0.2, 0.8, n_words), 0)
    words = pd.DataFrame(
        {
            "onset": 1 + np.cumsum(duration + pauses) - duration,
            "duration": duration,
            "surprisal": surprisal,
            "word_class": np.where(is_content, "content", "function"),
        }
    )
    # The topic drifts, so neighbouring words have similar embeddings.
    embedding = signal.lfilter([0.9], [1, -0.4], rng.standard_normal((_DIMENSIONS, n_words)))
    embedding[0] += 0.5 * (surprisal - surprisal.mean()) / surprisal.std()
    for dimension, values in enumerate(embedding, 1):
        words[f"embedding_{dimension}"] = values
    return words[words["onset"] + words["duration"] < seconds - 1]


def _record(seed: int, name: str, contacts: pd.DataFrame, seconds: float, effect: float) -> xr.Dataset:
    heard = seconds * stream(seed, name, "story length").uniform(0.8, 1.0)
    n_samples = round(heard * _SFREQ)
    words = _tell_words(seed, seconds)
    mixing = neighbour_mixing(contacts[["x", "y", "z"]].to_numpy(), 4.0)
    noise = functools.partial(background, seed=seed, subject=name, sfreq=_SFREQ, mixing=mixing)
    responses = functools.partial(
        _respond, seed=seed, subject=name, seconds=seconds, regions=tuple(contacts["region"]), effect=effect
    )
    return recording(
        assemble([noise, responses], len(contacts), n_samples, scale=5e-6),
        _SFREQ,
        contacts,
        events=words[words["onset"] < heard - 0.1],
        aux=assemble([functools.partial(_play, seed=seed, seconds=seconds)], 1, n_samples, scale=1.0),
        aux_channels=pd.DataFrame({"name": ["AUDIO"], "kind": ["envelope"]}),
    )


def _play(start: int, stop: int, *, seed: int, seconds: float) -> np.ndarray:
    """(1, time): the sound's envelope, with one or two syllables a word."""
    words = _tell_words(seed, seconds)
    rng = stream(seed, "story sound")
    loudness = rng.lognormal(0.03 * words["surprisal"].to_numpy(), 0.4)
    syllables = rng.integers(1, 3, len(words))
    times = np.arange(start, stop) / _SFREQ
    word = np.maximum(np.searchsorted(words["onset"], times) - 1, 0)
    progress = np.clip((times - words["onset"].to_numpy()[word]) / words["duration"].to_numpy()[word], 0, 1)
    return (loudness[word] * np.sin(np.pi * syllables[word] * progress) ** 2)[None]


def _respond(
    start: int, stop: int, *, seed: int, subject: str, seconds: float, regions: tuple[str, ...], effect: float
) -> np.ndarray:
    words, n_samples = _tell_words(seed, seconds), round(seconds * _SFREQ)
    onsets = np.floor(words["onset"].to_numpy() * _SFREQ + 0.5).astype(int)
    lags = np.arange(round(_LONGEST_LAG * _SFREQ) + 1) / _SFREQ
    rng = stream(seed, subject, "story responses")
    out = np.zeros((len(regions), stop - start), np.float32)
    for row, region in enumerate(regions):
        role = _REGIONS[region]
        if not role.follows:
            continue
        heights = {
            "onset": np.ones(len(words)),
            "surprisal": words["surprisal"],
            "embedding": words.filter(like="embedding") @ rng.standard_normal(_DIMENSIONS),
        }
        if role.follows == "sound":
            drive = _play(0, n_samples, seed=seed, seconds=seconds)[0]
        else:
            drive = np.bincount(onsets, heights[role.follows], n_samples)
        kernel = np.exp(-0.5 * ((lags - role.lag) / (0.02 + 0.1 * role.lag)) ** 2)
        response = np.convolve(drive, kernel)[:n_samples]
        gain = effect * rng.uniform(0.7, 1.3) / 3
        out[row] = (gain * (response - response.mean()) / response.std())[start:stop]
    return out
