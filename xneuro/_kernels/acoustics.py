"""Low-level features of a spoken word."""

import numpy as np
from scipy import fft

_LOWEST_PITCH, _HIGHEST_PITCH = 75.0, 500.0
# Frames quieter than this share of the loudest, in amplitude, are silence.
_SILENCE = 0.1
_VOICED = 0.45


def compute_band_levels(sound: np.ndarray, sfreq: float, edges: np.ndarray, n_parts: int) -> np.ndarray:
    """(part, band): the mean power in dB between each two `edges` in Hz, in equal parts of the `sound`."""
    levels = []
    for part in np.array_split(sound - sound.mean(), n_parts):
        taper = np.hanning(len(part))
        power = 2 * np.abs(fft.rfft(part * taper)) ** 2 / (len(part) * np.sum(taper**2))
        levels.append(np.histogram(fft.rfftfreq(len(part), 1 / sfreq), edges, weights=power)[0])
    with np.errstate(divide="ignore"):
        return np.where(np.array(levels) > 0, 10 * np.log10(levels), np.nan)


def compute_harmonicity(sound: np.ndarray, sfreq: float) -> float:
    """The mean harmonics-to-noise ratio in dB of the voiced frames (Boersma 1993); NaN if there are none.

    A frame's autocorrelation, divided by that of its taper, peaks at the pitch period. The peak's height r
    is the periodic share of the power, so the ratio is r / (1 − r).
    """
    length = round(4.5 / _LOWEST_PITCH * sfreq)
    if len(sound) < length:
        return np.nan
    frames = np.lib.stride_tricks.sliding_window_view(sound, length)[:: max(1, round(0.01 * sfreq))]
    loudness = frames.std(axis=1)
    frames = frames[loudness > _SILENCE * loudness.max()]
    if not len(frames):
        return np.nan

    # A period seldom is a whole number of samples, so lags are interpolated to an eighth of one.
    upsampling = 8
    lags = slice(int(upsampling * sfreq / _HIGHEST_PITCH), int(upsampling * sfreq / _LOWEST_PITCH) + 1)
    taper = np.hanning(length)
    tapered = (frames - frames.mean(axis=1, keepdims=True)) * taper
    correlation = _autocorrelate(tapered, upsampling)[:, lags] / _autocorrelate(taper, upsampling)[lags]
    periodic = np.minimum(correlation.max(axis=1), 1 - 1e-6)
    periodic = periodic[periodic > _VOICED]
    return float(np.mean(10 * np.log10(periodic / (1 - periodic)))) if len(periodic) else np.nan


def _autocorrelate(frames: np.ndarray, upsampling: int) -> np.ndarray:
    n = fft.next_fast_len(2 * frames.shape[-1], real=True)
    correlation = fft.irfft(np.abs(fft.rfft(frames, n)) ** 2, upsampling * n)
    return correlation / correlation[..., :1]
