"""Channels at their places in one Axes: on views of the brain, and flat where they may not be shown on it."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage
from scipy.spatial import KDTree, distance

from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro.viz._canvas import WIDEST, Ax, Sheet
from xneuro.viz._colours import GREY, INK, Scale, ink_on
from xneuro.viz._images import draw_lines
from xneuro.viz._layout import flat_layout
from xneuro.viz._lettering import fitted
from xneuro.viz._panels import Panel
from xneuro.viz._rendering import VIEWS, picture
from xneuro.viz._wording import shortened
from xneuro.viz.anatomy import channel_table, template_positions

Style = Literal["auto", "surface", "glass", "flat"]
Views = str | Sequence[str] | None

# The most names that a figure writes unasked, and the most numbers in flat discs.
MOST_NAMED, MOST_NUMBERED = 12, 600

# The least width of a panel, in inches.
_NARROWEST = 0.8
# Lengths are in mm, on the flat layout too.
_PITCH = 12.0
_TEXT = 5.2
_HIDDEN = 15.0
_LEADER = 2.5
_AROUND = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_PLATE = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
_SIDES = {"top": "LR", "bottom": "RL", "front": "RL", "back": "LR"}


def pooled_channels(panels: Sequence[Panel], dim: str = "channel") -> pd.DataFrame:
    """The channels of one panel of each subject. With several, names start with the subject's."""
    tables = []
    for panel in panels:
        table = channel_table(panel.data, dim)
        prefix = f"{panel.data['subject'].item()} " if panel.subject else ""
        shaft = np.where(table["shaft"] == "", "", prefix + table["shaft"])
        tables.append(table.assign(name=prefix + table["name"], shaft=shaft))
    return pd.concat(tables, ignore_index=True)


