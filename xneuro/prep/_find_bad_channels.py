"""Find bad channels by their samples."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between
from xneuro._kernels import bad_channels as kernel
from xneuro._model import drops
from xneuro._model.recording import signal_of, with_signal
from xneuro._model.schema import text_array
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import one_task
from xneuro._model.timing import segments_of, sfreq_of
from xneuro.prep._labels import find_in_use, warn_of_losses

# Mains is compared with the frequencies this many Hz to each side.
_FLANK = 4.0


@analysis("prep.find_bad_channels")
def find_bad_channels(
    data: xr.Dataset, *, noisy: float = kernel.NOISY, mains: float | None = None, mains_db: float = 10.0
) -> xr.Dataset:
    """Make flat, clipped, noisy and duplicated channels NaN, as `ingest` does. `xn.drop_log` says why.

    Up to 32 trials, or 32 windows of a second, are judged. The outcome is lazy, so ``status`` stays as it is.
    Call this before filtering or re-referencing, which hide clipping and mains.

    Parameters
    ----------
    %(recording_or_trials)s
    noisy : float, default 10
        A channel is noisy if it changes from sample to sample this many times more than the median of the
        others of its kind.
    mains : float, optional
        The mains frequency in Hz. If given, channels that it dominates are bad too, as in NetDI.
    mains_db : float, default 10
        How many dB the power at `mains` may lie above the mean of that 4 Hz to each side.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with NaN in ``signal`` and a reason in ``channel_drop`` for bad channels.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(3, 5000)) * [[1e-5], [0], [1e-5]]
    >>> xn.from_array(x, 500).prep.find_bad_channels()["channel_drop"].values.tolist()
    ['', 'flat', '']
    """
    check_between("noisy", noisy, 1)
    check_between("mains_db", mains_db)
    signal = signal_of(data)
    windows = _sample_windows(data, signal)
    names = data["channel"].values.tolist()
    kinds = data["kind"].values.tolist() if "kind" in data.coords else [""] * len(names)
    each_channel: dict[str, Any] = {"shape": (len(names),), "dtype": object}
    reasons = one_task(kernel.bad_channels, windows, names=names, kinds=kinds, noisy=noisy, **each_channel)

    if mains is not None:
        sfreq = sfreq_of(data)
        # A short window blurs the spectrum, so its flanks lie further out.
        flank = max(_FLANK, 3 * sfreq / windows.shape[-1])
        check_between("mains", mains, flank, sfreq / 2 - flank)
        freqs = np.array([mains, mains - flank, mains + flank]) / sfreq
        humming = one_task(_judge_mains, windows, freqs=freqs, limit=mains_db, **each_channel)
        reasons = drops.first_reason(reasons, humming)

    reasons = one_task(_warn_of_most, reasons, find_in_use(data), prefix=subject_prefix(data), **each_channel)
    data = drops.with_reasons(data, "channel", reasons)
    return with_signal(data, da.where((reasons != "")[:, None], np.float32(np.nan), signal))


def _sample_windows(data: xr.Dataset, signal: da.Array) -> da.Array:
    """(window, channel, time): the trials or windows to judge."""
    if signal.ndim == 3:
        return signal[kernel.spread(len(signal))]
    starts, length = kernel.windows(segments_of(data), sfreq_of(data))
    samples = signal[:, (starts[:, None] + np.arange(length)).ravel()]
    shape = (len(starts), len(signal), length)
    return one_task(_split_windows, samples, shape=shape, dtype=np.float32, length=length)


def _split_windows(samples: np.ndarray, length: int) -> np.ndarray:
    return samples.reshape(len(samples), -1, length).swapaxes(0, 1)


def _judge_mains(windows: np.ndarray, freqs: np.ndarray, limit: float) -> np.ndarray:
    """A reason for each channel whose power at the first of `freqs`, in cycles a sample, stands out."""
    length = windows.shape[-1]
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length), freqs)) * np.hanning(length)[:, None]
    centred = windows - windows.mean(axis=-1, keepdims=True, dtype=float)
    power = np.nansum(np.abs(centred @ waves) ** 2, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = 10 * np.log10(power[:, 0] / power[:, 1:].mean(axis=1))
    return text_array([f"mains: {db:.0f} dB above its flanks" if db > limit else "" for db in decibels])


def _warn_of_most(reasons: np.ndarray, in_use: np.ndarray, prefix: str) -> np.ndarray:
    warn_of_losses(prefix, "find_bad_channels", in_use, reasons != "")
    return reasons
