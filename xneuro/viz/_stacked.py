"""The time courses of many connections, one above another."""

from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro._analysis.groups import groups_of
from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError
from xneuro._model.schema import PAIR_DIMS, label_text
from xneuro._model.subjects import split
from xneuro.erc._table import Dominant, conditions_of, merge_bands, table
from xneuro.viz._averages import mean_over
from xneuro.viz._canvas import Ax, Sheet, dot_key, dress
from xneuro.viz._colours import INK, categories
from xneuro.viz._lettering import name_ticks, room_for
from xneuro.viz._pairs import locate_window
from xneuro.viz._wording import shortened

_ROW_INCHES = 0.3
_MOST_INCHES = 24.0


class _Row(NamedTuple):
    """One connection."""

    name: str
    hemisphere: str
    level: str
    window: tuple[float, float]
    latency: float
    course: xr.DataArray


def draw_stacked(courses: xr.DataArray, edges: xr.Dataset, dominant: Dominant, ax: Ax) -> Figure:
    """A panel for each hemisphere, with a row for each connection: its mean course, scaled from 0 to 1."""
    (rows,) = dask.compute(_collect_rows(courses, edges, dominant))
    if not rows:
        raise InputError("None of the connections is significant. Name a source and a target instead.")
    conditions = conditions_of(edges)
    levels = [label_text(level) for level in edges[conditions[0]].values] if conditions else [""]
    colours = dict(zip(levels, categories(len(levels)), strict=True))
    sides = sorted({row.hemisphere for row in rows}, key=lambda side: (side in ("both", ""), side))
    by_side = [[row for row in rows if row.hemisphere == side] for side in sides]

    n_rows = max(map(len, by_side))
    size = (2.8 + room_for([row.name for row in rows]), min(_ROW_INCHES * n_rows + 0.8, _MOST_INCHES))
    titles = [{"both": "Between hemispheres", "": ""}.get(side, f"Hemisphere: {side}") for side in sides]
    sheet = Sheet(titles, size, ax)
    for axes, side_rows in zip(sheet.axes, by_side, strict=True):
        for place, row in enumerate(side_rows):
            _draw_row(axes, place, row, colours[row.level])
        name_ticks(axes.yaxis, [row.name for row in side_rows], most=44)
        axes.set_ylim(n_rows - 0.4, -0.6)
        axes.margins(x=0)
        dress(axes, "Time (s)")
    keys: dict[str, Any] = {
        shortened(f"window, {level}" if level else "window"): Patch(color=colour, alpha=0.3)
        for level, colour in colours.items()
    }
    sheet.legend(keys | {"peak": dot_key(INK, markersize=4)})
    return sheet.figure


def _collect_rows(courses: xr.DataArray, edges: xr.Dataset, dominant: Dominant) -> list[_Row]:
    """The connections of the subjects in `courses`, each in its own band and condition. Courses are lazy."""
    conditions = conditions_of(edges)
    found = merge_bands(table(edges, dominant=dominant), conditions)
    tested, parts = split(edges), split(courses)
    rows = []
    for subject, part in parts.items():
        name = next(iter(tested)) if len(tested) == 1 and None in (subject, *tested) else subject
        check_choice("subject", name, tested)
        tested_window = float(tested[name]["window_start"]), float(tested[name]["window_stop"])
        window = locate_window(tested[name], part)
        for edge in found[found["subject"] == (name or "")].to_dict("records"):
            who = f"{shortened(subject, 12)}: " if len(parts) > 1 else ""
            rows.append(
                _Row(
                    name=f"{who}{shortened(edge['source'], 13)} → {shortened(edge['target'], 13)}",
                    hemisphere=edge["hemisphere"],
                    level=label_text(edge[conditions[0]]) if conditions else "",
                    window=window,
                    latency=float(np.interp(edge["latency"], tested_window, window)),
                    course=_average_course(part, edge, conditions),
                )
            )
    return rows


def _average_course(courses: xr.DataArray, edge: dict[str, Any], conditions: list[str]) -> xr.DataArray:
    if courses.sizes.get("band") == 1:
        courses = courses.squeeze("band")
    for dim in (*PAIR_DIMS, "band", *conditions):
        if dim in courses.dims:
            check_choice(dim, edge[dim], courses[dim].values.tolist())
            courses = courses.sel({dim: edge[dim]})
    if "trial" in courses.dims:
        for name in conditions:
            groups = groups_of(courses, name, "trial")
            check_choice(name, edge[name], groups)
            courses = courses.isel(trial=groups[edge[name]])
        courses = mean_over(courses.to_dataset(name="value"), "trial")["value"]
    return courses.reset_coords(drop=True)


def _draw_row(axes: Axes, place: int, row: _Row, colour: str) -> None:
    times, values = row.course["time"].values, row.course.values
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    # The axis runs downwards, so that rows read from the top.
    heights = place + 0.42 - 0.84 * (values - low) / max(high - low, 1e-300)
    axes.fill_between(row.window, place - 0.46, place + 0.46, color=colour, alpha=0.3, linewidth=0)
    axes.plot(times, heights, color=INK, linewidth=0.9, gid="course")
    axes.plot(row.latency, np.interp(row.latency, times, heights), "o", color=INK, ms=3.5, mew=0)
