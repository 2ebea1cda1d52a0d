"""Figures and their axes, in one style that is set on each artist and never in Matplotlib's settings."""

import contextlib
import contextvars
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from xneuro._model.errors import InputError
from xneuro.viz._colours import GREY, INK, Scale
from xneuro.viz._wording import literal

Ax = Axes | Sequence[Axes] | np.ndarray | None

SMALL, NORMAL = 8.0, 9.0
WIDEST = 13.0
# A generous width of one character, in inches for each point of its size.
LETTER = 0.64 / 72

_detached = contextvars.ContextVar("detached", default=False)


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        # A notebook shows a cell's value, and then every figure that pyplot still has open.
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return {}


@contextlib.contextmanager
def detached() -> Iterator[None]:
    """Make figures that pyplot does not know: they open no window, and need no closing."""
    token = _detached.set(True)
    try:
        yield
    finally:
        _detached.reset(token)


class Sheet:
    """A titled Axes for each panel: in a new figure, where each takes `size` inches, or the caller's."""

    def __init__(
        self,
        titles: Sequence[str],
        size: tuple[float, float],
        ax: Ax,
        *,
        columns: int | None = None,
        margin: tuple[float, float] = (0.0, 0.0),
        polar: bool = False,
    ) -> None:
        self.own = ax is None
        count, (width, height) = len(titles), size
        if ax is None:
            fitting = max(1, int(WIDEST // width))
            if columns is None or columns > 1.5 * fitting:
                columns = math.ceil(count / math.ceil(count / fitting))
            rows = math.ceil(count / columns)
            lines = max(len(_wrapped(title, width)) for title in titles)
            inches = (columns * width + margin[0], max(rows * (height + 0.18 * lines) + margin[1], 2.3))
            self.figure = _new_figure(inches)
            projection = "polar" if polar else None
            self.axes = [
                self.figure.add_subplot(rows, columns, k + 1, projection=projection) for k in range(count)
            ]
        else:
            self.axes = _given(ax, titles, polar)
            self.figure = self.axes[0].figure.figure
            box = self.axes[0].get_window_extent()
            width, height = box.width / self.figure.dpi, box.height / self.figure.dpi
        self.size = width, height
        for axes, title in zip(self.axes, titles, strict=True):
            if title:
                axes.set_title(literal("\n".join(_wrapped(title, width))), fontsize=NORMAL, color=INK, pad=5)

    def colour_bar(self, scale: Scale, label: str) -> None:
        """One colour bar beside all panels."""
        height = self.figure.get_figheight() if self.own else self.size[1]
        shrink, home = min(0.85, 2.4 / height), self.axes[0].figure
        bar = home.colorbar(scale, ax=self.axes, shrink=shrink, aspect=20, pad=0.015, extend=scale.extend)
        bar.set_label(literal("\n".join(_wrapped(label, height - 0.5))), fontsize=NORMAL, color=INK)
        bar.ax.tick_params(labelsize=SMALL, length=2, color=GREY, labelcolor=INK)
        bar.ax.yaxis.get_offset_text().set(fontsize=SMALL, horizontalalignment="left")
        bar.ax.yaxis.set_major_locator(MaxNLocator(6, integer=scale.whole, steps=[1, 2, 5, 10]))
        bar.ax.spines["outline"].set_visible(False)

    def legend(self, entries: Mapping[str, Any]) -> None:
        """One legend under all panels, from labels and their artists. Empty labels are left out."""
        entries = {label: artist for label, artist in entries.items() if label}
        if not entries:
            return
        width = self.figure.get_figwidth() if self.own else self.size[0]
        needs = np.array([len(label) * LETTER * SMALL + 0.45 for label in entries])
        options = range(len(needs), 0, -1)
        columns = next(
            (n for n in options if sum(column.max() for column in np.array_split(needs, n)) <= width), 1
        )
        style: dict[str, Any] = {"fontsize": SMALL, "frameon": False, "labelcolor": INK, "handlelength": 1.4}
        # Blank at first, since Matplotlib hides a label that starts with an underscore.
        blank = list(entries.values()), [" "] * len(entries)
        if self.own:
            self.figure.set_figheight(
                self.figure.get_figheight() + 0.18 * math.ceil(len(entries) / columns) + 0.1
            )
            legend = self.figure.legend(*blank, loc="outside lower center", ncols=columns, **style)
        elif self.axes[-1].axison:
            legend = self.axes[-1].legend(*blank, loc="best", **style)
        else:
            legend = self.axes[-1].legend(
                *blank, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, **style
            )
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set_text(literal(label))

    def share(self, axis: str) -> None:
        """Give all panels the range that holds each one's, along "x" or "y"."""
        used = [axes for axes in self.axes if np.isfinite(axes.dataLim.get_points()).all()] or self.axes
        ends = np.array([getattr(axes, f"get_{axis}lim")() for axes in used])
        for axes in self.axes:
            axes.set(**{f"{axis}lim": (ends.min(), ends.max())})


def _wrapped(text: str, inches: float) -> list[str]:
    """Lines that fit `inches`, broken at commas where that is enough."""
    most, lines = max(12, int(inches / (LETTER * NORMAL))), [""]
    for part in text.split(", "):
        if lines[-1] and len(lines[-1]) + len(part) + 2 <= most:
            lines[-1] += f", {part}"
        else:
            lines += textwrap.wrap(part, most, break_on_hyphens=False)
    return lines[1:]


def _new_figure(inches: tuple[float, float]) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.06)
    options: dict[str, Any] = {"figsize": inches, "layout": layout, "facecolor": "white"}
    if _detached.get():
        return Figure(**options)
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=_ShownOnce, **options)


