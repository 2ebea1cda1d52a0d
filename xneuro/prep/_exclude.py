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
from xneuro._model.subjects import subject_prefix
from xneuro._signal.chains import note_mix
from xneuro.prep._labels import check_labels, choose_items, find_in_use, warn_of_losses


@recorded("prep.exclude")
def exclude(
    data: xr.Dataset,
    channels: str | Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    *,
    where: Where | None = None,
    reason: str = "excluded",
) -> xr.Dataset:
    """Mark channels bad and make them NaN, so that no reference or analysis uses them.

    This warns if a patient loses most of their channels. To name those that stay, use `keep`.

    Parameters
    ----------
    %(recording_or_trials)s
    channels : str, list of str or dict, optional
        Names, excluded in every subject that has them; or a dict of names by subject.
    where : dict, optional
        Conditions on the channels' coordinates, such as ``{"tissue": "white"}``.
    reason : str, default "excluded"
        What the drop log says.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with NaN in ``signal`` and the ``status`` "bad" for those channels.

    Examples
    --------
    >>> recording = xn.from_array(np.ones((3, 100)), 100, channels=["A1", "A2", "A3"])
    >>> recording.prep.exclude("A2", reason="seizure onset")["status"].values.tolist()
    ['good', 'bad', 'good']
    """
    if channels is None and not where:
        raise InputError("Nothing to exclude was named. Give channels, or where=.")
    check_labels(data, "channel", channels)
    warn_of_absent(data, where, "channel")
    return _exclude(data, channels, where, reason or "excluded")


@per_subject
def _exclude(data: xr.Dataset, channels: Any, where: Where | None, reason: str) -> xr.Dataset:
    chosen = choose_items(data, "channel", channels, where)
    warn_of_losses(subject_prefix(data), "exclude", find_in_use(data), chosen)
    marked = drops.mark_bad(data, np.where(chosen, reason, ""))
    result = with_signal(marked, signal_of(marked))
    return note_mix(data, result, functools.partial(_blank_channels, chosen=chosen))


def _blank_channels(block: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen[:, None], np.float32(np.nan), block)
