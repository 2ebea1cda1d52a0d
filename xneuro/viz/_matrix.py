"""Pairs of channels as a matrix."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.schema import PAIR_DIMS, Data
from xneuro.viz._arrows import PAIRS
from xneuro.viz._averages import Times
from xneuro.viz._canvas import Ax, Sheet, dress
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._images import draw_image, named
from xneuro.viz._lettering import room_for
from xneuro.viz._panels import show, variable_of


def matrix(
    data: Data,
    variable: str | None = None,
    *,
    times: Times = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """A row for each source and a column for each target, with significant pairs outlined. This computes.

    A channel with itself is grey, and so are missing pairs. The options are those of `electrodes`.
    """
    name = variable_of(data, variable, PAIR_DIMS, PAIRS)

    def between_channels(part: xr.Dataset) -> xr.Dataset:
        return part.assign(value=part["value"].where(part["source"].variable != part["target"].variable))

    shown = show(data, name, PAIR_DIMS, prepare=between_channels, times=times, most=24)
    names = [label for panel in shown.panels for label in panel.data["source"].values]
    count = max(len(panel.values) for panel in shown.panels)
    side = float(np.clip(0.14 * count, 2.0, 7.5 if len(shown.panels) == 1 else 3.2)) + room_for(names) + 0.5
    scale = shown.scale(cmap, limits)
    sheet = Sheet(shown.titles, (side, side), ax, columns=shown.columns, margin=(0.9, 0))
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        y, x = (named("", panel.data[dim].values) for dim in PAIR_DIMS)
        draw_image(axes, panel.values, x, y, scale, panel.significant)
        dress(axes, "Target", "Source", spines=False)
        axes.invert_yaxis()
    sheet.colour_bar(scale, shown.label)
    return sheet.figure
