"""What the figures of a network's measures share: their axis of windows, and rows of channels."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.optimize import linear_sum_assignment

from xneuro._model.schema import Data
from xneuro.viz._canvas import NORMAL, Ax, Sheet, dress
from xneuro.viz._colours import GREY, INK, Scale
from xneuro.viz._images import Ruler, draw_image, named, ruler_of
from xneuro.viz._lettering import fitted, name_ticks, room_for
from xneuro.viz._panels import Shown, require, variable_of
from xneuro.viz._wording import number

_MEMORY = 0.7


def window_ruler(data: xr.Dataset, dim: str) -> Ruler:
    if dim == "window" and "window_start" in data.coords:
        starts = np.atleast_1d(data["window_start"].values)
        return named("Window's start (s)", [number(round(start, 3)) for start in starts])
    return ruler_of(data, dim)


def window_stretches(data: xr.Dataset, dim: str) -> list[np.ndarray]:
    """The positions of each run of windows that are locked to the same moment."""
    places = np.arange(data.sizes[dim])
    if dim != "window" or "window_anchor" not in data.coords or len(places) < 2:
        return [places]
    anchors = data["window_anchor"].values
    return np.split(places, np.flatnonzero(anchors[1:] != anchors[:-1]) + 1)


def finish_axis(ax: Axes, data: xr.Dataset, dim: str, parting: str) -> None:
    """Tick the windows by their starts, and head each stretch with the moment that it is locked to."""
    ruler = window_ruler(data, dim)
    if dim == "window" and "window_anchor" in data.coords and ruler.names:
        name_ticks(ax.xaxis, ruler.names, upright=True)
        ax.tick_params(axis="x", labelrotation=0)
        ax.set_title(ax.get_title() or " ", fontsize=NORMAL, color=INK, pad=16)
        above = ax.get_xaxis_transform()
        for stretch in window_stretches(data, dim):
            anchor = np.atleast_1d(data["window_anchor"].values)[stretch[0]]
            if stretch[0]:
                ax.axvline(
                    stretch[0] - 0.5, color=parting, linewidth=2.5 if parting == "white" else 0.7, zorder=4
                )
            words = f"from {anchor}" if len(stretch) > 1 else str(anchor)
            fitted(
                ax, stretch.mean(), 1.005, words, (len(stretch), 1), transform=above, va="bottom", color=GREY
            )


def channel_rows(shown: Shown, dim: str, scale: Scale, ax: Ax, label: str = "", *, bar: bool = True) -> Sheet:
    """An image with a row for each channel, along `dim`."""
    names = [name for panel in shown.panels for name in panel.data["channel"].values]
    rows, count = np.max([panel.values.shape for panel in shown.panels], axis=0)
    width = float(np.clip(0.4 * count, 2.4, 6 if len(shown.panels) == 1 else 4)) + room_for(names) + 0.5
    height = float(np.clip(0.15 * rows, 1.6, 10 if len(shown.panels) <= 2 else 5)) + 1
    sheet = Sheet(shown.titles, (width, height), ax, columns=shown.columns, margin=(0.9 * bar, 0))
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        x = window_ruler(panel.data, dim)
        draw_image(axes, panel.values, x, named("", panel.data["channel"].values), scale, panel.significant)
        dress(axes, label or x.label, "Channel", spines=False)
        axes.invert_yaxis()
        finish_axis(axes, panel.data, dim, "white")
    if bar:
        sheet.colour_bar(scale, shown.label)
    return sheet


def follow_communities(labels: np.ndarray) -> np.ndarray:
    """(channel, window): communities renumbered from 0 so that they keep their numbers; −1 for a label of 0."""
    slots = max(len(np.unique(column[column > 0])) for column in labels.T)
    past, out = np.zeros((len(labels), slots)), np.full(labels.shape, -1)
    for window, column in enumerate(labels.T):
        members = column == np.unique(column[column > 0])[:, None]
        for community, slot in zip(*linear_sum_assignment(members @ past, maximize=True), strict=True):
            out[members[community], window] = slot
        past = _MEMORY * past + (out[:, window, None] == np.arange(slots))
    return out


def draw_course(ax: Axes, data: xr.Dataset, dim: str, values: np.ndarray, **style: Any) -> None:
    ruler = window_ruler(data, dim)
    for stretch in window_stretches(data, dim):
        style = {"linewidth": 1.5, "marker": "o" if len(values) <= 60 else "", **style}
        ax.plot(ruler.centres[stretch], values[stretch], markersize=3, **style)
    ruler.apply(ax, "x")


def find_course_dim(data: Data, name: str, call: str, *dims: str) -> tuple[xr.Dataset, str]:
    """The data, which must hold `name` over windows or time, and which of the two it is."""
    needs = f"a result of graph.netdi, or of graph.{call} over windows or time"
    whole = require(data, [name], needs)
    along = "time" if "time" in whole[name].dims else "window"
    variable_of(whole, name, (*dims, along), needs)
    return whole, along
