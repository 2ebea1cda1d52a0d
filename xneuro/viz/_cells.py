"""A small plot for each channel, all in one Axes and laid out as the grid or by shaft."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from xneuro.viz._canvas import LETTER, SMALL, Ax, Sheet, dress
from xneuro.viz._colours import GREY, Scale
from xneuro.viz._images import Ruler, draw_image, draw_lines, outline
from xneuro.viz._layout import flat_layout
from xneuro.viz._lettering import fitted
from xneuro.viz._panels import Shown
from xneuro.viz._wording import literal, shortened
from xneuro.viz.anatomy import channel_table

MOST_GRIDS = 12
_GAP = 0.04
_HEADING = 0.19
_RASTER = 256


def sheet_of_cells(shown: Shown, columns: int | None, ax: Ax) -> Sheet:
    """A sheet with room for a cell for each channel in each panel."""
    shapes = [flat_layout(channel_table(panel.data), columns).shape for panel in shown.panels]
    rows, across = np.max(shapes, axis=0)
    titles, several = shown.titles, len(shown.panels) > 1
    width = float(np.clip((5.6 if several else 9.5) / across, 0.8, 2.6))
    if rows * across == 1:
        width = 3.2 if several else 4.6
        names = [shortened(panel.data["channel"].item()) for panel in shown.panels]
        titles = [", ".join(filter(None, pair)) for pair in zip(titles, names, strict=True)]
    size = (across * width + 0.7, rows * (0.6 * width + _HEADING) + 0.5)
    return Sheet(titles, size, ax, columns=shown.columns, margin=(0.8, 0))


class Cells:
    """The cells of one panel. A lone channel fills the Axes, in the data's own coordinates."""

    def __init__(
        self, sheet: Sheet, ax: Axes, data: xr.Dataset, x: Ruler, y: Ruler, columns: int | None
    ) -> None:
        channels = channel_table(data)
        self.ax, self._x, self._y = ax, x, y
        self._layout, self.alone = flat_layout(channels, columns), len(channels) == 1
        rows, across = self._layout.shape
        self.width, height = (sheet.size[0] - 0.7) / across, (sheet.size[1] - 0.5) / rows
        self._head = float(np.clip(_HEADING / max(height, 1e-3), 0.05, 0.3))
        self._ends = [ruler.even(ruler.edges[[0, -1]]) for ruler in (x, y)]
        dress(ax, x.label, y.label, spines=self.alone)
        if self.alone:
            x.apply(ax, "x")
            y.apply(ax, "y")
            return
        ax.set(xlim=(0, across), ylim=(-rows, 0))
        room = (1 - 2 * _GAP, 0.8 * self._head)
        for name, row, column in zip(channels["name"], self._layout.row, self._layout.column, strict=True):
            fitted(ax, column + _GAP, -row - 0.6 * self._head, name, room, ha="left")
        self._tick(self.width, height)

    def _shares(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (left, right), (bottom, top) = self._ends
        across = _GAP + (1 - 2 * _GAP) * (self._x.even(x) - left) / (right - left)
        return across, (1 - self._head) * (self._y.even(y) - bottom) / (top - bottom)

    def place(self, channel: int, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where a channel's own coordinates lie in the Axes."""
        if self.alone:
            return x, y
        across, up = self._shares(x, y)
        return across + self._layout.column[channel], up - self._layout.row[channel] - 1

    def _tick(self, width: float, height: float) -> None:
        xs, ys = self._x.ticks(max(2, int(width / 0.4))), self._y.ticks(max(2, int(height / 0.24)))
        across, up = self._shares(np.array(list(xs)), np.array(list(ys)))
        needed = (max(map(len, xs.values())) + 0.6) * LETTER * SMALL / max(width, 1e-3)
        sides = (
            (self.ax.xaxis, across, xs, needed, np.unique(self._layout.column)),
            (self.ax.yaxis, up, ys, 1.25 * SMALL / 72 / max(height, 1e-3), -np.unique(self._layout.row) - 1),
        )
        for axis, shares, labels, apart, starts in sides:
            kept: dict[float, str] = {}
            for share, label in zip(shares, labels.values(), strict=True):
                if all(apart <= share - other <= 1 - apart for other in kept):
                    kept[share] = literal(label)
            starts = starts[:: int(apart) + 1]
            axis.set_ticks(
                [start + share for start in starts for share in kept], [*kept.values()] * len(starts)
            )

    def _corners(self, channel: int) -> tuple[float, float, float, float]:
        (left, right), (bottom, top) = self.place(channel, self._x.edges[[0, -1]], self._y.edges[[0, -1]])
        return left, right, bottom, top

    def backdrop(self, empty: np.ndarray, colour: str = "none") -> None:
        """Tint each cell, and say which channels have no values."""
        corners = [self._corners(channel) for channel in range(len(empty))]
        boxes = [[(a, c), (b, c), (b, d), (a, d)] for a, b, c, d in corners]
        tints = ["#eceef0" if lacks else "none" if self.alone else colour for lacks in empty]
        self.ax.add_collection(PolyCollection(boxes, facecolors=tints, linewidths=0, zorder=0), autolim=False)
        for a, b, c, d in np.array(corners)[empty]:
            fitted(self.ax, (a + b) / 2, (c + d) / 2, "no data", (b - a, d - c), color=GREY)

    def rules(self, channels: np.ndarray, x: Sequence[float] = (), y: Sequence[float] = ()) -> None:
        """Thin lines through the cells of `channels`: upright at `x`, and level at `y`."""
        wide, tall = self._x.edges[[0, -1]], self._y.edges[[0, -1]]
        lines = [(np.full(2, at), tall) for at in x] + [(wide, np.full(2, at)) for at in y]
        segments = [np.column_stack(self.place(channel, *line)) for channel in channels for line in lines]
        draw_lines(self.ax, segments, 0.5, GREY, capstyle="butt", zorder=1.5, gid="marks")

    def images(
        self, values: np.ndarray, scale: Scale, significant: np.ndarray | None, marks: list[float]
    ) -> None:
        """`values` (channel, y, x) as images, with what is significant outlined."""
        empty = np.isnan(values).all(axis=(1, 2))
        self.backdrop(empty)
        self.rules(np.flatnonzero(~empty), marks)
        if self.alone:
            if not empty[0]:
                draw_image(
                    self.ax,
                    values[0],
                    self._x,
                    self._y,
                    scale,
                    None if significant is None else significant[0],
                )
            return
        limits = self.ax.get_xlim(), self.ax.get_ylim()
        picked, borders = np.ix_(_raster(self._y), _raster(self._x)), []
        for channel in np.flatnonzero(~empty).tolist():
            extent = self._corners(channel)
            self.ax.imshow(
                values[channel][picked],
                extent=extent,
                origin="lower",
                aspect="auto",
                zorder=1,
                **scale.options,
            ).set(in_layout=False, interpolation="nearest" if len(self._x.centres) < 300 else "antialiased")
            if significant is not None:
                borders.append(
                    outline(significant[channel], *self.place(channel, self._x.edges, self._y.edges))
                )
        if borders:
            draw_lines(
                self.ax,
                np.concatenate(borders),
                0.7 if self.width > 1.3 else 0.4,
                scale.outline,
                gid="significant",
            )
        self.ax.set(xlim=limits[0], ylim=limits[1])


def _raster(ruler: Ruler) -> np.ndarray:
    """Which item each of some evenly spaced pixels shows."""
    edges = ruler.even(ruler.edges)
    if np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-3):
        return np.arange(len(ruler.centres))
    count = max(_RASTER, 2 * len(edges))
    return np.searchsorted(edges, np.linspace(edges[0], edges[-1], 2 * count + 1)[1::2]) - 1
