"""Conditional mutual information by the Gaussian copula (Ince et al. 2017).

Each variable's ranks are mapped to normal scores, and the information is that of Gaussians with the scores'
covariance. For a single y that is a regression:

    I(x; y | z) = −½ ln(1 − R²) − ½ [ψ(ν / 2) − ψ((ν − m) / 2)]

R² is the share of y's variance that the m variables of x explain once z is regressed out of both, and ν is
the number of samples less one, less the variables of z. The second term is the mean of the first when x adds
nothing. It equals the usual sum of four log-determinants, each with its digamma correction of bias.
"""

import numpy as np
from scipy import special

# Keeps the regression defined when z holds a copy of a variable of x.
_RIDGE = 1e-10


def to_normal_scores(values: np.ndarray) -> np.ndarray:
    """Centred normal scores of the ranks along the last axis. Ties share a rank, and NaN stays."""
    from scipy.stats import rankdata

    ranks = rankdata(values, axis=-1, nan_policy="omit" if np.isnan(values).any() else "propagate")
    n_known = np.isfinite(ranks).sum(axis=-1, keepdims=True)
    scores = special.ndtri(ranks / (n_known + 1))
    return scores - np.nansum(scores, axis=-1, keepdims=True) / np.maximum(n_known, 1)


def information(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """(2, source, target): I(x; y | z) in nats, and its variance times the number of samples.

    x is (source, variable, sample), y is (target, sample) and z is (target, variable, sample). All are centred.
    """
    n_sources, n_variables, n_samples = x.shape
    x = x - x.mean(axis=-1, keepdims=True)
    # An orthonormal basis for each target, whose last vector is what z leaves of y. One product serves all pairs.
    bases = np.linalg.qr(np.concatenate([z, y[:, None]], axis=1).mT).Q
    products = x.reshape(-1, n_samples) @ bases.transpose(1, 0, 2).reshape(n_samples, -1)
    products = products.reshape(n_sources, n_variables, len(y), -1).swapaxes(1, 2)
    with_z, with_y = products[..., :-1], products[..., -1:]

    covariance = (x @ x.mT)[:, None] - with_z @ with_z.mT + _RIDGE * n_samples * np.eye(n_variables)
    explained = (with_y * np.linalg.solve(covariance, with_y)).sum(axis=(-2, -1))
    return _from_explained(explained, n_variables, n_samples, n_conditions=z.shape[1])


def information_given_others(
    x: np.ndarray, y: np.ndarray, pasts: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """(2, source, version, target): as `information`, where z is the past of every channel but the source.

    x is (source, version, variable, sample), y is (target, sample) and `pasts` is (channel, variable, sample),
    in which `sources` are the positions of x's channels.

    One decomposition of all pasts serves every pair. What only one channel's past spans is spanned by that
    channel's vectors of the dual basis, so projecting on the others is projecting on all, less on those.
    """
    n_channels, n_lags, n_samples = pasts.shape
    n_variables = x.shape[2]
    basis, triangle = np.linalg.qr(pasts.reshape(-1, n_samples).T)
    dual = np.linalg.solve(triangle, basis.T).reshape(n_channels, n_lags, n_samples)
    y_given_all = y - (y @ basis) @ basis.T

    explained = np.empty((len(x), x.shape[1], len(y)))
    for row, (versions, source) in enumerate(zip(x, sources, strict=True)):
        unique = np.linalg.qr(dual[source].T).Q
        y_left = y_given_all + (y @ unique) @ unique.T
        y_left /= np.linalg.norm(y_left, axis=-1, keepdims=True)
        rows = (versions - versions.mean(axis=-1, keepdims=True)).reshape(-1, n_samples)
        x_left = (rows - (rows @ basis) @ basis.T + (rows @ unique) @ unique.T).reshape(versions.shape)

        covariance = x_left @ x_left.mT + _RIDGE * n_samples * np.eye(n_variables)
        with_y = x_left @ y_left.T
        explained[row] = (with_y * np.linalg.solve(covariance, with_y)).sum(axis=1)
    return _from_explained(explained, n_variables, n_samples, n_conditions=(n_channels - 1) * n_lags)


def _from_explained(explained: np.ndarray, n_variables: int, n_samples: int, n_conditions: int) -> np.ndarray:
    """The information and its scaled variance, from R²."""
    freedom = n_samples - 1 - n_conditions
    explained = np.clip(explained, 0, 1 - 1e-12)
    bias = (special.digamma(freedom / 2) - special.digamma((freedom - n_variables) / 2)) / 2
    # Twice ν times the information is a noncentral chi-square, whose variance grows with what is explained.
    by_chance = n_variables / freedom
    variance = np.maximum(explained - by_chance / 2, by_chance / 4) * n_samples / freedom
    return np.stack([-np.log1p(-explained) / 2 - bias, variance])
