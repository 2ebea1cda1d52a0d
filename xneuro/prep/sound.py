"""The envelope of a sound file, as an aux channel."""

import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.kernels import filters, resampling
from xneuro.kernels.threads import serial
from xneuro.model.analysis import per_subject
from xneuro.model.errors import InputError, check_between, check_count, listing
from xneuro.model.history import history_of, record
from xneuro.model.recording import aux_of, signal_of
from xneuro.model.schema import coordinate
from xneuro.model.subjects import subject_of
from xneuro.model.tasks import meta
from xneuro.model.timing import sfreq_of, times_of

File = str | os.PathLike[str]

_SAMPLES_AT_ONCE = 2**20
# Positions are rounded to this fraction of a sound sample, so that few sets of weights are needed.
_STEPS = 1024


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


def file_envelope(
    path: File, chunks: tuple[int, ...], sfreq: float, start: float, onset: float, track: int | None = None
) -> da.Array:
    """(1, time): a sound file's envelope on an axis from `start` seconds, with the sound from `onset`."""
    check_between("onset", onset, -np.inf)
    file = Path(path).expanduser().resolve()
    about = _checked(file)
    if track is not None:
        check_count("track", track, 0)
        if track >= about.channels:
            raise InputError(
                f"{file} has {about.channels} tracks. Give a track from 0 to {about.channels - 1}."
            )
    stop = start + sum(chunks) / sfreq
    if onset >= stop or onset + about.duration <= start:
        raise InputError(
            f"The sound would last from {onset:g} to {onset + about.duration:g} s, and the recording spans "
            f"{start:g} to {stop:g} s. Give its onset in seconds of the recording."
        )
    task = functools.partial(
        _envelope_block,
        read=functools.partial(_read, str(file), file.stat().st_mtime_ns, track),
        n=about.frames,
        rate=float(about.samplerate),
        stride=about.samplerate / sfreq,
        origin=float(start - onset) * about.samplerate,
        edges=np.cumsum([0, *chunks]),
    )
    return da.map_blocks(
        task, chunks=((1,), chunks), meta=meta(2, np.float32), dtype=np.float32, token="sound"
    )


def _checked(file: Path) -> Any:
    import soundfile

    if not file.is_file():
        raise InputError(f"The sound file {file} does not exist. Check the path.")
    try:
        about = soundfile.info(file)
    except RuntimeError as error:
        raise InputError(f"{file} is no sound file that can be read ({error}). Export it as WAV.") from error
    with file.open("rb") as stream:
        head = stream.read(8)
    # libsndfile reads a cut file without a word. Recorders that stream leave the largest size there.
    stated = int.from_bytes(head[4:], "little") if head[:4] == b"RIFF" else 0
    if file.stat().st_size < stated < 2**31 - 2**16:
        raise InputError(
            f"{file} is truncated: it has {file.stat().st_size} bytes of {stated + 8}. Copy it again."
        )
    return about


def _read(path: str, modified: int, track: int | None, start: int, stop: int) -> np.ndarray:
    import soundfile

    if os.stat(path).st_mtime_ns != modified:
        raise InputError(f"{path} changed after it was added. Add it again.")
    tracks = soundfile.read(path, start=start, stop=stop, dtype="float32", always_2d=True)[0].T
    return np.ascontiguousarray(tracks if track is None else tracks[[track]])


@serial
def _envelope_block(
    block_id: Any = None, *, read: Callable, n: int, rate: float, stride: float, origin: float, edges: Any
) -> np.ndarray:
    positions = origin + np.arange(edges[block_id[1]], edges[block_id[1] + 1]) * stride
    out = np.full((1, len(positions)), np.nan, dtype=np.float32)
    first, last = np.searchsorted(positions, [-1e-4, n - 1e-4])
    if last > first:
        out[0, first:last] = envelope_at(read, n, rate, positions[first:last], stride).mean(axis=0)
    return out


def envelope_at(
    read: Callable[[int, int], np.ndarray], n: int, rate: float, positions: np.ndarray, stride: float
) -> np.ndarray:
    """(row, position): the envelope of a sound of `n` samples, at positions `stride` samples apart.

    `read(start, stop)` gives its samples as (row, time). It is asked for a few seconds at a time.
    """
    taps = filters.sound(rate)
    halo = taps.reach + resampling.reach(stride) + 4
    positions = np.round(positions * _STEPS) / _STEPS
    parts = []
    for some in np.array_split(
        positions, min(len(positions), int(len(positions) * stride // _SAMPLES_AT_ONCE) + 1)
    ):
        low, high = max(int(some[0]) - halo, 0), min(int(some[-1]) + halo, n)
        whole = np.array([[-low, n - low]])
        envelope = filters.convolve(read(low, high), taps, whole, (0, high - low))
        parts.append(resampling.resample(envelope, some - low, stride, whole))
    return np.concatenate(parts, axis=1)
