"""The `.theta` accessor."""

from xneuro.model.analysis import Accessor


class Theta(Accessor):
    """The `.theta` accessor."""
