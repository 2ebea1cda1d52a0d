"""Values on two dimensions as an image, with their axes and the outline of what is significant."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from xneuro.viz._colours import INK, Scale
from xneuro.viz._lettering import name_ticks
from xneuro.viz._wording import number, quantity, shortened


class Ruler(NamedTuple):
    """One dimension along an axis. Named items lie at 0, 1, 2, …"""

    label: str
    centres: np.ndarray
    names: list[str] | None = None
    log: bool = False
    longest: int = 26  # the most characters of a name

    def even(self, values: Any) -> np.ndarray:
        """Values on the scale along which the axis is even."""
        return np.log(values) if self.log else np.asarray(values, dtype=float)

    @property
    def edges(self) -> np.ndarray:
        """The bounds of the items, halfway between them."""
        even = self.even(self.centres)
        steps = np.diff(even) if len(even) > 1 else np.ones(1)
        edges = np.concatenate([even[:1] - steps[0] / 2, even[:-1] + steps / 2, even[-1:] + steps[-1] / 2])
        return np.exp(edges) if self.log else edges

    def ticks(self, most: int) -> dict[float, str]:
        """Round values to label, or some of the names: `most` of them at most."""
        low, high = np.sort(self.edges[[0, -1]])
        if self.names is not None:
            step = -(-len(self.names) // most)
            return {k: shortened(self.names[k], 16) for k in range((step - 1) // 2, len(self.names), step)}
        if self.log and high > 3 * low:
            options = [np.outer(10.0 ** np.arange(-3, 6), own).ravel() for own in ([1, 2, 5], [1, 3], [1])]
        else:
            options = [
                np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(low, high))
                for bins in range(most + 2, 0, -1)
            ]
        inside = [own for values in options if len(own := values[(values >= low) & (values <= high)])]
        found = next((own for own in inside if len(own) <= most), inside[-1][:: -(-len(inside[-1]) // most)])
        return {float(value): number(value, 7) for value in found}

    def apply(self, ax: Axes, along: str) -> None:
        """Make this the "x" or "y" axis of `ax`."""
        axis = getattr(ax, f"{along}axis")
        if self.log:
            ax.set(**{f"{along}scale": "log"})
            axis.set_major_locator(FixedLocator(list(self.ticks(8))))
            axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
            axis.set_minor_locator(NullLocator())
        elif self.names is not None:
            name_ticks(axis, self.names, most=self.longest)
        ax.set(**{f"{along}lim": tuple(self.edges[[0, -1]])})


def named(label: str, names: Any) -> Ruler:
    """A ruler of items that have names and no size."""
    return Ruler(label, np.arange(len(names)), [str(name) for name in names])


def ruler_of(data: xr.Dataset, dim: str) -> Ruler:
    """The ruler of a dimension: logarithmic for frequencies, and named for text or a few loose numbers."""
    values = data[dim].values
    label = quantity(dim, data[dim].attrs.get("units", {"time": "s", "freq": "Hz"}.get(dim, "1")))
    if values.dtype.kind != "f":
        return named(label, values)
    if len(values) < 2 or (np.diff(values) <= 0).any() or (dim == "freq" and len(values) < 5):
        return named(label, [number(value) for value in values])
    return Ruler(label, values, log=dim == "freq" and values[0] > 0)


def outline(mask: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(segment, 2, 2): the lines around the true parts of `mask`, whose cells have the edges `x` and `y`."""
    padded = np.pad(mask, 1)
    row, column = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    upright = np.stack([x[column], y[row], x[column], y[row + 1]], axis=1)
    row, column = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    level = np.stack([x[column], y[row], x[column + 1], y[row]], axis=1)
    return np.concatenate([upright, level]).reshape(-1, 2, 2)


def draw_lines(ax: Axes, segments: Any, width: float, colour: str = INK, **style: Any) -> None:
    """Many short lines as one artist, over the images."""
    style = {"capstyle": "projecting", "zorder": 3, **style}
    ax.add_collection(LineCollection(segments, colors=colour, linewidths=width, **style), autolim=False)


def draw_image(
    ax: Axes, values: np.ndarray, x: Ruler, y: Ruler, scale: Scale, significant: np.ndarray | None = None
) -> None:
    """`values` (y, x) over the whole of `ax`, in the data's own coordinates."""
    ax.grid(False)
    ax.pcolormesh(x.edges, y.edges, values, rasterized=True, **scale.options)
    if significant is not None:
        width = 0.8 if not y.names else float(np.clip(30 / len(values), 0.6, 1.5))
        draw_lines(ax, outline(significant, x.edges, y.edges), width, scale.outline, gid="significant")
    x.apply(ax, "x")
    y.apply(ax, "y")
