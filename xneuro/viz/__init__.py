"""The `.viz` accessor."""

from xneuro.model.analysis import Accessor


class Viz(Accessor):
    """The `.viz` accessor."""
