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
    """For each true class, the share of its trials that got each answer. This computes.

    `times`, `cmap` and `limits` are as for `electrodes`.
    """
    whole = require(data, ["confusion"], "a result of a decoder")
    shown = show(whole, "confusion", ("true", "predicted"), times=times, most=24)
    names = shown.panels[0].data["true"].values
    side = (
        float(np.clip(0.34 * len(names), 1.6, 6 if len(shown.panels) == 1 else 2.8)) + room_for(names) + 0.5
    )
    totals = [panel.values.sum(axis=1, keepdims=True) for panel in shown.panels]
    tables = [
        100 * panel.values / np.where(own > 0, own, np.nan)
        for panel, own in zip(shown.panels, totals, strict=True)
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
