"""Directed information between every two channels, and the test of its rise from baseline."""

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.graph.estimator import Estimator
from xneuro.graph.samples import Samples, take_samples
from xneuro.graph.windows import Starts, lay_out, log_missing_anchors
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
    return samples.log(log_missing_anchors(corrected_information(samples, shuffles), windows))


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
    return samples.log(log_missing_anchors(tested_change(samples, permutations, alpha), windows))


def corrected_information(samples: Samples, shuffles: int) -> xr.DataArray:
    """The result of `directed_information`, without its log."""
    values = samples.estimates(samples.estimator.shuffle_corrected, shuffles, 1)[..., 0]
    data = samples.windows.data
    coords = coords_on(data) | pair_coords(data) | samples.windows.coords()
    return xr.DataArray(values.transpose(1, 2, 0), coords, DIMS, "di", {"units": "nats"})


def tested_change(samples: Samples, permutations: int, alpha: float) -> xr.Dataset:
    """The result of `connections`, without its log."""
    draws = samples.estimates(samples.estimator.with_permutations, permutations, 2 + 2 * permutations)
    chunks = (draws.chunks[0][1:], *draws.chunks[1:3], (2 + permutations,))
    scores = da.map_blocks(_scores, draws[1:], draws[:1], chunks=chunks, meta=meta(4, np.float32))
    change, statistic = scores[..., :2].rechunk(-1, method="tasks").transpose(3, 1, 2, 0)
    maxima = da.fmax(scores, -np.inf).max(axis=(0, 1, 2), split_every=64)[2:]
    p = one_task(max_statistic_p, statistic, maxima, shape=statistic.shape, dtype=float)
    data = samples.windows.data
    variables = {
        "change": (DIMS, change, {"units": "nats"}),
        "statistic": (DIMS, statistic, {"units": "1"}),
        "p": (DIMS, p, {"units": "1", "correction": "max-statistic", "alpha": alpha}),
        "significant": (DIMS, p <= alpha),
    }
    return xr.Dataset(variables, coords_on(data) | pair_coords(data) | samples.windows.coords(skip=1))


def _scores(window: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Along the last axis: the corrected change, its score, and each permutation's score.

    Flow that never changes still makes the estimate noisier than permutations do, so each rise is scaled by
    its own standard error. The observed rise is treated like any draw, which keeps all exchangeable.
    """
    (values, variance), (base, base_variance) = (np.split(own, 2, axis=-1) for own in (window, baseline))
    rise = values - base
    scores = (rise - rise.mean(axis=-1, keepdims=True)) / np.sqrt(variance + base_variance + _TINY)
    return np.concatenate([rise[..., :1] - rise[..., 1:].mean(axis=-1, keepdims=True), scores], axis=-1)
