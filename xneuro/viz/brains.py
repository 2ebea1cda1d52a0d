"""Electrodes and their values on the brain, still or as a movie."""

import os
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from xneuro.model.errors import InputError, check_between, check_count
from xneuro.model.events import is_missing
from xneuro.model.schema import Data
from xneuro.model.timing import times_of
from xneuro.viz.averages import Times
from xneuro.viz.canvas import NORMAL, Ax, Sheet, detached, dot_key
from xneuro.viz.colours import BLUE, INK, MISSING, ColourMap, Limits, Scale, categories
from xneuro.viz.panels import Shown, as_dataset, show, variable_of
from xneuro.viz.scene import MOST_NAMED, MOST_NUMBERED, Scene, Style, Views, pooled_channels
from xneuro.viz.wording import literal, number, shortened

_NEEDS = "a recording, or a result for each channel"
_MOST_KEYS = 40
_FIXED: dict[str, dict[Any, str]] = {"status": {"good": BLUE, "bad": "white"}, "community": {0: "white"}}


class Colouring:
    """Colours for channels' values: by a scale, or one for each category of text or each community."""

    def __init__(self, name: str, arrays: list[np.ndarray], scale: Scale | None, label: str) -> None:
        self.scale, self._label, self._name = scale, label, name
        values = np.concatenate(arrays, axis=None)
        self._lacking = bool(is_missing(values).any())
        kinds = sorted(set(values[~is_missing(values)])) if scale is None else []
        self._colours = dict(zip(kinds, categories(len(kinds)), strict=True))
        own = _FIXED.get(name, {})
        self._colours |= {kind: own[kind] for kind in kinds if kind in own}

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.scale is not None:
            return self.scale.to_rgba(np.ma.masked_invalid(values))
        return to_rgba_array([self._colours.get(value, MISSING) for value in values])

    def explain(self, sheet: Sheet, more: dict[str, Any]) -> None:
        """Add the colour bar or the legend, with `more` entries."""
        keys = {}
        if self.scale is not None:
            sheet.colour_bar(self.scale, self._label)
        elif len(self._colours) <= _MOST_KEYS and list(self._colours) != ["good"]:
            for kind, colour in self._colours.items():
                label = shortened(kind, 40) if isinstance(kind, str) else f"{self._name} {number(kind)}"
                label = "no edges" if label == "community 0" else label
                keys[label] = dot_key(colour, INK, markeredgewidth=0.4)
        if self._lacking:
            keys["no value"] = dot_key(MISSING, INK, markersize=4, markeredgewidth=0.4)
        sheet.legend(keys | more)


def is_category(name: str, values: np.ndarray) -> bool:
    """Whether values name things, and have no size."""
    return values.dtype.kind != "f" or name == "community"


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
    scene, colouring = _staged(shown, style, views, spread, columns, cmap, limits, small=len(groups) > 2)
    sheet = scene.sheet(list(groups), ax, shown.columns, 0.9 * (colouring.scale is not None))
    tested = shown.panels[0].significant is not None
    for axes, panels in zip(sheet.axes, groups.values(), strict=True):
        values = np.concatenate([panel.values for panel in panels])
        ringed = np.concatenate([np.asarray(panel.significant) for panel in panels]) if tested else None
        _draw_values(axes, scene, scene.draw(axes), values, colouring, ringed, spread)
        if len(groups) * scene.flat.sum() <= MOST_NUMBERED and labels is not False:
            scene.number(axes, colouring(values))
        if labels or (labels is None and len(groups) == 1 and len(values) <= MOST_NAMED):
            scene.name(axes, range(len(values)))
    colouring.explain(sheet, {"significant": dot_key("white", INK, markeredgewidth=1.6)} if tested else {})
    return sheet.figure


def _staged(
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


def _draw_values(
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


class _Movie(FuncAnimation):
    def _repr_html_(self) -> str:
        return self.to_jshtml()

    def __del__(self) -> None:
        # Matplotlib warns of an animation that was never drawn, which is no mistake here.
        with warnings.catch_warnings(action="ignore"):
            super().__del__()


def movie(
    data: Data,
    path: str | os.PathLike[str] | None = None,
    *,
    variable: str | None = None,
    frames: int = 40,
    fps: float = 8.0,
    style: Style = "auto",
    views: Views = None,
    spread: float | None = None,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> FuncAnimation:
    """Values on the brain over time or windows, as an animation that plays in a notebook. This computes.

    Parameters
    ----------
    path
        Also write it here: a .gif, or an .mp4 if ffmpeg is installed.
    frames, fps
        The most frames along time, each the mean over its span; and how many play in a second.
    variable, style, views, spread, columns, cmap, limits
        As for `electrodes`. All frames share one colour scale.
    """
    check_count("frames", frames)
    check_between("fps", fps)
    writer = None if path is None else _writer(Path(path))
    along = "window" if "window" in data.dims else "time"
    name = variable_of(data, variable, ("channel", along), "trials, or a result on channel and time")
    shown = show(data, name, (along, "channel"), longest=frames, most=12, pooled=True)
    groups = shown.pooled()
    scene, colouring = _staged(shown, style, views, spread, columns, cmap, limits, small=len(groups) > 2)
    moments = _frame_names(shown.panels[0].data, along)
    titles = [f"{heading}, " * bool(heading) + max(moments, key=len) for heading in groups]
    if path is not None or "inline" in matplotlib.get_backend():
        with detached():
            sheet = scene.sheet(titles, ax, shown.columns, 0.9)
    else:
        sheet = scene.sheet(titles, ax, shown.columns, 0.9)
    colouring.explain(sheet, {})
    backdrops = [scene.draw(axes) for axes in sheet.axes]
    tables = [np.hstack([panel.values for panel in panels]) for panels in groups.values()]
    discs: list[Any] = []

    def draw(frame: int) -> list[Any]:
        while discs:
            discs.pop().remove()
        for axes, images, heading, table in zip(sheet.axes, backdrops, groups, tables, strict=True):
            discs.append(_draw_values(axes, scene, images, table[frame], colouring, None, spread))
            axes.set_title(
                literal(f"{heading}, " * bool(heading) + moments[frame]), fontsize=NORMAL, color=INK
            )
        return discs

    draw(0)
    if sheet.own:
        # Laid out once, so that frames do not jump.
        sheet.figure.draw_without_rendering()
        sheet.figure.set_layout_engine("none")
    animation = _Movie(sheet.figure, draw, frames=len(moments), interval=1000 / fps)
    if path is not None:
        animation.save(Path(path), writer=writer, dpi=100)
    return animation


def _frame_names(data: xr.Dataset, along: str) -> list[str]:
    if along == "window":
        return [shortened(name) for name in data["window"].values]
    return [f"{time:.3f} s".replace("-", "−") for time in times_of(data).round(3) + 0.0]


def _writer(path: Path) -> str:
    writer = {".gif": "pillow", ".mp4": "ffmpeg"}.get(path.suffix.lower())
    if writer is None or not matplotlib.animation.writers.is_available(writer):
        raise InputError(f"A movie cannot be written to {path.name}. Name a .gif; an .mp4 needs ffmpeg.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to write the movie to. Make it first.")
    return writer
