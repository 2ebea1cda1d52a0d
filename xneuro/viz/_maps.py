"""Time–frequency maps, with a cell for each channel."""

import numpy as np
from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax, line_key
from xneuro.viz._cells import MOST_GRIDS, Cells, sheet_of_cells
from xneuro.viz._cohort import draw_maps, is_group_test
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._images import draw_lines, outline, ruler_of
from xneuro.viz._panels import Marks, show, variable_of

_FALL = "#d01c8b"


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
    """Draw each channel's time–frequency map, laid out as the grid. This computes.

    What is significant is outlined: a rise in black, and a fall in magenta.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result on `channel`, `freq` or `band`, and `time`; or one of `group.test`, with a map for each region.
    variable : str, optional
        What to draw, such as "percent"; by default the result's main variable.
    marks : float, str or sequence, optional
        Vertical lines, at seconds or at the median of a column of times; by default at 0.
    columns : int, optional
        The contacts in a row of a grid. By default it is found from the positions, or else is 8.
    cmap : str or Colormap, optional
        The colour map.
    limits : (float, float), optional
        The values at its ends.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each panel. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = xn.simulate.verbs(contacts=2, trials=8).tfr.event_related(freqs=[20, 110]).viz.maps()
    """
    across = "band" if "band" in data.coords and "freq" not in data.dims else "freq"
    if is_group_test(data):
        return draw_maps(data, variable, across, marks, columns, cmap, limits, ax)
    dims = ("channel", across, "time")
    name = variable_of(
        data, variable, dims, "a result of tfr.event_related, contrast, ersp, itc or amplitude"
    )
    shown = show(data, name, dims, marks=marks, longest=1000, most=MOST_GRIDS)
    scale = shown.scale(cmap, limits, robust=True)
    sheet = sheet_of_cells(shown, columns, ax)
    any_falls = False
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        x, y = ruler_of(panel.data, "time"), ruler_of(panel.data, across)
        cells = Cells(sheet, axes, panel.data, x, y, columns)
        significant = panel.significant
        falls = (
            np.zeros(panel.values.shape, bool) if significant is None else significant & (panel.values < 0)
        )
        cells.images(panel.values, scale, None if significant is None else significant & ~falls, panel.marks)
        if falls.any():
            any_falls = True
            borders = [outline(mask, *cells.place(k, x.edges, y.edges)) for k, mask in enumerate(falls)]
            width = 0.9 if cells.width > 1.3 else 0.5
            draw_lines(axes, np.concatenate(borders), width, _FALL, gid="significant fall")

    sheet.colour_bar(scale, shown.label)
    if any_falls:
        keys = {"significant rise": scale.outline, "significant fall": _FALL}
        sheet.legend({label: line_key(colour, linewidth=1.2) for label, colour in keys.items()})
    return sheet.figure
