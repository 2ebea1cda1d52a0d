"""The `.graph` accessor."""

from xneuro.model.analysis import Accessor


class Graph(Accessor):
    """The `.graph` accessor."""
