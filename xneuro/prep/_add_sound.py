"""The envelope or waveform of a sound file, as an aux channel."""

from collections.abc import Mapping
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import per_subject
from xneuro._analysis.options import check_between, check_choice
from xneuro._analysis.parameters import documented
from xneuro._model.errors import InputError, listing
from xneuro._model.history import history_of, record
from xneuro._model.recording import aux_of, signal_of
from xneuro._model.schema import coordinate
from xneuro._model.subjects import subject_of
from xneuro._model.timing import sfreq_of, times_of
from xneuro._signal.paused_sound import list_skips, read_paused_sound, restore_time
from xneuro._signal.sound import File


@documented
def add_sound(
    data: xr.Dataset,
    path: File | Mapping[str, File],
    *,
    name: str = "AUDIO",
    onset: float | Mapping[str, float] = 0.0,
    track: int | None = None,
    form: Literal["envelope", "waveform"] = "envelope",
) -> xr.Dataset:
    """Add the envelope or the waveform of a sound file as an aux channel.

    The envelope is the Hilbert magnitude above 20 Hz, with full scale as 1. It is taken at the sound's own
    rate, then brought to the recording's. The channel is NaN where the file has no sound.

    Parameters
    ----------
    %(recording)s
    path : path or dict
        A WAV or FLAC file, or a dict of them by subject.
    name : str, default "AUDIO"
        The label of the new aux channel.
    onset : float or dict, default 0
        The time in the recording of the sound's first sample, in seconds, or a dict of times by subject.
    track : int, optional
        Which track of the file to take, from 0. By default, the mean over tracks.
    form : {"envelope", "waveform"}, default "envelope"
        What to keep, which is also the channel's kind. Of the waveform, only what lies below the recording's
        Nyquist frequency is left.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with one more row in ``aux``.

    Examples
    --------
    >>> import soundfile, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     soundfile.write(f"{folder}/tone.wav", 0.5 * np.sin(np.arange(16_000)), 8000)
    ...     recording = xn.from_array(np.zeros((1, 200)), 100).prep.add_sound(f"{folder}/tone.wav").compute()
    >>> round(recording["aux"].sel(time=1).item(), 2)
    0.5
    """
    check_choice("form", form, ["envelope", "waveform"])
    result = _add_sound(data, path, name, onset, track, form).copy(deep=False)
    # The path stays out of the history, since it can name a patient.
    arguments = {"name": name, "onset": onset, "track": track, "form": form}
    record(result, "prep.add_sound", arguments, history_of(data))
    return result


@per_subject
def _add_sound(
    data: xr.Dataset, path: Any, name: str, onset: Any, track: int | None, form: str
) -> xr.Dataset:
    signal = signal_of(data, "continuous")
    aux = aux_of(data)
    names = [] if aux is None else data["aux_channel"].values.tolist()
    kinds = [] if aux is None else data["aux_kind"].values.tolist()
    if name in names:
        raise InputError(f"An aux channel is already called {name!r}. Choose another name=.")

    onset = _pick_for_subject(data, "onset", onset)
    path = _pick_for_subject(data, "path", path)
    check_between("onset", onset, -np.inf)
    skips = list_skips(data)
    onset = restore_time(onset, skips)
    start = times_of(data)[0]
    sound = read_paused_sound(path, signal.chunks[-1], sfreq_of(data), start, onset, track, form, skips)

    rows = sound if aux is None else da.concatenate([aux, sound]).rechunk({0: -1})
    attrs = {"units": "1"} if aux is None else data["aux"].attrs
    result = data.drop_dims("aux_channel", errors="ignore").assign_coords(
        aux_channel=coordinate("aux_channel", "aux_channel", [*names, name]),
        aux_kind=coordinate("aux_kind", "aux_channel", [*kinds, form]),
    )
    return result.assign(aux=(("aux_channel", "time"), rows, attrs))


def _pick_for_subject(data: xr.Dataset, option: str, value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    if subject_of(data) not in value:
        raise InputError(f"{option} has entries for {listing(value)} only. Add one for this subject.")
    return value[subject_of(data)]