def _given(ax: Any, titles: Sequence[str], polar: bool) -> list[Axes]:
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(given, Axes) for given in axes):
        raise InputError(f"ax={ax!r} cannot be used. Give Matplotlib Axes, as from plt.subplots().")
    if len(axes) != len(titles):
        raise InputError(
            f"The figure has {len(titles)} panels ({'; '.join(titles[:4]) or 'untitled'}), and ax holds "
            f"{len(axes)}. Give an Axes for each, or select with sel()."
        )
    if polar and any(given.name != "polar" for given in axes):
        raise InputError('This figure needs polar Axes. Make them with projection="polar".')
    return axes


def dress(ax: Axes, x: str = "", y: str = "", *, spines: bool = True) -> None:
    """Label the axes, and take away all but the left and bottom edges."""
    ax.set_facecolor("none")
    for axis, label in ((ax.xaxis, x), (ax.yaxis, y)):
        axis.set_label_text(literal(label), fontsize=NORMAL, color=INK)
        axis.get_offset_text().set_fontsize(SMALL)
    ax.tick_params(which="both", labelsize=SMALL, color=GREY, labelcolor=INK, width=0.6)
    ax.tick_params(length=2.5)
    ax.grid(False)
    for side, spine in ax.spines.items():
        spine.set(visible=spines and side in ("left", "bottom"), color=GREY, linewidth=0.6)


def mark_times(ax: Axes, times: Sequence[float]) -> None:
    """A thin vertical line at each time."""
    for time in times:
        ax.axvline(time, color=GREY, linewidth=0.7, linestyle=(0, (3, 2)), zorder=1.5)


def line_key(colour: Any, **style: Any) -> Line2D:
    """A line for a legend."""
    style.setdefault("linewidth", 2)
    return Line2D([], [], color=colour, **style)


def dot_key(colour: Any, edge: Any = None, **style: Any) -> Line2D:
    """A dot for a legend."""
    style = {"marker": "o", "markersize": 6, **style}
    return Line2D([], [], linestyle="none", markerfacecolor=colour, markeredgecolor=edge or colour, **style)
