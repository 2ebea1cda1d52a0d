"""The summed weights into and out of each channel."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.outputs import Output
from xneuro.graph._matrices import edges_of, measured_nodes


@analysis("graph.strength")
def strength(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Sum each channel's weights from, and to, the other channels. Negative weights count too.

    Yellapantula et al. call these sums the in-degree and the out-degree.

    Parameters
    ----------
    %(graph_edges)s

    Returns
    -------
    xarray.Dataset
        Lazy: ``in_strength`` and ``out_strength`` in the units of `data`, with `channel` in place of `source`
        and `target`.

    References
    ----------
    Yellapantula et al. (2020), NetDI.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> list(trials.graph.netdi(permutations=0)["network"].graph.strength())
    ['in_strength', 'out_strength']
    """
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
