"""Where each trial's baseline and response window lie, and which trials are tested together."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from xneuro._analysis.spans import is_within
from xneuro._kernels.warping import source_times
from xneuro._model.errors import InputError
from xneuro.erc._screening import Usable
from xneuro.erc._spectra import Spectrum


@dataclass(frozen=True)
class TrialWindows:
    """When each trial's baseline and window are. Arrays on trials follow the data's own order."""

    spectrum: Spectrum
    tmin: float  # the time of a trial's first sample
    kept: np.ndarray  # samples at which the filter's state is kept
    times: np.ndarray  # their times
    baselines: np.ndarray  # (trial, 2), in seconds
    windows: np.ndarray  # (trial, 2), in seconds
    knots: np.ndarray  # (trial, knot): the times that warping moves …
    common_knots: np.ndarray  # … to these
    grid: np.ndarray  # the warped times at which the mean course is wanted
    inside: np.ndarray  # which of those lie in the window
    groups: list[np.ndarray]  # positions of each condition's trials
    group_names: list[str]
    blocks: np.ndarray | None  # if trials share samples, the block of each
    relative: bool  # divide each trial's course by its baseline, as Cometa et al. do
    fewest: int  # trials, or blocks of them, that a condition needs

    def compute_weights(self, trial: int, n_steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Weights on the first `n_steps` kept times: of the baseline's mean, and (grid, step) of the warp."""
        times = self.times[:n_steps]
        baseline = np.zeros(len(self.times))
        baseline[:n_steps] = is_within(times, *self.baselines[trial])

        wanted = source_times(self.grid, self.knots[trial], self.common_knots)
        # A window may end between the last kept time and the trial's end.
        wanted = np.where(self.inside, np.clip(wanted, times[0], times[-1]), wanted)
        position = np.interp(wanted, times, np.arange(n_steps))
        steps_away = np.abs(position[:, None] - np.arange(len(self.times)))
        warp = np.maximum(0, 1 - steps_away)
        warp[~is_within(wanted, times[0], times[-1])] = 0
        return baseline / baseline.sum(), np.where(warp > 1e-9, warp, 0)

    def find_ranks(self, usable: Usable) -> list[np.ndarray]:
        """Each condition's trials, as positions among the usable ones. Too few are refused."""
        ranks = [np.flatnonzero(np.isin(usable.trials, group)) for group in self.groups]
        self.check_counts([usable.trials[members] for members in ranks], usable.prefix)
        return ranks

    def check_counts(self, groups: list[np.ndarray], prefix: str = "") -> None:
        """Refuse a condition with too few trials for the test, or too few that are apart."""
        for name, trials in zip(self.group_names, groups, strict=True):
            if len(trials) < self.fewest:
                raise InputError(
                    f"{prefix}too few trials{name}: {len(trials)} are usable, and the test needs "
                    f"{self.fewest} or more. Give more trials, pool conditions, or reject fewer."
                )
            if self.blocks is None:
                continue
            n_blocks = len(np.unique(self.blocks[trials]))
            if n_blocks < self.fewest:
                raise InputError(
                    f"{prefix}the trials{name} overlap, and make only {n_blocks} separate blocks where the "
                    f"test needs {self.fewest}. Give more trials, or shorten the baseline and the window."
                )


def rescale_windows(ratio: Fraction, usable: Usable, *, windows: TrialWindows, order: int) -> TrialWindows:
    """Task: `windows` for trials that were resampled by `ratio`. Bands end at the new Nyquist frequency."""
    if ratio == 1:
        return windows
    sfreq = windows.spectrum.sfreq * float(ratio)
    nyquist = sfreq / 2
    bands = {}
    for name, (low, high) in windows.spectrum.bands.items():
        if low >= nyquist:
            raise InputError(
                f"{usable.prefix}the signal is empty above about {nyquist:.0f} Hz, as after a low-pass filter, "
                f"so the band {name!r} holds nothing to test. Give bands below that, or leave the filter out."
            )
        bands[name] = (low, min(high, nyquist))
    kept = np.maximum(windows.kept * ratio.numerator // ratio.denominator, order)
    return replace(windows, kept=kept, spectrum=replace(windows.spectrum, sfreq=sfreq, bands=bands))
