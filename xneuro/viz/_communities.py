"""A network's communities over windows or time."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro._model.errors import InputError
from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax
from xneuro.viz._colours import FAINT, GREY, MISSING, Scale, categories
from xneuro.viz._networks import channel_rows, find_course_dim, follow_communities
from xneuro.viz._panels import Shown, show


def communities(data: Data, *, ax: Ax = None) -> Figure:
    """Draw each channel's community over windows or time, in colour if it is significant. This computes.

    Numbers start afresh in each window, so a community takes the colour of the earlier one that it overlaps
    most. Each subject has a panel, and colours mean nothing from one panel to another.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `graph.netdi` or `graph.communities`.
    ax : matplotlib.axes.Axes or list of them, optional
        Where to draw, with one for each panel; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=30).prep.epoch(-0.6, 1)
    >>> result = trials.graph.netdi(starts=[0, 0.1, 0.2, 0.3], estimator="copula", permutations=0)
    >>> figure = result.viz.communities()
    """
    whole, along = find_course_dim(data, "community", "communities", "channel")
    if "trial" in whole["community"].dims:
        raise InputError(
            "Communities cannot be averaged over trials. Select a trial, or average the network first."
        )
    shown = show(whole, "community", ("channel", along), most=12)
    panels = []
    for panel in shown.panels:
        found = (panel.values > 0) & (True if panel.significant is None else panel.significant)
        codes = np.where(
            found, 2 + follow_communities(np.where(found, panel.values, 0)), np.minimum(panel.values, 1)
        )
        recoded = panel.data.drop_vars("significant", errors="ignore").assign(
            value=(("channel", along), codes)
        )
        panels.append(panel._replace(data=recoded))
    count = max(int(np.nan_to_num(panel.values).max()) for panel in panels) + 1
    colours = ListedColormap(["#fafafa", FAINT, *categories(max(count - 2, 1))])
    scale = Scale([], cmap=colours, limits=(-0.5, colours.N - 0.5))
    sheet = channel_rows(Shown(shown.name, "1", panels, shown.columns), along, scale, ax, bar=False)
    keys = {"no edges": "#fafafa", "not significant": FAINT}
    keys |= {"no value": MISSING} if any(np.isnan(panel.values).any() for panel in panels) else {}
    sheet.legend(
        {label: Patch(facecolor=colour, edgecolor=GREY, linewidth=0.4) for label, colour in keys.items()}
    )
    return sheet.figure
