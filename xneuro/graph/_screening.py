"""What in the samples would pass for flow: trials that stand twice, copies of a channel, a shared burst."""

import warnings
from collections.abc import Sequence

import numpy as np

from xneuro._analysis.design import trial_zeros
from xneuro._analysis.screening import LOST_RANK, is_flat_across_trials
from xneuro._analysis.spans import ROUNDING
from xneuro._kernels.copula import to_normal_scores
from xneuro._kernels.threads import serial
from xneuro._model.errors import listing
from xneuro._model.schema import text_array
from xneuro._model.timing import sfreq_of
from xneuro.graph._estimator import Estimator, find_well_covered
from xneuro.graph._windows import Windows

USED, MISSING, FLAT = 0, 1, 2

# A burst is shared if it raises the correlation of this share of all pairs, by this many standard errors.
_SHARED_BY = 0.2
_SHARED_RISE = 2.5


def find_repeats(windows: Windows, span: float) -> np.ndarray:
    """Which trials have a window less than `span` seconds from the same window of a trial that is kept.

    Two such trials are one sample entered twice. Each is the other's nearest neighbour in every channel, and
    that reads as dependence between the channels.
    """
    is_repeat = np.zeros(len(windows.first), bool)
    has_onsets = "onset" in windows.data.coords and windows.data["onset"].dtype.kind in "fiu"
    zeros = trial_zeros(windows.data) if has_onsets else None
    if zeros is None or np.nanmin(zeros) == np.nanmax(zeros):
        return is_repeat
    # The windows of one anchor move together, so one of them stands for all.
    for window in np.unique(windows.anchors, return_index=True)[1]:
        starts = zeros + windows.first[:, window] / sfreq_of(windows.data)
        last_kept = -np.inf
        for trial in np.argsort(starts, kind="stable"):
            if is_repeat[trial] or np.isnan(starts[trial]):
                continue
            is_repeat[trial] = starts[trial] - last_kept < span - ROUNDING
            last_kept = last_kept if is_repeat[trial] else starts[trial]
    return is_repeat


@serial
def find_copies(samples: np.ndarray) -> np.ndarray:
    """(window, channel, channel): which channels are the same but for gain, in the trials that both have."""
    copies = []
    for window in samples.astype(float):
        present = np.isfinite(window).all(axis=1)
        # Steps less the first, so that an offset between two copies drops out.
        values = np.where(present[:, None], window[:, 1:] - window[:, :1], 0)
        flat = values.reshape(len(values), -1)
        energy = (values**2).sum(axis=1) @ present.T
        is_copy = np.abs(flat @ flat.T) > (1 - LOST_RANK) * np.sqrt(energy * energy.T)
        enough_values = (present.astype(float) @ present.T) * values.shape[1] > 3
        copies.append(is_copy & enough_values & ~np.eye(len(values), dtype=bool))
    return np.array(copies)


@serial
def measure_zero_lag(samples: np.ndarray) -> np.ndarray:
    """(window, channel, channel, 2): how alike two channels' steps are at no lag, and that value's variance.

    The likeness is the size of Fisher's z of the correlation, across trials, of the changes from step to step.
    """
    measured = []
    for window in samples:
        present = np.isfinite(window).all(axis=1)
        changes = np.where(present[:, None], np.diff(window, axis=1), np.nan)
        scores = np.nan_to_num(to_normal_scores(changes)).reshape(len(window), -1)
        products = scores @ scores.T
        n_values = (present.astype(float) @ present.T) * changes.shape[1]
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
            likeness = np.arctanh(np.minimum(np.abs(correlation), 1 - 1e-9))
            measured.append(np.stack([likeness, 1 / n_values], axis=-1))
    return np.array(measured)


