"""Language sites from power and network measures, with stimulation as the truth (NetDI)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import per_subject, recorded
from xneuro._analysis.options import check_choice, check_count, check_pair
from xneuro._analysis.outputs import take_output
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.schema import text_array
from xneuro._model.subjects import subject_of, subject_prefix
from xneuro._model.tasks import object_task, one_task
from xneuro._stats.accuracy import corrected_t, ratio, recalls
from xneuro._stats.corrections import fdr
from xneuro.decode._crossvalidation import CrossValidation
from xneuro.decode._folds import FoldPlan
from xneuro.decode._models import model_of
from xneuro.decode._pairs import read_stimulated_pairs
from xneuro.decode._reporting import check_test, mark_leaky, side_by_side, with_missing, with_p
from xneuro.decode._samples import Samples
from xneuro.decode.hierarchy import nodes_of

_NETWORK = {
    "in": ("in_strength",),
    "out": ("out_strength",),
    "in+out": ("in_strength", "out_strength"),
    "coreness": ("coreness",),
}
FEATURE_SETS = {"power": ("power",)} | _NETWORK | {f"{k}+power": (*v, "power") for k, v in _NETWORK.items()}
CLASSIFIERS = {"knn": "knn", "svm": "linear", "gp": "gp"}
_TESTED_REPEATS = 3


@recorded("decode.language_sites")
def language_sites(
    data: xr.Dataset,
    pairs: pd.DataFrame,
    *,
    contacts: tuple[str, str] = ("first", "second"),
    label: str = "language",
    band: str = "high_gamma",
    feature_sets: Mapping[str, Sequence[str]] | None = None,
    classifiers: Mapping[str, Any] | None = None,
    folds: int = 5,
    groups: str | None = None,
    repeats: int = 100,
    permutations: int = 200,
    alpha: float = 0.05,
    leaky: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Tell the pairs of contacts whose stimulation disturbed language from the rest, within each subject.

    Takes the result of `graph.netdi`, or any Dataset of measures on `channel`. A pair's features are those of
    its two contacts, entered in both orders and kept in one fold. Gives, on (classifier, feature_set), the
    balanced `accuracy` with its interval, `sensitivity`, `specificity`, `precision`, `roc_distance` from the
    perfect classifier, `confusion`, `fold_accuracy` and `p`, which is corrected over all of them. On
    (feature_set, versus) it gives the `difference` in accuracy, averaged over classifiers, with `difference_t`
    corrected for overlapping folds and `difference_p` corrected by FDR.

    Parameters
    ----------
    pairs, contacts, label
        A row for each stimulated pair, with its `subject`; the two columns of channel names; and the column
        that says whether language was disturbed.
    band
        Which band to take of a measure that has several.
    feature_sets
        Names of the data's variables, by set. By default the paper's nine, of `power`, `in_strength`,
        `out_strength` and `coreness`.
    classifiers
        Estimators as for `classify`, by name. By default kNN, a linear SVM and a Gaussian process.
    groups
        A column of the table, such as the strip, whose pairs stay in one fold. Pairs that share a contact are
        alike, so without it the question is whether a pair can be told from its labelled neighbours.
    repeats, permutations
        The permutation test takes the first three repeats, of the true labels and of each draw alike.
    leaky
        Let a pair's two orders fall in different folds, as the paper does. For comparison only.
    """
    check_count("folds", folds, 2)
    check_count("repeats", repeats)
    check_test(permutations, alpha)
    sets = {name: as_list(own) for name, own in _named("feature_sets", feature_sets, FEATURE_SETS).items()}
    nodes = tuple(nodes_of([(), ()]))
    models = {
        name: replace(model_of(estimator, None, None, seed), nodes=nodes)
        for name, estimator in _named("classifiers", classifiers, CLASSIFIERS).items()
    }
    if data.sizes.get("subject", 1) > 1 and isinstance(pairs, pd.DataFrame) and "subject" not in pairs:
        raise InputError("The data has several subjects. Give the table of pairs a column called subject.")

    def one(part: xr.Dataset) -> xr.Dataset:
        measures = _measures(part, list(dict.fromkeys(name for own in sets.values() for name in own)), band)
        columns = check_pair("contacts", contacts)
        table, entries = read_stimulated_pairs(
            pairs, subject_of(part), part["channel"].values.tolist(), columns, label, groups
        )
        units = np.arange(2 * len(table)) // (1 if leaky else 2)
        together = pd.factorize(table["group"])[0].repeat(2) if groups else units
        labels, prefix = table["label"].to_numpy().repeat(2), subject_prefix(part)
        design = FoldPlan(
            ("negative", "positive"), labels, units, together, None, folds, 2, repeats, seed, prefix
        )
        design = replace(design, noun="pairs")
        design.among(labels >= 0)
        samples = _samples(part, measures, sets, table, design)
        costliest = max(models.values(), key=lambda model: not isinstance(model.estimator, str))
        run = CrossValidation(samples, costliest)
        names = ["accuracy", "accuracy_low", "accuracy_high", "confusion", "fold_accuracy"]
        result = side_by_side(
            {name: run.scores(model) for name, model in models.items()}, "classifier", names
        )
        result = _with_rates(result.drop_vars("node"), folds, alpha)
        if permutations:
            fewer = replace(design, repeats=min(repeats, _TESTED_REPEATS))
            test = CrossValidation(replace(samples, design=fewer), costliest)
            observed = xr.Variable.concat(
                [test.scores(m)["accuracy"].variable for m in models.values()], "classifier"
            )
            null = xr.Variable.concat([test.null(m, permutations) for m in models.values()], "classifier")
            result = with_p(result, null, alpha, "max", observed)
        result = with_missing(drops.carry_over(part, drops.log(result, entries)))
        return drops.with_late_drops(result, "pair", table["name"].to_numpy(), run.reasons[::2])

    result = per_subject(one)(data)
    return mark_leaky(result, "a pair's two orders were split between folds") if leaky else result


