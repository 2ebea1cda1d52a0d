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
