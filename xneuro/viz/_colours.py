"""Perceptually uniform colour maps, their limits, and colours for categories."""

import functools
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize, to_hex, to_rgb

from xneuro._analysis.options import check_between, check_pair
from xneuro._model.errors import InputError

Limits = tuple[float, float] | None
ColourMap = str | Colormap | None

INK, GREY, FAINT, MISSING = "#22262b", "#7d848c", "#e4e6e9", "#c4c7cb"
# The first six are Okabe and Ito's, which stay apart with any common colour blindness.
BLUE, RED = "#0072b2", "#d55e00"
_CATEGORIES = (
    BLUE,
    RED,
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#3b2f8f",
    "#8c6d31",
    "#a3b81e",
    "#4d4d4d",
)

_OKLAB_TO_CONES = np.array(
    [[1, 0.3963377774, 0.2158037573], [1, -0.1055613458, -0.0638541728], [1, -0.0894841775, -1.2914855480]]
)
_CONES_TO_RGB = np.array(
    [
        [4.0767416621, -3.3077115913, 0.2309699292],
        [-1.2684380046, 2.6097574011, -0.3413193965],
        [-0.0041960863, -0.7034186147, 1.7076147010],
    ]
)


@functools.cache
def diverging() -> Colormap:
    """Blue through white to red. Lightness falls evenly, and equally on both sides, in the Oklab space."""
    side = np.linspace(-1, 1, 255)
    far = np.abs(side)
    hue = np.radians(np.where(side < 0, 232 + 28 * far, 50 - 28 * far))
    chroma = 0.155 * np.sin(0.62 * np.pi * far) ** 1.15
    oklab = np.stack([0.985 - 0.575 * far, chroma * np.cos(hue), chroma * np.sin(hue)], axis=1)
    linear = np.clip((oklab @ _OKLAB_TO_CONES.T) ** 3 @ _CONES_TO_RGB.T, 0, 1)
    rgb = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return ListedColormap(rgb, "xneuro_diverging")


def categories(count: int) -> list[str]:
    """A different colour for each of `count` things that have no order."""
    if count <= len(_CATEGORIES):
        return list(_CATEGORIES[:count])
    # Steps of the golden ratio keep neighbours in the list far apart in colour.
    return [to_hex(matplotlib.colormaps["turbo"](0.05 + 0.9 * (0.618034 * k % 1))) for k in range(count)]


def ink_on(colour: Any) -> str:
    """The colour of text that can be read on `colour`."""
    return INK if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.55 else "white"


class Scale(ScalarMappable):
    """One colour map and range for all panels of a figure. Missing values are grey.

    Signed values get a range that is symmetric about zero, and angles a cyclic map. With `robust`, the most
    extreme 0.2% of a large array lie beyond the range, and the colour bar's pointed ends say so.
    """

    def __init__(
        self,
        arrays: Iterable[np.ndarray],
        units: str = "1",
        cmap: ColourMap = None,
        limits: Limits = None,
        *,
        robust: bool = False,
        signed: bool = False,
    ) -> None:
        values = np.concatenate([np.zeros(0), *arrays], axis=None)
        values = values[np.isfinite(values)]
        low, high = _checked(limits) if limits is not None else _range(values, units, robust, signed)
        default: Any = "twilight" if units == "rad" else diverging() if low == -high else "viridis"
        try:
            chosen = matplotlib.colormaps.get_cmap(default if cmap is None else cmap)
        except (ValueError, TypeError):
            raise InputError(
                f'cmap={cmap!r} is no colour map. Give one of Matplotlib, such as "magma".'
            ) from None
        super().__init__(Normalize(low, high), chosen.with_extremes(bad=MISSING))
        slack = 1e-6 * (high - low)
        beyond = bool((values < low - slack).any()) + 2 * bool((values > high + slack).any())
        self.extend = ("neither", "min", "max", "both")[beyond]
        # No one colour stands out from both a map with a white middle and one with a dark end.
        self.outline = INK if min(chosen(0.5)[:3]) > 0.7 else "#ff4f6e"
        self.whole = bool((values == np.round(values)).all()) and high - low >= 1

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that give an image these colours."""
        return {"cmap": self.cmap, "norm": self.norm}


def _checked(limits: Any) -> tuple[float, float]:
    low, high = check_pair("limits", limits)
    check_between("limits", low, -np.inf)
    check_between("limits", high, low)
    return low, high


def _range(values: np.ndarray, units: str, robust: bool, signed: bool) -> tuple[float, float]:
    if units == "rad":
        return -np.pi, np.pi
    if not values.size:
        return 0.0, 1.0
    low, high = values.min(), values.max()
    if robust and values.size >= 2000:
        inner = np.quantile(values, [0.001, 0.999])
        low, high = inner if inner[0] < inner[1] else (low, high)
    if signed or (low < 0 < high and units not in ("s", "mm")):
        reach = float(max(abs(low), abs(high))) or 1.0
        return -reach, reach
    return (float(low), float(high)) if low < high else (float(min(low, 0)), float(max(high, 0)) or 1.0)
