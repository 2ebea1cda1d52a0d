"""The filter and PDC as the papers state them: the oracle of the tests, and the peer of the benchmark."""

import numpy as np


def kalman(y, order, kept, c=0.02):
    """States (kept, lag, source, target) of the cold filter over y (trial, channel, time)."""
    trials, d, samples = y.shape
    state, covariance, r = np.zeros((d * order, d)), 1e-4 * np.eye(d * order), 0.01 * d
    diagonal, kept, out = np.diag_indices(d * order), set(kept), []
    for t in range(order, samples):
        h = np.hstack([y[:, :, t - lag] for lag in range(1, order + 1)])
        error = y[:, :, t] - h @ state
        r = (1 - c) * r + c * np.sum(error**2) / max(trials - 1, 1)
        spread = h @ covariance
        gain = spread.T @ np.linalg.inv(spread @ h.T + r * np.eye(trials))
        state += gain @ error
        covariance -= gain @ spread
        covariance[diagonal] += c**2
        if t in kept:
            out.append(state.reshape(order, d, d).copy())
    return np.array(out)


def pdc(coefficients, cycles, normalize="source", squared=True, noise=None):
    """PDC (freq, source, target) of `coefficients` (lag, source, target), at `cycles` a sample."""
    order, d, _ = coefficients.shape
    phases = np.exp(-2j * np.pi * np.outer(cycles, np.arange(1, order + 1)))
    transfer = np.eye(d) - np.tensordot(phases, coefficients, 1)
    power = transfer.real**2 + transfer.imag**2
    if noise is not None:
        power = power / noise if normalize == "source" else power * noise[:, None]
    power /= power.sum(axis=2 if normalize == "source" else 1, keepdims=True)
    return power if squared else np.sqrt(power)


def baccala():
    """Example 3 of Baccalá and Sameshima (2001), as (lag, source, target)."""
    a, root = np.zeros((3, 5, 5)), np.sqrt(2)
    a[0, 0, 0], a[1, 0, 0], a[1, 0, 1], a[2, 0, 2], a[1, 0, 3] = 0.95 * root, -0.9025, 0.5, -0.4, -0.5
    a[0, 3, 3] = a[0, 4, 3] = a[0, 4, 4] = 0.25 * root
    a[0, 3, 4] = -0.25 * root
    return a


def simulate(coefficients, trials, samples, rng):
    """(trial, channel, time) of the process with `coefficients` and unit noise."""
    order, d, _ = coefficients.shape
    x = rng.normal(size=(samples + 200, trials, d))
    for t in range(order, len(x)):
        x[t] += sum(x[t - 1 - lag] @ coefficients[lag] for lag in range(order))
    return x[200:].transpose(1, 2, 0)
