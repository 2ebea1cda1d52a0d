"""A connection's time course."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import PAIR_DIMS, Data, text_array
from xneuro._model.subjects import split, subject_of
from xneuro.viz._averages import curves
from xneuro.viz._canvas import Ax, Sheet, dress, line_key, mark_times
from xneuro.viz._colours import FAINT
from xneuro.viz._grids import curve_colours, errors_of
from xneuro.viz._pairs import significant_pairs
from xneuro.viz._panels import Marks, grouping_dim, require, show, variable_of
from xneuro.viz._wording import shortened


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
