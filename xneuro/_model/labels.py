"""What the labels that clinics give their channels say: shaft, contact number and kind."""

import re
from collections.abc import Iterable

_PREFIX = re.compile(r"^(EEG|POL|SEEG|ECOG|iEEG)\s+(?=\d*[^\d\s])", re.IGNORECASE)
_SUFFIX = re.compile(r"(?<=\S)\s*[-_ ]\s*(Ref\d*|AVG?|Org|CAR|GND)$", re.IGNORECASE)
_CONTACT = re.compile(r"(?P<shaft>.*?[^\s_.#-])[\s_.#-]*(?<![0-9])(?P<contact>[0-9]{1,6})")
_PAIR = re.compile(r"[^\d\s].*\d\s*-.*\d$")
_PRIMES = str.maketrans(dict.fromkeys("’′´`", "'"))

# Whole labels, or their first word. A shaft may be called almost anything, so nothing matches by its start.
_SIDE = r"[\s_-]*([lr]|left|right|[+-]|i{1,3})?[\s_-]*\d*"
_AUX = {
    "ecg": rf"[lrx]?[\s_-]*e[ck]g{_SIDE}",
    "trigger": r"(trig(ger)?s?|status|sti|events?|mark(er)?s?|ttl|patient event)[\s_-]*\d*",
    "audio": rf"(audio|sound|microphone|speaker){_SIDE}|mic",
    "misc": rf"[hvlr]?[\s_-]*e[om]g{_SIDE}|(dc|ainp|aux|misc|resp|photic|photodiode|s[ap]o2|etco2)[\s_-]*\d*"
    r"|osat|pleth|pulse ?rate|pr|hr|temp|\$.*",
}
_TYPE_WORDS = {"ecg": "ecg", "ekg": "ecg", "sound": "audio", "event": "trigger"} | dict.fromkeys(
    ["eog", "emg", "erg", "sao2", "spo2", "resp", "light"], "misc"
)


def bare_label(label: str) -> str:
    """A label without the amplifier's type and reference: `EEG A1-Ref` gives `A1`."""
    return _SUFFIX.sub("", _PREFIX.sub("", label.strip()))


def parse_label(label: str) -> tuple[str, float]:
    """The shaft and contact number of a label such as `EEG A1-Ref`; ("", NaN) if it names no one contact."""
    core = bare_label(label).translate(_PRIMES)
    found = _CONTACT.fullmatch(core)
    if found is None or _PAIR.search(core) or not any(c.isalpha() for c in found["shaft"]):
        return "", float("nan")
    return found["shaft"], float(found["contact"])


def label_key(label: str) -> str:
    """What two spellings of one contact share: `POL LAH 01-Ref` and `lah1` have the same key."""
    shaft, contact = parse_label(label)
    return (f"{shaft} {contact:.0f}" if shaft else bare_label(label)).casefold()


def kind_of_label(label: str) -> str:
    """The kind that a label gives away: ecg, trigger, audio or misc; seeg or ecog; or empty."""
    core = bare_label(label).casefold()
    for kind, pattern in _AUX.items():
        if all(re.fullmatch(pattern, side) for side in re.split(r"(?<=\w)-(?=[a-z])", core)):
            return kind
        if re.fullmatch(pattern, core):
            return kind
    first = re.split(r"[\s_]", label.strip().casefold())[0]
    return first if first in ("seeg", "ecog") else _TYPE_WORDS.get(first, "")


def distinct_labels(labels: Iterable[str]) -> list[str]:
    """Printable labels, each its own: a second `A1` is `A1 (2)`, which is neither a contact nor a pair."""
    cleaned = [
        "".join(c for c in str(label).partition("\0")[0] if c.isprintable()).strip() or f"unnamed ({row + 1})"
        for row, label in enumerate(labels)
    ]
    given, found = set(cleaned), dict[str, None]()
    for label in cleaned:
        name, copy = label, 1
        while name in found or (copy > 1 and name in given):
            copy += 1
            name = f"{label} ({copy})"
        found[name] = None
    return list(found)
