"""Time courses, with a cell for each channel or a panel for each region."""

import numpy as np
from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._averages import curves
from xneuro.viz._canvas import Ax, line_key
from xneuro.viz._cells import MOST_GRIDS, Cells, sheet_of_cells
from xneuro.viz._cohort import draw_courses, is_group_test
from xneuro.viz._colours import Limits, Scale
from xneuro.viz._grids import curve_colours, errors_of
from xneuro.viz._images import Ruler, ruler_of
from xneuro.viz._panels import Marks, as_dataset, grouping_dim, show, variable_of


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
    """Draw each channel's or region's mean time course, with a bar under significant times. This computes.

    The band around a channel's course is its standard error over trials. Of `group.test`, each tested region has
    a panel, and the band is the 95% interval of the mean.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Trials; a result on `channel` and `time`, as of `stats.evoked` or `tfr.event_related` with ``bands=``; or
        a result of `group.test` over time.
    variable : str, optional
        What to draw, such as "t"; by default the result's main variable.
    by : str, optional
        A column of the trials, or a dimension such as "region", with a line for each value. For channels it is
        by default a result's conditions, or else its bands.
    marks : float, str or sequence, optional
        Vertical lines, at seconds or at the median of a column of times; by default at 0.
    columns : int, optional
        The contacts in a row of a grid, or the regions in a row of panels.
    limits : (float, float), optional
        The range of the y axis, which all channels or regions share.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, with one for each panel. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=6, trials=12).prep.epoch(-0.5, 1)
    >>> effect = trials["signal"].group.sel(region="STG").group.test()
    >>> effect.viz.courses().axes[0].get_title()
    'STG, 6 patients'
    """
    if is_group_test(data):
        return draw_courses(data, variable, by, marks, columns, limits, ax)
    needs = "trials, or a result of stats.evoked, tfr.event_related or group.test"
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


def _joined(cells: Cells, x: Ruler, rows: np.ndarray) -> np.ndarray:
    """(2, point): every channel's line in its cell, parted by NaN."""
    lines = [
        cells.place(k, np.append(x.centres, np.nan), np.append(row, np.nan)) for k, row in enumerate(rows)
    ]
    return np.hstack(lines)
