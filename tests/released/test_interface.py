"""Every call, argument and flag of commit 1906e42 is still there. Never rewrite interface-1.json."""

import json
from pathlib import Path

import pytest

from tests.released.interface import describe_calls, describe_flags

RELEASED = json.loads(Path(__file__).with_name("interface-1.json").read_text())
# Defaults that changed, as (call, parameter): the old one gave wrong verdicts, or the new one means the same.
CHANGED_DEFAULTS = {
    (".erc.connections", "controls"),
    (".graph.connections", "instantaneous"),
    (".graph.netdi", "instantaneous"),
    (".tfr.event_related", "null"),
    (".theta.event_related", "null"),
}


def find_breaks(call, released, current):
    """Why a program that used the `released` parameters could fail with the `current` ones."""
    positions = {name: position for position, (name, _, _) in enumerate(current)}
    breaks = []
    for position, (name, kind, default) in enumerate(released):
        if name not in positions:
            breaks.append(f"{name} is gone")
            continue
        _, kind_now, default_now = current[positions[name]]
        if kind == "POSITIONAL_OR_KEYWORD" and (kind_now, positions[name]) != (kind, position):
            breaks.append(f"{name} has moved")
        if default is not None and default_now is None:
            breaks.append(f"{name} is now required")
        elif default not in (None, default_now) and (call, name) not in CHANGED_DEFAULTS:
            breaks.append(f"{name} has another default")
    known = {name for name, _, _ in released}
    for name, kind, default in current:
        if name not in known and default is None and not kind.startswith("VAR_"):
            breaks.append(f"{name} is new and required")
    return breaks


def test_every_released_call_takes_what_it_took():
    current = describe_calls()
    assert sorted(set(RELEASED["calls"]) - set(current)) == []
    breaks = {
        call: find_breaks(call, released, current[call]) for call, released in RELEASED["calls"].items()
    }
    assert {call: found for call, found in breaks.items() if found} == {}


def test_every_released_flag_is_still_there():
    current = describe_flags()
    for command, flags in RELEASED["flags"].items():
        assert flags
        assert set(flags) <= set(current[command]), command


FIRST = ["first", "POSITIONAL_OR_KEYWORD", None]
OPTION = ["option", "KEYWORD_ONLY", "1"]


@pytest.mark.parametrize(
    ("current", "expected"),
    [
        ([FIRST, OPTION, ["more", "KEYWORD_ONLY", "0"]], []),
        ([FIRST], ["option is gone"]),
        ([OPTION, FIRST], ["first has moved"]),
        ([FIRST, ["option", "KEYWORD_ONLY", "2"]], ["option has another default"]),
        ([FIRST, ["option", "KEYWORD_ONLY", None]], ["option is now required"]),
        ([FIRST, OPTION, ["more", "KEYWORD_ONLY", None]], ["more is new and required"]),
    ],
)
def test_the_guard_tells_a_break_from_an_addition(current, expected):
    assert find_breaks("call", [FIRST, OPTION], current) == expected
