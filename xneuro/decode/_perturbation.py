"""Spectral perturbation by band and window, of single trials or of groups of them (Na et al.)."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft, special

from xneuro._analysis.bands import Bands, checked_bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between, check_count
from xneuro._analysis.outputs import take_output
from xneuro._analysis.screening import mostly_missing
from xneuro._analysis.spans import ROUNDING, Span, checked_span
from xneuro._kernels.gabor import Bank
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError
from xneuro._model.events import Where, as_list, column_of, select
from xneuro._model.recording import signal_of
from xneuro._model.schema import coordinate, is_reason
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import batch_size, meta, object_task
from xneuro._model.timing import sfreq_of, times_of
from xneuro._signal.bank import design_filters
from xneuro._stats.streams import stream
from xneuro.decode._samples import encode_labels
from xneuro.decode._screening import drop_reasons

BANDS = {
    "delta": (2, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "low_gamma": (30, 50),
    "high_gamma_1": (70, 110),
    "high_gamma_2": (130, 170),
}
LENGTHS = (0.2, 0.1, 0.05, 0.04, 0.03, 0.02)
_RATE = 200


@analysis("decode.perturbation")
def perturbation(
    data: xr.Dataset,
    *,
    baseline: Span | None = (-0.2, 0.0),
    window: Span = (0.0, 1.0),
    lengths: float | Sequence[float] = 0.1,
    bands: Bands | None = None,
    by: str | None = None,
    group_size: int = 25,
    min_groups: int = 4,
    where: Where | None = None,
    seed: int = 0,
) -> xr.DataArray:
    """Features for `classify`: each band's change from baseline, on (trial, channel, band, window).

    For a single trial it is the mean amplitude in a window over that in the baseline, in dB. For a group it
    is the significance of the difference of the two: the z of a paired t test over the group's trials.

    Parameters
    ----------
    baseline, window
        The reference period, and the period that is cut into windows, in seconds. Single trials may do
        without a baseline, which spares them its noise: None gives the amplitude in dB over 1 V.
    lengths
        The windows' length, or several. Windows of one length overlap by half.
    bands
        By default the seven of Na et al., from 2 to 170 Hz.
    by
        A column. Its trials are dealt at random into disjoint groups, which take the place of `trial`.
    group_size, min_groups
        The most trials in a group, and the fewest groups of each value of `by`. All groups have one size,
        since significance grows with it and would give the class away. Trials left over are logged.
    """
    return perturbation_of(
        data, baseline, window, lengths, bands, by, group_size, min_groups, where=where, seed=seed
    )


def perturbation_of(
    data: xr.Dataset,
    baseline: Span | None,
    window: Span,
    lengths: float | Sequence[float],
    bands: Bands | None,
    by: str | None,
    group_size: int,
    min_groups: int,
    *,
    where: Where | None,
    seed: int,
) -> xr.DataArray:
    """`perturbation` of one subject, with the subject's drops."""
    check_count("group_size", group_size)
    check_count("min_groups", min_groups)
    signal_of(data, "trials")
    data = data if where is None else data.isel(trial=select(data, where, "trial"))
    signal, sfreq = signal_of(data), sfreq_of(data)
    bands = BANDS if bands is None else bands
    # Filters as wide as their band are as short as can be, which keeps the response out of the baseline.
    edges = checked_bands(bands, sfreq).values()
    widths = [min(0.9, 2 * (high - low) / (high + low)) for low, high in edges]
    decim = fft.prev_fast_len(max(1, int(sfreq / _RATE)), real=True)
    bank, _, coords = design_filters(data, None, bands, widths, decim)
    spans = _windows(data, window, as_list(lengths))
    reference = [] if baseline is None else [checked_span(data, "baseline", baseline)]
    ends = _ends(times_of(data)[::decim], np.vstack([spans, *reference]))
    amplitudes = da.blockwise(
        functools.partial(_window_means, bank=bank, ends=ends),
        "ncbw",
        signal,
        "nct",
        new_axes={"b": bank.size, "w": len(ends)},
        concatenate=True,
        meta=meta(4, np.float32),
    )
    coords |= coords_on(data, "channel") | {
        "window": coordinate("window", "window", [f"{a:g} to {b:g}" for a, b in spans]),
        "window_start": coordinate("window_start", "window", spans[:, 0]),
        "window_stop": coordinate("window_stop", "window", spans[:, 1]),
        "window_length": ("window", np.diff(spans)[:, 0].round(9), {"units": "s"}),
    }
    dims = ("trial", "channel", "band", "window")
    if by is None or group_size == 1:
        values = amplitudes.map_blocks(
            _decibels, len(spans), chunks=(*amplitudes.chunks[:3], (len(spans),)), meta=meta(4, np.float32)
        )
        out = xr.DataArray(values, coords | coords_on(data, "trial"), dims, "perturbation", {"units": "dB"})
        return drops.carry_over(data, out)
    if baseline is None:
        raise InputError("A group's features are tests against the baseline. Give one, or group_size=1.")
    values, columns, reasons = _grouped(data, amplitudes, by, group_size, min_groups, seed)
    out = drops.carry_over(data, xr.DataArray(values, coords | columns, dims, "perturbation", {"units": "1"}))
    return drops.with_late_drops(out, "trial", data["trial"].values, reasons)


def _windows(data: xr.Dataset, window: Span, lengths: list[float]) -> np.ndarray:
    """(window, 2): for each length in turn, the half-overlapping windows that fit."""
    start, stop = checked_span(data, "window", window)
    spans = []
    for length in dict.fromkeys(lengths or [0]):
        check_between("lengths", length, 1 / sfreq_of(data), stop - start + ROUNDING)
        starts = start + np.arange(math.floor(2 * (stop - start) / length + ROUNDING) - 1) * length / 2
        spans.append(np.stack([starts, starts + length], axis=1))
    return np.concatenate(spans).round(9) + 0.0


