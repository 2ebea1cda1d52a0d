"""The single-trial general linear Kalman filter (Milde et al. 2010), a block of samples at a time.

With regressors h = [x(t−1) … x(t−p)], the plain filter does at each sample

    e = x(t) − h X;  r = (1 − c) r + c ‖e‖²;  K = P hᵀ / (h P hᵀ + r);  X += K e;  P += c² I − K h P.

The innovations of B samples, i = 0 … B−1, have covariance S = H P Hᵀ + c² min(i, j) H Hᵀ + diag(r). With
U = H P + c² diag(i) H, the lower triangle of S − diag(r) is that of H Uᵀ. The Cholesky factor L of S is built
column by column, because each r needs the innovation before it. Then G = L⁻¹ U gives X += Gᵀ L⁻¹ (Y − H X) and
P += B c² I − Gᵀ G: the same numbers as B plain steps, from matrix products.

P is symmetric, so only its tiles on and below the diagonal are kept up. Tiles are small enough for BLAS to
multiply them in place, without first copying them.
"""

import numpy as np
from numba import njit

from xneuro.kernels.blas import gemm, workspace


@njit(cache=True, nogil=True)
def advance(
    x: np.ndarray,
    order: int,
    c: float,
    state: np.ndarray,
    covariance: np.ndarray,
    r: float,
    start: int,
    stops: np.ndarray,
    out: np.ndarray,
    block: int,
    tile: int,
) -> float:
    """Filter x (time, channel) from sample `start`, updating `state` (X) and `covariance` (P) in place.

    out[k] is the state once the samples before stops[k] have been seen. Returns the new r.
    """
    d = x.shape[1]
    n = order * d
    work = workspace()
    h_all, u_all, g_all = aligned(block, n), aligned(block, n), aligned(block, n)
    e_all, s_all, inverse_all = aligned(block, d), aligned(block, block), aligned(block, block)
    for k in range(len(stops)):
        while start < stops[k]:
            left = stops[k] - start
            b = -(-left // -(-left // block))  # equal blocks up to the next stop
            h, u, g, e = h_all[:b, :n], u_all[:b, :n], g_all[:b, :n], e_all[:b, :d]
            for i in range(b):
                _scaled(e_all[i], x[start + i], 1.0)
                for lag in range(order):
                    _scaled(h_all[i, lag * d :], x[start + i - 1 - lag], 1.0)
                _scaled(u_all[i], h_all[i, :n], c * c * i)
            for a in range(0, n, tile):
                rows = slice(a, min(a + tile, n))
                gemm(-1.0, h[:, rows], False, state[rows, :d], False, 1.0, e, work)
                for z in range(0, a + 1, tile):
                    columns = slice(z, min(z + tile, n))
                    gemm(1.0, h[:, rows], False, covariance[rows, columns], False, 1.0, u[:, columns], work)
                    if z < a:
                        gemm(
                            1.0, h[:, columns], False, covariance[rows, columns], True, 1.0, u[:, rows], work
                        )
            gemm(1.0, u, False, h, True, 0.0, s_all[:b, :b], work)
            r = _factor(s_all, e_all, inverse_all, b, d, c, r)
            gemm(1.0, inverse_all[:b, :b], False, u, False, 0.0, g, work)
            for a in range(0, n, tile):
                rows = slice(a, min(a + tile, n))
                gemm(1.0, g[:, rows], True, e, False, 1.0, state[rows, :d], work)
                for z in range(0, a + 1, tile):
                    columns = slice(z, min(z + tile, n))
                    gemm(-1.0, g[:, rows], True, g[:, columns], False, 1.0, covariance[rows, columns], work)
            for i in range(n):
                covariance[i, i] += b * c * c
            start += b
        for i in range(n):
            _scaled(out[k, i], state[i, :d], 1.0)
    return r


@njit(cache=True, nogil=True)
def aligned(rows: int, columns: int) -> np.ndarray:
    """Zeros with at least `columns` columns, each row starting on a cache line."""
    width = -(-columns // 8) * 8
    flat = np.zeros(rows * width + 8)
    skip = (-np.int64(flat.ctypes.data) % 64) // 8
    return flat[skip : skip + rows * width].reshape(rows, width)


@njit(cache=True, nogil=True, inline="always")
def _scaled(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    for i in range(len(source)):
        target[i] = factor * source[i]


@njit(cache=True, nogil=True, fastmath=True)
def _factor(s: np.ndarray, e: np.ndarray, inverse: np.ndarray, b: int, d: int, c: float, r: float) -> float:
    """Turn the upper triangle of s into Lᵀ, e into L⁻¹ e, and `inverse` into L⁻¹. Returns the new r.

    Loops run over whole padded rows, which vectorises better than a triangle; what lands below the diagonal
    of s is never read as part of L.
    """
    width, padded = s.shape[1], e.shape[1]
    for i in range(b):
        row, innovation, unit = s[i], e[i], inverse[i]
        unit[:] = 0.0
        unit[i] = 1.0
        for j in range(i):
            weight = s[j, i]
            earlier, earlier_unit, earlier_innovation = s[j], inverse[j], e[j]
            for m in range(width):
                row[m] -= weight * earlier[m]
            for m in range(width):
                unit[m] -= weight * earlier_unit[m]
            for m in range(padded):
                innovation[m] -= weight * earlier_innovation[m]
        power = 0.0
        for m in range(d):
            power += innovation[m] * innovation[m]
        r = (1 - c) * r + c * power
        scale = 1 / np.sqrt(max(row[i], 0.0) + r + 1e-300)
        for m in range(width):
            row[m] = row[m] * scale if i < m < b else 0.0
            unit[m] *= scale
        for m in range(padded):
            innovation[m] *= scale
    return r
