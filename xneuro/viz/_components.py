"""The types of response that patients share."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.errors import InputError
from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax, Sheet, dress, line_key, mark_times
from xneuro.viz._cohort import slice_panels
from xneuro.viz._colours import categories
from xneuro.viz._images import ruler_of
from xneuro.viz._panels import Marks, find_marks, require

_SHOWN = ["course", "n_subjects", "n_channels"]


def components(data: Data, *, marks: Marks = None, ax: Ax = None) -> Figure:
    """Draw each type of response, with how many patients and contacts have it. This computes.

    ``viz.electrodes("type")`` shows where the contacts of each type lie, in the same colours.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `group.components`.
    marks : float or sequence of float, optional
        Vertical lines, in seconds; by default at 0.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, with one for each label of any further dimension, such as ``condition``. By default in a
        new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3, trials=30).prep.epoch(-0.2, 1)
    >>> len(trials.group.components(2).viz.components().legends[0].get_texts())
    2
    """
    result = require(data, _SHOWN, "a result of group.components")[_SHOWN].compute()
    if not {"component", "time"} <= set(result["course"].dims):
        raise InputError("This figure needs the dimensions component and time. Select with lists or slices.")
    panels, _ = slice_panels(result.rename(course="value"), ["component", "time"])
    lines = find_marks(result, marks)
    colours = categories(int(result["component"].max()))
    sheet = Sheet([panel.title for panel in panels], (5.2, 3.0) if len(panels) == 1 else (3.4, 2.4), ax)

    keys = {}
    for axes, panel in zip(sheet.axes, panels, strict=True):
        for number in result["component"].values:
            component = panel.data.sel(component=number)
            if np.isfinite(component["value"]).any():
                colour = colours[number - 1]
                axes.plot(component["time"], component["value"], color=colour, linewidth=1.6, gid="course")
                keys[_describe(component)] = line_key(colour)
        mark_times(axes, lines)
        ruler_of(result, "time").apply(axes, "x")
        axes.set_ylim(-0.03, 1.05)
        dress(axes, "Time (s)", "Course, over its peak")
    sheet.legend(keys)
    return sheet.figure


def _describe(component: xr.Dataset) -> str:
    n_patients, n_contacts = int(component["n_subjects"]), int(component["n_channels"])
    counts = f"{n_patients} patient{'s' * (n_patients != 1)}, {n_contacts} contact{'s' * (n_contacts != 1)}"
    return f"type {component['component'].item()}: {counts}"
