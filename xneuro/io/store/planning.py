"""Compare what a store holds with what a call asks of it, subject by subject. Nothing is written here."""

import os
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from xneuro._model.errors import StoreError, StoreExistsError, listing
from xneuro.io.store.groups import is_sound, open_group
from xneuro.io.store.layout import Entry, Location, Manifest
from xneuro.io.store.requests import Part, Request

_FORM = ("stacked", "dims", "array", "numbered")


class Step(Enum):
    """What happens to a subject of the call."""

    KEEP = auto()  # It is there, finished and sound.
    LEAVE = auto()  # The first release read the same files, and gave other labels. It stays as it is.
    RESUME = auto()  # The same computation began it. What is missing is written, and so are its labels.
    START = auto()  # It is written from nothing, after any remains are removed.
    REPLACE = auto()  # It is written aside, and takes the place of a finished one once it is complete.


@dataclass
class Plan:
    """The step for each subject of the call, and the stored subjects that are to go."""

    steps: dict[Any, Step]
    dropped: list[Any] = field(default_factory=list)
    replaces_store: bool = False

    def list_subjects(self, *steps: Step) -> list[Any]:
        """The subjects that take one of these steps."""
        return [subject for subject, step in self.steps.items() if step in steps]


def make_plan(location: Location, found: Manifest | None, request: Request) -> Plan:
    """What must be done so that the store holds the request. What would lose work unasked is refused."""
    if found is None:
        return Plan(dict.fromkeys(request.parts, Step.START))
    entries = {entry["subject"]: entry for entry in found["groups"]}
    if request.append:
        return _plan_append(location, found, entries, request)

    replacement = Plan(dict.fromkeys(request.parts, Step.REPLACE), replaces_store=True)
    is_finished = all(entry["complete"] for entry in entries.values())
    if request.overwrite and is_finished and entries:
        return replacement

    steps = _compare_subjects(location, found, entries, request)
    others = [name for name in entries if name not in request.parts and name not in request.failures]
    if request.is_ingest and not request.overwrite:
        others = [name for name in others if not _was_appended(entries[name], request)]
    in_the_way = [name for name, step in steps.items() if step is Step.REPLACE]
    in_the_way += [name for name in others if not entries[name].get("failed")]

    if request.overwrite:
        if any(entries[name]["complete"] for name in in_the_way):
            return replacement
        return Plan(steps | {name: Step.START for name in in_the_way if name in steps}, others)

    if in_the_way or not _fits_store(found, entries, request):
        raise _refuse(location, entries, request, in_the_way)
    return Plan(steps, others)


def plan_successors(location: Location, found: Manifest | None, request: Request) -> Plan:
    """The plan for the store in which successors wait, where any work of another computation may go."""
    entries = {entry["subject"]: entry for entry in (found or {}).get("groups", [])}
    steps = _compare_subjects(location, found or {"groups": []}, entries, request)
    steps = {name: Step.START if step is Step.REPLACE else step for name, step in steps.items()}
    return Plan(steps, [name for name in entries if name not in steps])


def _plan_append(location: Location, found: Manifest, entries: dict[Any, Entry], request: Request) -> Plan:
    if "dims" in found:
        raise StoreError(f"{location} was written by save, not by ingest. Append to the ingested store.")
    steps = _compare_subjects(location, found, entries, request)
    changed = [name for name, step in steps.items() if step is Step.REPLACE]
    if changed and not request.overwrite:
        raise StoreExistsError(
            f"{location} already has subject {listing(changed)}, from other files or options. Choose "
            "another subject=, or add overwrite=True to replace that subject alone."
        )
    return Plan(steps | {name: Step.START for name in changed if not entries[name]["complete"]})


def _compare_subjects(
    location: Location, found: Manifest, entries: dict[Any, Entry], request: Request
) -> dict[Any, Step]:
    is_mending = _is_mending(found, request)
    return {
        name: _compare(location, entries[name], part, request, is_mending) if name in entries else Step.START
        for name, part in request.parts.items()
    }


