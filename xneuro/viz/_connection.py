"""A connection's time course."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro._analysis.options import check_choice
from xneuro._analysis.parameters import documented
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import PAIR_DIMS, Data, text_array
from xneuro._model.subjects import split, subject_of
from xneuro.erc._table import Dominant, is_connections, table
from xneuro.viz._averages import curves
from xneuro.viz._canvas import Ax, Sheet, dress, line_key, mark_times
from xneuro.viz._colours import FAINT
from xneuro.viz._grids import curve_colours, errors_of
from xneuro.viz._pairs import locate_window, significant_pairs
from xneuro.viz._panels import Marks, as_dataset, grouping_dim, require, show, variable_of
from xneuro.viz._stacked import draw_stacked
from xneuro.viz._wording import shortened

_MOST_PANELS = 36


@documented
def connection(
    data: Data,
    source: str | None = None,
    target: str | None = None,
    *,
    connections: xr.Dataset | None = None,
    variable: str | None = None,
    by: str | None = None,
    marks: Marks = None,
    stack: bool | None = None,
    dominant: Dominant = None,
    ax: Ax = None,
) -> Figure:
    """Draw a connection's time course: the mean over trials ± its standard error. This computes.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        A result of `erc.pdc`, `erc.dtf`, `erc.coherence` or `tfr.phase_locking`. If the tested window differs
        between trials, line them up with `prep.warp` first.
    source, target : str, optional
        The two channels.
    connections : xarray.Dataset, optional
        In their place, a result of `erc.connections`. Each of its significant pairs gets a panel, in its
        strongest band, with the tested window shaded.
    variable : str, optional
        What to draw; by default the result's main variable.
    by : str, optional
        A column of the trials, or a dimension, with a curve for each value.
    marks : float, str or a sequence of them, optional
        Vertical lines, at seconds or at the median of a column of times. By default at 0 and a warp's anchors.
    stack : bool, optional
        Draw the `connections` one above another by hemisphere, as in Figure 3A of Cometa et al. Each is the
        mean of its own condition, scaled from 0 to 1; `by` and `marks` do not apply. By default this is done
        if there are over 36.
    %(erc_dominant)s
    ax : matplotlib.axes.Axes or a sequence of them, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-0.5, 1.5)
    >>> pdc = trials.erc.pdc(bands={"high": (150, 300)})
    >>> pdc.viz.connection("A'3", "B'3", by="condition").axes[0].get_xlabel()
    'Time (s)'
    """
    name = variable_of(data, variable, (*PAIR_DIMS, "time"), "a result of erc.pdc or tfr.phase_locking")
    if connections is not None and (source is not None or target is not None):
        raise InputError("Give source and target, or connections, and not both.")
    tested = {}
    if connections is not None:
        connections = require(connections, ["significant"], "a result of erc.connections").compute()
        tested = split(connections)
    is_whole_result = connections is not None and is_connections(connections)
    if stack is None:
        subjects = split(data[name] if isinstance(data, xr.Dataset) else data)
        drawn = [edges for subject, edges in tested.items() if subject in subjects]
        stack = is_whole_result and sum(len(significant_pairs(edges)) for edges in drawn) > _MOST_PANELS
    if stack:
        if connections is None or not is_whole_result:
            raise InputError("stack=True needs connections=, a whole result of erc.connections.")
        return draw_stacked(as_dataset(data)[name], connections, dominant, ax)
    if dominant is not None:
        raise InputError("dominant= names the hemispheres of stack=True. Pass that too, or leave it out.")
    by = by or grouping_dim(data, name)

    def get_edges(part: xr.Dataset) -> xr.Dataset:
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
        pairs = significant_pairs(get_edges(part)) if tested else [_named_pair(part, source, target)]
        labels = {dim: [pair[end] for pair in pairs] for end, dim in enumerate(PAIR_DIMS)}
        titles = [f"{shortened(start)} → {shortened(stop)}" for start, stop in pairs]
        if is_whole_result and by != "band" and part.sizes.get("band", 1) > 1:
            strongest = table(get_edges(part)).drop_duplicates(list(PAIR_DIMS)).set_index(list(PAIR_DIMS))
            labels["band"] = [strongest["band"][pair] for pair in pairs]
            titles = [
                f"{title}, {shortened(band, 12)}" for title, band in zip(titles, labels["band"], strict=True)
            ]
        places = {dim: np.array([_place(part, dim, label) for label in labels[dim]], int) for dim in labels}
        picked = part.isel({dim: xr.Variable("pair", at) for dim, at in places.items()})
        return curves(picked.assign_coords(pair=("pair", text_array(titles))).transpose("pair", ...), by)

    shown = show(data, name, ("curve", "time"), prepare=pick, marks=marks, most=_MOST_PANELS)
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
        if tested and "window_start" in get_edges(panel.data).coords:
            axes.axvspan(
                *locate_window(get_edges(panel.data), panel.data), color=FAINT, linewidth=0, zorder=0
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
