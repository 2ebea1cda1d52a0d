"""Simulated studies with known truth. Each is lazy, and has the form that `open_study` gives."""

import importlib
from typing import Any

__all__ = ["naming", "phrases", "repetition", "truth", "verbs", "words"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"xneuro.simulate has no {name!r}. Choose from: {', '.join(__all__)}.")
    module = "planted" if name == "truth" else f"{name}_study"
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return list(__all__)
