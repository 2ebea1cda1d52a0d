"""A recording's traces."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from xneuro._analysis.options import check_between
from xneuro._analysis.spans import Span
from xneuro._kernels.stretches import runs
from xneuro._model.schema import Data
from xneuro._model.subjects import split
from xneuro._model.timing import times_of
from xneuro.viz._canvas import Ax, Sheet, dress, line_key, mark_times
from xneuro.viz._colours import BLUE, GREY, INK, RED
from xneuro.viz._lettering import fitted, name_ticks, room_for
from xneuro.viz._panels import Marks, Panel, as_dataset, show, variable_of
from xneuro.viz._recordings import NEEDS_SIGNAL, within
from xneuro.viz._wording import number
from xneuro.viz.anatomy import channel_table

_MOST_POINTS = 3000


def signals(
    data: Data, *, window: Span | None = None, scale: float | None = None, marks: Marks = None, ax: Ax = None
) -> Figure:
    """Draw every channel's trace, one under another, with the events. Of trials, their mean. This computes.

    Stretches that a channel lacks, such as marked artefacts, are shaded.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A recording, or trials.
    window : (float, float), optional
        The start and stop in seconds; by default the first 10 s. Only that part is read.
    scale : float, optional
        The distance between rows in the data's units, such as 200e-6 for 200 µV. By default it fits the data.
    marks : float, str or list of them, optional
        Vertical lines, at seconds or at the median of a column of times.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, with one for each subject. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each subject.

    Examples
    --------
    >>> recording = xn.from_array(np.random.default_rng(0).normal(0, 5e-5, (3, 500)), 100)
    >>> figure = recording.viz.signals(window=(1, 4))
    """
    name = variable_of(data, None, ("channel", "time"), NEEDS_SIGNAL)
    if scale is not None:
        check_between("scale", scale)
    whole = as_dataset(data)
    shown = show(
        whole, name, ("channel", "time"), prepare=lambda p: within(p, window, 10.0), marks=marks, most=12
    )
    centred = [panel.values - _find_medians(panel.values) for panel in shown.panels]
    step = _choose_spacing(centred) if scale is None else scale * (1e6 if shown.units == "µV" else 1)
    events = [part["onset"].values if "event" in part.dims else np.zeros(0) for part in split(whole).values()]
    names = [name for panel in shown.panels for name in panel.data["channel"].values]
    height = float(np.clip(0.24 * max(map(len, centred)) + 0.8, 3, 13))
    sheet = Sheet(shown.titles, ((8 if len(centred) == 1 else 5) + room_for(names), height), ax)
    keys: dict[str, Any] = {}
    for k, (axes, panel, rows) in enumerate(zip(sheet.axes, shown.panels, centred, strict=True)):
        times, onsets = times_of(panel.data), events[k * len(events) // len(centred)]
        _draw_traces(axes, panel, rows / step)
        mark_times(axes, panel.marks)
        if len(onsets := onsets[(onsets >= times[0]) & (onsets <= times[-1])]):
            axes.vlines(onsets, -1, len(rows), color=RED, linewidth=0.8, alpha=0.7, gid="events")
            keys = {"event": line_key(RED, linewidth=0.8)}
        units = "" if shown.units == "1" else f" {shown.units}"
        dress(axes, "Time (s)", f"Channels, {number(step)}{units} apart")
        axes.set(xlim=(times[0], times[-1]), ylim=(len(rows), -1))
    sheet.legend(keys)
    return sheet.figure


def _find_medians(rows: np.ndarray) -> np.ndarray:
    return np.ma.median(np.ma.masked_invalid(rows), axis=1, keepdims=True).filled(0)


def _choose_spacing(panels: list[np.ndarray]) -> float:
    """A round distance that holds nearly all of a typical channel's swing."""
    reaches = [np.nanquantile(np.abs(row), 0.99) for rows in panels for row in rows if np.isfinite(row).any()]
    swing = 1.8 * float(np.median([reach for reach in reaches if reach > 0] or [0.5]))
    decade = 10.0 ** math.floor(math.log10(swing))
    return next(decade * step for step in (1, 1.5, 2, 3, 5, 7.5, 10) if decade * step >= swing)


def _draw_traces(ax: Axes, panel: Panel, rows: np.ndarray) -> None:
    times, channels = times_of(panel.data), channel_table(panel.data)
    for row in np.flatnonzero(np.isnan(rows).all(axis=1)).tolist():
        fitted(ax, times[[0, -1]].mean(), row, "no data", (np.ptp(times), 1), color=GREY)
    for row in np.flatnonzero(np.isnan(rows).any(axis=1) & ~np.isnan(rows).all(axis=1)).tolist():
        gaps = [(times[start], times[stop - 1] - times[start]) for start, stop in runs(np.isnan(rows[row]))]
        ax.broken_barh(gaps, (row - 0.4, 0.8), color=GREY, alpha=0.25, linewidth=0, gid="missing")
    if len(times) > _MOST_POINTS:
        # Each block's least and greatest value, so that no spike is lost.
        starts = np.arange(0, len(times), 2 * len(times) // _MOST_POINTS)
        ends = [extreme.reduceat(rows, starts, axis=1) for extreme in (np.fmin, np.fmax)]
        times, rows = times[starts].repeat(2), np.stack(ends, axis=2).reshape(len(rows), -1)
    shafts = (channels["shaft"] != channels["shaft"].shift()).cumsum()
    lines = [np.column_stack([times, place - row]) for place, row in enumerate(rows)]
    colours = [INK if shaft % 2 else BLUE for shaft in shafts]
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.6 if len(rows) < 60 else 0.3))
    name_ticks(ax.yaxis, list(channels["name"]))
