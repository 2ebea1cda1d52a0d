"""The samples that directed information looks at, and the tasks that estimate it from them."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.screening import is_flat_across_trials
from xneuro._analysis.spans import sample_at
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import text_array
from xneuro._model.tasks import meta, one_task
from xneuro._model.timing import sfreq_of
from xneuro.graph._estimator import Estimator
from xneuro.graph._windows import Windows, log_missing_anchors

# Pairs of trials that a task looks at, summed over its estimates: a second or two.
_TASK_WORK = 2**19 * 250**2
_MOST_TARGETS = 160
# With fewer sources and draws than this in a task, sorting the targets' distances would dominate.
_FEWEST_VERSIONS = 256
_MOST_SOURCE_BYTES = 2**26

_USED, _MISSING, _FLAT = 0, 1, 2


@dataclass(frozen=True)
class Samples:
    """Each window's samples, (window, channel, step, trial), with the baseline in a block of its own."""

    windows: Windows
    estimator: Estimator
    values: da.Array

    def estimates(self, method: Callable[..., np.ndarray], draws: int, width: int) -> da.Array:
        """(window, source, target, width) from a method of the estimator, in blocks of about equal work."""
        _, channels, steps, trials = self.values.shape
        targets = even_blocks(channels, _MOST_TARGETS)
        work = max(self.values.chunks[0]) * targets[0] * _pair_work(self.estimator, steps, trials, draws)
        versions = min(
            max(_TASK_WORK // work * (1 + draws), _FEWEST_VERSIONS),
            _MOST_SOURCE_BYTES // (4 * steps * trials),
        )
        sources = even_blocks(channels, max(1, versions // (1 + draws)))
        names = self.windows.data.variables["channel"].values.astype(str)
        return da.blockwise(
            functools.partial(_estimate_block, method, names, np.array(self.windows.labels), draws),
            "wstd",
            *(self.values, "wcjn"),
            *(da.arange(len(self.values), chunks=self.values.chunks[:1]), "w"),
            *(da.arange(channels, chunks=(sources,)), "s"),
            *(da.arange(channels, chunks=(targets,)), "t"),
            new_axes={"d": width},
            concatenate=True,
            align_arrays=False,
            token="directed-information",
            meta=meta(4, np.float32),
        )

    def log(self) -> xr.Dataset:
        """The data's scalar coordinates, with the channels and trials logged that some window could not use."""
        windows, data = self.windows, self.windows.data
        result = log_missing_anchors(xr.Dataset(coords=coords_on(data)), windows)
        states = da.blockwise(_states, "wcn", self.values, "wcjn", concatenate=True, meta=meta(3, np.int8))
        options = {"labels": windows.labels, "k": self.estimator.k, "anchored": ~np.isnan(windows.first.T)}
        for kind, describe in (("channel", _channel_reasons), ("trial", _trial_reasons)):
            known = drops.known_reasons(data, kind)
            reasons = one_task(describe, states, known, shape=known.shape, dtype=object, **options)
            result = drops.with_late_drops(result, kind, data.variables[kind].values, reasons)
        return result


def take_samples(windows: Windows, estimator: Estimator, draws: int) -> Samples:
    """Check that the windows can be estimated, and cut their samples. `draws` sets the size of a block."""
    sfreq, delay = sfreq_of(windows.data), estimator.delay
    trials, channels, _ = windows.signal.shape
    if delay * sfreq < 1 - 1e-6:
        raise InputError(f"delay={delay:g} s is less than a sample. Give {1 / sfreq:g} s or more.")
    steps = math.floor(windows.length / delay + 1e-6)
    if steps <= estimator.memory:
        raise InputError(
            f"A window of length={windows.length:g} s is too short for memory={estimator.memory} at "
            f"delay={delay:g} s. Give a length of {(estimator.memory + 1) * delay:g} s or more, or lower "
            "the memory or the delay."
        )
    if channels < 2:
        raise InputError("Directed information needs two channels or more, and there is one. Select more.")
    counts = (~np.isnan(windows.first)).sum(axis=0)
    if counts.min() <= estimator.k:
        raise InputError(
            f"Window {windows.labels[counts.argmin()]} has {counts.min()} trials in use, and k={estimator.k} "
            f"needs {estimator.k + 1} or more, since trials are the samples. Add trials, or lower k."
        )
    values = da.blockwise(
        functools.partial(_cut_block, offsets=np.arange(steps) * delay * sfreq),
        "wcjn",
        *(windows.signal, "nct"),
        *(windows.lazy_first(), "nw"),
        new_axes={"j": steps},
        concatenate=True,
        align_arrays=False,
        token="window-samples",
        meta=meta(4, np.float32),
    )
    # Small windows share a task, but are kept to a quarter of its work so that there are tasks to spread.
    together = max(1, _TASK_WORK // 4 // (channels**2 * _pair_work(estimator, steps, trials, draws)))
    blocks = (1, *even_blocks(len(values) - 1, together)) if len(values) > 1 else (1,)
    return Samples(windows, estimator, values.rechunk((blocks, -1, -1, -1), method="tasks"))


def _pair_work(estimator: Estimator, steps: int, trials: int, draws: int) -> int:
    return (steps - estimator.memory) * (1 + draws) * max(trials, 100) ** 2


def even_blocks(total: int, most: int) -> tuple[int, ...]:
    """`total` in the fewest parts of at most `most`, as equal as can be."""
    return tuple(len(part) for part in np.array_split(range(total), -(-total // most)))


def _cut_block(block: np.ndarray, first: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    at = np.minimum(sample_at(first[..., None] + offsets), block.shape[-1] - 1)
    values = block[np.arange(len(block))[:, None, None], :, at]
    values[np.isnan(first)] = np.nan
    return np.ascontiguousarray(values.transpose(1, 3, 2, 0))


def _estimate_block(
    method: Callable[..., np.ndarray],
    names: np.ndarray,
    labels: np.ndarray,
    draws: int,
    samples: np.ndarray,
    windows: np.ndarray,
    *pairs: np.ndarray,
) -> np.ndarray:
    values = [
        method(own, names.tolist(), label, pairs, draws)
        for own, label in zip(samples, labels[windows].tolist(), strict=True)
    ]
    return np.array(values, dtype=np.float32)


def _states(samples: np.ndarray) -> np.ndarray:
    """(window, channel, trial): whether each can be used."""
    present = np.isfinite(samples).all(axis=2)
    states = np.where(present, _USED, _MISSING).astype(np.int8)
    for at in np.ndindex(present.shape[:2]):
        if present[at].sum() > 1 and is_flat_across_trials(samples[at][:, present[at]]):
            states[at][present[at]] = _FLAT
    return states


def in_windows(labels: Sequence[str], chosen: np.ndarray) -> str:
    """The `chosen` windows, for a reason in the drop log."""
    return "every window" if chosen.all() else "window " + listing(np.array(labels)[chosen], 4)


def _channel_reasons(
    states: np.ndarray, known: np.ndarray, labels: list[str], k: int, **_: Any
) -> np.ndarray:
    present = states != _MISSING
    own, anyone = present.sum(axis=2), present.any(axis=1).sum(axis=1, keepdims=True)
    problems = {
        "flat, so it has no directed information,": (states == _FLAT).any(axis=2) & (own > k),
        f"fewer than {k + 1} trials, so it has no directed information,": own <= k,
        "NaN in some trials, which its pairs leave out,": (own > k) & (own < anyone),
    }
    reasons = [
        "; ".join(
            f"{text} in {in_windows(labels, at[:, c])}" for text, at in problems.items() if at[:, c].any()
        )
        for c in range(len(known))
    ]
    return text_array(np.where(known == "", reasons, ""))


def _trial_reasons(
    states: np.ndarray, known: np.ndarray, labels: list[str], anchored: np.ndarray, **_: Any
) -> np.ndarray:
    lost = ((states == _MISSING).all(axis=1) & anchored).T
    reasons = [f"NaN in {in_windows(labels, own)}" if own.any() else "" for own in lost]
    return text_array(np.where(known == "", reasons, ""))