class Scene:
    """Views side by side. `spots` has a row for each mark: its channel, view, x, y, radius and nearness.

    A `small` scene is one of many and has fewer views. One with `crossing` connections needs the view from the top,
    and a `roomy` one leaves space for arrows in its flat part.
    """

    def __init__(
        self,
        channels: pd.DataFrame,
        style: Style,
        views: Views,
        columns: int | None,
        *,
        small: bool = False,
        crossing: bool = False,
        roomy: bool = False,
    ) -> None:
        check_choice("style", style, ["auto", "surface", "glass", "flat"])
        self.channels, self.positions = channels, template_positions(channels)
        placed = np.isfinite(self.positions).all(axis=1) & (style != "flat")
        if style == "auto":
            style = "surface" if channels["kind"][placed].isin(["ecog", "eeg"]).all() else "glass"
        self.glass, self.flat = style == "glass", ~placed
        self._sides = np.where(self.positions[:, 0] < 0, "L", "R")
        wanted = [] if views is None else as_list(views)
        for name in wanted:
            check_choice("views", name, VIEWS)
        self.offsets: dict[str, np.ndarray] = {}
        self._texts: list[tuple[float, float, str, float, dict[str, Any]]] = []
        self.width, self.height = 0.0, 0.0
        names = (
            (wanted or self._usual_views(placed, crossing or (self.glass and not small)))
            if placed.any()
            else []
        )
        spots = [self._add_view(name, placed) for name in dict.fromkeys(names)]
        if not placed.all():
            explain = style != "flat" and (bool(names) or not small)
            pitch = _PITCH * (float(np.clip(12 / np.sqrt((~placed).sum()), 1.3, 2.4)) if roomy else 1)
            spots.append(self._add_flat(np.flatnonzero(~placed), columns, pitch, explain))
        self.spots = pd.concat(spots, ignore_index=True)

    def _usual_views(self, placed: np.ndarray, top: bool) -> list[str]:
        left, right = (
            [name] * (side in self._sides[placed]) for name, side in (("left", "L"), ("right", "R"))
        )
        return left + ["top"] * top + right

    def _add_view(self, name: str, placed: np.ndarray) -> pd.DataFrame:
        view, seen = VIEWS[name], picture(name)
        rows = np.flatnonzero(placed & np.isin(self._sides, list(view.hemispheres)))
        points = self.positions[rows] @ view.axes.T
        left, right, bottom, top = seen.extent
        reach = np.abs(points[:, 1] - (bottom + top) / 2).max(initial=0) + 4
        start, stop = min(left, points[:, 0].min(initial=0) - 4), max(right, points[:, 0].max(initial=0) + 4)
        offset = self.offsets[name] = np.array([self.width - start, -(bottom + top) / 2])
        letters = _SIDES.get(name, view.hemispheres)
        for letter, x in zip(
            letters, (left + 8, right - 8) if name != "right" else (right - 8,), strict=False
        ):
            self._texts.append((x + offset[0], top + offset[1] - 10, letter, 10, {"color": GREY}))
        self.width, self.height = self.width + stop - start, max(self.height, top - bottom, 2 * reach)
        radius = self._radii(placed)[rows]
        if not self.glass:
            radius[seen.behind(points) > _HIDDEN] *= 0.6
        x, y = (points[:, :2] + offset).T
        return pd.DataFrame(
            {"channel": rows, "view": name, "x": x, "y": y, "radius": radius, "near": points[:, 2]}
        )

    def _radii(self, placed: np.ndarray) -> np.ndarray:
        """Discs as large as the usual distance between contacts of their kind allows."""
        radii = np.zeros(len(placed))
        for kind in self.channels["kind"][placed].unique():
            own = placed & (self.channels["kind"] == kind).to_numpy()
            apart = KDTree(self.positions[own]).query(self.positions[own], 2)[0][:, 1]
            radii[own] = np.clip(0.33 * np.median(apart), 1.7, 3.2)
        return radii

    def _add_flat(self, rows: np.ndarray, columns: int | None, pitch: float, explain: bool) -> pd.DataFrame:
        channels = self.channels.iloc[rows]
        longest = max(len(shortened(own.shaft or own.name, 18)) for own in channels.itertuples())
        heading = int(np.ceil((longest + 1) * 0.66 * _TEXT / pitch))
        layout = flat_layout(channels, columns, heading=heading)
        tall, wide = np.array(layout.shape) * pitch
        left, top = self.width + 4, tall / 2
        x, y = left + (layout.column + 0.5) * pitch, top - (layout.row + 0.5) * pitch
        for row, column, name in layout.headings:
            at = left + (column + 0.5) * pitch - 0.6 * _PITCH, top - (row + 0.5) * pitch
            self._texts.append((*at, name, (heading + 0.5) * pitch - 0.6 * _PITCH, {"ha": "right"}))
        if explain:
            wide = max(wide, 66)
            self._texts.append((left + wide / 2, -top - _TEXT, "not on the template", wide, {"color": GREY}))
        self.width, self.height = left + wide + 4, max(self.height, tall + 4 * _TEXT)
        return pd.DataFrame(
            {"channel": rows, "view": "flat", "x": x, "y": y, "radius": 0.36 * _PITCH, "near": 0.0}
        )

    def sheet(self, titles: Sequence[str], ax: Ax, columns: int | None, margin: float) -> Sheet:
        """A sheet with this scene's shape for each panel. The more panels, the smaller.

        Rows of `columns` panels have a meaning, so the panels shrink until a row fits.
        """
        count = len(titles)
        across = columns or (count if count <= 3 else -(-count // 2) if count <= 8 else 6)
        room = WIDEST - 2
        inches = min(1 / 36, room / (min(across, 8) * self.width), 9 / self.height)
        inches = max(inches, min(1 / 60 if count <= 4 else 1 / 110, room / self.width))
        size = max(self.width * inches, 1.5), self.height * inches
        if columns is not None and columns * size[0] > WIDEST and columns * _NARROWEST <= WIDEST:
            width = WIDEST / columns
            size = width, size[1] * min(1, width / (self.width * inches))
        columns = min(across, max(1, int(WIDEST / size[0] + 1e-9)))
        return Sheet(titles, size, ax, columns=columns, margin=(max(margin, 3.2 - columns * size[0]), 0.15))

    def draw(self, ax: Axes) -> dict[str, AxesImage]:
        """The brains and the headings, without the channels."""
        images = {}
        for name, (x, y) in self.offsets.items():
            seen = picture(name)
            left, right, bottom, top = seen.extent
            extent = (left + x, right + x, bottom + y, top + y)
            image = seen.glass() if self.glass else seen.solid()
            images[name] = ax.imshow(
                image, extent=extent, origin="lower", interpolation="antialiased", gid=name
            )
        for x, y, text, room, style in self._texts:
            fitted(ax, x, y, text, (room, 1.2 * _TEXT), bbox=_PLATE, zorder=6, **style)
        ax.set(xlim=(0, self.width), ylim=(-self.height / 2, self.height / 2), aspect="equal")
        ax.set_axis_off()
        return images

    def paint(self, images: dict[str, AxesImage], values: np.ndarray, scale: Scale, spread: float) -> None:
        """Colour the cortex near each contact by a Gaussian mean of the values, fading out at `spread` mm."""
        for name, image in images.items():
            seen = picture(name)
            rows = self.spots["channel"][self.spots["view"] == name].to_numpy()
            rows = rows[np.isfinite(values[rows])]
            weights = np.exp(
                -2 * distance.cdist(seen.vertices, self.positions[rows], "sqeuclidean") / spread**2
            )
            total, weighted, nearest = (
                seen.blend
                @ np.column_stack([weights.sum(1), weights @ values[rows], weights.max(1, initial=0)])
            ).T
            paint = scale.to_rgba(weighted / np.maximum(total, 1e-30))
            paint[:, 3] = np.clip((nearest - np.exp(-2)) / 0.25, 0, 1)
            image.set_data(seen.solid(paint))

    def dots(
        self,
        ax: Axes,
        colours: Any,
        *,
        rank: np.ndarray | None = None,
        size: Any = 1.0,
        ringed: np.ndarray | None = None,
    ) -> EllipseCollection:
        """A disc for each channel. Where discs overlap, the one of highest `rank`, or the nearest, is on top."""
        count, own = len(self.channels), self.spots["channel"].to_numpy()
        order = np.lexsort([self.spots["near"], np.zeros(len(own)) if rank is None else rank[own]])
        spots, own = self.spots.iloc[order], own[order]
        across = 2 * spots["radius"].to_numpy() * np.broadcast_to(size, count)[own]
        line = float(np.clip(ax.bbox.width / ax.figure.dpi / self.width * 25, 0.25, 0.6))
        ring = np.zeros(len(own), bool) if ringed is None else ringed[own]
        discs = EllipseCollection(
            across,
            across,
            np.zeros(len(own)),
            units="xy",
            offsets=spots[["x", "y"]].to_numpy(),
            offset_transform=ax.transData,
            facecolors=np.broadcast_to(to_rgba_array(colours), (count, 4))[own],
            edgecolors=[INK if own else "#555b62" for own in ring],
            linewidths=np.where(ring, 2.8 * line, 0.7 * line),
            # Arrows pass over contacts on a brain, and under the numbered discs of a flat layout.
            zorder=3 if self.offsets else 5,
            gid="channels",
        )
        ax.add_collection(discs, autolim=False)
        return discs

    def mark(self, ax: Axes, marked: np.ndarray, size: float, face: str, edge: str) -> EllipseCollection:
        """A further disc or ring, `size` times as wide as its own, on each of the `marked` channels."""
        spots = self.spots[marked[self.spots["channel"].to_numpy()]]
        across = 2 * size * spots["radius"].to_numpy()
        marks = EllipseCollection(
            across,
            across,
            np.zeros(len(spots)),
            units="xy",
            offsets=spots[["x", "y"]].to_numpy(),
            offset_transform=ax.transData,
            facecolors=face,
            edgecolors=edge,
            linewidths=1.3,
            zorder=5.5,
        )
        ax.add_collection(marks, autolim=False)
        return marks

    def name(self, ax: Axes, channels: Sequence[int], avoid: Sequence[np.ndarray] = ()) -> None:
        """Write each channel's name once, with a line to it, if there is room clear of discs and other names.

        Of the free places, the one that covers the fewest of the points `avoid` is taken.
        """
        boxes = self.spots[["x", "y", "radius", "radius"]].to_numpy()
        for x, y, _, room, style in self._texts:
            boxes = np.vstack(
                [boxes, [x - room / 2 * (style.get("ha") == "right"), y, room / 2, 0.6 * _TEXT]]
            )
        points = np.concatenate([np.zeros((0, 2)), *avoid])
        named = self.spots[self.spots["channel"].isin(channels) & (self.spots["view"] != "flat")]
        if len(named) > 1:
            # Where one disc hides another, a name would not tell whose colour is seen.
            named = named[KDTree(named[["x", "y"]]).query(named[["x", "y"]], 2)[0][:, 1] > named["radius"]]
        middle, leaders = np.array([self.width / 2, 0]), []
        for channel in channels:
            label = shortened(self.channels["name"].iloc[channel], 14)
            half = np.array([0.33 * _TEXT * len(label) + 0.5, 0.6 * _TEXT])
            own = named[named["channel"] == channel]
            centres = np.tile(own[["x", "y"]].to_numpy(), (len(_AROUND), 1))
            radii, sides = np.tile(own["radius"], len(_AROUND))[:, None], _AROUND.repeat(len(own), axis=0)
            towards = sides / np.linalg.norm(sides, axis=1, keepdims=True)
            corners = centres + towards * (radii + _LEADER)
            places = corners + sides * half
            free = (np.abs(places[:, None] - boxes[:, :2]) >= half + boxes[:, 2:]).any(axis=2).all(axis=1)
            free &= (np.abs(places - middle) + half <= (self.width / 2, self.height / 2)).all(axis=1)
            if free.any():
                covered = (np.abs(places[:, None] - points) < half + 1).all(axis=2).sum(axis=1)
                crowded = np.tile(own["view"].isin(_SIDES), len(_AROUND))
                best = np.where(free, covered + 3 * crowded, np.inf).argmin()
                x, y = places[best]
                side = ("center", "left", "right")[sides[best, 0]]
                fitted(
                    ax, corners[best, 0], y, label, (2 * half[0], 2 * half[1]), ha=side, bbox=_PLATE, zorder=6
                )
                leaders.append(
                    [centres[best] + radii[best] * towards[best], corners[best] + 0.5 * towards[best]]
                )
                boxes = np.vstack([boxes, [x, y, *half]])
        draw_lines(ax, leaders, 0.6, zorder=6.5)

    def number(self, ax: Axes, colours: Any) -> None:
        """Write the contact's number in each disc of the flat layout."""
        faces = np.broadcast_to(to_rgba_array(colours), (len(self.channels), 4))
        flat = self.spots[self.spots["view"] == "flat"]
        for channel, x, y in zip(flat["channel"], flat["x"], flat["y"], strict=True):
            if np.isfinite(contact := self.channels["contact"].iloc[channel]):
                room = (0.75 * _PITCH, _PITCH * (0.42 if contact < 100 else 0.33))
                colour = ink_on(faces[channel])
                fitted(ax, x, y, f"{contact:.0f}", room, color=colour, va="center_baseline", zorder=6)

    def check_paintable(self) -> None:
        """Refuse to spread values where there is no surface to spread them on."""
        if not self.offsets:
            spaces = listing(repr(space) for space in self.channels["space"].unique())
            raise InputError(
                f"spread= paints the template's surface, and no channel is shown on it (spaces: {spaces}). "
                "Leave it out, or give positions in an MNI space."
            )
