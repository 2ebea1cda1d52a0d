"""From weights to a network, by the single threshold of Yellapantula et al."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.options import check_between
from xneuro._model.errors import InputError, listing
from xneuro._model.tasks import meta
from xneuro.graph._matrices import adjacency, other_dims

Reference = str | Mapping[str, Any] | None


@analysis("graph.threshold")
def threshold(data: xr.DataArray, *, density: float = 0.05, reference: Reference = None) -> xr.DataArray:
    """Keep the strongest positive edges, and set the others to 0. This is no test: noise passes it too.

    Parameters
    ----------
    data : xarray.DataArray
        Weights on `source` and `target`.
    density : float, default 0.05
        The fraction of measured pairs to keep.
    reference : str or dict, optional
        Where that fraction is kept; the threshold found there applies everywhere. A window's label, as in
        Yellapantula et al.; "densest" for the window with the highest threshold; or a selection, such as
        ``{"time": 0.2}``. By default each matrix has its own threshold, so all have one density.

    Returns
    -------
    xarray.DataArray
        Lazy, on the dimensions of `data`: the weights that are kept, 0 elsewhere, and NaN where not measured.

    References
    ----------
    Yellapantula et al. (2020), NetDI.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.directed_information().graph.change().graph.threshold(reference="densest").name
    'network'
    """
    weights = adjacency(data)
    return keep_above(weights, find_threshold(weights, density, reference))


def find_threshold(weights: xr.DataArray, density: float, reference: Reference) -> xr.DataArray:
    """The least weight that is kept, on the dimensions that `reference` leaves."""
    check_between("density", density, 0, 1)
    outputs = {"threshold": weights.attrs.get("units", "1")}
    thresholds = map_pairs(_find_weakest_kept, weights, outputs=outputs, density=density)["threshold"]
    if reference is None:
        return thresholds
    if reference == "densest" and "window" in thresholds.dims:
        return thresholds.reduce(np.nanmax, "window", keep_attrs=True)
    selection = reference if isinstance(reference, Mapping) else {"window": reference}
    for dim, label in selection.items():
        if dim not in other_dims(weights):
            raise InputError(
                f"reference={reference!r} selects along {dim!r}, which the array lacks. "
                f"Give a dict that selects along: {listing(other_dims(weights))}."
            )
        if np.ndim(label) or label not in thresholds[dim].to_index():
            raise InputError(
                f"No {dim} is called {label!r}. Choose from: {listing(thresholds[dim].values, 60)}."
            )
    return thresholds.sel(selection, drop=True)


def keep_above(weights: xr.DataArray, least: xr.DataArray) -> xr.DataArray:
    """The network of the positive weights that reach `least`. It is NaN where `least` is."""
    return _make_network(_keep_above, weights, least.variable)


def keep_chosen(weights: xr.DataArray, chosen: xr.Variable) -> xr.DataArray:
    """The network of the `chosen` weights. The other measured pairs are 0."""
    return _make_network(_keep_chosen, weights, chosen)


def _make_network(
    function: Callable[..., np.ndarray], weights: xr.DataArray, other: xr.Variable
) -> xr.DataArray:
    arrays = (weights.data, weights.dims, other.data, other.dims)
    lined_up = functools.partial(_line_up, function, weights.dims, other.dims)
    values = da.blockwise(
        lined_up, weights.dims, *arrays, token="network", meta=meta(weights.ndim, weights.dtype)
    )
    return weights.copy(deep=False, data=values).rename("network")


def _line_up(
    function: Callable[..., np.ndarray], dims: Any, other_names: Any, weights: np.ndarray, other: np.ndarray
) -> np.ndarray:
    return function(weights, xr.Variable(other_names, other).set_dims(dims).data)


def _keep_chosen(weights: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen | np.isnan(weights), weights, 0)


def _keep_above(weights: np.ndarray, least: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(least), np.nan, _keep_chosen(weights, (weights >= least) & (weights > 0)))


def _find_weakest_kept(matrix: np.ndarray, density: float) -> dict[str, float]:
    weights = np.sort(matrix[~np.isnan(matrix)])
    if not weights.size:
        return {"threshold": np.nan}
    n_kept = max(1, round(density * len(weights)))
    return {"threshold": max(weights[-n_kept], 0.0)}
