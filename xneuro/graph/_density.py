"""The share of a network's pairs that have an edge."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro.graph._matrices import edges_of

if TYPE_CHECKING:
    pass


@analysis("graph.density")
def density(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The fraction of measured pairs that have an edge, which is any positive value off the diagonal.

    Like the other measures, it also takes the whole result of a test. The edges are then its significant
    pairs, and a pair without a `p` is not measured.
    """
    return density_of(edges_of(data))


def density_of(weights: xr.DataArray) -> xr.DataArray:
    """`density` of an adjacency."""
    return map_pairs(_compute_density, weights, outputs={"density": "1"})["density"]


def _compute_density(matrix: np.ndarray) -> dict[str, float]:
    n_measured = np.count_nonzero(~np.isnan(matrix))
    n_edges = np.count_nonzero(matrix > 0)
    return {"density": n_edges / n_measured if n_measured else np.nan}
