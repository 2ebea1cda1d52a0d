"""The summed weights into and out of each channel."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.outputs import Output
from xneuro.graph._matrices import edges_of, measured_nodes

if TYPE_CHECKING:
    pass


@analysis("graph.strength")
def strength(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """`in_strength` and `out_strength`: each channel's summed weights from, and to, the other channels."""
    return strength_of(edges_of(data))


def strength_of(weights: xr.DataArray) -> xr.Dataset:
    """`strength` of an adjacency."""
    by_channel = Output(("channel",), weights.attrs.get("units", "1"))
    return map_pairs(
        _compute_strengths, weights, outputs={"in_strength": by_channel, "out_strength": by_channel}
    )


def _compute_strengths(matrix: np.ndarray) -> dict[str, np.ndarray]:
    measured = measured_nodes(matrix)
    return {
        "in_strength": np.where(measured, np.nansum(matrix, axis=0), np.nan),
        "out_strength": np.where(measured, np.nansum(matrix, axis=1), np.nan),
    }
