"""The test across patients."""

import json
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._analysis.circularity import RESPONSE, list_tested_effects, warn_if_circular
from xneuro._analysis.design import note_design
from xneuro._analysis.options import check_between, check_choice, check_level
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.trial_models import NEIGHBOUR_DIMS
from xneuro._analysis.verdicts import add_significance
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import coordinate
from xneuro._model.subjects import split
from xneuro._stats import cohort
from xneuro._stats.families import ALTERNATIVES
from xneuro._stats.linear import Model
from xneuro.group._effects import Contrast, Effects, collect_effects, drop_time_marks, read_contrast
from xneuro.group._regions import By
from xneuro.group._sites import load_like

_CORRECTED_BY = {
    "cluster": "P-values were corrected by the largest cluster mass under {}.",
    "max": "P-values were corrected by the largest statistic under {}.",
    "fdr": "P-values were corrected for the false discovery rate.",
    "none": "P-values were not corrected.",
}


@recorded("group.test")
def test(
    data: xr.DataArray,
    by: By = "region",
    *,
    contrast: Sequence[Any] | None = None,
    effects: str = "random",
    alternative: str = "two-sided",
    correction: str = "auto",
    permutations: int = 2000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Test an effect across patients, in each region or pair of regions.

    Contacts of one patient are alike, so each patient gives one mean in each region, and Student's t tests these
    means against zero. The correction flips the signs of whole patients, alike in every region, time and
    frequency (Maris and Oostenveld 2007). Under six patients no flip can reach 0.05, so such regions get the
    false discovery rate instead. If there are regions of both kinds, the flips get four fifths of `alpha`.

    Parameters
    ----------
    data : xarray.DataArray
        An effect for which zero means none, with ``subject``: on ``channel``, on ``source`` and ``target``, or on
        neither. Any other dimension is tested cell by cell, except ``trial``, which is averaged.
    by : str or sequence of str or None, default "region"
        Labels of the contacts, as in `group.mean`. None takes all of a patient's contacts together.
    contrast : (str, value, value), optional
        Test a difference within each patient who has both levels, the first less the second: of a dimension or
        a column of the trials, ``("condition", "VP", "NP")``, or of the contacts, ``("region", "STG", "IFG")``.
    effects : {"random", "fixed"}, default "random"
        "random" makes a claim about the population, and needs three patients. "fixed" is for two to five: it
        takes single trials, rearranges them within each patient, and makes a claim about these patients alone.
    %(alternative)s
    correction : {"auto", "cluster", "max", "fdr", "none"}, default "auto"
        How to correct over all cells: by the largest cluster along time, frequency and lag, by the largest single
        cell, or by the false discovery rate. "auto" takes "cluster" where cells have neighbours, and else "max".
    permutations : int, default 2000
        How many flips to draw. If there are no more than this, all are used and the test is exact.
    %(corrected_alpha)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy if `data` is, on (region, ...): ``mean`` with its 95% interval from ``low`` to ``high``, ``t``,
        ``p_uncorrected``, ``p``, ``significant``, and the counts ``n_subjects`` and ``n_channels`` (of pairs, on
        pairs). A cell with too few patients is NaN. ``patient_mean``, on (patient, region, ...), is what was tested.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=8).prep.epoch(-0.5, 1)
    >>> slopes = trials.stats.regress("surprisal")["beta"]
    >>> slopes.group.test(by="region")["p"].dims
    ('region', 'predictor', 'time')
    """
    check_choice("effects", effects, ["random", "fixed"])
    check_choice("alternative", alternative, ALTERNATIVES)
    check_choice("correction", correction, ["auto", *_CORRECTED_BY])
    check_between("alpha", alpha, 0, 1)
    if correction not in ("fdr", "none"):
        check_level(permutations, alpha)
    is_fixed = effects == "fixed"
    _check_data(data, by, is_fixed, has_contrast=contrast is not None)

    parts = {str(name): part for name, part in split(drop_time_marks(data)).items()}
    levels = read_contrast(parts, contrast)
    found = collect_effects(parts, by, levels, keep_trials=is_fixed)
    warn_if_circular(data, _list_effects(data, levels), where=None, half=None)
    _check_patients(list(found.patients), is_fixed, contrast)

    sizes = _order_cells(found)
    if correction in ("auto", "cluster"):
        correction = "cluster" if set(sizes) & set(NEIGHBOUR_DIMS) else "max"
    notes = [note for effect in found.patients.values() if effect.plan for note in effect.plan.notes]
    if not is_fixed and correction in ("cluster", "max"):
        correction, notes = _allow_for_few(len(found.patients), correction, alpha)
    draws = "rearrangements of each patient's trials" if is_fixed else "sign flips of whole patients"
    notes = [_CORRECTED_BY[correction].format(draws), *dict.fromkeys(notes)]

    options = cohort.Options(correction, alternative, permutations, alpha, seed)
    result = _run_test(found, sizes, options, data.attrs.get("units", "1"))
    if measure := _name_measure(data, contrast):
        result["mean"].attrs["long_name"] = measure
    result = add_significance(result, correction=correction, alpha=alpha)
    result = note_design(result, " ".join([f"{len(found.patients)} patients took part.", *notes]))
    if found.entries:
        result.attrs["drop_log"] = json.dumps(found.entries)
    return load_like(data, result)


def _check_data(data: Any, by: By, is_fixed: bool, has_contrast: bool) -> None:
    if isinstance(data, xr.Dataset):
        raise InputError(
            f"group.test takes one variable, and the data holds {listing(data.data_vars)}. Pick the effect, as in "
            "result['beta'].group.test()."
        )
    if "subject" not in data.dims:
        raise InputError(
            "group.test needs several patients along a subject dimension, and the data has none. Pass the whole "
            "study's result, not one patient's or a pooled one; .stats tests within a patient."
        )
    if (
        data.dtype.kind not in "fiub"
        or data.attrs.get("units") == "rad"
        or data.name in ("p", "p_uncorrected")
    ):
        raise InputError(
            "The values are p-values, phases, complex or text, whose mean cannot be tested against zero. "
            "Pass an effect, such as a change, a slope or a correlation."
        )
    if is_fixed and "trial" not in data.dims:
        raise InputError(
            "Fixed effects rearrange each patient's trials, and the data has none. Pass single trials, as in "
            'trials["signal"].group.test(effects="fixed", contrast=("condition", "VP", "NP")).'
        )
    has_contacts = bool({"channel", "source", "target"} & set(data.dims))
    if not has_contacts and by not in (None, "region") and not set(np.atleast_1d(by)) <= set(data.dims):
        raise InputError(f"The data has no contacts to group by {by!r}. Leave by= out.")
    if data.dtype.kind == "b" and not has_contrast:
        warnings.warn(
            "A share of contacts cannot fall below zero, so chance findings alone can make it significant. "
            "Test the effect itself, or compare shares with contrast=.",
            stacklevel=2,
        )


def _list_effects(data: xr.DataArray, contrast: Contrast | None) -> set[str]:
    """What is tested, to compare with what the contacts were chosen for."""
    if contrast is not None:
        return {contrast.name}
    return {RESPONSE} if "trial" in data.dims else list_tested_effects(data)


def _name_measure(data: xr.DataArray, contrast: Sequence[Any] | None) -> str:
    """What was tested, for the axis of a figure."""
    if contrast is not None:
        return f"{contrast[1]} − {contrast[2]}"
    return str(data.attrs.get("long_name", data.name or ""))


def _check_patients(names: Sequence[str], is_fixed: bool, contrast: Sequence[Any] | None) -> None:
    fewest = cohort.FEWEST_FIXED if is_fixed else cohort.FEWEST_RANDOM
    if len(names) < fewest:
        having = "" if contrast is None else f" with both {contrast[1]!r} and {contrast[2]!r}"
        remedy = (
            "" if is_fixed else ' For a claim about two patients alone, pass trials with effects="fixed".'
        )
        raise InputError(
            f"This test needs {fewest} or more patients{having}, and the data has {len(names)}: {listing(names)}."
            f"{remedy} Test within one patient with .stats."
        )


def _allow_for_few(n_patients: int, correction: str, alpha: float) -> tuple[str, list[str]]:
    """The correction that so many patients allow, and the notes on it."""
    needed = cohort.count_needed(alpha)
    if n_patients >= needed:
        note = (
            f"Any cells with under {needed} patients, too few for flips, were corrected for the false discovery "
            "rate instead, and then had a fifth of the level if flips tested others."
        )
        return correction, [note]
    warnings.warn(
        f"With {n_patients} patients, no flip of their signs can reach alpha={alpha:g}. The t test with the false "
        'discovery rate is used instead. For a claim about these patients alone, see effects="fixed".',
        stacklevel=2,
    )
    return "fdr", ["The patients were too few for sign flips."]


def _order_cells(found: Effects) -> dict[Hashable, int]:
    """The sizes of the result's dimensions: the groups first, and those with neighbours last."""
    sizes = dict(next(iter(found.patients.values())).values.sizes)
    sizes.pop("trial", None)
    neighbours = [dim for dim in NEIGHBOUR_DIMS if dim in sizes]
    return {dim: sizes[dim] for dim in [*(dim for dim in sizes if dim not in neighbours), *neighbours]}


