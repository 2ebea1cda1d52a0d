"""Event-related spectral perturbation: the trials' power against their baseline."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xneuro.kernels.gabor import Bank
from xneuro.model.analysis import analysis
from xneuro.model.channels import coords_on
from xneuro.model.errors import InputError, check_choice, check_count
from xneuro.model.events import group_coord, groups_of
from xneuro.model.recording import signal_of
from xneuro.model.schema import is_reason
from xneuro.tfr.bank import Bands, Freqs, Widths, filters_for
from xneuro.tfr.trials import Crop, Span, cropped, each_channel, group_sums, kept_samples


@analysis("tfr.ersp")
def ersp(
    data: xr.Dataset,
    *,
    baseline: Span = (-0.2, 0.0),
    freqs: Freqs = None,
    bands: Bands = None,
    fbw: Widths = 0.25,
    decim: int | None = None,
    window: Span | None = None,
    by: str | None = None,
    group_size: int | None = None,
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
    group_size
        Make a map of each disjoint group of at most this many consecutive trials with one value of `by`.
        The groups lie on `trial`, for `.decode`: each has its first trial's label, and the columns that are
        constant within groups.
    measure
        "db" is the mean power over the mean baseline power. "z" is Σd / √Σd², where d is a trial's log power
        minus its mean in the baseline: the sum, in SDs of all its sign flips.
    """
    check_choice("measure", measure, ["db", "z"])
    signal = signal_of(data, "trials")
    bank, dim, coords = filters_for(data, freqs, bands, fbw, decim)
    levels = groups_of(data, by, "trial")
    groups, lead = list(levels.values()), by
    if group_size is None:
        coords |= group_coord(by, levels)
    else:
        check_count("group_size", group_size)
        parts = [part for own in groups for part in np.array_split(own, math.ceil(len(own) / group_size))]
        groups, lead = sorted(parts, key=lambda part: part[0]), "trial"
        coords |= _shared_columns(data, groups)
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
    return xr.DataArray(
        values[:, 0] if lead is None else values.swapaxes(0, 1),
        dims=("channel", dim, "time") if lead is None else (lead, "channel", dim, "time"),
        coords=coords_on(data, "channel") | coords | time,
        name="ersp",
        attrs={"units": "dB" if measure == "db" else "1"},
    )


def _shared_columns(data: xr.Dataset, groups: Sequence[np.ndarray]) -> dict[Hashable, Any]:
    def constant(name: Hashable, column: xr.Variable) -> bool:
        return not is_reason(str(name)) and all(len(pd.unique(column.values[own])) == 1 for own in groups)

    firsts = [group[0] for group in groups]
    return {
        name: column[firsts]
        for name, column in coords_on(data, "trial").items()
        if column.ndim and (name == "trial" or constant(name, column))
    }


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
