"""How consistently each channel's phase repeats across trials."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.design import note_design
from xneuro._analysis.groups import group_coord, groups_of, sum_trials
from xneuro._analysis.mapping import map_channels
from xneuro._analysis.options import check_choice
from xneuro._analysis.spans import Span
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.gabor import Bank
from xneuro._model.errors import InputError, listing
from xneuro._model.recording import signal_of
from xneuro._signal.bank import Freqs, Widths, design_filters, log_lost_freqs, measure_smoothing
from xneuro._signal.crops import Crop, crop_trials
from xneuro.tfr._neighbours import find_phase_blocks


class _Group(NamedTuple):
    """The positions of a group's trials, and for each frequency their blocks, if they are related."""

    trials: np.ndarray
    blocks: Sequence[np.ndarray | None]


@analysis("tfr.itc")
def itc(
    data: xr.Dataset,
    *,
    freqs: Freqs = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
    by: str | None = None,
    null: Literal["auto", "rayleigh"] = "auto",
    alpha: float = 0.01,
) -> xr.Dataset:
    """Measure how consistently phase repeats across trials (inter-trial coherence, ITC).

    ITC is near 0 when phases are random, and 1 when every trial has the same phase. Few trials bias it
    upward, so compare conditions at equal counts. The test is Rayleigh's.

    Parameters
    ----------
    %(trials)s
    %(freqs)s
    %(fbw)s
    %(decim)s
    %(crop)s
    %(by)s
    null : {"auto", "rayleigh"}, default "auto"
        "rayleigh" takes every trial as independent, with uniform phase. "auto" is the same where that holds.
        Else it sums trials that lie within a filter's length in blocks, and allows for the mirrored ends of
        trials, where phases lie on a line.
    alpha : float, default 0.01
        False discovery rate, over all channels, frequencies and times of a patient.

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, [by,] channel, freq, time): ``itc``, ``phase`` in radians, ``p_uncorrected``,
        ``p`` and ``significant``. ``test_design`` says where trials were summed in blocks.

    References
    ----------
    Zar (1999), Biostatistical Analysis, for the approximation of Rayleigh's p.

    Examples
    --------
    >>> trials = xn.simulate.verbs(contacts=8, trials=24).prep.epoch(-0.5, 1.2)
    >>> trials.tfr.itc(freqs=[6, 12])["itc"].dims
    ('subject', 'channel', 'freq', 'time')
    """
    check_choice("null", null, ["auto", "rayleigh"])
    signal_of(data, "trials")
    filters = design_filters(data, freqs, None, fbw, decim)
    bank = filters.bank
    crop, time = crop_trials(data, bank.decim, window)
    positions = groups_of(data, by, "trial")
    if max(map(len, positions.values())) < 2:
        raise InputError(
            "Phase locking averaged over one trial is always 1. Pass more trials, or group them by another column."
        )

    guarded = null == "auto"
    groups = [
        _Group(trials, find_phase_blocks(data, trials, bank) if guarded else [None] * bank.size)
        for trials in positions.values()
    ]
    result = map_channels(
        _compute_itc,
        data,
        coords=group_coord(by, positions) | filters.coords | time,
        outputs={"itc": "1", "phase": "rad", "p_uncorrected": "1"},
        used=np.concatenate(list(positions.values())),
        bank=bank,
        crop=crop,
        groups=groups,
        guarded=guarded,
        squeeze=by is None,
    )
    result = result if by is None else result.transpose(by, ...)
    result = add_significance(result, correction="fdr", alpha=alpha)

    blocked = [k for k in range(bank.size) if any(group.blocks[k] is not None for group in groups)]
    if blocked:
        which = listing(f"{bank.centres[member][0]:g}" for member in blocked)
        result = note_design(
            result,
            f"At {which} Hz, trials lay within a filter's length, so blocks of them were the test's units.",
        )
    return log_lost_freqs(result, data, filters, freqs)


def _compute_itc(
    trials: np.ndarray, bank: Bank, crop: Crop, groups: Sequence[_Group], guarded: bool, squeeze: bool
) -> dict[str, np.ndarray]:
    """Each output on ([group,] freq, time), from one channel's `trials` (trial, time)."""
    itc, phase, p = np.empty((3, len(groups), bank.size, crop.length))
    for number, group in enumerate(groups):
        chosen = trials[group.trials]
        gabor = crop.transform(chosen, bank)
        distances, shares = _measure_ends(chosen, bank, crop)
        for member, blocks in enumerate(group.blocks):
            phasors = gabor.phasors(member)
            total, count = sum_trials(phasors)
            total[count < 2] = np.nan
            itc[number, member] = np.abs(total) / count
            phase[number, member] = np.angle(total)

            squared_length = np.abs(total) ** 2
            if blocks is not None:
                squared_length, count = _rescale_to_blocks(squared_length, phasors, blocks)
            if guarded:
                squared_length /= _predict_mirroring(distances, shares, measure_smoothing(bank, member))
            p[number, member] = _rayleigh_p(squared_length, count)

    outputs = {"itc": itc, "phase": phase, "p_uncorrected": p}
    return {name: values[0] for name, values in outputs.items()} if squeeze else outputs


def _rayleigh_p(squared_length: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Zar's approximation, from the squared length of the sum of `count` unit phasors."""
    return np.exp(np.sqrt((1 + 2 * count) ** 2 - 4 * squared_length) - (1 + 2 * count))


def _rescale_to_blocks(
    squared_length: np.ndarray, phasors: np.ndarray, blocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The squared length as if the blocks' sums had unit length on average, and the number of blocks."""
    order = np.argsort(blocks, kind="stable")
    block_starts = np.unique(blocks[order], return_index=True)[1]
    sums = np.add.reduceat(np.nan_to_num(phasors[order]), block_starts)
    count = np.count_nonzero(sums, axis=0)
    return squared_length * count / np.square(np.abs(sums), dtype=float).sum(axis=0), count


def _measure_ends(trials: np.ndarray, bank: Bank, crop: Crop) -> tuple[np.ndarray, np.ndarray]:
    """(extent, time) for each extent that trials have: seconds to its nearer end, and its share of trials."""
    finite = np.isfinite(trials)
    finite = finite[finite.any(axis=1)]
    extents = np.stack([finite.argmax(axis=1), finite.shape[1] - 1 - finite[:, ::-1].argmax(axis=1)], axis=1)
    extents, counts = np.unique(extents, axis=0, return_counts=True)

    samples = crop.first + bank.decim * np.arange(crop.length)
    distances = np.minimum(samples - extents[:, :1], extents[:, 1:] - samples) / bank.sfreq
    reaching = counts[:, None] * (distances >= 0)
    return distances, reaching / reaching.sum(axis=0)


def _predict_mirroring(distances: np.ndarray, shares: np.ndarray, sd: float) -> np.ndarray:
    """How many times more the phasors' sum varies in its widest direction: 2 at a trial's end, and 1 far from it."""
    return 1 + np.sum(shares * np.exp(-((distances / sd) ** 2)), axis=0)
