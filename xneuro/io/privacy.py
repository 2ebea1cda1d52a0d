"""Keep what identifies a patient out of a store. Headers are never copied, but tables and text repeat them."""

import datetime
import functools
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import pandas as pd

REMOVED = "[removed]"

_IDENTIFYING = re.compile(
    r"(pat(ient)?|participant|subj(ect)?|pt|real|legal|first|last|given|family|middle|full|sur|fore|maiden)_*name"
    r"|(vor|nach)name|pr[eé]nom|cognome|apellidos?|birth|geburtsdatum|date_de_naissance|data_di_nascita"
    r"|fecha_de_nacimiento"
    r"|(patient_?|subject_?)?(initials|dob|d_o_b|(date|day)_?of_?birth|birth_?(date|day)|mrn|ssn)(_?(number|no|id))?"
    r"|e_?mail(_?address)?|(tele)?phone_?(number|no)"
    r"|(patient|hospital|nhs|medical_?record|insurance|social_?security)_?(id|number|no|nr|num)|medical_?record"
)
# In other tables these are a channel's name, a thematic role, a phoneme or a date of no consequence.
_OF_A_PERSON = re.compile(r"name|patient|(tele)?phone|born|address|(post|zip)_?code|zip|(.*_)?date(_.*)?")
_NAMES_A_PERSON = re.compile(r"(participant|subject|patient|name)(_?id)?")
_TWO_NAMES = re.compile(r"([^\W\d_]{2,})(?:,? |, ?|_|\^)([^\W\d_]{2,})")
# Columns of stimuli and of anatomy, where a word that is also a name is only a word.
_VOCABULARY = re.compile(
    r"(.*[\W_])?(stim(ulus|uli)?|item|word|token|lemma|text|sentence|phrase|syllable|phon(em)?e|target|prime|cue"
    r"|response|transcript|noun|verb|pred|region|tissue|lobe|hemisphere|shaft|group|gray_white)s?([\W_].*)?|hftoken"
)
_OF_FILES = re.compile(r"file|path")
_PLACEHOLDERS = frozenset({"name", "none", "unknown", "anonymous", "anonymized", "patient", "sub", "subject"})
_PARTICLES = frozenset(
    {"de", "van", "von", "der", "den", "la", "le", "da", "di", "del", "al", "el", "mr", "ms"}
)
_ALSO_WORDS = frozenset(
    "will mark may bill rose jack pat sue rob ray bob frank grace hope joy faith dawn iris lily daisy amber "  # noqa: SIM905
    "april june art chase drew grant max miles brown white black green gray grey young long king cook baker "
    "block bell hill wood stone fox wolf bird fish ball book house hall lane page park price rice best day he an do so"
    .split()
)  # fmt: skip
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%m/%d/%y", "%d/%m/%Y", "%d.%m.%Y", "%d.%m.%y")
_UMLAUTS = {"ue": "ü", "oe": "öø", "ae": "äæ", "ss": "ß"}
# A shorter number would also match the codes of events, and a shorter name parts of other words.
_FEWEST_DIGITS = 4
_DISTINCTIVE = 6
_MOST_NAMES = 12


class Identity(NamedTuple):
    """Patterns of a patient's identifiers, in any spelling. Each is None if nothing is known."""

    certain: re.Pattern[str] | None  # A whole name, a number or a date.
    names: re.Pattern[str] | None  # One name alone, which may be a word.
    numbers: frozenset[int]


def is_identifying(column: str, of_people: bool) -> bool:
    """Whether a column's title says that it identifies a patient. `of_people` is a table of participants."""
    title = re.sub(r"\W+", "_", column.lower().replace("#", " number")).strip("_")
    return bool(_IDENTIFYING.fullmatch(title) or (of_people and _OF_A_PERSON.fullmatch(title)))


def scrubbed(texts: Iterable[str], identifiers: Iterable[str]) -> list[str]:
    """`texts` with "[removed]" for each of a header's `identifiers`: names, numbers and dates."""
    identity = find_identity(tuple(identifiers))
    return [scrub_text(text, identity) for text in texts]


def scrub_text(text: str, identity: Identity) -> str:
    """`text` without the patient's number, birth date, or any name."""
    return _remove_names(remove_certain(text, identity), identity)


