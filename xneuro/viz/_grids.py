"""The colours and error bands of time courses."""

import numpy as np

from xneuro._model.errors import InputError
from xneuro.viz._colours import categories
from xneuro.viz._panels import Panel

_MOST_CURVES = 12


def errors_of(panel: Panel) -> np.ndarray:
    """The standard error of each value, or 0."""
    return (
        np.nan_to_num(panel.data["se"].values)
        if "se" in panel.data.data_vars
        else np.zeros(panel.values.shape)
    )


def curve_colours(panels: list[Panel]) -> dict[str, str]:
    """A colour for each curve, the same in every panel."""
    labels = list(dict.fromkeys(label for panel in panels for label in panel.data["curve"].values))
    if len(labels) > _MOST_CURVES:
        raise InputError(
            f"This would draw {len(labels)} lines over each other, and the most is {_MOST_CURVES}. "
            "Select some, or give another by=."
        )
    return dict(zip(labels, categories(len(labels)), strict=True))
