"""Each trial's change of PDC from its baseline to its response window, in the data and in its controls."""

from dataclasses import dataclass, field

import numpy as np

from xneuro._analysis.spans import is_within
from xneuro._kernels.threads import serial
from xneuro._kernels.warping import source_times
from xneuro._model.errors import InputError
from xneuro._stats.streams import stream
from xneuro.erc._fitting import Fit, Settings, fit
from xneuro.erc._screening import Usable
from xneuro.erc._spectra import Spectrum
from xneuro.erc._tracking import pooled_trials, single_trials


@dataclass(frozen=True)
class TrialWindows:
    """When each trial's baseline and window are. Arrays on trials follow the data's own order."""

    kind: Spectrum
    kept: np.ndarray  # samples at which the filter's state is kept
    times: np.ndarray  # their times
    baselines: np.ndarray  # (trial, 2)
    knots: np.ndarray  # (trial, knot): the times that warping moves …
    common: np.ndarray  # … to these
    grid: np.ndarray  # the warped times at which the mean course is wanted
    inside: np.ndarray  # which of those lie in the window
    groups: list[np.ndarray]  # positions of each condition's trials
    group_names: list[str]
    relative: bool  # divide each trial's course by its baseline, as Cometa et al. do
    fewest: int  # trials that a condition needs

    def weights(self, trial: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Weights on the first `steps` kept times: of the baseline's mean, and (grid, step) of the warp."""
        times = self.times[:steps]
        low, high = self.baselines[trial]
        baseline = np.zeros(len(self.times))
        baseline[:steps] = is_within(times, low, high)
        wanted = source_times(self.grid, self.knots[trial], self.common)
        # A window may end between the last kept time and the trial's end.
        wanted = np.where(self.inside, np.clip(wanted, times[0], times[-1]), wanted)
        position = np.interp(wanted, times, np.arange(steps))
        warp = np.maximum(0, 1 - np.abs(position[:, None] - np.arange(len(self.times))))
        warp[~is_within(wanted, times[0], times[-1])] = 0
        return baseline / baseline.sum(), np.where(warp > 1e-9, warp, 0)

    def ranks(self, usable: Usable) -> list[np.ndarray]:
        """Each condition's usable trials. Too few are refused."""
        ranks = [np.flatnonzero(np.isin(usable.trials, group)) for group in self.groups]
        self.check_counts([len(own) for own in ranks], usable.prefix)
        return ranks

    def check_counts(self, counts: list[int], prefix: str = "") -> None:
        """Refuse a condition with too few trials for the test."""
        for name, count in zip(self.group_names, counts, strict=True):
            if count < self.fewest:
                raise InputError(
                    f"{prefix}too few trials{name}: {count} are usable, and the test needs {self.fewest} or "
                    "more. Give more trials, pool conditions, or reject fewer."
                )


@dataclass
class Changes:
    """What a batch of runs gave. Arrays end in (band, source, target), over the usable channels."""

    by_run: dict[int, np.ndarray] = field(default_factory=dict)
    # By condition: the sum of the warped courses, (grid, ...), and how many trials reach each time.
    totals: dict[int, np.ndarray] = field(default_factory=dict)
    counts: dict[int, np.ndarray] = field(default_factory=dict)

    def add_course(self, group: int, total: np.ndarray, count: np.ndarray) -> None:
        """Add to a condition's course."""
        self.totals[group] = self.totals[group] + total if group in self.totals else total
        self.counts[group] = self.counts.get(group, 0) + count


def merge_changes(batches: list[Changes]) -> Changes:
    """Task: the batches as one."""
    out = Changes()
    for batch in batches:
        out.by_run |= batch.by_run
        for group, total in batch.totals.items():
            out.add_course(group, total, batch.counts[group])
    return out


def fit_control(
    values: np.ndarray, usable: Usable, *, settings: Settings, design: TrialWindows, seed: int, draw: int
) -> Fit:
    """Task: the fit of a control, in which each channel's trials are permuted on their own, by condition."""
    donors = np.empty((len(usable.trials), len(usable.names)), dtype=int)
    for group, ranks in zip(design.group_names, design.ranks(usable), strict=True):
        for channel, name in enumerate(usable.names):
            donors[ranks, channel] = stream(seed, "control", draw, group, name).permutation(ranks)
    return fit(values, usable, settings=settings, with_noise=design.kind.generalized, donors=donors)


@serial
def trial_changes(positions: np.ndarray, values: np.ndarray, fitted: Fit, *, design: TrialWindows) -> Changes:
    """Task: the changes of the runs `positions`. In a control, each target has its own trial's windows."""
    series, usable = fitted.series, fitted.series.usable
    d, write, out = len(usable.names), design.kind.writer(fitted), Changes()
    group_of = {int(rank): group for group, ranks in enumerate(design.ranks(usable)) for rank in ranks}
    steps = np.searchsorted(design.kept, usable.lengths)
    ranks = [rank for rank in positions.tolist() if rank < len(series)]
    owners = {rank: [rank] if series.donors is None else series.donors[rank].tolist() for rank in ranks}
    weights = {o: design.weights(usable.trials[o], steps[o]) for o in set().union(*owners.values())}
    needed = np.zeros(len(design.kept), dtype=bool)
    for baseline, warp in weights.values():
        needed |= (baseline > 0) | (warp if series.donors is None else warp[design.inside]).any(axis=0)
    kept = design.kept[needed]
    pdc = np.zeros((len(kept), len(design.kind.bands), d, d), dtype=np.float32)
    for rank, x, states in single_trials(values, fitted, ranks, kept):
        write(states, [x], kept, np.arange(d), pdc)
        own = [(weights[o][0][needed], weights[o][1][:, needed]) for o in owners[rank]]
        contrast = np.array([warp[design.inside].mean(axis=0) - baseline for baseline, warp in own], "f4").T
        out.by_run[rank] = np.einsum("kbst,kt->bst", pdc, np.broadcast_to(contrast, (len(kept), d)))
        if series.donors is None:
            out.add_course(group_of[rank], *_warped(pdc, *own[0], design.relative))
    return out


@serial
def pooled_changes(values: np.ndarray, fitted: Fit, *, design: TrialWindows) -> Changes:
    """Task: the changes of one pooled filter for each condition, given as those of each of its trials."""
    series, usable = fitted.series, fitted.series.usable
    d, write, out = len(usable.names), design.kind.writer(fitted), Changes()
    for group, ranks in enumerate(design.ranks(usable)):
        pdc = np.zeros((len(design.kept), len(design.kind.bands), d, d), dtype=np.float32)
        trials = (series.of(values, rank) for rank in ranks)
        write(pooled_trials(values, fitted, ranks, design.kept), trials, design.kept, np.arange(d), pdc)
        steps = int(np.searchsorted(design.kept, usable.lengths[ranks].max()))
        baseline, warp = design.weights(usable.trials[ranks[0]], steps)
        change = np.tensordot(warp[design.inside].mean(axis=0) - baseline, pdc, 1)
        out.by_run |= dict.fromkeys(ranks.tolist(), change)
        out.add_course(group, *_warped(pdc, baseline, warp, design.relative))
    return out


def _warped(
    pdc: np.ndarray, baseline: np.ndarray, warp: np.ndarray, relative: bool
) -> tuple[np.ndarray, np.ndarray]:
    course = np.tensordot(warp.astype(np.float32), pdc, 1)
    if relative:
        course /= np.maximum(np.tensordot(baseline.astype(np.float32), pdc, 1), np.float32(1e-30))
    return course, warp.any(axis=1).astype(int)
