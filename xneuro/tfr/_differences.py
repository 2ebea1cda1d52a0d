"""One channel's difference in amplitude between two groups of trials, and its test, on arrays."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from xneuro._analysis.groups import sum_trials
from xneuro._kernels.gabor import Bank
from xneuro._signal.bank import measure_smoothing
from xneuro._signal.crops import Crop
from xneuro._stats.corrections import cluster_masses
from xneuro._stats.labels import gaussian_fit, largest_clusters, mean_differences, rank_z, relabellings
from xneuro._stats.permutation import two_sided_p
from xneuro._stats.streams import stream
from xneuro._stats.student import t_to_z, welch_z

# A time that fewer trials of a condition reach is not tested, unless they are half of the condition.
FEWEST_TRIALS = 10
# Up to this skewness of the permuted difference, for each unit of the amplitude's, a Gaussian fits its tails.
_MOST_SKEW = 0.03
# A condition is rare if the other has more than this many times its trials.
_RARE = 2.5
# The permuted z of n trials cannot pass √(n − 1), which up to this many is too little to survive a correction.
_FEW_TRIALS = 20


class ContrastPlan(NamedTuple):
    """How to test two `groups` of trials' positions.

    `units` numbers each trial's unit, and `labels` holds the trials' own labels, which seed the draws.
    `guarded` allows for unequal counts and lengths. With a `threshold` of z, clusters are formed too, and
    `joined` lets them grow between the bank's members.
    """

    groups: tuple[np.ndarray, np.ndarray]
    units: np.ndarray
    labels: np.ndarray
    blocks: bool
    guarded: bool
    permutations: int
    seed: int
    threshold: float | None
    joined: bool


def is_lopsided(n_first: np.ndarray | int, n_second: np.ndarray | int) -> np.ndarray:
    """Whether groups differ so much in size that the difference of their means inherits the values' skew."""
    return np.abs(n_first - n_second) > _MOST_SKEW * np.sqrt(n_first * n_second * (n_first + n_second))


def is_one_rare(n_first: np.ndarray | int, n_second: np.ndarray | int) -> np.ndarray:
    """Whether one group is so small beside the other that a burst in a few of its trials can pass for a difference."""
    return np.maximum(n_first, n_second) > _RARE * np.minimum(n_first, n_second)


def are_few(n_first: int, n_second: int) -> bool:
    """Whether groups are so small that they need a t test, and so alike in size that it holds."""
    return n_first + n_second <= _FEW_TRIALS and max(n_first, n_second) <= 2 * min(n_first, n_second)


def compute_contrast(trials: np.ndarray, bank: Bank, crop: Crop, plan: ContrastPlan) -> dict[str, np.ndarray]:
    """The maps on (freq, time) of `trials` (trial, time); for clusters, their mass and each draw's largest."""
    z, p, percent, permuted_z, mass = np.full((5, bank.size, crop.length), np.nan)
    largest = np.zeros(0 if plan.threshold is None else plan.permutations)
    maps = {"z": z, "p_uncorrected": p, "percent": percent, "mass": mass, "largest": largest}

    first, second = (group[np.isfinite(trials[group]).any(axis=1)] for group in plan.groups)
    n_first = len(np.unique(plan.units[first]))
    if min(n_first, len(np.unique(plan.units[second]))) < 2:
        return maps

    used = np.concatenate([group[np.argsort(plan.units[group], kind="stable")] for group in (first, second)])
    unit_starts = np.flatnonzero(np.diff(plan.units[used], prepend=-1))
    draws = _draw_labels(
        plan.seed, tuple(plan.labels[used[unit_starts]].tolist()), n_first, plan.permutations
    )
    by_t = plan.blocks or (plan.guarded and are_few(n_first, len(unit_starts) - n_first))
    gabor = crop.transform(trials[used], bank)
    null = np.empty((len(largest), bank.size, crop.length), np.float32)
    for member in range(bank.size):
        amplitude = gabor.amplitude(member)
        if plan.guarded and np.isnan(amplitude).any():
            amplitude = _drop_ends(amplitude, measure_smoothing(bank, member) * bank.sfreq / bank.decim)
        reference = _average_several(amplitude[len(first) :])
        difference = _average_several(amplitude[: len(first)]) - reference
        percent[member] = 100 * difference / reference

        untested = np.isnan(difference)
        if plan.guarded:
            untested |= _is_thinned(amplitude[: len(first)]) | _is_thinned(amplitude[len(first) :])
        values = amplitude if len(unit_starts) == len(used) else _average_units(amplitude, unit_starts)
        if plan.threshold is not None or not by_t:
            drawn_z = null[:, member] if plan.threshold is not None else None
            permuted_z[member] = _permute(values, n_first, draws, untested, plan.guarded, drawn_z)

        if by_t:
            roots = np.sqrt(values)
            compare = welch_z if plan.blocks else _student_z
            z[member] = np.where(untested, np.nan, compare(roots[:n_first], roots[n_first:]))
        else:
            z[member] = permuted_z[member]
        p[member] = two_sided_p(z[member])
        if plan.guarded and not by_t:
            p[member] = _allow_for_skew(p[member], values, n_first)

    if plan.threshold is not None:
        # Neighbours in frequency must be neighbours in the array.
        order = np.argsort([centres[0] for centres in bank.centres])
        for members in [order] if plan.joined else order[:, None]:
            mass[members] = cluster_masses(permuted_z[members], plan.threshold, two_sided=True)
            np.maximum(largest, largest_clusters(null[:, members], plan.threshold), out=largest)
    return maps


