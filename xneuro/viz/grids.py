"""Figures with a cell for each channel: time–frequency maps, time courses and single trials."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from xneuro.model.errors import InputError
from xneuro.model.events import as_list, column_of
from xneuro.model.schema import Data
from xneuro.model.timing import trial_times
from xneuro.viz.averages import curves
from xneuro.viz.canvas import Ax, line_key
from xneuro.viz.cells import MOST_GRIDS, Cells, sheet_of_cells
from xneuro.viz.colours import INK, ColourMap, Limits, Scale, categories
from xneuro.viz.images import Ruler, ruler_of
from xneuro.viz.panels import Marks, Panel, as_dataset, grouping_dim, show, variable_of
from xneuro.viz.wording import shortened

_MOST_CURVES = 12


def maps(
    data: Data,
    variable: str | None = None,
    *,
    marks: Marks = None,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Each channel's time–frequency map, laid out as the grid, with significance outlined. This computes.

    Parameters
    ----------
    variable
        What to draw, such as "percent"; by default the result's main variable.
    marks
        Vertical lines, at seconds or at the median of a column of times; by default at 0.
    columns
        The contacts in a row of a grid. By default it is found from the positions, or else is 8.
    cmap, limits
        A colour map, and the values at its ends.
    """
    across = "band" if "band" in data.coords and "freq" not in data.dims else "freq"
    dims = ("channel", across, "time")
    name = variable_of(
        data, variable, dims, "a result of tfr.event_related, contrast, ersp, itc or amplitude"
    )
    shown = show(data, name, dims, marks=marks, longest=1000, most=MOST_GRIDS)
    scale, sheet = shown.scale(cmap, limits, robust=True), sheet_of_cells(shown, columns, ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        cells = Cells(
            sheet, axes, panel.data, ruler_of(panel.data, "time"), ruler_of(panel.data, across), columns
        )
        cells.images(panel.values, scale, panel.significant, panel.marks)
    sheet.colour_bar(scale, shown.label)
    return sheet.figure


def trials(
    data: Data,
    variable: str | None = None,
    *,
    sort: str | None = None,
    marks: Marks = None,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Every trial as a row of an image, for each channel. Rejected trials are grey. This computes.

    Parameters
    ----------
    sort
        A column of the trials to order the rows by, from the bottom.
    marks
        Seconds, or columns of times, which are drawn as each trial's own.
    columns, cmap, limits
        As for `maps`.
    """
    dims = ("channel", "trial", "time")
    name = variable_of(data, variable, dims, "trials from prep.epoch")
    own = [mark for mark in as_list(marks) if isinstance(mark, str)]
    fixed = [0.0, *(mark for mark in as_list(marks) if mark not in own)] if own else marks

    def ordered(part: Any) -> Any:
        return part.isel(trial=np.argsort(column_of(part, sort, "trial"), kind="stable")) if sort else part

    shown = show(data, name, dims, prepare=ordered, marks=fixed, longest=600, most=MOST_GRIDS)
    moments = [[trial_times(panel.data, mark) for mark in own] for panel in shown.panels]
    scale, sheet = shown.scale(cmap, limits, robust=True), sheet_of_cells(shown, columns, ax)
    for axes, panel, times in zip(sheet.axes, shown.panels, moments, strict=True):
        rows = np.arange(1.0, panel.data.sizes["trial"] + 1)
        y = Ruler(f"Trial, by {shortened(sort, 16)}" if sort else "Trial", rows)
        cells = Cells(sheet, axes, panel.data, x := ruler_of(panel.data, "time"), y, columns)
        cells.images(panel.values, scale, None, panel.marks)
        for at in times:
            at = np.where((at >= x.edges[0]) & (at <= x.edges[-1]), at, np.nan)
            points = np.hstack(
                [
                    cells.place(k, np.where(np.isnan(own).all(axis=1), np.nan, at), rows)
                    for k, own in enumerate(panel.values)
                ]
            )
            axes.plot(*points, ".", color=INK, markersize=min(4, 2 * cells.width), markeredgewidth=0)
    sheet.colour_bar(scale, shown.label)
    return sheet.figure


def courses(
    data: Data,
    variable: str | None = None,
    *,
    by: str | None = None,
    marks: Marks = None,
    columns: int | None = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Each channel's mean time course ± its standard error, with a bar under significant times. This computes.

    Takes trials, or a result on `channel` and `time`, such as that of `event_related` with `bands=`.

    Parameters
    ----------
    by
        A column of the trials, or a dimension, with a line for each value. By default a result's conditions,
        or else its bands.
    marks, columns
        As for `maps`.
    limits
        The range of the y axis, which all channels share.
    """
    needs = "trials, or a result of event_related"
    name = variable_of(data, variable, ("channel", "time"), needs, "percent")
    sizes = as_dataset(data)[name].sizes
    by = by or grouping_dim(data, name) or ("band" if sizes.get("band", 0) > 1 else None)
    dims = ("curve", "channel", "time")
    shown = show(
        data, name, dims, prepare=lambda part: curves(part, by), marks=marks, longest=4000, most=MOST_GRIDS
    )
    colours = curve_colours(shown.panels)
    bounds = [panel.values + sign * errors_of(panel) for panel in shown.panels for sign in (-1, 1)]
    finite = np.concatenate([own[np.isfinite(own)] for own in bounds])
    span = Scale([], limits=limits).get_clim() if limits or not finite.size else (finite.min(), finite.max())
    low, high = span if span[0] < span[1] else (span[0] - 1, span[1] + 1)
    # Under the lines lies a lane for each one's significant times.
    lane = 0.04 * (high - low)
    bottom = low - lane * (1 + len(colours) * any(panel.significant is not None for panel in shown.panels))
    y = Ruler(shown.label, np.linspace(bottom, high + lane, 200))
    sheet = sheet_of_cells(shown, columns, ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        x = ruler_of(panel.data, "time")
        cells, empty = Cells(sheet, axes, panel.data, x, y, columns), np.isnan(panel.values).all(axis=(0, 2))
        cells.backdrop(empty, "#f7f8f9")
        cells.rules(np.flatnonzero(~empty), panel.marks, [0] * bool(low < 0 < high))
        width = float(np.clip(cells.width * min(0.5, 400 / len(x.centres)), 0.5, 1.4))
        for k, (label, mean) in enumerate(zip(panel.data["curve"].values, panel.values, strict=True)):
            error, colour = errors_of(panel)[k], colours[label]
            across, lower = _joined(cells, x, np.clip(mean - error, low, high))
            if error.any():
                upper = _joined(cells, x, np.clip(mean + error, low, high))[1]
                axes.fill_between(
                    across, lower, upper, color=colour, alpha=0.22, linewidth=0, rasterized=True
                )
            visible = np.where((mean >= low) & (mean <= high), mean, np.nan)
            axes.plot(*_joined(cells, x, visible), color=colour, linewidth=width, gid="course")
            if panel.significant is not None:
                bar = np.where(panel.significant[k], low - lane * (k + 1), np.nan).repeat(2, axis=1)
                steps = x._replace(centres=x.edges.repeat(2)[1:-1])
                axes.plot(
                    *_joined(cells, steps, bar),
                    color=colour,
                    linewidth=max(1.6 * width, 1.2),
                    solid_capstyle="butt",
                )
    sheet.legend({label: line_key(colour) for label, colour in colours.items()})
    return sheet.figure


def errors_of(panel: Panel) -> np.ndarray:
    """The standard error of each value, or 0."""
    return (
        np.nan_to_num(panel.data["se"].values)
        if "se" in panel.data.data_vars
        else np.zeros(panel.values.shape)
    )


def curve_colours(panels: list[Panel]) -> dict[str, str]:
    """A colour for each curve, the same in every panel."""
    labels = list(dict.fromkeys(label for panel in panels for label in panel.data["curve"].values))
    if len(labels) > _MOST_CURVES:
        raise InputError(
            f"This would draw {len(labels)} lines over each other, and the most is {_MOST_CURVES}. "
            "Select some, or give another by=."
        )
    return dict(zip(labels, categories(len(labels)), strict=True))


def _joined(cells: Cells, x: Ruler, rows: np.ndarray) -> np.ndarray:
    """(2, point): every channel's line in its cell, parted by NaN."""
    lines = [
        cells.place(k, np.append(x.centres, np.nan), np.append(row, np.nan)) for k, row in enumerate(rows)
    ]
    return np.hstack(lines)
