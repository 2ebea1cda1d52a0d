"""Unbroken stretches of a signal: finite samples within one segment."""

from collections.abc import Iterator

import numpy as np


def runs(mask: np.ndarray) -> np.ndarray:
    """(run, 2): the start and stop of each run of True in a 1-D mask."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def alike_rows(finite: np.ndarray) -> Iterator[tuple[bytes, np.ndarray]]:
    """The sets of rows of `finite` (row, time) that miss the same samples, each after its pattern."""
    groups: dict[bytes, list[int]] = {}
    for row, packed in enumerate(np.packbits(finite, axis=1)):
        groups.setdefault(packed.tobytes(), []).append(row)
    return ((key, np.array(rows)) for key, rows in groups.items())


def share_gaps(x: np.ndarray) -> bool:
    """Whether all rows of x (row, time) miss the same samples, leaving aside rows that miss every one."""
    finite = np.isfinite(x)
    patterns = [pattern for pattern, rows in alike_rows(finite) if finite[rows[0]].any()]
    return len(patterns) <= 1


def stretches(x: np.ndarray, segments: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
    """(rows, start, stop) for each finite stretch of x (row, time) that lies within one of `segments`.

    Rows that miss the same samples come together. `segments` is (segment, 2) and may reach beyond x.
    """
    finite = np.isfinite(x)
    groups = [rows for _, rows in alike_rows(finite)]
    for first, last in np.clip(segments, 0, x.shape[1]):
        for rows in groups:
            for start, stop in runs(finite[rows[0], first:last]) + first:
                yield rows, int(start), int(stop)


def find_positions_in(positions: np.ndarray, start: int, stop: int) -> slice:
    """Which rising, fractional `positions` belong to a stretch: each goes with the sample at or before it."""
    first, last = np.searchsorted(positions, [start - 1e-4, stop - 1e-4])
    return slice(int(first), int(last))
