"""The difference in amplitude between two conditions, tested by permuting the trials' labels."""

import functools
import math
import warnings
from typing import Any, Literal, cast

import numpy as np
import xarray as xr
from scipy import special

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import Function, each_subject, per_subject, recorded
from xneuro._analysis.design import note_design
from xneuro._analysis.groups import groups_of
from xneuro._analysis.mapping import map_channels
from xneuro._analysis.options import check_between, check_choice, check_count, check_level, check_pair
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.spans import Span, ends_of
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.gabor import Bank
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, select
from xneuro._model.history import history_of
from xneuro._model.recording import is_epoched, signal_of
from xneuro._model.subjects import subject_prefix
from xneuro._signal.bank import Freqs, Widths, design_filters, log_lost_freqs
from xneuro._signal.crops import crop_trials, cut_with_margins
from xneuro._stats.permutation import max_statistic_p
from xneuro.tfr._conditions import Side, StudyLevels, Units, find_sides, find_units, list_pools
from xneuro.tfr._differences import (
    FEWEST_TRIALS,
    ContrastPlan,
    are_few,
    compute_contrast,
    is_lopsided,
    is_one_rare,
)

# The epoch of Canolty et al., in seconds.
_TMIN, _TMAX = -0.5, 1.5


def _with_shared_levels(function: Function) -> Function:
    """Settle `levels` once for a study: all subjects get one label of the direction, and some may lack a level."""

    def list_levels(part: xr.Dataset, by: str, where: Where | None) -> tuple[Any, ...]:
        signal_of(part)
        if is_epoched(part):
            return tuple(groups_of(part, by, "trial"))
        return tuple(groups_of(part.isel(event=select(part, where)), by, "event"))

    @functools.wraps(function)
    def settled(data: xr.Dataset, by: str = "condition", levels: Any = None, **options: Any) -> xr.Dataset:
        if data.sizes.get("subject", 1) == 1:
            return function(data, by, levels, **options)

        found = each_subject(data, lambda part: list_levels(part, by, options.get("where")))
        if levels is None:
            pairs = {name: values for name, values in found.items() if len(values) == 2}
            if len(set(pairs.values())) > 1:
                each = listing(f"{name} has {a!r} and {b!r}" for name, (a, b) in pairs.items())
                raise InputError(
                    f"Subjects differ in their values of {by!r}: {each}. "
                    "Give the conditions the same names in all, or take the subjects one at a time."
                )
            if pairs and max(map(len, found.values())) == 2:
                levels = StudyLevels(next(iter(pairs.values())))
        else:
            named = [level for pool in list_pools(check_pair("levels", levels)) for level in pool]
            if any(all(level in values for level in named) for values in found.values()):
                levels = StudyLevels(levels)
        return function(data, by, levels, **options)

    return cast(Function, settled)


