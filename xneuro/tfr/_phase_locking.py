"""Phase locking between channels."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.groups import group_coord, groups_of
from xneuro._analysis.mapping import map_trials
from xneuro._analysis.options import check_choice
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.spans import Span
from xneuro._kernels.gabor import Bank
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.errors import InputError, listing
from xneuro._model.recording import signal_of
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import batch_size, meta
from xneuro._signal.bank import Filters, Freqs, Widths, design_filters, log_lost_freqs
from xneuro._signal.crops import Crop, crop_trials
from xneuro._signal.gabor import Blocks, time_block, widen_blocks
from xneuro.tfr._neighbours import find_phase_blocks
from xneuro.tfr._pair_sums import MEASURES, compute_locking, name_sums, sum_pairs

_ALWAYS_ONE = "Phase locking averaged over one {} is always 1. {}"
_PAIR_CELLS = ("source", "target", "freq")
# Up to this ratio of two counts, the bias of the phase-locking value differs by a twentieth at most.
_UNEQUAL = 1.1


@analysis("tfr.phase_locking")
def phase_locking(
    data: xr.Dataset,
    *,
    over: Literal["time", "trials"],
    measures: str | Sequence[str] = (),
    by: str | None = None,
    freqs: Freqs = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
) -> xr.Dataset:
    """Measure how steady the phase difference of each two channels is (phase-locking value, PLV).

    The PLV is the length of the mean of exp(i (source's phase − target's phase)): 1 for a constant difference,
    and near 0 for a random one. Few trials bias it upward, and a shared reference raises it.

    Parameters
    ----------
    %(recording_or_trials)s
    over : {"time", "trials"}
        What is averaged: the samples of a recording or of each trial, or the trials at each time.
    measures : str or sequence of str, optional
        What to give beside the PLV. "ppc", pairwise phase consistency, estimates its square without the bias
        of few trials, and needs ``over="trials"``. "imcoh", the imaginary part of coherency, and "wpli", the
        weighted phase-lag index, ignore what both channels get at once, as from a shared reference.
    by : str, optional
        With ``over="trials"``: a column of the trials, each of whose values gets its own result. Unequal
        counts give a warning unless `measures` holds "ppc".
    %(freqs)s
    %(fbw)s
    %(decim)s
    %(crop)s

    Returns
    -------
    xarray.Dataset
        Lazy: ``plv``, the preferred difference ``phase`` in radians, and each of `measures`. They lie on
        (subject, [trial,] source, target, freq) over time, and on (subject, [by,] source, target, freq, time)
        over trials. ``phase`` and ``imcoh`` are positive where the source leads. A channel with itself is NaN.

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196. Nolte et al. (2004) for imaginary coherence,
    Vinck et al. (2010) for pairwise phase consistency, and Vinck et al. (2011) for the phase-lag index.

    Examples
    --------
    >>> trials = xn.simulate.verbs(contacts=4, trials=24).prep.epoch(-0.5, 1.2)
    >>> list(trials.tfr.phase_locking(over="trials", measures=["ppc", "wpli"], by="condition", freqs=6))
    ['plv', 'phase', 'ppc', 'wpli']
    """
    check_choice("over", over, ["time", "trials"])
    wanted = _check_measures(measures, over, by)
    signal = signal_of(data, "trials" if over == "trials" or window is not None else None)
    filters = design_filters(data, freqs, None, fbw, decim)
    if signal.shape[-2] < 2:
        raise InputError("Phase locking needs two channels or more, and the data has one. Select more.")

    if over == "trials":
        result = _lock_over_trials(data, signal, filters, window, wanted, by)
    else:
        result = _lock_over_time(data, signal, filters, window, wanted)
    return log_lost_freqs(result, data, filters, freqs)


def _check_measures(measures: Any, over: str, by: str | None) -> tuple[str, ...]:
    given = list(measures) if isinstance(measures, list | tuple | set) else [measures]
    for measure in given:
        check_choice("measures", measure, ["plv", *MEASURES])
    if over == "time" and "ppc" in given:
        raise InputError(
            "Pairwise phase consistency needs independent values, which neighbouring samples are not. "
            'Use over="trials".'
        )
    if over == "time" and by is not None:
        raise InputError('by groups the trials that are averaged. Use over="trials", or leave it out.')
    return tuple(measure for measure in MEASURES if measure in given)


def _declare_outputs(measures: Sequence[str], dims: tuple[str, ...] = ()) -> dict[str, Output]:
    units = {"plv": "1", "phase": "rad"} | dict.fromkeys(measures, "1")
    return {name: Output(dims, unit, np.float32) for name, unit in units.items()}


def _label_sums(
    data: xr.Dataset, sums: xr.Variable, coords: Mapping[Any, Any], measures: Sequence[str]
) -> xr.Dataset:
    variables = map_kernel(
        compute_locking,
        sums,
        over=[str(dim) for dim in sums.dims if dim != "sum"],
        outputs=_declare_outputs(measures),
        vectorized=True,
        measures=measures,
    )
    return xr.Dataset(variables, coords_on(data) | pair_coords(data) | dict(coords))


def _lock_over_time(
    data: xr.Dataset, signal: da.Array, filters: Filters, window: Span | None, measures: Sequence[str]
) -> xr.Dataset:
    bank = filters.bank
    crop, _ = crop_trials(data, bank.decim, window)
    if crop.length < 2:
        raise InputError(_ALWAYS_ONE.format("sample", 'Widen the window, or use over="trials".'))
    if signal.ndim == 2:
        sums = _sum_recording(data, signal, bank, measures)
        return _label_sums(data, xr.Variable(("sum", *_PAIR_CELLS), sums), filters.coords, measures)

    _, n_channels, n_samples = signal.shape
    pair_bytes = 8 * len(name_sums(measures)) * n_channels * bank.size
    return map_trials(
        _lock_within_trials,
        data,
        coords=filters.coords,
        outputs=_declare_outputs(measures, _PAIR_CELLS),
        batch=batch_size(n_channels * max(pair_bytes, 8 * n_samples)),
        bank=bank,
        crop=crop,
        measures=measures,
    )


def _sum_recording(data: xr.Dataset, signal: da.Array, bank: Bank, measures: Sequence[str]) -> da.Array:
    """(sum, source, target, freq) over all samples."""
    n_channels = len(signal)
    all_channels = signal.rechunk((-1, time_block(signal, bank)), method="tasks")
    wide, blocks = widen_blocks(data, all_channels, bank)
    sums = wide.map_blocks(
        functools.partial(_sum_block_of_time, bank=bank, blocks=blocks, measures=measures),
        new_axis=[0, 1, 3],
        chunks=(len(name_sums(measures)), n_channels, n_channels, bank.size, (1,) * wide.numblocks[1]),
        meta=meta(5, np.complex128),
        token="phase-locking",
    )
    return sums.sum(axis=-1, split_every=4)


@serial
def _sum_block_of_time(
    block: np.ndarray, block_id: Any = None, *, bank: Bank, blocks: Blocks, measures: Sequence[str]
) -> np.ndarray:
    gabor = blocks.transform(block, block_id[-1], bank)
    sums = [sum_pairs(gabor.complex(member), measures) for member in range(bank.size)]
    return np.stack(sums, axis=-1, dtype=np.complex128)[..., None]


def _lock_within_trials(
    trials: np.ndarray, bank: Bank, crop: Crop, measures: Sequence[str]
) -> dict[str, np.ndarray]:
    n_trials, n_channels, n_samples = trials.shape
    gabor = crop.transform(trials.reshape(-1, n_samples), bank)
    sums = []
    for member in range(bank.size):
        analytic = gabor.complex(member).reshape(n_trials, n_channels, -1)
        sums.append(sum_pairs(analytic, measures))
    return compute_locking(np.moveaxis(np.stack(sums, axis=-1), 0, -1), measures)


def _lock_over_trials(
    data: xr.Dataset,
    signal: da.Array,
    filters: Filters,
    window: Span | None,
    measures: Sequence[str],
    by: str | None,
) -> xr.Dataset:
    bank = filters.bank
    crop, time = crop_trials(data, bank.decim, window)
    groups = groups_of(data, by, "trial")
    if max(map(len, groups.values())) < 2:
        raise InputError(_ALWAYS_ONE.format("trial", 'Pass more trials, or use over="time".'))
    if "ppc" in measures:
        _warn_of_related_trials(data, groups, bank)
    else:
        _warn_of_unequal_counts(data, groups)

    dims = ("sum", *_PAIR_CELLS, "time")
    if by is None:
        sums = xr.Variable(dims, _sum_trials(signal, bank, crop, measures))
    else:
        by_group = [_sum_trials(signal[trials], bank, crop, measures) for trials in groups.values()]
        sums = xr.Variable((by, *dims), da.stack(by_group))
    return _label_sums(data, sums, group_coord(by, groups) | filters.coords | time, measures)


def _warn_of_unequal_counts(data: xr.Dataset, groups: Mapping[Any, np.ndarray]) -> None:
    reasons = drops.known_reasons(data, "trial")
    kept = reasons == "" if isinstance(reasons, np.ndarray) else np.ones(len(reasons), dtype=bool)
    counts = {level: int(kept[trials].sum()) for level, trials in groups.items()}
    if max(counts.values()) > _UNEQUAL * min(counts.values()):
        each = listing(f"{count} of {level}" for level, count in counts.items())
        warnings.warn(
            f"{subject_prefix(data)}The groups have unequal numbers of trials ({each}), and fewer trials give "
            'more phase locking by chance. Compare them by pairwise phase consistency: measures="ppc".',
            stacklevel=2,
        )


def _warn_of_related_trials(data: xr.Dataset, groups: Mapping[Any, np.ndarray], bank: Bank) -> None:
    blocks = [find_phase_blocks(data, trials, bank) for trials in groups.values()]
    related = [k for k in range(bank.size) if any(of_group[k] is not None for of_group in blocks)]
    if related:
        which = listing(f"{bank.centres[member][0]:g}" for member in related)
        warnings.warn(
            f"{subject_prefix(data)}At {which} Hz, trials lie within a filter's length of each other, which "
            "biases pairwise phase consistency upward. Choose events further apart, and each only once.",
            stacklevel=2,
        )


def _sum_trials(signal: da.Array, bank: Bank, crop: Crop, measures: Sequence[str]) -> da.Array:
    """(sum, source, target, freq, time) over all trials."""
    _, n_channels, n_samples = signal.shape
    n_sums = len(name_sums(measures))
    signal = signal.rechunk((batch_size(4 * n_channels * n_samples), -1, -1), method="tasks")
    members = da.arange(bank.size, chunks=batch_size(8 * n_sums * n_channels**2 * crop.length))
    sums = da.blockwise(
        functools.partial(_sum_block_of_trials, bank=bank, crop=crop, measures=measures),
        "bkstfn",
        signal,
        "bcx",
        members,
        "f",
        new_axes={"k": n_sums, "s": n_channels, "t": n_channels, "n": crop.length},
        adjust_chunks={"b": 1},
        concatenate=True,
        meta=meta(6, np.complex64),
        token="phase-locking",
    )
    return sums.sum(axis=0, split_every=2)


@serial
def _sum_block_of_trials(
    block: np.ndarray, members: np.ndarray, bank: Bank, crop: Crop, measures: Sequence[str]
) -> np.ndarray:
    n_trials, n_channels, n_samples = block.shape
    gabor = crop.transform(block.reshape(-1, n_samples), bank)
    sums = []
    for member in members:
        by_time = np.ascontiguousarray(gabor.complex(member).reshape(n_trials, n_channels, -1).T)
        sums.append(np.moveaxis(sum_pairs(by_time, measures), 1, -1))
    return np.stack(sums, axis=-2)[None]
