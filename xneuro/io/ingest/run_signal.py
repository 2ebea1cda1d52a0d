"""Judge a run by a sample of its signal: whether its unit can be true, and which channels are bad."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from xneuro._kernels import bad_channels
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import NEURAL_KINDS
from xneuro.io.ingest.sources import Options
from xneuro.io.ingest.timeline import Timeline, lay_out
from xneuro.io.readers.run import Run, Stream
from xneuro.io.units import given_volts, is_plausible, likeliest_unit, volts_per


def clock_of(run: Run) -> Stream:
    """The stream that sets a run's rate and segments: the fastest with a neural channel."""
    neural = run.channels["stream"][run.channels["kind"].isin(NEURAL_KINDS)].unique()
    return max((run.streams[stream] for stream in neural), key=lambda stream: stream.sfreq)


def judged_channels(run: Run, options: Options) -> pd.DataFrame:
    """The run's channels with a `gain` and an `offset` that give volts, and bad ones marked."""
    table, clock = run.channels.copy(), clock_of(run)
    neural = table["kind"].isin(NEURAL_KINDS).to_numpy()
    names, pieces = list(table["name"][neural]), lay_out([clock], clock.sfreq, run.epoched)
    timeline = Timeline.of([run], names, pieces, clock.sfreq)
    segments = np.stack([pieces["first"], pieces["first"] + pieces["length"]], axis=1)
    starts, length = bad_channels.windows(segments, clock.sfreq)
    sample = np.empty((len(starts), len(names), length), dtype=np.float32)
    for window, start in zip(sample, starts.tolist(), strict=True):
        window[...] = timeline.read(start, start + length)
    volts = np.array([volts_per(unit) for unit in table["unit"]], dtype=float)
    volts[neural] = _volts(run, table[neural], volts[neural], bad_channels.sizes(sample), options)
    if isinstance(options.unit, Mapping):
        given = table["name"].isin(options.unit).to_numpy()
        volts[given] = [given_volts(options.unit[name]) for name in table["name"][given]]
    # Codes of triggers, and other quantities, stay as the file has them.
    volts[np.isnan(volts) | (table["kind"] == "trigger").to_numpy()] = 1
    table[["gain", "offset"]] = table[["gain", "offset"]].mul(volts, axis=0)
    if options.find_bad:
        sample *= volts[neural, None].astype(np.float32)
        sample[:, (table["status"][neural] == "bad").to_numpy()] = np.nan
        found = pd.Series("", index=table.index, dtype=object)
        found[neural] = bad_channels.bad_channels(sample, names, list(table["kind"][neural]))
        table["channel_drop"] = table["channel_drop"].where(table["channel_drop"] != "", found)
        table["status"] = np.where(table["channel_drop"] != "", "bad", "good")
    return table


def _volts(
    run: Run, table: pd.DataFrame, volts: np.ndarray, sizes: np.ndarray, options: Options
) -> np.ndarray:
    """The volts in each neural channel's unit. `sizes` are standard deviations in that unit."""
    names, given = table["name"].to_numpy(), np.zeros(len(table), dtype=bool)
    if isinstance(options.unit, Mapping):
        given = table["name"].isin(options.unit).to_numpy()
        volts[given] = [given_volts(options.unit[name]) for name in names[given]]
    elif options.unit is not None:
        # Where the file has several units, the user's is for those channels whose own cannot be right.
        wrong = np.isnan(volts) | ~np.array([is_plausible(size) for size in sizes * volts])
        given = wrong if len(np.unique(volts)) > 1 and wrong.any() else np.ones(len(table), dtype=bool)
        volts[given] = given_volts(options.unit)
    unknown = np.isnan(volts)
    if unknown.any():
        units = listing(repr(unit) if unit else "blank" for unit in table["unit"][unknown].unique())
        unit = likeliest_unit(_middle(sizes[unknown]))
        _refuse(
            run,
            f'The unit of {listing(names[unknown], 6)} is {units}. Say what it is with unit=: "{unit}" would '
            "give them the size of brain signals. If they are no contacts, give their type with channels=.",
            options,
        )
        volts[unknown] = given_volts(unit)
    size = _middle(sizes * volts)
    odd = ~np.array([is_plausible(own) for own in sizes * volts])
    if not is_plausible(size):
        stated = (
            listing(table["unit"][odd].unique()) if not given.any() else json.dumps(options.unit, default=str)
        )
        message = (
            f"Read in {stated}, the channels have a standard deviation of {size:.3g} V, and brain signals have "
            f'about 0.00003 V. Say what the numbers are in with unit=: "{likeliest_unit(_middle(sizes[odd]))}" '
            "would give that size."
        )
        if not given.any():
            _refuse(run, message, options)
        else:
            run.notes.append(message)
    elif (huge := odd & (sizes * volts > size)).any():
        run.notes.append(
            f"{listing(names[huge], 6)} are too large for brain signals. unit= takes a dict by channel."
        )
    return volts


def _middle(values: np.ndarray) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _refuse(run: Run, message: str, options: Options) -> None:
    if options.strict:
        raise InputError(f"{run.files[0]}: {message}")
    run.notes.append(f"Ingest would stop here. {message}")
