"""BCI2000. MNE ignores its gains and names, and Neo misreads its gains and offsets."""

import functools
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd

from xneuro.io.limits import check_limit
from xneuro.io.readers.files import Records
from xneuro.io.readers.run import Run, check_frames, damaged, truncated
from xneuro.io.readers.segments import make_stream
from xneuro.io.units import volts_per

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)", re.ASCII)
_STATE = re.compile(r"(?m)^(\w+) (\d{1,9}) -?\d+ (\d{1,9}) (\d{1,9})", re.ASCII)
_PARAMETER = re.compile(r"(?m)^\S+ \S+ (\w+)=(.*)$")
_HERTZ = {"": 1, "hz": 1, "khz": 1000}
_BRACKETS = {"{": "}", "[": "]", "(": ")", "<": ">"}
_MOST_STATE_BITS = 32


class _State(NamedTuple):
    """A variable of `bits` bits, from bit `first` of the bytes that follow each sample."""

    name: str
    bits: int
    first: int


def read_bci2000(path: Path) -> list[Run]:
    """A .dat file. Its states are aux channels, and `StimulusCode` gives the events."""
    with path.open("rb") as file:
        layout = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(500).decode("latin-1")))
        size = _parse_count(path, "HeaderLen", layout.get("HeaderLen"))
        count = _parse_count(path, "SourceCh", layout.get("SourceCh"))
        check_limit(path, "channels", count)
        if size > path.stat().st_size:
            raise truncated(path, "it ends within its header")
        check_limit(path, "bytes of table", size)
        header = file.read(max(size - file.tell(), 0)).decode("latin-1")
    state_text, _, parameter_text = header.partition("[ Parameter")
    # A comment follows two slashes.
    parameters = {name: text.partition(" //")[0].split() for name, text in _PARAMETER.findall(parameter_text)}

    state_bytes = _parse_count(
        path, "StatevectorLen", layout.get("StatevectorLen", layout.get("StateVectorLength"))
    )
    sample = _SAMPLE_TYPES.get(layout.get("DataFormat", "int16"))
    if sample is None or not count:
        raise damaged(path, f"it states {count} channels of the format {layout.get('DataFormat', 'int16')!r}")
    length = check_frames(path, size, count * np.dtype(sample).itemsize + state_bytes)
    frames = Records(path, size, np.dtype([("samples", sample, (count,)), ("states", "u1", (state_bytes,))]))
    states = _parse_states(path, state_text, state_bytes)

    flags = pd.DataFrame({"name": [state.name for state in states], "unit": "", "gain": 1.0, "offset": 0.0})
    flags["kind"] = np.where(flags["name"] == "StimulusCode", "trigger", "misc")
    signals = _describe_signals(path, parameters, count)
    channels = pd.concat([signals, flags], ignore_index=True) if states else signals
    stream = make_stream(
        _parse_rate(path, parameters), functools.partial(_read_samples, frames, states), length
    )
    identifiers = [unquote(name) for name in parameters.get("SubjectName", [])[:1]]
    return [Run("BCI2000", [path], channels, [stream], identifiers=identifiers)]


def _parse_count(path: Path, name: str, text: str | None) -> int:
    if text is None or not re.fullmatch(r"[0-9]{1,12}", text):
        raise damaged(path, f"its header has {text!r} as {name}")
    return int(text)


def _parse_quantity(path: Path, name: str, text: str) -> tuple[float, str]:
    """A number, and the unit that follows it."""
    found = _QUANTITY.fullmatch(text)
    if found is None or not abs(float(found[1])) < 1e15:
        raise damaged(path, f"its header has {text!r} in {name}")
    return float(found[1]), found[2]


def _parse_rate(path: Path, parameters: dict[str, list[str]]) -> float:
    text = next(iter(parameters.get("SamplingRate", [])), "")
    number, unit = _parse_quantity(path, "SamplingRate", text)
    if unit.lower() not in _HERTZ or number < 1e-3:
        raise damaged(path, f"its header has {text!r} as SamplingRate")
    rate = number * _HERTZ[unit.lower()]
    check_limit(path, "samples a second", rate)
    return rate


def _parse_states(path: Path, text: str, state_bytes: int) -> list[_State]:
    states = [
        _State(name, int(bits), 8 * int(byte) + int(bit)) for name, bits, byte, bit in _STATE.findall(text)
    ]
    for state in states:
        if state.first + state.bits > 8 * state_bytes:
            raise damaged(path, f"its state {state.name} lies outside the {state_bytes} bytes of states")
    return [state for state in states if 0 < state.bits <= _MOST_STATE_BITS]


def _parse_list(path: Path, parameters: dict[str, list[str]], name: str) -> list[str]:
    """The values of a list, which follow its length or its labels in brackets."""
    words = parameters.get(name) or ["0"]
    closing = _BRACKETS.get(words[0])
    if closing in words:
        first = words.index(closing) + 1
        return words[first : first + first - 2]
    return words[1 : 1 + _parse_count(path, f"the length of {name}", words[0])]


def _describe_signals(path: Path, parameters: dict[str, list[str]], count: int) -> pd.DataFrame:
    gain_texts = _parse_list(path, parameters, "SourceChGain")[:count]
    zero_texts = _parse_list(path, parameters, "SourceChOffset")[:count]
    if min(len(gain_texts), len(zero_texts)) < count:
        raise damaged(path, f"SourceChGain or SourceChOffset lacks a value for some of its {count} channels")
    gains, units = zip(*(_parse_gain(path, text) for text in gain_texts), strict=True)
    zeros = np.array([_parse_quantity(path, "SourceChOffset", text)[0] for text in zero_texts])

    # A lone percent sign is empty text.
    given = [unquote(name) for name in _parse_list(path, parameters, "ChannelNames")[:count]]
    given += ["%"] * (count - len(given))
    names = [f"ch{number}" if name == "%" else name for number, name in enumerate(given, 1)]
    return pd.DataFrame({"name": names, "unit": units, "gain": gains, "offset": -zeros * gains, "kind": ""})


def _parse_gain(path: Path, text: str) -> tuple[float, str]:
    """A gain in microvolts, or in its own unit if that is no voltage."""
    gain, unit = _parse_quantity(path, "SourceChGain", text)
    volts = volts_per(unit or "uV")
    return (gain, unquote(unit)) if volts is None else (gain * volts * 1e6, "µV")


def _read_samples(
    frames: Records, states: list[_State], rows: np.ndarray, start: int, stop: int
) -> np.ndarray:
    found = frames.read(start, stop)
    count = found["samples"].shape[1]
    out = np.empty((len(rows), len(found)))
    is_signal = rows < count
    out[is_signal] = found["samples"][:, rows[is_signal]].T
    for position in np.flatnonzero(~is_signal):
        _, bits, first = states[rows[position] - count]
        octets = found["states"][:, first // 8 : (first + bits + 7) // 8].astype(np.int64)
        words = octets @ 256 ** np.arange(octets.shape[1])
        out[position] = (words >> first % 8) & (2**bits - 1)
    return out
