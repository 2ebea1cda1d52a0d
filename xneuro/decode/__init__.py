"""The `.decode` accessor."""

from xneuro.model.analysis import Accessor


class Decode(Accessor):
    """The `.decode` accessor."""
