"""Figures of pairs of channels: the matrix, a connection's time course, and values against distance."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro.model.channels import distances as distances_of
from xneuro.model.errors import InputError, check_choice, listing
from xneuro.model.schema import PAIR_DIMS, Data, text_array
from xneuro.model.subjects import split, subject_of
from xneuro.viz.arrows import PAIRS
from xneuro.viz.averages import Times, curves
from xneuro.viz.canvas import Ax, Sheet, dot_key, dress, line_key, mark_times
from xneuro.viz.colours import BLUE, FAINT, GREY, RED, ColourMap, Limits
from xneuro.viz.grids import curve_colours, errors_of
from xneuro.viz.images import draw_image, named
from xneuro.viz.lettering import room_for
from xneuro.viz.panels import Marks, grouping_dim, require, show, variable_of
from xneuro.viz.wording import shortened


def matrix(
    data: Data,
    variable: str | None = None,
    *,
    times: Times = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """A row for each source and a column for each target, with significant pairs outlined. This computes.

    A channel with itself is grey, and so are missing pairs. The options are those of `electrodes`.
    """
    name = variable_of(data, variable, PAIR_DIMS, PAIRS)

    def between_channels(part: xr.Dataset) -> xr.Dataset:
        return part.assign(value=part["value"].where(part["source"].variable != part["target"].variable))

    shown = show(data, name, PAIR_DIMS, prepare=between_channels, times=times, most=24)
    names = [label for panel in shown.panels for label in panel.data["source"].values]
    count = max(len(panel.values) for panel in shown.panels)
    side = float(np.clip(0.14 * count, 2.0, 7.5 if len(shown.panels) == 1 else 3.2)) + room_for(names) + 0.5
    scale = shown.scale(cmap, limits)
    sheet = Sheet(shown.titles, (side, side), ax, columns=shown.columns, margin=(0.9, 0))
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        y, x = (named("", panel.data[dim].values) for dim in PAIR_DIMS)
        draw_image(axes, panel.values, x, y, scale, panel.significant)
        dress(axes, "Target", "Source", spines=False)
        axes.invert_yaxis()
    sheet.colour_bar(scale, shown.label)
    return sheet.figure


def connection(
    data: Data,
    source: str | None = None,
    target: str | None = None,
    *,
    connections: xr.Dataset | None = None,
    variable: str | None = None,
    by: str | None = None,
    marks: Marks = None,
    ax: Ax = None,
) -> Figure:
    """A connection's time course: the mean over trials ± its standard error. This computes.

    Parameters
    ----------
    source, target
        The two channels.
    connections
        In their place, a result of `erc.connections`: each of its significant pairs gets a panel, in which
        the window that was tested is shaded.
    by, marks
        As for `courses`.
    """
    name = variable_of(data, variable, (*PAIR_DIMS, "time"), "a result of erc.pdc or tfr.phase_locking")
    if connections is not None and (source is not None or target is not None):
        raise InputError("Give source and target, or connections, and not both.")
    tested = (
        {}
        if connections is None
        else split(require(connections, ["significant"], "a result of erc.connections"))
    )
    by = by or grouping_dim(data, name)

    def own_edges(part: xr.Dataset) -> xr.Dataset:
        subject = subject_of(part)
        if subject is not None and None not in tested:
            check_choice("subject", subject, tested)
        elif len(tested) > 1:
            raise InputError(
                f"connections has the subjects {listing(tested)}. Pick one with sel(subject=...)."
            )
        return tested.get(subject, next(iter(tested.values())))

    def pick(part: xr.Dataset) -> xr.Dataset:
        for dim in PAIR_DIMS:
            part = part if dim in part.dims else part.expand_dims(dim)
        pairs = significant_pairs(own_edges(part)) if tested else [_named_pair(part, source, target)]
        places = np.array(
            [[_place(part, *end) for end in zip(PAIR_DIMS, own, strict=True)] for own in pairs], int
        )
        picked = part.isel(
            {dim: xr.Variable("pair", places.reshape(-1, 2)[:, k]) for k, dim in enumerate(PAIR_DIMS)}
        )
        titles = text_array([f"{shortened(a)} → {shortened(b)}" for a, b in pairs])
        return curves(picked.assign_coords(pair=("pair", titles)).transpose("pair", ...), by)

    shown = show(data, name, ("curve", "time"), prepare=pick, marks=marks, most=36)
    if not shown.panels:
        raise InputError("None of the connections is significant. Name a source and a target instead.")
    colours = curve_colours(shown.panels)
    keys: dict[str, Any] = {label: line_key(colour) for label, colour in colours.items()}
    sheet = Sheet(shown.titles, (5.4, 3.0) if len(shown.panels) == 1 else (3.6, 2.5), ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        times = panel.data["time"].values
        for label, mean, error in zip(
            panel.data["curve"].values, panel.values, errors_of(panel), strict=True
        ):
            axes.fill_between(
                times, mean - error, mean + error, color=colours[label], alpha=0.22, linewidth=0
            )
            axes.plot(times, mean, color=colours[label], linewidth=1.5, gid="course")
        if tested and "window_start" in (own := own_edges(panel.data)).coords:
            axes.axvspan(
                float(own["window_start"]), float(own["window_stop"]), color=FAINT, linewidth=0, zorder=0
            )
            keys["tested window"] = Patch(color=FAINT)
        mark_times(axes, panel.marks)
        axes.margins(x=0)
        dress(axes, "Time (s)", shown.label)
    sheet.share("y")
    sheet.legend(keys)
    return sheet.figure


def significant_pairs(edges: xr.Dataset) -> list[tuple[str, str]]:
    """One subject's pairs that are significant in any band or condition."""
    found = (edges["significant"] == 1).any(
        [dim for dim in edges["significant"].dims if dim not in PAIR_DIMS]
    )
    for dim in PAIR_DIMS:
        found = found if dim in found.dims else found.expand_dims(dim)
    rows, columns = np.nonzero(found.transpose(*PAIR_DIMS).values)
    return list(zip(found["source"].values[rows], found["target"].values[columns], strict=True))


