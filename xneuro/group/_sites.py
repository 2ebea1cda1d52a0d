"""Where a result has its contacts: on `channel`, or on `source` and `target`."""

from typing import Any

import xarray as xr

from xneuro._model.schema import PAIR_DIMS, Data


def find_contact_dims(data: Data | xr.Variable) -> tuple[str, ...]:
    """The dimensions of `data` that hold contacts. A pair of which one end was selected has one left."""
    if "channel" in data.dims:
        return ("channel",)
    return tuple(dim for dim in PAIR_DIMS if dim in data.dims)


def is_lazy(data: Data) -> bool:
    """Whether any values of `data` have yet to be computed."""
    variables = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    return any(variable.chunks is not None for variable in variables)


def load_like(data: Data, result: Any) -> Any:
    """`result`, computed if `data` was in memory."""
    return result if is_lazy(data) else result.compute(scheduler="synchronous")
