"""Lay out a test of connections from the trials' labels alone, before any value is read."""

import numpy as np
import xarray as xr

from xneuro._analysis.design import find_overlap_blocks, trial_zeros
from xneuro._analysis.groups import groups_of
from xneuro._analysis.spans import Window, is_within, trial_window
from xneuro._kernels.warping import with_zero
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.schema import label_text
from xneuro.erc._peaks import WIDEST_SMOOTHING, Smoothing
from xneuro.erc._spectra import Spectrum
from xneuro.erc._windows import TrialWindows

# With fewer trials, not even the most extreme pattern of signs is rarer than 1 in 50.
_FEWEST_TO_FLIP = 6


def keep_timed_trials(
    data: xr.Dataset, baseline: Window, window: Window, by: str | None
) -> tuple[xr.Dataset, np.ndarray, np.ndarray]:
    """The trials that have a baseline, a window and a condition, with the first two in seconds."""
    baselines = trial_window(data, "baseline", baseline)
    windows = trial_window(data, "window", window)
    timed = ~np.isnan(baselines + windows).any(axis=1)
    labelled = np.zeros(len(timed), dtype=bool)
    for members in groups_of(data, by, "trial").values():
        labelled[members] = True

    keep = timed & labelled
    if not keep.any():
        raise InputError("No trial has a baseline, a window and a condition. Fill in those columns.")
    if keep.all():
        return data, baselines, windows
    causes = ["an end of its baseline or window is missing", f"it has no {by}"]
    reasons = np.select([~timed, ~labelled], causes, "")
    logged = drops.log(data, drops.reason_entries("trial", data["trial"].values, reasons))
    return logged.isel(trial=keep), baselines[keep], windows[keep]


def plan_windows(
    data: xr.Dataset,
    baselines: np.ndarray,
    windows: np.ndarray,
    kept: np.ndarray,
    spectrum: Spectrum,
    *,
    by: str | None,
    by_trials: bool,
    in_blocks: bool,
    smoothing: Smoothing,
) -> TrialWindows:
    """The windows of a test that flips trials (`by_trials`), or else of one that shuffles time."""
    times = data["time"].values[kept]
    median_window = np.median(windows, axis=0)
    (inside,) = _find_kept_within("window", times, median_window[None])
    _find_kept_within("baseline", times, baselines)

    # Shuffling needs the whole course. A peak needs only the window, and room to smooth.
    wanted = slice(None)
    if by_trials:
        margin = (WIDEST_SMOOTHING if smoothing == "knee" else smoothing) // 2
        first, last = np.flatnonzero(inside)[[0, -1]]
        wanted = slice(max(first - margin, 0), last + margin + 1)

    groups = groups_of(data, by, "trial")
    knots, common_knots = with_zero(windows, median_window)
    plan = TrialWindows(
        spectrum=spectrum,
        tmin=float(data["time"].values[0]),
        kept=kept,
        times=times,
        baselines=baselines,
        windows=windows,
        knots=knots,
        common_knots=common_knots,
        grid=times[wanted],
        inside=inside[wanted],
        groups=list(groups.values()),
        group_names=["" if by is None else f" with {by} = {label_text(level)}" for level in groups],
        blocks=_find_blocks(data, baselines, windows) if in_blocks else None,
        relative=not by_trials,
        fewest=_FEWEST_TO_FLIP if by_trials else 2,
    )
    plan.check_counts(plan.groups)
    return plan


def _find_kept_within(name: str, times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(span, time): which of `times` each of `spans` holds. One that holds none is refused."""
    within = is_within(times, spans[:, :1], spans[:, 1:])
    if not within.any(axis=1).all():
        raise InputError(
            f"The {name} holds none of the times at which PDC is kept. Widen it, or shorten step."
        )
    return within


def _find_blocks(data: xr.Dataset, baselines: np.ndarray, windows: np.ndarray) -> np.ndarray | None:
    """Blocks of trials, if windows overlap each other or baselines do.

    A window that only overlaps the next trial's baseline counts for one change and against the other. That
    makes the test cautious and not wrong, so it needs no blocks.
    """
    zeros = trial_zeros(data)
    if zeros is None:
        return None
    longer_span = max(np.median(np.diff(spans)) for spans in (baselines, windows))
    both_spans = np.median(np.ptp(np.hstack([baselines, windows]), axis=1))
    return find_overlap_blocks(zeros, longer_span, longest=both_spans)
