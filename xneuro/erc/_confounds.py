"""Take out of the trials two things that change PDC without any change of coupling."""

import numpy as np

from xneuro._kernels.threads import serial
from xneuro.erc._fitting import standardise_series
from xneuro.erc._screening import Usable

_ROUNDS = 3
# Amplitude is averaged twice over this many samples: enough to be steady, and few against the filter's memory.
_LEVEL_SAMPLES = 65


@serial
def remove_confounds(
    values: np.ndarray,
    usable: Usable,
    *,
    groups: list[np.ndarray],
    anchors: np.ndarray,
    subtract_evoked: bool,
    level_amplitude: bool,
) -> np.ndarray:
    """Task: `values` without each group's evoked responses, or at a steady amplitude, or both.

    `anchors` (trial, anchor) are the samples, besides time zero, that responses may be locked to.
    """
    standardise_series(values, usable)  # refuses lost rank, which levelling would hide
    out = values.copy()
    trials = [out[trial, :, :length] for trial, length in zip(usable.trials, usable.lengths, strict=True)]
    for trial in trials:
        trial -= trial.mean(axis=1, keepdims=True)
    for group in groups if subtract_evoked else []:
        ranks = np.flatnonzero(np.isin(usable.trials, group))
        if len(ranks) > 1:
            _subtract_evoked([trials[rank] for rank in ranks], anchors[usable.trials[ranks]])
    if level_amplitude:
        usual = np.mean([np.diff(trial, 2).std(axis=1, keepdims=True) for trial in trials], axis=0)
        for trial in trials:
            trial /= _relative_amplitude(trial, usual)
    return out


def _relative_amplitude(trial: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The running size of the second difference, which is near what a model leaves unpredicted."""
    from scipy.ndimage import uniform_filter1d

    power = np.pad(np.diff(trial, 2) / np.maximum(usual, 1e-30), ((0, 0), (1, 1)), mode="edge") ** 2
    for _ in range(2):
        power = uniform_filter1d(power, _LEVEL_SAMPLES)
    return np.sqrt(np.maximum(power, 1e-4))


def _subtract_evoked(trials: list[np.ndarray], anchors: np.ndarray) -> None:
    """Responses overlap, so each mean is taken from what is left, in turns, which nears their joint fit."""
    moving = [starts for starts in anchors.T if np.ptp(starts)]
    for _ in range(_ROUNDS if moving else 1):
        for starts in [np.zeros(len(trials), dtype=int), *moving]:
            _subtract_mean([trial[:, start:] for trial, start in zip(trials, starts, strict=True)])


def _subtract_mean(trials: list[np.ndarray]) -> None:
    # The mean of the few longest trials would be mostly their own signal, so it ends where half have ended.
    lengths = np.sort([trial.shape[1] for trial in trials])
    reach = lengths[(len(trials) - 1) // 2]
    mean = np.zeros((len(trials[0]), reach), dtype=np.float32)
    for trial in trials:
        mean[:, : trial.shape[1]] += trial[:, :reach]
    mean /= len(trials) - np.searchsorted(lengths, np.arange(reach), side="right")
    for trial in trials:
        trial[:, :reach] -= mean[:, : trial.shape[1]]
