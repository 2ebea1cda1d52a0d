"""Scale, rank and classify in every fold, for every feature count and C, in one compiled call.

With k features, the linear kernel is x·x' / k and the radial one exp(−‖x − x'‖² / k). Each classifier equals
one of scikit-learn's, which the tests use as its oracle:

    LINEAR  SVC(kernel="poly", degree=1, gamma="auto", class_weight="balanced")
    RBF     SVC(gamma="auto", class_weight="balanced")
    KNN     KNeighborsClassifier(5)
    GP      GaussianProcessClassifier(RBF(√(k / 2)), optimizer=None), one against one
"""

import numba
import numpy as np

from xneuro._kernels import cache  # noqa: F401  (these kernels inline those of mrmr)
from xneuro._kernels.mrmr import rank, rank_by_information, standardize

LINEAR, RBF, KNN, GP = range(4)
_NEIGHBOURS = 5
_TOLERANCE = 1e-3


@numba.njit(cache=True, nogil=True)
def cross_predict(
    values: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    counts: np.ndarray,
    costs: np.ndarray,
    kind: int,
    gamma: float,
    by_information: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Predict the rows of each fold of `values` (row, feature) from the labelled rows outside it.

    A row whose label is −1 trains nothing, and one whose fold is −1 is not predicted. `counts` rise.
    Returns predictions (count, cost, row), and each fold's ranking (fold, rank) for the counts that select.
    One ranking serves every count, and one kernel matrix every cost. `gamma` takes the place of 1 / k in
    the kernel unless it is 0, and `by_information` ranks by mutual information.
    """
    width = values.shape[1]
    depth = max([0] + [count for count in counts if count < width])
    predictions = np.full((len(counts), len(costs), len(labels)), -1, np.int64)
    rankings = np.zeros((folds.max() + 1, depth), np.int64)
    for fold in range(len(rankings)):
        train, test = np.flatnonzero((folds != fold) & (labels >= 0)), np.flatnonzero(folds == fold)
        if not len(train) or not len(test):
            continue
        train = train[np.argsort(labels[train], kind="mergesort")]
        known = labels[train]
        scaled = standardize(values, np.concatenate((train, test)), len(train))
        if depth and by_information:
            rankings[fold] = rank_by_information(scaled[: len(train)], known, depth)
        elif depth:
            rankings[fold] = rank(scaled[: len(train)], known, depth)
        for a, count in enumerate(counts):
            kept = scaled if count >= width else _columns(scaled, rankings[fold, :count])
            kernel = _kernel(kept, len(train), kind, gamma if gamma > 0 else 1 / kept.shape[1])
            for b, cost in enumerate(costs):
                votes = _neighbour_votes(kernel, known) if kind == KNN else _duels(kernel, known, cost, kind)
                for i, row in enumerate(test):
                    predictions[a, b, row] = np.argmax(votes[i])
    return predictions, rankings


@numba.njit(cache=True, nogil=True)
def _columns(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    out = np.empty((len(values), len(columns)), values.dtype)
    for i in range(len(values)):
        for f, column in enumerate(columns):
            out[i, f] = values[i, column]
    return out


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
def _kernel(scaled: np.ndarray, n_train: int, kind: int, gamma: float) -> np.ndarray:
    """(row, training row): the kernel, or for KNN the squared distance."""
    out = scaled @ scaled[:n_train].T
    if kind == LINEAR:
        out *= np.float32(gamma)
        return out
    norms = np.zeros(len(scaled))
    for i in range(len(scaled)):
        for f in range(scaled.shape[1]):
            norms[i] += scaled[i, f] * scaled[i, f]
    for i in range(len(out)):
        row, norm = out[i], norms[i]
        for j in range(n_train):
            distance = (norm + norms[j] - 2 * row[j]) * gamma
            row[j] = distance if kind == KNN else _decay(distance)
    return out


@numba.njit(cache=True, nogil=True, inline="always")
def _decay(x: float) -> float:
    """exp(−x) to float32's precision, as exp(−x / 64) squared six times. Unlike libm's, it vectorises."""
    t = -min(x, 40.0) / 64
    y = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720 + t / 5040))))))
    for _ in range(6):
        y *= y
    return y


@numba.njit(cache=True, nogil=True)
def _neighbour_votes(distances: np.ndarray, labels: np.ndarray) -> np.ndarray:
    votes = np.zeros((len(distances) - len(labels), labels[-1] + 1), np.int64)
    for i in range(len(votes)):
        row = distances[len(labels) + i].copy()
        for _ in range(min(_NEIGHBOURS, len(labels))):
            nearest = np.argmin(row)
            votes[i, labels[nearest]] += 1
            row[nearest] = np.inf
    return votes


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _duels(kernel: np.ndarray, labels: np.ndarray, cost: float, kind: int) -> np.ndarray:
    """(test row, class): votes of one classifier for each two classes. `labels` are sorted."""
    n, sizes = len(labels), np.bincount(labels)
    starts, present = np.cumsum(sizes) - sizes, np.flatnonzero(sizes)
    votes = np.zeros((len(kernel) - n, len(sizes)), np.int64)
    if len(present) == 1:
        votes[:, present[0]] = 1
    rows, work, room = np.empty(n, np.int64), np.empty((5, n)), np.empty(n * n, np.float32)
    for place, a in enumerate(present):
        for b in present[place + 1 :]:
            m = sizes[a] + sizes[b]
            for i in range(m):
                rows[i] = starts[a] + i if i < sizes[a] else starts[b] + i - sizes[a]
            of_two = kernel[:n]
            if m < n:
                of_two = room[: m * m].reshape(m, m)
                for i in range(m):
                    for j in range(m):
                        of_two[i, j] = kernel[rows[i], rows[j]]
            if kind == GP:
                bias = _laplace(of_two, sizes[a], work[0])
            else:
                share = cost * n / len(present)
                bias = _support_vectors(of_two, sizes[a], share / sizes[a], share / sizes[b], work)
            for t in range(len(votes)):
                decision = bias
                for i in range(m):
                    decision += work[0, i] * kernel[n + t, rows[i]]
                votes[t, a if decision > 0 else b] += 1
    return votes


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _support_vectors(kernel: np.ndarray, first: int, cost_a: float, cost_b: float, work: np.ndarray) -> float:
    """Sequential minimal optimisation with second-order pairs (Fan, Chen and Lin 2005).

    The `first` rows are of class +1. Leaves the signed weights in `work[0]`, and returns the bias.
    """
    n = len(kernel)
    weights, slopes, low, high, scratch = work[0], work[1], work[2], work[3], work[4]
    diagonal = np.diag(kernel)
    for t in range(n):
        weights[t] = 0
        slopes[t], low[t], high[t] = (1.0, 0.0, cost_a) if t < first else (-1.0, -cost_b, 0.0)
    top = bottom = 0.0
    for _ in range(max(100_000, 1000 * n)):
        for t in range(n):
            scratch[t] = slopes[t] if weights[t] < high[t] else -np.inf
        i = _last_largest(scratch, n)
        top, row = scratch[i], kernel[i]
        violations = 0
        for t in range(n):
            gap = top - slopes[t] if weights[t] > low[t] else 0.0
            violations += gap >= _TOLERANCE
            scratch[t] = gap * abs(gap) / max(np.float64(diagonal[i]) + diagonal[t] - 2.0 * row[t], 1e-12)
        if not violations:
            break
        j = _last_largest(scratch, n)
        curvature = max(np.float64(diagonal[i]) + diagonal[j] - 2.0 * row[j], 1e-12)
        up, down = high[i] - weights[i], weights[j] - low[j]
        step = min(up, down, (top - slopes[j]) / curvature)
        # A weight left a rounding error short of its bound would count as free, and set the bias alone.
        weights[i] = high[i] if up - step < 1e-10 * cost_a else weights[i] + step
        weights[j] = low[j] if down - step < 1e-10 * cost_a else weights[j] - step
        other = kernel[j]
        for t in range(n):
            slopes[t] -= step * (np.float64(row[t]) - other[t])
    free, total, bottom = 0, 0.0, np.inf
    for t in range(n):
        if weights[t] > low[t]:
            bottom = min(bottom, slopes[t])
            if weights[t] < high[t]:
                free, total = free + 1, total + slopes[t]
    return total / free if free else (top + bottom) / 2


@numba.njit(cache=True, nogil=True, inline="always")
def _last_largest(values: np.ndarray, n: int) -> int:
    best, top = 0, values[0]
    for t in range(1, n):
        if values[t] >= top:
            best, top = t, values[t]
    return best


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _laplace(kernel: np.ndarray, first: int, weights: np.ndarray) -> float:
    """Newton's method for the posterior mode under a logistic link (Rasmussen and Williams, section 3.4).

    The `first` rows are of class +1. Leaves the weights of the predictive mean in `weights`; the bias is 0.
    """
    n = len(kernel)
    covariance, latent = kernel.astype(np.float64), np.zeros(n)
    target = (np.arange(n) < first) * 1.0
    for _ in range(100):
        chance = 1 / (1 + np.exp(-latent))
        curvature = chance * (1 - chance)
        system = covariance + np.diag(1 / curvature)
        solution = _solve_positive(system, latent + (target - chance) / curvature)
        earlier, latent = latent, covariance @ solution
        weights[:n] = solution
        # Convergence is quadratic, so the error left is far below this step.
        if np.abs(latent - earlier).max() < 1e-2:
            break
    return 0.0


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _solve_positive(system: np.ndarray, right: np.ndarray) -> np.ndarray:
    lower = np.linalg.cholesky(system)
    n = len(right)
    for i in range(n):
        for j in range(i):
            right[i] -= lower[i, j] * right[j]
        right[i] /= lower[i, i]
    for i in range(n - 1, -1, -1):
        right[i] /= lower[i, i]
        for j in range(i):
            right[j] -= lower[i, j] * right[i]
    return right
