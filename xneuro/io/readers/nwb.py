"""NWB 2, through h5py. pynwb refuses a whole file for one fault in a part that is not needed here."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro.io.limits import check_limit
from xneuro.io.readers.run import Run, Stream

_MOST_AUX = 8
_STAMPS_AT_ONCE = 2**20


def read_nwb(path: Path, *, series: str | None = None) -> list[Run]:
    """The acquired ElectricalSeries, or the one called `series`, with the other signals and the trials."""
    import h5py

    with h5py.File(path, "r") as file:
        chosen = _chosen(path, file, series)
        stream, zero = _stream(path, chosen, None)
        tables, streams, notes = [_electrodes(file, chosen).assign(stream=0)], [stream], []
        for name, other in [
            *file.get("acquisition", {}).items(),
            *file.get("stimulus/presentation", {}).items(),
        ]:
            if _type(other) == "TimeSeries" and "starting_time" in other and _width(other) <= _MOST_AUX:
                names = [f"{name} {n + 1}" for n in range(_width(other))]
                table = _scales(other).assign(name=names if len(names) > 1 else name, aux=True)
                tables.append(table.assign(stream=len(streams)))
                streams.append(_stream(path, other, zero)[0])
            elif not chosen.name.startswith(other.name):
                notes.append(f"The series {name!r} is not read.")
        run = Run("NWB", [path], pd.concat(tables, ignore_index=True), streams, notes=notes)
        if "intervals/trials" in file:
            trials = _table(file["intervals/trials"])
            start, stop = trials.pop("start_time"), trials.pop("stop_time")
            # NWB's times count from the session, and a column of times here counts from its event.
            for name in [
                name for name in trials if name.endswith("_time") and _is_within(trials[name], start, stop)
            ]:
                trials[name] -= start
                notes.append(f"The trials' {name} lies within each trial, and now counts from its onset.")
            run.events = pd.concat(
                [pd.DataFrame({"onset": start - zero, "duration": stop - start}), trials], axis=1
            )
        for name, table in file.get("intervals", {}).items():
            if name != "trials":
                notes.append(
                    f"The {len(table['id'])} intervals of {name!r} are not read. events= takes a table."
                )
    return [run]


def _is_within(times: pd.Series, start: pd.Series, stop: pd.Series) -> bool:
    return (
        times.dtype.kind == "f" and len(times) > 1 and bool((times.between(start, stop) | times.isna()).all())
    )


def _text(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _type(group: Any) -> str:
    return _text(group.attrs.get("neurodata_type", ""))


def _chosen(path: Path, file: Any, name: str | None) -> Any:
    found: list[str] = []
    file.visititems(lambda key, item: found.append(key) if _type(item) == "ElectricalSeries" else None)
    acquired = [key for key in found if key.startswith("acquisition/")]
    fitting = [key for key in found if name in (key, key.rpartition("/")[2])] if name else acquired or found
    if len(fitting) != 1:
        raise InputError(
            f'{path} has the electrical series: {listing(found)}. Pick one with reader_options={{"series": ...}}.'
        )
    check_limit(path, "channels", _width(file[fitting[0]]))
    return file[fitting[0]]


def _width(series: Any) -> int:
    return int(np.prod(series["data"].shape[1:]))


def _scales(series: Any) -> pd.DataFrame:
    about, each = series["data"].attrs, series.get("channel_conversion", np.ones(_width(series)))[:]
    table = pd.DataFrame(
        {"gain": float(about.get("conversion", 1)) * each.astype(float), "row": range(len(each))}
    )
    return table.assign(unit=_text(about.get("unit", "")), offset=float(about.get("offset", 0)))


def _table(group: Any) -> pd.DataFrame:
    """The columns of a DynamicTable that hold one number or text a row."""
    check_limit(group.file.filename, "rows", len(group["id"]))
    columns = {}
    for name in map(_text, group.attrs["colnames"]):
        if f"{name}_index" not in group and group[name].shape == group["id"].shape:
            values = [_text(value) for value in group[name][:].tolist()]
            if all(np.isscalar(value) for value in values):
                columns[name] = values
    return pd.DataFrame(columns)


def _electrodes(file: Any, series: Any) -> pd.DataFrame:
    table, out = _table(file["general/extracellular_ephys/electrodes"]), _scales(series)
    label = next((name for name in ("label", "channel_name", "name") if name in table), None)
    groups = table["group_name"] if "group_name" in table else pd.Series("ch", index=table.index)
    # Without a label, a contact's number is its place in its group.
    numbered = groups + " " + (groups.groupby(groups).cumcount() + 1).astype(str)
    table = table.assign(name=table[label].astype(str) if label else numbered)
    table = table.iloc[series["electrodes"][:]].reset_index(drop=True)
    if len(table) != len(out):
        raise ValueError(f"its series has {len(out)} columns for {len(table)} electrodes")
    if "bad" in table:
        out["status"] = np.where(table["bad"].astype(bool), "bad", "good")
    if "location" in table:
        out["region"] = table["location"].replace("unknown", "")
    return out.join(table[[name for name in ("name", "x", "y", "z") if name in table]])


def _stream(path: Path, series: Any, zero: float | None) -> tuple[Stream, float]:
    """A series as a stream whose times count from `zero`, or from its own start; and that start."""
    n = len(series["data"])
    if "starting_time" in series:
        clock = series["starting_time"]
        sfreq, firsts, starts = float(clock.attrs["rate"]), np.array([0]), np.array([float(clock[()])])
    else:
        stamps = series["timestamps"]
        step, edges = float(np.median(np.diff(stamps[:10001]))), [0]
        for at in range(0, n - 1, _STAMPS_AT_ONCE):
            steps = np.diff(stamps[at : at + _STAMPS_AT_ONCE + 1])
            if not (steps >= 0).all():
                raise ValueError("its timestamps run backwards")
            edges += (np.flatnonzero(steps > 1.9 * step) + at + 1).tolist()
        firsts, starts = np.array(edges), np.asarray(stamps[edges], dtype=float)
        lasts = np.asarray(stamps[[*(firsts[1:] - 1).tolist(), n - 1]], dtype=float)
        sfreq = float(f"{(n - len(firsts)) / (lasts - starts).sum():.10g}")
    read = functools.partial(_read, path, f"{series.name}/data", firsts)
    zero = float(starts[0]) if zero is None else zero
    return Stream(sfreq, starts - zero, np.diff([*firsts, n]), read), zero


def _read(
    path: Path, dataset: str, firsts: np.ndarray, rows: np.ndarray, segment: int, start: int, stop: int
) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        values = file[dataset][firsts[segment] + start : firsts[segment] + stop]
    return values.reshape(stop - start, -1).T[rows]
