"""Take out of the trials what changes PDC without any change of coupling."""

from fractions import Fraction

import numpy as np

from xneuro._kernels.threads import serial
from xneuro.erc._bandwidth import resample_in_place
from xneuro.erc._fitting import standardise_series
from xneuro.erc._screening import Usable

_ROUNDS = 3
# Amplitude is averaged twice over this many samples: enough to be steady, and few against the filter's memory.
_LEVEL_SAMPLES = 65


@serial
def clean_trials(
    values: np.ndarray,
    usable: Usable,
    ratio: Fraction,
    *,
    groups: list[np.ndarray],
    anchors: np.ndarray,
    centre: bool,
) -> np.ndarray:
    """Task: `values` without the evoked responses of each of `groups`, and resampled by `ratio`.

    `anchors` (trial, anchor) are the samples, besides time zero, that responses may be locked to. With
    `centre`, each trial loses its mean first.
    """
    standardise_series(values, usable)  # Refuses lost rank, which later steps would hide.
    cleaned = values.copy()
    trials = _view_trials(cleaned, usable)
    if centre:
        for trial in trials:
            trial -= trial.mean(axis=1, keepdims=True)
    for group in groups:
        ranks = np.flatnonzero(np.isin(usable.trials, group))
        if len(ranks) > 1:
            _subtract_evoked([trials[rank] for rank in ranks], anchors[usable.trials[ranks]])
    if ratio != 1:
        for trial in trials:
            resample_in_place(trial, ratio)
    return cleaned


@serial
def level_trials(values: np.ndarray, usable: Usable) -> np.ndarray:
    """Task: `values` with each channel at a steady amplitude."""
    levelled = values.copy()
    trials = _view_trials(levelled, usable)
    amplitudes = [np.diff(trial, 2).std(axis=1, keepdims=True) for trial in trials]
    usual = np.mean(amplitudes, axis=0)
    for trial in trials:
        trial /= _measure_amplitude(trial, usual)
    return levelled


def _view_trials(values: np.ndarray, usable: Usable) -> list[np.ndarray]:
    """(channel, time) of each usable trial up to its end. Writing to one changes `values`."""
    return [values[trial, :, :length] for trial, length in zip(usable.trials, usable.lengths, strict=True)]


def _measure_amplitude(trial: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The running size of the second difference, which is near what a model leaves unpredicted."""
    from scipy.ndimage import uniform_filter1d

    relative = np.diff(trial, 2) / np.maximum(usual, 1e-30)
    power = np.pad(relative, ((0, 0), (1, 1)), mode="edge") ** 2
    for _ in range(2):
        power = uniform_filter1d(power, _LEVEL_SAMPLES)
    return np.sqrt(np.maximum(power, 1e-4))


def _subtract_evoked(trials: list[np.ndarray], anchors: np.ndarray) -> None:
    """Responses overlap, so each mean is taken from what is left, in turns, which nears their joint fit."""
    fixed = np.zeros(len(trials), dtype=int)
    moving = [starts for starts in anchors.T if np.ptp(starts)]
    for _ in range(_ROUNDS if moving else 1):
        for starts in [fixed, *moving]:
            _subtract_mean([trial[:, start:] for trial, start in zip(trials, starts, strict=True)])


def _subtract_mean(trials: list[np.ndarray]) -> None:
    # The mean of the few longest trials would be mostly their own signal, so it ends where half have ended.
    lengths = np.sort([trial.shape[1] for trial in trials])
    reach = lengths[(len(trials) - 1) // 2]
    mean = np.zeros((len(trials[0]), reach), dtype=np.float32)
    for trial in trials:
        mean[:, : trial.shape[1]] += trial[:, :reach]
    n_ended = np.searchsorted(lengths, np.arange(reach), side="right")
    mean /= len(trials) - n_ended
    for trial in trials:
        trial[:, :reach] -= mean[:, : trial.shape[1]]
