"""Figures of phase: locking by distance, preferred phase differences, and coupling."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xneuro.model.schema import Data
from xneuro.tfr import pairs
from xneuro.viz.averages import Times, curves, mean_over
from xneuro.viz.canvas import NORMAL, SMALL, Ax, Sheet, dress, line_key
from xneuro.viz.cells import MOST_GRIDS, Cells, sheet_of_cells
from xneuro.viz.colours import BLUE, FAINT, GREY, INK, ColourMap, Limits
from xneuro.viz.dots import draw_scores
from xneuro.viz.grids import curve_colours
from xneuro.viz.images import draw_image, ruler_of
from xneuro.viz.networks import channel_rows
from xneuro.viz.panels import as_dataset, require, show, variable_of

_LOCKING = "a result of tfr.phase_locking"
_FEWEST_FOR_A_MAP = 5


def locking(
    data: Data, *, times: Times = None, cmap: ColourMap = None, limits: Limits = None, ax: Ax = None
) -> Figure:
    """The mean phase-locking value by frequency and distance: a map, or lines for a few frequencies. This computes.

    Takes a result of `tfr.phase_locking`, or of `tfr.by_distance` for bins of your own. The options are those
    of `electrodes`.
    """
    whole = require(data, ["plv"], _LOCKING)
    whole = whole if "distance" in whole.dims else pairs.by_distance(whole)
    if whole.sizes.get("freq", 1) < _FEWEST_FOR_A_MAP:
        return _locking_lines(whole, times, ax)
    shown = show(whole, "plv", ("distance", "freq"), times=times, most=24)
    used = np.flatnonzero(np.any([np.isfinite(panel.values).any(axis=1) for panel in shown.panels], axis=0))
    rows = slice(used[0], used[-1] + 1) if len(used) else slice(None)
    scale = shown.scale(cmap, limits)
    size = (4.8, 3.4) if len(shown.panels) == 1 else (3.4, 2.7)
    sheet = Sheet(shown.titles, size, ax, columns=shown.columns, margin=(0.9, 0))
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        x, y = ruler_of(panel.data, "freq"), ruler_of(panel.data.isel(distance=rows), "distance")
        draw_image(axes, panel.values[rows], x, y, scale)
        dress(axes, x.label, y.label, spines=False)
    sheet.colour_bar(scale, shown.label)
    return sheet.figure


def _locking_lines(whole: xr.Dataset, times: Times, ax: Ax) -> Figure:
    by = "freq" if "freq" in whole.dims else None
    shown = show(
        whole, "plv", ("curve", "distance"), prepare=lambda part: curves(part, by), times=times, most=24
    )
    colours, sheet = curve_colours(shown.panels), Sheet(shown.titles, (4.2, 2.9), ax, columns=shown.columns)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        for label, values in zip(panel.data["curve"].values, panel.values, strict=True):
            known = np.isfinite(values)
            axes.plot(panel.data["distance"][known], values[known], "o-", color=colours[label], markersize=4)
        axes.set_ylim(bottom=0)
        dress(axes, "Distance (mm)", shown.label)
    sheet.share("y")
    sheet.legend({label: line_key(colour) for label, colour in colours.items()})
    return sheet.figure


def phases(data: Data, *, times: Times = None, ax: Ax = None) -> Figure:
    """A polar histogram of the pairs' preferred phase differences, over all frequencies. This computes.

    Takes a result of `tfr.phase_locking` or `tfr.phase_histogram`. The dashed ring is an even spread. `ax` must
    be polar.
    """
    whole = as_dataset(data)
    if "angle" not in whole.dims:
        whole = as_dataset(pairs.phase_histogram(require(whole, ["phase"], _LOCKING)))
    name = variable_of(whole, None, ("angle",), _LOCKING)
    pooled = (lambda part: mean_over(part, "freq")) if "freq" in whole.dims else None
    shown = show(whole, name, ("angle",), prepare=pooled, times=times, most=24)
    sheet = Sheet(shown.titles, (3.5, 3.6), ax, columns=shown.columns, polar=True)
    top = 100 * shown.scale(None, None).get_clim()[1]
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        angles = panel.data["angle"].values
        heights = 100 * np.nan_to_num(panel.values)
        axes.bar(
            angles, heights, 2 * np.pi / len(angles), color=BLUE, edgecolor="white", linewidth=0.5, alpha=0.9
        )
        axes.plot(
            np.linspace(0, 2 * np.pi, 100), np.full(100, 100 / len(angles)), "--", color=INK, linewidth=0.8
        )
        axes.set_xticks(np.radians([0, 90, 180, 270]), ["0°", "90°", "180°", "−90°"])
        axes.set_ylim(0, 1.08 * top)
        axes.set_yticks(
            [at for at in MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, top) if 0 < at <= top]
        )
        axes.set_rlabel_position(112)  # type: ignore[attr-defined]
        axes.tick_params(labelsize=SMALL, labelcolor=INK)
        axes.grid(color=FAINT, linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines["polar"].set(color=GREY, linewidth=0.6)
        axes.set_xlabel("Pairs (%) by phase difference", fontsize=NORMAL, color=INK)
    return sheet.figure


def coupling(
    data: Data,
    variable: str | None = None,
    *,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Each channel's phase–amplitude coupling, with what is significant filled or outlined. This computes.

    One rhythm and band give a dot for each channel; several of one kind, a row; several of both, a
    comodulogram for each channel. `variable` is "pac" unless given. The other options are those of `maps`.
    """
    whole = (
        require(data, ["pac"], "a result of tfr.pac") if isinstance(data, xr.Dataset) else as_dataset(data)
    )
    dims = ("channel", "band", "freq")
    name = variable_of(whole, variable, dims, "a result of tfr.pac", "pac")
    several = [dim for dim in dims[1:] if whole.sizes.get(dim, 1) > 1]
    if not several:
        return draw_scores(show(whole, name, dims[:1], pooled=True), dims[:1], ax)
    words = {"freq": "Phase frequency (Hz)", "band": "Amplitude band"}
    if len(several) == 1:
        shown = show(whole, name, ("channel", *several), most=MOST_GRIDS)
        return channel_rows(shown, several[0], shown.scale(cmap, limits), ax, words[several[0]]).figure
    shown = show(whole, name, dims, most=MOST_GRIDS)
    scale, sheet = shown.scale(cmap, limits), sheet_of_cells(shown, columns, ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        x, y = (ruler_of(panel.data, dim)._replace(label=label) for dim, label in words.items())
        Cells(sheet, axes, panel.data, x, y, columns).images(panel.values, scale, panel.significant, [])
    sheet.colour_bar(scale, shown.label)
    return sheet.figure
