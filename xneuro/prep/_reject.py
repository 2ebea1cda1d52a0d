"""Reject trials. They become NaN, and keep their place and a reason."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import per_subject, recorded
from xneuro._analysis.options import check_between
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.events import Where, warn_of_absent
from xneuro._model.recording import signal_of, with_signal
from xneuro._model.schema import text_array
from xneuro._model.tasks import meta, one_task
from xneuro.prep._labels import check_labels, choose_items

_MAD_TO_SD = 1.4826
_FEWEST_FOR_Z = 5


@recorded("prep.reject")
def reject(
    data: xr.Dataset,
    trials: int | Sequence[int] | Mapping[str, Sequence[int]] | None = None,
    *,
    where: Where | None = None,
    peak_to_peak: float | None = None,
    z: float | None = None,
    reason: str = "rejected",
) -> xr.Dataset:
    """Make trials NaN, by label or by the size of their signal. `xn.drop_log` lists them.

    Parameters
    ----------
    trials
        Labels of trials, rejected in every subject that has them; or a dict of labels by subject.
    where
        Conditions on the trials' columns, such as ``{"correct": False}``.
    peak_to_peak
        Reject a trial in which any channel spans more than this many volts.
    z
        Reject a trial in which any channel's log span lies more than `z` robust standard deviations above
        that channel's median over trials.
    reason
        What the drop log says of trials picked by `trials` or `where`.
    """
    if trials is None and not where and peak_to_peak is None and z is None:
        raise InputError("Nothing to reject by was given. Give trials, where=, peak_to_peak= or z=.")
    for name, limit in (("peak_to_peak", peak_to_peak), ("z", z)):
        if limit is not None:
            check_between(name, limit)
    if "trial" in data.dims:
        check_labels(data, "trial", trials)
        warn_of_absent(data, where, "trial")
    return _reject(data, trials, where, peak_to_peak, z, reason or "rejected")


@per_subject
def _reject(
    data: xr.Dataset, trials: Any, where: Where | None, volts: float | None, z: float | None, reason: str
) -> xr.Dataset:
    signal = signal_of(data, "trials")
    if z is not None and len(signal) < _FEWEST_FOR_Z:
        raise InputError(f"z= needs {_FEWEST_FOR_Z} trials or more, not {len(signal)}. Use peak_to_peak=.")
    reasons = text_array(np.where(choose_items(data, "trial", trials, where), reason, ""))
    if volts is not None or z is not None:
        spans = signal.rechunk({2: -1}).map_blocks(_span, drop_axis=2, meta=meta(2, np.float32))
        names = data["channel"].values.tolist()
        reasons = one_task(
            _too_large, spans, reasons, shape=reasons.shape, dtype=object, names=names, volts=volts, z=z
        )
    data = drops.with_reasons(data, "trial", reasons)
    return with_signal(data, da.where((reasons != "")[:, None, None], np.float32(np.nan), signal))


def _span(block: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(block, axis=-1) - np.fmin.reduce(block, axis=-1)


def _too_large(
    spans: np.ndarray, reasons: np.ndarray, names: list[str], volts: float | None, z: float | None
) -> np.ndarray:
    reasons = reasons.copy()
    spans = np.where((reasons == "")[:, None] & (spans > 0), spans, np.nan)
    logs = pd.DataFrame(np.log(spans))
    centred = logs - logs.median()
    scores = (centred / (_MAD_TO_SD * centred.abs().median()).replace(0, np.nan)).to_numpy()
    for values, limit, words in (
        (spans, volts, "{} spans {:.3g} V"),
        (scores, z, "{} has a span of z = {:.1f}"),
    ):
        if limit is not None:
            for trial in np.flatnonzero((values > limit).any(axis=1) & (reasons == "")):
                worst = np.nanargmax(values[trial])
                reasons[trial] = words.format(names[worst], values[trial, worst]) + f", above {limit:g}"
    return reasons
