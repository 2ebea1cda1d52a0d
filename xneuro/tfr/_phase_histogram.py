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
    """The share of pairs in a result of `phase_locking` that prefer each phase difference, on `angle`.

    The bins are centred on 0 and, if their number is even, on π. Pairs count in both orders, since neither
    channel comes first. To pool frequencies, take the mean over `freq`.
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
