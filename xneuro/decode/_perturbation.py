"""Spectral perturbation by band and window, of single trials or of groups of them (Na et al.)."""

import functools
import math
from collections.abc import Sequence
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr
from scipy import fft

from xneuro._analysis.bands import Bands, checked_bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.design import note_design
from xneuro._analysis.options import check_between, check_choice, check_count
from xneuro._analysis.spans import ROUNDING, Span, checked_span
from xneuro._kernels.gabor import Bank
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError
from xneuro._model.events import Where, as_list, select
from xneuro._model.recording import signal_of
from xneuro._model.schema import coordinate
from xneuro._model.tasks import meta
from xneuro._model.timing import sfreq_of, times_of
from xneuro._signal.bank import design_filters
from xneuro.decode._safeguards import DESIGN_CHECKS, DesignCheck
from xneuro.decode._trial_groups import label_groups, plan_groups, test_groups

Average = Literal["amplitudes", "significance"]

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
_DIMS = ("trial", "channel", "band", "window")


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
    average: Average = "amplitudes",
    design: DesignCheck = "auto",
    where: Where | None = None,
    seed: int = 0,
) -> xr.DataArray:
    """Measure each band's change from baseline in short windows, as features for `classify`.

    For a single trial it is the mean amplitude in a window over that in the baseline, in dB. For a group of
    trials it is the significance of the difference of the two: the z of a paired t test over the group.

    Parameters
    ----------
    %(trials)s
    %(decode_perturbation)s
    lengths : float or list of float, default 0.1
        The windows' length in seconds, or several. Windows of one length overlap by half.
    by : str, optional
        A column. The trials of each value are dealt at random into disjoint groups, which take the place of
        `trial`. By default trials stay single.
    min_groups : int, default 4
        The fewest groups of each value of `by`.
    design : {"auto", "ignore"}, default "auto"
        "auto" deals a block of one condition, or the copies of a trial, into one group, and warns if there
        are too few blocks for that. "ignore" takes all trials as independent.
    %(where)s
    %(seed)s

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, trial, channel, band, window): dB for single trials, and z for groups.

    References
    ----------
    Na et al. (2018), Semantic-hierarchical model improves classification of spoken-word evoked
    electrocorticography.

    Examples
    --------
    >>> trials = xn.simulate.words(subjects=1, contacts=2, trials=64).prep.epoch(-0.4, 1.2)
    >>> trials.decode.perturbation(lengths=0.2, by="word").shape
    (1, 32, 2, 7, 9)
    """
    return measure_perturbation(
        select_trials(data, where),
        baseline=baseline,
        window=window,
        lengths=lengths,
        bands=bands,
        by=by,
        group_size=group_size,
        min_groups=min_groups,
        average=average,
        design=design,
        seed=seed,
    )


def select_trials(data: xr.Dataset, where: Where | None) -> xr.Dataset:
    """The trials that `where` asks for. Refuses a continuous recording."""
    signal_of(data, "trials")
    return data if where is None else data.isel(trial=select(data, where, "trial"))


def measure_perturbation(
    data: xr.Dataset,
    *,
    baseline: Span | None,
    window: Span,
    lengths: float | Sequence[float],
    bands: Bands | None,
    by: str | None,
    group_size: int,
    min_groups: int,
    average: Average,
    design: DesignCheck,
    seed: int,
) -> xr.DataArray:
    """`perturbation` of one subject, with the subject's drops."""
    check_count("group_size", group_size)
    check_count("min_groups", min_groups)
    check_choice("average", average, ["amplitudes", "significance"])
    check_choice("design", design, DESIGN_CHECKS)
    sfreq = sfreq_of(data)
    bands = BANDS if bands is None else bands
    # Filters as wide as their band are as short as can be, which keeps the response out of the baseline.
    widths = [min(0.9, 2 * (high - low) / (high + low)) for low, high in checked_bands(bands, sfreq).values()]
    decim = fft.prev_fast_len(max(1, int(sfreq / _RATE)), real=True)
    bank, _, coords = design_filters(data, None, bands, widths, decim)

    spans = _lay_out_windows(data, window, as_list(lengths))
    baselines = [] if baseline is None else [checked_span(data, "baseline", baseline)]
    ends = _find_ends(times_of(data)[::decim], np.vstack([spans, *baselines]))
    coords |= coords_on(data, "channel") | {
        "window": coordinate("window", "window", [f"{start:g} to {stop:g}" for start, stop in spans]),
        "window_start": coordinate("window_start", "window", spans[:, 0]),
        "window_stop": coordinate("window_stop", "window", spans[:, 1]),
        "window_length": ("window", np.diff(spans)[:, 0].round(9), {"units": "s"}),
    }

    if by is None or group_size == 1:
        if average == "significance":
            raise InputError(
                'average="significance" needs groups of trials to test. Leave it out for single ones.'
            )
        amplitudes = _measure_amplitudes(data, bank, ends)
        chunks = (*amplitudes.chunks[:3], (len(spans),))
        decibels = amplitudes.map_blocks(_to_decibels, len(spans), chunks=chunks, meta=meta(4, np.float32))
        result = xr.DataArray(
            decibels, coords | coords_on(data, "trial"), _DIMS, "perturbation", {"units": "dB"}
        )
        return drops.carry_over(data, result)

    if baseline is None:
        raise InputError("A group's features are tests against the baseline. Give one, or group_size=1.")
    plan = plan_groups(data, by, group_size, min_groups, design, seed)
    if average == "amplitudes":
        z, reasons = test_groups(_measure_amplitudes(data, bank, ends), plan)
    else:
        fine_z, reasons = test_groups(_measure_amplitudes(data, *_split_into_cells(bank, ends)), plan)
        z = fine_z.map_blocks(
            functools.partial(_average_cells, n_filters=list(map(len, bank.centres)), ends=ends[:-1]),
            chunks=(*fine_z.chunks[:2], (bank.size,), (len(spans),)),
            meta=meta(4, np.float32),
        )
    result = xr.DataArray(z, coords | label_groups(data, plan), _DIMS, "perturbation", {"units": "1"})
    result = note_design(result, plan.note) if plan.note else result
    return drops.with_late_drops(drops.carry_over(data, result), "trial", data["trial"].values, reasons)


