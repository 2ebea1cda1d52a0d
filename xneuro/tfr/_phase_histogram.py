"""The phase differences that pairs of channels prefer."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.options import check_count
from xneuro._model.schema import coordinate
from xneuro._stats.accuracy import ratio
from xneuro.tfr._pairs import distinct_pairs, take_locking


@analysis("tfr.phase_histogram")
def phase_histogram(data: xr.Dataset, *, bins: int = 24) -> xr.DataArray:
    """Count the pairs of channels that prefer each phase difference.

    Pairs count in both orders, since neither channel comes first.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `phase_locking`.
    bins : int, default 24
        The number of bins. They are centred on 0 and, if their number is even, on π.

    Returns
    -------
    xarray.DataArray
        Lazy: the share of pairs, with ``angle`` in radians in place of source and target. To pool
        frequencies, take the mean over ``freq``.

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> locking = xn.simulate.verbs(contacts=4, trials=8).tfr.phase_locking(over="time", freqs=[6])
    >>> locking.tfr.phase_histogram(bins=12).dims
    ('subject', 'angle', 'freq')
    """
    check_count("bins", bins, 2)
    steps = np.arange(bins) - (bins - 1) // 2
    result = map_pairs(
        _count_phases,
        take_locking(data, "phase"),
        coords={"angle": coordinate("angle", "angle", steps * 2 * np.pi / bins)},
        outputs={"share": "1"},
        vectorized=True,
        distinct=distinct_pairs(data),
        steps=steps,
    )
    return result["share"].transpose("angle", ...)


def _count_phases(phase: np.ndarray, distinct: np.ndarray, steps: np.ndarray) -> dict[str, np.ndarray]:
    """The share on (..., angle) from `phase` (..., source, target). Bin k is centred on `steps[k]` widths."""
    n_bins = len(steps)
    one_way = phase[..., distinct]
    both_ways = np.concatenate([one_way, -one_way], axis=-1)
    nearest = np.round(both_ways * n_bins / (2 * np.pi)) % n_bins
    counts = np.stack([(nearest == step % n_bins).sum(axis=-1) for step in steps], axis=-1)
    return {"share": ratio(counts, counts.sum(axis=-1, keepdims=True))}
