"""How consistently each channel's phase repeats across trials."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.groups import groups_of, sum_trials
from xneuro._analysis.mapping import map_channels
from xneuro._analysis.spans import Span
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.gabor import Bank
from xneuro._model.errors import InputError
from xneuro._model.recording import signal_of
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.crops import Crop, crop_trials


@analysis("tfr.itc")
def itc(
    data: xr.Dataset,
    *,
    freqs: Freqs = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
    by: str | None = None,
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
    alpha : float, default 0.01
        False discovery rate, over all channels, frequencies and times of a patient.

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, [by,] channel, freq, time): ``itc``, ``phase`` in radians, ``p_uncorrected``,
        ``p`` and ``significant``.

    Examples
    --------
    >>> trials = xn.simulate.verbs(contacts=8, trials=24).prep.epoch(-0.5, 1.2)
    >>> trials.tfr.itc(freqs=[6, 12])["itc"].dims
    ('subject', 'channel', 'freq', 'time')
    """
    signal_of(data, "trials")
    filters = design_filters(data, freqs, None, fbw, decim)
    crop, time = crop_trials(data, filters.bank.decim, window)
    groups = groups_of(data, by, "trial")
    if max(map(len, groups.values())) < 2:
        raise InputError(
            "Phase locking averaged over one trial is always 1. Pass more trials, or group them by another column."
        )

    result = map_channels(
        _compute_itc,
        data,
        by=by,
        coords=filters.coords | time,
        outputs={"itc": "1", "phase": "rad", "p_uncorrected": "1"},
        bank=filters.bank,
        crop=crop,
    )
    return add_significance(result, correction="fdr", alpha=alpha)


def _compute_itc(trials: np.ndarray, bank: Bank, crop: Crop) -> dict[str, np.ndarray]:
    """Each output on (freq, time), from one channel's `trials` (trial, time)."""
    gabor = crop.transform(trials, bank)
    total = np.empty((bank.size, crop.length), complex)
    count = np.empty((bank.size, crop.length))
    for member in range(bank.size):
        total[member], count[member] = sum_trials(gabor.phasors(member))
    total[count < 2] = np.nan

    resultant = np.abs(total)
    # Rayleigh's test, in Zar's approximation.
    p = np.exp(np.sqrt((1 + 2 * count) ** 2 - 4 * resultant**2) - (1 + 2 * count))
    return {"itc": resultant / count, "phase": np.angle(total), "p_uncorrected": p}
