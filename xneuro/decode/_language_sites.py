"""Language sites from power and network measures, with stimulation as the truth (NetDI)."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject, recorded
from xneuro._analysis.design import note_design
from xneuro._analysis.options import check_choice, check_count, check_pair
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.schema import text_array
from xneuro._model.subjects import stack, subject_of, subject_prefix
from xneuro._model.tasks import one_task
from xneuro.decode._crossvalidation import CrossValidation
from xneuro.decode._folds import FoldPlan
from xneuro.decode._models import Model, build_model
from xneuro.decode._rates import add_rates
from xneuro.decode._reporting import check_test, mark_leaky, side_by_side, with_missing, with_p
from xneuro.decode._safeguards import DESIGN_CHECKS, DesignCheck, fit_to_pairs
from xneuro.decode._samples import Samples
from xneuro.decode._stimulation_table import (
    TooFewPairsError,
    check_table,
    read_labelled_pairs,
    select_subject,
)
from xneuro.decode.hierarchy import nodes_of

_NETWORK_SETS = {
    "in": ("in_strength",),
    "out": ("out_strength",),
    "in+out": ("in_strength", "out_strength"),
    "coreness": ("coreness",),
}
FEATURE_SETS = {
    "power": ("power",),
    **_NETWORK_SETS,
    **{f"{name}+power": (*measures, "power") for name, measures in _NETWORK_SETS.items()},
}
CLASSIFIERS = {"knn": "knn", "svm": "linear", "gp": "gp"}
_SCORES = ["accuracy", "accuracy_low", "accuracy_high", "confusion", "fold_accuracy"]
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
    folds: int | str = 5,
    groups: str | None = None,
    design: DesignCheck = "auto",
    repeats: int = 100,
    permutations: int = 200,
    alpha: float = 0.05,
    leaky: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Tell the pairs of contacts whose stimulation disturbed language from the rest, within each subject.

    A pair's features are those of its two contacts, entered in both orders and kept in one fold. In a study,
    a subject with too few pairs of either class gets NaN, and the reason is in `xn.drop_log`.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `graph.netdi`, or any measures on `channel`.
    pairs : pandas.DataFrame
        A row for each stimulated pair, with its `subject`, as `stimulated_pairs` gives it.
    contacts : (str, str), default ("first", "second")
        The table's two columns of channel names.
    label : str, default "language"
        The column that says whether language was disturbed. Pairs in which it is empty are left out.
    band : str, default "high_gamma"
        Which band to take of a measure that has several.
    feature_sets : dict, optional
        Names of the data's variables, by set. By default the nine of Yellapantula et al., made of `power`,
        `in_strength`, `out_strength` and `coreness`.
    classifiers : dict, optional
        Estimators as for `classify`, by name. By default kNN, a linear SVM and a Gaussian process.
    folds : int or "pair", default 5
        A number of stratified folds, or "pair" to leave one pair out. That needs only two pairs of each class,
        is not repeated, and gives no test of the differences.
    groups : str, optional
        A column of the table, such as the strip, whose pairs stay in one fold.
    design : {"auto", "ignore"}, default "auto"
        Pairs that share a contact share half of their features, so even noise tells a pair from its labelled
        neighbours. "auto" counts adjoining pairs of one label as one sample, and never trains on a neighbour
        of a test pair. "ignore" takes pairs as independent.
    repeats : int, default 100
        How many times to split into folds.
    permutations : int, default 200
        How many times to permute the labels; 0 leaves the test out. The test takes the first three repeats,
        of the true labels and of each draw alike.
    alpha : float, default 0.05
        The level of the tests.
    leaky : bool, default False
        Let a pair's two orders fall in different folds, as Yellapantula et al. do. For comparison only.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy. On (subject, classifier, feature_set): the balanced ``accuracy``, ``sensitivity``,
        ``specificity`` and ``precision``, each with a 95% interval (``_low``, ``_high``); ``roc_distance`` from
        the perfect classifier; ``confusion`` and ``fold_accuracy``; and ``p``, corrected over all of them. On
        (subject, feature_set, versus): the ``difference`` in accuracy, averaged over classifiers, with
        ``difference_t``, which allows for overlapping folds, and ``difference_p``, corrected by FDR.

    References
    ----------
    Yellapantula et al. (2020), NetDI. Nadeau and Bengio (2003), for the t test over folds.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> names = trials["channel"].values
    >>> pairs = pd.DataFrame({"first": names[::2], "second": names[1::2], "language": [True, False] * 5})
    >>> trials.graph.netdi(permutations=0).decode.language_sites(pairs)["sensitivity"].dims
    ('subject', 'classifier', 'feature_set')
    """
    if isinstance(folds, str):
        check_choice("folds", folds, ["pair"])
    else:
        check_count("folds", folds, 2)
    check_count("repeats", repeats)
    check_choice("design", design, DESIGN_CHECKS)
    check_test(permutations, alpha)
    columns = check_pair("contacts", contacts)
    n_subjects = data.sizes.get("subject", 1)
    check_table(pairs, [*columns, label, *([groups] if groups else [])], n_subjects)

    sets = {
        name: as_list(names)
        for name, names in _check_named("feature_sets", feature_sets, FEATURE_SETS).items()
    }
    measure_names = list(dict.fromkeys(name for names in sets.values() for name in names))
    two_classes = tuple(nodes_of([(), ()]))
    models = {
        name: replace(build_model(estimator, None, None, seed), nodes=two_classes)
        for name, estimator in _check_named("classifiers", classifiers, CLASSIFIERS).items()
    }

    def decode_subject(part: xr.Dataset) -> xr.Dataset:
        measures = _select_measures(part, measure_names, band)
        rows = select_subject(pairs, subject_of(part))
        table, entries = read_labelled_pairs(rows, part["channel"].values.tolist(), columns, label, groups)
        ends = table[["first", "second"]].to_numpy()
        both_orders = np.stack([ends, ends[:, ::-1]], axis=1).reshape(-1, 2)

        plan = _plan_folds(table, folds, repeats, groups is not None, leaky, seed, subject_prefix(part))
        if design == "auto" and not leaky:
            plan = fit_to_pairs(plan, both_orders, groups is not None)
        samples = _take_samples(part, measures, sets, both_orders, replace(plan, optional=n_subjects > 1))
        result, reasons = _score(samples, models, folds != "pair", permutations, alpha)
        result = with_missing(drops.carry_over(part, drops.log(result, entries)))
        return drops.with_late_drops(result, "pair", table["name"].to_numpy(), reasons[::2])

    def decode_or_skip(part: xr.Dataset) -> xr.Dataset | str:
        try:
            return decode_subject(part)
        except TooFewPairsError as error:
            if n_subjects == 1:
                raise
            return str(error)

    outcomes = each_subject(data, decode_or_skip)
    result = _join_subjects(outcomes) if "subject" in data.dims else next(iter(outcomes.values()))
    assert isinstance(result, xr.Dataset)
    return mark_leaky(result, "a pair's two orders were split between folds") if leaky else result


