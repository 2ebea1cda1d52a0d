"""A decoder's errors."""

import numpy as np
from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._averages import Times
from xneuro.viz._canvas import Ax, Sheet, dress
from xneuro.viz._colours import ColourMap, Limits, Scale, ink_on
from xneuro.viz._images import draw_image, named
from xneuro.viz._lettering import fitted, room_for
from xneuro.viz._panels import require, show

_MOST_WRITTEN = 12


def confusion(
    data: Data, *, times: Times = None, cmap: ColourMap = None, limits: Limits = None, ax: Ax = None
) -> Figure:
    """Draw, for each true class, the share of its trials that got each answer. This computes.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of a decoder.
    times : list of float or of (float, float), optional
        For a result over time: a panel for each of these seconds, or for the mean over each span.
    cmap : str or matplotlib.colors.Colormap, optional
        The colours.
    limits : (float, float), optional
        The values at the ends of the colour bar.
    ax : matplotlib.axes.Axes or list of them, optional
        Where to draw, with one for each panel; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.words(subjects=1, contacts=2, trials=48).prep.epoch(0, 0.02)
    >>> figure = trials.decode.classify("word", permutations=0).viz.confusion()
    """
    whole = require(data, ["confusion"], "a result of a decoder")
    shown = show(whole, "confusion", ("true", "predicted"), times=times, most=24)
    names = shown.panels[0].data["true"].values
    side = (
        float(np.clip(0.34 * len(names), 1.6, 6 if len(shown.panels) == 1 else 2.8)) + room_for(names) + 0.5
    )
    totals = [panel.values.sum(axis=1, keepdims=True) for panel in shown.panels]
    tables = [
        100 * panel.values / np.where(total > 0, total, np.nan)
        for panel, total in zip(shown.panels, totals, strict=True)
    ]
    scale = Scale(
        tables, cmap=cmap, limits=limits or (0, 25 * np.ceil(max(np.nan_to_num(tables).max(), 1) / 25))
    )
    sheet = Sheet(shown.titles, (side, side), ax, columns=shown.columns, margin=(0.9, 0))
    for axes, panel, shares in zip(sheet.axes, shown.panels, tables, strict=True):
        draw_image(
            axes,
            shares,
            named("", panel.data["predicted"].values),
            named("", panel.data["true"].values),
            scale,
        )
        for row, column in np.argwhere(np.isfinite(shares)) if len(names) <= _MOST_WRITTEN else ():
            ink = ink_on(scale.to_rgba(shares[row, column]))
            fitted(axes, column, row, f"{shares[row, column]:.0f}", (1, 0.6), color=ink)
        dress(axes, "Predicted", "True", spines=False)
        axes.invert_yaxis()
    sheet.colour_bar(scale, "Trials of the true class (%)")
    return sheet.figure
