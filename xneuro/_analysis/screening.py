"""Screening for flat, missing and identical data. These look at values, so they run inside tasks."""

import dask.array as da
import numpy as np

from xneuro._model.errors import InputError
from xneuro._model.tasks import meta, one_task


def has_signal(values: np.ndarray) -> np.ndarray:
    """Whether each series along the last axis has two samples that differ and are not NaN."""
    return np.fmax.reduce(values, axis=-1) > np.fmin.reduce(values, axis=-1)


def without_flat(values: np.ndarray) -> np.ndarray:
    """`values` with NaN for each flat series along the last axis.

    Filtered, a flat series would leave rounding errors, which pass for a signal in any ratio or z-score.
    """
    return np.where(has_signal(values)[..., None], values, np.nan)


def find_identical(correlation: np.ndarray) -> np.ndarray:
    """(pair, 2): the series that are the same but for gain, from their `correlation` matrix."""
    return np.argwhere(np.triu(np.abs(correlation) > 1 - LOST_RANK, 1))


def varies(series: np.ndarray) -> bool:
    """Whether the finite values of `series` differ by more than rounding."""
    values = series[np.isfinite(series)].astype(float)
    return bool(values.size and values.std() > CONSTANT * np.abs(values).max())


# A series whose SD is below this share of its size holds only rounding.
CONSTANT = 1e-6


def is_flat_across_trials(values: np.ndarray) -> bool:
    """Whether finite (step, trial) has a step at which all trials agree, or no trial that moves."""
    rounding = 2 * np.finfo(np.float32).eps * np.abs(values)
    same_trials = np.ptp(values, axis=1) <= rounding.max(axis=1)
    return bool(same_trials.any() or (np.ptp(values, axis=0) <= rounding.max(axis=0)).all())


def mostly_missing(values: da.Array, prefix: str) -> da.Array:
    """Which samples of `values` (slice, sample, feature) lack over half of the features that any one has."""
    counts = da.blockwise(
        _count_present,
        "snk",
        values,
        "snf",
        new_axes={"k": 2},
        adjust_chunks={"s": 1},
        concatenate=True,
        meta=meta(3, np.int64),
    )
    return one_task(_mostly_missing, counts, shape=values.shape[1:2], dtype=bool, prefix=prefix)


def _count_present(block: np.ndarray) -> np.ndarray:
    finite = np.isfinite(block)
    live = np.full(block.shape[1], finite.any(axis=1).sum())
    return np.stack([finite.sum(axis=(0, 2)), live], axis=-1)[None]


def _mostly_missing(counts: np.ndarray, prefix: str) -> np.ndarray:
    found, live = counts.sum(axis=0).T
    if not live.any():
        raise InputError(f"{prefix}Every value is NaN. See xn.drop_log of the input for what was left out.")
    return 2 * found < live


# A combination of standardised channels with less variance than this is rounding error.
LOST_RANK = 1e-9
