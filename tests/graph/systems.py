"""Small systems with known flow, and the estimator in its plain form."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import digamma

import xneuro as xn

SFREQ = 100.0

# ½ ln[(s + √(s² − 4a²)) / 2] with s = 1 + a² + c², at a = b = c = 0.5.
GAUSSIAN_RATE = 0.5 * np.log((1.5 + np.sqrt(1.5**2 - 1)) / 2)


def plain_information(x, y, z, k):
    """KSG estimator 1 in float64, from (variable, sample) arrays."""

    def distances(*parts):
        values = np.vstack(parts).astype(float)
        return np.abs(values[:, :, None] - values[:, None]).max(axis=0) + np.diag([np.inf] * len(y))

    radius = np.sort(distances(x, y, z), axis=1)[:, k - 1, None]
    n_z, n_xz, n_yz = ((distances(*parts) < radius).sum(axis=1) for parts in ([z], [x, z], [y, z]))
    return digamma(k) + np.mean(digamma(n_z + 1) - digamma(n_xz + 1) - digamma(n_yz + 1))


def plain_directed_information(x, y, memory, k=4, instantaneous=True, estimate=plain_information):
    """From (trial, step) arrays, without noise or shuffles."""
    x, y = (((own - own.mean(axis=0, dtype=float)) / own.std(axis=0, dtype=float)).T for own in (x, y))
    lags = np.arange(memory) + (0 if instantaneous else 1)
    return np.mean([estimate(x[j - lags], y[j], y[j - memory : j], k) for j in range(memory, len(x))])


def gaussian_pair(rng, trials, steps):
    """x = x[1] / 2 + u and y = (y[1] + x[1]) / 2 + v, as (trial, channel, step)."""
    values = rng.normal(size=(trials, 2, steps + 20))
    for t in range(1, steps + 20):
        values[:, :, t] += values[:, :, t - 1] @ np.array([[0.5, 0.5], [0, 0.5]])
    return values[..., 20:]


def square_and_line(rng, trials, steps):
    """Channel A drives B through its square and C linearly, one step later."""
    values = rng.normal(size=(trials, 3, steps))
    values[:, 1, 1:] += values[:, 0, :-1] ** 2 - 1
    values[:, 2, 1:] += values[:, 0, :-1]
    return values


def as_trials(values, tmin=0.0, **columns):
    """Trials at `SFREQ` of channels A, B, ..."""
    names = [chr(ord("A") + number) for number in range(values.shape[1])]
    events = pd.DataFrame(columns) if columns else None
    return xn.from_array(values, SFREQ, channels=names, tmin=tmin, events=events)


def every_step(values, **options):
    """Directed information, (source, target), of one window that holds every step of `values`."""
    options = {"starts": [0], "length": values.shape[-1] / SFREQ, "delay": 1 / SFREQ} | options
    return as_trials(values).graph.directed_information(**options).values[..., 0]


def as_network(weights):
    names = [f"E{number}" for number in range(len(weights))]
    return xr.DataArray(weights, {"source": names, "target": names}, ("source", "target"))


def random_network(rng, nodes=30, density=0.1, two_way=0.0):
    """Edges at random, of which a fraction also run the other way."""
    edges = rng.random((nodes, nodes)) < density
    edges |= (edges & (rng.random(edges.shape) < two_way)).T
    return edges * rng.uniform(1, 2, edges.shape) * (1 - np.eye(nodes))


def null_trials(rng, kind, trials=100, channels=5):
    """Trials from -0.08 s in which no flow changes, for `edge_test`."""
    values = rng.normal(size=(trials, channels, 24))
    if kind == "shared reference":
        values += 1.5 * rng.normal(size=(trials, 1, 24))
    if kind == "constant coupling":
        values[:, 1:, 1:] += 1.5 * values[:, :1, :-1]
    if kind == "evoked response and power change":
        values[..., 8:] = 3 * values[..., 8:] + 5 * rng.normal(size=(channels, 16))
    return values


def edge_test(values, seed):
    options = {"starts": [0, 0.08], "length": 0.08, "delay": 0.01, "permutations": 19, "seed": seed}
    return as_trials(values, -0.08).graph.connections(**options)


def smooth_windows(rng, *shape):
    """Means of noise in 51 windows, each of which shares seven eighths with the next."""
    return np.lib.stride_tricks.sliding_window_view(rng.normal(size=(*shape, 58)), 8, axis=-1).mean(axis=-1)


def power_and_measure(power, measure):
    dims = ("channel", "band", "window")
    return xr.Dataset({"power": (dims, power[:, None]), "coreness": (("channel", "window"), measure)})
