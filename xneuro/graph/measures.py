"""Density, coreness and strength of a network, and its export to networkx."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr

from xneuro.graph.matrices import each_matrix, edges_of, measured_nodes, other_dims, per_graph, per_node
from xneuro.model.analysis import analysis
from xneuro.model.channels import coords_on, node_coords
from xneuro.model.errors import InputError, listing
from xneuro.model.subjects import only_subject

if TYPE_CHECKING:
    import networkx


@analysis("graph.density")
def density(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The fraction of measured pairs that have an edge, which is any positive value off the diagonal.

    Like the other measures, it also takes the whole result of a test. The edges are then its significant
    pairs, and a pair without a `p` is not measured.
    """
    return density_of(edges_of(data))


@analysis("graph.coreness")
def coreness(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """For each channel, the largest k for which it lies in a subnetwork whose members all have k edges.

    Any positive value is an edge, so threshold first. Edges in and out both count.
    """
    return coreness_of(edges_of(data))


@analysis("graph.strength")
def strength(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """`in_strength` and `out_strength`: each channel's summed weights from, and to, the other channels."""
    return strength_of(edges_of(data))


def to_networkx(data: xr.DataArray | xr.Dataset) -> "networkx.DiGraph":
    """One matrix as a directed graph, with the channels' coordinates on its nodes. This computes.

    Each positive value is an edge with that `weight`. Channels without any value are left out.
    """
    import networkx

    weights = edges_of(only_subject(cast(Any, data), "to_networkx"))
    several = [dim for dim in other_dims(weights) if weights.sizes[dim] != 1]
    if several:
        raise InputError(f"A graph is one matrix, and the array also has {listing(several)}. Use sel first.")
    weights = weights.squeeze(other_dims(weights)).transpose("source", "target").compute()
    matrix, names = weights.values, weights["source"].values.tolist()
    columns = {key: own.values.tolist() for key, own in node_coords(weights).items() if key != "channel"}
    graph = networkx.DiGraph()
    graph.graph.update({key: own.values.item() for key, own in coords_on(weights).items()})
    graph.graph.pop("late_drops", None)
    graph.add_nodes_from(
        (names[node], {key: column[node] for key, column in columns.items()})
        for node in np.flatnonzero(measured_nodes(matrix))
    )
    graph.add_weighted_edges_from(
        (names[a], names[b], float(matrix[a, b])) for a, b in np.argwhere(matrix > 0)
    )
    return graph


def density_of(weights: xr.DataArray) -> xr.DataArray:
    """`density` of an adjacency."""
    return per_graph(weights, each_matrix(weights, _density, 1)[..., 0], "density")


def coreness_of(weights: xr.DataArray) -> xr.DataArray:
    """`coreness` of an adjacency."""
    return per_node(weights, each_matrix(weights, _coreness, weights.sizes["source"]), "coreness")


def strength_of(weights: xr.DataArray) -> xr.Dataset:
    """`strength` of an adjacency."""
    n, units = weights.sizes["source"], weights.attrs.get("units", "1")
    both = each_matrix(weights, _strengths, 2 * n)
    inward = per_node(weights, both[..., :n], "in_strength", units)
    return inward.to_dataset().assign(out_strength=per_node(weights, both[..., n:], "", units).variable)


def _density(matrix: np.ndarray) -> float:
    measured = np.count_nonzero(~np.isnan(matrix))
    return np.count_nonzero(matrix > 0) / measured if measured else np.nan


def _coreness(matrix: np.ndarray) -> np.ndarray:
    from xneuro.kernels.cores import core_numbers

    return np.where(measured_nodes(matrix), core_numbers(matrix > 0), np.nan)


def _strengths(matrix: np.ndarray) -> np.ndarray:
    sums = [np.nansum(matrix, axis=axis) for axis in (0, 1)]
    return np.where(measured_nodes(matrix), sums, np.nan).ravel()