def _compare(location: Location, entry: Entry, part: Part, request: Request, is_mending: bool) -> Step:
    may_be_same = not (request.overwrite and request.reading_call)
    if may_be_same and entry["fingerprint"] == part.fingerprint:
        return Step.KEEP if entry["complete"] and is_sound(location, entry) else Step.RESUME
    # Mending one subject adds a step to the history of all, and changes none of the others' values.
    if may_be_same and is_mending and not request.is_ingest and entry.get("computation") == part.computation:
        return Step.RESUME
    if entry.get("failed"):
        return Step.START
    if part.inputs is None or (request.overwrite and entry["complete"]):
        return Step.REPLACE

    # An ingest by another version, or of copied files. What that began is never continued.
    if entry.get("inputs") == part.inputs:
        return Step.KEEP if entry["complete"] and is_sound(location, entry) else Step.START
    if entry["complete"] and part.is_stored_as and is_sound(location, entry):
        stored = open_group(location, entry)
        if part.is_stored_as(stored):
            return Step.KEEP
        if (
            _has_older_tables(location, entry, part)
            and part.is_relabelling_of
            and part.is_relabelling_of(stored)
        ):
            return Step.LEAVE
    return Step.REPLACE


def _has_older_tables(location: Location, entry: Entry, part: Part) -> bool:
    """Whether the inputs of a stored subject were not recorded, and no table has changed since it was written."""
    if "inputs" in entry or part.tables_changed is None or not location.is_local:
        return False
    return part.tables_changed < os.path.getmtime(f"{location}/{entry['path']}/zarr.json")


def _was_appended(entry: Entry, request: Request) -> bool:
    """Whether another call added this subject, as opposed to its having gone from this call's BIDS folder."""
    origins = {entry.get("origin"), *(part.origin for part in request.parts.values())}
    return "files" in origins and not entry.get("failed")


def _is_mending(found: Manifest, request: Request) -> bool:
    """Whether a subject has failed, and the call now either tries it again or leaves it out."""
    has_failed = any(entry.get("failed") for entry in found["groups"])
    return has_failed or any(name in request.parts for name in found.get("left_out", []))


def _fits_store(found: Manifest, entries: dict[Any, Entry], request: Request) -> bool:
    """Whether the call has no subject that is new to the store, and joins them in the same way."""
    if all(entry.get("failed") for entry in entries.values()):
        return True
    known = [*entries, *found.get("left_out", [])]
    if any(name not in known for name in request.parts) or request.is_ingest == ("dims" in found):
        return False
    if request.is_ingest or _is_mending(found, request):
        return True
    return list(entries) == list(request.parts) and all(found.get(k) == request.form.get(k) for k in _FORM)


def _refuse(
    location: Location, entries: dict[Any, Entry], request: Request, subjects: list[Any]
) -> StoreError:
    named = [name for name in subjects if name is not None]
    whose = f" for subject {listing(named)}" if named and len(named) < len(entries) else ""
    if request.unknown:
        return StoreExistsError(
            f"{location} already exists, and this computation cannot be compared with the one that wrote it, "
            f"since it depends on {request.unknown}. Choose another path, or pass overwrite=True."
        )
    if not all(entry["complete"] or entry.get("failed") for entry in entries.values()):
        return StoreExistsError(
            f"{location} holds an unfinished store that another computation began{whose}. Repeat that call to "
            "finish it, choose another path, or pass overwrite=True."
        )
    if request.is_ingest:
        return StoreExistsError(
            f"{location} already exists, and was made from other files or options{whose}. Choose another path, "
            "or pass overwrite=True. To add subjects, pass append=True."
        )
    return StoreExistsError(
        f"{location} already exists, and holds another computation{whose}: the data, an option, your code or a "
        "version differs. Choose another path, or pass overwrite=True."
    )
