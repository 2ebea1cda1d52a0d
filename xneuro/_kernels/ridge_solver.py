"""Solve ridge's normal equations, (covariance + penalty × diag(variances)) weights = right.

Both directions of regression end here: from the brain to one target (`ridge.py`), and from features to many
(`banded_ridge.py`).
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, get_blas_funcs
from scipy.sparse.linalg import LinearOperator, cg

PENALTIES = 10.0 ** np.arange(-3, 5)


class RidgeSolver:
    """The equations of one training set, for any penalty. The arithmetic has the covariance's precision.

    Only the upper triangle of `covariance` is read. That is the lower one of its transpose, in LAPACK's order.
    """

    def __init__(self, covariance: np.ndarray, variances: np.ndarray) -> None:
        self._covariance = covariance
        self._variances = variances.astype(covariance.dtype)
        self._factored: tuple[float, np.ndarray] | None = None

    def solve(self, right: np.ndarray, penalty: float) -> np.ndarray:
        """The weights for `right`, (column) or (column, target). LinAlgError if the penalty is too small."""
        right = right.astype(self._covariance.dtype, copy=False)
        if right.ndim == 1 and (weights := self._iterate(right, penalty)) is not None:
            return weights
        return cho_solve((self._factor(penalty), True), right, check_finite=False)

    def _iterate(self, right: np.ndarray, penalty: float) -> np.ndarray | None:
        """The penalty bounds the condition, so for one target conjugate gradients usually beat a factorisation.

        They get about as long as that would take, and give None if they have not converged.
        """
        covariance, diagonal = self._covariance, float(penalty) * self._variances
        symv = get_blas_funcs("symv", [covariance])
        system = LinearOperator(
            covariance.shape, lambda v: symv(1, covariance.T, v, lower=1) + diagonal * v, dtype=right.dtype
        )
        weights, failed = cg(
            system, right, rtol=np.finfo(right.dtype).eps ** 0.6, maxiter=1 + len(right) // 20
        )
        return None if failed else weights

    def _factor(self, penalty: float) -> np.ndarray:
        """Cholesky's factor. The latest one is kept, since targets come in runs of one penalty."""
        if self._factored is None or self._factored[0] != penalty:
            matrix = self._covariance.copy()
            matrix[np.diag_indices_from(matrix)] += float(penalty) * self._variances
            factor, _ = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
            self._factored = penalty, factor
        return self._factored[1]
