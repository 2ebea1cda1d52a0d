"""A first look at a recording: its traces and its spectra."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from scipy import signal as processing

from xneuro.model.errors import InputError, check_between
from xneuro.model.schema import Data
from xneuro.model.subjects import split
from xneuro.model.timing import Span, ends_of, sfreq_of, times_of
from xneuro.viz.anatomy import channel_table
from xneuro.viz.canvas import Ax, Sheet, dress, line_key, mark_times
from xneuro.viz.colours import BLUE, GREY, INK, RED
from xneuro.viz.images import Ruler
from xneuro.viz.lettering import fitted, name_ticks, room_for
from xneuro.viz.panels import Marks, Panel, as_dataset, show, variable_of
from xneuro.viz.wording import number

_NEEDS = "a recording or trials"
_MOST_POINTS = 3000
_SPECTRUM_SECONDS = 60.0


def signals(
    data: Data, *, window: Span | None = None, scale: float | None = None, marks: Marks = None, ax: Ax = None
) -> Figure:
    """Every channel's trace, one under another, with the events. Of trials, their mean. This computes.

    Parameters
    ----------
    window
        (start, stop) in seconds; by default the first 10 s. Only that part is read.
    scale
        The distance between rows in the data's units, such as 200e-6 for 200 µV. By default it fits the data.
    marks
        Vertical lines, at seconds or at the median of a column of times.
    """
    name = variable_of(data, None, ("channel", "time"), _NEEDS)
    if scale is not None:
        check_between("scale", scale)
    whole = as_dataset(data)
    shown = show(
        whole, name, ("channel", "time"), prepare=lambda p: within(p, window, 10.0), marks=marks, most=12
    )
    centred = [panel.values - _middle(panel.values) for panel in shown.panels]
    step = _spacing(centred) if scale is None else scale * (1e6 if shown.units == "µV" else 1)
    events = [part["onset"].values if "event" in part.dims else np.zeros(0) for part in split(whole).values()]
    names = [name for panel in shown.panels for name in panel.data["channel"].values]
    height = float(np.clip(0.24 * max(map(len, centred)) + 0.8, 3, 13))
    sheet = Sheet(shown.titles, ((8 if len(centred) == 1 else 5) + room_for(names), height), ax)
    keys: dict[str, Any] = {}
    for k, (axes, panel, rows) in enumerate(zip(sheet.axes, shown.panels, centred, strict=True)):
        times, onsets = times_of(panel.data), events[k * len(events) // len(centred)]
        _traces(axes, panel, rows / step)
        mark_times(axes, panel.marks)
        if len(onsets := onsets[(onsets >= times[0]) & (onsets <= times[-1])]):
            axes.vlines(onsets, -1, len(rows), color=RED, linewidth=0.8, alpha=0.7, gid="events")
            keys = {"event": line_key(RED, linewidth=0.8)}
        units = "" if shown.units == "1" else f" {shown.units}"
        dress(axes, "Time (s)", f"Channels, {number(step)}{units} apart")
        axes.set(xlim=(times[0], times[-1]), ylim=(len(rows), -1))
    sheet.legend(keys)
    return sheet.figure


def within(part: xr.Dataset, window: Span | None, seconds: float) -> xr.Dataset:
    """The part of the data in `window`, or else its first `seconds`."""
    times = times_of(part)
    start, stop = (times[0], times[0] + seconds) if window is None else ends_of(times, "window", window)
    first, last = np.searchsorted(times, start), np.searchsorted(times, stop, side="right")
    if last - first < 2:
        raise InputError(
            f"The window from {start:g} to {stop:g} s holds fewer than two samples. "
            f"Give one within {times[0]:g} to {times[-1]:g} s."
        )
    return part.isel(time=slice(first, last))


def _middle(rows: np.ndarray) -> np.ndarray:
    return np.ma.median(np.ma.masked_invalid(rows), axis=1, keepdims=True).filled(0)


def _spacing(panels: list[np.ndarray]) -> float:
    """A round distance that holds nearly all of a typical channel's swing."""
    reaches = [np.nanquantile(np.abs(row), 0.99) for rows in panels for row in rows if np.isfinite(row).any()]
    swing = 1.8 * float(np.median([reach for reach in reaches if reach > 0] or [0.5]))
    decade = 10.0 ** math.floor(math.log10(swing))
    return next(decade * step for step in (1, 1.5, 2, 3, 5, 7.5, 10) if decade * step >= swing)


def _traces(ax: Axes, panel: Panel, rows: np.ndarray) -> None:
    times, channels = times_of(panel.data), channel_table(panel.data)
    for row in np.flatnonzero(np.isnan(rows).all(axis=1)).tolist():
        fitted(ax, times[[0, -1]].mean(), row, "no data", (np.ptp(times), 1), color=GREY)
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


def spectrum(data: Data, *, window: Span | None = None, ax: Ax = None) -> Figure:
    """Each channel's power spectrum by Welch's method, and their median. This computes.

    Parameters
    ----------
    window
        (start, stop) in seconds. By default the first minute of a recording is read. Of trials, a minute's
        worth are read, spread evenly over all.
    """
    name = variable_of(data, None, ("channel", "time"), _NEEDS)
    sfreq = sfreq_of(data)

    def some(part: xr.Dataset) -> xr.Dataset:
        part = within(part, window, _SPECTRUM_SECONDS)
        if "trial" not in part.dims:
            return part.drop_vars("trial", errors="ignore").expand_dims("trial")
        wanted = math.ceil(_SPECTRUM_SECONDS * sfreq / part.sizes["time"])
        return part.isel(trial=slice(None, None, max(1, part.sizes["trial"] // wanted)))

    shown = show(data, name, ("channel", "trial", "time"), prepare=some, most=12)
    sheet = Sheet(shown.titles, (5.6, 3.4) if len(shown.panels) == 1 else (4.0, 2.8), ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        freqs, power = _welch(panel.values, sfreq)
        if len(power):
            faint = float(np.clip(3 / math.sqrt(len(power)), 0.15, 0.6))
            axes.plot(freqs, power.T, color=BLUE, linewidth=0.5, alpha=faint)
            axes.plot(freqs, np.median(power, axis=0), color=INK, linewidth=1.2, gid="median")
            axes.set_yscale("log")
            axes.yaxis.set_minor_locator(NullLocator())
            if power.max() < 300 * power.min():
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        Ruler("", freqs, log=True).apply(axes, "x")
        axes.set_xlim(freqs[0], freqs[-1])
        dress(axes, "Frequency (Hz)", "Power (1/Hz)" if shown.units == "1" else f"Power ({shown.units}²/Hz)")
    sheet.share("y")
    sheet.legend({"each channel": line_key(BLUE, linewidth=0.8), "median": line_key(INK)})
    return sheet.figure


def _welch(values: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the power of each channel that has any, from its stretches of 1 s without NaN."""
    length = max(8, min(round(sfreq), values.shape[-1]))
    if values.shape[-1] < length:
        raise InputError(f"A spectrum needs {length} samples or more. Give a longer window.")
    rows = []
    for row in values:
        freqs, _, power = processing.spectrogram(row, sfreq, "hann", length, length // 2)
        rows.append(np.ma.masked_invalid(power).mean(axis=(0, 2)).filled(np.nan))
    power = np.array(rows)[:, 1:-1]
    return freqs[1:-1], power[(power > 0).all(axis=1)]
