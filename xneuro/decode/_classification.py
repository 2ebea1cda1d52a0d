"""The steps that `classify` and `sliding` share, from labelled trials to scores."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError
from xneuro._model.events import as_list, column_of, is_missing
from xneuro.decode._crossvalidation import CrossValidation
from xneuro.decode._models import Model
from xneuro.decode._reporting import CORRECTIONS, with_drops, with_p
from xneuro.decode._samples import as_given, samples_of
from xneuro.decode.hierarchy import Path, nodes_of, paths_of

Hierarchy = Mapping[Any, Any] | str | Sequence[str] | None


def run_decoder(
    parts: Sequence[xr.DataArray],
    along: str | None,
    model: Model,
    hierarchy: Hierarchy,
    permutations: int,
    alpha: float,
    null: str = "refit",
    correction: str = "max",
    **design: Any,
) -> xr.Dataset:
    """The result of one model, with a classifier for each label of the dimension `along` if one is named."""
    check_choice("null", null, ["refit", "test_labels"])
    check_choice("correction", correction, CORRECTIONS)
    samples = samples_of(parts, along, **design)
    paths = class_paths(parts, design["label"], hierarchy, samples.design.classes)
    model = replace(model, nodes=tuple(nodes_of(paths)))
    run = CrossValidation(samples, model)
    result = run.scores(model).drop_vars(["table"] if len(model.settings) > 1 else ["table", "parameters"])
    if hierarchy is None:
        result = result.isel(node=0, drop=True)
    if permutations:
        result = with_p(result, run.null(model, permutations, refit=null == "refit"), alpha, correction)
    return with_drops(result, run, parts)


def class_paths(
    parts: Sequence[xr.DataArray], label: str, hierarchy: Hierarchy, classes: Sequence[Any]
) -> list[Path]:
    """The groups above each class, from a dict or from columns of the trials."""
    if hierarchy is None or isinstance(hierarchy, Mapping):
        return paths_of(hierarchy, classes)
    columns = as_list(hierarchy)
    if not all(isinstance(name, str) for name in columns):
        return paths_of(hierarchy, classes)
    table = pd.concat(pd.DataFrame({n: column_of(p, n, "trial") for n in [label, *columns]}) for p in parts)
    paths = []
    for name in classes:
        own = table.loc[table[label] == name, columns].drop_duplicates()
        if len(own) > 1 or is_missing(own[columns[0]].to_numpy()).any():
            raise InputError(
                f"The hierarchy has no one place for {name!r}: its trials have {own.to_dict('records')}. "
                "Give all trials of a class the same group."
            )
        paths.append(
            tuple(as_given(own[c].tolist()[0]) for c in columns if not is_missing(own[c].to_numpy())[0])
        )
    return paths
