"""Events from a trigger channel: the steps of a digital one, or the pulses of an analogue one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from xneuro.io.readers.run import Stream

_BLOCK = 2**17
# A digital channel holds its value. One that changes on more of its samples than this is analogue.
_MOST_CHANGES = 0.2
_MOST_LEVELS = 2**16
# Shares of the way from rest to the peak at which a pulse begins and ends.
_ON, _OFF = 0.6, 0.4


def trigger_events(stream: Stream, channel: Any, analogue: bool) -> pd.DataFrame | None:
    """`onset`, `duration`, `trial_type` and `value` of each change to a value other than the resting one.

    `channel` is a row of a run's channels. An analogue one gives None, unless `analogue` allows it.
    """
    steps = _steps(_blocks(stream, channel), _MOST_CHANGES * stream.lengths.sum() + len(stream.lengths))
    if steps is None or _is_jitter(steps):
        if not analogue:
            return None
        steps = _steps(_thresholded(stream, channel), np.inf)
    assert steps is not None
    segment, sample, value = steps[:, 0].astype(int), steps[:, 1], steps[:, 2]
    is_last = np.diff(segment, append=-1) != 0
    held = np.where(is_last, stream.lengths[segment], np.roll(sample, -1)) - sample
    # Scaling to the file's range leaves whole numbers a little off.
    if np.abs(value - np.round(value)).max() < 0.1:
        value = np.round(value).astype(np.int64)
    levels, which = np.unique(value, return_inverse=True)
    rest = 0 if 0 in levels else levels[np.bincount(which, held).argmax()]
    begins = (value != rest) & (sample > 0)
    return pd.DataFrame(
        {
            "onset": stream.starts[segment[begins]] + sample[begins] / stream.sfreq,
            "duration": held[begins] / stream.sfreq,
            "trial_type": channel["name"],
            "value": value[begins],
        }
    )


def _is_jitter(steps: np.ndarray) -> bool:
    """Whether most changes are a converter's last bit, tiny beside the pulses, or between too many levels."""
    changes, held = np.abs(np.diff(steps[:, 2])), np.diff(steps[:, 1])
    tiny = changes.size and np.median(changes) < 1e-2 * np.ptp(steps[:, 2]) and np.median(held) < 20
    return bool(tiny) or len(np.unique(steps[:, 2])) > _MOST_LEVELS


def _blocks(stream: Stream, channel: Any) -> Iterator[tuple[int, int, np.ndarray]]:
    """The segment, the first sample and the values of each block."""
    bits = int(np.nan_to_num(channel.get("bits", 0)))
    for segment, n in enumerate(stream.lengths.tolist()):
        for start in range(0, n, _BLOCK):
            stored = stream.read(np.array([channel["row"]]), segment, start, min(start + _BLOCK, n))[0]
            values = stored & bits if bits else stored.astype(float) * channel["gain"] + channel["offset"]
            yield segment, start, np.nan_to_num(values)


def _steps(blocks: Iterator[tuple[int, int, np.ndarray]], most: float) -> np.ndarray | None:
    """(step, 3): segment, sample and new value, with each segment's first sample. None past `most` steps."""
    found, last, count = [], np.nan, 0
    for segment, start, values in blocks:
        at = np.flatnonzero(np.diff(values, prepend=last if start else np.nan) != 0)
        found.append(np.stack([np.full(len(at), segment), start + at, values[at]], axis=1))
        last, count = values[-1], count + len(at)
        if count > most:
            return None
    return np.concatenate(found)


def _thresholded(stream: Stream, channel: Any) -> Iterator[tuple[int, int, np.ndarray]]:
    """The blocks as 1 during a pulse, which may rise or fall from rest, and 0 between pulses."""
    summary = np.array([np.quantile(values, [0, 0.5, 1]) for *_, values in _blocks(stream, channel)])
    low, rest, high = summary[:, 0].min(), np.median(summary[:, 1]), summary[:, 2].max()
    height = high - rest if high - rest >= rest - low else low - rest
    state = 0.0
    for segment, start, values in _blocks(stream, channel):
        share = (values - rest) / height
        decided = np.where(share > _ON, 1.0, np.where(share < _OFF, 0.0, np.nan))
        states = pd.Series(decided).ffill().fillna(state).to_numpy()
        state = states[-1]
        yield segment, start, states
