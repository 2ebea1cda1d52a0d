"""Words decoded through their semantic groups, beside a flat classifier (Na et al.)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_count
from xneuro._analysis.spans import Span
from xneuro._model.errors import InputError
from xneuro._model.events import Where
from xneuro._model.schema import text_array
from xneuro._model.tasks import one_task
from xneuro._stats.accuracy import balanced_accuracy
from xneuro._stats.streams import stream
from xneuro.decode._classification import Hierarchy, class_paths
from xneuro.decode._crossvalidation import CrossValidation
from xneuro.decode._models import FeatureCounts, Grid, Model, model_of
from xneuro.decode._perturbation import LENGTHS, perturbation_of
from xneuro.decode._reporting import check_test, mark_leaky, side_by_side, with_drops, with_p
from xneuro.decode._samples import class_names, samples_of
from xneuro.decode.hierarchy import Path, nodes_of, swaps_of

_BY_MODEL = ["accuracy", "accuracy_low", "accuracy_high", "confusion", "fold_accuracy", "selected"]


@analysis("decode.words")
def words(
    data: xr.Dataset,
    label: str = "word",
    *,
    hierarchy: Hierarchy = "category",
    baseline: Span | None = (-0.2, 0.0),
    window: Span = (0.0, 1.0),
    lengths: float | Sequence[float] = LENGTHS,
    bands: Bands | None = None,
    group_size: int = 25,
    per_channel: bool = False,
    folds: int = 4,
    groups: str | None = None,
    estimator: Any = "linear",
    n_features: FeatureCounts = (4, 12, 36),
    grid: Grid = None,
    swaps: int = 5,
    where: Where | None = None,
    permutations: int = 200,
    alpha: float = 0.05,
    leaky: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Decode words from trials' spectral perturbation, by a hierarchical and by a flat classifier.

    Each decision chooses its window length and its number of features in the inner folds. Gives the scores
    of `classify` on the dimension `model`, with `p` corrected over models and channels, and:

    - `group_accuracy`: how often the answer lay in the right top group;
    - `n_features` and `chosen_length` (fold, node), where the last node is the flat classifier;
    - `wrong_label_accuracy`: the mean accuracy with permuted labels;
    - `swapped_accuracy` and `swapped_group_accuracy` (swap): of hierarchies with words in the wrong group.

    Parameters
    ----------
    hierarchy
        As for `classify`: a dict of groups, or the columns that hold them.
    baseline, window, lengths, bands, group_size
        As for `perturbation`. `group_size=1` decodes single trials.
    per_channel
        Decode from each channel alone, as the paper does, and not from all together.
    folds, groups, estimator, n_features, grid, where
        As for `classify`. `groups` needs single trials.
    swaps
        How many hierarchies to draw with one word swapped between groups, and how many with two.
    leaky
        Choose features, their count and the window on the test score, as the paper does. For comparison only.
    """
    check_count("folds", folds, 2)
    check_count("swaps", swaps, 0)
    check_test(permutations, alpha)
    if groups is not None and group_size != 1:
        raise InputError(f"groups={groups!r} keeps single trials together. Give group_size=1 with it.")
    template = replace(model_of(estimator, n_features, grid, seed), leaky=leaky)
    features = perturbation_of(
        data, baseline, window, lengths, bands, label, group_size, folds, where=where, seed=seed
    )
    design: dict[str, Any] = {
        "folds": folds,
        "groups": groups,
        "inner_folds": max(2, folds - 1),
        "repeats": 1,
    }
    samples = samples_of([features], "channel" if per_channel else None, label=label, seed=seed, **design)
    tables, distinct = pd.factorize(features["window_length"].values)
    # `window` sorts last among the features' dimensions, so it varies fastest.
    samples = replace(samples, tables=np.resize(tables.astype(np.int16), (1, samples.values.shape[2])))
    paths = class_paths([features], label, hierarchy, samples.design.classes)
    if len({path[:1] for path in paths}) < 2:
        raise InputError(
            "The hierarchy puts all words in one group, so it equals the flat classifier. Give two groups or "
            "more, or use decode.perturbation and decode.classify."
        )
    models = {"hierarchical": _on(template, paths), "flat": _on(template, [()] * len(paths))}
    run = CrossValidation(samples, models["hierarchical"])
    scores = {name: run.scores(model) for name, model in models.items()}
    result = side_by_side(scores, "model", _BY_MODEL).drop_vars(["node", "fold"])
    result["group_accuracy"] = _group_accuracy(result["confusion"].variable, paths)
    result = result.assign(_choices(scores, distinct, len(template.settings) > 1)).assign_coords(
        node=text_array([*scores["hierarchical"]["node"].values, "(flat)"]), fold=np.arange(folds)
    )
    result = _with_swaps(result, run, template, paths, swaps, seed)
    if permutations:
        null = xr.Variable.concat([run.null(model, permutations) for model in models.values()], "model")
        result = with_p(result, null, alpha, "max")
        result["wrong_label_accuracy"] = null.mean("permutation", skipna=False)
        result["wrong_label_accuracy"].attrs["units"] = "1"
    result = with_drops(result, run, [features])
    return mark_leaky(result, "features and windows were chosen on the test score") if leaky else result


