"""A network's density over windows or time."""

import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._averages import mean_over
from xneuro.viz._canvas import Ax, Sheet, dress
from xneuro.viz._colours import BLUE, GREY, RED
from xneuro.viz._networks import draw_course, find_course_dim, finish_axis, window_ruler
from xneuro.viz._panels import show
from xneuro.viz._wording import quantity


def density(data: Data, *, ax: Ax = None) -> Figure:
    """Draw the network's density over windows or time, with the mean coreness if there is one. This computes.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `graph.netdi` or `graph.density`.
    ax : matplotlib.axes.Axes or list of them, optional
        Where to draw, with one for each panel; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=30).prep.epoch(-0.6, 1)
    >>> result = trials.graph.netdi(starts=[0, 0.1, 0.2, 0.3], estimator="copula", permutations=0)
    >>> figure = result.viz.density()
    """
    whole, along = find_course_dim(data, "density", "density")
    shown = show(whole, "density", (along,), also=["coreness"], most=24)
    sheet = Sheet(
        shown.titles, (6.6, 3.0) if len(shown.panels) == 1 else (4.8, 2.7), ax, columns=shown.columns
    )
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        draw_course(axes, panel.data, along, 100 * panel.values, color=BLUE, gid="density")
        axes.set_ylim(0, 1.04 * axes.get_ylim()[1])
        dress(axes, window_ruler(panel.data, along).label, quantity("density", "%"))
        if "coreness" in panel.data.data_vars:
            twin = axes.twinx()
            mean = mean_over(xr.Dataset({"value": panel.data["coreness"]}), "channel")["value"].values
            draw_course(twin, panel.data, along, mean, color=RED, linewidth=1.0)
            dress(twin, y="Mean coreness", spines=False)
            twin.spines["right"].set_visible(True)
            twin.set_ylim(bottom=0)
            axes.yaxis.label.set_color(BLUE)
            twin.yaxis.label.set_color(RED)
        finish_axis(axes, panel.data, along, GREY)
    return sheet.figure
