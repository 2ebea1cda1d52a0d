"""Partial directed coherence (Baccalá and Sameshima 2001), averaged over bands.

Both kernels take `states` (step, lag × source, target) and write `out` (step, band, source, target) at the
positions `rows`. With Ā(ω) = I − Σ A(l) exp(−iωl), each |Ā|² is a cosine series of order + 1 terms.
`cosines` is (term, freq): cos(kω) for the frequencies of all bands in a row, which `edges` divides.
`scale` (source, target) multiplies |Ā|² before it is normalised; it is 1 except for generalised PDC.
"""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True, fastmath=True)
def _series(
    state: np.ndarray, scale: np.ndarray, by_source: bool, terms: np.ndarray, totals: np.ndarray
) -> None:
    """The cosine series of each pair in `terms` (source, term, target), and of each denominator in `totals`."""
    d, count = terms.shape[0], terms.shape[1]
    totals[:] = 0.0
    for s in range(d):
        for k in range(count):
            term, factor = terms[s, k], scale[s]
            term[:] = 0.0
            for lag in range(count - 1 - k):
                near, far = state[lag * d + s], state[(lag + k) * d + s]
                for t in range(d):
                    term[t] += near[t] * far[t]
            term[s] += -state[(k - 1) * d + s, s] if k else 1.0
            twice, total = 2.0 if k else 1.0, 0.0
            for t in range(d):
                term[t] *= twice * factor[t]
                total += term[t]
            if by_source:
                totals[k, s] = total
            else:
                column = totals[k]
                for t in range(d):
                    column[t] += term[t]


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _reciprocals(totals: np.ndarray, cosines: np.ndarray, out: np.ndarray) -> None:
    """out (freq, channel) = 1 / denominator."""
    for f in range(cosines.shape[1]):
        row = out[f]
        row[:] = 0.0
        for k in range(len(totals)):
            cosine, total = cosines[k, f], totals[k]
            for m in range(len(row)):
                row[m] += cosine * total[m]
        for m in range(len(row)):
            row[m] = 1 / max(row[m], 1e-300)


@njit(cache=True, nogil=True, fastmath=True)
def _put(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    if len(out) == len(rows):
        for t in range(len(rows)):
            out[t] = max(values[t], 0.0)
    else:
        for t in range(len(rows)):
            out[rows[t]] = max(values[t], 0.0)


@njit(cache=True, nogil=True, fastmath=True)
def band_means(
    states: np.ndarray,
    cosines: np.ndarray,
    edges: np.ndarray,
    scale: np.ndarray,
    by_source: bool,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Squared PDC. A band's mean is Σₖ termₖ × mean(cos(kω) / denominator), so no pair loops over frequency."""
    d, count = len(rows), len(cosines)
    terms, totals = np.empty((d, count, d)), np.empty((count, d))
    inverse, weights, values = (
        np.empty((cosines.shape[1], d)),
        np.empty((len(edges) - 1, count, d)),
        np.empty(d),
    )
    for step in range(len(states)):
        _series(states[step], scale, by_source, terms, totals)
        _reciprocals(totals, cosines, inverse)
        weights[:] = 0.0
        for band in range(len(weights)):
            for k in range(count):
                weight = weights[band, k]
                for f in range(edges[band], edges[band + 1]):
                    share, row = cosines[k, f] / (edges[band + 1] - edges[band]), inverse[f]
                    for m in range(d):
                        weight[m] += share * row[m]
        for s in range(d):
            for band in range(len(weights)):
                values[:] = 0.0
                for k in range(count):
                    term, weight = terms[s, k], weights[band, k]
                    if by_source:
                        own = weight[s]
                        for t in range(d):
                            values[t] += own * term[t]
                    else:
                        for t in range(d):
                            values[t] += weight[t] * term[t]
                _put(values, rows, out[step, band, rows[s]])


@njit(cache=True, nogil=True, fastmath=True)
def band_means_by_frequency(
    states: np.ndarray,
    cosines: np.ndarray,
    edges: np.ndarray,
    scale: np.ndarray,
    by_source: bool,
    squared: bool,
    power: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """PDC that is unsquared, or weighted by `power` (step, freq, source): these need each frequency."""
    d, count = len(rows), len(cosines)
    terms, totals, inverse = np.empty((d, count, d)), np.empty((count, d)), np.empty((cosines.shape[1], d))
    values, pair = np.empty(d), np.empty(d)
    for step in range(len(states)):
        _series(states[step], scale, by_source, terms, totals)
        _reciprocals(totals, cosines, inverse)
        for s in range(d):
            for band in range(len(edges) - 1):
                values[:] = 0.0
                for f in range(edges[band], edges[band + 1]):
                    pair[:] = 0.0
                    for k in range(count):
                        cosine, term = cosines[k, f], terms[s, k]
                        for t in range(d):
                            pair[t] += cosine * term[t]
                    weight, row = power[step, f, s] / (edges[band + 1] - edges[band]), inverse[f]
                    for t in range(d):
                        value = max(pair[t], 0.0) * (row[s] if by_source else row[t])
                        values[t] += weight * (value if squared else np.sqrt(value))
                _put(values, rows, out[step, band, rows[s]])
