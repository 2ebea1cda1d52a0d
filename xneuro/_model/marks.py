"""Artefacts marked in time, as entries of the drop log."""

import json
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from xneuro._model.drops import Entry, entries_of, entry
from xneuro._model.history import history_of
from xneuro._model.schema import Data

KINDS = ("interictal spike", "broadband burst")
# Seconds by which resampling can move the ends of a mark.
_SLACK = 0.05


def describe_mark(artifact: str, channel: str, start: float, stop: float) -> Entry:
    """The entry for one mark. Beside the words that a user reads, it holds its parts for `marks_in`."""
    words = entry("samples", f"{start:.3f} to {stop:.3f} s", f"{artifact} in {channel}")
    return words | {"artifact": artifact, "channel": channel, "start": f"{start:.6f}", "stop": f"{stop:.6f}"}


def marks_in(entries: Iterable[Entry]) -> pd.DataFrame:
    """The marks among a log's entries: `artifact`, `channel`, and `start` and `stop` in seconds."""
    rows = [row for row in entries if "artifact" in row]
    table = pd.DataFrame(rows, columns=["artifact", "channel", "start", "stop"])
    return table.astype({"start": float, "stop": float})


def marks_of(data: Data) -> pd.DataFrame:
    """The marks in one subject's log. This computes them."""
    late = str(data["late_drops"].values) if "late_drops" in data.coords else ""
    return marks_in(entries_of(data) + json.loads(late or "[]"))


def is_marked(marks: pd.DataFrame, channels: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Which spans of `channels`, in seconds, start and stop with a mark, but for resampling."""
    found = np.isin(channels, marks["channel"])
    for channel, of_channel in marks.groupby("channel"):
        rows = channels == channel
        for ends, name in ((starts[rows], "start"), (stops[rows], "stop")):
            edges = np.sort(of_channel[name])
            found[rows] &= np.searchsorted(edges, ends + _SLACK) > np.searchsorted(edges, ends - _SLACK)
    return found


def warn_of_steps(data: Data) -> None:
    """Warn that marks would make the channels' average jump, unless a high-pass has removed their offsets."""
    history = history_of(data)
    has_marks = any(step["call"] == "prep.find_artifacts" for step in history)
    has_high_pass = any(step["call"] == "prep.filter" and step["arguments"].get("l_freq") for step in history)
    if has_marks and not has_high_pass:
        warnings.warn(
            "The average jumps wherever a marked channel leaves it, which puts a step into every other channel. "
            "Call find_artifacts after rereference, or high-pass first.",
            stacklevel=2,
        )