def _named(option: str, given: Mapping[str, Any] | None, default: Mapping[str, Any]) -> Mapping[str, Any]:
    if given is not None and not (isinstance(given, Mapping) and given):
        raise InputError(f"{option}={given!r} cannot be used. Give a dict by name, such as {default}.")
    return default if given is None else given


def _measures(data: xr.Dataset, names: list[str], band: str) -> dict[str, xr.Variable]:
    """Each measure with `channel` first, and its other dimensions in an order of their own."""
    on_channel = (
        [n for n, v in data.data_vars.items() if "channel" in v.dims] if isinstance(data, xr.Dataset) else []
    )
    absent = [name for name in names if name not in on_channel]
    if absent or not names:
        raise InputError(
            f"The feature sets need {listing(absent)} on channel, and the data has {listing(on_channel)}. "
            "Pass the result of graph.netdi, or name your own variables in feature_sets=."
        )
    measures = {}
    for name in names:
        own = data[name]
        if "band" in own.dims:
            check_choice("band", band, own["band"].values)
            own = own.sel(band=band)
        measures[name] = own.variable.transpose("channel", *sorted(set(map(str, own.dims)) - {"channel"}))
    return measures


def _samples(
    data: xr.Dataset,
    measures: dict[str, xr.Variable],
    sets: Mapping[str, list],
    pairs: pd.DataFrame,
    design: FoldPlan,
) -> Samples:
    owners = np.tile(np.repeat(list(measures), [own.size // len(own) for own in measures.values()]), 2)
    ends = pairs[["first", "second"]].to_numpy()
    rows = np.stack([ends, ends[:, ::-1]], axis=1).reshape(-1, 2)
    arrays = [own.data for own in measures.values()]
    values = one_task(_pair_features, *arrays, shape=(len(rows), len(owners)), dtype=float, rows=rows)
    return Samples(
        da.stack([values] * len(sets)),
        design,
        "feature_set",
        {"measure": owners},
        coords_on(data) | {"feature_set": xr.Variable("feature_set", text_array(list(sets)))},
        tables=np.array([np.isin(owners, own) - 1 for own in sets.values()], dtype=np.int8),
    )


def _pair_features(*measures: np.ndarray, rows: np.ndarray) -> np.ndarray:
    nodes = np.concatenate([own.reshape(len(own), -1) for own in measures], axis=1, dtype=float)
    finite = np.isfinite(nodes)
    lost = 2 * finite.sum(axis=1) < finite.any(axis=0).sum()
    return np.where(lost[rows].any(axis=1, keepdims=True), np.nan, nodes[rows].reshape(len(rows), -1))


def _with_rates(result: xr.Dataset, folds: int, alpha: float) -> xr.Dataset:
    box = object_task(_rates, result["confusion"].data, result["fold_accuracy"].data, folds=folds)
    result = result.assign_coords(versus=result["feature_set"].values)
    layout = dict.fromkeys(
        ["sensitivity", "specificity", "precision", "roc_distance"], result["accuracy"].dims
    )
    layout |= dict.fromkeys(["difference", "difference_t", "difference_p"], ("feature_set", "versus"))
    for name, dims in layout.items():
        result[name] = (dims, take_output(box, name, [result.sizes[dim] for dim in dims]), {"units": "1"})
    result["difference_p"].attrs |= {"correction": "fdr", "alpha": alpha}
    return result


def _rates(confusion: np.ndarray, fold_accuracy: np.ndarray, folds: int) -> dict[str, np.ndarray]:
    specificity, sensitivity = np.moveaxis(recalls(confusion), -1, 0)
    scores = fold_accuracy.mean(axis=0)
    differences = scores[:, None] - scores
    t, p = corrected_t(differences, folds)
    upper = np.triu(np.ones(p.shape, dtype=bool), 1)
    corrected = fdr(np.where(upper, p, np.nan))
    return {
        "sensitivity": sensitivity,
        "specificity": specificity,
        "precision": ratio(confusion[..., 1, 1], confusion[..., 1].sum(axis=-1)),
        "roc_distance": np.hypot(1 - sensitivity, 1 - specificity),
        "difference": differences.mean(axis=-1),
        "difference_t": t,
        "difference_p": np.where(upper, corrected, corrected.T),
    }
