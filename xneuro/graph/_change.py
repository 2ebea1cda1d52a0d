"""Each window's change from the baseline."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._model.errors import InputError, listing
from xneuro.graph._matrices import adjacency
from xneuro.graph._windows import BASELINE


@analysis("graph.change")
def change(data: xr.DataArray, *, baseline: str = BASELINE) -> xr.DataArray:
    """Subtract the baseline's values from each window's.

    Parameters
    ----------
    data : xarray.DataArray
        Values on `source`, `target` and `window`, as `directed_information` gives them.
    baseline : str, default "baseline"
        The label of the window to subtract.

    Returns
    -------
    xarray.DataArray
        Lazy, on the dimensions of `data`. The baseline has left `window`.

    References
    ----------
    Yellapantula et al. (2020), NetDI.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.directed_information().graph.change().sizes["window"]
    51
    """
    return change_from(adjacency(data), baseline)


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
