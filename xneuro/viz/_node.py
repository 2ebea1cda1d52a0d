"""One node's power and place in the network."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro._analysis.options import check_choice
from xneuro.graph._power_correlation import MEASURES
from xneuro.viz._canvas import Ax, Sheet, dress, line_key
from xneuro.viz._colours import GREY, INK, categories
from xneuro.viz._networks import draw_course, finish_axis, window_ruler
from xneuro.viz._panels import require, show
from xneuro.viz._wording import number, quantity, shortened


def node(data: xr.Dataset, channel: str, *, band: str | None = None, ax: Ax = None) -> Figure:
    """One channel's power beside its coreness and strengths over windows, each standardised. This computes.

    The legend has each measure's correlation with the power. `band` is the last, by default high gamma.
    """
    whole = require(data, ["power", *MEASURES], "a result of graph.netdi")

    def own(part: xr.Dataset) -> xr.Dataset:
        check_choice("channel", channel, np.atleast_1d(part["channel"].values).tolist())
        part = part.sel(channel=channel) if "channel" in part.dims else part
        if "band" not in part.dims:
            return part
        check_choice("band", band, [None, *part["band"].values])
        return part.sel(band=[band or part["band"].values[-1]])

    also = [*MEASURES, "correlation", "correlation_significant"]
    shown = show(whole, "power", ("window",), also=also, prepare=own, most=1)
    data = shown.panels[0].data
    sheet = Sheet([", ".join(filter(None, [shortened(channel), shown.titles[0]]))], (6.6, 3.2), ax)
    axes, keys = sheet.axes[0], {"Power": line_key(INK)}
    draw_course(axes, data, "window", _standardised(data["value"].values), color=INK, linewidth=2.0)
    for name, colour in zip(MEASURES, categories(len(MEASURES)), strict=True):
        draw_course(axes, data, "window", _standardised(data[name].values), color=colour, linewidth=1.1)
        label = quantity(name)
        if "correlation" in data and np.isfinite(r := float(data["correlation"].sel(measure=name))):
            significant = bool(data["correlation_significant"].sel(measure=name))
            label += f", r = {number(round(r, 2))}" + " (n.s.)" * (not significant)
        keys[label] = line_key(colour)
    dress(axes, window_ruler(data, "window").label, "From its mean (SD)")
    finish_axis(axes, data, "window", GREY)
    sheet.legend(keys)
    return sheet.figure


def _standardised(values: np.ndarray) -> np.ndarray:
    known = values[np.isfinite(values)]
    return (values - known.mean()) / (known.std() or 1) if known.size else values
