"""How deep in a network's core each channel lies."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.outputs import Output
from xneuro.graph._matrices import edges_of, measured_nodes


@analysis("graph.coreness")
def coreness(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Measure how deep in the network's core each channel lies.

    A channel's coreness is the largest k for which it lies in a subnetwork whose members all have k edges or
    more. Edges in and out both count.

    Parameters
    ----------
    %(graph_edges)s

    Returns
    -------
    xarray.DataArray
        Lazy, with `channel` in place of `source` and `target`.

    References
    ----------
    Yellapantula et al. (2020), NetDI.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.netdi(permutations=0)["network"].graph.coreness().shape
    (1, 20, 51)
    """
    return coreness_of(edges_of(data))


def coreness_of(weights: xr.DataArray) -> xr.DataArray:
    """`coreness` of an adjacency."""
    return map_pairs(_compute_coreness, weights, outputs={"coreness": Output(("channel",))})["coreness"]


def _compute_coreness(matrix: np.ndarray) -> dict[str, np.ndarray]:
    from xneuro._kernels.k_core import core_numbers

    return {"coreness": np.where(measured_nodes(matrix), core_numbers(matrix > 0), np.nan)}
