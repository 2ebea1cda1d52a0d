"""Events from a trigger channel: the codes of a digital one, or the pulses of an analogue one."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from xneuro.io.ingest.trigger_codes import Block, find_codes
from xneuro.io.ingest.trigger_pulses import bridge_flicker, find_pulses
from xneuro.io.readers.run import Stream

_BLOCK = 2**17


def trigger_events(
    stream: Stream, channel: Any, analogue: bool, *, mask: int | None = None, notes: list[str] | None = None
) -> pd.DataFrame | None:
    """`onset`, `duration`, `trial_type` and `value` of each code or pulse on `channel`, a row of a run's.

    An analogue channel gives None, unless `analogue` allows it. `mask` picks the bits of a digital one.
    Doubts are added to `notes`.
    """
    read_blocks = functools.partial(_read_blocks, stream, channel)
    doubts: list[str] = []
    scale = (channel["gain"], channel["offset"])
    found = find_codes(read_blocks(), stream, scale, mask, doubts)
    if found is None and not analogue:
        return None
    if found is None:
        doubts = [] if mask is None else ["is analogue, so trigger_mask= does not apply to it."]
        found = find_pulses(read_blocks, stream.sfreq, doubts).assign(value=1)
    elif channel["kind"] != "trigger" and found["value"].nunique() == 1 and mask is None:
        # A photodiode with no noise has two levels as a digital line does, and still flickers.
        pulses = bridge_flicker(found.assign(peak=1), stream.sfreq, doubts)
        found = pulses.assign(value=found["value"].iloc[0])
    elif analogue and found.empty:
        doubts.append("never leaves its resting value, so it gives no events.")
    if notes is not None:
        notes += [f"{channel['name']} {doubt}" for doubt in doubts]
    return pd.DataFrame(
        {
            "onset": stream.starts[found["segment"].to_numpy(int)] + found["start"].to_numpy() / stream.sfreq,
            "duration": (found["stop"] - found["start"]).to_numpy() / stream.sfreq,
            "trial_type": channel["name"],
            "value": found["value"].to_numpy(),
        }
    )


def _read_blocks(stream: Stream, channel: Any) -> Iterator[Block]:
    """The channel's numbers as the file stores them. A missing sample repeats the one before it."""
    bits = int(np.nan_to_num(channel.get("bits", 0)))
    last = None
    for segment, length in enumerate(stream.lengths.tolist()):
        for start in range(0, length, _BLOCK):
            stored = stream.read(np.array([channel["row"]]), segment, start, min(start + _BLOCK, length))[0]
            values = (stored & bits if bits else stored).astype(float)
            if not np.isfinite(values).all():
                known = pd.Series(values).where(np.isfinite(values)).ffill()
                values = (known.bfill().fillna(0) if last is None else known.fillna(last)).to_numpy()
            last = values[-1]
            yield Block(segment, start, values)
