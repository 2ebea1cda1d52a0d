"""Electrodes and their values on the brain."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xneuro._analysis.options import check_between
from xneuro._model.errors import InputError
from xneuro._model.events import is_missing
from xneuro._model.schema import Data
from xneuro.viz._averages import Times
from xneuro.viz._brains import Colouring, is_category
from xneuro.viz._canvas import Ax, Sheet, dot_key
from xneuro.viz._colours import GREY, INK, ColourMap, Limits
from xneuro.viz._panels import Panel, Shown, as_dataset, show, variable_of
from xneuro.viz._scene import MOST_NAMED, MOST_NUMBERED, Scene, Style, Views, pooled_channels
from xneuro.viz._verdicts import Verdicts

_NEEDS = "a recording, or a result for each channel"
_MOST_BRAINS = 96


class Brain(NamedTuple):
    """What one Axes shows: the channels of one panel of each subject on it, and their places."""

    title: str
    panels: list[Panel]
    scene: Scene


class Stage(NamedTuple):
    """The brains of a figure, their colours, and how many stand in a row, if the rows have a meaning."""

    brains: list[Brain]
    colouring: Colouring
    columns: int | None

    def make_sheet(self, titles: list[str], ax: Ax, margin: float) -> Sheet:
        widest = max((brain.scene for brain in self.brains), key=lambda scene: scene.width)
        return widest.sheet(titles, ax, self.columns, margin)


def electrodes(
    data: Data,
    variable: str | None = None,
    *,
    style: Style = "auto",
    views: Views = None,
    times: Times = None,
    spread: float | None = None,
    by_subject: bool | None = None,
    tests: Mapping[str, Data] | None = None,
    labels: bool | None = None,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Draw the channels on the brain, coloured by a value and ringed if significant. This computes.

    Channels without a position in an MNI space are laid out flat, by shaft or grid. Where panels vary in two
    ways, as bands by times, each row is one label of the first.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A recording, or a result on `channel`.
    variable : str, optional
        A variable or a coordinate of the channels, such as "region" or "subject". By default a result's main
        variable; of a recording, good and bad channels.
    style : {"auto", "surface", "glass", "flat"}, default "auto"
        The fsaverage surface, a glass brain that shows deep contacts, or a flat layout. "auto" takes the
        surface if all contacts are known to lie on it.
    views : str or sequence of str, optional
        Some of "left", "right", "top", "bottom", "front", "back", "left medial" and "right medial".
    times : float or sequence, optional
        A panel for each of these seconds, or for the mean over each (start, stop). By default the time axis
        is cut into six spans.
    spread : float, optional
        Also paint the surface up to this many mm from each contact.
    by_subject : bool, optional
        Give each patient a brain of their own. By default they share one, unless it is painted, since one
        patient's rise would then cancel another's fall.
    tests : dict, optional
        One or two results, or their verdicts, by name. A channel that is significant anywhere in the first
        gets a green centre, and in the second a red ring.
    labels : bool, optional
        Write the channels' names where there is room. By default, for up to 12 channels in one panel.
    columns : int, optional
        The contacts in a row of a flat grid.
    cmap : str or Colormap, optional
        The colour map.
    limits : (float, float), optional
        The values at its ends.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each panel. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = xn.simulate.verbs(subjects=2, contacts=4, trials=2).viz.electrodes(style="flat", by_subject=True)
    >>> [axes.get_title() for axes in figure.axes]
    ['subject 01', 'subject 02']
    """
    whole = as_dataset(data)
    if variable is None and "signal" in whole.data_vars and "status" in whole.coords and times is None:
        variable = "status"
    if variable == "subject" and {"subject", "channel"} <= set(whole.dims):
        whole, variable = _label_patients(whole), "patient"
    if variable in whole.coords and "channel" in whole[variable].coords:
        whole, name = whole.drop_dims(set(whole.dims) - {"subject", *whole[variable].dims}), str(variable)
    else:
        name = variable_of(whole, variable, ("channel",), _NEEDS)
    shown = show(whole, name, ("channel",), times=times, pooled=True)
    verdicts = None if tests is None else Verdicts(tests)
    stage = stage_values(shown, style, views, spread, by_subject, columns, cmap, limits)
    colouring, n_brains = stage.colouring, len(stage.brains)
    if verdicts is not None and name == "status":
        colouring.recolour({"good": "white", "bad": GREY})
    sheet = stage.make_sheet([brain.title for brain in stage.brains], ax, 0.9 * (colouring.scale is not None))

    tested = shown.panels[0].significant is not None
    for axes, (_, panels, scene) in zip(sheet.axes, stage.brains, strict=True):
        values = np.concatenate([panel.values for panel in panels])
        ringed = np.concatenate([np.asarray(panel.significant) for panel in panels]) if tested else None
        draw_values(axes, scene, scene.draw(axes), values, colouring, ringed, spread)
        if verdicts is not None:
            verdicts.draw(axes, scene, panels)
        if n_brains * scene.flat.sum() <= MOST_NUMBERED and labels is not False:
            scene.number(axes, colouring(values))
        if labels or (labels is None and n_brains == 1 and len(values) <= MOST_NAMED):
            scene.name(axes, range(len(values)))

    keys = {"significant": dot_key("white", INK, markeredgewidth=1.6)} if tested else {}
    colouring.explain(sheet, keys | ({} if verdicts is None else verdicts.keys()))
    return sheet.figure


def _label_patients(whole: xr.Dataset) -> xr.Dataset:
    """`whole` with the coordinate `patient`, which names the subject of each channel."""
    sizes = {dim: whole.sizes[dim] for dim in ("subject", "channel")}
    return whole.assign_coords(patient=whole.variables["subject"].to_base_variable().set_dims(sizes))


def stage_values(
    shown: Shown,
    style: Style,
    views: Views,
    spread: float | None,
    by_subject: bool | None,
    columns: int | None,
    cmap: ColourMap,
    limits: Limits,
) -> Stage:
    """Sort the panels onto brains, and choose their colours."""
    arrays = [panel.values for panel in shown.panels]
    scale = None if is_category(shown.name, arrays[0]) else shown.scale(cmap, limits, robust=True)
    if spread is not None:
        check_between("spread", spread)
        if scale is None or shown.units == "rad" or style == "glass":
            raise InputError(
                'spread= averages numbers, not labels or angles, on style="surface". Leave it out.'
            )
        style = "surface" if style == "auto" else style

    groups = list(shown.pooled().items())
    in_a_row = shown.columns
    if by_subject is None:
        by_subject = spread is not None
    if by_subject and shown.panels[0].subject:
        in_a_row = in_a_row or (len(groups) if len(groups) > 1 else None)
        groups = [(panel.title, [panel]) for panel in shown.panels]
        if len(groups) > _MOST_BRAINS:
            raise InputError(
                f"A brain for each subject would take {len(groups)} panels, and the most is {_MOST_BRAINS}. "
                "Select subjects or times."
            )

    scenes: dict[tuple[str, ...], Scene] = {}
    brains = []
    for title, panels in groups:
        subjects = tuple(panel.subject for panel in panels)
        if subjects not in scenes:
            scenes[subjects] = Scene(pooled_channels(panels), style, views, columns, small=len(groups) > 2)
        brains.append(Brain(title, panels, scenes[subjects]))
    if spread is not None and not any(scene.offsets for scene in scenes.values()):
        brains[0].scene.check_paintable()
    return Stage(brains, Colouring(shown.name, arrays, scale, shown.label), in_a_row)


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
