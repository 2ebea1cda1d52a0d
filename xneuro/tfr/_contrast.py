"""The difference in amplitude between two conditions, tested by permuting the trials' labels."""

import functools
from collections.abc import Sequence
from typing import Any, Literal, cast

import numpy as np
import xarray as xr
from scipy import special

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import Function, each_subject, per_subject, recorded
from xneuro._analysis.groups import groups_of, sum_trials
from xneuro._analysis.mapping import map_channels
from xneuro._analysis.options import check_between, check_choice, check_count, check_level, check_pair
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.spans import Span
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.gabor import Bank
from xneuro._model.errors import InputError, listing
from xneuro._model.history import plain
from xneuro._model.recording import signal_of
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.crops import Crop, crop_trials
from xneuro._stats.corrections import cluster_masses
from xneuro._stats.labels import gaussian_fit, largest_clusters, mean_differences, relabellings
from xneuro._stats.permutation import max_statistic_p, two_sided_p
from xneuro._stats.streams import stream


def _with_shared_levels(function: Function) -> Function:
    """Settle the default `levels` once for a study, whose subjects all get one label of the direction."""

    def own_levels(part: xr.Dataset, by: str) -> tuple[Any, ...]:
        signal_of(part, "trials")
        return tuple(_two_groups(part, by, None))

    @functools.wraps(function)
    def settled(data: xr.Dataset, by: str = "condition", levels: Any = None, **options: Any) -> xr.Dataset:
        if levels is None and "subject" in data.dims:
            found = each_subject(data, lambda part: own_levels(part, by))
            levels, *others = set(found.values())
            if others:
                each = listing(f"{name} has {a!r} and {b!r}" for name, (a, b) in found.items())
                raise InputError(
                    f"Subjects differ in their values of {by!r}: {each}. "
                    "Give the conditions the same names in all, or take the subjects one at a time."
                )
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
    freqs: Freqs = None,
    bands: Bands | None = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
    permutations: int = 2500,
    correction: Literal["fdr", "cluster", "none"] = "fdr",
    cluster_alpha: float = 0.05,
    alpha: float = 0.01,
    seed: int = 0,
) -> xr.Dataset:
    """The first condition's mean amplitude minus the second's, against permutations of the trials' labels.

    Gives `z` (by a Gaussian fit to the permutations), `p`, `p_uncorrected`, `significant` and `percent` (of
    the second condition) on (channel, freq, time). The channels' position z is `channel_z`.

    Parameters
    ----------
    by, levels
        A column of the trials, and its two values to compare. `levels` may be left out if the column has
        only two, the same in every subject: they are then taken in sorted order.
    %(freqs)s
    %(gabor_bands)s
    %(fbw)s
    %(decim)s
    %(crop)s
    correction, alpha
        The false discovery rate, or the family-wise rate by cluster mass, over all of a subject's channels.
        Clusters grow along time and between neighbouring frequencies, not between bands or channels.
    cluster_alpha
        The two-sided, uncorrected p below which a cell joins a cluster.
    %(seed)s
    """
    check_choice("correction", correction, ["fdr", "cluster", "none"])
    check_count("permutations", permutations, 2)
    check_between("cluster_alpha", cluster_alpha, 0, 1)
    signal_of(data, "trials")
    filters = design_filters(data, freqs, bands, fbw, decim)
    crop, time = crop_trials(data, filters.bank.decim, window)
    groups = _two_groups(data, by, levels)

    dims = (filters.dim, "time")
    outputs: dict[str, str | Output] = {"z": "1", "p_uncorrected": "1", "percent": "%"}
    coords = filters.coords | time
    threshold = None
    if correction == "cluster":
        check_level(permutations, alpha)
        threshold = float(-special.ndtri(cluster_alpha / 2))
        outputs = {
            "z": Output(dims, dtype=np.float32),
            "p_uncorrected": Output(dims),
            "percent": Output(dims, "%", np.float32),
            "mass": Output(dims),
            "largest": Output(("permutation",)),
        }
        coords["permutation"] = np.arange(permutations)

    result = map_channels(
        _compute_contrast,
        data,
        coords=coords,
        outputs=outputs,
        used=np.concatenate(list(groups.values())),
        bank=filters.bank,
        crop=crop,
        groups=tuple(groups.values()),
        labels=tuple(data["trial"].values.tolist()),
        permutations=permutations,
        seed=seed,
        threshold=threshold,
        joined=filters.dim == "freq",
    )
    if correction == "cluster":
        mass, largest = result.variables["mass"], result.variables["largest"]
        result = result.assign(
            map_kernel(_test_clusters, mass, largest, outputs={"p": Output(("channel", *dims))})
        )
        result = result.drop_vars(["mass", "largest", "permutation"])
    result.attrs["contrast"] = " minus ".join(str(plain(level)) for level in groups)
    return add_significance(result, correction=correction, alpha=alpha)


