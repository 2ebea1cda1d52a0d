"""Phase locking by the distance between channels."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.options import check_between
from xneuro._model.channels import distances
from xneuro._model.errors import InputError
from xneuro._model.schema import coordinate
from xneuro._stats.accuracy import ratio
from xneuro.tfr._pair_sums import MEASURES
from xneuro.tfr._pairs import distinct_pairs, take_locking


@analysis("tfr.by_distance")
def by_distance(data: xr.Dataset, *, width: float = 10.0, longest: float = 200.0) -> xr.Dataset:
    """Average phase locking over the pairs of channels at each distance.

    Pairs without positions in one space are left out.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `phase_locking`.
    width : float, default 10
        Distances are rounded to multiples of this many mm, so that all patients share them.
    longest : float, default 200
        The longest distance, in mm.

    Returns
    -------
    xarray.Dataset
        Lazy, with ``distance`` in place of source and target: ``n_pairs``, and the mean of ``plv`` and of any
        other measure; for ``imcoh``, of its absolute value. A distance that no pair has is NaN.

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> locking = xn.simulate.verbs(contacts=4, trials=8).tfr.phase_locking(over="time", freqs=[6])
    >>> locking.tfr.by_distance(longest=30)["distance"].values.tolist()
    [0.0, 10.0, 20.0, 30.0]
    """
    check_between("longest", longest)
    check_between("width", width, longest / 1e4)
    plv = take_locking(data, "plv")
    steps = np.where(distinct_pairs(data), np.floor(distances(data) / width + 0.5), np.nan)
    if np.isnan(steps).all():
        raise InputError(
            "No two channels have positions in one space. Give electrodes= when you load the data."
        )

    n_bins = round(longest / width) + 1

    def average(pairs: xr.DataArray) -> xr.Dataset:
        return map_pairs(
            _average_by_distance,
            pairs,
            coords={"distance": coordinate("distance", "distance", np.arange(n_bins) * width)},
            outputs={"mean": "1", "n_pairs": "1"},
            vectorized=True,
            steps=steps,
            n_bins=n_bins,
        )

    result = average(plv).rename(mean="plv")
    for measure in MEASURES:
        if measure in data:
            # Its sign only says which channel of a pair is the source.
            pairs = abs(data[measure]) if measure == "imcoh" else data[measure]
            result[measure] = average(pairs).variables["mean"]
    return result.transpose("distance", ...)


def _average_by_distance(pairs: np.ndarray, steps: np.ndarray, n_bins: int) -> dict[str, np.ndarray]:
    """Outputs on (..., distance) from `pairs` (..., source, target), given each pair's bin in `steps`."""
    binned = [pairs[..., steps == step] for step in range(n_bins)]
    totals = np.stack([np.nansum(values, axis=-1) for values in binned], axis=-1)
    counts = np.stack([np.isfinite(values).sum(axis=-1) for values in binned], axis=-1)
    return {"mean": ratio(totals, counts), "n_pairs": counts}
