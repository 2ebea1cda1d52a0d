"""Shift nulls go around sections of a recording, so that no task needs the whole of a long one."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from xneuro._analysis.options import check_between
from xneuro._model.tasks import meta

# Canolty et al. recorded in blocks of six minutes, which stay whole. A longer recording has two or three
# sections in memory at once, so those are a third as long.
_WHOLE_SECONDS, _CUT_SECONDS = 360.0, 120.0
_SLACK = 1.05
ROWS = 8
_FEWEST_TASKS = 8


class Section(NamedTuple):
    """Decimated samples `start` to `stop` of a recording."""

    number: int
    start: int
    stop: int


def sections_of(n: int, rate: float, seconds: float | None) -> list[Section]:
    """`n` samples at `rate` in nearly equal sections of about `seconds` at most."""
    if seconds is None:
        seconds = _WHOLE_SECONDS if n / rate <= _SLACK * _WHOLE_SECONDS else _CUT_SECONDS
    check_between("section", seconds, 1)
    count = math.ceil(n / (_SLACK * seconds * rate))
    edges = [0]
    for left in range(count, 1, -1):
        # A length that suits the FFT.
        edges.append(edges[-1] + fft.prev_fast_len(max(1, (n - edges[-1]) // left)))
    return [Section(number, *ends) for number, ends in enumerate(itertools.pairwise([*edges, n]))]


def sum_over_sections(
    signal: da.Array,
    segments: np.ndarray,
    tasks: Mapping[Section, Callable[..., np.ndarray]],
    decim: int,
    halo: int,
    shape: Sequence[int],
    dtype: DTypeLike,
) -> da.Array:
    """(channel, *shape): the sum of the sections' tasks, each run on a few channels at a time.

    A task gets `x` (row, time) with up to `halo` more samples at each end, the `segments` as positions along
    x, and `origin`, the position in the recording of x's first sample.
    """
    # Many sections are work enough to spread, and then blocks need not be cut up and sent around.
    rows = ROWS * math.ceil(len(signal) / ROWS / math.ceil(_FEWEST_TASKS / len(tasks)))
    signal = signal.rechunk({0: rows}, method="tasks")
    axes = tuple(f"new{axis}" for axis in range(len(shape)))
    parts = []
    for section, task in tasks.items():
        origin = max(0, section.start * decim - halo)
        own = functools.partial(task, segments=segments - origin, origin=origin)
        part = da.blockwise(
            functools.partial(_by_rows, own, shape, dtype),
            ("channel", *axes),
            signal[:, origin : section.stop * decim + halo],
            ("channel", "time"),
            new_axes=dict(zip(axes, shape, strict=True)),
            token="section",
            meta=meta(1 + len(shape), dtype),
        )
        parts.append(part)
    if len(parts) == 1:
        return parts[0]
    # Unlike `sum`, this copies no block before adding it.
    options = {"axis": 0, "split_every": 2, "concatenate": False, "meta": meta(1 + len(shape), dtype)}
    return da.reduction(da.stack(parts), _added, _added, dtype=dtype, **options)


def _added(blocks: np.ndarray | list[np.ndarray], keepdims: bool, **_: object) -> np.ndarray:
    total = functools.reduce(np.add, blocks) if isinstance(blocks, list) else blocks
    return total if keepdims else total[0]


def _by_rows(
    task: Callable[[np.ndarray], np.ndarray], shape: Sequence[int], dtype: DTypeLike, blocks: list[np.ndarray]
) -> np.ndarray:
    out = np.empty((len(blocks[0]), *shape), dtype)
    for row in range(0, len(out), ROWS):
        out[row : row + ROWS] = task(np.concatenate([block[row : row + ROWS] for block in blocks], axis=1))
    return out
