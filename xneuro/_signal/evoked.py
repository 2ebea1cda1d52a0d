"""The part of a continuous series that events explain, found by least squares so that responses may overlap."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

_TOLERANCE = 1e-3
_MOST_ITERATIONS = 50


def build_event_matrix(groups: Sequence[np.ndarray], lags: np.ndarray, n_samples: int) -> sparse.csr_array:
    """(sample, predictor): a constant, then for each group of events and each lag, the samples that follow so."""
    rows, columns = [np.arange(n_samples)], [np.zeros(n_samples, dtype=np.int64)]
    for number, events in enumerate(groups):
        samples = events[:, None] + lags
        inside = (samples >= 0) & (samples < n_samples)
        rows.append(samples[inside])
        columns.append(1 + number * len(lags) + np.nonzero(inside)[1])
    row, column = np.concatenate(rows), np.concatenate(columns)
    # Columns of one length make the solver converge in a few steps where responses do not overlap.
    weights = 1 / np.sqrt(np.bincount(column)[column])
    return sparse.csr_array((weights, (row, column)), shape=(n_samples, 1 + len(groups) * len(lags)))


def remove_evoked(centred: np.ndarray, predictors: sparse.csr_array) -> np.ndarray:
    """The `centred` series less its best fit by the `predictors` of `build_event_matrix`."""
    scale = centred.std(dtype=float)
    if not scale > 0:
        return centred
    weights = lsqr(predictors, centred / scale, atol=_TOLERANCE, btol=_TOLERANCE, iter_lim=_MOST_ITERATIONS)[
        0
    ]
    residual = centred - scale * (predictors @ weights)
    return (residual - residual.mean()).astype(centred.dtype)
