"""Zero-phase filters and band envelopes, with no seam at a chunk's edge."""

import functools
from collections.abc import Callable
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

# Tasks get the recipe of a filter, not its taps, so that no data sits in the graph.
Recipe = Callable[[], filters.Taps]


def sound_envelope(sound: da.Array, sfreq: float, segments: np.ndarray) -> da.Array:
    """The Hilbert magnitude of `sound` (..., time), without its offset and rumble."""
    return convolve_lazily(sound, functools.partial(filters.sound, sfreq), segments)


def convolve_lazily(array: da.Array, design: Recipe, segments: np.ndarray) -> da.Array:
    """`array` (..., time) filtered within `segments`, which are positions along time."""
    wide, firsts, edges = with_halo(array, design().reach + 1)
    task = functools.partial(_convolve_block, design=design, segments=segments, firsts=firsts, edges=edges)
    chunks = (*wide.chunks[:-1], tuple(np.diff(edges).tolist()))
    return wide.map_blocks(task, chunks=chunks, meta=meta(array.ndim, np.float32), token="filter")


@serial
def _convolve_block(
    block: np.ndarray,
    block_id: Any = None,
    *,
    design: Recipe,
    segments: np.ndarray,
    firsts: np.ndarray,
    edges: np.ndarray,
) -> np.ndarray:
    i = block_id[-1]
    keep = edges[i] - firsts[i], edges[i + 1] - firsts[i]
    rows = filters.convolve(block.reshape(-1, block.shape[-1]), design(), segments - firsts[i], keep)
    return rows.reshape(*block.shape[:-1], -1)


def filter_signal(data: xr.Dataset, design: Recipe) -> xr.Dataset:
    signal, segments, sfreq = signal_of(data), segments_of(data), sfreq_of(data)
    shortest = design().shortest
    lengths = segments[:, 1] - segments[:, 0]
    needs = f"the filter needs {shortest / sfreq:.3g} s"
    if lengths.max(initial=0) < shortest:
        raise InputError(
            f"The longest unbroken stretch lasts {lengths.max(initial=0) / sfreq:.3g} s, and {needs}. "
            "Filter the continuous recording before epoching, or choose a wider or higher filter."
        )
    start = float(data["time"][0])
    lost = [
        drops.entry("samples", f"{start + a / sfreq:g} to {start + b / sfreq:g} s", f"short segment: {needs}")
        for a, b in segments[lengths < shortest]
    ]
    return drops.log(with_signal(data, convolve_lazily(signal, design, segments)), lost)


def check_edge(name: str, freq: float, sfreq: float) -> None:
    check_between(name, freq)
    if freq >= sfreq / 2:
        raise InputError(
            f"{name}={freq:g} Hz is not below the Nyquist frequency of data at {sfreq:g} Hz. "
            f"Choose a frequency between 0 and {sfreq / 2:g} Hz, or keep a higher sampling rate."
        )


def check_edges(l_freq: float | None, h_freq: float | None, sfreq: float, order: int) -> None:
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
