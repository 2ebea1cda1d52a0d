"""Stimulated pairs of contacts on the brain."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from xneuro._model.errors import InputError, listing
from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax, line_key
from xneuro.viz._colours import BLUE, GREY, MISSING, RED
from xneuro.viz._panels import as_dataset, show
from xneuro.viz._scene import Scene, Style, Views, pooled_channels

# A contact of several pairs takes the colour of the last of these.
_COLOURS = {"excluded": MISSING, "other": GREY, "negative": BLUE, "positive": RED}


def stimulation(
    data: Data, pairs: pd.DataFrame, *, style: Style = "auto", views: Views = None, ax: Ax = None
) -> Figure:
    """Draw each stimulated pair of contacts as a line on the brain, coloured by its outcome.

    All subjects share the brain. Select one with `sel` to see it alone.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A recording or a result on `channel`, for the contacts' positions.
    pairs : pandas.DataFrame
        The result of `decode.stimulated_pairs`.
    style : {"auto", "surface", "glass", "flat"}, default "auto"
        The fsaverage surface, a glass brain that shows deep contacts, or a flat layout by grid.
    views : str or list of str, optional
        Some of "left", "right", "top", "bottom", "front" and "back". By default those that show the contacts.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    References
    ----------
    Yellapantula et al. (2020), NetDI, Figure 8.

    Examples
    --------
    >>> study = xn.simulate.naming(subjects=1, trials=4)
    >>> pairs = study.decode.stimulated_pairs(xn.simulate.stimulation(study))
    >>> figure = study.viz.stimulation(pairs, style="flat")
    """
    needed = ["subject", "first", "second", "outcome"]
    if not isinstance(pairs, pd.DataFrame) or not set(needed) <= set(pairs):
        raise InputError(f"pairs needs the columns {listing(needed)}. Make it with decode.stimulated_pairs.")
    whole = as_dataset(data)
    if "channel" not in whole.dims:
        raise InputError(f"The data lies on {listing(whole.dims)}. Pass a recording, or a result on channel.")
    contacts = whole.drop_dims(set(whole.dims) - {"subject", "channel"}).coords.to_dataset()
    contacts["contacts"] = xr.Variable(tuple(contacts.sizes), np.zeros(tuple(contacts.sizes.values())))
    panels = show(contacts, "contacts", ("channel",), pooled=True).panels

    places: dict[tuple[str | None, str], int] = {}
    for panel in panels:
        subject = panel.data["subject"].item() if "subject" in panel.data.coords else None
        places |= {
            (subject, name): len(places) + row for row, name in enumerate(panel.data["channel"].values)
        }
    scene = Scene(pooled_channels(panels), style, views, None, small=False)
    sheet = scene.sheet([""], ax, None, 0)
    axes = sheet.axes[0]
    scene.draw(axes)

    faces, keys = ["white"] * len(places), {}
    for outcome, colour in _COLOURS.items():
        rows = pairs.loc[pairs["outcome"] == outcome, needed[:3]].itertuples(index=False)
        ends = [((subject, first), (subject, second)) for subject, first, second in rows]
        linked = [(places[a], places[b]) for a, b in ends if a in places and b in places]
        if linked:
            lines = LineCollection(_find_segments(scene, linked), colors=colour, linewidths=2.5, zorder=2.5)
            axes.add_collection(lines, autolim=False).set_gid(outcome)
            keys[f"{outcome} ({len(linked)})"] = line_key(colour)
        for channel in np.ravel(linked):
            faces[channel] = colour
    scene.dots(axes, faces, rank=np.not_equal(faces, "white") * 1.0, size=np.ones(len(faces)))
    sheet.legend(dict(reversed(keys.items())))
    return sheet.figure


def _find_segments(scene: Scene, linked: list[tuple[int, int]]) -> list[list[tuple[float, float]]]:
    """A line for each pair of channels, in each view that shows both."""
    spots = {(spot.view, spot.channel): (spot.x, spot.y) for spot in scene.spots.itertuples()}
    return [
        [spots[view, first], spots[view, second]]
        for view in scene.spots["view"].unique()
        for first, second in linked
        if (view, first) in spots and (view, second) in spots
    ]
