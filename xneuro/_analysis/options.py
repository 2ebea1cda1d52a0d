"""Checks of options. Each refuses a value in the same words, whichever call it was given to."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from xneuro._model.errors import InputError, listing


def check_choice(name: str, value: Any, choices: Iterable[Any]) -> None:
    """Refuse a value that is not one of `choices`."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name}={value!r} is not known. Choose from: {listing(map(repr, choices), 30)}.")


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name}={value!r} cannot be used. Give a whole number of at least {least}.")


def check_between(name: str, value: Any, low: float = 0, high: float = math.inf) -> None:
    """Refuse anything but a number strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        wanted = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name}={value!r} cannot be used. Give a finite number {wanted}.")


def check_level(permutations: int, alpha: float) -> None:
    """Refuse a permutation test that could never be passed."""
    check_count("permutations", permutations)
    check_between("alpha", alpha, 0, 1)
    if 1 / (1 + permutations) > alpha:
        raise InputError(
            f"With permutations={permutations}, no p can reach alpha={alpha:g}. "
            f"Draw {math.ceil(1 / alpha - 1)} or more."
        )


def check_pair(name: str, value: Any) -> tuple[Any, Any]:
    """The two ends of an option such as a band or a window."""
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise InputError(f"{name}={value!r} cannot be used. Give its two ends, as (start, stop).")
    return value[0], value[1]


def check_band(name: str, band: Any, sfreq: float) -> tuple[float, float]:
    """The edges of a band in Hz, which must rise and lie between 0 and Nyquist."""
    low, high = check_pair(name, band)
    if not all(isinstance(edge, numbers.Real) for edge in (low, high)) or not 0 <= low < high:
        raise InputError(f"{name} is {band!r}. Give (low, high) in Hz, with 0 <= low < high.")
    if high > sfreq / 2:
        raise InputError(
            f"{name} reaches {high:g} Hz, above the Nyquist frequency of data at {sfreq:g} Hz. "
            f"Choose a band within 0 to {sfreq / 2:g} Hz, or keep a higher sampling rate."
        )
    return float(low), float(high)