def _on(model: Model, paths: Sequence[Path]) -> Model:
    return replace(model, nodes=tuple(nodes_of(paths)))


def _choices(scores: dict[str, xr.Dataset], lengths: np.ndarray, has_grid: bool) -> dict[str, xr.Variable]:
    names = ["n_features", "table", *(["parameters"] if has_grid else [])]
    out = {
        name: xr.Variable.concat([own[name].variable for own in scores.values()], "node") for name in names
    }
    table = out.pop("table")
    seconds = one_task(_look_up, table.data, shape=table.shape, dtype=float, values=lengths)
    return out | {"chosen_length": xr.Variable(table.dims, seconds, {"units": "s"})}


def _look_up(positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.append(values, np.nan)[np.nan_to_num(positions, nan=-1).astype(int)]


def _group_accuracy(confusion: xr.Variable, paths: Sequence[Path]) -> xr.Variable:
    tops = list(dict.fromkeys(path[:1] for path in paths))
    members = np.array([[path[:1] == top for path in paths] for top in tops], dtype=float)
    values = one_task(
        _merged_accuracy, confusion.data, shape=confusion.shape[:-2], dtype=float, members=members
    )
    return xr.Variable(confusion.dims[:-2], values, {"units": "1"})


def _merged_accuracy(confusion: np.ndarray, members: np.ndarray) -> np.ndarray:
    return np.asarray(balanced_accuracy(members @ confusion @ members.T))


def _with_swaps(
    result: xr.Dataset, run: CrossValidation, model: Model, paths: Sequence[Path], count: int, seed: int
) -> xr.Dataset:
    """`result` with the scores of hierarchies in which one word, or two, changed groups."""
    names = class_names(run.samples.design.classes)
    swaps = []
    for size in (1, 2) if count else ():
        every = swaps_of(paths, size)
        swaps += [every[i] for i in sorted(stream(seed, "swaps", size).permutation(len(every))[:count])]
    if not swaps:
        return result
    accuracy, group_accuracy = [], []
    for swap in swaps:
        traded = list(paths)
        for a, b in swap:
            traded[a], traded[b] = paths[b], paths[a]
        scores = run.scores(_on(model, traded))
        accuracy.append(scores["accuracy"].variable)
        group_accuracy.append(_group_accuracy(scores["confusion"].variable, traded))
    return result.assign(
        swapped_accuracy=xr.Variable.concat(accuracy, "swap"),
        swapped_group_accuracy=xr.Variable.concat(group_accuracy, "swap"),
    ).assign_coords(
        swap=text_array([", ".join(f"{names[a]}/{names[b]}" for a, b in swap) for swap in swaps]),
        words_swapped=("swap", [len(swap) for swap in swaps]),
    )
