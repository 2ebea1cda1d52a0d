"""When a connection peaks, after Savitzky–Golay smoothing."""

from typing import Literal

import numpy as np

from xneuro.erc._windows import TrialWindows

Smoothing = int | Literal["knee"]

WIDEST_SMOOTHING = 31


def find_peaks(
    courses: list[np.ndarray], windows: TrialWindows, smoothing: Smoothing, found: np.ndarray
) -> tuple[np.ndarray, int]:
    """The time within the window of each smoothed course's highest value, and the samples smoothed over.

    `courses` has (grid, band, pair) for each condition. The knee is that of the courses that were `found`.
    """
    reached = np.all([~np.isnan(course[:, 0, 0]) for course in courses], axis=0)
    courses = [course[reached] for course in courses]
    if smoothing == "knee":
        chosen = found if found.any() else ~found
        chosen_courses = [course[:, cells] for course, cells in zip(courses, chosen, strict=True)]
        smoothing = find_knee(np.concatenate(chosen_courses, axis=1))

    n_times = int(reached.sum())
    smoother = _build_smoother(n_times, smoothing)[windows.inside[reached]].astype(np.float32)
    peaks = [np.tensordot(smoother, course, 1).argmax(axis=0) for course in courses]
    return windows.grid[windows.inside][np.array(peaks)], _fit_length(n_times, smoothing)


def find_knee(courses: np.ndarray) -> int:
    """The smoothing length at the knee of Σ |smoothed − raw| over `courses` (time, course).

    The knee is where that curve stands highest above its chord.
    """
    longest = max(3, min(WIDEST_SMOOTHING, len(courses)))
    lengths = range(3, longest + 1, 2)
    residuals = [
        np.abs(_build_smoother(len(courses), length) @ courses - courses).sum() for length in lengths
    ]
    chord = np.linspace(residuals[0], residuals[-1], len(lengths))
    return lengths[int(np.argmax(residuals - chord))]


def _fit_length(n_times: int, length: int) -> int:
    """As much of the odd `length` as `n_times` samples allow."""
    return min(length, n_times - 1 + n_times % 2)


def _build_smoother(n_times: int, length: int) -> np.ndarray:
    """Savitzky–Golay smoothing of order 2, as a matrix."""
    from scipy.signal import savgol_filter

    length = _fit_length(n_times, length)
    identity = np.eye(n_times)
    return savgol_filter(identity, length, 2, axis=0) if length > 3 else identity
