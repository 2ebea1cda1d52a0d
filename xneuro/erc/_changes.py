"""Each trial's change of PDC from its baseline to its response window, in the data and in its controls."""

from dataclasses import dataclass, field

import numpy as np

from xneuro._kernels.threads import serial
from xneuro._stats.streams import stream
from xneuro.erc._fitting import Fit, Settings, fit_start
from xneuro.erc._screening import Usable
from xneuro.erc._tracking import track_pooled, track_trials
from xneuro.erc._windows import TrialWindows


@dataclass
class Changes:
    """What a batch of runs of the filter gave. Arrays end in (band, source, target), over the usable channels."""

    by_run: dict[int, np.ndarray] = field(default_factory=dict)
    # By condition: the sum of the warped courses, (grid, ...), and how many trials reach each time.
    totals: dict[int, np.ndarray] = field(default_factory=dict)
    counts: dict[int, np.ndarray] = field(default_factory=dict)

    def add_course(self, group: int, total: np.ndarray, count: np.ndarray) -> None:
        """Add to a condition's course."""
        self.totals[group] = self.totals[group] + total if group in self.totals else total
        self.counts[group] = self.counts.get(group, 0) + count

    def average_course(self, group: int, pairs: np.ndarray) -> np.ndarray:
        """(grid, band, pair): a condition's mean course, NaN at times that no trial reaches."""
        counts = np.where(self.counts[group], self.counts[group], np.nan).astype(np.float32)
        return self.totals[group][..., pairs] / counts[:, None, None]


def merge_changes(batches: list[Changes]) -> Changes:
    """Task: the batches as one."""
    merged = Changes()
    for batch in batches:
        merged.by_run |= batch.by_run
        for group, total in batch.totals.items():
            merged.add_course(group, total, batch.counts[group])
    return merged


def fit_control(
    values: np.ndarray, usable: Usable, windows: TrialWindows, *, settings: Settings, seed: int, draw: int
) -> Fit:
    """Task: the fit of a control, in which each channel's trials are permuted on their own, by condition."""
    donors = np.empty((len(usable.trials), len(usable.names)), dtype=int)
    for group, ranks in zip(windows.group_names, windows.find_ranks(usable), strict=True):
        for channel, name in enumerate(usable.names):
            donors[ranks, channel] = stream(seed, "control", draw, group, name).permutation(ranks)
    with_noise = windows.spectrum.needs_noise
    return fit_start(values, usable, settings=settings, with_noise=with_noise, donors=donors)


@serial
def compute_trial_changes(
    positions: np.ndarray, values: np.ndarray, fitted: Fit, windows: TrialWindows
) -> Changes:
    """Task: the changes of the runs `positions`. In a control, each target has its own trial's windows."""
    usable, donors = fitted.series.usable, fitted.series.donors
    n_channels = len(usable.names)
    runs = [rank for rank in positions.tolist() if rank < len(usable.trials)]
    group_of = {rank: group for group, ranks in enumerate(windows.find_ranks(usable)) for rank in ranks}
    trials_in = {run: [run] if donors is None else donors[run].tolist() for run in runs}

    n_steps = np.searchsorted(windows.kept, usable.lengths)
    weights = {}
    is_needed = np.zeros(len(windows.kept), dtype=bool)
    for rank in set().union(*trials_in.values()):
        baseline, warp = weights[rank] = windows.compute_weights(usable.trials[rank], n_steps[rank])
        used_warp = warp if donors is None else warp[windows.inside]
        is_needed |= (baseline > 0) | used_warp.any(axis=0)
    weights = {rank: (baseline[is_needed], warp[:, is_needed]) for rank, (baseline, warp) in weights.items()}
    kept = windows.kept[is_needed]

    changes = Changes()
    write = windows.spectrum.make_writer(fitted)
    pdc = np.zeros((len(kept), len(windows.spectrum.bands), n_channels, n_channels), dtype=np.float32)
    for run, series, states in track_trials(values, fitted, runs, kept):
        write(states, [series], kept, np.arange(n_channels), pdc)
        contrasts = [_contrast_spans(*weights[rank], windows) for rank in trials_in[run]]
        by_target = np.broadcast_to(np.array(contrasts, dtype=np.float32).T, (len(kept), n_channels))
        changes.by_run[run] = np.einsum("kbst,kt->bst", pdc, by_target)
        if donors is None:
            changes.add_course(group_of[run], *_warp_course(pdc, *weights[run], windows.relative))
    return changes


@serial
def compute_pooled_changes(values: np.ndarray, fitted: Fit, windows: TrialWindows) -> Changes:
    """Task: the changes of one pooled filter for each condition, given as those of each of its trials."""
    usable, kept = fitted.series.usable, windows.kept
    n_channels = len(usable.names)
    changes = Changes()
    write = windows.spectrum.make_writer(fitted)
    for group, ranks in enumerate(windows.find_ranks(usable)):
        pdc = np.zeros((len(kept), len(windows.spectrum.bands), n_channels, n_channels), dtype=np.float32)
        trials = (fitted.series.get_trial(values, rank) for rank in ranks)
        write(track_pooled(values, fitted, ranks, kept), trials, kept, np.arange(n_channels), pdc)

        n_steps = int(np.searchsorted(kept, usable.lengths[ranks].max()))
        baseline, warp = windows.compute_weights(usable.trials[ranks[0]], n_steps)
        change = np.tensordot(_contrast_spans(baseline, warp, windows), pdc, 1)
        changes.by_run |= dict.fromkeys(ranks.tolist(), change)
        changes.add_course(group, *_warp_course(pdc, baseline, warp, windows.relative))
    return changes


def _contrast_spans(baseline: np.ndarray, warp: np.ndarray, windows: TrialWindows) -> np.ndarray:
    """Weights on the kept times that give the window's mean less the baseline's."""
    return warp[windows.inside].mean(axis=0) - baseline


def _warp_course(
    pdc: np.ndarray, baseline: np.ndarray, warp: np.ndarray, relative: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The course on the warped grid, and 1 for each of its times that the trial reaches."""
    course = np.tensordot(warp.astype(np.float32), pdc, 1)
    if relative:
        baseline_mean = np.tensordot(baseline.astype(np.float32), pdc, 1)
        course /= np.maximum(baseline_mean, np.float32(1e-30))
    return course, warp.any(axis=1).astype(int)
