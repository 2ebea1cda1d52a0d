"""Units of voltage as files spell them, and the sizes that brain signals have."""

import math
import numbers
import re
import unicodedata
from typing import Any

from xneuro._model.errors import InputError

_NAMED = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9, "pV": 1e-12}
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12}
# The micro sign also comes as UTF-8, Shift JIS or DOS bytes that were read as Latin-1.
_PREFIXES |= dict.fromkeys(["u", "μ", "mu", "mc", "micro", "âμ", "î1⁄4", "\x83ê", "æ"], 1e-6)
_VOLTS = re.compile(r"(.*?)[\s-]*v(?:olts?)?", re.DOTALL)
_OTHER = re.compile(r"%|bpm|°[cf]|deg ?[cf]?|[cg]|mmhg|cmh2o|[kμu]?(ohms?|ω|s)|hz|n|l/min|bool(ean)?")

# The standard deviation of a second of signal, in volts.
PLAUSIBLE = (2e-7, 1e-2)
_TYPICAL = 3e-5


def _folded(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip(" \t\0()[]").casefold()


def volts_per(unit: str) -> float | None:
    """How many volts one `unit` is, or None if it is no known spelling of a voltage."""
    found = _VOLTS.fullmatch(_folded(unit))
    return None if found is None else _PREFIXES.get(found[1])


def is_other_quantity(unit: str) -> bool:
    """Whether `unit` measures something that is no voltage, such as a pulse."""
    return _OTHER.fullmatch(_folded(unit)) is not None


def given_volts(unit: Any) -> float:
    """The volts in a user's `unit=`: a name such as "uV", or a number of volts."""
    volts = volts_per(unit) if isinstance(unit, str) else None
    if volts is None and isinstance(unit, str | numbers.Real) and not isinstance(unit, bool):
        try:
            volts = float(unit)
        except ValueError:
            volts = None
    if not volts or not math.isfinite(volts):
        raise InputError(
            f"unit={unit!r} is not known. Choose from {', '.join(map(repr, _NAMED))}, or give the volts "
            "that one of the file's units stands for."
        )
    return volts


def is_plausible(volts: float) -> bool:
    """Whether a brain signal can have this standard deviation. Nothing is known of a flat one."""
    return not volts > 0 or PLAUSIBLE[0] <= volts <= PLAUSIBLE[1]


def likeliest_unit(size: float) -> str:
    """The unit in which a standard deviation of `size` comes nearest to that of a brain signal."""
    return min(_NAMED, key=lambda name: abs(math.log(size * _NAMED[name] / _TYPICAL))) if size > 0 else "uV"
