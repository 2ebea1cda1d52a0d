"""Scaling and minimum-redundancy, maximum-relevance ranking of features."""

import numba
import numpy as np

# Keeps the quotient finite for a feature that happens to be uncorrelated with those already chosen.
_LEAST_CORRELATION = 1e-3
_COPY = 1 - 1e-5


@numba.njit(cache=True, nogil=True, error_model="numpy")
def standardize(values: np.ndarray, rows: np.ndarray, n_train: int) -> np.ndarray:
    """`values[rows]`, with the mean and SD of the first `n_train` of them. A constant feature becomes 0."""
    width = values.shape[1]
    origin = values[rows[0]]
    total, squares = np.zeros(width), np.zeros(width)
    # Sums are taken about the first row, so a constant feature has a variance of exactly 0.
    for i in range(n_train):
        row = values[rows[i]]
        for f in range(width):
            step = np.float64(row[f]) - origin[f]
            total[f] += step
            squares[f] += step * step
    mean, gain = np.empty(width, values.dtype), np.empty(width, values.dtype)
    for f in range(width):
        shift = total[f] / n_train
        variance = squares[f] / n_train - shift * shift
        mean[f] = origin[f] + shift
        gain[f] = 1 / np.sqrt(variance) if variance > 0 else 0.0
    out = np.empty((len(rows), width), values.dtype)
    for i in range(len(rows)):
        row, scaled = values[rows[i]], out[i]
        for f in range(width):
            scaled[f] = (row[f] - mean[f]) * gain[f]
    return out


@numba.njit(cache=True, nogil=True, error_model="numpy")
def f_statistic(scaled: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """One-way F of each feature of `scaled` (row, feature), which has mean 0 and variance 1 or 0."""
    n, width = scaled.shape
    sizes = np.bincount(labels)
    sums = np.zeros((len(sizes), width), scaled.dtype)
    for i in range(n):
        row, of_class = scaled[i], sums[labels[i]]
        for f in range(width):
            of_class[f] += row[f]
    between = np.zeros(width)
    for c in range(len(sizes)):
        if sizes[c]:
            weight = 1 / sizes[c]
            for f in range(width):
                between[f] += weight * sums[c, f] * sums[c, f]
    classes = int(np.count_nonzero(sizes))
    ratio = max(n - classes, 1) / max(classes - 1, 1)
    for f in range(width):
        between[f] *= ratio / max(n - between[f], 1e-6 * n)
    return between


@numba.njit(cache=True, nogil=True, error_model="numpy")
def rank(scaled: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The first `count` features by F over mean |correlation| with those already chosen (Ding and Peng).

    A step needs only the correlations with the feature chosen last: one pass over `scaled`.
    """
    n, width = scaled.shape
    relevance = f_statistic(scaled, labels).astype(scaled.dtype)
    order = np.empty(min(count, width), np.int64)
    score = relevance.copy()
    redundancy, products = np.zeros_like(score), np.empty_like(score)
    # Constants of the data's own type keep the loops in that precision.
    constants = np.array([_LEAST_CORRELATION * n, 0.0, 0.0, 0.0]).astype(scaled.dtype)
    for step in range(len(order)):
        best = _first_largest(score)
        order[step] = best
        relevance[best] = -1
        if step + 1 < len(order):
            _products_with(scaled, best, products)
            constants[1] = _COPY * n * (step + 1)
            least, copy, zero = constants[0], constants[1], constants[2]
            for f in range(width):
                redundancy[f] += max(abs(products[f]), least)
                quotient = relevance[f] / redundancy[f]
                score[f] = quotient if redundancy[f] < copy else min(quotient, zero)
    return order


@numba.njit(cache=True, nogil=True)
def rank_by_information(scaled: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The first `count` features by the criterion of Peng, Long and Ding (2005).

    That is a feature's mutual information with the labels, less its mean mutual information with those
    already chosen. Each feature is first cut into three states, at one SD below and above its mean.
    """
    n, width = scaled.shape
    states = np.empty((width, n), np.int64)
    for i in range(n):
        for f in range(width):
            states[f, i] = 1 + (scaled[i, f] > 1) - (scaled[i, f] < -1)

    relevance = _information_with(states, labels.astype(np.int64))
    redundancy = np.zeros(width)
    order = np.empty(min(count, width), np.int64)
    for step in range(len(order)):
        score = relevance - redundancy / max(step, 1)
        # Few states make ties common, and rounding must not break them.
        best = np.argmax(score > score.max() - 1e-12)
        order[step] = best
        relevance[best] = -np.inf
        redundancy += _information_with(states, states[best])
    return order


@numba.njit(cache=True, nogil=True)
def _information_with(states: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The mutual information in nats of each feature of `states` (feature, row) with `other` (row)."""
    width, n = states.shape
    sizes = np.bincount(other)
    joint = np.empty((3, len(sizes)), np.int64)
    information = np.zeros(width)
    for f in range(width):
        joint[:] = 0
        for i in range(n):
            joint[states[f, i], other[i]] += 1
        for state in range(3):
            in_state = joint[state].sum()
            for value in range(len(sizes)):
                in_both = joint[state, value]
                if in_both:
                    information[f] += in_both / n * np.log(in_both * n / (in_state * sizes[value]))
    return information


@numba.njit(cache=True, nogil=True)
def _products_with(scaled: np.ndarray, column: int, out: np.ndarray) -> None:
    n, width = scaled.shape
    out[:] = 0
    for i in range(0, n - 3, 4):
        a, b, c, d = scaled[i], scaled[i + 1], scaled[i + 2], scaled[i + 3]
        wa, wb, wc, wd = a[column], b[column], c[column], d[column]
        for f in range(width):
            out[f] += (wa * a[f] + wb * b[f]) + (wc * c[f] + wd * d[f])
    for i in range(n - n % 4, n):
        a = scaled[i]
        wa = a[column]
        for f in range(width):
            out[f] += wa * a[f]


@numba.njit(cache=True, nogil=True)
def _first_largest(values: np.ndarray) -> int:
    """`argmax`, which skips in one vector comparison each run of values that holds no new maximum."""
    best, top = 0, values[0]
    for start in range(0, len(values), 128):
        run = values[start : start + 128]
        above = 0
        for f in range(len(run)):
            above += run[f] > top
        if above:
            for f in range(len(run)):
                if run[f] > top:
                    best, top = start + f, run[f]
    return best
