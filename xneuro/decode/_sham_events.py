"""Events that mark nothing, as a control."""

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._model.errors import InputError
from xneuro._model.events import column_of
from xneuro._model.recording import signal_of
from xneuro._model.timing import segments_of, times_of
from xneuro._stats.streams import stream


@analysis("decode.sham_events")
def sham_events(data: xr.Dataset, *, seed: int = 0) -> xr.Dataset:
    """Move each event to a random time between it and the next, as a control.

    Take the result through the same steps as the real events, to see what those steps find when nothing is
    locked to the trial. The last event of a segment moves back instead.

    Parameters
    ----------
    %(recording)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        The same recording with other values of `onset`. The events keep their other columns.

    Examples
    --------
    >>> study = xn.simulate.words(subjects=1, contacts=2, trials=16)
    >>> bool((study.decode.sham_events()["onset"] != study["onset"]).all())
    True
    """
    signal_of(data, "continuous")
    onsets = column_of(data, "onset", "event")
    times, moved = times_of(data), np.full(len(onsets), np.nan)
    # Spread evenly, so that the real responses average out; and unlike another recording's, so that what is
    # left of them cannot pass from one subject to the next.
    rng = stream(seed, "sham events", onsets.astype(float).tolist(), data["channel"].values.tolist())
    shares = (rng.permutation(len(onsets)) + rng.random(len(onsets))) / len(onsets)
    for first, stop in segments_of(data):
        inside = (onsets >= times[first]) & (onsets <= times[stop - 1])
        distinct, position = np.unique(onsets[inside], return_inverse=True)
        if len(distinct) > 1:
            gaps = np.append(np.diff(distinct), distinct[-2] - distinct[-1])
            moved[inside] = onsets[inside] + shares[inside] * gaps[position]
    if np.isnan(moved).all():
        raise InputError("Sham events lie between real ones, and no segment has two. Give more events.")
    return data.assign_coords(onset=data["onset"].variable.copy(data=moved))
