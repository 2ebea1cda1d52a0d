"""The designs that a simulated study can follow: the pace of its events, the order of conditions, and drift."""

from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from xneuro._analysis.options import check_between, check_count, check_pair
from xneuro._model.errors import InputError

Interval = float | tuple[float, float] | None


def check_interval(interval: Any) -> tuple[float, float] | None:
    """The shortest and the longest seconds from one onset to the next, if they are given."""
    if interval is None:
        return None
    shortest, longest = check_pair("interval", interval) if np.ndim(interval) else (interval, interval)
    check_between("interval", shortest)
    check_between("interval", longest, shortest - 1e-9)
    return float(shortest), float(longest)


def check_blocks(blocks: int | None, trials: int) -> None:
    """Refuse a number of blocks that the trials cannot fill."""
    if blocks is not None:
        check_count("blocks", blocks, 2)
        if blocks > trials:
            raise InputError(f"blocks={blocks} is more than the {trials} trials. Give fewer blocks.")


def order_in_blocks(conditions: Sequence[str], trials: int, blocks: int) -> np.ndarray:
    """The conditions in turn, each for one of `blocks` nearly equal runs of trials."""
    return np.resize(conditions, blocks)[np.arange(trials) * blocks // trials]


def apply_drift(signal: da.Array, drift: float) -> da.Array:
    """`signal` (channel, time) with a gain that rises by the share `drift` from its start to its end."""
    if not drift:
        return signal
    gain = da.linspace(
        1 - drift / 2, 1 + drift / 2, signal.shape[1], chunks=signal.chunks[1:], dtype=np.float32
    )
    return signal * gain


def spread_counts(name: str, counts: Any, subjects: int, least: int) -> dict[str, int]:
    """Each subject's count by name, from one for each or one for all."""
    values = list(counts) if np.ndim(counts) else [counts] * subjects
    if len(values) != subjects:
        raise InputError(
            f"{name} has {len(values)} values, and subjects is {subjects}. Give one, or one for each."
        )
    for value in values:
        check_count(name, value, least)
    return {f"{number + 1:02d}": int(value) for number, value in enumerate(values)}