def _check_named(
    option: str, given: Mapping[str, Any] | None, default: Mapping[str, Any]
) -> Mapping[str, Any]:
    if given is not None and not (isinstance(given, Mapping) and given):
        raise InputError(f"{option}={given!r} cannot be used. Give a dict by name, such as {default}.")
    return default if given is None else given


def _select_measures(data: xr.Dataset, names: list[str], band: str) -> dict[str, xr.Variable]:
    """Each measure with `channel` first, and its other dimensions in a fixed order."""
    variables = data.data_vars if isinstance(data, xr.Dataset) else {}
    on_channel = [name for name, variable in variables.items() if "channel" in variable.dims]
    absent = [name for name in names if name not in on_channel]
    if absent or not names:
        raise InputError(
            f"The feature sets need {listing(absent)} on channel, and the data has {listing(on_channel)}. "
            "Pass the result of graph.netdi, or name your own variables in feature_sets=."
        )
    measures = {}
    for name in names:
        measure = data[name]
        if "band" in measure.dims:
            check_choice("band", band, measure["band"].values)
            measure = measure.sel(band=band)
        other_dims = sorted(set(map(str, measure.dims)) - {"channel"})
        measures[name] = measure.variable.transpose("channel", *other_dims)
    return measures


def _plan_folds(
    table: pd.DataFrame, folds: int | str, repeats: int, has_groups: bool, leaky: bool, seed: int, prefix: str
) -> FoldPlan:
    """The plan for independent pairs, each of which is two samples: one for each order of its contacts."""
    labels = table["label"].to_numpy().repeat(2)
    units = np.arange(len(labels)) // (1 if leaky else 2)
    groups = pd.factorize(table["group"])[0].repeat(2) if has_groups else units
    leaves_one_out = folds == "pair"
    plan = FoldPlan(
        ("negative", "positive"),
        labels,
        units,
        groups,
        subjects=None,
        folds=int(groups.max()) + 1 if leaves_one_out else int(folds),
        inner_folds=2,
        repeats=1 if leaves_one_out else repeats,
        seed=seed,
        prefix=prefix,
        noun="pairs",
        fewest=2 if leaves_one_out else None,
    )
    if fault := plan.find_fault(labels >= 0):
        raise TooFewPairsError(fault)
    return plan


