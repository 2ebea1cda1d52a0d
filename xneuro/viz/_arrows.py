"""Directed connections as arrows on the brain."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from xneuro._analysis.options import check_count
from xneuro._model.errors import InputError
from xneuro._model.schema import Data
from xneuro.viz._averages import Times, curves
from xneuro.viz._brains import Colouring, is_category
from xneuro.viz._canvas import Ax, dot_key, line_key
from xneuro.viz._colours import INK, ColourMap, Limits, Scale
from xneuro.viz._grids import curve_colours
from xneuro.viz._pairs import keep_strongest_band
from xneuro.viz._panels import Panel, as_dataset, grouping_dim, show, variable_of
from xneuro.viz._scene import MOST_NAMED, MOST_NUMBERED, Scene, Style, Views, pooled_channels
from xneuro.viz._wording import number, quantity, shortened

PAIRS = "a result of erc.pdc, erc.connections, graph.netdi or tfr.phase_locking"
_SHARED = "#7b3f8c"


def arrows(
    data: Data,
    variable: str | None = None,
    *,
    by: str | None = None,
    nodes: str | None = None,
    most: int = 60,
    style: Style = "auto",
    views: Views = None,
    times: Times = None,
    labels: bool | None = None,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Draw the connections of all subjects as arrows from source to target, wider if stronger. This computes.

    Of a tested result it draws the significant connections, dashed if their value is negative. Of any other
    it draws the positive values. Values that are the same in both directions get lines without heads. A
    connection of `erc.connections` is drawn once, in its strongest band, as in Figure 2A of Cometa et al.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result on `source` and `target`, as of `erc.connections`, `erc.pdc` or `graph.netdi`.
    variable : str, optional
        What sets the width; by default a result's `network`, or its main variable.
    by : str, optional
        A dimension, such as "band", or a column of the trials, with a colour for each value; by default the
        conditions.
    nodes : str, optional
        A variable on `channel` to colour the contacts by, such as "coreness" or "community".
    most : int, default 60
        Draw only this many in a panel, the strongest. The title then says of how many.
    style : {"auto", "surface", "glass", "flat"}, default "auto"
        The fsaverage surface, a glass brain that shows deep contacts, or a flat layout by shaft or grid.
    views : str or sequence of str, optional
        Some of "left", "right", "top", "bottom", "front", "back", "left medial" and "right medial".
    times : float or sequence, optional
        A panel for each of these seconds, or for the mean over each (start, stop). By default a time axis is
        cut into six spans.
    labels : bool, optional
        Write the names of connected channels where there is room. By default, if they are few.
    columns : int, optional
        Panels in a row.
    cmap : str or matplotlib.colors.Colormap, optional
        The colours of `nodes`. By default they diverge from 0 for signed values.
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
    >>> len(edges.viz.arrows(style="flat").axes)
    1
    """
    check_count("most", most)
    whole = as_dataset(data)
    name = variable_of(whole, variable, ("source", "target"), PAIRS, "network")
    if nodes is not None:
        variable_of(
            whole, nodes, ("channel",), "a result that also has values on channel, or leave nodes out"
        )
    by = by or grouping_dim(whole, name)
    if by != "band":
        whole = keep_strongest_band(whole)

    dims = ("curve", "source", "target")
    also = [nodes] if nodes else []
    shown = show(
        whole, name, dims, also=also, prepare=lambda part: curves(part, by), times=times, pooled=True
    )
    groups = shown.pooled()
    colours = curve_colours(shown.panels) if by else {"": INK}
    first = next(iter(groups.values()))
    ends = [pooled_channels(first, dim) for dim in ("source", "target")]
    channels = pd.concat(ends).drop_duplicates("name", ignore_index=True)
    edges = [_list_edges(panels, pd.Index(channels["name"])) for panels in groups.values()]
    values = [_node_values(panels, nodes, channels) for panels in groups.values()] if nodes else []
    colouring = _node_colouring(whole, nodes, values, cmap, limits) if nodes else None

    sides = np.sign(channels["x"].to_numpy(float))
    crossing = any(
        (sides[table["source"][:most]] * sides[table["target"][:most]] < 0).any() for table in edges
    )
    scene = Scene(channels, style, views, columns, small=len(groups) > 2, crossing=crossing, roomy=True)
    titles = [_write_title(heading, len(table), most) for heading, table in zip(groups, edges, strict=True)]
    sheet = scene.sheet(titles, ax, shown.columns, 0.9 * bool(colouring and colouring.scale))
    strongest = max((table["value"].abs().max() for table in edges if len(table)), default=0.0)
    inches = min(sheet.size[0] / scene.width, sheet.size[1] / scene.height)
    crowd = max(min(len(table), most) for table in edges)
    widest = float(np.clip(130 * inches, 1.2, 3.4) * np.clip((10 / max(crowd, 1)) ** 0.45, 0.4, 1))

    for k, (axes, table) in enumerate(zip(sheet.axes, edges, strict=True)):
        scene.draw(axes)
        drawn = table[:most]
        paths = _draw_edges(axes, scene, drawn, colours, widest / (strongest or 1), 72 * inches)
        linked = np.unique(drawn[["source", "target"]])
        faces = colouring(values[k]) if colouring else _colour_ends(drawn, colours, len(channels))
        active = np.isin(np.arange(len(channels)), linked)
        size = np.where(scene.flat | bool(nodes), 1, np.where(active, 1.25 if scene.glass else 0.9, 0.65))
        scene.dots(axes, faces, rank=active * 1.0, size=size)
        if len(groups) * scene.flat.sum() <= MOST_NUMBERED and labels is not False:
            scene.number(axes, faces)
        if labels or (labels is None and len(groups) <= 2 and len(linked) <= MOST_NAMED):
            scene.name(axes, linked.tolist(), paths)

    keys = {label: line_key(colour) for label, colour in colours.items()}
    if (
        len(colours) > 1
        and not nodes
        and any(_SHARED in _colour_ends(table[:most], colours, len(channels)) for table in edges)
    ):
        keys["in several"] = dot_key(_SHARED)
    if strongest:
        keys[f"{shown.label} = {number(strongest, 2)}"] = line_key(INK, linewidth=widest)
    if colouring:
        colouring.explain(sheet, keys)
    else:
        sheet.legend(keys)
    return sheet.figure


