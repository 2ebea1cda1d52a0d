"""Time–frequency maps, with a cell for each channel."""

from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax
from xneuro.viz._cells import MOST_GRIDS, Cells, sheet_of_cells
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._images import ruler_of
from xneuro.viz._panels import Marks, show, variable_of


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
