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
from xneuro.tfr._pairs import distinct_pairs, take_locking


@analysis("tfr.by_distance")
def by_distance(data: xr.Dataset, *, width: float = 10.0, longest: float = 200.0) -> xr.Dataset:
    """The mean `plv` of a result of `phase_locking` for each distance between channels, and `n_pairs`.

    Distances are rounded to multiples of `width` mm, from 0 to `longest`, so that all subjects share them.
    A distance that no pair has is NaN. Pairs without positions in one space are left out.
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
    result = map_pairs(
        _average_by_distance,
        plv,
        coords={"distance": coordinate("distance", "distance", np.arange(n_bins) * width)},
        outputs={"plv": "1", "n_pairs": "1"},
        vectorized=True,
        steps=steps,
        n_bins=n_bins,
    )
    return result.transpose("distance", ...)


def _average_by_distance(plv: np.ndarray, steps: np.ndarray, n_bins: int) -> dict[str, np.ndarray]:
    """Outputs on (..., distance) from `plv` (..., source, target), given each pair's bin in `steps`."""
    binned = [plv[..., steps == step] for step in range(n_bins)]
    totals = np.stack([np.nansum(values, axis=-1) for values in binned], axis=-1)
    counts = np.stack([np.isfinite(values).sum(axis=-1) for values in binned], axis=-1)
    return {"plv": ratio(totals, counts), "n_pairs": counts}
