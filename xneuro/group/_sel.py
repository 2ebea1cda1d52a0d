"""Selection by any labels at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xneuro._analysis.levels import check_levels
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list, is_among
from xneuro._model.history import history_of, record
from xneuro._model.padding import is_padding
from xneuro._model.schema import PADDED_DIMS, PAIR_DIMS, Labelled
from xneuro._model.subjects import drop_lacking, split, stack

# A number this close to a label, such as a time, is that label.
_ROUNDING = 1e-9


def sel(data: Labelled, **labels: Any) -> Labelled:
    """Select by any labels at once, such as subject, channel, region and condition.

    Unlike xarray's ``sel``, this works on labels in which patients differ. A patient who has nothing that
    matches is left out.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Any study or result.
    **labels : value, list, slice or callable
        What to keep of any dimension or coordinate. A slice includes both ends, and a function takes the labels
        and returns booleans. On pairs, ``region=`` applies to both ends, and ``source_region=`` to one.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The selection, lazy if `data` is. One value of a dimension removes that dimension, as in xarray. One
        subject comes without padding, with ordinary indexes.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> one = trials.group.sel(subject="02", region="STG", condition="word", time=slice(0, 0.5))
    >>> set(one["region"].values), one["signal"].dims
    ({'STG'}, ('trial', 'channel', 'time'))
    """
    wanted = _resolve_names(data, labels)
    for name, value in wanted.items():
        if not callable(value) and not isinstance(value, slice) and data[name].dtype.kind != "f":
            check_levels(name, as_list(value), _list_real_labels(data, name))

    chosen = data
    is_one_subject = _is_single(wanted.get("subject", []))
    if "subject" in wanted and "subject" in data.dims:
        chosen = data.isel(subject=_find_positions(data["subject"].values, wanted.pop("subject"), True))
    parts = {name: _select_in_subject(part, wanted) for name, part in split(chosen, repeats=True).items()}
    found = {str(name): part for name, part in parts.items() if part is not None}
    if not found:
        asked = ", ".join(f"{name}={value!r}" for name, value in labels.items())
        raise InputError(
            f"Nothing has all of {asked}. See what there is with group.table(), and ask for less."
        )

    if is_one_subject or "subject" not in data.dims:
        result = drop_lacking(next(iter(found.values()))).copy(deep=False)
    else:
        result = stack({name: part.drop_vars("subject") for name, part in found.items()})
    record(result, "group.sel", {"labels": labels}, history_of(data))
    return result


def _resolve_names(data: Labelled, labels: Mapping[str, Any]) -> dict[str, Any]:
    """`labels` by the names of coordinates. A channel's label stands for both ends of a pair."""
    resolved = {}
    for name, value in labels.items():
        ends = list(PAIR_DIMS) if name == "channel" else [f"{end}_{name}" for end in PAIR_DIMS]
        if name in data.coords:
            resolved[name] = value
        elif all(end in data.coords for end in ends):
            resolved |= dict.fromkeys(ends, value)
        else:
            raise InputError(f"The data has no label {name!r}. Choose from: {listing(data.coords, 60)}.")
    return resolved


def _list_real_labels(data: Labelled, name: str) -> np.ndarray:
    """The values of a coordinate in all subjects, without padding."""
    values = data[name].values
    return values[~is_padding(values)] if name in PADDED_DIMS else values


def _is_single(value: Any) -> bool:
    is_array = getattr(value, "ndim", None) == 0
    return is_array or not (callable(value) or isinstance(value, slice) or pd.api.types.is_list_like(value))


def _match(labels: np.ndarray, wanted: Any) -> np.ndarray:
    if callable(wanted):
        return np.asarray(wanted(labels), dtype=bool)
    if isinstance(wanted, slice):
        return _match_slice(labels, wanted)
    values = as_list(wanted)
    if labels.dtype.kind == "f" and not any(isinstance(value, str) for value in values):
        return np.isclose(labels[:, None], np.array(values, labels.dtype), rtol=0, atol=_ROUNDING).any(axis=1)
    return is_among(labels, values)


def _match_slice(labels: np.ndarray, span: slice) -> np.ndarray:
    if labels.dtype.kind not in "fiu" or span.step is not None:
        raise InputError(f"{span!r} cannot be used. A slice takes numbers and no step; else give a list.")
    start = -np.inf if span.start is None else span.start
    stop = np.inf if span.stop is None else span.stop
    return (labels >= start - _ROUNDING) & (labels <= stop + _ROUNDING)


def _find_positions(labels: np.ndarray, wanted: Any, in_given_order: bool) -> np.ndarray:
    if in_given_order and not callable(wanted) and not isinstance(wanted, slice):
        found = [np.flatnonzero(_match(labels, value)) for value in as_list(wanted)]
        return pd.unique(np.concatenate([np.empty(0, int), *found]))
    return np.flatnonzero(_match(labels, wanted))


def _select_in_subject(part: Labelled, wanted: Mapping[str, Any]) -> Labelled | None:
    """One subject's selection, or None if it is empty."""
    positions: dict[Any, Any] = {}
    # A dimension's own labels come first, since they set the order.
    for name in sorted(wanted, key=lambda name: name not in part.dims):
        if name not in part.coords:
            return None
        label = part[name]
        if label.ndim > 1:
            raise InputError(f"{name!r} lies on {label.dims}, so it picks no rows. Mask by it with where().")
        found = _find_positions(np.atleast_1d(label.values), wanted[name], name in part.dims)
        for dim in label.dims:
            found = positions[dim][np.isin(positions[dim], found)] if dim in positions else found
            positions[dim] = found
        if not found.size:
            return None

    indexers = {}
    for dim, found in positions.items():
        if dim in wanted and _is_single(wanted[dim]) and len(found) == 1:
            indexers[dim] = found[0]
        else:
            is_run = (np.diff(found) == 1).all()
            indexers[dim] = slice(found[0], found[-1] + 1) if is_run else found
    return part.isel(indexers)
