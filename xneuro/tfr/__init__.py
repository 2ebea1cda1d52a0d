"""The `.tfr` accessor."""

from xneuro.model.analysis import Accessor


class Tfr(Accessor):
    """The `.tfr` accessor."""
