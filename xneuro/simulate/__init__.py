"""Simulated studies with known truth. Each is lazy, and has the form that `open_study` gives."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from xneuro.simulate.cohort_study import cohort
    from xneuro.simulate.naming_study import naming
    from xneuro.simulate.phrases_study import phrases
    from xneuro.simulate.planted import truth
    from xneuro.simulate.repetition_study import repetition
    from xneuro.simulate.stimulation_study import stimulation
    from xneuro.simulate.story_study import story
    from xneuro.simulate.verbs_study import verbs
    from xneuro.simulate.words_study import words

__all__ = ["cohort", "naming", "phrases", "repetition", "stimulation", "story", "truth", "verbs", "words"]


def _load(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"xneuro.simulate has no {name!r}. Choose from: {', '.join(__all__)}.")
    module = "planted" if name == "truth" else f"{name}_study"
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return list(__all__)
