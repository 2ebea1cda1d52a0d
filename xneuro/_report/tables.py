"""A result's values as tables, chosen by its variables and dimensions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError
from xneuro._model.schema import DECLARED, PAIR_DIMS, Data
from xneuro.erc._check_model import CHECKS, CHECKS_NOTE
from xneuro.erc._table import conditions_of
from xneuro.erc._table import table as connection_table
from xneuro.viz._panels import as_dataset

# Along these a table is a curve, which a figure shows better. It is listed only if it is short.
_CURVES = {"time", "lag"}
_LONGEST_CURVE = 1000
_EFFECTS = ("z", "accuracy", "itc", "beta", "r", "mean", "change")
_NOTHING = "Nothing is significant."


@dataclass(frozen=True)
class Table:
    """Rows under a title. `left_out` counts those that did not fit, and `empty` is said if there are none."""

    title: str
    rows: pd.DataFrame
    note: str = ""
    empty: str = "There are no values."
    left_out: int = 0

    def cut(self, most: int) -> "Table":
        """The first `most` rows."""
        over = max(len(self.rows) - most, 0)
        return replace(self, rows=self.rows.iloc[:most], left_out=self.left_out + over)


def joined(tables: Mapping[str, Sequence[Table]]) -> list[Table]:
    """The subjects' tables of one title as one, with a column for the subject."""
    by_title: dict[str, list[Table]] = {}
    for subject, subject_tables in tables.items():
        for table in subject_tables:
            rows = table.rows.assign(subject=subject)[["subject", *table.rows]] if subject else table.rows
            by_title.setdefault(table.title, []).append(replace(table, rows=rows))
    return [
        replace(
            same[0],
            rows=pd.concat(
                [table.rows for table in same if len(table.rows)] or [same[0].rows], ignore_index=True
            ),
            left_out=sum(table.left_out for table in same),
        )
        for same in by_title.values()
    ]


def result_tables(data: Data, most: int) -> Iterator[Table]:
    """The tables of one subject's computed result, those of its tests first, of `most` rows at most."""
    result = as_dataset(data)
    if _is_causality(result):
        rows = connection_table(result).drop(columns=["subject", "significant"])
        units = {"latency": "latency (s)", "delay": "delay (s)", "distance": "distance (mm)"}
        yield Table("Significant connections", rows.rename(columns=units), _test_note(result), _NOTHING).cut(
            most
        )
        if checks := [name for name in (*CHECKS, "model_sfreq", "smoothing") if name in result]:
            yield replace(_values(result[checks], most), title="Checks of the model", note=CHECKS_NOTE)
        return
    groups: dict[frozenset, list[str]] = {}
    for name, variable in result.data_vars.items():
        if variable.dtype.kind != "c" and "permutation" not in variable.dims and variable.size:
            groups.setdefault(frozenset(variable.dims), []).append(str(name))
    for dims, names in sorted(groups.items(), key=lambda item: not {"p", "network"} & set(item[1])):
        group = result[names].transpose(*result[names[0]].dims)
        if "time" in dims and "significant" in names:
            yield _stretches(group).cut(most)
        if not dims & _CURVES or group[names[0]].size <= _LONGEST_CURVE:
            yield _values(group, most)
        elif "time" in dims and "significant" not in result and can_average(group[names[0]]):
            yield _peaks(group[names[0]], most)


def can_average(values: xr.DataArray) -> bool:
    """Whether a mean of the values means anything, as one of angles or of text does not."""
    return values.dtype.kind in "fiu" and values.attrs.get("units") != "rad"


def trial_mean(values: xr.DataArray) -> xr.DataArray:
    """The mean over the trials that have a value, if there are trials."""
    if "trial" not in values.dims:
        return values
    count = values.count("trial")
    return (values.sum("trial") / count.where(count > 0)).rename(values.name).assign_attrs(values.attrs)


def _is_causality(result: xr.Dataset) -> bool:
    try:
        conditions_of(result)
    except InputError:
        return False
    return {"band", "window_start", "source_x"} <= set(result.coords)


def _test_note(result: xr.Dataset) -> str:
    attrs = result["p"].attrs if "p" in result else {}
    if not {"correction", "alpha"} <= set(attrs):
        return ""
    return f"Significant means p ≤ {attrs['alpha']}. Correction of p: {attrs['correction']}."


def _header(name: str, values: xr.DataArray) -> str:
    declared = DECLARED[name].units if name in DECLARED and name in values.coords else None
    units = values.attrs.get("units", declared)
    return name if units in (None, "", "1") else f"{name} ({units})"


