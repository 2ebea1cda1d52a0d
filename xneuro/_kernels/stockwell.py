"""Spectral power by the S-transform (Stockwell et al. 1996), with which Plomp et al. (2014) weight PDC."""

import numpy as np
from scipy import fft


def power(x: np.ndarray, freqs: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """(sample, freq, channel): squared amplitude of x (time, channel) at `freqs`, in cycles a sample.

    The window is a Gaussian whose standard deviation is one period. A unit sine has power 1.
    """
    n = fft.next_fast_len(2 * len(x))
    spectrum, bins = fft.fft(x.T, n), fft.fftfreq(n)
    out = np.empty((len(samples), len(freqs), x.shape[1]))
    for position, freq in enumerate(freqs):
        window = 2 * np.exp(-2 * (np.pi * (bins - freq) / max(freq, 1 / n)) ** 2)
        out[:, position] = np.abs(fft.ifft(spectrum * window)[:, samples].T) ** 2
    return out