@recorded("tfr.contrast")
@_with_shared_levels
@per_subject
def contrast(
    data: xr.Dataset,
    by: str = "condition",
    levels: tuple[Any, Any] | None = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    where: Where | None = None,
    anchor: str = "onset",
    freqs: Freqs = None,
    bands: Bands | None = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
    null: Literal["auto", "labels"] = "auto",
    permutations: int = 2500,
    correction: Literal["fdr", "cluster", "none"] = "fdr",
    cluster_alpha: float = 0.05,
    alpha: float = 0.01,
    seed: int = 0,
) -> xr.Dataset:
    """Test whether amplitude differs between two conditions, at each channel, frequency and time.

    The difference of the conditions' means is compared with those after shuffling the trials' labels.

    Parameters
    ----------
    data : xarray.Dataset
        A continuous recording, which is filtered before it is cut; or trials, which are mirrored at their ends.
    by : str, default "condition"
        The column of the events or trials that holds the conditions.
    levels : (first, second), optional
        The two values to compare. A list of values is pooled: ``("name", ["word", "nonword"])``. If the
        column has only two values, the same in every patient, they are taken in sorted order by default.
    tmin, tmax : float, optional
        For a recording: the first and the last time of an epoch, by default -0.5 and 1.5 s.
    where : dict, optional
        For a recording: which events to take, as for `prep.epoch`.
    anchor : str, default "onset"
        For a recording: the column whose time is each epoch's zero.
    %(freqs)s
    %(gabor_bands)s
    %(fbw)s
    %(decim)s
    window : (float, float), optional
        The times to keep, in seconds; by default all.
    null : {"auto", "labels"}, default "auto"
        "labels" is Canolty et al.'s test: p from a Gaussian fit to permutations of single trials. "auto" is
        the same where that is valid. Else it counts copies of a trial once, takes blocks of a condition as
        units, asks a second test where counts are unequal, takes a t test for up to 20 trials, and skips
        times that few trials reach.
    permutations : int, default 2500
        How many times the labels are shuffled.
    correction : {"fdr", "cluster", "none"}, default "fdr"
        The false discovery rate, or the family-wise rate by cluster mass, over all of a patient's channels.
        Clusters grow along time and between neighbouring frequencies, not between bands or channels.
    cluster_alpha : float, default 0.05
        The two-sided, uncorrected p below which a cell joins a cluster.
    alpha : float, default 0.01
        The level of the test.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, channel, freq or band, time): ``z`` of the first condition minus the second,
        ``p_uncorrected``, ``p``, ``significant``, and the difference in ``percent`` of the second.
        ``test_design`` says what "auto" allowed for. A patient who lacks a condition is NaN, with a warning.
        The channels' position z is ``channel_z``.

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> study = xn.simulate.verbs(contacts=8, trials=24)
    >>> study.tfr.contrast("condition", ("word", "nonword"), freqs=[6, 110]).attrs["contrast"]
    'word minus nonword'
    """
    check_choice("null", null, ["auto", "labels"])
    check_choice("correction", correction, ["fdr", "cluster", "none"])
    check_count("permutations", permutations, 2)
    check_between("cluster_alpha", cluster_alpha, 0, 1)
    signal_of(data)
    filters = design_filters(data, freqs, bands, fbw, decim)
    trials, window = _take_trials(data, filters.bank, (tmin, tmax), where, anchor, window)
    crop, time = crop_trials(trials, filters.bank.decim, window)
    sides = find_sides(trials, by, levels)
    lacking = [side.name for side in sides if len(side.trials) < 2]
    guarded = null == "auto" and not lacking
    units = find_units(trials, sides) if guarded else Units(np.arange(trials.sizes["trial"]), False, [])

    dims = (filters.dim, "time")
    coords = filters.coords | time
    outputs = {
        "z": Output(dims, dtype=np.float32),
        "p_uncorrected": Output(dims),
        "percent": Output(dims, "%", np.float32),
    }
    threshold = None
    if correction == "cluster":
        check_level(permutations, alpha)
        _warn_of_few_blocks(trials, sides, units, alpha)
        threshold = float(-special.ndtri(cluster_alpha / 2))
        outputs |= {"mass": Output(dims), "largest": Output(("permutation",))}
        coords["permutation"] = np.arange(permutations)

    plan = ContrastPlan(
        groups=(sides[0].trials, sides[1].trials),
        units=units.numbers,
        labels=trials["trial"].values,
        blocks=units.blocks,
        guarded=guarded,
        permutations=permutations,
        seed=seed,
        threshold=threshold,
        joined=filters.dim == "freq",
    )
    result = map_channels(
        compute_contrast,
        trials,
        coords=coords,
        outputs=outputs,
        used=None if lacking else np.concatenate(plan.groups),
        bank=filters.bank,
        crop=crop,
        plan=plan,
    )
    if correction == "cluster":
        result = _add_cluster_p(result)
    result.attrs["contrast"] = f"{sides[0].name} minus {sides[1].name}"
    result = add_significance(result, correction=correction, alpha=alpha)

    if guarded:
        for note in [*units.notes, *_describe_guards(trials, sides, units, correction)]:
            result = note_design(result, note)
    if lacking:
        reason = f"under 2 trials of {' or of '.join(lacking)}"
        warnings.warn(f"{subject_prefix(data)}There are {reason}, so this patient is NaN.", stacklevel=2)
        result = drops.log(result, [drops.entry("note", by, reason)])
    return log_lost_freqs(drops.carry_over(trials, result), data, filters, freqs)


