"""The difference in amplitude between two conditions, tested by permuting the trials' labels."""

import functools
from collections.abc import Sequence
from typing import Any, Literal, cast

import numpy as np
import xarray as xr
from scipy import special

from xneuro.kernels.gabor import Bank
from xneuro.model.analysis import Function, each_subject, per_subject, recorded
from xneuro.model.bands import Bands
from xneuro.model.errors import (
    InputError,
    check_between,
    check_choice,
    check_count,
    check_level,
    check_pair,
    listing,
)
from xneuro.model.events import groups_of
from xneuro.model.history import plain
from xneuro.model.recording import signal_of
from xneuro.model.tasks import one_task
from xneuro.model.timing import Span
from xneuro.stats.corrections import cluster_masses
from xneuro.stats.labels import gaussian_fit, largest_clusters, mean_differences, relabellings
from xneuro.stats.permutation import max_statistic_p
from xneuro.stats.streams import stream
from xneuro.tfr.bank import Freqs, Widths, filters_for
from xneuro.tfr.losses import with_losses
from xneuro.tfr.outcomes import coords_beside_z, fdr_corrected, two_sided_p, verdict
from xneuro.tfr.trials import Crop, cropped, each_channel, group_sums

# A channel's task gives z, percent and cluster mass for each cell, then each draw's largest cluster.
_MAPS = 3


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
    freqs, bands, fbw, decim, window
        As for `ersp`.
    correction, alpha
        The false discovery rate, or the family-wise rate by cluster mass, over all of a subject's channels.
        Clusters grow along time and between neighbouring frequencies, not between bands or channels.
    cluster_alpha
        The two-sided, uncorrected p below which a cell joins a cluster.
    """
    check_choice("correction", correction, ["fdr", "cluster", "none"])
    check_count("permutations", permutations, 2)
    check_count("seed", seed, 0)
    check_between("alpha", alpha, 0, 1)
    check_between("cluster_alpha", cluster_alpha, 0, 1)
    signal = signal_of(data, "trials")
    bank, dim, coords = filters_for(data, freqs, bands, fbw, decim)
    crop, time = cropped(data, bank.decim, window)
    groups = _two_groups(data, by, levels)
    first, second = groups.values()
    clusters = correction == "cluster"
    if clusters:
        check_level(permutations, alpha)
    cells = bank.size * crop.length
    values = each_channel(
        _contrast,
        signal,
        (_MAPS * cells + permutations * clusters,),
        bank=bank,
        crop=crop,
        groups=(first, second),
        labels=tuple(data["trial"].values.tolist()),
        permutations=permutations,
        seed=seed,
        threshold=float(-special.ndtri(cluster_alpha / 2)) if clusters else None,
        joined=dim == "freq",
    )
    dims, shape = ("channel", dim, "time"), (len(values), bank.size, crop.length)
    z, percent, masses = (values[:, k * cells : (k + 1) * cells].reshape(shape) for k in range(_MAPS))
    p = uncorrected = two_sided_p(z)
    if clusters:
        p = one_task(_cluster_p, masses, values[:, _MAPS * cells :], shape=shape, dtype=float)
    elif correction == "fdr":
        p = fdr_corrected(uncorrected)
    variables = {
        "z": (dims, z.astype(np.float32), {"units": "1"}),
        **verdict(dims, p, uncorrected, correction, alpha),
        "percent": (dims, percent.astype(np.float32), {"units": "%"}),
    }
    described = " minus ".join(str(plain(level)) for level in groups)
    result = xr.Dataset(variables, coords_beside_z(data) | coords | time, {"contrast": described})
    return with_losses(result, data, signal, groups.values())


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


def _contrast(
    trials: np.ndarray,
    bank: Bank,
    crop: Crop,
    groups: Sequence[np.ndarray],
    labels: Sequence[int],
    permutations: int,
    seed: int,
    threshold: float | None,
    joined: bool,
) -> np.ndarray:
    first, second = (own[np.isfinite(trials[own]).any(axis=1)] for own in groups)
    maps = np.full((_MAPS, bank.size, crop.length), np.nan)
    largest = np.zeros(0 if threshold is None else permutations)
    if min(len(first), len(second)) < 2:
        return np.concatenate([maps.ravel(), largest])
    used = np.concatenate([first, second])
    draws = _relabellings(seed, tuple(labels[trial] for trial in used), len(first), permutations)
    gabor = crop.transform(trials[used], bank)
    null = np.empty((len(largest), bank.size, crop.length), np.float32)
    for member in range(bank.size):
        amplitude = gabor.amplitude(member)
        sums, counts = group_sums(amplitude, np.split(np.arange(len(used)), [len(first)]))
        a, b = np.where(counts > 1, sums / counts, np.nan)
        differences = mean_differences(amplitude, draws)
        mean, sd = gaussian_fit(differences)
        maps[:2, member] = (a - b - mean) / sd, 100 * (a - b) / b
        if threshold is not None:
            null[:, member] = (differences - mean) / np.where(np.isnan(a - b), np.nan, sd)
    if threshold is not None:
        # Neighbours in frequency must be neighbours in the array.
        order = np.argsort([own[0] for own in bank.centres])
        for members in [order] if joined else order[:, None]:
            maps[2, members] = cluster_masses(maps[0, members], threshold, two_sided=True)
            largest = np.maximum(largest, largest_clusters(null[:, members], threshold))
    return np.concatenate([maps.ravel(), largest])


def _cluster_p(masses: np.ndarray, largest: np.ndarray) -> np.ndarray:
    return max_statistic_p(masses, largest.max(axis=0))
