"""The channels of all of a subject's runs as one table."""

import numpy as np
import pandas as pd

from xneuro._model.channels import is_template, respell, text_column
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import NEURAL_KINDS
from xneuro.io.ingest.run_channels import READING
from xneuro.io.ingest.run_signal import clock_of
from xneuro.io.ingest.sources import Options, Source
from xneuro.io.limits import check_limit
from xneuro.io.readers.run import Run

# Two localisations of one contact differ by less than this many mm, and those of two implants by more.
_SAME_CONTACT, _OTHER_IMPLANT = 5.0, 10.0
_INGEST_APART = "Ingest each implant into a store of its own, with session=."


def gather_channels(
    runs: list[Run], sources: list[Source], sfreq: float, options: Options, notes: list[str]
) -> pd.DataFrame:
    """Every channel of any run. One that is bad in a run is bad."""
    tables = [
        _describe_rates(run, sfreq, options, notes).assign(run_name=source.name)
        for run, source in zip(runs, sources, strict=True)
    ]
    rows = pd.concat(tables, ignore_index=True)
    check_limit("The recording, with all of its runs,", "channels", rows["name"].nunique())
    if len(runs) == 1:
        return rows.drop(columns="run_name")

    by_name = rows.groupby("name", sort=False)
    partial = [name for name, count in by_name.size().items() if count < len(runs)]
    if partial:
        notes.append(f"Not every run has {listing(partial)}. They are NaN in the others.")
    is_torn = rows["kind"].isin(NEURAL_KINDS).groupby(rows["name"]).nunique() > 1
    if is_torn.any():
        raise InputError(
            f"{listing(is_torn.index[is_torn])} are neural in some runs only. Give their type with channels=."
        )
    _check_one_implant(rows, notes)

    channels = by_name.first()
    for name, bad in rows[rows["status"] == "bad"].groupby("name", sort=False):
        where = "" if len(bad) == len(runs) else f" (in {listing(bad['run_name'], 3)})"
        channels.loc[name, ["status", "channel_drop"]] = ["bad", bad["channel_drop"].iloc[0] + where]
    if "x" in rows:
        # A position and its space come from one run.
        columns = ["x", "y", "z", "space"]
        first_placed = rows.dropna(subset="x").drop_duplicates("name").set_index("name")
        channels[columns] = first_placed[columns].reindex(channels.index)
    return channels.drop(columns="run_name").reset_index()


def note_lost_channels(neural: pd.DataFrame, notes: list[str]) -> None:
    """Say so if most of a subject's contacts are bad."""
    good = int((neural["status"] != "bad").sum())
    if good < len(neural) / 2:
        notes.append(
            f"Only {good} of {len(neural)} contacts are good. The drop log says why the others are not."
        )


def _describe_rates(run: Run, sfreq: float, options: Options, notes: list[str]) -> pd.DataFrame:
    """A run's channels as they will be at the subject's rate, where a faster sound becomes an envelope."""
    table = run.channels.drop(columns=READING, errors="ignore")
    rates = np.array([stream.sfreq for stream in run.streams])[run.channels["stream"]]
    table["kind"] = table["kind"].mask((table["kind"] == "audio") & (rates > sfreq), "envelope")
    expected = clock_of(run).sfreq if options.sfreq else sfreq
    for rate in np.unique(rates[(rates != expected) & (rates != sfreq)]):
        names = listing(table["name"][rates == rate], 6)
        notes.append(f"{names} are resampled from {rate:g} to {sfreq:g} Hz.")
    return table


def _check_one_implant(rows: pd.DataFrame, notes: list[str]) -> None:
    """Refuse runs in which one label stands for two contacts, and note those in which it may."""
    rows = rows.assign(**{name: np.nan for name in ("x", "y", "z", "space") if name not in rows})
    sides = respell("hemisphere", text_column(rows, "hemisphere"))
    side_is_x = np.array([is_template(space) for space in text_column(rows, "space")]) & (sides == "")
    sides[side_is_x & (rows["x"] < -_SAME_CONTACT)] = "L"
    sides[side_is_x & (rows["x"] > _SAME_CONTACT)] = "R"
    crossed = _find_differing(rows["name"], sides)
    if crossed:
        raise InputError(
            f"{listing(crossed, 6)} lie in the left hemisphere in one run and in the right in another, so the "
            f"runs are of different implants. {_INGEST_APART}"
        )

    by_space = rows.groupby(["name", "space"])[["x", "y", "z"]]
    shifts = (by_space.max() - by_space.min())[by_space.size() > 1].max(axis=1)
    moved = shifts.index[shifts > _SAME_CONTACT].get_level_values(0)
    if (shifts > _OTHER_IMPLANT).sum() >= max(2, len(shifts) / 4):
        raise InputError(
            f"{listing(moved, 6)} lie up to {shifts.max():.0f} mm apart in different runs, so the runs are of "
            f"different implants. {_INGEST_APART} If they are of one, give its positions with electrodes=."
        )

    doubtful = [*moved, *_find_differing(rows["name"], text_column(rows, "region"))]
    doubtful += _find_differing(rows["name"], text_column(rows, "space"))
    if doubtful:
        notes.append(
            f"{listing(dict.fromkeys(doubtful), 6)} have another position, space or region in another session, "
            "and the first is kept. If the implants differ, ingest each with session=."
        )


def _find_differing(names: pd.Series, values: np.ndarray) -> list[str]:
    """The names that have more than one non-empty value."""
    known = values != ""
    counts = pd.Series(values[known]).groupby(names[known].to_numpy(), sort=False).nunique()
    return list(counts.index[counts > 1])
