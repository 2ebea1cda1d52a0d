"""Values on the brain, as a movie."""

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
    scene, colouring = stage_values(shown, style, views, spread, columns, cmap, limits, small=len(groups) > 2)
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
            discs.append(draw_values(axes, scene, images, table[frame], colouring, None, spread))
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
