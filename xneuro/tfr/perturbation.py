"""Event-related spectral perturbation: the trials' power against their baseline."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from xneuro.kernels.gabor import Bank
from xneuro.model.analysis import analysis
from xneuro.model.bands import Bands
from xneuro.model.channels import coords_on
from xneuro.model.errors import InputError, check_choice
from xneuro.model.events import group_coord, groups_of
from xneuro.model.recording import signal_of
from xneuro.model.timing import Span
from xneuro.tfr.bank import Freqs, Widths, filters_for
from xneuro.tfr.losses import with_losses
from xneuro.tfr.trials import Crop, cropped, each_channel, group_sums, kept_samples


@analysis("tfr.ersp")
def ersp(
    data: xr.Dataset,
    *,
    baseline: Span = (-0.2, 0.0),
    freqs: Freqs = None,
    bands: Bands | None = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
    by: str | None = None,
    average: bool = True,
    measure: Literal["db", "z"] = "db",
) -> xr.DataArray:
    """Event-related spectral perturbation of trials, on ([by,] channel, freq, time).

    Parameters
    ----------
    baseline
        The reference period, in seconds.
    freqs, bands, fbw, decim
        As for `amplitude`. By default `decim` leaves about 100 samples a second.
    window
        The times to keep. Cut longer trials than that, since the filters mirror a trial at its ends.
    by
        A column of the trials. Each of its values gets its own map.
    average
        False keeps each trial, in dB over its own baseline, on (trial, channel, freq, time).
    measure
        "db" is the mean power over the mean baseline power. "z" is Σd / √Σd², where d is a trial's log power
        minus its mean in the baseline: the sum, in SDs of all its sign flips. It grows with the root of
        the number of trials, so compare conditions by dB or by `contrast`.
    """
    check_choice("measure", measure, ["db", "z"])
    signal = signal_of(data, "trials")
    bank, dim, coords = filters_for(data, freqs, bands, fbw, decim)
    levels = groups_of(data, by, "trial")
    if average:
        groups, lead = list(levels.values()), by
        coords |= group_coord(by, levels)
    elif by is None and measure == "db":
        groups, lead = list(levels[None][:, None]), "trial"
        coords |= coords_on(data, "trial")
    else:
        raise InputError(
            "average=False gives single trials in dB, with all their columns. Leave by and measure out, or "
            "use decode.perturbation for the z of equal groups of trials."
        )
    if measure == "z" and max(map(len, groups)) < 2:
        raise InputError('measure="z" needs groups of two trials or more. Use measure="db".')
    crop, time = cropped(data, bank.decim, window)
    values = each_channel(
        _perturbation,
        signal,
        (len(groups), bank.size, crop.length),
        bank=bank,
        baseline=kept_samples(data, bank.decim, "baseline", baseline),
        window=kept_samples(data, bank.decim, "window", window),
        groups=groups,
        measure=measure,
    ).astype(np.float32)
    result = xr.DataArray(
        values[:, 0] if lead is None else values.swapaxes(0, 1),
        dims=("channel", dim, "time") if lead is None else (lead, "channel", dim, "time"),
        coords=coords_on(data, "channel") | coords | time,
        name="ersp",
        attrs={"units": "dB" if measure == "db" else "1"},
    )
    return with_losses(result, data, signal, groups)


def _perturbation(
    trials: np.ndarray, bank: Bank, baseline: slice, window: slice, groups: Sequence[np.ndarray], measure: str
) -> np.ndarray:
    gabor = Crop(0, math.ceil(trials.shape[1] / bank.decim)).transform(trials, bank)
    maps = []
    for member in range(bank.size):
        power = np.square(gabor.amplitude(member), dtype=float)
        power[power == 0] = np.nan
        if measure == "z":
            logs = np.log(power)
            change = logs[:, window] - logs[:, baseline].mean(axis=1, keepdims=True)
            (total, count), (squares, _) = group_sums(change, groups), group_sums(change**2, groups)
            maps.append(np.where(count > 1, total / np.sqrt(squares), np.nan))
        else:
            # Each time is compared with the baseline of just those trials that reach it.
            reference = power[:, baseline].mean(axis=1, keepdims=True) + 0 * power[:, window]
            (total, _), (rest, _) = (
                group_sums(v, groups) for v in (power[:, window] + 0 * reference, reference)
            )
            maps.append(10 * np.log10(total / rest))
    return np.stack(maps, axis=1)
