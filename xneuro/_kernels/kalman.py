"""The single-trial general linear Kalman filter (Milde et al. 2010), a block of samples at a time.

With regressors h = [x(t−1) … x(t−p)], the plain filter does at each sample

    e = x(t) − h X;  r = (1 − c) r + c ‖e‖²;  K = P hᵀ / (h P hᵀ + r);  X += K e;  P += c² I − K h P.

The innovations of B samples, i = 0 … B−1, have covariance S = H P Hᵀ + c² min(i, j) H Hᵀ + diag(r). With
U = H P + c² diag(i) H, the lower triangle of S − diag(r) is that of H Uᵀ. The Cholesky factor L of S is built
column by column, because each r needs the innovation before it. Then G = L⁻¹ U gives X += Gᵀ L⁻¹ (Y − H X) and
P += B c² I − Gᵀ G: the same numbers as B plain steps, from matrix products.

P is symmetric, so only its tiles on and below the diagonal are kept up. Each serves both of its products
while it is in the processor's cache.
"""

import numpy as np
from numba import njit

from xneuro._kernels.simd.products import add_product, aligned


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
    Both matrices come from `aligned`, and their type is that of all arithmetic. `tile` is a multiple of 16.
    """
    d = x.shape[1]
    n = order * d
    # H, U and G have a column for each sample; `minus_g` has a row.
    kind = state.dtype
    h, u, g = aligned(n, block, kind), aligned(n, block, kind), aligned(n, block, kind)
    minus_g, e = aligned(block, n, kind), aligned(block, d, kind)
    s, inverse = aligned(block, block, kind), aligned(block, block, kind)
    ramp = (c * c * np.arange(block)).astype(kind)
    for k in range(len(stops)):
        while start < stops[k]:
            left = stops[k] - start
            b = -(-left // -(-left // block))  # equal blocks up to the next stop
            _begin(x, start, b, order, ramp, h, u)
            e[:], s[:], g[:] = 0.0, 0.0, 0.0
            for a in range(0, n, tile):
                rows = slice(a, min(a + tile, n))
                add_product(e[:b, :d], h[rows, :b].T, state[rows, :d])
                for z in range(0, a + 1, tile):
                    columns = slice(z, min(z + tile, n))
                    add_product(u[rows, :b], covariance[rows, columns], h[columns, :b])
                    if z < a:
                        add_product(u[columns, :b], covariance[rows, columns].T, h[rows, :b])
            for i in range(b):
                for m in range(d):
                    e[i, m] = x[start + i, m] - e[i, m]
            add_product(s[:b, :b], u[:n, :b].T, h[:n, :b])
            r = _factor(s, e, inverse, b, d, c, r)
            for i in range(b):
                for m in range(b):
                    s[m, i] = inverse[i, m]
            add_product(g[:n, :b], u[:n, :b], s[:b, :b])
            for i in range(b):
                for m in range(n):
                    minus_g[i, m] = -g[m, i]
            for a in range(0, n, tile):
                rows = slice(a, min(a + tile, n))
                add_product(state[rows, :d], g[rows, :b], e[:b, :d])
                add_product(covariance[rows, : rows.stop], g[rows, :b], minus_g[:b, : rows.stop])
            for i in range(n):
                covariance[i, i] += b * c * c
            start += b
        for i in range(n):
            for m in range(d):
                out[k, i, m] = state[i, m]
    return r


@njit(cache=True, nogil=True)
def _begin(
    x: np.ndarray, start: int, b: int, order: int, ramp: np.ndarray, h: np.ndarray, u: np.ndarray
) -> None:
    """Fill in H, and the part of U that does not come from P. `ramp` is c² i."""
    d = x.shape[1]
    # Each channel's samples are gathered once, and each lag is a shifted copy of them.
    recent = np.empty(b + order - 1, h.dtype)
    for m in range(d):
        for i in range(len(recent)):
            recent[i] = x[np.uint64(start - order + i), m]
        for lag in range(order):
            row, own, lagged = h[lag * d + m], u[lag * d + m], recent[order - 1 - lag :]
            for i in range(b):
                row[i] = lagged[i]
                own[i] = ramp[i] * lagged[i]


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
        scale = s.dtype.type(1 / np.sqrt(max(row[i], 0.0) + r + 1e-300))
        for m in range(width):
            row[m] = row[m] * scale if i < m < b else s.dtype.type(0)
            unit[m] *= scale
        for m in range(padded):
            innovation[m] *= scale
    return r