def remove_certain(text: str, identity: Identity) -> str:
    """`text` without the patient's whole name, number and birth date."""

    def replace(found: re.Match[str]) -> str:
        is_name = not any(map(str.isdigit, found[0]))
        return re.sub(r"[^\W_]+", REMOVED, found[0]) if is_name else REMOVED

    return identity.certain.sub(replace, text) if identity.certain else text


def scrub_table(
    table: pd.DataFrame, identity: Identity, keep: Collection[str] = ()
) -> tuple[pd.DataFrame, int]:
    """`table` without the patient's identifiers, and how many cells held one. The columns `keep` are left."""
    table, changed = table.copy(), 0
    for name in table.columns.difference(list(keep), sort=False):
        cells = table[name].dropna()
        replacements = _find_replacements(str(name), cells.unique().tolist(), identity)
        if replacements:
            changed += int(cells.isin(list(replacements)).sum())
            table[name] = table[name].astype(object).replace(replacements).infer_objects()
    return table.set_axis(_scrub_titles(list(map(str, table.columns)), identity, keep), axis=1), changed


def _scrub_titles(titles: list[str], identity: Identity, keep: Collection[str]) -> list[str]:
    """A tier, and so a column, is often named after its speaker."""
    clean: list[str] = []
    for title in titles:
        is_usual = title in keep or (title.isalpha() and _VOCABULARY.fullmatch(title))
        new = title if is_usual else scrub_text(title, identity)
        clean.append(f"{new}_{len(clean)}" if new in clean else new)
    return clean


@functools.lru_cache(maxsize=8)
def find_identity(identifiers: tuple[str, ...], pseudonym: str = "") -> Identity:
    """The patterns for the fields of a header. The subject's name in the study is no secret."""
    fields = [re.sub(r"(?i)no_name|\bsub-\w+", "", field) for field in dict.fromkeys(identifiers)]
    words = [word.strip(".") for field in fields for word in re.split(r"[\s_,;^]+", field)]
    certain, names, numbers = [], [], set()
    for word in dict.fromkeys(word for word in words if word != pseudonym):
        date = _parse_date(word)
        if date:
            certain += _spell_date(date)
        elif re.search(r"\d", word):
            certain += _spell_number(word)
            numbers |= {int(digits) for digits in re.findall(rf"[0-9]{{{_FEWEST_DIGITS},18}}", word)}
        else:
            names += [part for part in word.split("-") if _is_name(part)]

    names = sorted(set(names), key=lambda name: (-len(name), name))[:_MOST_NAMES]
    spelled = [_spell_name(name) for name in names]
    certain += [
        rf"(?<![^\W\d_]){first}[\W_]{{0,3}}(?:[^\W\d_]\.? )?{second}(?![^\W\d_])"
        for first, second in itertools.permutations(spelled, 2)
    ]
    alone = [
        pattern if _is_distinctive(name) else rf"(?<![^\W\d_]){pattern}(?![^\W\d_])"
        for name, pattern in zip(names, spelled, strict=True)
        if name.lower() not in _PARTICLES
    ]
    return Identity(_either(certain), _either(alone), frozenset(numbers))


def _find_replacements(title: str, cells: list[Any], identity: Identity) -> dict[Any, Any]:
    """What takes the place of each of a column's distinct `cells` that identifies the patient."""
    title = title.lower()
    if _NAMES_A_PERSON.fullmatch(title) and len(cells) == 1 and _looks_like_a_person(cells[0]):
        return {cells[0]: REMOVED}

    replacements: dict[Any, Any] = {}
    texts = [cell for cell in cells if isinstance(cell, str)]
    is_vocabulary = _VOCABULARY.fullmatch(title) is not None
    if _OF_FILES.search(title) and identity.names and len(texts) > 1:
        # A name in most of the files' paths is no stimulus.
        is_vocabulary &= sum(bool(identity.names.search(text)) for text in texts) <= len(texts) / 2
    is_word_list = len(texts) > 2 and sum(text.isalpha() for text in texts) >= 0.8 * len(texts)
    for cell in cells:
        if isinstance(cell, str):
            clean = remove_certain(cell, identity)
            if not is_vocabulary and not (is_word_list and _is_listed_word(cell, texts)):
                clean = _remove_names(clean, identity)
            if clean != cell:
                replacements[cell] = clean
        elif isinstance(cell, datetime.date):
            if remove_certain(str(cell), identity) != str(cell):
                replacements[cell] = None
        elif isinstance(cell, int | float) and cell in identity.numbers and len(cells) == 1:
            replacements[cell] = float("nan")
    return replacements


