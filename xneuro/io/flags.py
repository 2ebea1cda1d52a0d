"""Between the command line's flags and Python's options: values one way, and messages the other."""

import ast
import re
import shlex
from collections.abc import Collection
from typing import Any

from xneuro._model.errors import InputError

_VALUE = r"""\{[^{}]*\}|\[[^\[\]]*\]|'[^']*'|"[^"]*"|True|False|-?\d[\w.+-]*(?<![.])"""
_OPTION = re.compile(rf"(?<![\w.(/\\-])(?P<name>[a-z_]+)=(?P<value>{_VALUE})?(?![\w'\"])")


def parse_pairs(option: str, words: list[str]) -> dict[str, str]:
    """The dict that a repeated flag such as ``--columns onset=start`` stands for."""
    pairs = [word.partition("=") for word in words]
    for word, (key, _, value) in zip(words, pairs, strict=True):
        if not key or not value:
            raise InputError(f"{_to_flag(option)} {word} cannot be used. Write it as KEY=VALUE.")
    return {key: value for key, _, value in pairs}


def parse_one_or_pairs(option: str, words: list[str]) -> str | dict[str, str]:
    """One value for everything, or a dict."""
    return words[0] if len(words) == 1 and "=" not in words[0] else parse_pairs(option, words)


def parse_number(word: str) -> str | float:
    """A unit as a number if it is one, else as its name."""
    try:
        return float(word)
    except ValueError:
        return word


def name_flags(message: str, options: Collection[str]) -> str:
    """`message` with each of the `options` that it names as Python does, such as overwrite=True, as a flag."""

    def replace(found: re.Match[str]) -> str:
        if found["name"] not in options:
            return found[0]
        try:
            value = ast.literal_eval(found["value"]) if found["value"] else None
        except (ValueError, SyntaxError):
            return f"{_to_flag(found['name'])} {found['value']}"
        return _write_flag(found["name"], value)

    return _OPTION.sub(replace, message)


def _to_flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _write_flag(option: str, value: Any) -> str:
    flag = _to_flag(option)
    if value is None or value is True:
        return flag
    if value is False:
        return _to_flag(f"no_{option}")
    if option == "reader_options" and isinstance(value, dict):
        return " ".join(f"{flag}.{key} {shlex.quote(str(item))}" for key, item in value.items())
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    words = value if isinstance(value, list) else [value]
    return " ".join(f"{flag} {shlex.quote(str(word))}" for word in words)
