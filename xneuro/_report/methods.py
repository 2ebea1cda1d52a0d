"""A methods paragraph with citations, written from a result's history."""

import functools
import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2

from xneuro._model.schema import Data

Step = Mapping[str, Any]
_LONGEST_SERIES = 6


class Methods(NamedTuple):
    """The paragraph, the keys of the works that it cites, and each call as it could be typed."""

    text: str
    cited: list[str]
    calls: list[str]


def design_notes(data: Data) -> list[str]:
    """What the test behind `data` saw in the design. A note that holds for some subjects only names them."""
    if "test_design" not in data.coords:
        return []
    notes = data["test_design"]
    if notes.dims != ("subject",):
        return list(dict.fromkeys(notes.values.ravel().tolist()))
    subjects: dict[str, list[str]] = {}
    for name, note in zip(data["subject"].values, notes.values, strict=True):
        if note:
            subjects.setdefault(note, []).append(name)
    return [f"Subject{'s' * (len(names) > 1)} {_words(names)}: {note}" for note, names in subjects.items()]


def methods_of(history: Sequence[Step], notes: Sequence[str] = ()) -> Methods:
    """The steps of a history in words, then `notes`. A step without a sentence is quoted as a call."""
    steps = [step for step in history if isinstance(step, Mapping) and "call" in step]
    if not steps:
        return Methods("", [], [])
    cited: list[str] = []
    # Before a test across patients, the tests within them give only their effects.
    effect_only = any(step["call"] == "group.test" for step in steps)
    sentences = [_sentence(step, cited, effect_only) for step in steps]
    versions = list(dict.fromkeys(str(step.get("version", "unknown")) for step in steps))
    text = " ".join([*sentences, *notes, f"Analyses used xneuro {_words(versions)}."])
    return Methods(" ".join(text.split()), list(dict.fromkeys(cited)), [_call(step) for step in steps])


@functools.cache
def references() -> dict[str, dict[str, str]]:
    """Every work that a paragraph can cite, by key."""
    return _toml("references")


def sentence(call: str, arguments: Mapping[str, Any], cited: list[str]) -> str:
    """What one call did. The keys of the works that it names are added to `cited`."""
    keys: list[str] = []

    def cite(key: str) -> str:
        keys.append(key)
        return references()[key]["short"]

    family, _, study = call.partition(".")
    template = _templates().get_template(family if family == "simulate" else call)
    text = template.render({"effect_only": False, **arguments, "cite": cite, "study": study})
    cited += keys
    return " ".join(text.split())


def _sentence(step: Step, cited: list[str], effect_only: bool = False) -> str:
    try:
        if step["call"] == "stack_subjects":
            return _before_joining(step["arguments"].get("histories", {}), cited)
        return sentence(step["call"], {**step["arguments"], "effect_only": effect_only}, cited)
    except (jinja2.TemplateError, LookupError, TypeError, ValueError):
        # Another version's call, whose name or arguments no template fits.
        return f"The step {_call(step)} followed."


def _before_joining(histories: Mapping[str, Sequence[Step]], cited: list[str]) -> str:
    """The steps of subjects whose histories differ, told once for those whose words are the same."""
    subjects: dict[str, list[str]] = {}
    for name, steps in histories.items():
        text = " ".join(_sentence(step, cited) for step in steps).strip()
        subjects.setdefault(text or "No steps are recorded.", []).append(name)
    if len(subjects) < 2:
        return "".join(subjects)
    each = [f"Subject{'s' * (len(names) > 1)} {_words(names)}: {text}" for text, names in subjects.items()]
    return " ".join([*each, "All subjects then took the same steps."])


def _call(step: Step) -> str:
    arguments = ", ".join(f"{name}={value!r}" for name, value in step.get("arguments", {}).items())
    return f"{step['call']}({arguments})"


def _toml(name: str) -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / f"{name}.toml").read_text("utf-8"))


def _read_sentences() -> dict[str, str]:
    """The template of every call, from a file for each accessor."""
    sentences: dict[str, str] = {}
    for file in (resources.files(__package__) / "sentences").iterdir():
        if file.name.endswith(".toml") and not file.name.startswith("."):
            sentences |= tomllib.loads(file.read_text("utf-8"))
    return sentences


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.DictLoader(_read_sentences()), undefined=jinja2.StrictUndefined
    )
    filters = (_band, _bands, _counted, _selection, _series, _span, _words)
    environment.filters |= {function.__name__.removeprefix("_"): function for function in filters}
    return environment


def _words(value: Any, last: str = "and") -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_words(item)}" for key, item in value.items())
    if isinstance(value, list):
        *rest, final = [_words(item) for item in value] or ["none"]
        return f"{', '.join(rest)} {last} {final}" if rest else final
    return f"{value:.8g}".replace("-", "−") if _is_number(value) else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _series(values: Any) -> str:
    if isinstance(values, list) and len(values) > _LONGEST_SERIES:
        return f"{len(values)} frequencies from {min(values):.4g} to {max(values):.4g}"
    return _words(values)


def _span(ends: Sequence[Any]) -> str:
    start, stop = (
        edge if end is None else end for end, edge in zip(ends, ("the start", "the end"), strict=True)
    )
    first = " s" * (_is_number(start) and not _is_number(stop))
    return f"{_words(start)}{first} to {_words(stop)}{' s' * _is_number(stop)}"


def _band(edges: Sequence[float]) -> str:
    low, high = edges
    return f"{_words(low)}–{_words(high)} Hz"


def _bands(bands: Mapping[str, Sequence[float]]) -> str:
    return _words([_band(edges) for edges in dict(bands).values()])


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _selection(where: Mapping[str, Any]) -> str:
    def allowed(value: Any) -> str:
        return "chosen by a function" if str(value).startswith("<function") else _words(value, "or")

    return _words([f"{column} {allowed(value)}" for column, value in dict(where).items()])
