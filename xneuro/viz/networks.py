"""A network's measures over windows or time: density, coreness, communities, and one node's story."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.optimize import linear_sum_assignment

from xneuro.graph.correlation import MEASURES
from xneuro.model.errors import InputError, check_choice
from xneuro.model.schema import Data
from xneuro.viz.averages import mean_over
from xneuro.viz.canvas import NORMAL, Ax, Sheet, dress, line_key
from xneuro.viz.colours import BLUE, FAINT, GREY, INK, MISSING, RED, ColourMap, Limits, Scale, categories
from xneuro.viz.images import Ruler, draw_image, named, ruler_of
from xneuro.viz.lettering import fitted, name_ticks, room_for
from xneuro.viz.panels import Shown, as_dataset, require, show, variable_of
from xneuro.viz.wording import number, quantity, shortened

_MEMORY = 0.7


def _along(data: Data, name: str, call: str, *dims: str) -> tuple[xr.Dataset, str]:
    """The data, which must hold `name` over windows or time, and which of the two it is."""
    needs = f"a result of graph.netdi, or of graph.{call} over windows or time"
    whole = require(data, [name], needs)
    along = "time" if "time" in whole[name].dims else "window"
    variable_of(whole, name, (*dims, along), needs)
    return whole, along


def _ruler(data: xr.Dataset, dim: str) -> Ruler:
    if dim == "window" and "window_start" in data.coords:
        starts = np.atleast_1d(data["window_start"].values)
        return named("Window's start (s)", [number(round(start, 3)) for start in starts])
    return ruler_of(data, dim)


def _stretches(data: xr.Dataset, dim: str) -> list[np.ndarray]:
    """The positions of each run of windows that are locked to the same moment."""
    places = np.arange(data.sizes[dim])
    if dim != "window" or "window_anchor" not in data.coords or len(places) < 2:
        return [places]
    anchors = data["window_anchor"].values
    return np.split(places, np.flatnonzero(anchors[1:] != anchors[:-1]) + 1)


def _finish_axis(ax: Axes, data: xr.Dataset, dim: str, parting: str) -> None:
    """Tick the windows by their starts, and head each stretch with the moment that it is locked to."""
    ruler = _ruler(data, dim)
    if dim == "window" and "window_anchor" in data.coords and ruler.names:
        name_ticks(ax.xaxis, ruler.names, upright=True)
        ax.tick_params(axis="x", labelrotation=0)
        ax.set_title(ax.get_title() or " ", fontsize=NORMAL, color=INK, pad=16)
        above = ax.get_xaxis_transform()
        for own in _stretches(data, dim):
            anchor = np.atleast_1d(data["window_anchor"].values)[own[0]]
            if own[0]:
                ax.axvline(
                    own[0] - 0.5, color=parting, linewidth=2.5 if parting == "white" else 0.7, zorder=4
                )
            words = f"from {anchor}" if len(own) > 1 else str(anchor)
            fitted(ax, own.mean(), 1.005, words, (len(own), 1), transform=above, va="bottom", color=GREY)


def _draw_course(ax: Axes, data: xr.Dataset, dim: str, values: np.ndarray, **style: Any) -> None:
    ruler = _ruler(data, dim)
    for own in _stretches(data, dim):
        style = {"linewidth": 1.5, "marker": "o" if len(values) <= 60 else "", **style}
        ax.plot(ruler.centres[own], values[own], markersize=3, **style)
    ruler.apply(ax, "x")


def channel_rows(shown: Shown, dim: str, scale: Scale, ax: Ax, label: str = "", *, bar: bool = True) -> Sheet:
    """An image with a row for each channel, along `dim`."""
    names = [name for panel in shown.panels for name in panel.data["channel"].values]
    rows, count = np.max([panel.values.shape for panel in shown.panels], axis=0)
    width = float(np.clip(0.4 * count, 2.4, 6 if len(shown.panels) == 1 else 4)) + room_for(names) + 0.5
    height = float(np.clip(0.15 * rows, 1.6, 10 if len(shown.panels) <= 2 else 5)) + 1
    sheet = Sheet(shown.titles, (width, height), ax, columns=shown.columns, margin=(0.9 * bar, 0))
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        x = _ruler(panel.data, dim)
        draw_image(axes, panel.values, x, named("", panel.data["channel"].values), scale, panel.significant)
        dress(axes, label or x.label, "Channel", spines=False)
        axes.invert_yaxis()
        _finish_axis(axes, panel.data, dim, "white")
    if bar:
        sheet.colour_bar(scale, shown.label)
    return sheet


def density(data: Data, *, ax: Ax = None) -> Figure:
    """The connection density over windows or time, with the mean coreness if the result has it. This computes."""
    whole, along = _along(data, "density", "density")
    shown = show(whole, "density", (along,), also=["coreness"], most=24)
    sheet = Sheet(
        shown.titles, (6.6, 3.0) if len(shown.panels) == 1 else (4.8, 2.7), ax, columns=shown.columns
    )
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        _draw_course(axes, panel.data, along, 100 * panel.values, color=BLUE, gid="density")
        axes.set_ylim(0, 1.04 * axes.get_ylim()[1])
        dress(axes, _ruler(panel.data, along).label, quantity("density", "%"))
        if "coreness" in panel.data.data_vars:
            twin = axes.twinx()
            mean = mean_over(xr.Dataset({"value": panel.data["coreness"]}), "channel")["value"].values
            _draw_course(twin, panel.data, along, mean, color=RED, linewidth=1.0)
            dress(twin, y="Mean coreness", spines=False)
            twin.spines["right"].set_visible(True)
            twin.set_ylim(bottom=0)
            axes.yaxis.label.set_color(BLUE)
            twin.yaxis.label.set_color(RED)
        _finish_axis(axes, panel.data, along, GREY)
    return sheet.figure


def coreness(
    data: Data, variable: str | None = None, *, cmap: ColourMap = None, limits: Limits = None, ax: Ax = None
) -> Figure:
    """Each channel's coreness over windows or time, as an image. This computes.

    `variable` names another measure of the nodes, such as "out_strength" or "power".
    """
    name = variable or ("coreness" if isinstance(data, xr.Dataset) else str(next(iter(as_dataset(data)))))
    whole, along = _along(data, name, "coreness", "channel")
    shown = show(whole, name, ("channel", along), most=12)
    return channel_rows(shown, along, shown.scale(cmap, limits), ax).figure


def communities(data: Data, *, ax: Ax = None) -> Figure:
    """Each channel's community over windows or time, in colour if it is significant. This computes.

    Numbers start afresh in each window, so a community takes the colour of the earlier one that it overlaps most.
    """
    whole, along = _along(data, "community", "communities", "channel")
    if "trial" in whole["community"].dims:
        raise InputError(
            "Communities cannot be averaged over trials. Select a trial, or average the network first."
        )
    shown = show(whole, "community", ("channel", along), most=12)
    panels = []
    for panel in shown.panels:
        found = (panel.values > 0) & (True if panel.significant is None else panel.significant)
        codes = np.where(found, 2 + followed(np.where(found, panel.values, 0)), np.minimum(panel.values, 1))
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
    sheet.legend({label: Patch(facecolor=own, edgecolor=GREY, linewidth=0.4) for label, own in keys.items()})
    return sheet.figure


def followed(labels: np.ndarray) -> np.ndarray:
    """(channel, window): communities renumbered from 0 so that they keep their numbers; −1 for a label of 0."""
    slots = max(len(np.unique(column[column > 0])) for column in labels.T)
    past, out = np.zeros((len(labels), slots)), np.full(labels.shape, -1)
    for window, column in enumerate(labels.T):
        members = column == np.unique(column[column > 0])[:, None]
        for own, slot in zip(*linear_sum_assignment(members @ past, maximize=True), strict=True):
            out[members[own], window] = slot
        past = _MEMORY * past + (out[:, window, None] == np.arange(slots))
    return out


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
    _draw_course(axes, data, "window", _standardised(data["value"].values), color=INK, linewidth=2.0)
    for name, colour in zip(MEASURES, categories(len(MEASURES)), strict=True):
        _draw_course(axes, data, "window", _standardised(data[name].values), color=colour, linewidth=1.1)
        label = quantity(name)
        if "correlation" in data and np.isfinite(r := float(data["correlation"].sel(measure=name))):
            significant = bool(data["correlation_significant"].sel(measure=name))
            label += f", r = {number(round(r, 2))}" + " (n.s.)" * (not significant)
        keys[label] = line_key(colour)
    dress(axes, _ruler(data, "window").label, "From its mean (SD)")
    _finish_axis(axes, data, "window", GREY)
    sheet.legend(keys)
    return sheet.figure


def _standardised(values: np.ndarray) -> np.ndarray:
    known = values[np.isfinite(values)]
    return (values - known.mean()) / (known.std() or 1) if known.size else values
