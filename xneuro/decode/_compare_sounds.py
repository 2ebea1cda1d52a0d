"""Whether two groups of words differ in how they sound (Na et al.)."""

import itertools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_between
from xneuro._kernels.acoustics import compute_band_levels, compute_harmonicity
from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_of, is_missing
from xneuro._model.subjects import split
from xneuro._stats.corrections import fdr

_PARTS = ("early", "middle", "late")
_LOWEST, _HIGHEST = 75.0, 8000.0


def compare_sounds(
    data: xr.Dataset,
    sounds: Mapping[Any, Any],
    *,
    label: str = "word",
    by: str = "category",
    sfreq: float | None = None,
) -> pd.DataFrame:
    """Test whether groups of words differ in duration, spectrogram or harmonicity. This computes.

    If they do, a decoder may tell the groups apart by sound and not by meaning. Words are the samples of
    Welch's t test, so with a few words it has little power, and no finding is weak evidence of likeness.

    Parameters
    ----------
    data : xarray.Dataset
        A recording or trials. Its events say which group each word is in.
    sounds : dict
        For each word, the path of its sound file or an array of its samples, cut to the word.
    label : str, default "word"
        The column of words.
    by : str, default "category"
        The column of groups.
    sfreq : float, optional
        The sampling rate in Hz of the sounds that are arrays.

    Returns
    -------
    pandas.DataFrame
        A row for each ``feature`` and each two groups ``a`` and ``b``, with ``n_a``, ``n_b``, ``mean_a``,
        ``mean_b``, the ``statistic``, ``p_uncorrected``, and ``p``, corrected by FDR. The features are the
        duration in seconds; the harmonics-to-noise ratio in dB; and the power in dB in a spectrogram of three
        equal parts of the word by three bands, which divide 75 to 8000 Hz (or Nyquist) on a log scale.

    References
    ----------
    Na et al. (2018), section 2.1. Boersma (1993), for the harmonics-to-noise ratio.

    Examples
    --------
    >>> study = xn.simulate.words(subjects=1, contacts=2, trials=8)
    >>> rng = np.random.default_rng(0)
    >>> sounds = {word: rng.normal(size=rng.integers(2000, 4000)) for word in study["word"].values}
    >>> study.decode.compare_sounds(sounds, sfreq=8000)["feature"].tolist()[:3]
    ['duration', 'harmonics-to-noise ratio', 'early 75-282 Hz']
    """
    groups = _find_groups(data, label, by)
    if not isinstance(sounds, Mapping) or (absent := [word for word in groups.index if word not in sounds]):
        lacking = f" It lacks {listing(map(repr, absent))}." if isinstance(sounds, Mapping) else ""
        raise InputError(f"sounds must be a dict with a file or an array for each word.{lacking}")
    waves = {word: _read_sound(word, sounds[word], sfreq) for word in groups.index}
    highest = min(_HIGHEST, *(rate / 2 for _, rate in waves.values()))
    edges = np.geomspace(_LOWEST, highest, 4)
    features = pd.DataFrame([_measure(*waves[word], edges) for word in groups.index], groups.index)

    rows = [
        {"feature": name, "a": a, "b": b, **_test(values[groups == a].dropna(), values[groups == b].dropna())}
        for a, b in itertools.combinations(sorted(groups.unique()), 2)
        for name, values in features.items()
    ]
    table = pd.DataFrame(rows)
    return table.assign(p=fdr(table["p_uncorrected"].to_numpy()))


def _find_groups(data: xr.Dataset, label: str, by: str) -> pd.Series:
    """Each word's group, over all subjects."""
    dim = "trial" if "trial" in data.dims else "event"
    couples = set()
    for part in split(data).values():
        words, groups = column_of(part, label, dim), column_of(part, by, dim)
        known = ~is_missing(words) & ~is_missing(groups)
        couples |= set(zip(words[known].tolist(), groups[known].tolist(), strict=True))
    table = pd.DataFrame(sorted(couples), columns=["word", "group"]).set_index("word")["group"]
    if not table.index.is_unique or table.nunique() < 2:
        raise InputError(
            f"Each {label} needs one {by}, and there must be two or more of those. Check the events."
        )
    return table


def _read_sound(word: Any, sound: Any, sfreq: float | None) -> tuple[np.ndarray, float]:
    """One track of samples, and its rate."""
    if isinstance(sound, str | os.PathLike):
        import soundfile

        try:
            tracks, rate = soundfile.read(os.path.expanduser(sound), always_2d=True)
        except RuntimeError as error:
            raise InputError(f"The sound of {word!r} cannot be read ({error}). Give a WAV file.") from error
        samples = tracks.mean(axis=1)
    elif sfreq is None:
        raise InputError(f"The sound of {word!r} is an array. Give its rate as sfreq=.")
    else:
        samples, rate = np.asarray(sound, dtype=float), sfreq
    check_between("sfreq", rate, 1000)
    if samples.ndim != 1 or len(samples) < 0.05 * rate or not np.isfinite(samples).all():
        raise InputError(
            f"The sound of {word!r} cannot be used. Give one track of 50 ms or more, without NaN."
        )
    return samples, float(rate)


def _measure(sound: np.ndarray, sfreq: float, edges: np.ndarray) -> dict[str, float]:
    features = {"duration": len(sound) / sfreq, "harmonics-to-noise ratio": compute_harmonicity(sound, sfreq)}
    levels = compute_band_levels(sound, sfreq, edges, len(_PARTS))
    for part, by_band in zip(_PARTS, levels, strict=True):
        for (low, high), level in zip(itertools.pairwise(edges), by_band, strict=True):
            features[f"{part} {low:.0f}-{high:.0f} Hz"] = level
    return features


def _test(a: pd.Series, b: pd.Series) -> dict[str, float]:
    from scipy import stats

    statistic = p = np.nan
    if min(len(a), len(b)) > 1 and (a.nunique() > 1 or b.nunique() > 1):
        statistic, p = stats.ttest_ind(a, b, equal_var=False)[:2]
    counts = {"n_a": len(a), "n_b": len(b)}
    return counts | {"mean_a": a.mean(), "mean_b": b.mean(), "statistic": statistic, "p_uncorrected": p}