def _ends(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(window, 2): the first of `times` in each span, and the one past its last."""
    ends = np.searchsorted(times, spans - ROUNDING)
    if (ends[:, 0] == ends[:, 1]).any():
        raise InputError(
            f"Amplitudes are {times[1] - times[0]:.3g} s apart, and a window or the baseline holds none. "
            "Make it longer."
        )
    return ends


@serial
def _window_means(block: np.ndarray, bank: Bank, ends: np.ndarray) -> np.ndarray:
    rows = block.reshape(-1, block.shape[2])
    first, count = ends.min(), np.ptp(ends)
    starts, stops = (ends - first).T
    means = []
    for amplitude in bank.amplitudes(rows, np.array([[0, rows.shape[1]]]), first * bank.decim, count):
        missing = ~(amplitude > 0)
        sums = np.zeros((2, len(rows), count + 1))
        np.cumsum([np.where(missing, 0, amplitude), missing], axis=-1, dtype=float, out=sums[..., 1:])
        total, gaps = sums[..., stops] - sums[..., starts]
        means.append(np.where(gaps > 0, np.nan, total / (stops - starts)))
    return np.stack(means, axis=1, dtype=np.float32).reshape(*block.shape[:2], bank.size, -1)


def _decibels(amplitudes: np.ndarray, windows: int) -> np.ndarray:
    reference = amplitudes[..., windows:] if amplitudes.shape[-1] > windows else 1
    return 20 * np.log10(amplitudes[..., :windows] / reference)


def _grouped(
    data: xr.Dataset, amplitudes: da.Array, by: str, group_size: int, min_groups: int, seed: int
) -> tuple[da.Array, dict[Any, Any], da.Array]:
    """The groups' z, their coordinates, and why each trial is in no group."""
    classes, labels = encode_labels(column_of(data, by, "trial"))
    if not classes:
        raise InputError(f"The column {by!r} is empty for every trial. Group by another column.")
    sizes = np.bincount(labels[labels >= 0])
    size = min(group_size, sizes.min() // min_groups)
    if size < 2:
        raise InputError(
            f"{classes[sizes.argmin()]!r} has {sizes.min()} trials, too few for {min_groups} groups of two. "
            "Use single trials with group_size=1, or leave that class out."
        )
    owners = np.repeat(np.arange(len(classes)), sizes // size)
    n, channels = amplitudes.shape[:2]
    by_channel = amplitudes.rechunk({0: -1, 1: min(batch_size(amplitudes.nbytes // channels * 4), 16)})
    missing = mostly_missing(by_channel.swapaxes(0, 1).reshape(channels, n, -1), subject_prefix(data))
    plan = {"labels": labels, "owners": owners, "size": size, "classes": classes, "seed": seed}
    dealt = object_task(_deal, missing, prefix=subject_prefix(data), **plan)
    values = da.blockwise(
        _significance,
        "gcbv",
        *(by_channel, "ncbw", take_output(dealt, "group", (n,), int), "n"),
        new_axes={"g": len(owners), "v": amplitudes.shape[3] - 1},
        concatenate=True,
        meta=meta(4, np.float32),
    )
    members = [np.flatnonzero(labels == c) for c in range(len(classes))]
    columns: dict[Any, Any] = {
        name: column[[members[owner][0] for owner in owners]]
        for name, column in coords_on(data, "trial").items()
        if column.ndim and not is_reason(str(name))
        if all(len(pd.unique(column.values[own])) == 1 for own in members)
    }
    columns["trial"] = coordinate("trial", "trial", np.arange(len(owners)))
    return values, columns, take_output(dealt, "reasons", (n,), object)


def _deal(
    missing: np.ndarray,
    labels: np.ndarray,
    owners: np.ndarray,
    size: int,
    classes: tuple,
    seed: int,
    prefix: str,
) -> dict[str, np.ndarray]:
    """Groups of usable trials. Where a class has lost trials, every group shrinks alike."""
    reasons = drop_reasons(missing, labels)
    order = stream(seed, "groups").permutation(len(labels))
    pools = [order[((labels == c) & (reasons == ""))[order]] for c in range(len(classes))]
    counts = np.bincount(owners)
    room = np.array([len(pool) for pool in pools]) // counts
    if room.min() < 2:
        worst = room.argmin()
        raise InputError(
            f"{prefix}{classes[worst]!r} has {len(pools[worst])} trials that are not NaN, too few for "
            f"{counts[worst]} groups of two. Use single trials with group_size=1, or leave that class out."
        )
    size = min(size, room.min())
    members = np.concatenate([pool[: count * size] for pool, count in zip(pools, counts, strict=True)])
    group = np.full(len(labels), -1)
    group[members] = np.arange(len(members)) // size
    reasons[(reasons == "") & (group < 0)] = f"left over from groups of {size}"
    return {"group": group, "reasons": reasons}


def _significance(amplitudes: np.ndarray, group: np.ndarray) -> np.ndarray:
    groups = np.stack([amplitudes[group == number] for number in range(group.max() + 1)])
    change, n = groups[..., :-1] - groups[..., -1:], groups.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        t = change.mean(axis=1, dtype=float) / change.std(axis=1, ddof=1, dtype=float) * np.sqrt(n)
    return (-np.sign(t) * special.ndtri(special.stdtr(n - 1, -np.abs(t)))).astype(np.float32)
