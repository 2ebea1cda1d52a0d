"""The steps that `classify` and `sliding` share, from labelled trials to scores."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError
from xneuro._model.events import as_list, column_of, is_missing
from xneuro._model.schema import Data
from xneuro.decode._crossvalidation import CrossValidation
from xneuro.decode._models import Model
from xneuro.decode._reporting import CORRECTIONS, check_test, with_drops, with_p
from xneuro.decode._safeguards import DESIGN_CHECKS, DesignCheck, fit_to_trials
from xneuro.decode._samples import as_given, plan_folds, take_samples
from xneuro.decode.hierarchy import Path, nodes_of, paths_of

Hierarchy = Mapping[Any, Any] | str | Sequence[str] | None


def run_decoder(
    parts: Sequence[xr.DataArray],
    *,
    model: Model,
    label: str,
    folds: int | str,
    inner_folds: int,
    design: DesignCheck,
    permutations: int,
    alpha: float,
    seed: int,
    along: str | None = None,
    hierarchy: Hierarchy = None,
    groups: str | None = None,
    repeats: int = 1,
    null: str = "refit",
    correction: str = "max",
) -> xr.Dataset:
    """The result of one model, with a classifier for each label of the dimension `along` if one is named."""
    check_test(permutations, alpha)
    check_choice("design", design, DESIGN_CHECKS)
    check_choice("null", null, ["refit", "test_labels", "test_folds"])
    check_choice("correction", correction, CORRECTIONS)

    plan = plan_folds(
        parts, label=label, folds=folds, groups=groups, inner_folds=inner_folds, repeats=repeats, seed=seed
    )
    paths = find_class_paths(parts, label, hierarchy, plan.classes)
    if design == "auto":
        top_groups = None if hierarchy is None else number_top_groups(paths)
        plan = fit_to_trials(plan, parts, groups is not None, top_groups, alpha)
    model = replace(model, nodes=tuple(nodes_of(paths)))

    run = CrossValidation(take_samples(parts, along, plan), model)
    result = run.scores(model).drop_vars(["table", "sizes"])
    if len(model.settings) == 1:
        result = result.drop_vars("parameters")
    if hierarchy is None:
        result = result.isel(node=0, drop=True)
    if permutations:
        result = with_p(result, run.null(model, permutations, null), alpha, correction)
    return with_drops(result, run, parts)


def number_top_groups(paths: Sequence[Path]) -> np.ndarray:
    """For each class, the number of its widest group."""
    tops = list(dict.fromkeys(path[:1] for path in paths))
    return np.array([tops.index(path[:1]) for path in paths])


def find_class_paths(
    parts: Sequence[Data], label: str, hierarchy: Hierarchy, classes: Sequence[Any]
) -> list[Path]:
    """The groups above each class, from a dict or from columns of the trials."""
    if hierarchy is None or isinstance(hierarchy, Mapping):
        return paths_of(hierarchy, classes)
    columns = as_list(hierarchy)
    if not all(isinstance(name, str) for name in columns):
        return paths_of(hierarchy, classes)

    names = [label, *columns]
    table = pd.concat(
        pd.DataFrame({name: column_of(part, name, "trial") for name in names}) for part in parts
    )
    paths = []
    for name in classes:
        places = table.loc[table[label] == name, columns].drop_duplicates()
        if len(places) > 1 or is_missing(places[columns[0]].to_numpy()).any():
            raise InputError(
                f"The hierarchy has no one place for {name!r}: its trials have {places.to_dict('records')}. "
                "Give all trials of a class the same group."
            )
        filled = [column for column in columns if not is_missing(places[column].to_numpy())[0]]
        paths.append(tuple(as_given(places[column].tolist()[0]) for column in filled))
    return paths
