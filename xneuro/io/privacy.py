"""Keep what identifies a patient out of a store. Headers are never copied, but text can repeat them."""

import re
from collections.abc import Iterable

_IDENTIFYING = re.compile(
    r"(patient|participant|subject|first|last|given|family|middle|full|sur|fore|maiden)_?name|initials"
    r"|dob|d_o_b|(date|day)_?of_?birth|birth_?(date|day)|mrn|ssn|e_?mail|(tele)?phone_?(number|no)"
    r"|(patient|hospital|nhs|medical_?record|insurance)_?(id|number|no|nr|num)|medical_?record"
)
# In other tables these are a channel's name, a thematic role, a phoneme or a date of no consequence.
_OF_A_PERSON = re.compile(r"name|patient|(tele)?phone|born|address|(post|zip)_?code|zip|(.*_)?date(_.*)?")
_PLACEHOLDERS = frozenset({"name", "none", "unknown", "anonymous", "anonymized", "patient"})
_SHORTEST = 2


def is_identifying(column: str, of_people: bool) -> bool:
    """Whether a column's title says that it identifies a patient. `of_people` is a table of participants."""
    title = re.sub(r"\W+", "_", column.lower()).strip("_")
    return bool(_IDENTIFYING.fullmatch(title) or (of_people and _OF_A_PERSON.fullmatch(title)))


def scrubbed(texts: Iterable[str], identifiers: Iterable[str]) -> list[str]:
    """`texts` with "[removed]" for each word of the header's `identifiers`: names, numbers and dates."""
    fields = [re.sub(r"(?i)no_name", "", field) for field in identifiers]
    words = {word.strip(".") for field in fields for word in re.split(r"[\s_,;^]+", field)}
    words |= {part for word in words if not re.search(r"\d", word) for part in word.split("-")}
    # A short number would also match the codes of events.
    words = {
        w for w in words if len(w) >= (4 if w.isdigit() else _SHORTEST) and w.lower() not in _PLACEHOLDERS
    }
    if not words:
        return list(texts)
    either = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![^\W_])(?:{either})(?![^\W_])", re.IGNORECASE)
    return [pattern.sub("[removed]", text) for text in texts]
