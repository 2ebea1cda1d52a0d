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
from xneuro._model.events import Where, column_of
from xneuro._model.schema import text_array
from xneuro._model.tasks import one_task
from xneuro._stats.accuracy import balanced_accuracy, ratio
from xneuro._stats.streams import stream
from xneuro.decode._classification import Hierarchy, find_class_paths, number_top_groups
from xneuro.decode._crossvalidation import CrossValidation
from xneuro.decode._dependence import find_dependence
from xneuro.decode._folds import FoldPlan
from xneuro.decode._models import FeatureCounts, Grid, Model, Ranking, build_model
from xneuro.decode._perturbation import LENGTHS, Average, measure_perturbation, select_trials
from xneuro.decode._reporting import check_test, mark_leaky, side_by_side, with_drops, with_p
from xneuro.decode._safeguards import DesignCheck, find_group_runs, fit_to_trials, give_up, is_untestable
from xneuro.decode._samples import class_names, encode_labels, plan_folds, take_samples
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
    average: Average = "amplitudes",
    per_channel: bool = False,
    folds: int = 4,
    groups: str | None = None,
    design: DesignCheck = "auto",
    estimator: Any = "linear",
    n_features: FeatureCounts = (4, 12, 36),
    ranking: Ranking = "f",
    grid: Grid = None,
    swaps: int = 5,
    where: Where | None = None,
    permutations: int = 200,
    alpha: float = 0.05,
    leaky: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Decode words from the trials' spectral perturbation, by a hierarchical and by a flat classifier.

    The hierarchical one first decides the word's semantic group, and then the word within it. Each decision
    chooses its window length and its number of features in inner folds.

    Parameters
    ----------
    %(trials)s
    label : str, default "word"
        The column to decode.
    hierarchy : dict, str or list of str, default "category"
        The columns that hold each trial's groups, widest first; or a dict of groups, which may be nested.
    %(decode_perturbation)s
    lengths : float or list of float, default (0.2, 0.1, 0.05, 0.04, 0.03, 0.02)
        The lengths of window in seconds to choose among. Windows of one length overlap by half.
    per_channel : bool, default False
        Decode from each channel alone, as Na et al. do, and not from all together.
    folds : int, default 4
        The number of stratified folds.
    groups : str, optional
        A column, such as the run, whose trials stay in one fold. It needs ``group_size=1``.
    %(decode_design)s
    %(decode_estimator)s
    n_features : int or list of int, default (4, 12, 36)
        The numbers of features to choose among. Na et al. report 3 to 154: ``range(1, 155)`` tries them all.
    %(decode_ranking)s
    %(decode_grid)s
    swaps : int, default 5
        How many hierarchies to draw with one word swapped between groups, and how many with two.
    %(where)s
    permutations : int, default 200
        How many times to permute the labels. With 0 there is no test.
    alpha : float, default 0.05
        The chance of any false finding among a subject's models and channels.
    leaky : bool, default False
        Choose features, their count and the window on the test score, as Na et al. do. For comparison only.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy. On (subject, model[, channel]): the scores of `classify`; ``group_accuracy``, how often the answer
        lay in the right top group; and ``wrong_label_accuracy``, the mean with permuted labels. ``gain`` is the
        hierarchical accuracy less the flat one, over the flat one. ``n_features`` and ``chosen_length`` lie on
        (fold, node), where the last node is the flat classifier. ``swapped_accuracy`` and
        ``swapped_group_accuracy`` (swap) are those of hierarchies with words in the wrong group.

    References
    ----------
    Na et al. (2018), Semantic-hierarchical model improves classification of spoken-word evoked
    electrocorticography.

    Examples
    --------
    >>> trials = xn.simulate.words(subjects=1, contacts=2, trials=64).prep.epoch(-0.4, 1.2)
    >>> trials.decode.words(per_channel=True, swaps=1)["accuracy"].dims
    ('subject', 'model', 'channel')
    """
    check_count("folds", folds, 2)
    check_count("swaps", swaps, 0)
    check_test(permutations, alpha)
    if groups is not None and group_size != 1:
        raise InputError(f"groups={groups!r} keeps single trials together. Give group_size=1 with it.")
    template = replace(build_model(estimator, n_features, grid, seed, ranking), leaky=leaky)
    trials = select_trials(data, where)
    features = measure_perturbation(
        trials,
        baseline=baseline,
        window=window,
        lengths=lengths,
        bands=bands,
        by=label,
        group_size=group_size,
        min_groups=folds,
        average=average,
        design=design,
        seed=seed,
    )

    plan = plan_folds(
        [features],
        label=label,
        folds=folds,
        groups=groups,
        inner_folds=max(2, folds - 1),
        repeats=1,
        seed=seed,
    )
    paths = find_class_paths([features], label, hierarchy, plan.classes)
    top_groups = number_top_groups(paths)
    if top_groups.max() == 0:
        raise InputError(
            "The hierarchy puts all words in one group, so it equals the flat classifier. Give two groups or "
            "more, or use decode.perturbation and decode.classify."
        )
    if design == "auto" and group_size == 1:
        plan = fit_to_trials(plan, [trials], groups is not None, top_groups, alpha)
    elif design == "auto":
        plan = _fit_to_groups(plan, features, trials, label, top_groups)

    samples = take_samples([features], "channel" if per_channel else None, plan)
    table_of_window, window_lengths = pd.factorize(features["window_length"].values)
    # `window` sorts last among the features' dimensions, so it varies fastest.
    tables = np.resize(table_of_window.astype(np.int16), (1, samples.values.shape[2]))
    models = {"hierarchical": _with_tree(template, paths), "flat": _with_tree(template, [()] * len(paths))}
    run = CrossValidation(replace(samples, tables=tables), models["hierarchical"])

    scores = {name: run.scores(model) for name, model in models.items()}
    result = side_by_side(scores, "model", _BY_MODEL).drop_vars(["node", "fold"])
    result["group_accuracy"] = _score_groups(result["confusion"].variable, paths)
    result["gain"] = _measure_gain(result["accuracy"].variable)
    result = result.assign(_list_choices(scores, window_lengths, has_grid=len(template.settings) > 1))
    nodes = text_array([*scores["hierarchical"]["node"].values, "(flat)"])
    result = result.assign_coords(node=nodes, fold=np.arange(plan.folds))
    result = _add_swaps(result, run, template, paths, swaps, seed)

    if permutations:
        null = xr.Variable.concat([run.null(model, permutations) for model in models.values()], "model")
        result = with_p(result, null, alpha, "max")
        result["wrong_label_accuracy"] = null.mean("permutation", skipna=False)
        result["wrong_label_accuracy"].attrs["units"] = "1"
    result = with_drops(result, run, [features])
    return mark_leaky(result, "features and windows were chosen on the test score") if leaky else result


def _fit_to_groups(
    plan: FoldPlan, features: xr.DataArray, trials: xr.Dataset, label: str, top_groups: np.ndarray
) -> FoldPlan:
    """`plan` for groups of trials, without a test if those are not independent."""
    if is_untestable(features):
        return replace(plan, testable=False)
    _, labels = encode_labels(column_of(trials, label, "trial"))
    if find_group_runs(labels, top_groups, find_dependence(trials, labels)) is not None:
        cause = "The semantic groups came in blocks, which the groups of trials of different words share."
        return give_up(plan, cause, "Decode single trials, with group_size=1.")
    return plan


def _with_tree(model: Model, paths: Sequence[Path]) -> Model:
    return replace(model, nodes=tuple(nodes_of(paths)))


def _list_choices(
    scores: dict[str, xr.Dataset], lengths: np.ndarray, has_grid: bool
) -> dict[str, xr.Variable]:
    """What each fold chose, for the decisions of both models along `node`."""
    names = ["n_features", "table", "parameters"] if has_grid else ["n_features", "table"]
    choices = {
        name: xr.Variable.concat([of_model[name].variable for of_model in scores.values()], "node")
        for name in names
    }
    table = choices.pop("table")
    seconds = one_task(_look_up, table.data, shape=table.shape, dtype=float, values=lengths)
    return choices | {"chosen_length": xr.Variable(table.dims, seconds, {"units": "s"})}


def _look_up(positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values` at `positions`, and NaN where those are."""
    return np.append(values, np.nan)[np.nan_to_num(positions, nan=-1).astype(int)]