def _take_samples(
    data: xr.Dataset,
    measures: dict[str, xr.Variable],
    sets: Mapping[str, list],
    contacts: np.ndarray,
    plan: FoldPlan,
) -> Samples:
    """The features of the pairs of `contacts` (sample, 2), with a slice for each set."""
    widths = [measure.size // len(measure) for measure in measures.values()]
    measure_of_feature = np.tile(np.repeat(list(measures), widths), 2)
    arrays = [measure.data for measure in measures.values()]
    shape = (len(contacts), len(measure_of_feature))
    values = one_task(_join_contacts, *arrays, shape=shape, dtype=float, contacts=contacts)
    is_in_set = np.array([np.isin(measure_of_feature, names) for names in sets.values()])
    return Samples(
        da.stack([values] * len(sets)),
        plan,
        along="feature_set",
        features={"measure": measure_of_feature},
        coords=coords_on(data) | {"feature_set": xr.Variable("feature_set", text_array(list(sets)))},
        tables=np.where(is_in_set, 0, -1).astype(np.int8),
    )


def _join_contacts(*measures: np.ndarray, contacts: np.ndarray) -> np.ndarray:
    """(sample, feature). A pair is NaN if one of its contacts lacks most of its values."""
    by_channel = np.concatenate(
        [measure.reshape(len(measure), -1) for measure in measures], axis=1, dtype=float
    )
    finite = np.isfinite(by_channel)
    is_lost = 2 * finite.sum(axis=1) < finite.any(axis=0).sum()
    features = by_channel[contacts].reshape(len(contacts), -1)
    return np.where(is_lost[contacts].any(axis=1, keepdims=True), np.nan, features)


def _score(
    samples: Samples, models: Mapping[str, Model], tests_differences: bool, permutations: int, alpha: float
) -> tuple[xr.Dataset, da.Array]:
    """One subject's result, and why each sample was left out."""
    plan = samples.plan
    costliest = max(models.values(), key=lambda model: not isinstance(model.estimator, str))
    run = CrossValidation(samples, costliest)
    scores = {name: run.scores(model) for name, model in models.items()}
    sizes = next(iter(scores.values()))["sizes"].variable
    result = side_by_side(scores, "classifier", _SCORES).drop_vars("node")
    result = add_rates(result, sizes, plan.folds if tests_differences and plan.testable else None, alpha)

    if permutations:
        fewer_repeats = replace(plan, repeats=min(plan.repeats, _TESTED_REPEATS))
        test = CrossValidation(replace(samples, plan=fewer_repeats), costliest)
        observed = [test.scores(model)["accuracy"].variable for model in models.values()]
        null = [test.null(model, permutations) for model in models.values()]
        result = with_p(
            result,
            xr.Variable.concat(null, "classifier"),
            alpha,
            "max",
            xr.Variable.concat(observed, "classifier"),
        )
    return note_design(result, plan.note) if plan.note else result, run.reasons


def _join_subjects(outcomes: Mapping[Any, xr.Dataset | str]) -> xr.Dataset:
    """The study's result, with NaN for each subject whose outcome is the reason for skipping it."""
    reasons = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, str)}
    results = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, xr.Dataset)}
    if not results:
        each = " ".join(f"subject {name}: {reason}" for name, reason in reasons.items())
        raise InputError(f"No subject has enough pairs. {each}")
    if reasons:
        warnings.warn(
            f"Skipped for too few pairs: subject {listing(reasons)}. See xn.drop_log.", stacklevel=2
        )

    example = next(iter(results.values())).reset_coords(drop=True).drop_attrs(deep=False)
    blank = xr.full_like(example, {name: False if name == "significant" else np.nan for name in example})
    for name, reason in reasons.items():
        results[name] = drops.log(blank, [drops.entry("subject", name, f"skipped: {reason}")])
    return stack({name: results[name] for name in outcomes})
