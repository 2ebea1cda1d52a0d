"""From labelled arrays to the matrix and the plan that a cross-validation takes."""

import itertools
import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject, per_subject
from xneuro._analysis.options import check_choice, check_count
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, column_of, is_missing, select
from xneuro._model.recording import mask_bad
from xneuro._model.schema import Data, is_reason, text_array
from xneuro._model.subjects import subject_of, subject_prefix
from xneuro._model.tasks import lazy, one_task
from xneuro.decode._folds import FoldPlan


@dataclass(frozen=True)
class Samples:
    """What is decoded. `values` is (slice, sample, feature): each slice gets a classifier of its own.

    `along` is the dimension of the slices, if there are several, and `features` holds the labels of the
    dimensions that the features were flattened from. `tables` (slice or 1, feature) sorts the features into
    rival sets, of which the inner folds choose one; −1 is in none.
    """

    values: da.Array
    plan: FoldPlan
    along: str | None
    features: dict[str, np.ndarray]
    coords: Mapping[Hashable, Any]
    fold_names: Sequence[str] | None = None
    tables: np.ndarray | None = None


def trial_array(data: Data, where: Where | None = None) -> xr.DataArray:
    """One subject's real values on `trial`: the array itself, the signal, or a Dataset's only variable."""
    if isinstance(data, xr.Dataset):
        names = [name for name in data.data_vars if "trial" in data[name].dims]
        if "signal" in data:
            data = mask_bad(data)["signal"].assign_attrs(data.attrs)
        elif len(names) == 1:
            data = data[names[0]].assign_attrs(data.attrs)
        elif names:
            raise InputError(f"Several variables have trials: {listing(names)}. Pick the one to decode.")
    if not isinstance(data, xr.DataArray) or "trial" not in data.dims:
        raise InputError("Decoding needs a trial dimension. Cut trials with prep.epoch, and keep them apart.")
    if data.dtype.kind not in "fiub":
        raise InputError(f"Values of type {data.dtype} cannot be decoded. Give real numbers, such as abs(x).")
    if 0 in data.shape:
        raise InputError(f"The data is empty: its sizes are {dict(data.sizes)}. Widen the selection.")
    if "trial" not in data.coords:
        data = data.assign_coords(trial=np.arange(data.sizes["trial"]))
    return data if where is None else data.isel(trial=select(data, where, "trial"))


def over_subjects(
    data: Any, folds: int | str, decode: Callable[[list[Any]], xr.Dataset], prepare: Callable[[Any], Any]
) -> xr.Dataset:
    """`decode` of each prepared subject alone, or of all together if `folds` is "subject"."""
    if not isinstance(folds, str):
        check_count("folds", folds, 2)
        return per_subject(lambda part: decode([prepare(part)]))(data)
    check_choice("folds", folds, ["subject"])
    if data.sizes.get("subject", 1) < 2:
        raise InputError(
            "Leaving one subject out needs two subjects or more. Pass a study, or give a number of folds."
        )
    return decode(list(each_subject(data, prepare).values()))


def check_shared(parts: Sequence[xr.DataArray]) -> None:
    """Refuse subjects whose features have different labels."""
    for part, dim in itertools.product(parts[1:], parts[0].dims):
        if dim != "trial" and not np.array_equal(part[dim].values, parts[0][dim].values):
            raise InputError(
                f"Subjects {subject_of(parts[0])} and {subject_of(part)} differ in their labels of {dim!r}, "
                "so a decoder cannot go from one to the other. Reduce it to something that they share: "
                "a mean by region, or decode.summaries."
            )


def flatten_features(
    parts: Sequence[xr.DataArray], along: str | None
) -> tuple[da.Array, dict[str, np.ndarray], dict[Hashable, Any]]:
    """Every subject's trials as (slice, trial, feature), the features' labels, and the coordinates to keep."""
    first = parts[0]
    if along is not None and along not in first.dims:
        raise InputError(
            f"The data has no {along} dimension: it lies on {listing(first.dims)}. Keep {along}."
        )
    # Sorted, so that the order of the user's dimensions cannot break a tie between features.
    dims = sorted(str(dim) for dim in first.dims if dim not in ("trial", along))
    lead = [] if along is None else [along]
    check_shared(parts)
    arrays = []
    for part in parts:
        array = lazy(part.variable.transpose(*lead, "trial", *dims).data)
        array = array if lead else array[None]
        array = array.rechunk(dict.fromkeys(range(2, array.ndim), -1))
        arrays.append(array.reshape(*array.shape[:2], -1))
    coords = coords_on(first, *lead, *dims)
    if len(parts) > 1:
        coords = {
            name: coord
            for name, coord in coords.items()
            if not is_reason(str(name))
            and all(coord.equals(part.coords.variables.get(name)) for part in parts)
        }
    return da.concatenate(arrays, axis=1), {dim: first[dim].values for dim in dims}, coords


