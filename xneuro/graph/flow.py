"""Directed information between every two channels, and the test of its rise from baseline."""

from collections.abc import Callable, Hashable

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.graph.estimator import Estimator
from xneuro.graph.samples import Samples, take_samples
from xneuro.graph.windows import Starts, lay_out
from xneuro.model.analysis import analysis
from xneuro.model.channels import coords_on, pair_coords
from xneuro.model.errors import check_count, check_level
from xneuro.model.events import Where
from xneuro.model.tasks import meta, one_task
from xneuro.stats.permutation import max_statistic_p

DIMS = ("source", "target", "window")

_TINY = 1e-12


@analysis("graph.directed_information")
def directed_information(
    data: xr.Dataset,
    *,
    starts: Starts | None = None,
    length: float = 0.256,
    baseline: tuple[float, float] | None = None,
    memory: int = 5,
    delay: float = 0.03,
    k: int = 4,
    shuffles: int = 20,
    instantaneous: bool = True,
    where: Where | None = None,
    seed: int = 0,
) -> xr.DataArray:
    """Directed information in nats, on (source, target, window), by the KSG estimator across trials.

    The diagonal is NaN. Values can be negative, since the estimate is noisy.

    Parameters
    ----------
    starts
        The windows' starts, in seconds from the trial's zero; or such a list for each anchor, which is
        "onset" or a column of times: `{"onset": [0, 0.1], "articulation": [-0.256]}`. By default the
        paper's: a baseline, 11 windows from zero, and 40 around the column `articulation` if there is one.
    length
        Each window's length in seconds.
    baseline
        Adds a first window, labelled "baseline", from and to these seconds. It must be `length` long.
    memory, delay
        The number of past samples that count, and the seconds between them.
    k
        The number of neighbours.
    shuffles
        How many time shuffles of the source estimate the bias, which is subtracted. 0 leaves it in.
    instantaneous
        Count the source's present. False gives transfer entropy.
    where
        Which trials to use: for each column a value, a list of values, or a function of the column.
    seed
        Seeds the shuffles, and the noise that breaks ties.
    """
    check_count("shuffles", shuffles, 0)
    windows = lay_out(data, starts, length, baseline, where, needs_baseline=False)
    samples = take_samples(windows, Estimator(memory, delay, k, instantaneous, seed), shuffles)
    log, values = samples.log(), corrected_information(samples, shuffles).transpose(1, 2, 0)
    coords = coords_on(log) | pair_coords(windows.data) | windows.coords()
    return xr.DataArray(values, coords, DIMS, "di", {"units": "nats", **log.attrs})


@analysis("graph.connections")
def connections(
    data: xr.Dataset,
    *,
    starts: Starts | None = None,
    length: float = 0.256,
    baseline: tuple[float, float] | None = None,
    memory: int = 5,
    delay: float = 0.03,
    k: int = 4,
    instantaneous: bool = True,
    permutations: int = 99,
    alpha: float = 0.05,
    where: Where | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Test each pair's rise in directed information from baseline, against permutations of trials.

    Gives `change`, `statistic`, `p` and `significant` on (source, target, window). `change` is in nats,
    less its mean when the source's trials are permuted. `p` is corrected over all pairs and windows.

    Parameters
    ----------
    starts, length, memory, delay, k, instantaneous, where
        As in `directed_information`.
    baseline
        From and to which second the baseline runs. By default it ends at the trial's zero.
    permutations
        How many permutations to draw. Each costs as much as one shuffle of `directed_information`.
    alpha
        The chance of any false edge in a subject.
    seed
        Seeds the permutations, and the noise that breaks ties.
    """
    check_level(permutations, alpha)
    windows = lay_out(data, starts, length, baseline, where)
    samples = take_samples(windows, Estimator(memory, delay, k, instantaneous, seed), permutations)
    log = samples.log()
    coords = coords_on(log) | pair_coords(windows.data) | windows.coords(skip=1)
    return xr.Dataset(tested_change(samples, permutations, alpha), coords, log.attrs)


def corrected_information(samples: Samples, shuffles: int) -> da.Array:
    """The values of `directed_information`, on (window, source, target)."""
    return _each_block(_first, samples.estimates(samples.estimator.shuffle_corrected, shuffles, 1), "wst")


def tested_change(samples: Samples, permutations: int, alpha: float) -> dict[Hashable, xr.Variable]:
    """The variables of `connections`."""
    draws = samples.estimates(samples.estimator.with_permutations, permutations, 2 + 2 * permutations)
    chunks = (draws.chunks[0][1:], *draws.chunks[1:3], (2 + permutations,))
    scores = da.map_blocks(_scores, draws[1:], draws[:1], chunks=chunks, meta=meta(4, np.float32))
    observed = _each_block(_observed, scores, "wstd", d=2)
    maxima = _each_block(_maxima, scores, "wstd", w=1, s=1, t=1, d=permutations)
    shape = (*scores.shape[1:3], len(scores))
    change, statistic = one_task(
        np.transpose, observed, shape=(2, *shape), dtype=np.float32, axes=(3, 1, 2, 0)
    )
    p = one_task(_corrected_p, statistic, maxima, shape=shape, dtype=float)
    return {
        "change": xr.Variable(DIMS, change, {"units": "nats"}),
        "statistic": xr.Variable(DIMS, statistic, {"units": "1"}),
        "p": xr.Variable(DIMS, p, {"units": "1", "correction": "max-statistic", "alpha": alpha}),
        "significant": xr.Variable(DIMS, p <= alpha),
    }


def _each_block(function: Callable[..., np.ndarray], array: da.Array, out: str, **sizes: int) -> da.Array:
    """Unlike slices and reductions, this takes no time for each block while the graph is built."""
    options = {"adjust_chunks": sizes, "concatenate": True, "align_arrays": False}
    return da.blockwise(function, out, array, "wstd", meta=meta(len(out), np.float32), **options)


def _first(estimates: np.ndarray) -> np.ndarray:
    return estimates[..., 0]


def _observed(scores: np.ndarray) -> np.ndarray:
    return scores[..., :2].copy()


def _maxima(scores: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(scores[..., 2:], axis=(0, 1, 2), keepdims=True, initial=-np.inf)


def _corrected_p(statistic: np.ndarray, maxima: np.ndarray) -> np.ndarray:
    return max_statistic_p(statistic, maxima.max(axis=(0, 1, 2)))


def _scores(window: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Along the last axis: the corrected change, its score, and each permutation's score.

    Flow that never changes still makes the estimate noisier than permutations do, so each rise is scaled by
    its own standard error. The observed rise is treated like any draw, which keeps all exchangeable.
    """
    (values, variance), (base, base_variance) = (np.split(own, 2, axis=-1) for own in (window, baseline))
    rise = values - base
    scores = (rise - rise.mean(axis=-1, keepdims=True)) / np.sqrt(variance + base_variance + _TINY)
    return np.concatenate([rise[..., :1] - rise[..., 1:].mean(axis=-1, keepdims=True), scores], axis=-1)