def _take_trials(
    data: xr.Dataset, bank: Bank, span: Span, where: Where | None, anchor: str, window: Span | None
) -> tuple[xr.Dataset, Span | None]:
    """The trials to filter, and the times of them to keep."""
    if is_epoched(data):
        if span != (None, None) or where is not None or anchor != "onset":
            raise InputError(
                "tmin, tmax, where and anchor say how to cut a recording, and the data is already cut. "
                "Pass the recording, or choose times with window=."
            )
        return data, window

    epoch = (_TMIN if span[0] is None else span[0], _TMAX if span[1] is None else span[1])
    trials = cut_with_margins(data, bank, epoch, where, anchor)
    kept = trials["time"].values[[bank.reach, -1 - bank.reach]]
    if window is None:
        return trials, tuple(kept)
    start, stop = ends_of(kept, "window", window)
    if start < epoch[0] or stop > epoch[1]:
        raise InputError(
            f"window={window!r} reaches outside the epoch, which spans {epoch[0]:g} to {epoch[1]:g} s. "
            "Give tmin and tmax in its place."
        )
    return trials, (start, stop)


def _count_units(sides: tuple[Side, Side], units: Units) -> list[int]:
    return [len(np.unique(units.numbers[side.trials])) for side in sides]


def _warn_of_few_blocks(trials: xr.Dataset, sides: tuple[Side, Side], units: Units, alpha: float) -> None:
    n_first, n_second = _count_units(sides, units)
    least_p = (2 if n_first == n_second else 1) / math.comb(n_first + n_second, n_first)
    if units.blocks and least_p > alpha:
        warnings.warn(
            f"{subject_prefix(trials)}The conditions came in {n_first + n_second} blocks, whose permutations "
            f'cannot give a p below {least_p:.2g}. Raise alpha, or use correction="fdr".',
            stacklevel=2,
        )


def _describe_guards(
    trials: xr.Dataset, sides: tuple[Side, Side], units: Units, correction: str
) -> list[str]:
    notes = []
    n_first, n_second = _count_units(sides, units)
    by_single_trials = not units.blocks and correction != "cluster"
    if by_single_trials and are_few(n_first, n_second):
        notes.append("Trials were too few for permutations, so p is that of Student's t on √amplitude.")
    elif by_single_trials and is_lopsided(n_first, n_second):
        other = "a rank test's" if is_one_rare(n_first, n_second) else "that of Student's t on √amplitude"
        notes.append(f"The conditions' counts were unequal, so p is the larger of that test's and {other}.")
    if any(step["call"] == "prep.epoch" and step["arguments"].get("until") for step in history_of(trials)):
        notes.append(
            f"Trials differed in length, so their last samples, and times that fewer than {FEWEST_TRIALS} "
            "trials and less than half of a condition reached, were left out."
        )
    return notes


def _add_cluster_p(result: xr.Dataset) -> xr.Dataset:
    mass, largest = result.variables["mass"], result.variables["largest"]
    p = map_kernel(_test_clusters, mass, largest, outputs={"p": Output(tuple(map(str, mass.dims)))})
    return result.assign(p).drop_vars(["mass", "largest", "permutation"])


def _test_clusters(mass: np.ndarray, largest: np.ndarray) -> dict[str, np.ndarray]:
    return {"p": max_statistic_p(mass, largest.max(axis=0))}