def _looks_like_a_person(cell: Any) -> bool:
    found = _TWO_NAMES.fullmatch(cell) if isinstance(cell, str) else None
    return found is not None and all(part[0].isupper() and _is_name(part) for part in found.groups())


def _is_listed_word(cell: str, texts: list[str]) -> bool:
    """Whether a cell is one word, written as the other words of its column are, and not as a name."""
    if not cell.isalpha():
        return False
    if cell.islower() or cell.lower() in _ALSO_WORDS:
        return True
    return cell.isupper() and sum(text.isupper() for text in texts) >= 0.8 * len(texts)


def _remove_names(text: str, identity: Identity) -> str:
    def replace(found: re.Match[str]) -> str:
        return found[0] if found[0] in _ALSO_WORDS else REMOVED

    return identity.names.sub(replace, text) if identity.names else text


def _is_name(word: str) -> bool:
    return len(word) > 1 and word.lower() not in _PLACEHOLDERS and any(map(str.isalpha, word))


def _is_distinctive(name: str) -> bool:
    """Whether a name can be told within a longer word, as in the file name hmueller."""
    return len(name) > _DISTINCTIVE


def _either(patterns: list[str]) -> re.Pattern[str] | None:
    return re.compile("|".join(patterns), re.IGNORECASE) if patterns else None


@functools.cache
def _accented_letters() -> dict[str, str]:
    letters: dict[str, str] = defaultdict(str, {"o": "ø", "l": "ł"})
    for letter in map(chr, range(0xE0, 0x180)):
        letters[unicodedata.normalize("NFD", letter)[0].lower()] += letter
    return letters


def _spell_name(name: str) -> str:
    """A pattern for a name with or without its accents: Mueller, Müller and Muller are one."""
    name = unicodedata.normalize("NFC", name.lower())
    for spelled, letters in _UMLAUTS.items():
        name = re.sub(f"[{letters}]", spelled, name)
    plain = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))

    pieces = []
    for piece in re.findall(r"ue|oe|ae|ss|.", plain):
        if piece in _UMLAUTS:
            shortened = piece[0] if len(plain) > 4 else ""
            pieces.append(f"(?:{piece}|[{_UMLAUTS[piece]}{shortened}])")
        else:
            pieces.append(f"[{re.escape(piece)}{_accented_letters().get(piece, '')}]")
    return "".join(pieces)


def _spell_number(word: str) -> list[str]:
    """Patterns for a hospital number as it stands, and for its digits however they are grouped."""
    patterns = []
    if len(word) >= _FEWEST_DIGITS:
        patterns.append(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])")
    digits = re.sub(r"\D", "", word).lstrip("0")
    if len(digits) >= _DISTINCTIVE:
        patterns.append(rf"(?<!\d)0*{'[ ./-]?'.join(digits)}(?!\d)")
    elif len(digits) >= _FEWEST_DIGITS and (word.isdigit() or re.search(rf"[0-9]{{{_DISTINCTIVE}}}", word)):
        patterns.append(rf"(?<![\d.,])0*{digits}(?!\d)")
    return patterns


def _parse_date(word: str) -> datetime.date | None:
    # strptime reads the names of months in the user's language, and headers have them in English.
    for number, month in enumerate(_MONTHS, 1):
        word = re.sub(rf"(?i)^(\d\d?)-{month}-(\d{{4}})$", rf"\2-{number}-\1", word)
    for form in _DATE_FORMS:
        try:
            return datetime.datetime.strptime(word, form).date()
        except ValueError:
            continue
    return None


def _spell_date(date: datetime.date) -> list[str]:
    day = rf"0?{date.day}(?:st|nd|rd|th)?"
    month = rf"(?:0?{date.month}|{_MONTHS[date.month - 1][:2]}[^\W\d_]{{1,7}})"
    year = rf"(?:\d\d)?{date.year % 100:02d}"
    orders = [(day, month, year), (month, day, year), (year, month, day)]
    spellings = [r"[ ,./_-]{1,2}".join(order) for order in orders]
    spellings += [rf"\d\d{date:%y%m%d}", rf"{date:%d%m}\d\d{date:%y}", rf"{date:%m%d}\d\d{date:%y}"]
    spellings += [rf"{day}{_MONTHS[date.month - 1]}{year}"]
    return [rf"(?<!\d){spelling}(?!\d)" for spelling in spellings]
