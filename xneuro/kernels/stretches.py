"""Unbroken stretches of a signal: finite samples within one segment."""

from collections.abc import Iterator

import numpy as np


def runs(mask: np.ndarray) -> np.ndarray:
    """(run, 2): the start and stop of each run of True in a 1-D mask."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def stretches(x: np.ndarray, segments: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
    """(rows, start, stop) for each finite stretch of x (row, time) that lies within one of `segments`.

    Rows that miss the same samples come together. `segments` is (segment, 2) and may reach beyond x.
    """
    finite = np.isfinite(x)
    whole = finite.all(axis=1)
    groups = {b"": np.flatnonzero(whole).tolist()} if whole.any() else {}
    for row in np.flatnonzero(~whole & finite.any(axis=1)):
        groups.setdefault(np.packbits(finite[row]).tobytes(), []).append(int(row))
    for first, last in np.clip(segments, 0, x.shape[1]):
        for rows in groups.values():
            for start, stop in runs(finite[rows[0], first:last]) + first:
                yield np.array(rows), int(start), int(stop)
