"""Single trials, with a cell for each channel."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from xneuro._analysis.spans import trial_times
from xneuro._model.events import as_list, column_of
from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax
from xneuro.viz._cells import MOST_GRIDS, Cells, sheet_of_cells
from xneuro.viz._colours import INK, ColourMap, Limits
from xneuro.viz._images import Ruler, ruler_of
from xneuro.viz._panels import Marks, show, variable_of
from xneuro.viz._wording import shortened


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