def _measure_gain(accuracy: xr.Variable) -> xr.Variable:
    gain = one_task(_compute_gain, accuracy.data, shape=accuracy.shape[1:], dtype=float)
    return xr.Variable(accuracy.dims[1:], gain, {"units": "1"})


def _compute_gain(accuracy: np.ndarray) -> np.ndarray:
    hierarchical, flat = accuracy
    return np.asarray(ratio(hierarchical - flat, flat))


def _score_groups(confusion: xr.Variable, paths: Sequence[Path]) -> xr.Variable:
    """The balanced accuracy for the top groups, from the `confusion` of the words."""
    top_groups = number_top_groups(paths)
    members = (np.arange(top_groups.max() + 1)[:, None] == top_groups).astype(float)
    accuracy = one_task(
        _merge_and_score, confusion.data, shape=confusion.shape[:-2], dtype=float, members=members
    )
    return xr.Variable(confusion.dims[:-2], accuracy, {"units": "1"})


def _merge_and_score(confusion: np.ndarray, members: np.ndarray) -> np.ndarray:
    return np.asarray(balanced_accuracy(members @ confusion @ members.T))


def _add_swaps(
    result: xr.Dataset, run: CrossValidation, model: Model, paths: Sequence[Path], count: int, seed: int
) -> xr.Dataset:
    """`result` with the scores of hierarchies in which one word, or two, changed groups."""
    swaps = []
    for n_words in (1, 2) if count else ():
        possible = swaps_of(paths, n_words)
        drawn = stream(seed, "swaps", n_words).permutation(len(possible))[:count]
        swaps += [possible[position] for position in sorted(drawn)]
    if not swaps:
        return result

    accuracy, group_accuracy = [], []
    for swap in swaps:
        traded = list(paths)
        for a, b in swap:
            traded[a], traded[b] = paths[b], paths[a]
        scores = run.scores(_with_tree(model, traded))
        accuracy.append(scores["accuracy"].variable)
        group_accuracy.append(_score_groups(scores["confusion"].variable, traded))

    names = class_names(run.samples.plan.classes)
    labels = [", ".join(f"{names[a]}/{names[b]}" for a, b in swap) for swap in swaps]
    result = result.assign(
        swapped_accuracy=xr.Variable.concat(accuracy, "swap"),
        swapped_group_accuracy=xr.Variable.concat(group_accuracy, "swap"),
    )
    return result.assign_coords(swap=text_array(labels), words_swapped=("swap", list(map(len, swaps))))
