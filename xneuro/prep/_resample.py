"""Bring the signal and its aux channels to another rate."""

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between
from xneuro._model import drops
from xneuro._model.recording import aux_of, signal_of, with_signal, with_time
from xneuro._model.schema import coordinate
from xneuro._model.timing import segments_of, sfreq_of
from xneuro._signal.filtering import sound_envelope
from xneuro._signal.resampling import resample_lazily


@analysis("prep.resample")
def resample(data: xr.Dataset, sfreq: float) -> xr.Dataset:
    """Resample to `sfreq` Hz, with an anti-aliasing filter. The two rates need not be in a whole ratio.

    Events and segments keep their times. When the rate falls, a sound channel is replaced by its envelope,
    taken at the old rate, and a trigger channel keeps every pulse.
    """
    check_between("sfreq", sfreq)
    signal, aux, old = signal_of(data), aux_of(data), sfreq_of(data)
    if sfreq == old:
        return with_signal(data, signal)
    signal, times = resample_lazily(signal, data, sfreq)
    if aux is not None:
        kinds = data["aux_kind"].values if "aux_kind" in data.coords else np.full(aux.shape[-2], "misc")
        sound = (kinds == "audio") & (sfreq < old)
        if sound.any():
            aux = da.where(sound[:, None], sound_envelope(aux, old, segments_of(data)), aux)
            kinds = np.where(sound, "envelope", kinds)
            data = data.assign_coords(aux_kind=coordinate("aux_kind", "aux_channel", kinds))
            reason = f"sound replaced by its envelope, to be kept at {sfreq:g} Hz"
            data = drops.log(
                data, [drops.entry("note", n, reason) for n in data["aux_channel"].values[sound]]
            )
        aux, _ = resample_lazily(aux.rechunk({-2: -1}), data, sfreq, triggers=kinds == "trigger")
    return with_time(data, times, signal, aux)
