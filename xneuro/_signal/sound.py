"""The envelope of a sound, read a few seconds at a time."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from xneuro._analysis.options import check_between, check_count
from xneuro._kernels import filters, resampling
from xneuro._kernels.threads import serial
from xneuro._model.errors import InputError
from xneuro._model.tasks import meta

File = str | os.PathLike[str]

_SAMPLES_AT_ONCE = 2**20
# Positions are rounded to this fraction of a sound sample, so that few sets of weights are needed.
_STEPS = 1024


def file_envelope(
    path: File, chunks: tuple[int, ...], sfreq: float, start: float, onset: float, track: int | None = None
) -> da.Array:
    """`read_sound` for the envelope."""
    return read_sound(path, chunks, sfreq, start, onset, track, "envelope")


def read_sound(
    path: File,
    chunks: tuple[int, ...],
    sfreq: float,
    start: float,
    onset: float,
    track: int | None,
    form: str,
) -> da.Array:
    """(1, time): a sound file's envelope or waveform on an axis from `start` seconds, with the sound from `onset`."""
    check_between("onset", onset, -np.inf)
    file = Path(path).expanduser().resolve()
    about = _inspect_file(file)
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
        _read_block,
        form=form,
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


def _inspect_file(file: Path) -> Any:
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
def _read_block(
    block_id: Any = None,
    *,
    form: str,
    read: Callable,
    n: int,
    rate: float,
    stride: float,
    origin: float,
    edges: Any,
) -> np.ndarray:
    positions = origin + np.arange(edges[block_id[1]], edges[block_id[1] + 1]) * stride
    out = np.full((1, len(positions)), np.nan, dtype=np.float32)
    first, last = np.searchsorted(positions, [-1e-4, n - 1e-4])
    if last > first:
        taps = filters.sound(rate) if form == "envelope" else None
        tracks = _resample_sound(read, n, taps, positions[first:last], stride)
        out[0, first:last] = tracks.mean(axis=0)
    return out


def envelope_at(
    read: Callable[[int, int], np.ndarray], n: int, rate: float, positions: np.ndarray, stride: float
) -> np.ndarray:
    """(row, position): the envelope of a sound of `n` samples, at positions `stride` samples apart.

    `read(start, stop)` gives its samples as (row, time). It is asked for a few seconds at a time.
    """
    return _resample_sound(read, n, filters.sound(rate), positions, stride)


def _resample_sound(
    read: Callable[[int, int], np.ndarray],
    n: int,
    taps: filters.Taps | None,
    positions: np.ndarray,
    stride: float,
) -> np.ndarray:
    """Like `envelope_at`, for the sound after any `taps`, or as it is."""
    halo = (taps.reach if taps else 0) + resampling.reach(stride) + 4
    positions = np.round(positions * _STEPS) / _STEPS
    n_pieces = min(len(positions), int(len(positions) * stride // _SAMPLES_AT_ONCE) + 1)
    pieces = []
    for wanted in np.array_split(positions, n_pieces):
        low = max(int(wanted[0]) - halo, 0)
        high = min(int(wanted[-1]) + halo, n)
        whole = np.array([[-low, n - low]])
        sound = read(low, high)
        if taps:
            sound = filters.convolve(sound, taps, whole, (0, high - low))
        pieces.append(resampling.resample(sound, wanted - low, stride, whole))
    return np.concatenate(pieces, axis=1)
