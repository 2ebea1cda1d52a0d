"""Notice from a history that contacts were chosen by the very effect that is now to be tested."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from xneuro._model.events import Where, as_list
from xneuro._model.history import history_of, plain
from xneuro._model.schema import Data

# The effect that a test against the baseline looks at. Other effects go by the name of their column.
RESPONSE = "the response against the baseline"

_RESPONSE_TESTS = ("stats.responsive", "stats.evoked", "tfr.event_related", "theta.event_related")
_COLUMN_TESTS = {"stats.contrast": "by", "tfr.contrast": "by", "stats.regress": "predictors"}

Step = Mapping[str, Any]


def warn_if_circular(data: Data, effects: Iterable[str], where: Where | None, half: str | None) -> None:
    """Warn if `prep.keep` chose the channels of `data` by one of `effects`, in some of the same trials."""
    history = history_of(data)
    tested_on = [*history, {"arguments": {"where": plain(where), "half": half}}]
    for selection in _list_selections(history):
        for step in selection:
            shared = sorted(_list_effects(step) & set(effects))
            if shared and not _use_other_trials(selection, tested_on):
                warnings.warn(
                    f"These contacts were chosen by {step['call']} for {shared[0]}, which is now tested again. "
                    "On the same trials that is circular: effects come out too large and p too small, across "
                    'patients too. Choose with half="selection" and test with half="test", or keep all contacts.',
                    stacklevel=2,
                )
                return


def list_tested_effects(data: Data) -> set[str]:
    """The effects that the tests in the history of `data` looked at."""
    return {effect for step in history_of(data) for effect in _list_effects(step)}


def _list_selections(history: Iterable[Step]) -> Iterator[list[Step]]:
    """The history of each verdict that `prep.keep` was given."""
    for step in history:
        if step["call"] == "stack_subjects":
            for earlier in step["arguments"].get("histories", {}).values():
                yield from _list_selections(earlier)
        if step["call"] == "prep.keep":
            for value in step["arguments"].values():
                if isinstance(value, Mapping) and "history" in value:
                    yield value["history"]


def _list_effects(step: Step) -> set[str]:
    if step["call"] in _RESPONSE_TESTS:
        return {RESPONSE}
    if step["call"] in _COLUMN_TESTS:
        return set(as_list(step["arguments"].get(_COLUMN_TESTS[step["call"]])))
    return set()


def _use_other_trials(first: Sequence[Step], second: Sequence[Step]) -> bool:
    """Whether two histories keep different halves, or different values of one column."""
    return any(
        name == other_name and not values & other_values
        for name, values in _list_restrictions(first)
        for other_name, other_values in _list_restrictions(second)
    )


def _list_restrictions(history: Sequence[Step]) -> Iterator[tuple[str | None, set[str]]]:
    for step in history:
        if step.get("call") in ("prep.reject", "prep.keep", "prep.exclude"):
            continue  # Their `where` does not name trials that stay.
        arguments = step["arguments"]
        if arguments.get("half"):
            yield None, {arguments["half"]}
        for name, wanted in (arguments.get("where") or {}).items():
            if not str(wanted).startswith("<"):  # A function, of which the history has only the name.
                yield name, set(map(str, as_list(wanted)))
