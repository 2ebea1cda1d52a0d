"""What one channel's label says by itself: shaft, contact number and kind. `shafts` reads labels together."""

import re
from collections.abc import Iterable

_PREFIX = re.compile(r"^(EEG|POL|SEEG|ECOG|iEEG)\s+(?=\d*[^\d\s])", re.IGNORECASE)
_SUFFIX = re.compile(r"(?<=\S)\s*[-_ /:(]\s*(Ref\d*|AVG?|Org|CAR|GND)\)?$", re.IGNORECASE)
_CONTACT = re.compile(r"(?P<shaft>.*?[^\s_.#-])[\s_.#-]*(?<![0-9])(?P<contact>[0-9]{1,6})")
_PAIR = re.compile(r"[^\d\s].*\d\s*-.*\d$")
_PRIMES = str.maketrans(dict.fromkeys("’′´`", "'"))
# No amplifier writes longer labels, and the patterns would take long on them.
LONGEST_LABEL = 80

# Whole labels, or their first word. A shaft may be called almost anything, so nothing matches by its start.
_SIDE = r"[\s_-]*(([lr]|left|right|[+-]|i{1,3})[\s_-]*)?\d*[+-]?"
_NUMBER = r"[\s_-]*\d*\+?"
_INPUT = r"([\s_-]*(in|input|pulses?|events?|chan(nel)?))?"
_AUX = {
    "ecg": rf"[lrx]?[\s_-]*e[ck]g{_SIDE}",
    "trigger": (
        rf"(trig(ger)?s?|status|sti|events?|mark(er)?s?|mkr|ttl|sync(h|hro)?|patient event){_INPUT}{_NUMBER}"
    ),
    "audio": rf"(audio|sound|microphone|speaker){_INPUT}{_SIDE}|mic{_INPUT}([\s_-]+([lr]|left|right))?",
    "misc": (
        rf"[hvlr]?[\s_-]*e[om]g{_SIDE}"
        rf"|(dc|ainp|aux|misc|resp|photic|photo|(photo[\s_-]?)?diode|s[ap]o2|etco2){_NUMBER}"
        rf"|(photo[\s_-]?(cell|sensor)|analog(ue)?{_INPUT}|button|chin){_NUMBER}|pd|[lr]oc|stim"
        r"|osat|pleth|(pulse|heart)?[\s_]?rate|pulse|pr|hr|rr|temp|thor\+|abdo\+|edf annotations|\$.*"
    ),
}
_TYPE_WORDS = {"ecg": "ecg", "ekg": "ecg", "sound": "audio", "event": "trigger"}
_TYPE_WORDS |= dict.fromkeys(["eog", "emg", "erg", "sao2", "spo2", "resp", "light"], "misc")


def bare_label(label: str) -> str:
    """A label without the amplifier's type and reference: `EEG A1-Ref` gives `A1`."""
    label = label.strip()
    if len(label) > LONGEST_LABEL:
        return label
    return _SUFFIX.sub("", _PREFIX.sub("", label))


def split_label(label: str) -> tuple[str, str]:
    """The text before a bare label's last number, and that number's digits. Both are empty if it has none."""
    found = _CONTACT.fullmatch(label.translate(_PRIMES)) if len(label) <= LONGEST_LABEL else None
    if found is None or not any(character.isalpha() for character in found["shaft"]):
        return "", ""
    return found["shaft"], found["contact"]


def parse_label(label: str) -> tuple[str, float]:
    """The shaft and contact number of a label such as `EEG A1-Ref`; ("", NaN) if it names no one contact."""
    bare = bare_label(label)
    shaft, digits = split_label(bare)
    if not shaft or _PAIR.search(bare):
        return "", float("nan")
    return shaft, float(digits)


def label_key(label: str) -> str:
    """What two spellings of one contact share: `POL LAH 01-Ref` and `lah1` have the same key."""
    shaft, contact = parse_label(label)
    key = f"{shaft} {contact:.0f}" if shaft else bare_label(label)
    return key.casefold()


def kind_of_label(label: str) -> str:
    """The kind that a label gives away: ecg, trigger, audio or misc; seeg or ecog; or empty."""
    label = label.strip()[:LONGEST_LABEL]
    bare = bare_label(label).casefold()
    sides = re.split(r"(?<=\w)-(?=[a-z])", bare)
    for kind, pattern in _AUX.items():
        if re.fullmatch(pattern, bare) or all(re.fullmatch(pattern, side) for side in sides):
            return kind
    first_word = re.split(r"[\s_]", label.casefold())[0]
    return first_word if first_word in ("seeg", "ecog") else _TYPE_WORDS.get(first_word, "")


def distinct_labels(labels: Iterable[str]) -> list[str]:
    """Printable labels, each its own: a second `A1` is `A1 (2)`, which is neither a contact nor a pair."""
    cleaned = [_printable(label) or f"unnamed ({row})" for row, label in enumerate(labels, 1)]
    given = set(cleaned)
    distinct: dict[str, None] = {}
    for label in cleaned:
        name, copy = label, 1
        while name in distinct or (copy > 1 and name in given):
            copy += 1
            name = f"{label} ({copy})"
        distinct[name] = None
    return list(distinct)


def _printable(label: str) -> str:
    text = str(label).partition("\0")[0]
    return "".join(character for character in text if character.isprintable()).strip()
