"""The samples that directed information looks at, and the tasks that estimate it from them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.design import note_design
from xneuro._analysis.options import check_choice
from xneuro._analysis.spans import sample_at
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError
from xneuro._model.tasks import meta, name_tasks, one_task
from xneuro._model.timing import sfreq_of
from xneuro.graph import _screening as screening
from xneuro.graph._estimator import Block, Estimator, check_flag
from xneuro.graph._windows import Windows, log_missing_anchors

Estimate = Callable[[Estimator, Block, int], np.ndarray]

# Pairs of trials that a task looks at, summed over its estimates: a second or two.
_TASK_WORK = 2**19 * 250**2
_COARSE_SPEED = 3
_MOST_TARGETS = 160
# With fewer sources and draws than this in a task, sorting the targets' distances would dominate.
_FEWEST_VERSIONS = 256
_MOST_SOURCE_BYTES = 2**26


@dataclass(frozen=True)
class Samples:
    """Each window's samples, with the baseline in a block of its own.

    Attributes
    ----------
    by_offset
        (window, offset, channel, step, trial). Each offset starts the steps one sample later.
    copies
        (window, channel, channel): which channels are identical.
    is_repeat
        (trial): which were left out, since they repeat another.
    """

    windows: Windows
    estimator: Estimator
    by_offset: da.Array
    copies: da.Array
    is_repeat: np.ndarray

    @functools.cached_property
    def values(self) -> da.Array:
        """(window, channel, step, trial), at the first offset."""
        return _take_first_offset(self.by_offset)

    def estimates(
        self, estimate: Estimate, draws: int, width: int, instantaneous: da.Array | bool
    ) -> da.Array:
        """(window, source, target, width) from a method of the estimator, in blocks of about equal work."""
        n_windows, n_offsets, n_channels, n_steps, n_trials = self.by_offset.shape
        targets = split_evenly(n_channels, _MOST_TARGETS)
        pair_work = n_offsets * _count_work(self.estimator, n_steps, n_trials, draws)
        if estimate is Estimator.permute_trials and self.estimator.is_coarse(n_channels, n_trials):
            pair_work //= _COARSE_SPEED
        source_work = max(self.by_offset.chunks[0]) * targets[0] * pair_work
        versions_in_time = max(_TASK_WORK // source_work * (1 + draws), _FEWEST_VERSIONS)
        versions_in_memory = _MOST_SOURCE_BYTES // (4 * n_steps * n_trials)
        sources = split_evenly(n_channels, max(1, min(versions_in_time, versions_in_memory) // (1 + draws)))

        task = functools.partial(
            _estimate_block,
            estimate=estimate,
            estimator=self.estimator,
            names=self.windows.data.variables["channel"].values.astype(str),
            labels=np.array(self.windows.labels),
            draws=draws,
        )
        return da.blockwise(
            task,
            "wstd",
            *(self.by_offset, "wocjn"),
            *(self.copies, "wab"),
            *(instantaneous, "" if isinstance(instantaneous, da.Array) else None),
            *(da.arange(n_windows, chunks=self.by_offset.chunks[:1]), "w"),
            *(da.arange(n_channels, chunks=(sources,)), "s"),
            *(da.arange(n_channels, chunks=(targets,)), "t"),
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
        channels, trials = data.variables["channel"].values, data.variables["trial"].values
        if self.is_repeat.any():
            reason = "repeats the samples of another trial"
            result = drops.log(
                result, [drops.entry("trial", trial, reason) for trial in trials[self.is_repeat]]
            )
            note = "Trials that lay within one memory span of each other, or stood twice, counted once."
            result = note_design(result, note)

        states = da.blockwise(
            screening.find_states,
            "wcn",
            self.values,
            "wcjn",
            concatenate=True,
            align_arrays=False,
            meta=meta(3, np.int8),
        )
        describe = functools.partial(one_task, dtype=object, labels=windows.labels)
        of_channels = describe(
            screening.describe_channels,
            states,
            drops.known_reasons(data, "channel"),
            shape=channels.shape,
            estimator=self.estimator,
        )
        of_trials = describe(
            screening.describe_trials,
            states,
            drops.known_reasons(data, "trial"),
            shape=trials.shape,
            in_use=~np.isnan(windows.first.T) & ~self.is_repeat,
        )
        of_copies = describe(
            screening.describe_copies, self.copies, shape=channels.shape, names=channels.tolist()
        )
        result = drops.with_late_drops(result, "channel", channels, of_channels)
        result = drops.with_late_drops(result, "trial", trials, of_trials)
        return drops.with_late_drops(result, "channel", channels, of_copies)


def take_samples(
    windows: Windows, estimator: Estimator, draws: int, design: str, all_samples: bool = False
) -> Samples:
    """Check that the windows can be estimated, and cut their samples. `draws` sets the size of a block."""
    check_choice("design", design, ["auto", "ignore"])
    check_flag("all_samples", all_samples)
    n_trials, n_channels, _ = windows.signal.shape
    n_steps = _count_steps(windows, estimator)
    is_repeat = np.zeros(n_trials, bool)
    if design == "auto":
        is_repeat = screening.find_repeats(windows, estimator.memory * estimator.delay)
    in_use = replace(windows, first=np.where(is_repeat[:, None], np.nan, windows.first))
    _check_sizes(in_use, estimator)

    step = estimator.delay * sfreq_of(windows.data)
    n_offsets = math.floor(step + 1e-6) if all_samples else 1
    values = da.blockwise(
        functools.partial(_cut_block, positions=np.arange(n_offsets)[:, None] + np.arange(n_steps) * step),
        "wocjn",
        *(windows.signal, "nct"),
        *(in_use.lazy_first(), "nw"),
        new_axes={"o": n_offsets, "j": n_steps},
        concatenate=True,
        align_arrays=False,
        token="window-samples",
        meta=meta(5, np.float32),
    )

    # Small windows share a task, but are kept to a quarter of its work so that there are tasks to spread.
    window_work = n_channels**2 * n_offsets * _count_work(estimator, n_steps, n_trials, draws)
    windows_a_task = max(1, _TASK_WORK // 4 // window_work)
    blocks = (1, *split_evenly(len(values) - 1, windows_a_task)) if len(values) > 1 else (1,)
    values = values.rechunk((blocks, -1, -1, -1, -1), method="tasks")
    copies = map_windows(screening.find_copies, _take_first_offset(values), "wab", bool)
    return Samples(windows, estimator, values, copies, is_repeat)


def _take_first_offset(by_offset: da.Array) -> da.Array:
    """Unlike a slice, this takes no time for each window while the graph is built."""
    return da.blockwise(
        _take_first_of_block,
        "wcjn",
        *(by_offset, "wocjn"),
        concatenate=True,
        align_arrays=False,
        name=name_tasks("first-offset", by_offset.name),
        meta=meta(4, by_offset.dtype),
    )


def _take_first_of_block(block: np.ndarray) -> np.ndarray:
    return block[:, 0]


def map_windows(
    task: Callable[[np.ndarray], np.ndarray], values: da.Array, axes: str, dtype: type
) -> da.Array:
    """`task` of each block of windows. In its output, "a" and "b" are channels, and "k" has a length of 2."""
    sizes = {"a": values.shape[1], "b": values.shape[1], "k": 2}
    new_axes = {axis: sizes[axis] for axis in axes[1:]}
    return da.blockwise(
        task,
        axes,
        values,
        "wcjn",
        new_axes=new_axes,
        concatenate=True,
        align_arrays=False,
        meta=meta(len(axes), dtype),
    )


def split_evenly(total: int, most: int) -> tuple[int, ...]:
    """`total` in the fewest parts of at most `most`, as equal as can be."""
    return tuple(len(part) for part in np.array_split(range(total), math.ceil(total / most)))


def _count_steps(windows: Windows, estimator: Estimator) -> int:
    sfreq, delay = sfreq_of(windows.data), estimator.delay
    if delay * sfreq < 1 - 1e-6:
        raise InputError(f"delay={delay:g} s is less than a sample. Give {1 / sfreq:g} s or more.")
    n_steps = math.floor(windows.length / delay + 1e-6)
    if n_steps <= estimator.memory:
        raise InputError(
            f"A window of length={windows.length:g} s is too short for memory={estimator.memory} at "
            f"delay={delay:g} s. Give a length of {(estimator.memory + 1) * delay:g} s or more, or lower "
            "the memory or the delay."
        )
    return n_steps


def _check_sizes(windows: Windows, estimator: Estimator) -> None:
    data = windows.data
    if data.sizes["channel"] < 2:
        raise InputError("Directed information needs two channels or more, and there is one. Select more.")
    n_good = data.sizes["channel"] - (
        np.sum(data["status"].values == "bad") if "status" in data.coords else 0
    )
    n_trials = (~np.isnan(windows.first)).sum(axis=0)
    needed = estimator.count_needed_trials(int(n_good))
    if n_trials.min() >= needed:
        return
    if estimator.method == "ksg":
        what, remedy = f"k={estimator.k}", "lower k"
    elif estimator.conditional:
        what, remedy = f"conditioning on {n_good} channels", "select fewer channels, or lower the memory"
    else:
        what, remedy = f"memory={estimator.memory}", "lower the memory"
    raise InputError(
        f"Window {windows.labels[n_trials.argmin()]} has {n_trials.min()} trials in use, and {what} "
        f"needs {needed} or more, since trials are the samples. Add trials, or {remedy}."
    )


def _count_work(estimator: Estimator, n_steps: int, n_trials: int, draws: int) -> int:
    """The work for one pair of channels, as the pairs of trials that KSG would look at in that time."""
    one_estimate = max(n_trials, 100) ** 2 if estimator.method == "ksg" else 200**2
    return (n_steps - estimator.memory) * (1 + draws) * one_estimate


def _cut_block(block: np.ndarray, first: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(window, offset, channel, step, trial) of `block` (trial, channel, time), at `positions` (offset, step)."""
    times = np.minimum(sample_at(first[..., None, None] + positions), block.shape[-1] - 1)
    trials = np.arange(len(block))[:, None, None, None]
    values = block[trials, :, times]
    values[np.isnan(first)] = np.nan
    return np.ascontiguousarray(values.transpose(1, 2, 4, 3, 0))


@serial
def _estimate_block(
    samples: np.ndarray,
    copies: np.ndarray,
    instantaneous: np.ndarray | bool,
    windows: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    *,
    estimate: Estimate,
    estimator: Estimator,
    names: np.ndarray,
    labels: np.ndarray,
    draws: int,
) -> np.ndarray:
    estimator = replace(estimator, instantaneous=bool(instantaneous))
    estimates = []
    for by_offset, is_copy, label in zip(samples, copies, labels[windows].tolist(), strict=True):
        # The label seeds the shuffles, which must differ between offsets to average out.
        tags = [label, *(f"{label}, offset {offset}" for offset in range(1, len(by_offset)))]
        blocks = [
            Block(values, names.tolist(), tag, sources, targets)
            for values, tag in zip(by_offset, tags, strict=True)
        ]
        mean = np.mean([estimate(estimator, block, draws) for block in blocks], axis=0)
        mean[is_copy[np.ix_(sources, targets)]] = np.nan
        estimates.append(mean)
    return np.array(estimates, dtype=np.float32)
