"""The test of a cross-validated linear model, by flipping the sign of the target in long pieces of time.

A flip keeps the autocorrelation of both features and target within each piece, and any pacing. The held-out
covariance of a ridge model is Σ s(a) s(b) M(a, b) over a held-out piece a and a training piece b, with signs
s. So each draw is as good as fitting every fold again, at the cost of one small product.
"""

import numpy as np


def score_flips(contributions: np.ndarray, n_folds: int, signs: np.ndarray) -> np.ndarray:
    """(draw, target): the held-out covariance under each row of `signs` (draw, piece), in its null's SDs.

    `contributions` is M, on (piece, piece, target). Each fold counts equally, as it does in a mean of r. A
    target whose model predicts nothing in any piece is NaN.
    """
    n_pieces, _, n_targets = contributions.shape
    by_fold = contributions.reshape(n_folds, -1, n_targets).astype(float)
    sizes = np.linalg.norm(by_fold, axis=1, keepdims=True)
    balanced = (by_fold / np.where(sizes > 0, sizes, 1)).reshape(contributions.shape)

    first, second = np.triu_indices(n_pieces, 1)
    terms = balanced[first, second] + balanced[second, first]
    spread = np.linalg.norm(terms, axis=0)
    return (signs[:, first] * signs[:, second]) @ (terms / np.where(spread > 0, spread, np.nan))
