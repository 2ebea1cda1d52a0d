"""NWB 2, through pynwb, which follows the links and references within a file and between files.

pynwb refuses to make objects of a whole file for one fault in any part of it. So this reads the stage before:
its builders, which are the file's groups, datasets and attributes, with links and references resolved.
"""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.time_columns import follows_onsets
from xneuro.io.limits import check_limit
from xneuro.io.readers.clock import Clock, fit_clock, group_stamps
from xneuro.io.readers.run import Run, Stream, damaged, event_table, merge_events
from xneuro.io.readers.segments import make_stream

_MOST_AUX = 8
_STAMPS_AT_ONCE = 2**20
# A series with fewer samples between its gaps is a list of moments, not a signal.
_FEWEST_SAMPLES = 100
# Many files hold mm where the schema asks for microns. No head measures more mm than this.
_MOST_MILLIMETRES = 400


def read_nwb(path: Path, *, series: str | None = None, tables: Any = None) -> list[Run]:
    """The acquired ElectricalSeries, or the one called `series`, with the other signals and the events.

    `tables` names the tables of events or intervals to read. By default the trials, if there are any.
    """
    import pynwb

    with pynwb.NWBHDF5IO(str(path), "r") as io:
        root = io.read_builder()
        groups = dict(_walk(root))
        types = {name: _list_types(group, io.manager.namespace_catalog) for name, group in groups.items()}
        electrical = [name for name in groups if "ElectricalSeries" in types[name]]
        electrical = [name for name in electrical if "SpikeEventSeries" not in types[name]]
        if series is None:
            _check_links(path)
        chosen = groups[_choose_series(path, electrical, series)]
        check_limit(path, "channels", _count_columns(chosen))
        clock = _fit_series_clock(chosen)
        if clock is None:
            raise damaged(
                path, f"its series {chosen.name!r} has no samples, no rate, or time stamps out of order"
            )

        tables_of_channels, streams = (
            [_describe_electrodes(path, chosen)],
            [_make_stream(chosen, clock, clock)],
        )
        files, unread = [path, _locate_file(chosen)], []
        for name, group in groups.items():
            if "TimeSeries" not in types[name] or group is chosen:
                continue
            is_aux = name not in electrical and name.startswith(("acquisition/", "stimulus/presentation/"))
            side_clock = _fit_aux_clock(group) if is_aux else None
            if side_clock is None:
                unread.append(name)
                continue
            tables_of_channels.append(_describe_aux(group).assign(stream=len(streams)))
            streams.append(_make_stream(group, side_clock, clock))
            files.append(_locate_file(group))

        run = Run(
            "NWB", list(dict.fromkeys(files)), pd.concat(tables_of_channels, ignore_index=True), streams
        )
        if unread:
            run.notes.append(f"These series are not read: {listing(unread)}.")
        listed = {
            name: group for name, group in groups.items() if types[name] & {"TimeIntervals", "EventsTable"}
        }
        run.events = _read_events(path, listed, tables, clock, run.notes)
        run.identifiers = _read_identifiers(groups.get("general/subject"))
    _note_microns(run)
    return [run]


