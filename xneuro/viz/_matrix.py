"""Pairs of channels as a matrix."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.schema import PAIR_DIMS, Data
from xneuro.viz._arrows import PAIRS
from xneuro.viz._averages import Times
from xneuro.viz._canvas import Ax, Sheet, dress
from xneuro.viz._cohort import draw_matrices, is_group_test
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._images import draw_image, named
from xneuro.viz._lettering import room_for
from xneuro.viz._pairs import keep_strongest_band
from xneuro.viz._panels import as_dataset, show, variable_of

_MOST_PANELS = 24


def matrix(
    data: Data,
    variable: str | None = None,
    *,
    times: Times = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Draw a row for each source and a column for each target, with significant pairs outlined. This computes.

    A channel with itself is grey, and so are missing pairs. If the bands of `erc.connections` would take over
    24 panels, each pair is shown in its strongest band.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result on `source` and `target`, as of `erc.connections`, `erc.pdc` or `graph.netdi`; or one of
        `group.test` on pairs of regions.
    variable : str, optional
        What to draw; by default the result's main variable.
    times : float or sequence, optional
        A panel for each of these seconds, or for the mean over each (start, stop). By default a time axis is
        cut into six spans.
    cmap : str or matplotlib.colors.Colormap, optional
        The colours of the values. By default they diverge from 0 for signed values.
    limits : (float, float), optional
        The values at the two ends of the colours. By default they fit the data.
    ax : matplotlib.axes.Axes or a sequence of them, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> edges.viz.matrix().axes[0].get_ylabel()
    'Source'
    """
    if is_group_test(data):
        return draw_matrices(data, variable, cmap, limits, ax)
    name = variable_of(data, variable, PAIR_DIMS, PAIRS)
    whole = as_dataset(data)
    if math.prod(size for dim, size in whole[name].sizes.items() if dim not in PAIR_DIMS) > _MOST_PANELS:
        whole = keep_strongest_band(whole)

    def between_channels(part: xr.Dataset) -> xr.Dataset:
        return part.assign(value=part["value"].where(part["source"].variable != part["target"].variable))

    shown = show(whole, name, PAIR_DIMS, prepare=between_channels, times=times, most=_MOST_PANELS)
    names = [label for panel in shown.panels for label in panel.data["source"].values]
    count = max(len(panel.values) for panel in shown.panels)
    widest = 7.5 if len(shown.panels) == 1 else 3.2
    side = float(np.clip(0.14 * count, 2.0, widest)) + room_for(names) + 0.5
    scale = shown.scale(cmap, limits)
    sheet = Sheet(shown.titles, (side, side), ax, columns=shown.columns, margin=(0.9, 0))
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        y, x = (named("", panel.data[dim].values) for dim in PAIR_DIMS)
        draw_image(axes, panel.values, x, y, scale, panel.significant)
        dress(axes, "Target", "Source", spines=False)
        axes.invert_yaxis()
    sheet.colour_bar(scale, shown.label)
    return sheet.figure
