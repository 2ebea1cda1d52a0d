"""Judge a run by a sample of its signal: whether its unit can be true, and which channels are bad."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from xneuro._kernels import bad_channels
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import NEURAL_KINDS
from xneuro.io.ingest.sources import Options
from xneuro.io.ingest.timeline import Timeline, lay_out
from xneuro.io.readers.run import Run, Stream
from xneuro.io.units import given_volts, is_plausible, likeliest_unit, volts_per


class _Sample(NamedTuple):
    """`windows` (window, channel, time) of the channels in `rows` of a run's table, at their own rate."""

    rows: pd.Index
    windows: np.ndarray


def clock_of(run: Run) -> Stream:
    """The stream that sets a run's rate and segments: the fastest with a neural channel."""
    neural = run.channels["stream"][run.channels["kind"].isin(NEURAL_KINDS)].unique()
    return max((run.streams[stream] for stream in neural), key=lambda stream: stream.sfreq)


def judged_channels(run: Run, options: Options) -> pd.DataFrame:
    """The run's channels with a `gain` and an `offset` that give volts, and bad ones marked."""
    table = run.channels.copy()
    neural = table[table["kind"].isin(NEURAL_KINDS)]
    # Micro-wires are sampled faster than the contacts beside them, and are judged among their own kind.
    samples = [_take_sample(run, channels) for _, channels in neural.groupby("stream")]
    sizes = pd.concat(pd.Series(bad_channels.sizes(sample.windows), sample.rows) for sample in samples)

    volts = pd.Series([volts_per(unit) for unit in table["unit"]], table.index, dtype=float)
    volts[neural.index] = _choose_volts(run, neural.assign(volts=volts, size=sizes), options)
    if isinstance(options.unit, Mapping):
        is_named = table["name"].isin(options.unit)
        volts[is_named] = [given_volts(options.unit[name]) for name in table["name"][is_named]]
    # Codes of triggers, and other quantities, stay as the file has them.
    volts[volts.isna() | (table["kind"] == "trigger")] = 1
    table[["gain", "offset"]] = table[["gain", "offset"]].mul(volts, axis=0)

    if options.find_bad:
        found = pd.Series("", index=table.index, dtype=object)
        for rows, windows in samples:
            windows *= volts[rows].to_numpy(np.float32)[:, None]
            windows[:, (table["status"][rows] == "bad").to_numpy()] = np.nan
            found[rows] = bad_channels.bad_channels(
                windows, list(table["name"][rows]), list(table["kind"][rows])
            )
        table["channel_drop"] = table["channel_drop"].where(table["channel_drop"] != "", found)
        table["status"] = np.where(table["channel_drop"] != "", "bad", "good")
    return table


def _take_sample(run: Run, channels: pd.DataFrame) -> _Sample:
    stream = run.streams[channels["stream"].iloc[0]]
    pieces = lay_out([stream], stream.sfreq, run.epoched)
    timeline = Timeline.of([run], list(channels["name"]), pieces, stream.sfreq)
    segments = np.stack([pieces["first"], pieces["first"] + pieces["length"]], axis=1)
    starts, length = bad_channels.windows(segments, stream.sfreq)
    windows = np.empty((len(starts), len(channels), length), dtype=np.float32)
    for window, start in zip(windows, starts.tolist(), strict=True):
        window[...] = timeline.read(start, start + length)
    return _Sample(channels.index, windows)


def _choose_volts(run: Run, channels: pd.DataFrame, options: Options) -> np.ndarray:
    """The volts in each neural channel's unit, from the file's `volts` and the `size` in that unit."""
    names, sizes = channels["name"].to_numpy(), channels["size"].to_numpy()
    volts = channels["volts"].to_numpy(copy=True)
    # A channel that is marked bad, or stands still, stops nothing.
    is_used = (channels["status"] != "bad").to_numpy() & ~np.isnan(sizes)
    if not is_used.any():
        is_used = (channels["status"] != "bad").to_numpy()

    is_given = np.zeros(len(channels), dtype=bool)
    if isinstance(options.unit, Mapping):
        is_given = channels["name"].isin(options.unit).to_numpy()
        volts[is_given] = [given_volts(options.unit[name]) for name in names[is_given]]
    elif options.unit is not None:
        # Where the file has several units, the user's is for those channels whose own cannot be right.
        is_wrong = np.isnan(volts) | _find_implausible(sizes * volts)
        is_mixed = len(np.unique(volts)) > 1 and is_wrong.any()
        is_given = is_wrong if is_mixed else np.ones(len(channels), dtype=bool)
        volts[is_given] = given_volts(options.unit)

    is_unknown = np.isnan(volts) & is_used
    if is_unknown.any():
        units = listing(repr(unit) if unit else "blank" for unit in channels["unit"][is_unknown].unique())
        likeliest = likeliest_unit(_find_median(sizes[is_unknown]))
        message = (
            f'The unit of {listing(names[is_unknown], 6)} is {units}. Say what it is with unit=: "{likeliest}" '
            "would give them the size of brain signals. If they are no contacts, give their type with channels=."
        )
        _refuse(run, message, options)
        volts[is_unknown] = given_volts(likeliest)
    _check_sizes(run, channels.assign(volts=volts)[is_used], bool(is_given.any()), options)
    return volts


def _check_sizes(run: Run, channels: pd.DataFrame, is_given: bool, options: Options) -> None:
    """Refuse a unit in which the channels are no brain signals. One that the user gave is only doubted."""
    sizes = (channels["size"] * channels["volts"]).to_numpy()
    usual, is_odd = _find_median(sizes), _find_implausible(sizes)
    if not is_plausible(usual):
        stated = (
            json.dumps(options.unit, default=str) if is_given else listing(channels["unit"][is_odd].unique())
        )
        likeliest = likeliest_unit(_find_median(channels["size"].to_numpy()[is_odd]))
        message = (
            f"Read in {stated}, the channels have a standard deviation of {usual:.3g} V, and brain signals have "
            f'about 0.00003 V. Say what the numbers are in with unit=: "{likeliest}" would give that size.'
        )
        if is_given:
            run.notes.append(message)
        else:
            _refuse(run, message, options)
    elif (is_huge := is_odd & (sizes > usual)).any():
        names = listing(channels["name"][is_huge], 6)
        run.notes.append(f"{names} are too large for brain signals. unit= takes a dict by channel.")


def _find_implausible(sizes: np.ndarray) -> np.ndarray:
    return np.array([not is_plausible(size) for size in sizes], dtype=bool)


def _find_median(values: np.ndarray) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _refuse(run: Run, message: str, options: Options) -> None:
    if options.strict:
        raise InputError(f"{run.files[0]}: {message}")
    run.notes.append(f"Ingest would stop here. {message}")
