"""Zero-phase filters and band envelopes, with no seam at a chunk's edge."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.kernels import filters
from xneuro.kernels.threads import serial
from xneuro.model import drops
from xneuro.model.analysis import analysis
from xneuro.model.errors import InputError, check_between, check_choice, check_count
from xneuro.model.recording import signal_of, with_signal
from xneuro.model.tasks import meta, with_halo
from xneuro.model.timing import segments_of, sfreq_of

# Tasks get the recipe of a filter, not its taps, so that no data sits in the graph.
Design = Callable[[], filters.Taps]


@analysis("prep.notch")
def notch(
    data: xr.Dataset, freqs: float | Sequence[float], *, harmonics: bool = True, width: float = 2.0
) -> xr.Dataset:
    """Remove mains interference.

    Parameters
    ----------
    freqs
        The frequency to remove, in Hz, or several.
    harmonics
        Also remove each multiple below the Nyquist frequency.
    width
        Width of each notch at half amplitude, in Hz.
    """
    sfreq = sfreq_of(data)
    check_between("width", width, 0, sfreq / 4)
    centres: set[float] = set()
    for freq in np.atleast_1d(freqs).tolist():
        _check_edge("freqs", freq, sfreq)
        centres |= set(np.arange(freq, sfreq / 2 - width / 2, freq).tolist() if harmonics else ()) | {freq}
    if not centres:
        raise InputError("freqs is empty. Give the mains frequency, such as 50 or 60.")
    return _filtered(data, functools.partial(filters.notch, sfreq, tuple(sorted(centres)), width))


@analysis("prep.filter")
def filter(
    data: xr.Dataset,
    l_freq: float | None = None,
    h_freq: float | None = None,
    *,
    method: Literal["fir", "butterworth"] = "fir",
    order: int = 4,
) -> xr.Dataset:
    """High-pass, low-pass or band-pass the signal, with zero phase.

    Parameters
    ----------
    l_freq, h_freq
        The lower and upper edge of the pass band, in Hz. Leave one out for a high-pass or a low-pass.
    method
        "fir" is MNE's default design. "butterworth" runs a high-pass and a low-pass forward and backward.
    order
        Order of each Butterworth filter.
    """
    check_choice("method", method, ["fir", "butterworth"])
    sfreq = sfreq_of(data)
    _check_edges(l_freq, h_freq, sfreq, order)
    if method == "fir":
        return _filtered(data, functools.partial(filters.fir, sfreq, l_freq, h_freq))
    return _filtered(data, functools.partial(filters.butterworth, sfreq, l_freq, h_freq, order))


@analysis("prep.envelope")
def envelope(data: xr.Dataset, l_freq: float, h_freq: float, *, order: int = 4) -> xr.Dataset:
    """Replace the signal by a band's amplitude: the Hilbert magnitude after a Butterworth filter.

    Parameters
    ----------
    l_freq, h_freq
        The edges of the band, in Hz.
    order
        Order of the high-pass and of the low-pass.
    """
    sfreq = sfreq_of(data)
    if l_freq is None or h_freq is None:
        raise InputError("An envelope needs both edges of its band. Give l_freq and h_freq.")
    _check_edges(l_freq, h_freq, sfreq, order)
    return _filtered(data, functools.partial(filters.butterworth, sfreq, l_freq, h_freq, order, True))


def sound_envelope(sound: da.Array, sfreq: float, segments: np.ndarray) -> da.Array:
    """The Hilbert magnitude of `sound` (..., time), without its offset and rumble."""
    return convolved(sound, functools.partial(filters.sound, sfreq), segments)


def convolved(array: da.Array, design: Design, segments: np.ndarray) -> da.Array:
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
    design: Design,
    segments: np.ndarray,
    firsts: np.ndarray,
    edges: np.ndarray,
) -> np.ndarray:
    i = block_id[-1]
    keep = edges[i] - firsts[i], edges[i + 1] - firsts[i]
    rows = filters.convolve(block.reshape(-1, block.shape[-1]), design(), segments - firsts[i], keep)
    return rows.reshape(*block.shape[:-1], -1)


def _filtered(data: xr.Dataset, design: Design) -> xr.Dataset:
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
    return drops.log(with_signal(data, convolved(signal, design, segments)), lost)


def _check_edge(name: str, freq: float, sfreq: float) -> None:
    check_between(name, freq)
    if freq >= sfreq / 2:
        raise InputError(
            f"{name}={freq:g} Hz is not below the Nyquist frequency of data at {sfreq:g} Hz. "
            f"Choose a frequency between 0 and {sfreq / 2:g} Hz, or keep a higher sampling rate."
        )


def _check_edges(l_freq: float | None, h_freq: float | None, sfreq: float, order: int) -> None:
    check_count("order", order)
    if l_freq is None and h_freq is None:
        raise InputError("The filter has no edge. Give l_freq, h_freq or both.")
    for name, freq in (("l_freq", l_freq), ("h_freq", h_freq)):
        if freq is not None:
            _check_edge(name, freq, sfreq)
    if l_freq is not None and h_freq is not None and l_freq >= h_freq:
        raise InputError(f"l_freq={l_freq:g} is not below h_freq={h_freq:g}. Swap them, or use prep.notch.")
