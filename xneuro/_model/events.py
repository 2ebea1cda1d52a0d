"""Events as coordinates, and the `where=` that selects them."""

import unicodedata
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError, listing
from xneuro._model.schema import Data, coordinate, is_reason, is_reserved, label_text, text_array

Where = Mapping[str, Any]


def column_values(column: pd.Series) -> np.ndarray:
    """A table's column as numbers (NaN if missing), booleans, or text (empty if missing)."""
    column = column.infer_objects()
    missing = column.isna().to_numpy()
    if pd.api.types.is_bool_dtype(column) and not missing.any():
        return column.to_numpy(dtype=bool)
    if pd.api.types.is_integer_dtype(column) and not missing.any():
        return column.to_numpy(dtype=np.int64)
    if pd.api.types.is_numeric_dtype(column) or pd.api.types.infer_dtype(column) == "boolean":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return text_array(np.where(missing, "", column.to_numpy(dtype=object)))


def free_name(name: str, prefix: str, taken: Collection[str]) -> str:
    """A name for a user's column that clashes with nothing: `time` becomes `event_time`."""
    while not name or is_reserved(name) or name in taken:
        name = f"{prefix}_{name}"
    return name


def event_coords(events: pd.DataFrame, dim: str, taken: Collection[str] = ()) -> dict[str, Any]:
    """Every column of `events` as a coordinate of `dim`, which numbers the rows."""
    coords: dict[str, Any] = {dim: coordinate(dim, dim, np.arange(len(events)))}
    names = [str(name) for name in events.columns]
    for position, name in enumerate(names):
        values = column_values(events.iloc[:, position])
        if name == "onset" and name not in coords:
            if values.dtype.kind not in "fi":
                raise InputError("The events' onset column holds text. Give onsets as numbers of seconds.")
            coords[name] = coordinate("onset", dim, values.astype(float))
        else:
            coords[free_name(name, "event", {*taken, *coords, *names[position + 1 :]})] = (dim, values)
    return coords


def columns_of(data: Data, dim: str) -> list[str]:
    """Names of the coordinates along `dim` alone."""
    return [str(name) for name, coord in data.coords.variables.items() if coord.dims == (dim,)]


def column_of(data: Data, name: str, dim: str) -> np.ndarray:
    """The values of a coordinate along `dim`, such as a column of the events."""
    if dim not in data.dims:
        remedy = "Cut trials with prep.epoch." if dim == "trial" else "Give events= when you load the data."
        raise InputError(f"The data has no {dim} dimension to look up {name!r} in. {remedy}")
    columns = columns_of(data, dim)
    if (name not in columns or name == dim) and f"event_{name}" in columns:
        raise InputError(f"The data model uses the name {name!r}. Your column is called 'event_{name}'.")
    if name not in columns:
        raise InputError(f"No {dim} column is called {name!r}. Choose from: {listing(columns, 30)}.")
    if data[name].chunks is not None and is_reason(name):
        raise InputError(f"{name!r} is not known until the data is computed. Call .compute() first.")
    return data[name].values


def is_missing(values: np.ndarray) -> np.ndarray:
    """Where a column holds NaN or empty text."""
    return pd.isna(values) | (values == "") if values.dtype.kind in "OUT" else pd.isna(values)


def matching(data: Data, where: Where | None, dim: str) -> np.ndarray:
    """Which items of `dim` meet every condition: a value, a list of values, or a function of the column."""
    chosen = np.ones(data.sizes.get(dim, 0), dtype=bool)
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f'where={where!r} cannot be used. Give a dict, such as {{"condition": "NP"}}.')
    for name, wanted in (where or {}).items():
        values = column_of(data, name, dim)
        if callable(wanted):
            chosen &= np.asarray(wanted(values), dtype=bool)
        else:
            chosen &= is_among(values, as_list(wanted))
    return chosen


def is_among(values: np.ndarray, wanted: Collection[Any]) -> np.ndarray:
    """Which of a column's values are wanted. A number matches its text, since stacking can turn it into that."""
    words = {value for value in wanted if isinstance(value, str)}
    # Ingest stores an accented letter as one character, and macOS may hand it over as two.
    words |= {unicodedata.normalize("NFC", word) for word in words}
    numbers = {label_text(value) for value in wanted if not isinstance(value, str)}

    def is_wanted(value: Any) -> bool:
        text = value if isinstance(value, str) else label_text(value)
        return text in words or label_text(value) in numbers

    return np.array([is_wanted(value) for value in values.ravel().tolist()], dtype=bool)


def warn_of_absent(data: Data, where: Where | None, dim: str) -> None:
    """Warn of each value in `where` that no item has, which is usually a typing error."""
    for name, wanted in (where or {}).items():
        if callable(wanted) or name not in data.coords or is_reason(name):
            continue
        held = pd.unique(data[name].values.ravel())
        absent = [value for value in as_list(wanted) if not is_among(held, [value]).any()]
        if absent:
            found = listing(map(repr, held[~is_missing(held)].tolist()))
            warnings.warn(
                f"No {dim} has {name} = {listing(map(repr, absent))}. It holds {found}.", stacklevel=2
            )


def select(data: Data, where: Where | None, dim: str = "event") -> np.ndarray:
    """Positions of the events or trials that `where` picks. There must be one at least."""
    if not data.sizes.get(dim):
        raise InputError(f"The data has no {dim}s. Give events= when you load it.")
    chosen = np.flatnonzero(matching(data, where, dim))
    present = {name: pd.unique(data[name].values) for name in where or {}}
    if not chosen.size:
        held = "; ".join(f"{name} holds {listing(map(repr, v.tolist()))}" for name, v in present.items())
        raise InputError(f"No {dim} matches where={where!r}: {held}. Choose among those values.")
    warn_of_absent(data, where, dim)
    return chosen


def as_list(wanted: Any) -> list[Any]:
    """One value, or several, as a list."""
    if isinstance(wanted, xr.DataArray | np.ndarray):
        return np.ravel(wanted).tolist()
    return list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
