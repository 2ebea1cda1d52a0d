"""The pulses on an analogue trigger channel, told from noise, glitches and a screen's flicker."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from xneuro.io.ingest.trigger_codes import Block

ReadBlocks = Callable[[], Iterable[Block]]

# Shares of the way from rest to the pulses' height at which a pulse begins and ends.
_ON, _OFF = 0.6, 0.4
# Standard deviations of the noise that a departure from rest must pass, and that pulses must reach.
_DEPARTURE, _LEAST_HEIGHT = 6, 8
# Pulses are alike if their heights differ by less than this factor.
_ALIKE = 1.5
# A screen at 50 Hz or more is dark for less than this many seconds between frames.
_FLICKER = 0.025
_GLITCH_SECONDS, _GLITCH_SAMPLES = 0.01, 3
# Past this many seconds, a longer departure is no better evidence, so one long artefact cannot win.
_FULL_WEIGHT = 0.05
_SAMPLE_SIZE = 2**18


def find_pulses(read_blocks: ReadBlocks, sfreq: float, doubts: list[str]) -> pd.DataFrame:
    """`segment`, `start` and `stop` of each pulse, which may rise or fall from rest."""
    rest, noise = _measure_rest(_sample_values(read_blocks()))
    departures = pd.concat(
        _list_excursions(read_blocks(), rest, sign, _DEPARTURE * noise, _DEPARTURE * noise / 2).assign(
            sign=sign
        )
        for sign in (1, -1)
    )
    sign, height = _choose_height(departures, sfreq)
    if not height > _LEAST_HEIGHT * noise:
        doubts.append(
            "has no pulses that stand out from its noise, so it gives no events. Check the channel."
        )
        return departures[:0]

    pieces = _list_excursions(read_blocks(), rest, sign, _ON * height, _OFF * height)
    pulses = bridge_flicker(pieces, sfreq, doubts)
    is_glitch = _find_glitches(pulses, height, sfreq)
    if is_glitch.any():
        doubts.append(
            f"has {is_glitch.sum()} glitches unlike its {(~is_glitch).sum()} pulses. They are left out."
        )
    peaks = departures["peak"][departures["sign"] == sign]
    if low := int(peaks.between(max(height / 4, _LEAST_HEIGHT * noise), _ON * height).sum()):
        doubts.append(f"has {low} peaks below {_ON:.0%} of its usual pulse. They are left out.")
    pulses = pulses[~is_glitch]
    if (pulses["start"] == 0).any():
        doubts.append("is already on at a segment's first sample. That event may have begun earlier.")
    return pulses


def bridge_flicker(pieces: pd.DataFrame, sfreq: float, doubts: list[str]) -> pd.DataFrame:
    """One pulse for each run of `pieces` that follow each other as a screen's frames do."""
    pulses = _join_pieces(pieces, _FLICKER * sfreq)
    if len(pulses) < len(pieces):
        doubts.append(
            f"flickers: {len(pieces)} peaks under {_FLICKER * 1e3:g} ms apart make {len(pulses)} pulses."
        )
    return pulses


def _sample_values(blocks: Iterable[Block]) -> np.ndarray:
    """Evenly spaced values, in order and in bounded memory."""
    parts, stride = [], 1
    for block in blocks:
        parts.append(block.values[::stride].copy())
        if sum(map(len, parts)) > _SAMPLE_SIZE:
            # An odd stride does not fall in step with the mains.
            parts, stride = [np.concatenate(parts)[::3]], stride * 3
    return np.concatenate(parts)


def _measure_rest(values: np.ndarray) -> tuple[float, float]:
    """The resting level, and the standard deviation of the noise around it."""
    levels = np.unique(values)
    low, high = np.quantile(values, [0.1, 0.9])
    middle = (low + high) / 2
    has_two_levels = high > low and np.mean(np.abs(values - middle) < 0.15 * (high - low)) < 0.05
    if has_two_levels:
        # Rest is where the recording starts, unless the other level plainly holds most of it.
        is_like_first = (values > middle) == (values[0] > middle)
        values = values[is_like_first if is_like_first.mean() > 0.25 else ~is_like_first]
    rest = float(np.median(values))
    noise = 1.4826 * float(np.median(np.abs(values - rest)))
    # Noise below the converter's step still toggles its last bit.
    step = np.diff(levels).min() if len(levels) > 2 else 0
    is_toggling = np.isclose(np.abs(levels - rest), step).any() and levels[0] < rest < levels[-1]
    return rest, max(noise, step / 2 if is_toggling else 0, 1e-6 * np.ptp(levels))


