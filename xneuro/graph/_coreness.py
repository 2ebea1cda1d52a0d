"""How deep in a network's core each channel lies."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.outputs import Output
from xneuro.graph._matrices import edges_of, measured_nodes

if TYPE_CHECKING:
    pass


@analysis("graph.coreness")
def coreness(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """For each channel, the largest k for which it lies in a subnetwork whose members all have k edges.

    Any positive value is an edge, so threshold first. Edges in and out both count.
    """
    return coreness_of(edges_of(data))


def coreness_of(weights: xr.DataArray) -> xr.DataArray:
    """`coreness` of an adjacency."""
    return map_pairs(_compute_coreness, weights, outputs={"coreness": Output(("channel",))})["coreness"]


def _compute_coreness(matrix: np.ndarray) -> dict[str, np.ndarray]:
    from xneuro._kernels.k_core import core_numbers

    return {"coreness": np.where(measured_nodes(matrix), core_numbers(matrix > 0), np.nan)}
