"""Plain forms of the preprocessing steps, as oracles."""

import numpy as np

CENTRES = 4.0749286538265 * 2 ** (np.arange(29, 37) / 7)


def band_amplitudes(x, sfreq, times, centres=CENTRES, width=0.39):
    """(band, row, time): Gaussian bands as sums over Gabor wavelets, on x continued by point reflection."""
    pad = round(0.4 * sfreq)
    padded = np.pad(np.asarray(x, float), ((0, 0), (pad, pad + 1)), mode="reflect", reflect_type="odd")
    near = np.floor(np.asarray(times) * sfreq).astype(int)[:, None] + np.arange(-pad, pad + 1)
    lags = np.asarray(times)[:, None] - near / sfreq
    amplitudes = []
    for centre in centres:
        sd = width * np.sqrt(2 * centre)
        wavelet = np.exp(-2 * (np.pi * sd * lags) ** 2 + 2j * np.pi * centre * lags)
        wavelet *= 2 * sd * np.sqrt(2 * np.pi) / sfreq
        amplitudes.append(np.abs(np.einsum("rtl,tl->rt", padded[:, near + pad], wavelet)))
    return np.array(amplitudes)


def plant_spikes(x, sfreq, times, height):
    """x (row, time) with a 60 ms spike of `height`, and its slow wave, at each of `times` (row, spike)."""
    lags = np.arange(-round(0.1 * sfreq), round(0.5 * sfreq)) / sfreq
    wave = 0.35 * np.exp(-0.5 * ((lags - 0.16) / 0.06) ** 2) - np.exp(-0.5 * (lags / 0.01) ** 2)
    x = np.array(x)
    for row, seconds, size in zip(x, times, np.broadcast_to(height, len(x)), strict=True):
        for first in np.round((np.asarray(seconds) + lags[0]) * sfreq).astype(int):
            row[first : first + len(wave)] += size * wave
    return x