def _list_excursions(blocks: Iterable[Block], rest: float, sign: int, on: float, off: float) -> pd.DataFrame:
    """`segment`, `start`, `stop` and `peak` of each stretch from a rise above `on` to a fall below `off`."""
    tables, was_on = [], False
    for segment, start, values in blocks:
        heights = sign * (values - rest)
        # Between the two thresholds, the last sample outside them decides.
        deciding = np.maximum.accumulate(
            np.where((heights > on) | (heights <= off), np.arange(len(heights)), -1)
        )
        is_on = np.where(deciding < 0, was_on and start > 0, heights[deciding] > on)
        firsts, stops = np.flatnonzero(np.diff(np.r_[False, is_on, False])).reshape(-1, 2).T
        peaks = np.maximum.reduceat(heights, firsts) if len(firsts) else np.empty(0)
        tables.append(
            pd.DataFrame({"segment": segment, "start": start + firsts, "stop": start + stops, "peak": peaks})
        )
        was_on = bool(is_on[-1])
    return _join_pieces(pd.concat(tables, ignore_index=True), 1)


def _join_pieces(pieces: pd.DataFrame, shortest_gap: float) -> pd.DataFrame:
    """Join the pieces that lie fewer than `shortest_gap` samples apart."""
    is_new = (pieces["start"] - pieces["stop"].shift() >= shortest_gap) | (pieces["segment"].diff() != 0)
    joined = pieces.groupby(is_new.cumsum()).agg(
        {"segment": "first", "start": "min", "stop": "max", "peak": "max"}
    )
    return joined.reset_index(drop=True)


def _choose_height(departures: pd.DataFrame, sfreq: float) -> tuple[int, float]:
    """The direction and height that most departures share, where longer and taller ones count for more."""
    candidates = []
    for sign, found in departures.groupby("sign"):
        earliest = (found["segment"].iloc[0], found["start"].iloc[0])
        found = found.sort_values("peak")
        peaks = found["peak"].to_numpy()
        weights = np.minimum(found["stop"] - found["start"], _FULL_WEIGHT * sfreq) * np.sqrt(peaks)
        totals = np.r_[0, np.cumsum(weights)]
        ends = np.searchsorted(peaks, peaks * _ALIKE)
        support = totals[ends] - totals[:-1]
        best = int(support.argmax())
        candidates.append((earliest, support[best], sign, np.median(peaks[best : ends[best]])))
    if not candidates:
        return 1, 0.0
    # An input that passes no direct current swings back after each pulse, so a near tie goes to the first.
    most = max(support for _, support, _, _ in candidates)
    _, _, sign, height = min(candidate for candidate in candidates if candidate[1] > most / 2)
    return int(sign), float(height)


def _find_glitches(pulses: pd.DataFrame, height: float, sfreq: float) -> np.ndarray:
    """Which pulses are far briefer than the usual one, or both far taller and of another length."""
    lengths, peaks = (pulses["stop"] - pulses["start"]).to_numpy(), pulses["peak"].to_numpy()
    weights = np.minimum(lengths, _FULL_WEIGHT * sfreq) * np.where(peaks < 2 * height, 1, 1e-6)
    usual = np.quantile(lengths, 0.5, weights=weights, method="inverted_cdf")
    is_brief = lengths <= max(_GLITCH_SAMPLES, _GLITCH_SECONDS * sfreq)
    if is_brief.mean() > 1 / 3:
        # So many are a second kind of pulse, unless they last only a few samples.
        is_brief = lengths <= _GLITCH_SAMPLES
    is_alone = len(pulses) < 3 and usual <= _GLITCH_SAMPLES
    is_unlike = (lengths < usual / 2) | (lengths > 2 * usual)
    return (is_brief & ((lengths < usual / 5) | is_alone)) | ((peaks > 2 * height) & is_unlike)