def _write_title(heading: str, count: int, most: int) -> str:
    note = f"strongest {most} of {count}" if count > most else "" if count else "no connections"
    return ": ".join(filter(None, [heading, note]))


def _list_edges(panels: list[Panel], names: pd.Index) -> pd.DataFrame:
    """What there is to draw, from the strongest. `source` and `target` are positions in `names`."""
    tables = []
    for panel in panels:
        source, target = (
            names.get_indexer(pooled_channels([panel], dim)["name"]) for dim in ("source", "target")
        )
        values = panel.values
        wanted = values > 0 if panel.significant is None else panel.significant & np.isfinite(values)
        wanted = wanted & (source[:, None] != target)
        mutual = np.array_equal(source, target) and np.allclose(
            values, values.mT, rtol=1e-5, atol=0, equal_nan=True
        )
        curve, row, column = np.nonzero(np.triu(wanted) if mutual else wanted)
        table = {"curve": panel.data["curve"].values[curve], "source": source[row], "target": target[column]}
        tables.append(pd.DataFrame(table | {"value": values[curve, row, column], "mutual": mutual}))
    return pd.concat(tables).sort_values(
        "value", key=np.abs, ascending=False, kind="stable", ignore_index=True
    )


def _node_values(panels: list[Panel], nodes: str, channels: pd.DataFrame) -> np.ndarray:
    parts = []
    for panel in panels:
        values = panel.data[nodes]
        values = values.squeeze("curve") if values.sizes.get("curve") == 1 else values
        if values.dims != ("channel",):
            raise InputError(
                f"nodes={nodes!r} lies on {values.dims}. Select one value for each channel with sel()."
            )
        parts.append(pd.Series(values.values, pooled_channels([panel])["name"]))
    return pd.concat(parts).reindex(channels["name"]).to_numpy(float)


def _node_colouring(
    whole: Any, nodes: str, values: list[np.ndarray], cmap: ColourMap, limits: Limits
) -> Colouring:
    units = str(whole[nodes].attrs.get("units", "1"))
    scale = None if is_category(nodes, values[0]) else Scale(values, units, cmap, limits)
    return Colouring(shortened(nodes), values, scale, quantity(nodes, units))


def _colour_ends(edges: pd.DataFrame, colours: dict[str, str], count: int) -> list[str]:
    """Each channel's colour: that of its connections, purple if they have several, and white if it has none."""
    faces = ["white"] * count
    for channel, table in edges.melt("curve", ["source", "target"], value_name="channel").groupby("channel"):
        faces[channel] = colours[table["curve"].iloc[0]] if table["curve"].nunique() == 1 else _SHARED
    return faces


def _draw_edges(
    ax: Axes, scene: Scene, edges: pd.DataFrame, colours: dict[str, str], weight: float, points: float
) -> list[np.ndarray]:
    """Give points along each arrow. `weight` is the width of a value of 1, and `points` a mm, both in points."""
    paths, share = [], np.linspace(0, 1, 40)
    spots: dict[int, dict[str, Any]] = {}
    for spot in scene.spots.itertuples():
        spots.setdefault(spot.channel, {})[spot.view] = spot
    for edge in edges[::-1].itertuples():
        starts, stops = spots.get(edge.source, {}), spots.get(edge.target, {})
        ends = [(starts[view], stops[view]) for view in starts if view in stops]
        width = max(abs(edge.value) * weight, 0.5)
        for a, b in ends or list(zip(reversed(starts.values()), reversed(stops.values()), strict=False))[:1]:
            length = float(np.hypot(a.x - b.x, a.y - b.y))
            if length < 1e-6:
                continue
            gap = min(1.3 * b.radius, 0.25 * length) * points
            head = min(1.6 * width + 3, 0.6 * length * points)
            # Each condition bends by its own amount, so that a shared connection shows both colours.
            bend = (0.2 + 0.14 * list(colours).index(edge.curve)) * min(1, 80 / length)
            arrow = FancyArrowPatch(
                (a.x, a.y),
                (b.x, b.y),
                arrowstyle="-" if edge.mutual else f"-|>,head_length={head:.3f},head_width={0.42 * head:.3f}",
                connectionstyle=f"arc3,rad={bend:.3f}",
                mutation_scale=1,
                shrinkA=gap,
                shrinkB=gap,
                color=colours[edge.curve],
                linewidth=width,
                linestyle="-" if edge.value > 0 else (0, (2, 1.2)),
                joinstyle="miter",
                capstyle="butt",
                zorder=4,
                gid="connection",
                path_effects=[
                    patheffects.withStroke(
                        linewidth=1.4 * width + 0.5, foreground="white", alpha=min(0.8, 0.4 * width)
                    )
                ],
            )
            ax.add_artist(arrow).set_in_layout(False)
            path = complex(a.x, a.y) + complex(b.x - a.x, b.y - a.y) * share * (1 - 2j * bend * (1 - share))
            paths.append(np.column_stack([path.real, path.imag]))
    return paths
