"""Which of a subject's channels and trials an autoregressive model can use."""

from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.screening import has_signal
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.recording import signal_of
from xneuro._model.schema import text_array
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import object_task, one_task


@dataclass(frozen=True)
class Usable:
    """The outcome of screening. Trials are in the order of their labels, whatever their order in the data."""

    prefix: str
    names: list[str]  # of the usable channels
    channels: np.ndarray  # their positions
    trials: np.ndarray  # positions of the usable trials
    lengths: np.ndarray  # samples before each usable trial ends
    channel_reasons: np.ndarray
    trial_reasons: np.ndarray

    def get_trial(self, values: np.ndarray, rank: int) -> np.ndarray:
        """(channel, time): the usable part of the usable trial number `rank`. It may be a view of `values`."""
        trial = values[self.trials[rank], :, : self.lengths[rank]]
        return trial if len(self.channels) == len(trial) else trial[self.channels]


@dataclass(frozen=True)
class Screened:
    """A subject's trials as one lazy block, the lazy `Usable`, and the labels with its drops noted."""

    values: da.Array
    usable: da.Array
    labels: xr.Dataset


def screen_trials(data: xr.Dataset, order: int, ends: np.ndarray | int = 0) -> Screened:
    """Screen the trials of `data` for a model of `order` lags. Each must reach its sample in `ends`."""
    values = signal_of(data, "trials").rechunk(-1)
    n_trials, n_channels, n_samples = values.shape
    if n_channels < 2:
        raise InputError("Connections need two channels or more, and the data has one. Select more.")
    if n_samples <= order + 1:
        raise InputError(f"order={order} needs trials of more than {order + 1} samples. Cut longer epochs.")
    usable = object_task(
        _screen,
        values,
        prefix=subject_prefix(data),
        names=data["channel"].values.tolist(),
        labels=data["trial"].values,
        shortest=np.broadcast_to(np.maximum(order + 2, ends), n_trials).copy(),
    )
    for dim, size in (("channel", n_channels), ("trial", n_trials)):
        reasons = one_task(_get_reasons, usable, shape=(size,), dtype=object, dim=dim)
        data = drops.with_reasons(data, dim, reasons)
    return Screened(values, usable, data)


def _get_reasons(usable: Usable, dim: str) -> np.ndarray:
    return getattr(usable, f"{dim}_reasons")


def _screen(
    values: np.ndarray, prefix: str, names: list[str], labels: np.ndarray, shortest: np.ndarray
) -> Usable:
    live = has_signal(values)
    present = np.isfinite(values).any(axis=(0, 2))
    channel_reasons = np.select([~present, ~live.any(axis=0)], ["NaN throughout", "flat"], "")
    channels = np.flatnonzero(channel_reasons == "")
    if len(channels) < 2:
        lost = listing(f"{name} ({why})" for name, why in zip(names, channel_reasons, strict=True) if why)
        raise InputError(f"{prefix}fewer than two channels are usable, without {lost}. Check the recording.")

    trial_reasons = text_array([""] * len(values))
    lengths = np.zeros(len(values), dtype=int)
    for trial, signal in enumerate(values):
        finite = np.isfinite(signal)[channels]
        # NaN in every channel from some time on is the trial's end. Any other NaN is a hole.
        lengths[trial] = np.flatnonzero(finite.any(axis=0)).max(initial=-1) + 1
        holes = channels[~finite[:, : lengths[trial]].all(axis=1)]
        if holes.size:
            trial_reasons[trial] = f"missing samples in {listing((names[row] for row in holes), 4)}"
        elif lengths[trial] < shortest[trial]:
            trial_reasons[trial] = "ends too early" if lengths[trial] else "NaN throughout"
        elif not live[trial, channels].any():
            trial_reasons[trial] = "flat"

    by_label = np.argsort(labels, kind="stable")
    trials = by_label[trial_reasons[by_label] == ""]
    if not trials.size:
        raise InputError(
            f"{prefix}no trial is usable: {listing(dict.fromkeys(trial_reasons), 4)}. "
            "Exclude the channels that miss samples, or cut other epochs."
        )
    return Usable(
        prefix=prefix,
        names=[names[row] for row in channels],
        channels=channels,
        trials=trials,
        lengths=lengths[trials],
        channel_reasons=text_array(channel_reasons),
        trial_reasons=trial_reasons,
    )
