"""Hand one network to networkx."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr

from xneuro._analysis.parameters import documented
from xneuro._model.channels import coords_on, node_coords
from xneuro._model.errors import InputError, listing
from xneuro._model.subjects import only_subject
from xneuro.graph._matrices import edges_of, measured_nodes, other_dims

if TYPE_CHECKING:
    import networkx


@documented
def to_networkx(data: xr.DataArray | xr.Dataset) -> "networkx.DiGraph":
    """Turn one matrix into a directed graph of networkx. This computes.

    Parameters
    ----------
    %(graph_edges)s

    Returns
    -------
    networkx.DiGraph
        Each edge has its ``weight``, and each node the channel's coordinates. Channels without any value are
        left out.

    Examples
    --------
    >>> import xarray as xr
    >>> weights = xr.DataArray([[0, 2.0], [0, 0]], {"source": ["A", "B"], "target": ["A", "B"]})
    >>> list(weights.graph.to_networkx().edges)
    [('A', 'B')]
    """
    import networkx

    weights = edges_of(only_subject(cast(Any, data), "to_networkx"))
    several = [dim for dim in other_dims(weights) if weights.sizes[dim] != 1]
    if several:
        raise InputError(f"A graph is one matrix, and the array also has {listing(several)}. Use sel first.")
    weights = weights.squeeze(other_dims(weights)).transpose("source", "target").compute()
    matrix, names = weights.values, weights["source"].values.tolist()
    columns = {key: coord.values.tolist() for key, coord in node_coords(weights).items() if key != "channel"}
    graph = networkx.DiGraph()
    graph.graph.update({key: coord.values.item() for key, coord in coords_on(weights).items()})
    graph.graph.pop("late_drops", None)
    graph.add_nodes_from(
        (names[node], {key: column[node] for key, column in columns.items()})
        for node in np.flatnonzero(measured_nodes(matrix))
    )
    graph.add_weighted_edges_from(
        (names[a], names[b], float(matrix[a, b])) for a, b in np.argwhere(matrix > 0)
    )
    return graph
