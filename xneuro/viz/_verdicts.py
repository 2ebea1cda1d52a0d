"""The verdicts of one or two tests, as marks on the electrodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xneuro._model.errors import InputError, listing
from xneuro._model.subjects import split, subject_of
from xneuro.viz._canvas import dot_key
from xneuro.viz._colours import RED
from xneuro.viz._panels import Panel
from xneuro.viz._scene import Scene
from xneuro.viz._wording import shortened

_GREEN = "#009e73"
# The first test fills a disc's centre, and the second rings the disc. Sizes are shares of its width.
_STYLES: list[dict[str, Any]] = [
    {"size": 0.7, "face": _GREEN, "edge": "none"},
    {"size": 1.25, "face": "none", "edge": RED},
]


class Verdicts:
    """For each named test and each subject, whether a channel is significant anywhere."""

    def __init__(self, tests: Mapping[str, xr.DataArray | xr.Dataset]) -> None:
        if not isinstance(tests, Mapping) or not 1 <= len(tests) <= len(_STYLES):
            raise InputError(
                'tests takes one or two verdicts by name, such as {"responds": maps.significant}.'
            )
        self._tests = {name: _find_significant(name, test) for name, test in tests.items()}

    def draw(self, ax: Axes, scene: Scene, panels: list[Panel]) -> None:
        """Mark the channels of `panels`, which are those of `scene`."""
        for (name, subjects), style in zip(self._tests.items(), _STYLES, strict=False):
            marked = np.concatenate([_match_channels(name, subjects, panel) for panel in panels])
            scene.mark(ax, marked, **style).set_gid(f"test {name}")

    def keys(self) -> dict[str, Any]:
        """The legend's entries."""
        styles = zip(self._tests, _STYLES, strict=False)
        return {
            shortened(name, 40): dot_key(style["face"], style["edge"], markeredgewidth=1.5)
            for name, style in styles
        }


def _find_significant(name: str, test: Any) -> dict[str | None, set[str]]:
    """Each subject's channels that are significant at any time, frequency or other label."""
    if isinstance(test, xr.Dataset) and "significant" in test:
        test = test["significant"]
    if not isinstance(test, xr.DataArray) or "channel" not in test.dims or test.dtype != bool:
        raise InputError(
            f"The test {name!r} is no verdict on channel. Give a result, or its variable significant."
        )
    anywhere = test.any([dim for dim in test.dims if dim not in ("subject", "channel")]).compute()
    return {subject_of(part): set(part["channel"].values[part.values]) for part in split(anywhere).values()}


def _match_channels(name: str, subjects: dict[str | None, set[str]], panel: Panel) -> np.ndarray:
    subject = subject_of(panel.data)
    if subject not in subjects:
        raise InputError(
            f"The test {name!r} is of the subjects {listing(subjects)}, and the figure shows {subject}. "
            "Select the same subjects in both."
        )
    return np.array([channel in subjects[subject] for channel in panel.data["channel"].values])
