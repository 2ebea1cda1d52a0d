"""How the values of electrodes become colours on the brain."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array

from xneuro._model.events import is_missing
from xneuro.viz._canvas import Sheet, dot_key
from xneuro.viz._colours import BLUE, INK, MISSING, Scale, categories
from xneuro.viz._wording import number, shortened

_MOST_KEYS = 40
_FIXED: dict[str, dict[Any, str]] = {"status": {"good": BLUE, "bad": "white"}, "community": {0: "white"}}
_FIXED |= {"contact_in": {"none": "white"}, "region_in": {"none": "white"}}
_FIXED["type"] = dict(enumerate(categories(10), 1))


def _lead_with_conditions(kinds: list[str]) -> list[str]:
    """Conditions first, also those seen only in mixtures, so that each has the colour of other figures."""
    conditions = sorted({part for kind in kinds for part in kind.split(" + ")} - {"none"})
    return list(dict.fromkeys([*conditions, *kinds]))


class Colouring:
    """Colours for channels' values: by a scale, or one for each category of text or each community."""

    def __init__(self, name: str, arrays: list[np.ndarray], scale: Scale | None, label: str) -> None:
        self.scale, self._label, self._name = scale, label, name
        values = np.concatenate(arrays, axis=None)
        self._lacking = bool(is_missing(values).any())
        kinds = sorted(set(values[~is_missing(values)])) if scale is None else []
        kinds.sort(key=lambda kind: (kind == "none", " + " in str(kind)))
        order = _lead_with_conditions(kinds) if name in ("contact_in", "region_in") else kinds
        palette = dict(zip(order, categories(len(order)), strict=True))
        self._colours = {kind: palette[kind] for kind in kinds}
        own = _FIXED.get(name, {})
        self._colours |= {kind: own[kind] for kind in kinds if kind in own}

    def recolour(self, colours: dict[Any, str]) -> None:
        """Give some categories other colours."""
        self._colours |= {kind: colour for kind, colour in colours.items() if kind in self._colours}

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
                label = "no community" if label == "community 0" else label
                keys[label] = dot_key(colour, INK, markeredgewidth=0.4)
        if self._lacking:
            keys["no value"] = dot_key(MISSING, INK, markersize=4, markeredgewidth=0.4)
        sheet.legend(keys | more)


def is_category(name: str, values: np.ndarray) -> bool:
    """Whether values name things, and have no size."""
    return values.dtype.kind != "f" or name in ("community", "type")
