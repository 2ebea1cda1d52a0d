"""Give one variable new values. `assign` does that too, but aligns every other variable, at five times the cost."""

from typing import Any

import xarray as xr

from xneuro._model.schema import Data, Labelled


def has_like(data: Data, name: str, variable: xr.Variable) -> bool:
    """Whether `data` has a variable or coordinate `name` with the dimensions and shape of `variable`."""
    own = _list_variables(data).get(name)
    return own is not None and own.dims == variable.dims and own.shape == variable.shape


def replace_values(data: Labelled, name: str, values: Any) -> Labelled:
    """`data` with `values` of the same shape in its variable or coordinate `name`, which is not an index."""
    replaced = data.copy(deep=False)
    variable = _list_variables(replaced)[name]
    variable.data, variable.encoding = values, {}
    return replaced


def _list_variables(data: Data) -> Any:
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables
