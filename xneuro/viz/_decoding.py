"""A decoder's accuracy."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax, Sheet, dress, line_key, mark_times
from xneuro.viz._colours import BLUE, INK, RED
from xneuro.viz._images import ruler_of
from xneuro.viz._panels import Marks, require, show, variable_of


def decoding(data: Data, *, marks: Marks = None, ax: Ax = None) -> Figure:
    """Draw accuracy over time, red where it is significant, above the null's 5th to 95th percentile. This computes.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `decode.sliding` or `decode.phrase_type`.
    marks : float or list of float, optional
        Vertical lines, in seconds; by default at zero.
    ax : matplotlib.axes.Axes or list of them, optional
        Where to draw, with one for each panel; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.words(subjects=1, contacts=2, trials=48).prep.epoch(0, 0.02)
    >>> figure = trials.decode.sliding("category", permutations=19).viz.decoding()
    """
    needs = "a result of decode.sliding; for one accuracy, use viz.scores"
    whole = require(data, ["accuracy"], needs)
    variable_of(whole, "accuracy", ("time",), needs)
    also = ["accuracy_low", "accuracy_high", "null_accuracy", "chance"]
    shown = show(whole, "accuracy", ("time",), also=also, marks=marks, most=24)
    sheet = Sheet(
        shown.titles, (6.0, 3.1) if len(shown.panels) == 1 else (4.0, 2.5), ax, columns=shown.columns
    )
    keys: dict[str, Any] = {"accuracy": line_key(INK)}
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        course, ruler = panel.data, ruler_of(panel.data, "time")
        times = ruler.centres
        if "null_accuracy" in course.data_vars:
            low, high = np.quantile(
                course["null_accuracy"].transpose("permutation", "time"), [0.05, 0.95], axis=0
            )
            axes.fill_between(times, low, high, color=BLUE, alpha=0.16, linewidth=0)
            keys["null, 5 to 95%"] = Patch(color=BLUE, alpha=0.16, linewidth=0)
        if "chance" in course.data_vars:
            axes.axhline(float(course["chance"]), color=BLUE, linewidth=0.9)
            keys["chance"] = line_key(BLUE, linewidth=0.9)
        if "accuracy_low" in course.data_vars:
            axes.fill_between(
                times, course["accuracy_low"], course["accuracy_high"], color=INK, alpha=0.1, linewidth=0
            )
            keys["95% interval"] = Patch(color=INK, alpha=0.1, linewidth=0)
        axes.plot(times, panel.values, color=INK, linewidth=1.2, gid="accuracy")
        if panel.significant is not None:
            found = np.where(panel.significant, panel.values, np.nan)
            axes.plot(times, found, "o-", color=RED, linewidth=2.2, markersize=2.5, gid="significant")
            keys["significant"] = line_key(RED)
        mark_times(axes, panel.marks if ruler.names is None else [])
        ruler.apply(axes, "x")
        dress(axes, ruler.label, shown.label)
    sheet.share("y")
    sheet.legend(keys)
    return sheet.figure
