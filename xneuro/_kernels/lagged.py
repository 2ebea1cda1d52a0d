"""Sums of products of a lagged design, from cross-correlations: the design matrix is never built.

Row t of the design holds x[:, t], x[:, t + 1], … x[:, t + lags − 1]. Over a run of rows a ≤ t < b, the Gram
matrix's block (l, m) is G(l, m) = Σ x(t + l) x(t + m)ᵀ. Its first block row is a cross-correlation, and

    G(l + 1, m + 1) = G(l, m) − x(a + l) x(a + m)ᵀ + x(b + l) x(b + m)ᵀ

gives the rest exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from xneuro._kernels.stretches import runs

_TILE = 512
_TILES_AT_ONCE = 64


class Moments(NamedTuple):
    """Over the `rows` (a mask): Σ u_i(t) u_j(t + lag) as (lag, i, j), where u is x, then y, then ones."""

    rows: np.ndarray
    products: np.ndarray

    @property
    def n(self) -> float:
        """The number of rows."""
        return float(self.products[0, -1, -1])

    @property
    def means(self) -> np.ndarray:
        """(lag, channel): the mean of each column of the design."""
        return self.products[:, -1, :-2] / self.n

    @property
    def target_mean(self) -> float:
        """The mean of y."""
        return float(self.products[0, -1, -2]) / self.n

    @property
    def variances(self) -> np.ndarray:
        """(channel): the variance at the first lag."""
        return np.diagonal(self.products[0])[:-2] / self.n - self.means[0] ** 2

    @property
    def covariances(self) -> np.ndarray:
        """(lag, channel): each column's covariance with y."""
        return self.products[:, -2, :-2] / self.n - self.means * self.target_mean


class LaggedFeatures:
    """The lagged design of finite x (channel, time + lags − 1), and its target y (time)."""

    def __init__(self, x: np.ndarray, y: np.ndarray, lags: int) -> None:
        self.lags, self.y = lags, y
        self._size = max(_TILE, fft.next_fast_len(4 * lags, real=True))
        self._step = self._size - lags + 1
        self._tiles = -(-len(y) // self._step)
        # Time comes first, so that the products of spectra need no transposition.
        self._u = np.zeros((self._tiles * self._step + lags, len(x) + 2))
        self._u[: x.shape[1], :-2], self._u[: len(y), -2], self._u[:, -1] = x.T, y, 1

    def moments(self, rows: np.ndarray, known: Moments | None = None) -> Moments:
        """The moments of `rows`. If they are most of the rows of `known`, the rest is subtracted from it."""
        if known is not None and 2 * rows.sum() > known.n:
            return Moments(rows, known.products - self.moments(known.rows & ~rows).products)
        mask = np.pad(rows, (0, self._tiles * self._step - len(rows))).reshape(self._tiles, -1)
        touched = np.flatnonzero(mask.any(axis=1))
        spectra = np.zeros((self._size // 2 + 1, self._u.shape[1], self._u.shape[1]), complex)
        for start in range(0, len(touched), _TILES_AT_ONCE):
            tiles = touched[start : start + _TILES_AT_ONCE]
            later = self._u[np.arange(self._size)[:, None] + tiles * self._step]
            now = fft.rfft(later[: self._step] * mask[tiles].T[..., None], self._size, axis=0)
            spectra += np.conjugate(now, out=now).mT @ fft.rfft(later, axis=0)
        return Moments(rows, fft.irfft(spectra, self._size, axis=0)[: self.lags].copy())

    def covariance(self, moments: Moments, channels: np.ndarray, dtype: DTypeLike = float) -> np.ndarray:
        """The upper triangle of the covariance of the columns of `channels`, ordered by lag, then channel."""
        c, lags = len(channels), self.lags
        ends = runs(moments.rows).ravel()
        edges = self._u[ends[:, None] + np.arange(lags - 1)][..., channels].reshape(len(ends), -1)
        means = moments.means[:, channels].ravel()
        # Centring is two more terms of the same recurrence.
        terms = np.vstack([edges, means[c:], means[:-c]])
        signed = terms * np.append(np.resize([-1, 1], len(ends)) / moments.n, [-1, 1])[:, None]
        row = moments.products[:, channels[:, None], channels].swapaxes(0, 1).reshape(c, -1) / moments.n
        row -= means[:c, None] * means
        out = np.zeros((lags * c, lags * c), dtype)
        for at in range(0, lags * c, c):
            out[at : at + c, at:] = row
            if at + c < lags * c:
                row = row[:, :-c] + signed[:, at : at + c].T @ terms[:, at:]
        return out

    def predict(self, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The design's `rows` times `weights` (lag, channel)."""
        parts = []
        for start, stop in runs(rows):
            each = weights @ self._u[start : stop + self.lags - 1, :-2].T
            windows = np.lib.stride_tricks.sliding_window_view(each.ravel(), stop - start)
            parts.append(windows[:: each.shape[1] + 1].sum(axis=0))
        return np.concatenate(parts)

    def columns(self, rows: np.ndarray, lags: np.ndarray, channels: np.ndarray) -> np.ndarray:
        """The design itself, at a few `lags`, for a model that needs it."""
        x = self._u[:, channels].astype(np.float32)
        return x[np.flatnonzero(rows)[:, None] + lags].reshape(int(rows.sum()), -1)
