"""Average each patient's contacts within regions, or within any other labels that patients share."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.levels import list_levels
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list, column_values, is_missing
from xneuro._model.schema import PAIR_DIMS, Data
from xneuro._model.subjects import is_lacking_mark
from xneuro.group._sites import find_contact_dims

By = str | Sequence[str] | None


class Grouping(NamedTuple):
    """The dimensions that hold contacts, and for each label to group by, its values in all patients."""

    contact_dims: tuple[str, ...]
    levels: dict[str, np.ndarray]

    @property
    def coords(self) -> dict[Hashable, Any]:
        return {name: (name, levels) for name, levels in self.levels.items()}


def plan_grouping(parts: Mapping[Any, Data], by: By) -> Grouping:
    """The groups that `by` makes of the contacts of all `parts`. It warns if most contacts lack a label."""
    first = next(iter(parts.values()))
    contact_dims = find_contact_dims(first)
    names = [found for name in ([] if by is None else as_list(by)) for found in _resolve(first, name)]
    levels = {}
    for name in sorted(dict.fromkeys(names), key=lambda name: name.startswith("target")):
        labels = np.concatenate([read_labels(part, name)[1] for part in parts.values()])
        n_missing = np.count_nonzero(is_missing(labels))
        if n_missing == len(labels):
            raise InputError(
                f"No contact has a {name}. Give it in the electrodes table, or add it with prep.label_anatomy; "
                "by=None takes all of a patient's contacts together."
            )
        if 2 * n_missing > len(labels) and not name.startswith("target"):
            warnings.warn(
                f"{n_missing} of {len(labels)} contacts have no {name}, and are left out. xn.drop_log lists them.",
                stacklevel=2,
            )
        levels[name] = column_values(pd.Series(list_levels(labels)))
    return Grouping(contact_dims, levels)


def _resolve(part: Data, name: str) -> list[str]:
    """The coordinates that a label stands for: itself, or on pairs that of both ends."""
    contact_dims = find_contact_dims(part)
    known = [
        str(label) for label, coord in part.coords.items() if coord.dims and coord.dims[0] in contact_dims
    ]
    known = [label for label in known if part[label].ndim == 1]
    found = [label for label in (name, *(f"{end}_{name}" for end in PAIR_DIMS)) if label in known]
    if not found:
        raise InputError(
            f"The contacts have no label {name!r}. Choose from: {listing(known, 40)}; or give by=None."
        )
    if name in contact_dims:
        raise InputError(
            f"Contacts of one name lie in different places in different patients, so by={name!r} would mix "
            "them. Group by a label that patients share, such as region."
        )
    return found[:1] if name in known else found


def read_labels(part: Data, name: str) -> tuple[Hashable, np.ndarray]:
    """The dimension that a label of contacts lies on, and its values."""
    label = part.coords.variables[name]
    return label.dims[0], label.values


def list_unlabelled(part: Data, grouping: Grouping) -> list[drops.Entry]:
    """An entry of the drop log for each contact that belongs to no group."""
    entries = []
    for name in grouping.levels:
        dim, labels = read_labels(part, name)
        reason = f"no {name.removeprefix(f'{dim}_')}"
        entries += [
            drops.entry("channel", contact, reason) for contact in part[dim].values[is_missing(labels)]
        ]
    return entries


def mask_untested(verdict: xr.Variable, part: Data) -> xr.Variable:
    """A verdict as 0 or 1, and NaN where nothing was tested, which booleans show as False."""
    shares = verdict.astype(float)
    marks = []
    for name, label in part.coords.variables.items():
        if is_lacking_mark(name):
            marks.append(label)
        elif str(name).endswith(("channel_drop", "trial_drop")):
            marks.append(label != "")
        elif name in ("status", "source_status", "target_status"):
            marks.append(label == "bad")
    if isinstance(part, xr.Dataset) and "p" in part:
        marks.append(part.variables["p"].isnull())
    for untested in marks:
        if set(untested.dims) <= set(verdict.dims):
            shares = shares.where(~untested)
    return shares.transpose(*verdict.dims)


def average_contacts(values: xr.Variable, part: Data, grouping: Grouping) -> tuple[xr.Variable, xr.Variable]:
    """The lazy mean of `values` in each group of one patient's contacts, and how many had a value.

    Both lie on (*groups, *other dimensions). A contact's pair with itself is left out.
    """
    others = [str(dim) for dim in values.dims if dim not in grouping.contact_dims]
    groups = tuple(grouping.levels)
    dtype = values.dtype if values.dtype.kind in "fc" else float
    found = map_kernel(
        _average_groups,
        values.transpose(*others, *grouping.contact_dims),
        over=others,
        outputs={"mean": Output(groups, None, dtype), "count": Output(groups, "1", np.int32)},
        sizes={name: len(levels) for name, levels in grouping.levels.items()},
        vectorized=True,
        membership=number_groups(part, grouping),
        shape=tuple(len(levels) for levels in grouping.levels.values()),
        is_phase=values.attrs.get("units") == "rad",
    )
    return found["mean"].transpose(*groups, ...), found["count"].transpose(*groups, ...)


def number_groups(part: Data, grouping: Grouping) -> np.ndarray:
    """Each contact's or pair's position among the flattened groups, or −1 if it is in none."""
    dims = grouping.contact_dims
    numbers = np.zeros([part.sizes[dim] for dim in dims], dtype=np.int32)
    grouped = np.ones(numbers.shape, dtype=bool)
    for name, levels in grouping.levels.items():
        dim, labels = read_labels(part, name)
        shape = [-1 if other == dim else 1 for other in dims]
        positions = pd.Index(levels).get_indexer(labels).astype(np.int32).reshape(shape)
        numbers = numbers * len(levels) + positions
        grouped &= positions >= 0
    if "channel" not in dims and all(end in part.coords for end in PAIR_DIMS):
        source, target = (np.atleast_1d(part[end].values) for end in PAIR_DIMS)
        grouped &= (source[:, None] != target).reshape(grouped.shape)
    return np.where(grouped, numbers, -1)


def _average_groups(
    block: np.ndarray, membership: np.ndarray, shape: tuple[int, ...], is_phase: bool
) -> dict[str, np.ndarray]:
    leading = block.shape[: block.ndim - membership.ndim]
    values = block.reshape(*leading, -1)
    if is_phase:
        values = np.exp(1j * values)
    precise = np.result_type(values, float)
    means = np.full((*leading, math.prod(shape)), np.nan, dtype=precise)
    counts = np.zeros(means.shape, dtype=np.int32)
    for group in np.unique(membership[membership >= 0]):
        members = values[..., membership.ravel() == group]
        present = np.isfinite(members)
        counts[..., group] = present.sum(axis=-1)
        with np.errstate(invalid="ignore"):
            means[..., group] = members.sum(axis=-1, where=present, dtype=precise) / counts[..., group]
    if is_phase:
        means = np.angle(means)
    return {"mean": means.reshape((*leading, *shape)), "count": counts.reshape((*leading, *shape))}
