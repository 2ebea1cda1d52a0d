"""Partial directed coherence (Baccalá and Sameshima 2001), averaged over bands.

Both kernels take `states` (step, lag × source, target) and write `out` (step, band, source, target) at the
positions `rows`. With Ā(ω) = I − Σ A(l) exp(−iωl), each |Ā|² is a cosine series of order + 1 terms.
`basis` (freq, term) holds 1, 2 cos(ω), 2 cos(2ω) and so on, and `shares` (band, freq) each band's mean.
`scale` (source, target) multiplies |Ā|² before it is normalised; it is 1 except for generalised PDC.
"""

import numpy as np
from numba import njit

from xneuro._kernels.simd.products import ROWS, add_product, aligned


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _series(
    state: np.ndarray,
    scale: np.ndarray,
    basis: np.ndarray,
    by_source: bool,
    terms: np.ndarray,
    inverse: np.ndarray,
) -> None:
    """Each pair's series in `terms` (source × term, target), and 1 / denominator in `inverse` (freq, channel).

    Both come from `aligned`, as does `basis`.
    """
    d = len(scale)
    count = len(state) // d + 1
    totals = aligned(count, d, np.float64)
    for s in range(d):
        own_scale = scale[s]
        for k in range(count):
            term = terms[s * count + k]
            term[:] = 0.0
            term[s] = -state[(k - 1) * d + s, s] if k else 1.0
            for lag in range(count - 1 - k):
                near, far = state[lag * d + s], state[(lag + k) * d + s]
                for t in range(d):
                    term[t] += near[t] * far[t]
            total = 0.0
            for t in range(d):
                term[t] *= own_scale[t]
                total += term[t]
            if by_source:
                totals[k, s] = total
            else:
                for t in range(d):
                    totals[k, t] += term[t]
    inverse[:] = 0.0
    add_product(inverse[:, :d], basis[:, :count], totals[:count, :d])
    flat = inverse.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 1 / max(flat[i], 1e-300)


@njit(cache=True, nogil=True)
def _align(matrix: np.ndarray) -> np.ndarray:
    rows, columns = matrix.shape
    copy = aligned(rows, columns, np.float64)
    for row in range(rows):
        for column in range(columns):
            copy[row, column] = matrix[row, column]
    return copy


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
    # Rows of `means` and `weights` are (band, term), with room for a whole patch after each band.
    height = -(-count // ROWS) * ROWS
    means, weights = aligned(bands * height, freqs, np.float64), aligned(bands * height, d, np.float64)
    for band in range(bands):
        for k in range(count):
            for f in range(freqs):
                means[band * height + k, f] = shares[band, f] * basis[f, k]
    spans = [np.flatnonzero(shares[band])[np.array([0, -1])] for band in range(bands)]
    terms, inverse = aligned(d * count, d, np.float64), aligned(freqs, d, np.float64)
    own_weights, values = aligned(bands, count, np.float64), aligned(bands, d, np.float64)
    basis = _align(basis)

    for step in range(len(states)):
        _series(states[step], scale, basis, by_source, terms, inverse)
        weights[:] = 0.0
        for band in range(bands):
            own, inside = (
                slice(band * height, band * height + count),
                slice(spans[band][0], spans[band][1] + 1),
            )
            add_product(weights[own, :d], means[own, inside], inverse[inside, :d])
        for s in range(d):
            values[:] = 0.0
            if by_source:
                for band in range(bands):
                    for k in range(count):
                        own_weights[band, k] = weights[band * height + k, s]
                add_product(
                    values[:bands, :d], own_weights[:bands, :count], terms[s * count : (s + 1) * count, :d]
                )
            else:
                for band in range(bands):
                    for k in range(count):
                        for t in range(d):
                            values[band, t] += weights[band * height + k, t] * terms[s * count + k, t]
            for band in range(bands):
                _put(values[band], rows, out, step, band, s)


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
    terms, inverse = aligned(d * count, d, np.float64), aligned(freqs, d, np.float64)
    spectra, values = np.empty((freqs, terms.shape[1])), np.empty((len(shares), terms.shape[1]))
    aligned_basis = _align(basis)
    for step in range(len(states)):
        _series(states[step], scale, aligned_basis, by_source, terms, inverse)
        for s in range(d):
            np.dot(basis, terms[s * count : (s + 1) * count], spectra)
            for f in range(freqs):
                for t in range(d):
                    value = max(spectra[f, t], 0.0) * inverse[f, s if by_source else t]
                    spectra[f, t] = power[step, f, s] * (value if squared else np.sqrt(value))
            np.dot(shares, spectra, values)
            for band in range(len(shares)):
                _put(values[band], rows, out, step, band, s)