def _lay_out_windows(data: xr.Dataset, window: Span, lengths: list[float]) -> np.ndarray:
    """(window, 2): for each length in turn, the half-overlapping windows that fit."""
    start, stop = checked_span(data, "window", window)
    spans = []
    for length in dict.fromkeys(lengths or [0]):
        check_between("lengths", length, 1 / sfreq_of(data), stop - start + ROUNDING)
        n_windows = math.floor(2 * (stop - start) / length + ROUNDING) - 1
        starts = start + np.arange(n_windows) * length / 2
        spans.append(np.stack([starts, starts + length], axis=1))
    # Adding 0 turns -0 into 0.
    return np.concatenate(spans).round(9) + 0.0


def _find_ends(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(window, 2): the first of `times` in each span, and the one past its last."""
    ends = np.searchsorted(times, spans - ROUNDING)
    if (ends[:, 0] == ends[:, 1]).any():
        raise InputError(
            f"Amplitudes are {times[1] - times[0]:.3g} s apart, and a window or the baseline holds none. "
            "Make it longer."
        )
    return ends


def _measure_amplitudes(data: xr.Dataset, bank: Bank, ends: np.ndarray) -> da.Array:
    """(trial, channel, band, window): the mean amplitude between each two `ends`."""
    return da.blockwise(
        functools.partial(_average_windows, bank=bank, ends=ends),
        "ncbw",
        *(signal_of(data), "nct"),
        new_axes={"b": bank.size, "w": len(ends)},
        concatenate=True,
        meta=meta(4, np.float32),
    )


@serial
def _average_windows(block: np.ndarray, bank: Bank, ends: np.ndarray) -> np.ndarray:
    rows = block.reshape(-1, block.shape[2])
    first, count = ends.min(), np.ptp(ends)
    starts, stops = (ends - first).T
    means = []
    for amplitude in bank.amplitudes(rows, np.array([[0, rows.shape[1]]]), first * bank.decim, count):
        missing = ~(amplitude > 0)
        sums = np.zeros((2, len(rows), count + 1))
        np.cumsum([np.where(missing, 0, amplitude), missing], axis=-1, dtype=float, out=sums[..., 1:])
        total, n_missing = sums[..., stops] - sums[..., starts]
        means.append(np.where(n_missing > 0, np.nan, total / (stops - starts)))
    return np.stack(means, axis=1, dtype=np.float32).reshape(*block.shape[:2], bank.size, -1)


def _to_decibels(amplitudes: np.ndarray, n_windows: int) -> np.ndarray:
    has_baseline = amplitudes.shape[-1] > n_windows
    reference = amplitudes[..., n_windows:] if has_baseline else 1
    return 20 * np.log10(amplitudes[..., :n_windows] / reference)


def _split_into_cells(bank: Bank, ends: np.ndarray) -> tuple[Bank, np.ndarray]:
    """A band for each filter of `bank`, and a window for each sample; the baseline stays whole, and last."""
    centres = tuple((centre,) for band in bank.centres for centre in band)
    widths = tuple(width for band, width in zip(bank.centres, bank.fbws, strict=True) for _ in band)
    samples = np.arange(ends[:-1].min(), ends[:-1].max())
    cells = np.vstack([np.column_stack([samples, samples + 1]), ends[-1]])
    return Bank(bank.sfreq, bank.decim, centres, widths), cells


def _average_cells(z: np.ndarray, n_filters: list[int], ends: np.ndarray) -> np.ndarray:
    """Means by band and window of `z` (group, channel, filter, sample)."""
    by_band = [part.mean(axis=2) for part in np.split(z, np.cumsum(n_filters)[:-1], axis=2)]
    z = np.stack(by_band, axis=2)
    return np.stack([z[..., start:stop].mean(axis=-1) for start, stop in ends - ends.min()], axis=-1)
