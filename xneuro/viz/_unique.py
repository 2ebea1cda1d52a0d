"""The variance that each feature space of an encoding model explains alone."""

import numpy as np
from matplotlib.figure import Figure

from xneuro._model.errors import InputError
from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax, dot_key
from xneuro.viz._colours import GREY, categories
from xneuro.viz._dots import name_rows, sheet_of_rows
from xneuro.viz._panels import Panel, require, show
from xneuro.viz._wording import shortened

_BAR_HEIGHT = 0.8
_WHOLE_MODEL = "#d9dde2"


def unique(data: Data, *, ax: Ax = None) -> Figure:
    """Draw each channel's unique variance by feature space, inside the variance of the whole model. This computes.

    What is left grey, the spaces share. Held-out values below zero are drawn as zero.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `encode.fit`. Of one on trials, select a time or average over some first.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, with one for each subject.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each subject, with a bar for each channel.

    Examples
    --------
    >>> story = xn.simulate.story(subjects=1, seconds=60)
    >>> figure = story.encode.fit({"sound": "AUDIO", "words": "surprisal"}).viz.unique()
    """
    model = require(data, ["unique", "r2"], "the whole result of encode.fit")
    if "time" in model["unique"].dims:
        raise InputError(
            "This result has a value at each time. Select one with sel(time=0.3), or draw the courses with "
            'viz.courses("unique", by="space").'
        )
    shown = show(model, "unique", ("space", "channel"), also=["r2"], most=12)
    row_names = [_name_channels(panel) for panel in shown.panels]
    spaces = shown.panels[0].data["space"].values
    colours = categories(len(spaces))

    sheet = sheet_of_rows(
        shown.titles, np.concatenate(row_names).tolist(), max(map(len, row_names)), 0.17, ax
    )
    for axes, panel, names in zip(sheet.axes, shown.panels, row_names, strict=True):
        rows = np.arange(len(names))
        axes.barh(rows, _as_percent(panel.data["r2"].values), _BAR_HEIGHT, color=_WHOLE_MODEL)
        shares = _as_percent(panel.values)
        for share, left, colour in zip(shares, shares.cumsum(axis=0) - shares, colours, strict=True):
            axes.barh(rows, share, _BAR_HEIGHT, left, color=colour, gid="unique")
        name_rows(axes, names, "Held-out variance explained (%)", most=30)
    sheet.share("x")

    keys = {
        f"{shortened(space)} alone": dot_key(colour, marker="s")
        for space, colour in zip(spaces, colours, strict=True)
    }
    sheet.legend(keys | {"whole model": dot_key(_WHOLE_MODEL, GREY, marker="s")})
    return sheet.figure


def _as_percent(shares: np.ndarray) -> np.ndarray:
    return 100 * np.fmax(shares, 0)


def _name_channels(panel: Panel) -> list[str]:
    names = panel.data["channel"].values
    regions = (
        np.atleast_1d(panel.data["region"].values) if "region" in panel.data.coords else [""] * len(names)
    )
    return [f"{name} ({region})" if region else name for name, region in zip(names, regions, strict=True)]
