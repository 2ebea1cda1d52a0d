"""Shafts and contact numbers, from all of a patient's labels together.

One label is often ambiguous. `A1-2` is a bipolar pair beside `A2-3`, and a contact beside `A1-1`. `T110` is
contact 110 beside `T109`, and contact 10 of shaft T1 beside `T19`.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from xneuro._model.labels import LONGEST_LABEL, bare_label, parse_label, split_label

Contact = tuple[str, float]

NO_CONTACT: Contact = ("", float("nan"))

_TWO_NUMBERS = re.compile(r"(?P<stem>.*[^\d])(?P<first>[0-9]{1,6})\s*-\s*(?P<second>[0-9]{1,6})")
# Two contacts of one shaft, joined by anything but a hyphen: `LA1_LA2`, `LA1LA2`.
_SHAFT_TWICE = re.compile(r"((?P<stem>[^\W\d_][^\d]*)[0-9]{1,6})[\s_/]*((?P=stem)[0-9]{1,6})")
# A number that is not at the end: `HIP1L`, `A1'`, `1LA`, `A1+`. Not `T3-Cz`, which names a reference.
_INNER_NUMBER = re.compile(r"(?P<before>\D*?)[\s_.#-]*(?P<number>[0-9]{1,6})(?!-\w\w)(?P<after>\D+)")
_MIDLINE = frozenset({"fz", "cz", "pz", "oz", "fpz"})
# The numbered sites of the 10-20 system, with its usual additions. Odd ones are left, and even ones right.
_SCALP_SITES = {
    **dict.fromkeys(["fp", "o", "a", "m", "sp"], frozenset({1, 2})),
    **dict.fromkeys(["f", "p"], frozenset({3, 4, 7, 8, 9, 10})),
    **dict.fromkeys(["ft", "tp"], frozenset({7, 8, 9, 10})),
    "c": frozenset({3, 4}),
    "t": frozenset(range(3, 11)),
}


def find_contacts(
    labels: Sequence[str], groups: Sequence[str] | None = None, kinds: Sequence[str] | None = None
) -> list[Contact]:
    """The shaft and contact number of each label; ("", NaN) for one that lies on no shaft.

    A recorded pair has those of its first contact. `groups` are a table's names for the shafts, and `kinds`
    tell scalp electrodes from contacts. Either is empty where it is unknown.
    """
    bare = strip_references(labels)
    pairs = find_pairs(labels)
    singles = [name for label, pair in zip(bare, pairs, strict=True) for name in pair or [label]]
    parsed = _parse_together(list(dict.fromkeys(singles)))

    contacts = []
    for label, pair, group in zip(bare, pairs, groups or [""] * len(bare), strict=True):
        ends = [_number_in_group(name, group) or parsed[name] for name in pair or [label]]
        contacts.append(ends[0] if ends[0][0] == ends[-1][0] else NO_CONTACT)

    contacts = _unify_case(contacts)
    scalp = _find_scalp_sites(bare, contacts, kinds or [""] * len(bare))
    return [NO_CONTACT if row in scalp else contact for row, contact in enumerate(contacts)]


def strip_references(labels: Sequence[str]) -> list[str]:
    """Labels without the amplifier's type, or a reference or headbox that they share.

    `EEG A1-G2` gives `A1`, and `GA1-RAH1` gives `RAH1`.
    """
    bare = [bare_label(label) for label in labels]
    referenced = {}
    for label in bare:
        contact, _, reference = (part.strip() for part in label.rpartition("-"))
        if reference[:1].isalpha() and split_label(contact)[0]:
            referenced[label] = contact, reference

    counts = Counter(reference for _, reference in referenced.values())
    # In a bipolar montage a contact comes second once, or on a grid twice.
    shared = {name for name, count in counts.items() if count > 2 or count == len(referenced) == 2}
    stripped = []
    for label in bare:
        contact, _, reference = (part.strip() for part in label.rpartition("-"))
        stripped.append(contact if contact and reference in shared else label)
    return _strip_headboxes(stripped)


def _strip_headboxes(labels: list[str]) -> list[str]:
    """In a bipolar montage a contact comes first at most twice, so one that does so more often is none."""
    halves = {label: pair for label in labels if (pair := _split_pair(label)) and not pair[1].isdecimal()}
    counts = Counter(first for first, _ in halves.values())
    contacts = {label: second for label, (first, second) in halves.items() if counts[first] > 2}
    stripped = [contacts.get(label, label) for label in labels]
    return stripped if len(set(stripped)) == len(set(labels)) else labels


def find_pairs(labels: Sequence[str]) -> list[tuple[str, str] | None]:
    """The two contacts of each label that names a bipolar pair, as `A1-A2` and `A1-2` do; else None."""
    bare = strip_references(labels)
    families = defaultdict(list)
    for label in bare:
        found = _TWO_NUMBERS.fullmatch(label) if len(label) <= LONGEST_LABEL else None
        if found:
            families[found["stem"]].append(found)

    short_pairs: dict[str, tuple[str, str]] = {}
    for stem, family in families.items():
        firsts = {found["first"] for found in family}
        rises = all(int(found["second"]) > int(found["first"]) for found in family)
        falls = len(family) > 1 and all(
            int(found["second"]) == int(found["first"]) - 1 > 0 for found in family
        )
        if (rises or falls) and len(firsts) == len(family):
            short_pairs |= {found[0]: (stem + found["first"], stem + found["second"]) for found in family}
    return [_split_pair(label) or short_pairs.get(label) for label in bare]


def _split_pair(label: str) -> tuple[str, str] | None:
    """The halves of a label in which a hyphen joins two contacts. Each may hold hyphens too."""
    if len(label) > LONGEST_LABEL:
        return None
    parts = label.split("-")
    if len(parts) % 2:
        found = _SHAFT_TWICE.fullmatch(label)
        return (found[1], found[3]) if found and found[1] != found[3] else None
    first = bare_label("-".join(parts[: len(parts) // 2]))
    second = bare_label("-".join(parts[len(parts) // 2 :]))
    are_contacts = split_label(first)[0] and split_label(second)[0]
    return (first, second) if are_contacts or (first.isdecimal() and second.isdecimal()) else None


def _number_in_group(label: str, group: str) -> Contact | None:
    """The contact of a label that is its group's name and a number, as `T110` is in group T1."""
    if not any(character.isalpha() for character in group) or not label.startswith(group):
        return None
    found = re.fullmatch(r"[\s_.#-]*([0-9]{1,6})", label.removeprefix(group))
    return (group, float(found[1])) if found else None


