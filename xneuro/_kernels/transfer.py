"""Measures from an autoregressive model's transfer function, at single frequencies.

With signals as rows, the model is x Ā = e, where Ā(f) = I − Σ A(l) exp(−2πi f l). So H = Ā⁻¹ carries each
source's noise to each target, the spectrum is S = Hᴴ Σ H, and its inverse is Ā Σ⁻¹ Āᴴ. Coefficients are
(lag, source, target), frequencies are in cycles a sample, and results are (freq, source, target), all squared.
"""

import numpy as np

# The direct DTF is normalised over the whole spectrum, which this many frequencies stand for.
_WHOLE_SPECTRUM = (np.arange(128) + 0.5) / 256


def compute_dtf(coefficients: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """|H|² over its sum across a target's sources (Kamiński and Blinowska 1991)."""
    gain = _square(np.linalg.inv(_transform(coefficients, cycles)))
    return gain / gain.sum(axis=1, keepdims=True)


def compute_direct_dtf(coefficients: np.ndarray, cycles: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """|H|² over that sum across all frequencies too, times partial coherence (Korzeniewska et al. 2003)."""
    whole_gain = _square(np.linalg.inv(_transform(coefficients, _WHOLE_SPECTRUM)))
    inflow = whole_gain.sum(axis=(0, 1))
    whitening = _transform(coefficients, cycles)
    full_frequency_dtf = _square(np.linalg.inv(whitening)) / inflow
    inverse_spectrum = whitening @ np.linalg.inv(noise) @ whitening.conj().mT
    return full_frequency_dtf * _normalise(inverse_spectrum)


def compute_coherence(coefficients: np.ndarray, cycles: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """|S|² over the product of the two channels' powers."""
    transfer = np.linalg.inv(_transform(coefficients, cycles))
    return _normalise(transfer.conj().mT @ noise @ transfer)


def _transform(coefficients: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Ā at each frequency."""
    order, n_channels, _ = coefficients.shape
    phases = np.exp(-2j * np.pi * np.outer(cycles, np.arange(1, order + 1)))
    return np.eye(n_channels) - np.tensordot(phases, coefficients, 1)


def _square(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def _normalise(spectrum: np.ndarray) -> np.ndarray:
    power = np.einsum("fcc->fc", spectrum).real
    return _square(spectrum) / (power[:, :, None] * power[:, None, :])
