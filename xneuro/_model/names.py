"""Give plain xarray the channels' names once one subject of a study is selected.

Where subjects differ, `channel` lies on (subject, channel), which no pandas index can hold. Selecting a subject
leaves it with one dimension, but xarray builds no index then, so `to_series` would show positions.

A custom `xarray.Index` could turn into an ordinary one at that moment. But xarray leaves indexed coordinates out
of `to_dataframe`, so a whole study's table would lose its names. `isel`, through which every selection passes, is
therefore extended. It acts only when a subject is selected, and only on the labels of a study's padded dimensions.
"""

import functools
from collections.abc import Callable
from typing import Any

import xarray as xr

from xneuro._model.schema import PADDED_DIMS


def index_names_on_selection() -> None:
    """Extend `isel` of Datasets and DataArrays."""
    for kind in (xr.Dataset, xr.DataArray):
        kind.isel = _with_names(kind.isel)  # type: ignore[method-assign]


def _with_names(isel: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(isel)
    def select(self: Any, *args: Any, **options: Any) -> Any:
        selected = isel(self, *args, **options)
        if "subject" not in self.dims or "subject" in selected.dims:
            return selected
        for dim in PADDED_DIMS:
            if _needs_names(dim, self, selected):
                labels = selected.coords.variables[dim]
                # xarray plots along text only if that has a fixed width.
                values = labels.values.astype(str) if _is_text(labels) else labels.values
                selected = selected.assign_coords({dim: (dim, values, labels.attrs)})
        return selected

    return select


def _needs_names(dim: str, study: Any, selected: Any) -> bool:
    """Whether `selected` has labels along `dim` that xarray cannot yet index by, or cannot plot along."""
    labels = selected.coords.variables.get(dim)
    if labels is None or labels.dims != (dim,) or labels.chunks is not None:
        return False
    return "subject" in study.coords.variables[dim].dims or ("history" in study.attrs and _is_text(labels))


def _is_text(labels: xr.Variable) -> bool:
    return labels.dtype.kind == "O" and all(isinstance(label, str) for label in labels.values)
