"""A function of one patient, for every patient."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject
from xneuro._model.errors import InputError
from xneuro._model.history import history_of, record
from xneuro._model.schema import Data
from xneuro._model.subjects import drop_lacking, stack


def map(data: Data, function: Callable[[Any], Any]) -> Any:
    """Call a function on each patient's data, without padding, and join what it returns.

    Inside the function plain xarray is safe: ``mean("channel")`` counts only real contacts, and ``groupby`` works
    on any column.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Any study or result.
    function : callable
        Takes one patient's data, and returns a Dataset, a DataArray, a number or a DataFrame.

    Returns
    -------
    xarray.Dataset or xarray.DataArray or pandas.DataFrame
        The results along ``subject``, lazy if they are. Contacts and trials are padded again, and a label of any
        other dimension that a patient lacks is NaN. Tables are joined with a column ``subject``.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> trials["signal"].group.map(lambda patient: patient.groupby("condition").mean()).dims
    ('subject', 'condition', 'channel', 'time')
    """
    if not callable(function):
        raise InputError(f"function={function!r} cannot be called. Give a function of one patient's data.")
    results = each_subject(data, lambda part: _label_result(function(drop_lacking(part))))
    if len({type(result) for result in results.values()}) > 1:
        raise InputError(
            "The function returned different kinds of result for different patients. Return one."
        )

    first = next(iter(results.values()))
    if isinstance(first, pd.DataFrame):
        return _join_tables(results) if "subject" in data.dims else first
    if "subject" in data.dims:
        parts = {str(name): part.drop_vars("subject", errors="ignore") for name, part in results.items()}
        joined = stack(parts)
    else:
        joined = first.copy(deep=False)
    name = getattr(function, "__name__", type(function).__name__)
    record(joined, "group.map", {"function": name}, history_of(first) or history_of(data))
    return joined


def _label_result(result: Any) -> Any:
    if isinstance(result, xr.Dataset | xr.DataArray | pd.DataFrame):
        return result
    if np.isscalar(result) or getattr(result, "shape", None) == ():
        return xr.DataArray(result)
    raise InputError(
        f"The function returned a {type(result).__name__}, which has no labels to join patients by. "
        "Return a Dataset, a DataArray, a number or a DataFrame."
    )


def _join_tables(tables: dict[str | None, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for name, table in tables.items():
        table = table.reset_index(drop=not any(table.index.names))
        table = table.drop(columns="subject", errors="ignore")
        table.insert(0, "subject", name)
        rows.append(table)
    return pd.concat(rows, ignore_index=True)