def _parse_together(labels: list[str]) -> dict[str, Contact]:
    """The contact of each of the distinct, bare `labels`, none of which is a pair."""
    contacts = {}
    run_together: dict[str, dict[str, str]] = defaultdict(dict)
    for label in labels:
        stem, digits = split_label(label)
        is_contact = stem and (parse_label(label)[0] or _TWO_NUMBERS.fullmatch(label))
        contacts[label] = (stem, float(digits)) if is_contact else NO_CONTACT
        if is_contact and not stem[-1].isdigit():
            run_together[stem][label] = digits

    for stem, numbers in run_together.items():
        cut = _find_shaft_digits(list(numbers.values()))
        for label, digits in numbers.items():
            if cut and len(digits) > 1:
                contacts[label] = (stem + digits[:cut], float(digits[cut:]))
    return contacts | _parse_inner_numbers([label for label in labels if not contacts[label][0]])


def _parse_inner_numbers(labels: list[str]) -> dict[str, Contact]:
    """The contacts of labels that differ only in a number within them, as `HIP1L` and `HIP2L` do."""
    families: dict[str, dict[str, float]] = defaultdict(dict)
    for label in labels:
        found = _INNER_NUMBER.fullmatch(label) if len(label) <= LONGEST_LABEL else None
        if found:
            shaft = (found["before"] + found["after"]).strip("+- _")
            families[shaft][label] = float(found["number"])

    return {
        label: (shaft, number)
        for shaft, numbers in families.items()
        if any(map(str.isalpha, shaft)) and len(set(numbers.values())) == len(numbers) > 1
        for label, number in numbers.items()
    }


def _unify_case(contacts: list[Contact]) -> list[Contact]:
    """`La2` lies between `LA1` and `LA3`. Shafts that share a number, as `Ap1` and `AP1` do, stay two."""
    by_shaft = defaultdict(list)
    for shaft, number in contacts:
        by_shaft[shaft.casefold()].append((shaft, number))

    spellings = {}
    for folded, members in by_shaft.items():
        if len({number for _, number in members}) == len(members):
            spellings[folded] = Counter(shaft for shaft, _ in members).most_common(1)[0][0]
    return [(spellings.get(shaft.casefold(), shaft), number) for shaft, number in contacts]


def _find_shaft_digits(numbers: list[str]) -> int:
    """Where to cut the numbers after one stem, if they are a shaft's number and then a contact's; else 0."""
    long = [digits for digits in numbers if len(digits) > 1]
    if not long or any(digits.startswith("0") for digits in long):
        return 0
    plain_steps = _count_steps({("", int(digits)) for digits in long})

    for cut in (-2, 1) if min(map(len, long)) > 2 else (1,):
        contacts = {(digits[:cut], int(digits[cut:])) for digits in long}
        if len(contacts) < len(long) or any(number == 0 for _, number in contacts):
            continue
        shafts = {shaft for shaft, _ in contacts}
        steps = _count_steps(contacts)
        all_start_low = all((shaft, 1) in contacts or (shaft, 2) in contacts for shaft in shafts)
        looks_like_shafts = all_start_low and len(long) == len(numbers) and steps >= 2 * len(shafts) > 2
        if steps > plain_steps or (steps == plain_steps and looks_like_shafts):
            return cut
    return 0


def _count_steps(contacts: set[tuple[str, int]]) -> int:
    """How many contacts have a next one on their shaft."""
    return sum((shaft, number + 1) in contacts for shaft, number in contacts)


def _find_scalp_sites(labels: list[str], contacts: list[Contact], kinds: Sequence[str]) -> set[int]:
    """The rows of scalp electrodes such as C3 and C4, whose numbers do not make them neighbours."""
    untyped = defaultdict(list)
    for row, ((shaft, _), kind) in enumerate(zip(contacts, kinds, strict=True)):
        if kind in ("", "eeg"):
            untyped[shaft.casefold()].append(row)
    sites = {
        shaft: rows
        for shaft, rows in untyped.items()
        if all(contacts[row][1] in _SCALP_SITES.get(shaft, ()) for row in rows)
    }

    # A shaft starts at 1, and these sites do not.
    telling = [shaft for shaft in sites if 1 not in _SCALP_SITES[shaft] or shaft == "fp"]
    has_scalp = len(telling) > 1 or any(label.casefold() in _MIDLINE for label in labels)
    has_typed_contacts = any(kind in ("seeg", "ecog", "dbs") for kind in kinds)
    rows = [row for shaft in sites for row in sites[shaft]]
    return {row for row in rows if has_scalp or (has_typed_contacts and kinds[row] == "eeg")}