def _run_test(
    found: Effects, sizes: Mapping[Hashable, int], options: cohort.Options, units: str
) -> xr.Dataset:
    effects = list(found.patients.values())
    dims = tuple(map(str, sizes))
    values = [effect.values.transpose(..., *dims).data for effect in effects]
    counts = [effect.counts.set_dims(sizes).data for effect in effects if effect.counts is not None]

    outputs = {name: Output(dims, units) for name in ("mean", "low", "high")}
    outputs |= {name: Output(dims) for name in ("t", "p_uncorrected", "p")}
    outputs["n_subjects"] = Output(dims, dtype=np.int64)
    if counts:
        outputs["n_channels"] = Output(dims, dtype=np.int64)
    outputs["patient_mean"] = Output(("patient", *dims), units)
    variables = map_kernel(
        _test_cohort,
        *values,
        *counts,
        outputs=outputs,
        sizes={"patient": len(effects), **sizes},
        names=list(found.patients),
        models=[effect.plan.model for effect in effects if effect.plan],
        shape=tuple(sizes.values()),
        n_neighbour_dims=len(set(dims) & set(NEIGHBOUR_DIMS)),
        options=options,
    )
    return xr.Dataset(
        variables, found.coords | {"patient": coordinate("patient", "patient", list(found.patients))}
    )


