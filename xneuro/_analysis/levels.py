"""The two levels of a label that a contrast compares."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.events import is_among, is_missing


def list_levels(labels: np.ndarray) -> list[Any]:
    """The distinct values of `labels`, sorted, without the missing one."""
    distinct = pd.unique(labels.ravel())
    return sorted(distinct[~is_missing(distinct)].tolist())


def check_levels(name: str, wanted: Sequence[Any], labels: np.ndarray) -> None:
    """Refuse a level that none of `labels`, the values of `name` in all subjects, has."""
    levels = list_levels(labels)
    unknown = [level for level in wanted if not is_among(np.array(levels, dtype=object), [level]).any()]
    if unknown:
        raise InputError(
            f"No {name} is {listing(map(repr, unknown))}. Choose from: {listing(map(repr, levels), 30)}."
        )


def check_two_levels(name: str, wanted: Any, labels: np.ndarray) -> tuple[Any, Any]:
    """The two levels of a contrast, which must differ and be among `labels`."""
    if not pd.api.types.is_list_like(wanted) or len(wanted) != 2 or wanted[0] == wanted[1]:
        raise InputError(
            f"A contrast needs two different values of {name}, and got {wanted!r}. "
            f"Choose two from: {listing(map(repr, list_levels(labels)), 30)}."
        )
    check_levels(name, wanted, labels)
    return wanted[0], wanted[1]
