"""Which regions the patients' contacts cover."""

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.events import is_missing
from xneuro._model.schema import Data, label_text
from xneuro._model.subjects import as_dataset, split
from xneuro.group._sites import find_contact_dims

UNLABELLED = "(no label)"


def count_contacts(data: Data, by: str) -> pd.DataFrame:
    """The usable contacts, with a row for each value of `by` and a column for each patient.

    The row that most patients have comes first, and contacts without a label last.
    """
    dims = find_contact_dims(data)
    if not dims:
        raise InputError(f"Coverage is counted in contacts, and the data lies on {listing(data.dims)}.")
    counts = {
        name or "": _count_in_patient(part, dims[0], by) for name, part in split(as_dataset(data)).items()
    }
    table = pd.DataFrame(counts).fillna(0).astype(int).sort_index()
    if table.empty:
        raise InputError("Every contact is bad or dropped, so nothing is covered. xn.drop_log says why.")
    order = np.lexsort([-table.sum(axis=1), -(table > 0).sum(axis=1), table.index == UNLABELLED])
    return table.iloc[order].rename_axis(index=by)


def _count_in_patient(part: Data, dim: str, by: str) -> pd.Series:
    prefix = "" if dim == "channel" else f"{dim}_"
    known = {str(name).removeprefix(prefix): name for name in part.coords if part[name].dims == (dim,)}
    if by not in known:
        raise InputError(f"The contacts have no label {by!r}. Choose from: {listing(known, 40)}.")

    usable = np.ones(part.sizes[dim], dtype=bool)
    if "status" in known:
        usable &= part[known["status"]].values != "bad"
    if "channel_drop" in known:
        usable &= part[known["channel_drop"]].values == ""
    labels = part[known[by]].values[usable]
    names = np.where(is_missing(labels), UNLABELLED, [label_text(label) for label in labels])
    return pd.Series(names, dtype=object).value_counts()