def _test_cohort(
    *arrays: np.ndarray,
    names: Sequence[str],
    models: Sequence[Model],
    shape: tuple[int, ...],
    n_neighbour_dims: int,
    options: cohort.Options,
) -> dict[str, np.ndarray]:
    """`arrays` are each patient's values, on ([trial,] *cells), and then each one's counts of contacts."""
    values, counts = arrays[: len(names)], arrays[len(names) :]
    neighbours = shape[len(shape) - n_neighbour_dims :]
    if models:
        trials = [patient.reshape(len(patient), -1, *neighbours) for patient in values]
        found = cohort.compare_trials(trials, models, names, options)
        means = found.pop("means")
    else:
        means = np.stack(values).reshape(len(names), -1, *neighbours)
        means = np.where(np.isfinite(means), means, np.nan)
        found = cohort.compare_patients(means, names, options)

    means = means.reshape(len(names), *shape)
    counted = ~np.isnan(means)
    n_subjects = counted.sum(axis=0)
    fewest = cohort.FEWEST_FIXED if models else cohort.FEWEST_RANDOM
    if n_subjects.max() < fewest:
        raise InputError(
            f"No region has values from {fewest} patients; the most is {n_subjects.max()}. Group by a coarser "
            'label, such as by="lobe" or by=None, and see xn.drop_log for what was left out.'
        )
    result = {name: array.reshape(shape) for name, array in found.items()}
    result |= {"n_subjects": n_subjects, "patient_mean": means}
    if counts:
        result["n_channels"] = np.sum(counts, axis=0, where=counted)
    return result
