"""The envelope of a sound file, as an aux channel."""

from collections.abc import Mapping
from typing import Any

import dask.array as da
import xarray as xr

from xneuro._analysis.calls import per_subject
from xneuro._model.errors import InputError, listing
from xneuro._model.history import history_of, record
from xneuro._model.recording import aux_of, signal_of
from xneuro._model.schema import coordinate
from xneuro._model.subjects import subject_of
from xneuro._model.timing import sfreq_of, times_of
from xneuro._signal.sound import File, file_envelope


def add_sound(
    data: xr.Dataset,
    path: File | Mapping[str, File],
    *,
    name: str = "AUDIO",
    onset: float | Mapping[str, float] = 0.0,
    track: int | None = None,
) -> xr.Dataset:
    """Add the envelope of a WAV file as an aux channel of kind "envelope".

    The envelope is the Hilbert magnitude above 20 Hz, with full scale as 1. It is taken at the sound's own
    rate, then brought to the recording's. It is NaN where the file has no sound.

    Parameters
    ----------
    path
        A WAV or FLAC file, or a dict of them by subject.
    name
        The label of the new aux channel.
    onset
        The time in the recording of the sound's first sample, or a dict of times by subject.
    track
        Which track of the file to take, from 0. By default, the mean of the tracks' envelopes.
    """
    out = _add_sound(data, path, name, onset, track).copy(deep=False)
    # The path stays out of the history, since it can name a patient.
    record(out, "prep.add_sound", {"name": name, "onset": onset, "track": track}, history_of(data))
    return out


@per_subject
def _add_sound(data: xr.Dataset, path: Any, name: str, onset: Any, track: int | None) -> xr.Dataset:
    signal, aux = signal_of(data, "continuous"), aux_of(data)
    names = [] if aux is None else data["aux_channel"].values.tolist()
    kinds = [] if aux is None else data["aux_kind"].values.tolist()
    if name in names:
        raise InputError(f"An aux channel is already called {name!r}. Choose another name=.")
    onset, path = _own(data, "onset", onset), _own(data, "path", path)
    row = file_envelope(path, signal.chunks[-1], sfreq_of(data), times_of(data)[0], onset, track)
    attrs = {"units": "1"} if aux is None else data["aux"].attrs
    out = data.drop_dims("aux_channel", errors="ignore").assign_coords(
        aux_channel=coordinate("aux_channel", "aux_channel", [*names, name]),
        aux_kind=coordinate("aux_kind", "aux_channel", [*kinds, "envelope"]),
    )
    rows = row if aux is None else da.concatenate([aux, row]).rechunk({0: -1})
    return out.assign(aux=(("aux_channel", "time"), rows, attrs))


def _own(data: xr.Dataset, option: str, value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    if subject_of(data) not in value:
        raise InputError(f"{option} has entries for {listing(value)} only. Add one for this subject.")
    return value[subject_of(data)]
