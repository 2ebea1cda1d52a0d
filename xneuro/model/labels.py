"""Shaft and contact number from the labels that clinics give their channels."""

import re

_PREFIX = re.compile(r"^(EEG|POL|SEEG|ECOG|iEEG)\s+", re.IGNORECASE)
_SUFFIX = re.compile(r"[-_ ](Ref|AVG|Org)\d*$", re.IGNORECASE)
_CONTACT = re.compile(r"^(?P<shaft>.*?[^\d\s_.-])[\s_.-]*(?P<contact>\d{1,6})$")
_PAIR = re.compile(r"\d\s*-\s*\D*\d+$")


def parse_label(label: str) -> tuple[str, float]:
    """The shaft and contact number of a label such as `EEG A1-Ref`; ("", NaN) if it names no one contact."""
    core = _SUFFIX.sub("", _PREFIX.sub("", label.strip()))
    found = _CONTACT.match(core)
    if found is None or _PAIR.search(core):
        return "", float("nan")
    return found["shaft"], float(found["contact"])
