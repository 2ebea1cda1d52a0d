"""Single trials, with a cell for each channel."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from xneuro._analysis.spans import trial_times
from xneuro._model.events import as_list, column_of
from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax, dot_key
from xneuro.viz._cells import MOST_GRIDS, Cells, sheet_of_cells
from xneuro.viz._colours import INK, ColourMap, Limits
from xneuro.viz._images import Ruler, ruler_of
from xneuro.viz._panels import Marks, show, variable_of
from xneuro.viz._wording import shortened

# These stand out from the red and blue of a signed scale.
_ANCHOR_COLOURS = (INK, "#009e73", "#cc79a7", "#e69f00")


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
    """Draw every trial as a row of an image, for each channel. This computes.

    Sorted by reaction time, a response to the stimulus stands upright, and one that belongs to the answer
    bends with it. Rejected trials and marked artefacts are grey.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Trials, or a result on (trial, channel, time).
    variable : str, optional
        What to draw. By default the signal, or a result's main variable.
    sort : str, optional
        A column of the trials to order the rows by, from the bottom.
    marks : float, str or list of them, optional
        Seconds, drawn as lines; or columns of times, drawn as a dot in each trial.
    columns : int, optional
        How many channels to put side by side. By default they are laid out by shaft or grid.
    cmap : str or matplotlib.colors.Colormap, optional
        The colours. By default they suit the values.
    limits : (float, float), optional
        The values at the two ends of the colour scale. By default they fit all but the outliers.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, with one for each subject. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each subject.

    Examples
    --------
    >>> events = pd.DataFrame({"onset": [1, 3, 5], "rt": [0.7, 0.4, 0.6]})
    >>> recording = xn.from_array(np.random.default_rng(0).normal(size=(1, 700)), 100, events=events)
    >>> figure = recording.prep.epoch(-0.5, 1).viz.trials(sort="rt", marks="rt")
    """
    dims = ("channel", "trial", "time")
    name = variable_of(data, variable, dims, "trials from prep.epoch")
    anchors = [mark for mark in as_list(marks) if isinstance(mark, str)]
    lines = [0.0, *(mark for mark in as_list(marks) if mark not in anchors)] if anchors else marks

    def sort_trials(part: Any) -> Any:
        return part.isel(trial=np.argsort(column_of(part, sort, "trial"), kind="stable")) if sort else part

    shown = show(data, name, dims, prepare=sort_trials, marks=lines, longest=600, most=MOST_GRIDS)
    anchor_times = [[trial_times(panel.data, anchor) for anchor in anchors] for panel in shown.panels]
    scale = shown.scale(cmap, limits, robust=True)
    sheet = sheet_of_cells(shown, columns, ax)
    keys = {}
    for axes, panel, times in zip(sheet.axes, shown.panels, anchor_times, strict=True):
        rows = np.arange(1.0, panel.data.sizes["trial"] + 1)
        x = ruler_of(panel.data, "time")
        y = Ruler(f"Trial, by {shortened(sort, 16)}" if sort else "Trial", rows)
        cells = Cells(sheet, axes, panel.data, x, y, columns)
        cells.images(panel.values, scale, None, panel.marks)
        for anchor, seconds, colour in zip(anchors, times, itertools.cycle(_ANCHOR_COLOURS)):
            inside = np.where((seconds >= x.edges[0]) & (seconds <= x.edges[-1]), seconds, np.nan)
            points = _place_dots(cells, panel.values, inside, rows)
            axes.plot(*points, ".", color=colour, markersize=min(5, 2.5 * cells.width), markeredgewidth=0)
            keys[shortened(anchor)] = dot_key(colour, colour, markersize=4)
    sheet.colour_bar(scale, shown.label)
    sheet.legend(keys)
    return sheet.figure


def _place_dots(cells: Cells, values: np.ndarray, seconds: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(2, dot): a dot at `seconds` for each trial of each channel that has `values` (channel, trial, time)."""
    is_empty = np.isnan(values).all(axis=2)
    dots = [
        cells.place(channel, np.where(empty, np.nan, seconds), rows) for channel, empty in enumerate(is_empty)
    ]
    return np.hstack(dots)
