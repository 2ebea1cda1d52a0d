"""Trials and channels that hold no signal, and their entries in the drop log."""

from collections.abc import Iterable

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.screening import has_signal
from xneuro._model import drops
from xneuro._model.errors import listing
from xneuro._model.schema import Labelled, text_array
from xneuro._model.tasks import meta, one_task


def log_flat_trials(
    result: Labelled, data: xr.Dataset, signal: da.Array, groups: Iterable[np.ndarray]
) -> Labelled:
    """`result` with the channels, and the trials of `groups`, that are flat or missing in its log."""
    used = np.concatenate(list(groups))
    live = da.blockwise(has_signal, "nc", signal, "nct", concatenate=True, meta=meta(2, bool))
    channels, trials = data["channel"].values, data["trial"].values
    earlier = drops.known_reasons(data, "trial")
    of_channels = one_task(_channel_reasons, live, shape=channels.shape, dtype=object, used=used)
    of_trials = one_task(
        _trial_reasons, live, earlier, shape=trials.shape, dtype=object, used=used, names=channels.tolist()
    )
    return drops.with_late_drops(
        drops.with_reasons(result, "channel", of_channels), "trial", trials, of_trials
    )


def _channel_reasons(live: np.ndarray, used: np.ndarray) -> np.ndarray:
    return text_array(np.where(live[used].any(axis=0), "", "flat or missing in every trial"))


def _trial_reasons(
    live: np.ndarray, earlier: np.ndarray, *, used: np.ndarray, names: list[str]
) -> np.ndarray:
    """Channels that are lost altogether, and trials that already have a reason, are not named again."""
    lost = ~live & live[used].any(axis=0)
    reasons = [""] * len(live)
    for trial in used[lost[used].any(axis=1)]:
        if not earlier[trial]:
            which = listing(np.array(names)[lost[trial]]) if live[trial].any() else "every channel"
            reasons[trial] = f"left out where it is flat or missing: {which}"
    return text_array(reasons)