def _labels(data: Data, index: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns that say where each row lies: its dimensions' labels, and its channels' regions."""
    columns = {_header(dim, data[dim]): data[dim].values[at] for dim, at in index.items()}
    for dim, at in index.items():
        if dim in ("site", "pair") and dim not in data.coords:
            names = ("subject", "channel", *PAIR_DIMS, "region", "source_region", "target_region")
            del columns[dim]
            columns |= {
                name: data[name].values[at] for name in names if name in data.coords and data[name].ndim
            }
        name = "region" if dim == "channel" else f"{dim}_region"
        if name in data.coords and data[name].dims == (dim,) and (data[name].values != "").any():
            columns[name] = data[name].values[at]
    return columns


def _values(group: xr.Dataset, most: int) -> Table:
    """A row for each cell that has a value; of pairs, only for the edges, if the result names them."""
    names = [str(name) for name in group.data_vars]
    dims = [str(dim) for dim in group[names[0]].dims]
    arrays = {name: group[name].values.ravel() for name in names}
    note, empty = _test_note(group), Table.empty
    edges = [name for name in ("significant", "network") if name in names and set(PAIR_DIMS) <= set(dims)]
    if edges:
        kept = np.any([arrays[name] > 0 for name in edges], axis=0)
        note, empty = f"Only the edges are listed. {note}", "There are no edges."
    else:
        measured = [pd.notna(values) for values in arrays.values() if values.dtype != bool]
        kept = np.any(measured, axis=0) if measured else np.ones(group[names[0]].size, bool)
    cells = np.flatnonzero(kept)
    first = arrays[names[0]]
    if len(cells) > most and "p" in names:
        cells = cells[np.argsort(arrays["p"][cells], kind="stable")]
        note += " Rows with the smallest p come first."
    elif len(cells) > most and first.dtype.kind == "f":
        cells = cells[np.argsort(-abs(first[cells]), kind="stable")]
        note += f" Rows with the largest magnitude of {names[0]} come first."
    shown = cells[:most]
    index = dict(zip(dims, np.unravel_index(shown, group[names[0]].shape), strict=True)) if dims else {}
    columns = _labels(group, index) | {_header(n, group[n]): values[shown] for n, values in arrays.items()}
    title = ", ".join(names[:3]) + ", …" * (len(names) > 3) + (f" by {', '.join(dims)}" if dims else "")
    return Table(title, pd.DataFrame(columns), note.strip(), empty, len(cells) - len(shown))


def _stretches(group: xr.Dataset) -> Table:
    """A row for each run of significant samples, with its largest effect. The smallest p comes first."""
    group = group.transpose(..., "time")
    significant, times = group["significant"], group["time"].values
    flat = (significant.values == 1).reshape(-1, len(times))
    series, ends = np.nonzero(np.diff(flat, prepend=False, append=False))
    series, starts, stops = series[::2], ends[::2], ends[1::2]
    dims = [str(dim) for dim in significant.dims[:-1]]
    index = dict(zip(dims, np.unravel_index(series, significant.shape[:-1]), strict=True)) if dims else {}
    rows = pd.DataFrame(_labels(group, index) | {"start (s)": times[starts], "stop (s)": times[stops - 1]})

    def runs(name: str) -> list[np.ndarray]:
        values = group[name].values.reshape(flat.shape)
        return [values[row, start:stop] for row, start, stop in zip(series, starts, stops, strict=True)]

    effect = next((name for name in _EFFECTS if name in group.data_vars), None)
    if effect is not None:
        peaks = starts + np.array([abs(run).argmax() for run in runs(effect)], dtype=int)
        rows["peak (s)"] = times[peaks]
        for name in [effect, *({"percent", "n_subjects"} & set(group.data_vars))]:
            rows[f"{_header(str(name), group[name])} at peak"] = group[name].values.reshape(flat.shape)[
                series, peaks
            ]
    if "p" in group:
        rows["smallest p"] = [run.min() for run in runs("p")]
        rows = rows.sort_values("smallest p", kind="stable")
    return Table("Significant stretches of time", rows, _test_note(group), _NOTHING)


def _peaks(values: xr.DataArray, most: int) -> Table:
    mean = trial_mean(values)
    at = abs(mean).fillna(-1).argmax("time")
    peak = mean.isel(time=at)
    time = peak["time"].where(peak.notnull()).drop_vars("time").assign_attrs(units="s")
    table = _values(xr.Dataset({values.name: peak.drop_vars("time"), "peak": time}), most)
    whose = "the mean over trials" if "trial" in values.dims else "each series"
    note = f"The value of {whose} that lies farthest from zero, and its time. {table.note}"
    return replace(table, title=f"Peaks of {values.name}", note=note.strip())
