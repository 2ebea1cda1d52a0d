"""The share of a network's pairs that have an edge."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro.graph._matrices import edges_of


@analysis("graph.density")
def density(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Measure the fraction of measured pairs that have an edge. The diagonal does not count.

    Parameters
    ----------
    %(graph_edges)s

    Returns
    -------
    xarray.DataArray
        Lazy, on the dimensions of `data` but `source` and `target`.

    References
    ----------
    Yellapantula et al. (2020), NetDI.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.netdi(permutations=0)["network"].graph.density().dims
    ('subject', 'window')
    """
    return density_of(edges_of(data))


def density_of(weights: xr.DataArray) -> xr.DataArray:
    """`density` of an adjacency."""
    return map_pairs(_compute_density, weights, outputs={"density": "1"})["density"]


def _compute_density(matrix: np.ndarray) -> dict[str, float]:
    n_measured = np.count_nonzero(~np.isnan(matrix))
    n_edges = np.count_nonzero(matrix > 0)
    return {"density": n_edges / n_measured if n_measured else np.nan}
