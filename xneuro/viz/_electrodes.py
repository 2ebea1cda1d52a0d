"""Electrodes and their values on the brain."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xneuro._analysis.options import check_between
from xneuro._model.errors import InputError
from xneuro._model.events import is_missing
from xneuro._model.schema import Data
from xneuro.viz._averages import Times
from xneuro.viz._brains import Colouring, is_category
from xneuro.viz._canvas import Ax, dot_key
from xneuro.viz._colours import INK, ColourMap, Limits
from xneuro.viz._panels import Shown, as_dataset, show, variable_of
from xneuro.viz._scene import MOST_NAMED, MOST_NUMBERED, Scene, Style, Views, pooled_channels

_NEEDS = "a recording, or a result for each channel"


def electrodes(
    data: Data,
    variable: str | None = None,
    *,
    style: Style = "auto",
    views: Views = None,
    times: Times = None,
    spread: float | None = None,
    labels: bool | None = None,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """The channels of all subjects on one brain, coloured by a value and ringed if significant. This computes.

    Channels without a position in an MNI space are laid out flat, by shaft or grid.

    Parameters
    ----------
    variable
        A variable or a coordinate of the channels, such as "region". By default a result's main variable;
        of a recording, good and bad channels.
    style
        The fsaverage "surface", a "glass" brain that shows deep contacts, or "flat". "auto" takes the
        surface if all contacts are known to lie on it.
    views
        Some of "left", "right", "top", "bottom", "front", "back", "left medial" and "right medial".
    times
        A panel for each of these seconds, or for the mean over each (start, stop). By default the time axis
        is cut into six spans.
    spread
        Also paint the surface up to this many mm from each contact.
    labels
        Write the channels' names where there is room. By default, for up to 12 channels in one panel.
    columns, cmap, limits
        As for `maps`.
    """
    whole = as_dataset(data)
    if variable is None and "signal" in whole.data_vars and "status" in whole.coords and times is None:
        variable = "status"
    if variable in whole.coords and "channel" in whole[variable].coords:
        whole, name = whole.drop_dims(set(whole.dims) - {"subject", *whole[variable].dims}), str(variable)
    else:
        name = variable_of(whole, variable, ("channel",), _NEEDS)
    shown = show(whole, name, ("channel",), times=times, pooled=True)
    groups = shown.pooled()
    scene, colouring = stage_values(shown, style, views, spread, columns, cmap, limits, small=len(groups) > 2)
    sheet = scene.sheet(list(groups), ax, shown.columns, 0.9 * (colouring.scale is not None))
    tested = shown.panels[0].significant is not None
    for axes, panels in zip(sheet.axes, groups.values(), strict=True):
        values = np.concatenate([panel.values for panel in panels])
        ringed = np.concatenate([np.asarray(panel.significant) for panel in panels]) if tested else None
        draw_values(axes, scene, scene.draw(axes), values, colouring, ringed, spread)
        if len(groups) * scene.flat.sum() <= MOST_NUMBERED and labels is not False:
            scene.number(axes, colouring(values))
        if labels or (labels is None and len(groups) == 1 and len(values) <= MOST_NAMED):
            scene.name(axes, range(len(values)))
    colouring.explain(sheet, {"significant": dot_key("white", INK, markeredgewidth=1.6)} if tested else {})
    return sheet.figure


def stage_values(
    shown: Shown,
    style: Style,
    views: Views,
    spread: float | None,
    columns: int | None,
    cmap: ColourMap,
    limits: Limits,
    small: bool,
) -> tuple[Scene, Colouring]:
    arrays = [panel.values for panel in shown.panels]
    scale = None if is_category(shown.name, arrays[0]) else shown.scale(cmap, limits, robust=True)
    if spread is not None:
        check_between("spread", spread)
        if scale is None or shown.units == "rad" or style == "glass":
            raise InputError(
                'spread= averages numbers, not labels or angles, on style="surface". Leave it out.'
            )
        style = "surface" if style == "auto" else style
    scene = Scene(pooled_channels(next(iter(shown.pooled().values()))), style, views, columns, small=small)
    if spread is not None:
        scene.check_paintable()
    return scene, Colouring(shown.name, arrays, scale, shown.label)


def draw_values(
    ax: Axes,
    scene: Scene,
    images: dict[str, Any],
    values: np.ndarray,
    colouring: Colouring,
    ringed: np.ndarray | None,
    spread: float | None,
) -> Any:
    missing = is_missing(values)
    rank = np.where(missing, -1, 0 if colouring.scale is None else np.abs(values))
    size = np.where(missing, 0.6, 1.0)
    if spread is not None and colouring.scale is not None:
        scene.paint(images, values, colouring.scale, spread)
        size *= 0.5
    # On the flat layout nothing overlaps, and a disc holds its number.
    size[scene.flat] = 1
    return scene.dots(ax, colouring(values), rank=rank, size=size, ringed=ringed)
