"""Any result as a tidy table."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError, listing
from xneuro._model.schema import Data
from xneuro._model.subjects import drop_lacking, is_lacking_mark, split

_MOST_ROWS = 20_000_000
_RECORDS = ("late_drops", "test_design")


def table(data: Data) -> pd.DataFrame:
    """Give a result as a table with a row for each real cell, by name and without padding.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Any result. It is computed. Of a Dataset whose variables lie on different dimensions, the table has the
        dimensions of ``p``, or else of the first variable; pick a variable to list another.

    Returns
    -------
    pandas.DataFrame
        A column for ``subject`` and each other dimension, then the values, then labels such as ``region``. A
        contact that was left out keeps its row, with NaN; a condition that a patient lacks has none.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> trials.stats.responsive()["change"].group.table().columns[:3].tolist()
    ['subject', 'channel', 'change']
    """
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None or data.name in data.coords else data.name)
    if not data.data_vars:
        raise InputError("The Dataset has no variables to list. Pass a result.")
    leading = data["p" if "p" in data.data_vars else next(iter(data.data_vars))]
    if leading.size > _MOST_ROWS:
        raise InputError(
            f"The table would have {leading.size:,} rows, along {listing(leading.dims)}. Select or average first."
        )

    dims = [dim for dim in leading.dims if dim != "subject"]
    data = data.drop_dims([dim for dim in data.dims if dim not in (*dims, "subject")])
    data = data.drop_vars(_RECORDS, errors="ignore").compute()
    tables = [_list_cells(drop_lacking(part), dims) for part in split(data, repeats=True).values()]
    return pd.concat([rows for rows in tables if len(rows)] or tables, ignore_index=True)


def _list_cells(part: xr.Dataset, dims: list[Hashable]) -> pd.DataFrame:
    sizes = {dim: part.sizes[dim] for dim in dims}
    first = [name for name in ("subject", *dims) if name in part.coords]
    labels = [name for name in part.coords if not is_lacking_mark(name)]
    unlabelled = {dim: xr.Variable(dim, np.arange(sizes[dim])) for dim in dims if dim not in part.coords}
    if {"site", "pair"} & set(unlabelled):
        first += [name for name in ("channel", "source", "target") if name in part.coords]
        unlabelled = {dim: numbers for dim, numbers in unlabelled.items() if dim not in ("site", "pair")}

    columns = {name: part.variables[name] for name in first} | unlabelled
    columns |= {name: part.variables[name] for name in (*part.data_vars, *labels)}
    rows = pd.DataFrame({name: _spread(variable, sizes) for name, variable in columns.items()})
    lacking = np.zeros(math.prod(sizes.values()), dtype=bool)
    for name in filter(is_lacking_mark, part.coords):
        lacking |= _spread(part.variables[name], sizes)
    return rows[~lacking]


def _spread(variable: xr.Variable, sizes: dict[Hashable, int]) -> np.ndarray:
    """A value for each row."""
    return variable.to_base_variable().set_dims(sizes).values.ravel()
