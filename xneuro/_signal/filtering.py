"""Zero-phase filters and band envelopes, with no seam at a chunk's edge."""

import functools
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.options import check_between, check_count
from xneuro._kernels import filters
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.recording import signal_of, with_signal
from xneuro._model.tasks import meta, with_halo
from xneuro._model.timing import segments_of, sfreq_of
from xneuro._signal.chains import Chain, Recipe, Step, chain_of, note_chain, run_mixes


def sound_envelope(sound: da.Array, sfreq: float, segments: np.ndarray) -> da.Array:
    """The Hilbert magnitude of `sound` (..., time), without its offset and rumble."""
    return convolve_lazily(sound, functools.partial(filters.sound, sfreq), segments)


def convolve_lazily(array: da.Array, design: Recipe, segments: np.ndarray) -> da.Array:
    """`array` (..., time) filtered within `segments`, which are positions along time."""
    return _run_chain(Chain(array, (design,)), array.shape, segments)


def _run_chain(chain: Chain, shape: tuple[int, ...], segments: np.ndarray) -> da.Array:
    """The result of `chain`, which has `shape`."""
    wide, firsts, edges = with_halo(chain.blocks, chain.reach + 1)
    task = functools.partial(_filter_block, steps=chain.steps, segments=segments, firsts=firsts, edges=edges)
    chunks = (*chunks_of_rows(wide, shape), tuple(np.diff(edges).tolist()))
    return wide.map_blocks(task, chunks=chunks, meta=meta(len(shape), np.float32), token="filter")


def chunks_of_rows(blocks: da.Array, shape: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """The chunks, on all axes but time, of a result of `shape`. A reference can change the number of rows."""
    axes = zip(blocks.chunks[:-1], shape[:-1], strict=True)
    return tuple(sizes if sum(sizes) == length else (length,) for sizes, length in axes)


@serial
def _filter_block(
    block: np.ndarray,
    block_id: Any = None,
    *,
    steps: tuple[Step, ...],
    segments: np.ndarray,
    firsts: np.ndarray,
    edges: np.ndarray,
) -> np.ndarray:
    number = block_id[-1]
    first = firsts[number]
    keep = edges[number] - first, edges[number + 1] - first
    block, taps = run_mixes(block, steps, segments - first)
    rows = filters.convolve(block.reshape(-1, block.shape[-1]), taps, segments - first, keep)
    return rows.reshape(*block.shape[:-1], -1)


def filter_signal(data: xr.Dataset, design: Recipe) -> xr.Dataset:
    """One subject's `data` after the filter `design`, in one pass with the filters before it."""
    shape = signal_of(data).shape
    chain = chain_of(data).then(design)
    taps = design()
    data = log_short_segments(data, taps.shortest)
    result = with_signal(data, _run_chain(chain, shape, segments_of(data)))
    # A magnitude is not linear, so it ends the chain.
    return result if np.iscomplexobj(taps.values) else note_chain(result, chain)


def log_short_segments(data: xr.Dataset, shortest: int) -> xr.Dataset:
    """`data` with the segments of under `shortest` samples in its log. One segment must be long enough."""
    segments = segments_of(data)
    sfreq = sfreq_of(data)
    lengths = segments[:, 1] - segments[:, 0]
    needs = f"the filter needs {shortest / sfreq:.3g} s"
    if lengths.max(initial=0) < shortest:
        raise InputError(
            f"The longest unbroken stretch lasts {lengths.max(initial=0) / sfreq:.3g} s, and {needs}. "
            "Filter the continuous recording before epoching, or choose a wider or higher filter."
        )
    lost = float(data["time"][0]) + segments[lengths < shortest] / sfreq
    entries = [
        drops.entry("samples", f"{start:g} to {stop:g} s", f"short segment: {needs}") for start, stop in lost
    ]
    return drops.log(data, entries)


def check_edge(name: str, freq: float, sfreq: float) -> None:
    """Refuse a frequency that does not lie between 0 and Nyquist."""
    check_between(name, freq)
    if freq >= sfreq / 2:
        raise InputError(
            f"{name}={freq:g} Hz is not below the Nyquist frequency of data at {sfreq:g} Hz. "
            f"Choose a frequency between 0 and {sfreq / 2:g} Hz, or keep a higher sampling rate."
        )


def check_edges(l_freq: float | None, h_freq: float | None, sfreq: float, order: int) -> None:
    """Refuse the edges of a filter unless there is one at least, and they rise."""
    check_count("order", order)
    if l_freq is None and h_freq is None:
        raise InputError("The filter has no edge. Give l_freq, h_freq or both.")
    for name, freq in (("l_freq", l_freq), ("h_freq", h_freq)):
        if freq is not None:
            check_edge(name, freq, sfreq)
    if l_freq is not None and h_freq is not None and l_freq >= h_freq:
        raise InputError(f"l_freq={l_freq:g} is not below h_freq={h_freq:g}. Swap them, or use prep.notch.")


def filter_butterworth(
    data: xr.Dataset, l_freq: float | None, h_freq: float | None, order: int, *, envelope: bool = False
) -> xr.Dataset:
    """One subject's `data` after a Butterworth filter run both ways; or the Hilbert magnitude of that."""
    sfreq = sfreq_of(data)
    check_edges(l_freq, h_freq, sfreq, order)
    return filter_signal(data, functools.partial(filters.butterworth, sfreq, l_freq, h_freq, order, envelope))
