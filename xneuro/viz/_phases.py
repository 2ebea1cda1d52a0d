"""Preferred phase differences."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xneuro._model.schema import Data
from xneuro.tfr._phase_histogram import phase_histogram
from xneuro.viz._averages import Times, mean_over
from xneuro.viz._canvas import NORMAL, SMALL, Ax, Sheet
from xneuro.viz._colours import BLUE, FAINT, GREY, INK
from xneuro.viz._pairs import NEEDS_LOCKING
from xneuro.viz._panels import as_dataset, require, show, variable_of


def phases(data: Data, *, times: Times = None, ax: Ax = None) -> Figure:
    """Draw a polar histogram of the pairs' preferred phase differences, over all frequencies. This computes.

    The dashed ring is an even spread.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `tfr.phase_locking` or `tfr.phase_histogram`.
    times : float or sequence, optional
        For locking over trials: a panel for each of these seconds, or for the mean over each (start, stop).
    ax : Axes or sequence of Axes, optional
        Where to draw, a polar one for each panel. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> locking = xn.simulate.verbs(contacts=4, trials=2).tfr.phase_locking(over="time", freqs=[6, 12])
    >>> figure = locking.viz.phases()
    """
    whole = as_dataset(data)
    if "angle" not in whole.dims:
        whole = as_dataset(phase_histogram(require(whole, ["phase"], NEEDS_LOCKING)))
    name = variable_of(whole, None, ("angle",), NEEDS_LOCKING)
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
