"""The amplitude of high gamma, at a low rate."""

import functools
import math
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_band, check_between
from xneuro._kernels.high_gamma import GAUSSIAN_REACH, Bands, compute_amplitudes
from xneuro._kernels.threads import serial
from xneuro._model.errors import InputError
from xneuro._model.history import is_amplitude
from xneuro._model.recording import is_epoched, signal_of, with_time
from xneuro._model.tasks import meta, with_seams
from xneuro._model.timing import segments_of, sfreq_of
from xneuro._signal.chains import Step, chain_of, run_mixes
from xneuro._signal.filtering import chunks_of_rows, log_short_segments
from xneuro._signal.moments import find_runs, measure_moments, standardize_runs
from xneuro._signal.resampling import Grid, lay_grid, resample_lazily, with_new_rate

_LOWEST_CENTRE = 4.0749286538265
_BANDS_AN_OCTAVE = 7
# An amplitude sampled at this many times its band's SD has next to nothing left to alias.
_SAMPLES_AN_SD = 15


@analysis("prep.high_gamma")
def high_gamma(
    data: xr.Dataset,
    band: tuple[float, float] = (70, 150),
    sfreq: float = 100,
    *,
    width: float = 0.39,
    equalize: bool = False,
) -> xr.Dataset:
    """Replace the signal by its high gamma amplitude, which follows the firing of nearby neurons.

    High gamma is the mean analytic amplitude of narrow Gaussian bands, seven to an octave: eight bands from
    72 to 144 Hz by default. Filters and references that come just before this call run in the same pass.

    Parameters
    ----------
    %(recording)s
    band : (float, float), default (70, 150)
        The range in Hz that holds the bands' centres, which lie at 4.0749 × 2^(k/7) Hz.
    sfreq : float, default 100
        The rate of the result, in Hz.
    width : float, default 0.39
        A band at f Hz has a standard deviation of `width` × √(2f) Hz, as in naplib. For the narrower
        0.39 √f of some labs, give 0.276.
    equalize : bool, default False
        Divide each band by its mean over the run before averaging. Power falls with frequency, so the
        lowest bands otherwise count most.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data` but at `sfreq`, with the amplitude as ``signal``: in volts, or as a ratio with
        `equalize`. Events keep their times, and ``aux`` follows as in `resample`.

    References
    ----------
    Mischler et al. (2023), naplib-python: neural acoustic data processing and analysis tools in Python.

    Examples
    --------
    >>> recording = xn.from_array(np.zeros((4, 20_000)), 1000)
    >>> gamma = recording.prep.notch(60).prep.rereference("average").prep.high_gamma()
    >>> gamma["signal"].shape
    (4, 2000)
    """
    signal_of(data, "continuous" if equalize else None)
    check_between("sfreq", sfreq)
    if is_amplitude(data):
        raise InputError("The signal is an amplitude already. Call prep.high_gamma once, on the voltage.")
    bands = _choose_bands(band, width, sfreq_of(data))
    data = log_short_segments(data, bands.shortest)

    # For a low rate, the amplitude is taken at a multiple of it, and then low-passed.
    widest = bands.widths.max() * sfreq_of(data)
    multiple = math.ceil(_SAMPLES_AN_SD * widest / sfreq)
    amplitude, times = _filter_bands(data, bands, multiple * sfreq, average=not equalize)
    dense = with_time(data, times, amplitude[0])
    signal = _equalize_bands(amplitude, dense) if equalize else amplitude[0]
    if multiple > 1:
        signal, times = resample_lazily(signal, dense, sfreq)
        signal = da.maximum(signal, np.float32(0))

    result = with_new_rate(data, signal, times, sfreq)
    if equalize:
        result.variables["signal"].attrs["units"] = "1"
    return result


def _choose_bands(band: tuple[float, float], width: float, sfreq: float) -> Bands:
    low, high = check_band("band", band, sfreq)
    check_between("width", width)
    centres = _LOWEST_CENTRE * 2 ** (np.arange(16 * _BANDS_AN_OCTAVE) / _BANDS_AN_OCTAVE)
    centres = centres[(centres >= low) & (centres <= high)]
    if not centres.size:
        raise InputError(f"band={band!r} holds no centre of a Gaussian band. Widen it, or use prep.envelope.")
    widths = width * np.sqrt(2 * centres)
    if centres[0] < GAUSSIAN_REACH * widths[0]:
        raise InputError(
            f"The Gaussian band at {centres[0]:.3g} Hz reaches 0 Hz. Raise the lower edge of band={band!r}, "
            "lower width=, or use prep.envelope."
        )
    if centres[-1] + 3 * widths[-1] > sfreq / 2:
        raise InputError(
            f"The Gaussian band at {centres[-1]:.4g} Hz reaches the Nyquist frequency of data at {sfreq:g} Hz. "
            f"Lower the upper edge of band={band!r}, or keep a higher sampling rate."
        )
    return Bands(centres / sfreq, widths / sfreq)


def _filter_bands(data: xr.Dataset, bands: Bands, sfreq: float, average: bool) -> tuple[da.Array, np.ndarray]:
    """The amplitudes (band, [trial,] channel, time) at `sfreq`, and their times. An average is one band."""
    chain = chain_of(data)
    wide, firsts, edges = with_seams(chain.blocks, chain.reach + bands.reach + 2)
    grid = lay_grid(data, sfreq, firsts, edges)
    task = functools.partial(
        _filter_block,
        steps=chain.steps,
        bands=bands,
        grid=grid,
        firsts=firsts,
        segments=segments_of(data),
        average=average,
    )
    n_bands = 1 if average else len(bands.centres)
    chunks = ((n_bands,), *chunks_of_rows(wide, signal_of(data).shape), grid.chunks)
    ndim = 4 if is_epoched(data) else 3
    amplitude = wide.map_blocks(
        task, new_axis=0, chunks=chunks, meta=meta(ndim, np.float32), token="high-gamma"
    )
    # Each seam joins the block before it.
    joined = np.add.reduceat(grid.chunks, range(0, len(grid.chunks), 2))
    return amplitude.rechunk({-1: tuple(joined.tolist())}), grid.times


@serial
def _filter_block(
    block: np.ndarray,
    block_id: Any = None,
    *,
    steps: tuple[Step, ...],
    bands: Bands,
    grid: Grid,
    firsts: np.ndarray,
    segments: np.ndarray,
    average: bool,
) -> np.ndarray:
    number = block_id[-1]
    segments = segments - firsts[number]
    positions = grid.find_positions(number)
    block, taps = run_mixes(block, steps, segments)
    rows = block.reshape(-1, block.shape[-1])
    amplitudes = compute_amplitudes(rows, bands, taps, positions, grid.stride, segments)
    if average:
        amplitudes = amplitudes.mean(axis=0, keepdims=True)
    return amplitudes.reshape(len(amplitudes), *block.shape[:-1], len(positions))


def _equalize_bands(amplitude: da.Array, data: xr.Dataset) -> da.Array:
    """The mean over bands of `amplitude` (band, channel, time), each over its own mean in the run."""
    runs = find_runs(data)
    mean = measure_moments(amplitude, runs, runs[:, 2].max() + 1).mean
    scale = da.where(mean > 0, mean, np.nan)
    return standardize_runs(amplitude, runs, da.zeros_like(scale), scale).mean(axis=0)
