"""Shaded pictures of the template cortex, in which each pixel knows the point of the surface that it shows."""

import functools
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from scipy import ndimage, sparse

from xneuro.viz.anatomy import mesh

_PIXELS_A_MM = 4
_MARGIN = 5.0


class View(NamedTuple):
    """Which hemispheres are seen, and the directions in the head that point right and up on the page."""

    hemispheres: str
    right: tuple[int, int, int]
    up: tuple[int, int, int]

    @property
    def axes(self) -> np.ndarray:
        """(3, 3): rows that take a position to the page's x, its y, and the nearness to the eye."""
        return np.array([self.right, self.up, np.cross(self.right, self.up)], dtype=float)


VIEWS = {
    "left": View("L", (0, -1, 0), (0, 0, 1)),
    "right": View("R", (0, 1, 0), (0, 0, 1)),
    "top": View("LR", (1, 0, 0), (0, 1, 0)),
    "bottom": View("LR", (-1, 0, 0), (0, 1, 0)),
    "front": View("LR", (-1, 0, 0), (0, 0, 1)),
    "back": View("LR", (1, 0, 0), (0, 0, 1)),
    "left medial": View("L", (0, 1, 0), (0, 0, 1)),
    "right medial": View("R", (0, -1, 0), (0, 0, 1)),
}


class Picture(NamedTuple):
    """One view. Images have their first row at the bottom."""

    extent: tuple[float, float, float, float]  # left, right, bottom, top, in mm
    vertices: np.ndarray
    covered: np.ndarray  # (row, column): where there is brain
    blend: sparse.csr_array  # (covered pixel, vertex): interpolates values of the vertices
    light: np.ndarray  # (covered pixel,), from 0 to 1
    rim: np.ndarray  # (covered pixel,): 1 at the silhouette and where one part hides another, else 0
    opacity: np.ndarray  # (covered pixel,): below 1 at the silhouette, which smooths it
    nearness: np.ndarray  # (row, column), in mm; NaN beside the brain

    def image(self, colours: np.ndarray) -> np.ndarray:
        """RGBA bytes from a colour for each covered pixel."""
        image = np.full((*self.covered.shape, 4), (255, 255, 255, 0), np.uint8)
        image[self.covered, :3], image[self.covered, 3] = np.clip(colours, 0, 1) * 255, self.opacity * 255
        return image

    def solid(self, paint: np.ndarray | None = None) -> np.ndarray:
        """The opaque cortex, under `paint`: RGBA for each covered pixel."""
        colour = np.array([0.93, 0.925, 0.915])
        if paint is not None:
            colour = colour + paint[:, 3:] * (paint[:, :3] - colour)
        return self.image(colour * ((0.36 + 0.68 * self.light) * (1 - 0.3 * self.rim))[:, None])

    def glass(self) -> np.ndarray:
        """The cortex as a pale shell, through which all contacts are seen."""
        ink = 0.02 + 0.26 * (1 - self.light) ** 1.3 + 0.3 * self.rim
        return self.image(1 - ink[:, None] * np.array([1.0, 0.9, 0.76]))

    def behind(self, points: np.ndarray) -> np.ndarray:
        """How many mm the points (x, y, nearness) lie behind the visible surface; NaN beside it."""
        places = (points[:, 1::-1] - (self.extent[2], self.extent[0])) * _PIXELS_A_MM
        row, column = np.clip(places.astype(int), 0, np.array(self.covered.shape) - 1).T
        return self.nearness[row, column] - points[:, 2]


@functools.cache
def picture(name: str) -> Picture:
    """Render one of `VIEWS`."""
    view = VIEWS[name]
    halves = [mesh(side) for side in view.hemispheres]
    vertices = np.concatenate([half.vertices for half in halves])
    faces = np.concatenate([half.faces + k * len(half.vertices) for k, half in enumerate(halves)])
    depth = np.concatenate([half.depth for half in halves])
    points = vertices @ view.axes.T
    corners = points[faces]
    facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = np.zeros_like(points)
    np.add.at(normals, faces, facing[:, None])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    faces = faces[facing[:, 2] > 1e-9]
    faces = faces[np.argsort(points[faces, 2].mean(axis=1))]
    low, high = np.floor(points[:, :2].min(axis=0) - _MARGIN), np.ceil(points[:, :2].max(axis=0) + _MARGIN)
    flat = (points[:, :2] - low) * _PIXELS_A_MM
    seen = _nearest_faces(flat[faces], (high - low) * _PIXELS_A_MM)
    covered = seen >= 0
    blend = _blend(flat, faces[seen[covered]], np.argwhere(covered)[:, ::-1] + 0.5)
    nearness = np.full(covered.shape, np.nan)
    nearness[covered] = blend @ points[:, 2]
    steps = ndimage.morphological_gradient(np.nan_to_num(nearness, nan=-500), size=3)
    rim = ndimage.gaussian_filter(np.clip((steps - 5) / 25, 0, 1), 0.7)[covered]
    extent = (low[0], high[0], low[1], high[1])
    opacity = np.clip(2.5 * ndimage.gaussian_filter(covered * 1.0, 1.0)[covered] - 1.3, 0.05, 1)
    light = _light(blend @ normals, blend @ depth)
    return Picture(extent, vertices, covered, blend, light, rim, opacity, nearness)


def _nearest_faces(triangles: np.ndarray, size: np.ndarray) -> np.ndarray:
    """For each pixel the last of the triangles that covers it, or −1: each is painted in its number's colour."""
    numbers = np.arange(1, len(triangles) + 1)
    colours = np.column_stack([numbers >> 8, numbers & 255, 0 * numbers]) / 255
    figure = Figure(figsize=tuple(size), dpi=1, facecolor="black", frameon=True)
    figure.set_layout_engine("none")
    figure.add_artist(
        PolyCollection(
            list(triangles), facecolors=colours, linewidths=0, antialiaseds=False, transform=None, snap=False
        )
    )
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1].astype(int)
    return (pixels[..., 0] << 8) + pixels[..., 1] - 1


def _blend(flat: np.ndarray, faces: np.ndarray, pixels: np.ndarray) -> sparse.csr_array:
    """The barycentric weights of each pixel in its face."""
    rays = flat[faces] - pixels[:, None]
    after, before = np.roll(rays, -1, axis=1), np.roll(rays, 1, axis=1)
    areas = np.maximum(after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0], 1e-9)
    weights = (areas / areas.sum(axis=1, keepdims=True)).astype(np.float32)
    starts = np.arange(0, weights.size + 1, 3)
    return sparse.csr_array((weights.ravel(), faces.ravel(), starts), shape=(len(pixels), len(flat)))


def _light(normals: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """A lamp at the upper left and one at the eye. Less of both reaches into sulci."""
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    lamp = np.array([-0.35, 0.5, 0.79])
    lit = 0.6 * np.clip(normals @ lamp, 0, 1) + 0.4 * np.clip(normals[:, 2], 0, 1)
    return np.minimum(0.15 + 0.9 * lit, 1) * (1 - 0.4 * np.clip((depth + 0.4) / 1.5, 0, 1))
