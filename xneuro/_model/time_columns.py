"""Which clock a column of times is on, and in which unit. The data model keeps seconds from each onset."""

import re
import warnings

import numpy as np

from xneuro._model.titles import SECONDS, split_unit, split_words

_TIME_WORD = re.compile(
    r".*(onset|offset|time|latency|duration)s?|start(ed)?|begin|end|stop(ped)?|timestamp|delay|dur|[tx]m(in|ax)"
    r"|(resp|response|key|stim|speech|voice|naming)?rt(ms)?"
)
_OTHER_WORD = re.compile(
    r"samples?|frames?|index|idx|id|number|num|n|count|code|char|z|log|age|is|electrodes?"
)
_RESPONSE_TIME = re.compile(
    r"(.*[\W_])?((resp|response|key|stim|speech|voice|naming)?rt(ms)?|latency|(reaction|response)_?time)"
)
_END = re.compile(r"(end|offset|stop|finish)s?(_?times?)?|[tx]max")

# Seconds. A delay may be this long, or last a few intervals between events.
_LONG_DELAY = 60.0
_INTERVALS = 3
# Events that lie closer together than this many seconds cannot show whether a column keeps step with them.
_TELLING_SPAN = 5.0
# A column whose title says nothing needs this many values, which usually lie within this many seconds.
_FEWEST_EVENTS, _NEAR = 5, 10.0
_NO_RESPONSE = (-1, -9, -99, -999, -9999)


def is_time_title(title: str) -> bool:
    """Whether a column's title says that it holds times, as `speech_onset`, `RT` and `ISI (ms)` do."""
    stem, unit = split_unit(title)
    words = split_words(stem)
    if any(map(_OTHER_WORD.fullmatch, words)):
        return False
    return unit == "ms" or any(map(_TIME_WORD.fullmatch, words))


def is_end_title(title: str) -> bool:
    """Whether a column's title says that it holds the event's own end."""
    return _END.fullmatch(split_unit(title)[0]) is not None


def is_response_time(title: str) -> bool:
    """Whether a column's title says that it holds response times."""
    return _RESPONSE_TIME.fullmatch(split_unit(title)[0]) is not None


def longest_delay(title: str, onsets: np.ndarray) -> float:
    """The seconds beyond which the usual value of a column cannot count from its event."""
    steps = np.diff(onsets)
    steps = steps[steps > 0]
    if is_response_time(title) or not steps.size:
        return _LONG_DELAY
    return max(_LONG_DELAY, _INTERVALS * float(np.median(steps)))


def typical_size(values: np.ndarray) -> float:
    """The median size, leaving out what stands for no response: 0, -1, -999 and so on. 0 if none is left."""
    known = values[np.isfinite(values)]
    sizes = known[known > 0] if (known > 0).any() else np.abs(known[known < -1])
    return float(np.median(sizes)) if sizes.size else 0.0


def can_tell_clock(seconds: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether the events that have a value lie far enough apart to show which clock it is on."""
    known = onsets[np.isfinite(seconds) & np.isfinite(onsets)]
    return bool(known.size and np.ptp(known) >= _TELLING_SPAN)


def keeps_step(seconds: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether a column rises with the onsets, second for second. No delay does."""
    known = np.isfinite(seconds) & np.isfinite(onsets) & (seconds > 0)
    if known.sum() < 2:
        return False
    return _spread(seconds[known] - onsets[known]) < _spread(onsets[known]) / 3


def is_on_recording_clock(title: str, seconds: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether a column keeps step with the onsets and stays near them."""
    if not can_tell_clock(seconds, onsets) or not keeps_step(seconds, onsets):
        return False
    delays = np.where(seconds > 0, seconds - onsets, np.nan)
    # The start of an event's block lies further back than a response lies ahead.
    reach = max(longest_delay(title, onsets), 4 * _spread(delays[np.isfinite(delays)]))
    return bool(np.nanmedian(np.abs(delays)) <= reach)


def follows_onsets(title: str, values: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether its values alone show that a column holds seconds on the recording's clock."""
    known = np.isfinite(values) & np.isfinite(onsets) & (values > 0)
    is_count = (values[known] % 1 == 0).all()
    is_copy = np.allclose(values[known], onsets[known], rtol=0, atol=1e-6)
    if known.sum() < _FEWEST_EVENTS or is_count or is_copy or split_unit(title)[1]:
        return False
    is_near = np.median(np.abs(values - onsets)[known]) <= _NEAR
    return bool(is_near and is_on_recording_clock(title, values, onsets))


def find_no_responses(title: str, values: np.ndarray) -> np.ndarray:
    """Where a column of response times holds a code for none, such as -999, and no true negative time."""
    is_code = np.isin(values, _NO_RESPONSE)
    return is_code & is_response_time(title) & (values > 0).any() & ~(values[~is_code] < 0).any()


def count_from_onsets(seconds: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """Times on the recording's clock as delays. Where all others follow their onset, 0 and -1 are missing."""
    delays = np.round(seconds - onsets, 9)
    all_follow = not (delays[seconds > 0] < 0).any()
    return np.where(all_follow & (seconds <= 0) & (delays < 0), np.nan, delays)


def as_delays(title: str, values: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """A column that is about to be used as a time, in seconds from each onset.

    `ingest` has converted the columns that it knew for times. This meets the others, and arrays' tables.
    """
    values = np.where(find_no_responses(title, values), np.nan, values)
    seconds = values * SECONDS.get(split_unit(title)[1] or "s", 1.0)
    longest = longest_delay(title, onsets)
    if is_on_recording_clock(title, seconds, onsets):
        delays = count_from_onsets(seconds, onsets)
        if not (np.abs(delays) > longest).any():
            return delays
    elif typical_size(seconds) <= longest:
        return seconds

    warnings.warn(
        f"The column {title!r} is used as seconds from each event's onset, and its usual value is "
        f"{typical_size(seconds):g}. If it is in another unit or on the recording's clock, say so with "
        "time_units= or time_clocks= of ingest, or convert it with assign_coords.",
        stacklevel=2,
    )
    return seconds


def _spread(values: np.ndarray) -> float:
    low, high = np.percentile(values, [25, 75])
    return float(high - low)
