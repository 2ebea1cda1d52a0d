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
    return sum(bool(finite.any()) for finite, _ in _group_rows(x)) <= 1


def _group_rows(x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each pattern of finite samples in x (row, time), with its rows. One row at a time stays in the cache."""
    groups: dict[bytes, tuple[np.ndarray, list[int]]] = {}
    for row, values in enumerate(x):
        finite = np.isfinite(values)
        key = b"" if finite.all() else np.packbits(finite).tobytes()
        groups.setdefault(key, (finite, []))[1].append(row)
    return [(finite, np.array(rows)) for finite, rows in groups.values()]


def stretches(x: np.ndarray, segments: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
    """(rows, start, stop) for each finite stretch of x (row, time) that lies within one of `segments`.

    Rows that miss the same samples come together. `segments` is (segment, 2) and may reach beyond x.
    """
    groups = _group_rows(x)
    for first, last in np.clip(segments, 0, x.shape[1]):
        for finite, rows in groups:
            for start, stop in runs(finite[first:last]) + first:
                yield rows, int(start), int(stop)


def find_positions_in(positions: np.ndarray, start: int, stop: int) -> slice:
    """Which rising, fractional `positions` belong to a stretch: each goes with the sample at or before it."""
    first, last = np.searchsorted(positions, [start - 1e-4, stop - 1e-4])
    return slice(int(first), int(last))
