"""BCI2000. MNE ignores its gains and names, and Neo misreads its gains and offsets."""

import functools
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from xneuro.io.limits import check_limit
from xneuro.io.readers.run import Run, Stream, check_frames, truncated
from xneuro.io.units import volts_per

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(.*)")


def read_bci2000(path: Path) -> list[Run]:
    """A .dat file. Its states are aux channels, and `StimulusCode` gives the events."""
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(500).decode("latin-1")))
        size, count = int(first["HeaderLen"]), int(first["SourceCh"])
        check_limit(path, "channels", count)
        if size > path.stat().st_size:
            raise truncated(path, "it ends within its header")
        states_text, _, rest = file.read(size - file.tell()).decode("latin-1").partition("[ Parameter")
    parameters = {name: text.split() for name, text in re.findall(r"(?m)^\S+ \S+ (\w+)=(.*)$", rest)}
    states = re.findall(r"(?m)^(\w+) (\d+) -?\d+ (\d+) (\d+)", states_text)
    states = [
        (name, int(bits), 8 * int(byte) + int(bit)) for name, bits, byte, bit in states if int(bits) <= 32
    ]
    state_bytes = int(first.get("StatevectorLen") or first["StateVectorLength"])
    sample = _TYPES[first.get("DataFormat", "int16")]
    frame = np.dtype([("signal", sample, (count,)), ("states", "u1", (state_bytes,))])
    n = check_frames(path, size, frame.itemsize)
    gains = np.array([_microvolts(text) for text in _listed(parameters["SourceChGain"])[:count]])
    zeros = np.array(_listed(parameters["SourceChOffset"])[:count], dtype=float)
    names = [unquote(name) for name in _listed(parameters.get("ChannelNames", ["0"]))[:count]]
    names += [f"ch{number + 1}" for number in range(len(names), count)]
    signals = pd.DataFrame({"name": names, "unit": "µV", "gain": gains, "offset": -zeros * gains, "kind": ""})
    flags = pd.DataFrame({"name": [state[0] for state in states], "unit": "", "gain": 1.0, "offset": 0.0})
    flags["kind"] = np.where(flags["name"] == "StimulusCode", "trigger", "misc")
    read = functools.partial(_read, path, size, frame, [state[1:] for state in states])
    rate, unit = _quantity(parameters["SamplingRate"][0])
    stream = Stream(rate * (1000 if unit == "kHz" else 1), np.zeros(1), np.array([n]), read)
    return [Run("BCI2000", [path], pd.concat([signals, flags], ignore_index=True), [stream])]


def _listed(words: list[str]) -> list[str]:
    """The values of a list, which follow its length or its labels in braces."""
    first = words.index("}") + 1 if words[0] == "{" else 1
    return words[first : first + (first - 2 if words[0] == "{" else int(words[0]))]


def _quantity(text: str) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(text)
    if found is None:
        raise ValueError(f"{text!r} is not a number")
    return float(found[1]), found[2]


def _microvolts(text: str) -> float:
    gain, unit = _quantity(text)
    volts = volts_per(unit or "uV")
    if volts is None:
        raise ValueError(f"the gain {text!r} has no known unit")
    return gain * volts * 1e6


def _read(
    path: Path,
    header: int,
    frame: np.dtype,
    states: list[tuple[int, int]],
    rows: np.ndarray,
    segment: int,
    start: int,
    stop: int,
) -> np.ndarray:
    frames = np.fromfile(path, frame, stop - start, offset=header + start * frame.itemsize)
    count, out = frames["signal"].shape[1], np.empty((len(rows), stop - start))
    out[rows < count] = frames["signal"][:, rows[rows < count]].T
    for position in np.flatnonzero(rows >= count):
        bits, first = states[rows[position] - count]
        octets = frames["states"][:, first // 8 : (first + bits + 7) // 8].astype(np.int64)
        out[position] = (octets @ 256 ** np.arange(octets.shape[1]) >> first % 8) & (2**bits - 1)
    return out
