"""The innermost core of a network."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.mapping import map_pairs
from xneuro._analysis.outputs import Output
from xneuro._model.schema import PAIR_DIMS
from xneuro.graph._matrices import edges_of


@analysis("graph.core")
def core(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Keep the edges among the channels of the highest coreness: the innermost k-core, as a network.

    Parameters
    ----------
    %(graph_edges)s

    Returns
    -------
    xarray.DataArray
        Lazy, on the dimensions of `data`: the weights within the core, 0 elsewhere, and NaN where not measured.

    References
    ----------
    Yellapantula et al. (2020), NetDI, Figure 5C.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.netdi(permutations=0)["network"].graph.core().dims
    ('subject', 'source', 'target', 'window')
    """
    weights = edges_of(data)
    outputs = {"network": Output(PAIR_DIMS, weights.attrs.get("units", "1"), weights.dtype)}
    kept = map_pairs(_keep_core, weights, outputs=outputs)["network"].variable
    return weights.copy(deep=False, data=kept.transpose(*weights.dims).data).rename("network")


def _keep_core(matrix: np.ndarray) -> dict[str, np.ndarray]:
    from xneuro._kernels.k_core import core_numbers

    is_edge = matrix > 0
    coreness = core_numbers(is_edge)
    in_core = coreness == coreness.max()
    is_kept = is_edge & in_core[:, None] & in_core
    return {"network": np.where(is_kept | np.isnan(matrix), matrix, 0)}
