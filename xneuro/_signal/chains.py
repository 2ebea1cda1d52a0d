"""Run a chain of filters and references in one pass over the signal.

Each such call builds its result as usual, and notes here how it was made. The next filter then starts again
from the chain's source, and applies all the filters as one kernel, with one forward FFT a channel.

That is exact, at edges and gaps too. A symmetric kernel keeps the point symmetry with which every filter
continues a stretch, so reflecting once equals reflecting before each. A reference commutes with a filter as
long as all channels miss the same samples; in a block where they do not, the steps run in their order.
"""

import functools
import weakref
from collections.abc import Callable
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._kernels import filters
from xneuro._kernels.stretches import share_gaps
from xneuro._model.recording import signal_of
from xneuro._model.timing import rate_of, segments_of

# Tasks get the recipe of a filter, not its taps, so that no data sits in the graph.
Recipe = Callable[[], filters.Taps]


class Mix(NamedTuple):
    """A step that treats each sample alone: a linear function of a block's channels, such as a reference."""

    apply: Callable[[np.ndarray], np.ndarray]


Step = Recipe | Mix


class Chain(NamedTuple):
    """A signal ([trial,] channel, time), as its `source` and the `steps` that follow."""

    source: da.Array
    steps: tuple[Step, ...] = ()

    def then(self, step: Step) -> "Chain":
        """The chain with one more step."""
        return Chain(self.source, (*self.steps, step))

    @property
    def reach(self) -> int:
        """How many samples on each side of a sample can affect it."""
        return sum(step().reach for step in self.steps if not isinstance(step, Mix))

    @property
    def blocks(self) -> da.Array:
        """The source, in the blocks that the steps need."""
        mixes = any(isinstance(step, Mix) for step in self.steps)
        return self.source.rechunk({-2: -1}) if mixes else self.source


# The chain behind each live array. The key holds the name, which changes when an array is assigned to,
# and the identity, since an array that was persisted keeps its name and must be used as it is.
_CHAINS: dict[tuple[int, str], tuple[Chain, object]] = {}


def chain_of(data: xr.Dataset) -> Chain:
    """One subject's signal as a chain, which has no steps unless calls of this module made the signal."""
    signal = signal_of(data)
    array = data.variables["signal"].data
    if isinstance(array, da.Array) and (id(array), array.name) in _CHAINS:
        chain, labels = _CHAINS[id(array), array.name]
        if labels == _describe_labels(data):
            return chain
    return Chain(signal)


def note_chain(result: xr.Dataset, chain: Chain) -> xr.Dataset:
    """Note that the signal of `result` equals `chain`, and give `result` back."""
    array = result.variables["signal"].data
    key = (id(array), array.name)
    if key not in _CHAINS and array is not chain.source:
        _CHAINS[key] = (chain, _describe_labels(result))
        weakref.finalize(array, _CHAINS.pop, key)
    return result


def note_mix(data: xr.Dataset, result: xr.Dataset, mix: Callable[[np.ndarray], np.ndarray]) -> xr.Dataset:
    """Note that the signal of `result` is `mix` of that of `data`, and give `result` back."""
    chain = chain_of(data)
    # With no filter before it, a mix has nothing to be merged across.
    return note_chain(result, chain.then(Mix(mix))) if chain.steps else result


def _describe_labels(data: xr.Dataset) -> object:
    """The labels that a chain relies on. A user can change them without changing the array."""
    status = data["status"].values.tolist() if "status" in data.coords else None
    is_even = "time" in data.indexes and rate_of(np.asarray(data.indexes["time"]))
    return data.variables["signal"].dims, status, segments_of(data).tolist() if is_even else None


def run_mixes(
    block: np.ndarray, steps: tuple[Step, ...], segments: np.ndarray
) -> tuple[np.ndarray, filters.Taps]:
    """Apply the mixes of `steps` to `block`. Returns the result, and the one filter that it still needs."""
    waiting: tuple[Recipe, ...] = ()
    for step in steps:
        if not isinstance(step, Mix):
            waiting += (step,)
            continue
        rows = block.reshape(-1, block.shape[-1])
        if waiting and not share_gaps(rows):
            filtered = filters.convolve(rows, _merge_filters(waiting), segments, (0, rows.shape[1]))
            block, waiting = filtered.reshape(block.shape), ()
        block = step.apply(block)
    return block, _merge_filters(waiting)


def _merge_filters(recipes: tuple[Recipe, ...]) -> filters.Taps:
    return functools.reduce(filters.cascade, [recipe() for recipe in recipes] or [filters.IDENTITY])