@functools.lru_cache(maxsize=4)
def _draw_labels(seed: int, labels: Sequence[int], n_first: int, permutations: int) -> np.ndarray:
    """A trial has the same random keys in every channel, also where others are missing."""
    keys = [stream(seed, "contrast", label).random(permutations) for label in labels]
    return relabellings(np.stack(keys, axis=1), n_first)


def _permute(
    values: np.ndarray,
    n_first: int,
    draws: np.ndarray,
    untested: np.ndarray,
    standardise: bool,
    drawn_z: np.ndarray | None,
) -> np.ndarray:
    """z of the difference by a Gaussian fit to the `draws`. Their own z is written into `drawn_z`, if given."""
    true_labels = (np.arange(len(values)) < n_first).astype(np.float32)
    observed = mean_differences(values, true_labels[None], standardise=standardise)[0]
    drawn = mean_differences(values, draws, standardise=standardise)
    mean, sd = gaussian_fit(drawn)
    sd[untested] = np.nan
    if drawn_z is not None:
        drawn_z[:] = (drawn - mean) / sd
    return (observed - mean) / sd


def _student_z(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Student's t of two samples (unit, cell) with one variance, as z. NaN values are left out."""
    means, counts, squares = [], [], 0
    for values in (first, second):
        total, count = sum_trials(values)
        means.append(total / count)
        counts.append(count)
        squares += np.nansum((values - means[-1]) ** 2, axis=0, dtype=float)
    degrees = counts[0] + counts[1] - 2
    error = np.sqrt(squares / degrees * (1 / counts[0] + 1 / counts[1]))
    return t_to_z((means[0] - means[1]) / error, degrees)


def _allow_for_skew(p: np.ndarray, values: np.ndarray, n_first: int) -> np.ndarray:
    """The larger of `p` and a second test's, wherever the groups' counts are lopsided.

    Roots take out most of the skew at no cost in power. Ranks take out all, which a rare condition needs.
    """
    present = ~np.isnan(values)
    counts = present[:n_first].sum(axis=0), present[n_first:].sum(axis=0)
    by_ranks = is_lopsided(*counts) & is_one_rare(*counts)
    by_roots = is_lopsided(*counts) & ~by_ranks
    z = np.full(p.shape, np.inf)
    if by_ranks.any():
        z[by_ranks] = rank_z(values[:, by_ranks], n_first)
    if by_roots.any():
        roots = np.sqrt(values[:, by_roots])
        z[by_roots] = _student_z(roots[:n_first], roots[n_first:])
    return np.maximum(p, two_sided_p(z))


def _drop_ends(amplitude: np.ndarray, samples: float) -> np.ndarray:
    """NaN within `samples` of a missing value too: mirroring there lowers the amplitude of the shorter trials."""
    near_end = ndimage.maximum_filter1d(np.isnan(amplitude), 2 * math.ceil(samples) + 1, axis=1)
    return np.where(near_end, np.nan, amplitude)


def _is_thinned(amplitude: np.ndarray) -> np.ndarray:
    return np.count_nonzero(~np.isnan(amplitude), axis=0) < min(FEWEST_TRIALS, len(amplitude) / 2)


def _average_units(amplitude: np.ndarray, unit_starts: np.ndarray) -> np.ndarray:
    present = ~np.isnan(amplitude)
    totals = np.add.reduceat(np.where(present, amplitude, 0), unit_starts)
    return totals / np.add.reduceat(present, unit_starts, dtype=np.float32)


def _average_several(amplitude: np.ndarray) -> np.ndarray:
    """The mean over trials at each time that two or more of them reach."""
    total, count = sum_trials(amplitude)
    return np.where(count > 1, total / count, np.nan)
