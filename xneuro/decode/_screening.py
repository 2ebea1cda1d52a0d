"""Leave out what is missing, without a look at the labels.

Nothing is imputed: where a value is missing can follow the label, as when one condition's trials are shorter.
"""

import numpy as np

from xneuro._model.errors import listing
from xneuro._model.schema import text_array


def drop_reasons(missing: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Why each sample cannot be used; empty if it can."""
    return text_array(np.select([labels < 0, missing], ["has no label", "most of it is NaN"], ""))


def tables_of(values: np.ndarray, sets: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """For each of the `sets` of features of `values` (sample, feature): its number, columns and values.

    A feature that is missing in any sample is left out. The rest are brought to a range that float32 holds
    well, which scaling in the folds undoes.
    """
    complete = np.isfinite(values).all(axis=0) & (sets >= 0)
    tables = []
    for number in np.unique(sets[complete]).tolist():
        columns = np.flatnonzero(complete & (sets == number))
        own = values[:, columns].astype(np.float64)
        own -= np.median(own, axis=0)
        reach = np.abs(own).max(axis=0)
        tables.append((number, columns, (own / np.where(reach > 0, reach, 1)).astype(np.float32, order="C")))
    return tables


def describe_missing(missing: np.ndarray, labels: dict[str, np.ndarray]) -> str:
    """The log's line for the features left out; `missing` lies on the dimensions of `labels`."""
    if not missing.any():
        return ""
    missing = missing.reshape([len(own) for own in labels.values()])
    whole = []
    for axis, (dim, own) in enumerate(labels.items()):
        gone = np.moveaxis(missing, axis, 0).reshape(len(own), -1).all(axis=1)
        whole += [f"{dim} {listing(own[gone])}"] if gone.any() else []
    among = f", among them all of {'; '.join(whole)}" if whole else ""
    return f"{missing.sum()} of {missing.size} are NaN in one sample or more{among}"
