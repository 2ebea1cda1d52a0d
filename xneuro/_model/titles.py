"""What the title of a user's column says: its name in one spelling, and its unit."""

import re
import unicodedata

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "minutes": 60.0}
MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "um": 1e-3, "pixels": float("nan")}

_UNIT_WORDS = {
    **{unit: unit for unit in (*SECONDS, *MILLIMETRES, "samples")},
    **dict.fromkeys(["sec", "secs", "seconds", "ss.msec", "hh:mm:ss.ms"], "s"),
    **dict.fromkeys(["msec", "msecs", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["μs", "microseconds"], "us"),
    **dict.fromkeys(["μm", "micron", "microns"], "um"),
    **dict.fromkeys(["px", "pixel"], "pixels"),
    "sample": "samples",
}
_UNIT = "|".join(map(re.escape, _UNIT_WORDS))
_WITH_UNIT = re.compile(rf"(.+?)(?:_*[(\[]_*|_-_|_)(?:in_)?({_UNIT})_*[)\]]?")
# Without brackets, "min" is a minimum.
_MINUTES = re.compile(r"[(\[]mins?[)\]]$")
_LONGEST_TITLE = 100


def fold_title(title: object) -> str:
    """A title in lower case, with `_` for spaces."""
    text = unicodedata.normalize("NFKC", str(title))
    return re.sub(r"\s+", "_", text.strip().lstrip("#").strip().lower())


def split_unit(title: object) -> tuple[str, str | None]:
    """A folded title's name, and the unit after it: "RT (ms)" gives ("rt", "ms")."""
    folded = fold_title(title)[:_LONGEST_TITLE]
    found = _WITH_UNIT.fullmatch(_MINUTES.sub("(minutes)", folded))
    return (found[1], _UNIT_WORDS[found[2]]) if found else (folded, None)


def split_words(title: object) -> list[str]:
    """The words of a title: "key_resp.rt" gives key, resp and rt."""
    return re.findall(r"[^\W_]+", fold_title(title))