def _walk(group: Any, prefix: str = "", above: tuple[int, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each group below `group` with its path, through links too."""
    linked = {name: link.builder for name, link in group.links.items() if hasattr(link.builder, "groups")}
    for name, child in {**group.groups, **linked}.items():
        if id(child) not in above:
            yield prefix + name, child
            yield from _walk(child, f"{prefix}{name}/", (*above, id(group)))


def _list_types(group: Any, catalog: Any) -> set[str]:
    """A group's type, and those that it extends."""
    name = _decode(group.attributes.get("neurodata_type"))
    try:
        return set(catalog.get_hierarchy(_decode(group.attributes.get("namespace")), name))
    except (KeyError, ValueError, TypeError):
        return {name}


def _get(group: Any, name: str) -> Any:
    """The dataset `name`, through a link too; or None."""
    return group.links[name].builder if name in group.links else group.datasets.get(name)


def _decode(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _check_links(path: Path) -> None:
    """pynwb passes over a broken link, and a processed series would then stand in for the acquired one."""
    import h5py

    with h5py.File(path, "r") as file:
        acquired = file.get("acquisition", {})
        for name in acquired:
            link = acquired.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink) and acquired.get(name) is None:
                raise InputError(
                    f"{path} links its series {name!r} to {link.filename}, which is missing. Put it there, or "
                    'pick another series with reader_options={"series": ...}.'
                )


def _choose_series(path: Path, found: list[str], wanted: str | None) -> str:
    if wanted:
        fitting = [name for name in found if wanted in (name, name.rpartition("/")[2])]
    else:
        fitting = [name for name in found if name.startswith("acquisition/")] or found
    if not found:
        raise InputError(f"{path} holds no ElectricalSeries. Give the file with the recording.")
    if len(fitting) != 1:
        raise InputError(
            f'{path} has the electrical series: {listing(found)}. Pick one with reader_options={{"series": ...}}.'
        )
    return fitting[0]


def _count_columns(series: Any) -> int:
    return int(np.prod(_get(series, "data").data.shape[1:]))


def _locate_file(series: Any) -> Path:
    return Path(_get(series, "data").data.file.filename).absolute()


def _fit_series_clock(series: Any) -> Clock | None:
    """A series' clock, from its rate or its stamps; None if neither can be used."""
    length, start = len(_get(series, "data").data), _get(series, "starting_time")
    if start is not None:
        rate = float(start.attributes["rate"])
        usable = length > 0 and 0 < rate < np.inf
        return (
            fit_clock(np.array([float(start.data)]), np.array([length]), rate, drifts=False)
            if usable
            else None
        )
    stamps = _get(series, "timestamps").data
    steps = np.diff(stamps[:10001])
    if len(stamps) != length or not len(steps) or not np.median(steps) > 0:
        return None
    rate = 1 / float(np.median(steps))
    batches = (stamps[at : at + _STAMPS_AT_ONCE].astype(float) for at in range(0, length, _STAMPS_AT_ONCE))
    firsts, counts = group_stamps(batches, rate)
    if not (np.diff(firsts) >= 0).all():
        return None
    clock = fit_clock(firsts, counts, rate)
    return clock._replace(sfreq=float(f"{1 / clock.period:.10g}"))


def _fit_aux_clock(series: Any) -> Clock | None:
    """The clock of a series that can be an aux channel: a few columns of numbers, evenly sampled."""
    data: Any = getattr(_get(series, "data"), "data", None)
    is_numeric = getattr(getattr(data, "dtype", None), "kind", "") in tuple("biuf")
    if not is_numeric or not data.shape or len(data) < 2 or not 0 < _count_columns(series) <= _MOST_AUX:
        return None
    clock = _fit_series_clock(series)
    is_stamped = _get(series, "starting_time") is None
    return None if clock is None or (is_stamped and clock.lengths.mean() < _FEWEST_SAMPLES) else clock


def _make_stream(series: Any, clock: Clock, reference: Clock) -> Stream:
    read = functools.partial(_read_samples, _locate_file(series), _get(series, "data").data.name)
    return make_stream(clock.sfreq, read, clock.lengths, reference.locate(clock.stamps[clock.heads]))


def _read_samples(path: Path, dataset: str, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        values = file[dataset][start:stop]
    return values.reshape(stop - start, -1).T[rows]


def _describe_scales(series: Any) -> pd.DataFrame:
    about, factors = _get(series, "data").attributes, _get(series, "channel_conversion")
    gains = np.ones(_count_columns(series)) if factors is None else np.asarray(factors.data, dtype=float)
    table = pd.DataFrame({"gain": float(about.get("conversion", 1)) * gains, "row": range(len(gains))})
    return table.assign(unit=_decode(about.get("unit", "")), offset=float(about.get("offset", 0)))


def _describe_aux(series: Any) -> pd.DataFrame:
    names = [f"{series.name} {number + 1}" for number in range(_count_columns(series))]
    return _describe_scales(series).assign(name=names if len(names) > 1 else series.name, aux=True)


def _describe_electrodes(path: Path, series: Any) -> pd.DataFrame:
    """The rows that the series names, of the table that it names."""
    region = _get(series, "electrodes")
    electrodes = _read_table(path, region.attributes["table"])
    label = next((name for name in ("label", "channel_name", "name") if name in electrodes), None)
    if label is None:
        # A contact's number is then its place in its group.
        groups = electrodes.get("group_name", pd.Series("ch", index=electrodes.index))
        electrodes["name"] = groups + " " + (groups.groupby(groups).cumcount() + 1).astype(str)
    else:
        electrodes["name"] = electrodes[label].astype(str)
    electrodes = electrodes.iloc[np.atleast_1d(region.data[:])].reset_index(drop=True)

    table = _describe_scales(series).assign(stream=0)
    if len(electrodes) != len(table):
        raise InputError(
            f"{path} has {len(table)} columns in {series.name!r} for {len(electrodes)} electrodes. NWB puts time "
            "on the first axis: write the file again that way."
        )
    if "bad" in electrodes:
        table["status"] = np.where(electrodes["bad"].astype(bool), "bad", "good")
    if "location" in electrodes:
        table["region"] = electrodes["location"].replace("unknown", "")
    return table.join(electrodes[[name for name in ("name", "x", "y", "z") if name in electrodes]])


def _note_microns(run: Run) -> None:
    if run.channels.reindex(columns=["x", "y", "z"]).abs().max(axis=None) > _MOST_MILLIMETRES:
        run.position_unit = "um"
        run.notes.append(
            "Positions are read in microns, as NWB asks. It also asks that x point back, y down and z right: "
            "the axes are kept as they are, so name a space= only if they are that space's."
        )


def _read_table(path: Path, group: Any) -> pd.DataFrame:
    """The columns of a DynamicTable that hold one number or text a row."""
    from hdmf.query import ReferenceResolver

    count = len(_get(group, "id").data)
    check_limit(path, "rows", count)
    columns = {}
    for name in map(_decode, group.attributes["colnames"]):
        column = _get(group, name)
        is_ragged = _get(group, f"{name}_index") is not None
        if (
            column is None
            or is_ragged
            or isinstance(column.data, ReferenceResolver)
            or len(column.data) != count
        ):
            continue
        values = [_decode(value) for value in column.data[:]]
        if all(np.isscalar(value) for value in values):
            columns[name] = [value.item() if isinstance(value, np.generic) else value for value in values]
    return pd.DataFrame(columns, index=range(count))


def _read_events(
    path: Path, groups: dict[str, Any], wanted: Any, clock: Clock, notes: list[str]
) -> pd.DataFrame:
    tables = {name.rpartition("/")[2]: group for name, group in groups.items()}
    remedy = 'reader_options={"tables": [...]} names those to read.'
    if wanted is not None:
        chosen = wanted.replace(",", " ").split() if isinstance(wanted, str) else list(as_list(wanted))
    elif "trials" in tables:
        chosen = ["trials"]
    else:
        chosen = [name for name in tables if name not in ("epochs", "invalid_times")]
    if not set(chosen) <= set(tables):
        raise InputError(f"{path} has the tables of events: {listing(tables)}. {remedy}")
    if wanted is None and (unread := [name for name in tables if name not in chosen]):
        notes.append(f"These tables of events are not read: {listing(unread)}. {remedy}")

    found = [_convert_times(_read_table(path, tables[name]), clock, notes) for name in chosen]
    if chosen == ["trials"]:
        return found[0]
    named = zip(chosen, found, strict=True)
    return merge_events(
        table if "trial_type" in table else table.assign(trial_type=name) for name, table in named
    )


def _convert_times(table: pd.DataFrame, clock: Clock, notes: list[str]) -> pd.DataFrame:
    """NWB's times count from the session's start. Here onsets count from the first sample, and others from it."""
    if not len(table):
        return event_table([], [], [])
    if "start_time" in table:
        start = table.pop("start_time")
        duration = table.pop("stop_time") - start
    else:
        start = table.pop("timestamp")
        duration = table.pop("duration") if "duration" in table else start * 0
    table = table.rename(columns={"onset": "event_onset", "duration": "event_duration"})
    for name in table.columns:
        if table[name].dtype.kind == "f" and _is_on_session_clock(name, table[name], start):
            table[name] -= start
            notes.append(f"The events' {name} is on the session's clock, and now counts from each onset.")
    return pd.concat([pd.DataFrame({"onset": clock.locate(start), "duration": duration}), table], axis=1)


def _is_on_session_clock(name: str, times: pd.Series, start: pd.Series) -> bool:
    """Whether a column holds times that lie nearer to their events than to zero, where a delay would lie."""
    if not name.endswith(("_time", "_times", "_onset", "_offset")):
        return follows_onsets(name, times.to_numpy(), start.to_numpy(float))
    return bool((times - start).abs().median() < times.abs().median())


def _read_identifiers(subject: Any) -> list[str]:
    """The date of birth. A subject's id in NWB is the study's code for them."""
    born = None if subject is None else _get(subject, "date_of_birth")
    return [] if born is None else [str(_decode(born.data))[:10]]
