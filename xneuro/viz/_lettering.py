"""Labels that fit themselves to the room there is when they are drawn, in a figure of any size."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import Formatter, Locator

from xneuro.viz._canvas import LETTER, SMALL
from xneuro.viz._colours import INK
from xneuro.viz._wording import literal, shortened

_SMALLEST = 4.0


class _Fitted(Text):
    def __init__(self, x: float, y: float, label: str, room: tuple[float, float], **style: Any) -> None:
        super().__init__(x, y, shortened(label, 60), parse_math=False, usetex=False, **style)
        self._whole, self._room, self._largest = self.get_text(), room, float(self.get_fontsize())
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        width, height = np.abs(np.diff(self.get_transform().transform([(0, 0), self._room]), axis=0))[0]
        size = min(self._largest, height / renderer.points_to_pixels(1.1))
        self.set_fontsize(max(size, 1))
        self.set_text(self._whole if size >= _SMALLEST else "")
        while (most := len(self.get_text())) and (needed := self.get_window_extent(renderer).width) > width:
            most = min(most - 1, math.ceil(most * width / needed))
            self.set_text(shortened(self._whole, most) if most > 2 else "")
        super().draw(renderer)


def fitted(ax: Axes, x: float, y: float, label: str, room: tuple[float, float], **style: Any) -> Text:
    """Text that takes no more than `room`, in the data's units: it shrinks, then loses its middle."""
    style = {"fontsize": SMALL, "color": INK, "ha": "center", "va": "center", "clip_on": False} | style
    text = _Fitted(x, y, label, room, **style)
    ax.add_artist(text)
    return text


class _Thinned(Locator):
    def __init__(self, count: int, inches: float) -> None:
        self._count, self._inches = count, inches

    def __call__(self) -> Any:
        axis: Any = self.axis
        box = axis.axes.bbox
        length = (box.width if axis.axis_name == "x" else box.height) / axis.axes.figure.dpi
        visible = abs(np.diff(axis.get_view_interval())[0])
        return np.arange(0, self._count, max(1, math.ceil(self._inches * visible / max(length, 1e-3))))


class _Names(Formatter):
    def __init__(self, names: list[str]) -> None:
        self._names = names

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._names[round(x)] if 0 <= round(x) < len(self._names) else ""


def name_ticks(axis: Axis, labels: Sequence[Any], *, upright: bool = False, most: int = 26) -> None:
    """Name the positions 0, 1, 2, … of an axis: all if there is room, or else every second, third, …

    Names along x are turned on their side unless they are short or `upright`.
    """
    names = [shortened(label, most) for label in labels]
    longest, inches = max(map(len, names)), 1.3 * SMALL / 72
    if axis is axis.axes.xaxis:
        if upright or longest * len(names) <= 30:
            inches = (longest + 1) * LETTER * SMALL
        else:
            axis.set_tick_params(labelrotation=90)
    axis.set_major_locator(_Thinned(len(names), inches))
    axis.set_major_formatter(_Names([literal(name) for name in names]))


def room_for(labels: Iterable[Any]) -> float:
    """The inches that the longest of some tick labels takes."""
    return max(len(shortened(label)) for label in labels) * LETTER * SMALL
