"""Exclude channels. They become NaN, and keep their place and a reason."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.calls import per_subject, recorded
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.events import Where, warn_of_absent
from xneuro._model.recording import signal_of, with_signal
from xneuro._signal.chains import note_mix
from xneuro.prep._labels import check_labels, choose_items


@recorded("prep.exclude")
def exclude(
    data: xr.Dataset,
    channels: str | Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    *,
    where: Where | None = None,
    reason: str = "excluded",
) -> xr.Dataset:
    """Mark channels bad and make them NaN, so that no reference or analysis uses them.

    Parameters
    ----------
    channels
        Names, excluded in every subject that has them; or a dict of names by subject.
    where
        Conditions on the channels' coordinates, such as ``{"tissue": "white"}``.
    reason
        What the drop log says.
    """
    if channels is None and not where:
        raise InputError("Nothing to exclude was named. Give channels, or where=.")
    check_labels(data, "channel", channels)
    warn_of_absent(data, where, "channel")
    return _exclude(data, channels, where, reason or "excluded")


@per_subject
def _exclude(data: xr.Dataset, channels: Any, where: Where | None, reason: str) -> xr.Dataset:
    chosen = choose_items(data, "channel", channels, where)
    marked = drops.mark_bad(data, np.where(chosen, reason, ""))
    result = with_signal(marked, signal_of(marked))
    return note_mix(data, result, functools.partial(_blank_channels, chosen=chosen))


def _blank_channels(block: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen[:, None], np.float32(np.nan), block)