def _two_groups(data: xr.Dataset, by: str, levels: Any) -> dict[Any, np.ndarray]:
    groups = groups_of(data, by, "trial")
    wanted = list(groups) if levels is None else list(check_pair("levels", levels))
    if len(set(wanted)) != 2 or any(level not in groups for level in wanted):
        raise InputError(
            f"A contrast needs two values of {by!r}, which holds {listing(map(repr, groups))}; "
            f"levels is {levels!r}. Give levels=(first, second) from among those."
        )
    for level in wanted:
        if len(groups[level]) < 2:
            raise InputError(f"Only one trial has {by} = {level!r}. A contrast needs two or more of each.")
    return {level: groups[level] for level in wanted}


@functools.lru_cache(maxsize=4)
def _relabellings(seed: int, labels: Sequence[int], first: int, permutations: int) -> np.ndarray:
    """A trial has the same random keys in every channel, also where others are missing."""
    keys = [stream(seed, "contrast", label).random(permutations) for label in labels]
    return relabellings(np.stack(keys, axis=1), first)


def _compute_contrast(
    trials: np.ndarray,
    bank: Bank,
    crop: Crop,
    groups: Sequence[np.ndarray],
    labels: Sequence[int],
    permutations: int,
    seed: int,
    threshold: float | None,
    joined: bool,
) -> dict[str, np.ndarray]:
    """One channel's maps on (freq, time); with a `threshold`, also its clusters and each draw's largest."""
    first, second = (group[np.isfinite(trials[group]).any(axis=1)] for group in groups)
    z, percent, mass = np.full((3, bank.size, crop.length), np.nan)
    largest = np.zeros(0 if threshold is None else permutations)
    if min(len(first), len(second)) < 2:
        return {"z": z, "p_uncorrected": z, "percent": percent, "mass": mass, "largest": largest}

    used = np.concatenate([first, second])
    draws = _relabellings(seed, tuple(labels[trial] for trial in used), len(first), permutations)
    gabor = crop.transform(trials[used], bank)
    null = np.empty((len(largest), bank.size, crop.length), np.float32)
    for member in range(bank.size):
        amplitude = gabor.amplitude(member)
        reference = _mean_of_several(amplitude[len(first) :])
        difference = _mean_of_several(amplitude[: len(first)]) - reference
        drawn = mean_differences(amplitude, draws)
        mean, sd = gaussian_fit(drawn)
        z[member] = (difference - mean) / sd
        percent[member] = 100 * difference / reference
        if threshold is not None:
            null[:, member] = (drawn - mean) / np.where(np.isnan(difference), np.nan, sd)

    if threshold is not None:
        # Neighbours in frequency must be neighbours in the array.
        order = np.argsort([centres[0] for centres in bank.centres])
        for members in [order] if joined else order[:, None]:
            mass[members] = cluster_masses(z[members], threshold, two_sided=True)
            largest = np.maximum(largest, largest_clusters(null[:, members], threshold))
    return {"z": z, "p_uncorrected": two_sided_p(z), "percent": percent, "mass": mass, "largest": largest}


def _mean_of_several(amplitude: np.ndarray) -> np.ndarray:
    """The mean over trials at each time that two or more of them reach."""
    total, count = sum_trials(amplitude)
    return np.where(count > 1, total / count, np.nan)


def _test_clusters(mass: np.ndarray, largest: np.ndarray) -> dict[str, np.ndarray]:
    return {"p": max_statistic_p(mass, largest.max(axis=0))}