def find_shared_bursts(zero_lag: np.ndarray) -> np.ndarray:
    """(window): whether many pairs are more alike at no lag than in the baseline, which is the first window.

    A signal on the reference reaches all channels at once. Flow raises the likeness of a few pairs only.
    """
    first, second = np.triu_indices(zero_lag.shape[1], 1)
    likeness, variance = np.moveaxis(zero_lag[:, first, second], -1, 0)
    with np.errstate(invalid="ignore"):
        rise = (likeness - likeness[0]) / np.sqrt(variance + variance[0])
    n_pairs = np.isfinite(rise).sum(axis=1)
    needed = np.maximum(_SHARED_BY * n_pairs, np.clip(n_pairs, 1, 3))
    return (rise > _SHARED_RISE).sum(axis=1) >= needed


def describe_bursts(has_burst: np.ndarray, labels: Sequence[str], prefix: str) -> np.ndarray:
    """The log's note on the windows with a shared burst, which is also given as a warning."""
    if not has_burst.any():
        return text_array([""])
    note = (
        f"many channels share a signal at no lag in {name_windows(labels, has_burst)}, as from a burst on the "
        "reference, so the test left out the source's present"
    )
    warnings.warn(
        f"{prefix}{note}. The burst can still pass for flow through the past: use a bipolar reference.",
        stacklevel=1,
    )
    return text_array([note])


def find_states(samples: np.ndarray) -> np.ndarray:
    """(window, channel, trial): whether each can be used."""
    present = np.isfinite(samples).all(axis=2)
    states = np.where(present, USED, MISSING).astype(np.int8)
    for cell in np.ndindex(present.shape[:2]):
        if present[cell].sum() > 1 and is_flat_across_trials(samples[cell][:, present[cell]]):
            states[cell][present[cell]] = FLAT
    return states


def describe_channels(
    states: np.ndarray, known: np.ndarray, labels: list[str], estimator: Estimator
) -> np.ndarray:
    """Why each channel lacks some values, unless its reason is `known`."""
    present = states != MISSING
    n_trials = present.sum(axis=2)
    n_in_any_channel = present.any(axis=1).sum(axis=1, keepdims=True)
    needed = estimator.count_needed_trials()
    has_enough = n_trials >= needed
    if estimator.conditional:
        has_enough &= [np.isin(np.arange(len(known)), find_well_covered(window)) for window in present]
    too_few = "NaN in half of the trials or more" if estimator.conditional else f"fewer than {needed} trials"
    whose = "all" if estimator.conditional else "its"
    problems = {
        "flat, so it has no directed information,": has_enough & (states == FLAT).any(axis=2),
        f"{too_few}, so it has no directed information,": ~has_enough,
        f"NaN in some trials, which {whose} pairs leave out,": has_enough & (n_trials < n_in_any_channel),
    }
    reasons = []
    for channel in range(len(known)):
        found = {text: windows[:, channel] for text, windows in problems.items() if windows[:, channel].any()}
        reasons.append(
            "; ".join(f"{text} in {name_windows(labels, windows)}" for text, windows in found.items())
        )
    return text_array(np.where(known == "", reasons, ""))


def describe_trials(
    states: np.ndarray, known: np.ndarray, labels: list[str], in_use: np.ndarray
) -> np.ndarray:
    """Why each trial is left out of some windows, though it is `in_use` (window, trial) there."""
    is_lost = (states == MISSING).all(axis=1) & in_use
    reasons = [f"NaN in {name_windows(labels, windows)}" if windows.any() else "" for windows in is_lost.T]
    return text_array(np.where(known == "", reasons, ""))


def describe_copies(copies: np.ndarray, labels: list[str], names: Sequence[str]) -> np.ndarray:
    """For each channel that repeats an earlier one, a reason that names it."""
    reasons = []
    for channel in range(len(names)):
        of_earlier = copies[:, channel, :channel]
        originals = [names[other] for other in np.flatnonzero(of_earlier.any(axis=0)).tolist()]
        where = name_windows(labels, np.asarray(of_earlier.any(axis=1)))
        text = f"identical to {listing(originals)}, so that pair has no directed information, in {where}"
        reasons.append(text if originals else "")
    return text_array(reasons)


def name_windows(labels: Sequence[str], chosen: np.ndarray) -> str:
    """The `chosen` windows, for a reason in the drop log."""
    return "every window" if chosen.all() else "window " + listing(np.array(labels)[chosen], 4)
