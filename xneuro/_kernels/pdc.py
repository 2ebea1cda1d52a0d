"""Partial directed coherence (Baccalá and Sameshima 2001), averaged over bands.

Both kernels take `states` (step, lag × source, target) and write `out` (step, band, source, target) at the
positions `rows`. With Ā(ω) = I − Σ A(l) exp(−iωl), each |Ā|² is a cosine series of order + 1 terms.
`basis` (freq, term) holds 1, 2 cos(ω), 2 cos(2ω) and so on, and `shares` (band, freq) each band's mean.
`scale` (source, target) multiplies |Ā|² before it is normalised; it is 1 except for generalised PDC.
"""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _series(
    state: np.ndarray,
    scale: np.ndarray,
    basis: np.ndarray,
    by_source: bool,
    terms: np.ndarray,
    inverse: np.ndarray,
) -> None:
    """Each pair's series in `terms` (source, term, target), and 1 / denominator in `inverse` (freq, channel)."""
    d, count, _ = terms.shape
    totals = np.zeros((count, d))
    for s in range(d):
        for k in range(count):
            for t in range(d):
                terms[s, k, t] = 0.0
            for lag in range(count - 1 - k):
                near, far = lag * d + s, (lag + k) * d + s
                for t in range(d):
                    terms[s, k, t] += state[near, t] * state[far, t]
            terms[s, k, s] += -state[(k - 1) * d + s, s] if k else 1.0
            total = 0.0
            for t in range(d):
                terms[s, k, t] *= scale[s, t]
                total += terms[s, k, t]
            if by_source:
                totals[k, s] = total
            else:
                for t in range(d):
                    totals[k, t] += terms[s, k, t]
    flat = np.dot(basis, totals, inverse).reshape(-1)
    for i in range(len(flat)):
        flat[i] = 1 / max(flat[i], 1e-300)


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _put(values: np.ndarray, rows: np.ndarray, out: np.ndarray, step: int, band: int, source: int) -> None:
    if out.shape[-1] == len(rows):
        for t in range(len(rows)):
            out[step, band, source, t] = max(values[t], 0.0)
    else:
        for t in range(len(rows)):
            out[step, band, rows[source], rows[t]] = max(values[t], 0.0)


@njit(cache=True, nogil=True, fastmath=True)
def band_means(
    states: np.ndarray,
    basis: np.ndarray,
    shares: np.ndarray,
    scale: np.ndarray,
    by_source: bool,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Squared PDC. A band's mean is Σₖ termₖ × mean(basisₖ / denominator), so no pair loops over frequency."""
    d, (freqs, count), bands = len(rows), basis.shape, len(shares)
    means = np.empty((bands * count, freqs))
    for row in range(len(means)):
        for f in range(freqs):
            means[row, f] = shares[row // count, f] * basis[f, row % count]
    terms, inverse = np.empty((d, count, d)), np.empty((freqs, d))
    weights, values = np.empty((len(means), d)), np.empty(d)
    for step in range(len(states)):
        _series(states[step], scale, basis, by_source, terms, inverse)
        np.dot(means, inverse, weights)
        for s in range(d):
            for band in range(bands):
                for t in range(d):
                    values[t] = 0.0
                for k in range(count):
                    row = band * count + k
                    if by_source:
                        own = weights[row, s]
                        for t in range(d):
                            values[t] += own * terms[s, k, t]
                    else:
                        for t in range(d):
                            values[t] += weights[row, t] * terms[s, k, t]
                _put(values, rows, out, step, band, s)


@njit(cache=True, nogil=True, fastmath=True)
def band_means_by_frequency(
    states: np.ndarray,
    basis: np.ndarray,
    shares: np.ndarray,
    scale: np.ndarray,
    by_source: bool,
    squared: bool,
    power: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """PDC that is unsquared, or weighted by `power` (step, freq, source): these need each frequency."""
    d, (freqs, count) = len(rows), basis.shape
    terms, inverse = np.empty((d, count, d)), np.empty((freqs, d))
    spectra, values = np.empty((freqs, d)), np.empty((len(shares), d))
    for step in range(len(states)):
        _series(states[step], scale, basis, by_source, terms, inverse)
        for s in range(d):
            np.dot(basis, terms[s], spectra)
            for f in range(freqs):
                for t in range(d):
                    value = max(spectra[f, t], 0.0) * inverse[f, s if by_source else t]
                    spectra[f, t] = power[step, f, s] * (value if squared else np.sqrt(value))
            np.dot(shares, spectra, values)
            for band in range(len(shares)):
                _put(values[band], rows, out, step, band, s)
