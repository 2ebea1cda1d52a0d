"""Event-related spectral perturbation: the trials' power against their baseline."""

import math
from typing import Literal

import numpy as np
import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.groups import groups_of, sum_trials
from xneuro._analysis.mapping import map_channels
from xneuro._analysis.options import check_choice
from xneuro._analysis.outputs import Output
from xneuro._analysis.spans import Span, kept_samples
from xneuro._kernels.gabor import Bank
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError
from xneuro._model.recording import signal_of
from xneuro._signal.bank import Freqs, Widths, design_filters, log_lost_freqs
from xneuro._signal.crops import Crop, crop_trials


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
    """Measure the trials' power against their baseline (event-related spectral perturbation, ERSP).

    Default frequencies whose filters outlast the trials are left out, and `xn.drop_log` names them.

    Parameters
    ----------
    %(trials)s
    baseline : (float, float), default (-0.2, 0)
        The reference period, in seconds.
    %(freqs)s
    %(gabor_bands)s
    %(fbw)s
    %(decim)s
    %(crop)s
    %(by)s
    average : bool, default True
        False keeps each trial, in dB over its own baseline.
    measure : {"db", "z"}, default "db"
        "db" is the mean power over the mean baseline power. "z" is Σd / √Σd², where d is a trial's log power
        minus its mean in the baseline: the sum, in SDs of all its sign flips. It grows with the root of
        the number of trials, so compare conditions by dB or by `contrast`.

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, [by or trial,] channel, freq or band, time).

    References
    ----------
    Makeig (1993), Electroencephalography and Clinical Neurophysiology 86, 283–293.

    Examples
    --------
    >>> trials = xn.simulate.verbs(contacts=8, trials=24).prep.epoch(-0.5, 1.2)
    >>> trials.tfr.ersp(freqs=[12, 110], window=(0, 0.8)).attrs["units"]
    'dB'
    """
    check_choice("measure", measure, ["db", "z"])
    signal_of(data, "trials")
    filters = design_filters(data, freqs, bands, fbw, decim)
    groups = groups_of(data, by, "trial")
    if not average and (by is not None or measure != "db"):
        raise InputError(
            "average=False gives single trials in dB, with all their columns. Leave by and measure out, or "
            "use decode.perturbation for the z of equal groups of trials."
        )
    if measure == "z" and max(map(len, groups.values())) < 2:
        raise InputError('measure="z" needs groups of two trials or more. Use measure="db".')

    decim = filters.bank.decim
    _, time = crop_trials(data, decim, window)
    dims = (filters.dim, "time") if average else (filters.dim, "trial", "time")
    result = map_channels(
        _compute_ersp,
        data,
        by=by,
        coords=filters.coords | time,
        outputs={"ersp": Output(dims, "dB" if measure == "db" else "1", np.float32)},
        bank=filters.bank,
        baseline=kept_samples(data, decim, "baseline", baseline),
        window=kept_samples(data, decim, "window", window),
        measure=measure if average else "single",
    )
    maps = log_lost_freqs(result["ersp"].assign_attrs(result.attrs), data, filters, freqs)
    if average:
        return maps
    return maps.transpose("trial", ...).assign_coords(coords_on(data, "trial") | coords_on(result))


def _compute_ersp(
    trials: np.ndarray, bank: Bank, baseline: slice, window: slice, measure: str
) -> dict[str, np.ndarray]:
    """The perturbation on (freq, [trial,] time), from one channel's `trials` (trial, time)."""
    compare = {"db": _mean_decibels, "z": _log_power_z, "single": _single_decibels}[measure]
    whole_trial = Crop(0, math.ceil(trials.shape[1] / bank.decim))
    gabor = whole_trial.transform(trials, bank)
    maps = []
    for member in range(bank.size):
        power = np.square(gabor.amplitude(member), dtype=float)
        power[power == 0] = np.nan
        maps.append(compare(power[:, window], power[:, baseline]))
    return {"ersp": np.stack(maps)}


def _single_decibels(power: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power / baseline.mean(axis=1, keepdims=True))


def _mean_decibels(power: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Each time is compared with the baseline of just those trials that reach it."""
    reference = baseline.mean(axis=1, keepdims=True)
    missing = np.isnan(power) | np.isnan(reference)
    total, _ = sum_trials(np.where(missing, np.nan, power))
    total_reference, _ = sum_trials(np.where(missing, np.nan, reference))
    return 10 * np.log10(total / total_reference)


def _log_power_z(power: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    change = np.log(power) - np.log(baseline).mean(axis=1, keepdims=True)
    total, count = sum_trials(change)
    squares, _ = sum_trials(change**2)
    return np.where(count > 1, total / np.sqrt(squares), np.nan)