def plan_folds(
    parts: Sequence[xr.DataArray],
    *,
    label: str,
    folds: int | str,
    groups: str | None,
    inner_folds: int,
    repeats: int,
    seed: int,
) -> FoldPlan:
    """The plan for independent trials of one subject, or of several with one to a fold.

    A plan that cannot work is refused.
    """
    check_count("inner_folds", inner_folds, 2)
    check_count("repeats", repeats)
    if not isinstance(label, str) or not isinstance(groups, str | None):
        raise InputError(
            "label and groups are names of columns. Put your values on the trials first: "
            'data.assign_coords(condition=("trial", values)).'
        )
    across_subjects = isinstance(folds, str)
    if across_subjects and repeats > 1:
        raise InputError("Leaving one subject out can be done in one way only. Leave repeats at 1.")

    classes, labels = encode_labels(np.concatenate([column_of(part, label, "trial") for part in parts]))
    known = labels >= 0
    subjects = np.repeat(np.arange(len(parts)), [part.sizes["trial"] for part in parts])
    trials = group_numbers = np.arange(len(labels))
    if groups is not None:
        names = np.concatenate([column_of(part, groups, "trial") for part in parts])
        if is_missing(names[known]).any():
            raise InputError(f"The column {groups!r} is empty for some trials. Give every trial a group.")
        group_numbers = pd.factorize(names, use_na_sentinel=False)[0] * len(parts) + subjects

    plan = FoldPlan(
        classes,
        labels,
        units=trials,
        groups=group_numbers,
        subjects=subjects if across_subjects else None,
        folds=len(parts) if across_subjects else int(folds),
        inner_folds=inner_folds,
        repeats=repeats,
        seed=seed,
        prefix="" if across_subjects else subject_prefix(parts[0]),
    )
    plan.among(known)
    return plan


def take_samples(parts: Sequence[xr.DataArray], along: str | None, plan: FoldPlan) -> Samples:
    """The trials of `parts` as samples, with a slice for each label of the dimension `along`."""
    values, features, coords = flatten_features(parts, along)
    fold_names = None if plan.subjects is None else [str(subject_of(part)) for part in parts]
    return Samples(values, plan, along, features, coords, fold_names)


def encode_labels(column: np.ndarray) -> tuple[tuple[Any, ...], np.ndarray]:
    """A column's classes, sorted, and each item's position among them; −1 where it is missing."""
    known, labels = ~is_missing(column), np.full(len(column), -1)
    classes, labels[known] = np.unique(column[known], return_inverse=True)
    return tuple(map(as_given, classes.tolist())), labels


def as_given(label: Any) -> Any:
    """A whole number as an int, though padding in a study made a float of it."""
    return int(label) if isinstance(label, float) and label.is_integer() else label


def answers(classes: Sequence[Any]) -> np.ndarray:
    """The classes, then "none", in a type that compares equal to the labels: numbers and NaN, or text."""
    if all(isinstance(name, int | float) for name in classes):
        return np.array([*classes, np.nan], dtype=float)
    return text_array([*class_names(classes), ""])


def class_names(classes: Sequence[Any]) -> np.ndarray:
    """Classes as text, which is how results label them."""
    return text_array([f"{name:.15g}" if isinstance(name, float) else name for name in classes])


def with_trial_drops(result: xr.Dataset, parts: Sequence[xr.DataArray], reasons: da.Array) -> xr.Dataset:
    """`result` with the drops of `parts`, and the `reasons` of their trials, all joined, in its log."""
    if len(parts) == 1:
        result = result.assign_coords(coords_on(parts[0].drop_vars(_columns(parts[0])), "trial"))
        return drops.carry_over(parts[0], drops.with_reasons(result, "trial", reasons))
    entries, late, start = [], [], 0
    for part in parts:
        with_reasons = drops.with_reasons(part, "trial", reasons[start : start + part.sizes["trial"]])
        carrier = drops.carry_over(with_reasons, xr.Dataset())
        entries += [{**row, "subject": str(subject_of(part))} for row in drops.entries_of(carrier)]
        late.append(carrier["late_drops"].data)
        start += part.sizes["trial"]
    names = [str(subject_of(part)) for part in parts]
    text = one_task(_join_logs, *late, shape=(), dtype=object, subjects=names)
    return drops.log(result, entries).assign_coords(late_drops=((), text))


def _columns(part: xr.DataArray) -> list[Hashable]:
    """The user's columns, any of which might take the name of a result."""
    on_trials = [name for name, coord in part.coords.items() if coord.dims == ("trial",)]
    return [name for name in on_trials if name not in ("trial", "trial_drop")]


def _join_logs(*logs: np.ndarray, subjects: list[str]) -> np.ndarray:
    rows = [
        {**row, "subject": name}
        for name, text in zip(subjects, logs, strict=True)
        for row in json.loads(str(text) or "[]")
    ]
    return np.array(json.dumps(rows), dtype=object)
