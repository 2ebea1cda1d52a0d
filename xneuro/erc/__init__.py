"""The `.erc` accessor."""

from xneuro.model.analysis import Accessor


class Erc(Accessor):
    """The `.erc` accessor."""
