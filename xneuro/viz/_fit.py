"""A regression's prediction beside its target."""

import xarray as xr
from matplotlib.figure import Figure

from xneuro._analysis.spans import Span
from xneuro.viz._canvas import Ax, Sheet, dress, line_key
from xneuro.viz._colours import GREY, RED
from xneuro.viz._panels import require, show
from xneuro.viz._recordings import within
from xneuro.viz._wording import number


def fit(data: xr.Dataset, *, window: Span | None = None, ax: Ax = None) -> Figure:
    """Draw a regression's target and its held-out prediction, with the mean r and its p. This computes.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `theta.regress`.
    window : (float, float), optional
        The seconds to draw; by default the first 30.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each panel. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> study = xn.simulate.repetition(subjects=1, trials=3)
    >>> figure = study.theta.regress(lags=(0, 0.05), permutations=19).viz.fit(window=(0, 10))
    """
    whole = require(data, ["prediction", "observed"], "a result of theta.regress")
    also = ["observed", "mean_r", "p"]
    shown = show(
        whole, "prediction", ("time",), also=also, prepare=lambda part: within(part, window, 30.0), most=12
    )
    titles = []
    for panel in shown.panels:
        tested = [name for name in also[1:] if name in panel.data.data_vars]
        found = [f"{name.replace('_', ' ')} = {number(float(panel.data[name]), 2)}" for name in tested]
        titles.append(", ".join(filter(None, [panel.title, *found])))
    sheet = Sheet(titles, (8.5, 2.4 if len(titles) == 1 else 1.8), ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        times = panel.data["time"].values
        axes.plot(times, panel.data["observed"].values, color=GREY, linewidth=1.0, gid="observed")
        axes.plot(times, panel.values, color=RED, linewidth=1.3, gid="prediction")
        axes.margins(x=0)
        dress(axes, "Time (s)", "Target (a.u.)")
    sheet.legend({"observed": line_key(GREY), "predicted, held out": line_key(RED)})
    return sheet.figure
