"""The groups of trials or events that `by=` makes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro._model.events import column_of, column_values, is_missing
from xneuro._model.schema import Data


def groups_of(data: Data, by: str | None, dim: str) -> dict[Any, np.ndarray]:
    """Positions along `dim` for each value of the column `by`, sorted; one group, None, without `by`."""
    if by is None:
        return {None: np.arange(data.sizes[dim])}
    values = column_of(data, by, dim)
    known = ~is_missing(values)
    if not known.any():
        raise InputError(f"The column {by!r} is empty for every {dim}. Group by another column.")
    levels = sorted(set(values[known].tolist()))
    return {level: np.flatnonzero(known & (values == level)) for level in levels}


def group_coord(by: str | None, groups: Mapping[Any, np.ndarray]) -> dict[Any, Any]:
    """The dimension that `by` adds to a result, from what `groups_of` gave."""
    return {} if by is None else {by: (by, column_values(pd.Series(list(groups))))}


def sum_trials(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of `values` (trial, ...) over trials, in double precision, and how many were not NaN."""
    present = ~np.isnan(values)
    total = np.where(present, values, 0).sum(axis=0, dtype=np.result_type(values, float))
    return total, present.sum(axis=0, dtype=float)
