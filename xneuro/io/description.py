"""What was understood of a recording, an iEEG-BIDS folder or a store, in words."""

from typing import Any

from xneuro.io.layout import Location, PathLike
from xneuro.io.opening import open_parts


def describe(path: PathLike, *, verify: bool = False, doubts: bool = True, **options: Any) -> str:
    """The text of `xneuro info`."""
    _, parts = open_parts(Location.of(path))
    return "\n".join(f"subject {name}: {dict(part.sizes)}" for name, part in parts.items())
