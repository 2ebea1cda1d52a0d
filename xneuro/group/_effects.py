"""What each patient brings to a test across patients: one value, or one a trial, in each region."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.levels import check_two_levels
from xneuro._analysis.trial_models import Plan, measure_duration, plan_difference, plan_mean
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list, is_among
from xneuro._model.subjects import is_lacking_mark
from xneuro.group._regions import (
    By,
    Grouping,
    average_contacts,
    list_unlabelled,
    mask_untested,
    plan_grouping,
)
from xneuro.group._sites import find_contact_dims

_FEWEST_TRIALS = 2


class Contrast(NamedTuple):
    """The first level of the label `name`, which lies on `dim`, less the second."""

    name: str
    dim: Hashable
    first: Any
    second: Any


class Effect(NamedTuple):
    """One patient's values and counts of contacts. Under fixed effects they keep `trial`, and have a plan."""

    values: xr.Variable
    counts: xr.Variable | None
    plan: Plan | None


class Effects(NamedTuple):
    """The patients who take part, the labels of their cells, and the log of what was left out."""

    patients: dict[str, Effect]
    coords: dict[Hashable, Any]
    grouping: Grouping
    entries: list[drops.Entry]


def read_contrast(parts: Mapping[str, xr.DataArray], contrast: Sequence[Any] | None) -> Contrast | None:
    """Check the option `contrast` against the labels of all patients."""
    if contrast is None:
        return None
    if not isinstance(contrast, tuple | list) or len(contrast) != 3:
        raise InputError(
            f'contrast={contrast!r} cannot be used. Give a label and two of its values: ("condition", "VP", "NP").'
        )
    name, *levels = contrast
    first = next(iter(parts.values()))
    known = [label for label, coord in first.coords.items() if coord.ndim == 1 and not is_lacking_mark(label)]
    if name not in known:
        raise InputError(
            f"A contrast needs a label that varies within a patient, and {name!r} is none. "
            f"Choose from: {listing(known, 40)}."
        )
    labels = np.concatenate([part[name].values for part in parts.values()])
    return Contrast(name, first[name].dims[0], *check_two_levels(name, levels, labels))


def collect_effects(
    parts: Mapping[str, xr.DataArray], by: By, contrast: Contrast | None, keep_trials: bool
) -> Effects:
    """Each patient's effect in each group of contacts. One who lacks a level of `contrast` is left out."""
    first = next(iter(parts.values()))
    contact_dims = find_contact_dims(first)
    names = [] if by is None else as_list(by)
    if contrast is not None and contrast.dim in contact_dims:
        names = [*names, contrast.name]
    grouping = plan_grouping(parts, names) if contact_dims else Grouping((), {})

    patients = {}
    entries = []
    for name, part in parts.items():
        found = drops.entries_of(part) + list_unlabelled(part, grouping)
        if contrast is None or _has_both(part, contrast, keep_trials):
            patients[name] = _measure_effect(part, grouping, contrast, keep_trials)
        else:
            reason = f"lacks {contrast.first!r} or {contrast.second!r}, so is left out of the test"
            found.append(drops.entry("note", contrast.name, reason))
        entries += [entry | {"subject": name} for entry in found]

    dims = {dim for effect in patients.values() for dim in effect.values.dims} - {"trial"}
    coords = {name: coord for name, coord in grouping.coords.items() if name in dims}
    return Effects(patients, find_shared_labels(parts, dims - set(coords)) | coords, grouping, entries)


def find_shared_labels(parts: Mapping[Any, xr.DataArray], dims: set[Hashable]) -> dict[Hashable, Any]:
    """The coordinates on `dims`, or on none, in which all patients agree."""
    first, *others = (part.coords.variables for part in parts.values())
    shared = {
        name: label
        for name, label in first.items()
        if set(label.dims) <= dims
        and label.chunks is None
        and name not in ("n_channels", "test_design")
        and all(name in other and label.equals(other[name]) for other in others)
    }
    unshared = [dim for dim in dims if dim in first and dim not in shared]
    if unshared:
        raise InputError(
            f"Patients differ in their labels along {listing(unshared)}, so their cells cannot be matched. "
            "Select what they share with group.sel, or average over it."
        )
    return shared


def _has_both(part: xr.DataArray, contrast: Contrast, keep_trials: bool) -> bool:
    labels = part[contrast.name].values
    for name in filter(is_lacking_mark, part.coords):
        if part[name].dims == (contrast.dim,):
            labels = labels[~part[name].values]
    fewest = _FEWEST_TRIALS if keep_trials and contrast.dim == "trial" else 1
    return all(is_among(labels, [level]).sum() >= fewest for level in (contrast.first, contrast.second))


def _measure_effect(
    part: xr.DataArray, grouping: Grouping, contrast: Contrast | None, keep_trials: bool
) -> Effect:
    between_contacts = contrast is not None and contrast.dim in grouping.contact_dims
    between_trials = contrast is not None and contrast.dim == "trial"
    plan = None
    if keep_trials and contrast is not None and between_trials:
        part = part.isel(trial=is_among(part[contrast.name].values, [contrast.first, contrast.second]))
        in_first = is_among(part[contrast.name].values, [contrast.first])
        plan = plan_difference(part, measure_duration(part), contrast.name, in_first)
    elif keep_trials:
        plan = plan_mean(part, measure_duration(part))

    values = part.variable if part.dtype.kind == "f" else mask_untested(part.variable, part)
    counts = part.coords.variables.get("n_channels")
    if contrast is not None and not between_contacts and not (keep_trials and between_trials):
        first, second = _split_levels(values, contrast.dim, part[contrast.name].values, contrast)
        values = average_present(first, contrast.dim) - average_present(second, contrast.dim)
        if counts is not None and contrast.dim in counts.dims:
            counts = None  # Whether the levels share their contacts is no longer known.
    if "trial" in values.dims and not keep_trials:
        values = average_present(values, "trial")

    if grouping.contact_dims:
        values, counts = average_contacts(values, part, grouping)
    if contrast is not None and between_contacts and counts is not None:
        levels = grouping.levels[contrast.name]
        first, second = _split_levels(values, contrast.name, levels, contrast)
        values = (first - second).squeeze(contrast.name)
        first, second = _split_levels(counts, contrast.name, levels, contrast)
        counts = (first + second).squeeze(contrast.name)
    if counts is not None and "trial" in counts.dims:
        counts = counts.max("trial")
    return Effect(values, counts, plan)


def _split_levels(
    values: xr.Variable, dim: Hashable, labels: np.ndarray, contrast: Contrast
) -> list[xr.Variable]:
    levels = (contrast.first, contrast.second)
    return [values.isel({dim: np.flatnonzero(is_among(labels, [level]))}) for level in levels]


def average_present(values: xr.Variable, dim: Hashable) -> xr.Variable:
    """The mean along `dim` in double precision, without NaN and without a warning where all is NaN."""
    if values.sizes[dim] == 1:
        return values.squeeze(dim).astype(float)
    if values.chunks is not None:
        return values.reduce(da.nanmean, [dim], dtype=float)
    count = values.count([dim])
    return values.astype(float).sum([dim]) / count.where(count > 0)


def drop_time_marks(data: xr.DataArray) -> xr.DataArray:
    """Keep all patients on the whole time axis. One whose trials are shorter is NaN after their end."""
    return data.drop_vars(["time_part", "last_part"], errors="ignore")
