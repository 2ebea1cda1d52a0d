"""Sign flips of trials, or of blocks of overlapping trials, corrected over all conditions and tests."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xneuro._stats.permutation import max_statistic_p
from xneuro._stats.sign_flips import flipped_maxima, t_statistic
from xneuro._stats.streams import stream
from xneuro.erc._screening import Usable
from xneuro.erc._windows import TrialWindows

Alternative = Literal["greater", "less", "two-sided"]


@dataclass(frozen=True)
class Draws:
    """The options of a permutation test."""

    alternative: Alternative
    permutations: int
    seed: int


def flip_signs(
    changes: np.ndarray, usable: Usable, windows: TrialWindows, draws: Draws, family: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Student's t of `changes` (usable trial, ...) against 0, and its family-wise p, on (condition, ...).

    The correction runs over the tests that `family` (condition, ...) marks, by default all.
    """
    direction = -1 if draws.alternative == "less" else 1
    statistics, maxima = [], []
    for group, ranks in enumerate(windows.find_ranks(usable)):
        units = changes[ranks].reshape(len(ranks), -1)
        if windows.blocks is None:
            signs = _draw_signs(draws, windows.group_names[group], len(units))
        else:
            blocks = windows.blocks[usable.trials[ranks]]
            present = np.unique(blocks)
            units = np.array([units[blocks == block].sum(axis=0) for block in present])
            # Conditions that meet in a block share its samples, and so its sign.
            signs = _draw_signs(draws, "blocks", windows.blocks.max() + 1)[:, present]
        statistics.append(t_statistic(units).reshape(changes.shape[1:]))
        if family is not None:
            units = units[:, family[group].ravel()]
        maxima.append(flipped_maxima(direction * units, signs, two_sided=draws.alternative == "two-sided"))
    t = np.array(statistics)
    return t, max_statistic_p(orient(t, draws.alternative), np.max(maxima, axis=0))


def orient(departure: np.ndarray, alternative: Alternative) -> np.ndarray:
    """`departure` from the null, turned so that larger values speak more for `alternative`."""
    if alternative == "two-sided":
        return np.abs(departure)
    return -departure if alternative == "less" else departure


def _draw_signs(draws: Draws, name: str, n_units: int) -> np.ndarray:
    return stream(draws.seed, "signs", name).choice([-1.0, 1.0], (draws.permutations, n_units))
