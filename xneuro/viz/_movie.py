"""Values on the brain, as a movie."""

import contextlib
import os
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation

from xneuro._analysis.options import check_between, check_count
from xneuro._model.errors import InputError
from xneuro._model.schema import Data
from xneuro._model.timing import times_of
from xneuro.viz._canvas import NORMAL, Ax, detached
from xneuro.viz._colours import INK, ColourMap, Limits
from xneuro.viz._electrodes import draw_values, stage_values
from xneuro.viz._panels import show, variable_of
from xneuro.viz._scene import Style, Views
from xneuro.viz._wording import literal, shortened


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
    by_subject: bool | None = None,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> FuncAnimation:
    """Animate values on the brain over time or windows. It plays in a notebook. This computes.

    All frames share one colour scale.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Trials, or a result on `channel` and on `time` or `window`.
    path : str or path, optional
        Also write it here: a .gif, or an .mp4 if ffmpeg is installed.
    variable : str, optional
        What to draw; by default the result's main variable.
    frames : int, default 40
        The most frames along time, each the mean over its span.
    fps : float, default 8
        How many frames play in a second.
    style : {"auto", "surface", "glass", "flat"}, default "auto"
        The kind of brain, as for `electrodes`.
    views : str or sequence of str, optional
        The sides from which it is seen, as for `electrodes`.
    spread : float, optional
        Also paint the surface up to this many mm from each contact.
    by_subject : bool, optional
        Give each patient a brain of their own; by default only if it is painted.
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
    matplotlib.animation.FuncAnimation

    Examples
    --------
    >>> trials = xn.simulate.verbs(contacts=4, trials=2).prep.epoch(0, 0.2)
    >>> animation = trials.viz.movie(frames=2, style="flat")
    """
    check_count("frames", frames)
    check_between("fps", fps)
    writer = None if path is None else _writer(Path(path))
    along = "window" if "window" in data.dims else "time"
    name = variable_of(data, variable, ("channel", along), "trials, or a result on channel and time")
    shown = show(data, name, (along, "channel"), longest=frames, most=12, pooled=True)
    stage = stage_values(shown, style, views, spread, by_subject, columns, cmap, limits)
    moments = _frame_names(shown.panels[0].data, along)
    headings = [f"{brain.title}, " if brain.title else "" for brain in stage.brains]
    titles = [heading + max(moments, key=len) for heading in headings]
    unseen = path is not None or "inline" in matplotlib.get_backend()
    with detached() if unseen else contextlib.nullcontext():
        sheet = stage.make_sheet(titles, ax, 0.9)
    stage.colouring.explain(sheet, {})
    backdrops = [brain.scene.draw(axes) for brain, axes in zip(stage.brains, sheet.axes, strict=True)]
    discs: list[Any] = []

    def draw(frame: int) -> list[Any]:
        while discs:
            discs.pop().remove()
        for axes, images, heading, brain in zip(sheet.axes, backdrops, headings, stage.brains, strict=True):
            values = np.concatenate([panel.values[frame] for panel in brain.panels])
            discs.append(draw_values(axes, brain.scene, images, values, stage.colouring, None, spread))
            axes.set_title(literal(heading + moments[frame]), fontsize=NORMAL, color=INK)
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
