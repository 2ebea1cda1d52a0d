"""A decoder's scores as a table, with a row for each sample and a column for each thing compared."""

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError, listing
from xneuro._model.subjects import subject_of

TRUE_TREE = "true tree"
WRONG_LABELS = "wrong labels"


def tabulate_scores(
    data: xr.Dataset | xr.DataArray, dim: str, variable: str, unit: str, wrong_labels: bool = False
) -> pd.DataFrame:
    """A row for each subject, or each label of `unit` in each subject, indexed by the subject's name.

    The columns are the labels of `dim`. Other dimensions are averaged, and rows without a score are left out.
    """
    scores = _select_scores(data, dim, variable, wrong_labels)
    if "subject" not in scores.dims:
        scores = scores.drop_vars("subject", errors="ignore").expand_dims(subject=[subject_of(scores) or ""])
    if dim in ("subject", unit) or dim not in scores.dims:
        sizes = listing(f"{name}: {size}" for name, size in scores.sizes.items())
        raise InputError(
            f"Comparing needs two or more labels of {dim!r} in each {unit}, and the score has {sizes}."
        )
    check_choice("unit", unit, [name for name in scores.dims if name != dim])

    rows = list(dict.fromkeys(["subject", unit]))
    averaged = [name for name in scores.dims if name not in (*rows, dim)]
    values = scores.compute().mean(averaged).transpose(*rows, dim).values
    subjects = np.repeat(scores["subject"].values, values[0].size // values.shape[-1])
    table = pd.DataFrame(
        values.reshape(len(subjects), -1), pd.Index(subjects, name="subject"), scores[dim].values
    )
    return table.dropna(how="all")


def describe_mean(scores: pd.Series) -> dict[str, float]:
    """The number of `scores`, their mean, and its 95% interval by Student's t."""
    from scipy.special import stdtrit

    n, mean = int(scores.count()), scores.mean()
    reach = stdtrit(n - 1, 0.975) * scores.sem() if n > 1 else np.nan
    return {"n": n, "mean": mean, "low": mean - reach, "high": mean + reach}


def _select_scores(
    data: xr.Dataset | xr.DataArray, dim: str, variable: str, wrong_labels: bool
) -> xr.DataArray:
    """The variable, with the controls of `words` that are asked for as more labels of `dim`."""
    if isinstance(data, xr.DataArray):
        return data
    check_choice("variable", variable, data.data_vars)
    scores = data[variable]
    if wrong_labels:
        if dim != "model" or variable != "accuracy" or "wrong_label_accuracy" not in data:
            raise InputError(
                'wrong_labels needs the accuracy by "model" of decode.words, run with permutations.'
            )
        control = data["wrong_label_accuracy"].isel(model=[0]).assign_coords(model=[WRONG_LABELS])
        return _join([scores, control], dim)
    if dim == "swap" and dim not in scores.dims and f"swapped_{variable}" in data:
        if "model" in scores.dims:
            scores = scores.sel(model="hierarchical", drop=True)
        return _join([scores.expand_dims(swap=[TRUE_TREE]), data[f"swapped_{variable}"]], dim)
    return scores


def _join(arrays: list[xr.DataArray], dim: str) -> xr.DataArray:
    values = xr.Variable.concat([array.variable.transpose(dim, ...) for array in arrays], dim)
    coords = {dim: [label for array in arrays for label in array[dim].values.tolist()]}
    joined = xr.DataArray(values, coords)
    return (
        joined.assign_coords(subject=arrays[0]["subject"].variable)
        if "subject" in arrays[0].coords
        else joined
    )
