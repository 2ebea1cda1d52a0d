"""The errors that xneuro raises."""

import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any


class XneuroError(Exception):
    """Base of every error whose message names a cause and a remedy."""


class InputError(XneuroError, ValueError):
    """The data or an option cannot be used."""


class StoreError(XneuroError, OSError):
    """A store is missing, incomplete, damaged or in the way."""


class StoreExistsError(StoreError, FileExistsError):
    """Writing would replace something that is already there."""


class StoreCurrentError(StoreExistsError):
    """The store is there, whole, and holds just what this call would write."""


class MissingExtraError(XneuroError, ImportError):
    """An optional dependency is not installed."""


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return (", ".join(words[:most]) or "none") + rest


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs the package {module}, from the extra {extra!r}. "
            f'In your clone of xneuro, run: pip install ".[{extra}]"'
        ) from error
