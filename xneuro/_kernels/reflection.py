"""Continue a stretch of signal beyond its ends."""

import numpy as np


def mirrored(x: np.ndarray, before: int, after: int) -> np.ndarray:
    """x (row, time) in float64, continued at both ends by point reflection, as SciPy and MNE do."""
    return np.pad(x.astype(np.float64), ((0, 0), (before, after)), mode="reflect", reflect_type="odd")


def reflect_into(out: np.ndarray, stretch: np.ndarray, first: int, offset: float = 0.0) -> None:
    """Fill `out` with the samples of `stretch` from `first` on, less `offset`.

    Samples before and after the stretch come from point reflection, as in `mirrored`.
    """
    offset = float(offset)
    before = max(0, -first)
    after = max(0, first + len(out) - len(stretch))
    if max(before, after) >= len(stretch):
        whole = mirrored(stretch[None], before, after)[0]
        out[:] = whole[first + before :][: len(out)] - offset
        return
    end = len(out) - after
    out[before:end] = stretch[first + before : first + end]
    if offset:
        out[before:end] -= offset
    if before:
        out[:before] = 2.0 * float(stretch[0]) - offset - stretch[before:0:-1].astype(float)
    if after:
        out[end:] = 2.0 * float(stretch[-1]) - offset - stretch[-2 : -after - 2 : -1].astype(float)
