"""Piecewise-linear time warping."""

import numpy as np


def source_times(times: np.ndarray, knots: np.ndarray, common: np.ndarray) -> np.ndarray:
    """The times in a trial that land on `times` once its `knots` are moved to `common`.

    Before the first knot and after the last, time is shifted and not stretched.
    """
    return times + np.interp(times, common, knots - common)


def interpolate(x: np.ndarray, times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """x (..., time) at the times `wanted`, linearly; NaN outside `times`."""
    position = np.interp(wanted, times, np.arange(len(times)))
    nearest = np.round(position)
    position = np.where(np.abs(position - nearest) < 1e-6, nearest, position)
    low, high = np.floor(position).astype(int), np.ceil(position).astype(int)
    out = x[..., low] + (position - low).astype(x.real.dtype) * (x[..., high] - x[..., low])
    out[..., (wanted < times[0] - 1e-9) | (wanted > times[-1] + 1e-9)] = np.nan
    return out


def with_zero(knots: np.ndarray, common: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Knots (trial, knot) and their targets, with time zero added unless an anchor lands on it or crosses it."""
    if (common == 0).any() or (knots * common < 0).any():
        return knots, common
    place = int(np.searchsorted(common, 0))
    return np.insert(knots, place, 0, axis=1), np.insert(common, place, 0)
