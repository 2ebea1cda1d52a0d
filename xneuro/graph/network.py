"""From directed information to a network: the change from baseline, and the paper's single threshold."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.graph.matrices import adjacency, each_matrix, other_dims, per_graph
from xneuro.graph.windows import BASELINE
from xneuro.model.analysis import analysis
from xneuro.model.errors import InputError, check_between, listing
from xneuro.model.tasks import meta

Reference = str | Mapping[str, Any] | None


@analysis("graph.change")
def change(data: xr.DataArray, *, baseline: str = BASELINE) -> xr.DataArray:
    """Each window's values less the baseline's. The baseline itself leaves the `window` dimension.

    Parameters
    ----------
    baseline
        The label of the window to subtract.
    """
    return change_from(adjacency(data), baseline)


@analysis("graph.threshold")
def threshold(data: xr.DataArray, *, density: float = 0.05, reference: Reference = None) -> xr.DataArray:
    """Keep the strongest positive edges, and set the others to 0. This is no test: noise passes it too.

    Parameters
    ----------
    density
        The fraction of measured pairs to keep.
    reference
        Where that fraction is kept; the threshold found there applies everywhere. A window's label, as in
        the paper; "densest" for the window with the highest threshold; or a selection, such as
        `{"time": 0.2}`. By default each matrix has its own threshold, so all have one density.
    """
    weights = adjacency(data)
    return above(weights, cutoff(weights, density, reference))


def change_from(weights: xr.DataArray, baseline: str) -> xr.DataArray:
    """`change` of an adjacency."""
    labels = list(weights.indexes.get("window", []))
    if baseline not in labels or len(labels) < 2:
        raise InputError(
            f"A change needs the window {baseline!r} and another, and the windows are: {listing(labels)}. "
            "Give directed_information a baseline=(start, stop), or name the window to subtract."
        )
    at = labels.index(baseline)
    rest = weights.isel(window=np.delete(np.arange(len(labels)), at) if at else slice(1, None))
    values = rest.variable - weights.variable.isel(window=at)
    return rest.copy(deep=False, data=values.data).rename("change")


def cutoff(weights: xr.DataArray, density: float, reference: Reference) -> xr.DataArray:
    """The least weight that is kept, on the dimensions that `reference` leaves."""
    check_between("density", density, 0, 1)
    values = each_matrix(weights, _weakest_kept, 1, density=density)[..., 0]
    own = per_graph(weights, values, "threshold", weights.attrs.get("units", "1"))
    if reference is None:
        return own
    if reference == "densest" and "window" in own.dims:
        return own.reduce(np.nanmax, "window", keep_attrs=True)
    selection = reference if isinstance(reference, Mapping) else {"window": reference}
    for dim, label in selection.items():
        if dim not in other_dims(weights):
            raise InputError(
                f"reference={reference!r} selects along {dim!r}, which the array lacks. "
                f"Give a dict that selects along: {listing(other_dims(weights))}."
            )
        if np.ndim(label) or label not in own[dim].to_index():
            raise InputError(f"No {dim} is called {label!r}. Choose from: {listing(own[dim].values, 60)}.")
    return own.sel(selection, drop=True)


def above(weights: xr.DataArray, least: xr.DataArray) -> xr.DataArray:
    """The network of the positive weights that reach `least`. It is NaN where `least` is."""
    return _network(_above, weights, least.variable)


def only(weights: xr.DataArray, chosen: xr.Variable) -> xr.DataArray:
    """The network of the `chosen` weights. The other measured pairs are 0."""
    return _network(_only, weights, chosen)


def _network(function: Callable[..., np.ndarray], weights: xr.DataArray, other: xr.Variable) -> xr.DataArray:
    arrays = (weights.data, weights.dims, other.data, other.dims)
    lined_up = functools.partial(_lined_up, function, weights.dims, other.dims)
    values = da.blockwise(
        lined_up, weights.dims, *arrays, token="network", meta=meta(weights.ndim, weights.dtype)
    )
    return weights.copy(deep=False, data=values).rename("network")


def _lined_up(
    function: Callable[..., np.ndarray], dims: Any, own_dims: Any, weights: np.ndarray, other: np.ndarray
) -> np.ndarray:
    return function(weights, xr.Variable(own_dims, other).set_dims(dims).data)


def _only(weights: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen | np.isnan(weights), weights, 0)


def _above(weights: np.ndarray, least: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(least), np.nan, _only(weights, (weights >= least) & (weights > 0)))


def _weakest_kept(matrix: np.ndarray, density: float) -> float:
    values = np.sort(matrix[~np.isnan(matrix)])
    return max(values[-max(1, round(density * len(values)))], 0.0) if values.size else np.nan
