"""Phase locking by distance."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.tfr._by_distance import by_distance
from xneuro.viz._averages import Times, curves
from xneuro.viz._canvas import Ax, Sheet, dress, line_key
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._grids import curve_colours
from xneuro.viz._images import draw_image, ruler_of
from xneuro.viz._pairs import NEEDS_LOCKING
from xneuro.viz._panels import require, show

_FEWEST_FOR_A_MAP = 5


def locking(
    data: Data,
    variable: str = "plv",
    *,
    times: Times = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Draw the mean phase locking by frequency and distance: a map, or lines for a few frequencies. This computes.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `tfr.phase_locking`, or of `tfr.by_distance` for bins of your own.
    variable : {"plv", "ppc", "imcoh", "wpli"}, default "plv"
        The measure to draw, which the result must have.
    times : float or sequence, optional
        For locking over trials: a panel for each of these seconds, or for the mean over each (start, stop).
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
    >>> locking = xn.simulate.verbs(contacts=4, trials=2).tfr.phase_locking(over="time", freqs=[6, 12])
    >>> figure = locking.viz.locking()
    """
    whole = require(data, [variable], NEEDS_LOCKING)
    whole = whole if "distance" in whole.dims else by_distance(whole)
    if whole.sizes.get("freq", 1) < _FEWEST_FOR_A_MAP:
        return _locking_lines(whole, variable, times, ax)
    shown = show(whole, variable, ("distance", "freq"), times=times, most=24)
    used = np.flatnonzero(np.any([np.isfinite(panel.values).any(axis=1) for panel in shown.panels], axis=0))
    rows = slice(used[0], used[-1] + 1) if len(used) else slice(None)
    scale = shown.scale(cmap, limits)
    size = (4.8, 3.4) if len(shown.panels) == 1 else (3.4, 2.7)
    sheet = Sheet(shown.titles, size, ax, columns=shown.columns, margin=(0.9, 0))
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        x, y = ruler_of(panel.data, "freq"), ruler_of(panel.data.isel(distance=rows), "distance")
        draw_image(axes, panel.values[rows], x, y, scale)
        dress(axes, x.label, y.label, spines=False)
    sheet.colour_bar(scale, shown.label)
    return sheet.figure


def _locking_lines(whole: xr.Dataset, variable: str, times: Times, ax: Ax) -> Figure:
    by = "freq" if "freq" in whole.dims else None
    shown = show(
        whole, variable, ("curve", "distance"), prepare=lambda part: curves(part, by), times=times, most=24
    )
    colours, sheet = curve_colours(shown.panels), Sheet(shown.titles, (4.2, 2.9), ax, columns=shown.columns)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        for label, values in zip(panel.data["curve"].values, panel.values, strict=True):
            known = np.isfinite(values)
            axes.plot(panel.data["distance"][known], values[known], "o-", color=colours[label], markersize=4)
        axes.set_ylim(bottom=np.nanmin(panel.values, initial=0))
        dress(axes, "Distance (mm)", shown.label)
    sheet.share("y")
    sheet.legend({label: line_key(colour) for label, colour in colours.items()})
    return sheet.figure