def _named_pair(part: xr.Dataset, *given: str | None) -> tuple[str, str]:
    ends = [
        part[dim].item() if end is None and part.sizes[dim] == 1 else end
        for dim, end in zip(PAIR_DIMS, given, strict=True)
    ]
    if ends[0] is None or ends[1] is None:
        raise InputError(
            f"Name a source and a target among {listing(part['source'].values)}, or give connections=."
        )
    return ends[0], ends[1]


def _place(part: xr.Dataset, dim: str, name: str) -> int:
    names = part[dim].values.tolist()
    check_choice(dim, name, names)
    return names.index(name)


def distances(data: Data, variable: str | None = None, *, times: Times = None, ax: Ax = None) -> Figure:
    """Each pair's value against the distance between its channels, over all subjects. This computes.

    Significant pairs stand out. Pairs without positions in one space are left out.
    """
    name = variable_of(data, variable, PAIR_DIMS, PAIRS)
    shown = show(data, name, PAIR_DIMS, times=times, pooled=True, most=24)
    tables = {}
    for heading, panels in shown.pooled().items():
        parts = [
            pd.DataFrame(
                {
                    "mm": distances_of(panel.data).ravel() if "source_x" in panel.data.coords else np.nan,
                    "value": panel.values.ravel(),
                    "found": False if panel.significant is None else panel.significant.ravel(),
                }
            )[(panel.data["source"].values[:, None] != panel.data["target"].values).ravel()]
            for panel in panels
        ]
        tables[heading] = pd.concat(parts).dropna(subset="mm")
    if not any(len(table) for table in tables.values()):
        raise InputError(
            "No two channels have positions in one space. Give electrodes= when you load the data."
        )
    tested = shown.panels[0].significant is not None
    sheet = Sheet(list(tables), (4.8, 3.2) if len(tables) == 1 else (3.6, 2.7), ax, columns=shown.columns)
    for axes, table in zip(sheet.axes, tables.values(), strict=True):
        rest, found = table[~table["found"]], table[table["found"]]
        size, colour = float(np.clip(60 / np.sqrt(len(rest) + 1), 1, 4)), GREY if tested else BLUE
        axes.plot(rest["mm"], rest["value"], "o", color=colour, ms=size, mew=0, alpha=0.5, rasterized=True)
        axes.plot(found["mm"], found["value"], "o", color=RED, ms=1.5 * size + 0.5, mew=0, gid="significant")
        dress(axes, "Distance (mm)", shown.label)
    sheet.share("y")
    sheet.legend({"significant": dot_key(RED), "other pairs": dot_key(GREY, markersize=4)} if tested else {})
    return sheet.figure
