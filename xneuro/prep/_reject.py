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
_WORDS = {
    "peak_to_peak": "{} spans {:.3g} V",
    "z": "{} has a span of z = {:.1f}",
    "amplitude": "{} reaches {:.3g} V",
}


@recorded("prep.reject")
def reject(
    data: xr.Dataset,
    trials: int | Sequence[int] | Mapping[str, Sequence[int]] | None = None,
    *,
    where: Where | None = None,
    peak_to_peak: float | None = None,
    z: float | None = None,
    amplitude: float | None = None,
    reason: str = "rejected",
) -> xr.Dataset:
    """Make trials NaN, by label or by the size of their signal. `xn.drop_log` lists them.

    Parameters
    ----------
    %(trials)s
    trials : int, list of int or dict, optional
        Labels of trials, rejected in every subject that has them; or a dict of labels by subject.
    where : dict, optional
        Conditions on the trials' columns, such as ``{"correct": False}``.
    peak_to_peak : float, optional
        Reject a trial in which any channel spans more than this many volts.
    z : float, optional
        Reject a trial in which any channel's log span lies more than `z` robust standard deviations above
        that channel's median over trials.
    amplitude : float, optional
        Reject a trial in which any channel lies further than this many volts from zero. Na et al. use
        300e-6. High-pass the signal first, or an offset counts.
    reason : str, default "rejected"
        What the drop log says of trials picked by `trials` or `where`.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with NaN in ``signal`` and a reason in ``trial_drop`` for rejected trials.

    Examples
    --------
    >>> x = np.zeros((3, 1, 100))
    >>> x[1, 0, 50] = -400e-6
    >>> xn.from_array(x, 100, channels=["A1"]).prep.reject(amplitude=300e-6)["trial_drop"].values.tolist()
    ['', 'A1 reaches 0.0004 V, above 0.0003', '']
    """
    given = {"peak_to_peak": peak_to_peak, "z": z, "amplitude": amplitude}
    limits = {name: limit for name, limit in given.items() if limit is not None}
    if trials is None and not where and not limits:
        raise InputError(
            "Nothing to reject by was given. Give trials, where=, peak_to_peak=, z= or amplitude=."
        )
    for name, limit in limits.items():
        check_between(name, limit)
    if "trial" in data.dims:
        check_labels(data, "trial", trials)
        warn_of_absent(data, where, "trial")
    return _reject(data, trials, where, limits, reason or "rejected")


@per_subject
def _reject(
    data: xr.Dataset, trials: Any, where: Where | None, limits: dict[str, float], reason: str
) -> xr.Dataset:
    signal = signal_of(data, "trials")
    if "z" in limits and len(signal) < _FEWEST_FOR_Z:
        raise InputError(f"z= needs {_FEWEST_FOR_Z} trials or more, not {len(signal)}. Use peak_to_peak=.")
    chosen = choose_items(data, "trial", trials, where)
    reasons = text_array(np.where(chosen, reason, ""))
    if limits:
        chunks = (*signal.chunks[:2], (2,))
        extremes = signal.rechunk({2: -1}).map_blocks(_find_extremes, chunks=chunks, meta=meta(3, np.float32))
        options = {"names": data["channel"].values.tolist(), "limits": limits}
        reasons = one_task(_judge_sizes, extremes, reasons, shape=reasons.shape, dtype=object, **options)
    data = drops.with_reasons(data, "trial", reasons)
    return with_signal(data, da.where((reasons != "")[:, None, None], np.float32(np.nan), signal))


def _find_extremes(block: np.ndarray) -> np.ndarray:
    return np.stack([np.fmin.reduce(block, axis=-1), np.fmax.reduce(block, axis=-1)], axis=-1)


def _judge_sizes(
    extremes: np.ndarray, reasons: np.ndarray, names: list[str], limits: dict[str, float]
) -> np.ndarray:
    """`reasons`, with one more for each trial whose `extremes` (trial, channel, 2) pass a limit."""
    reasons = reasons.copy()
    spans = extremes[..., 1] - extremes[..., 0]
    spans = np.where((reasons == "")[:, None] & (spans > 0), spans, np.nan)
    sizes = {"peak_to_peak": spans, "z": _score_spans(spans), "amplitude": np.abs(extremes).max(axis=-1)}
    for name, limit in limits.items():
        too_large = (sizes[name] > limit).any(axis=1)
        for trial in np.flatnonzero(too_large & (reasons == "")):
            worst = np.nanargmax(sizes[name][trial])
            words = _WORDS[name].format(names[worst], sizes[name][trial, worst])
            reasons[trial] = f"{words}, above {limit:g}"
    return reasons


def _score_spans(spans: np.ndarray) -> np.ndarray:
    """The robust z of each log span (trial, channel) among its channel's."""
    logs = pd.DataFrame(np.log(spans))
    centred = logs - logs.median()
    sd = _MAD_TO_SD * centred.abs().median()
    return (centred / sd.replace(0, np.nan)).to_numpy()
