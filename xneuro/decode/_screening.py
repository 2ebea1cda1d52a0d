"""Leave out what is missing, without a look at the labels.

Nothing is imputed: where a value is missing can follow the label, as when one condition's trials are shorter.
"""

from typing import NamedTuple

import numpy as np

from xneuro._model.errors import listing
from xneuro._model.schema import text_array


def drop_reasons(missing: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Why each sample cannot be used; empty if it can."""
    return text_array(np.select([labels < 0, missing], ["has no label", "most of it is NaN"], ""))


class Table(NamedTuple):
    """One set of features: its number, their positions among all, and their values (sample, feature)."""

    number: int
    columns: np.ndarray
    values: np.ndarray


def make_tables(values: np.ndarray, sets: np.ndarray) -> list[Table]:
    """A table for each of the `sets` of the features of `values` (sample, feature).

    A feature that is missing in any sample is left out. The rest are brought to a range that float32 holds
    well, which scaling in the folds undoes.
    """
    complete = np.isfinite(values).all(axis=0) & (sets >= 0)
    tables = []
    for number in np.unique(sets[complete]).tolist():
        columns = np.flatnonzero(complete & (sets == number))
        centred = values[:, columns].astype(np.float64)
        centred -= np.median(centred, axis=0)
        reach = np.abs(centred).max(axis=0)
        scaled = centred / np.where(reach > 0, reach, 1)
        tables.append(Table(number, columns, scaled.astype(np.float32, order="C")))
    return tables


def describe_missing(missing: np.ndarray, labels: dict[str, np.ndarray]) -> str:
    """The log's line for the features left out; `missing` lies on the dimensions of `labels`."""
    if not missing.any():
        return ""
    missing = missing.reshape([len(names) for names in labels.values()])
    wholly_missing = []
    for axis, (dim, names) in enumerate(labels.items()):
        is_gone = np.moveaxis(missing, axis, 0).reshape(len(names), -1).all(axis=1)
        if is_gone.any():
            wholly_missing.append(f"{dim} {listing(names[is_gone])}")
    among = f", among them all of {'; '.join(wholly_missing)}" if wholly_missing else ""
    return f"{missing.sum()} of {missing.size} are NaN in one sample or more{among}"
