"""One node's power and place in the network."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro._analysis.options import check_choice
from xneuro._stats.correlation import spearman
from xneuro.graph._power_correlation import MEASURES
from xneuro.viz._canvas import Ax, Sheet, dress, line_key
from xneuro.viz._colours import GREY, INK, categories
from xneuro.viz._networks import draw_course, finish_axis, window_ruler
from xneuro.viz._panels import require, show
from xneuro.viz._wording import number, quantity, shortened


def node(data: xr.Dataset, channel: str, *, band: str | None = None, ax: Ax = None) -> Figure:
    """Draw one channel's power beside its coreness and strengths over windows, each standardised. This computes.

    The legend has each measure's correlation with the power over the windows that are drawn. After a selection
    of windows the result's test no longer applies, and the legend says "untested": run
    `graph.power_correlation` on the selection.

    Parameters
    ----------
    data : xarray.Dataset
        One subject's result of `graph.netdi`.
    channel : str
        The channel's name.
    band : str, optional
        The band of the power. By default the last, which is high gamma.
    ax : matplotlib.axes.Axes or list of them, optional
        Where to draw, with one for each panel; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=30).prep.epoch(-0.6, 1)
    >>> result = trials.graph.netdi(starts=[0, 0.1, 0.2, 0.3], estimator="copula", permutations=0)
    >>> figure = result.viz.node("G1")
    """
    whole = require(data, ["power", *MEASURES], "a result of graph.netdi")

    def select(part: xr.Dataset) -> xr.Dataset:
        check_choice("channel", channel, np.atleast_1d(part["channel"].values).tolist())
        part = part.sel(channel=channel) if "channel" in part.dims else part
        if "band" not in part.dims:
            return part
        check_choice("band", band, [None, *part["band"].values])
        return part.sel(band=[band or part["band"].values[-1]])

    also = [*MEASURES, "correlation", "correlation_significant"]
    shown = show(whole, "power", ("window",), also=also, prepare=select, most=1)
    data = shown.panels[0].data
    sheet = Sheet([", ".join(filter(None, [shortened(channel), shown.titles[0]]))], (6.6, 3.2), ax)
    axes, keys = sheet.axes[0], {"Power": line_key(INK)}
    draw_course(axes, data, "window", _standardised(data["value"].values), color=INK, linewidth=2.0)
    for name, colour in zip(MEASURES, categories(len(MEASURES)), strict=True):
        draw_course(axes, data, "window", _standardised(data[name].values), color=colour, linewidth=1.1)
        keys[quantity(name) + _describe_correlation(data, name)] = line_key(colour)
    dress(axes, window_ruler(data, "window").label, "From its mean (SD)")
    finish_axis(axes, data, "window", GREY)
    sheet.legend(keys)
    return sheet.figure


def _describe_correlation(data: xr.Dataset, measure: str) -> str:
    """The measure's r over the windows drawn, with the result's verdict if it is about that r."""
    r, _ = spearman(data[measure].values, data["value"].values)
    if np.isnan(r):
        return ""
    text = f", r = {number(round(r, 2))}"
    is_tested = "correlation" in data and measure in np.atleast_1d(data["measure"].values)
    if is_tested:
        tested = data.sel(measure=measure) if "measure" in data.dims else data
        if np.isclose(float(tested["correlation"]), r, rtol=0, atol=1e-6):
            return text if tested["correlation_significant"] else f"{text} (n.s.)"
    return f"{text} (untested)"


def _standardised(values: np.ndarray) -> np.ndarray:
    known = values[np.isfinite(values)]
    return (values - known.mean()) / (known.std() or 1) if known.size else values
