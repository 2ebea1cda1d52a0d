"""Write subjects in place. At every moment, each one's files are of the computation that the manifest names."""

import hashlib
from typing import Any

from xneuro._model.errors import InputError, listing
from xneuro._model.version import __version__
from xneuro.io.store import chunks, groups, ownership, running
from xneuro.io.store.fingerprints import list_changed_files
from xneuro.io.store.forms import is_blank
from xneuro.io.store.layout import FORMAT, Entry, Location, Manifest
from xneuro.io.store.planning import Plan, Step
from xneuro.io.store.requests import Part, Request
from xneuro.io.store.writer import Writer


def fill(writer: Writer, found: Manifest | None, request: Request, plan: Plan) -> dict[Any, BaseException]:
    """Carry out every step of `plan` but replacements. Returns the subjects that failed, with their errors."""
    location = writer.location
    stored = {entry["subject"]: entry for entry in (found or {}).get("groups", [])}
    resumed, started = plan.list_subjects(Step.RESUME), plan.list_subjects(Step.START)
    if found is not None:
        _clear(writer, found, request, plan)

    entries = _make_entries(location, stored, request, plan)
    left_out = {*(found or {}).get("left_out", []), *plan.dropped}
    writer.write_manifest(make_manifest(request, entries, left_out))

    writes = {}
    for name in [*resumed, *started]:
        path, group = entries[name]["path"], request.parts[name].list_wanted(entries[name])
        gaps = groups.find_gaps(location, path, group) if name in resumed else dict.fromkeys(group.arrays)
        writes[name] = groups.write_group(writer, path, group, gaps)
    failures = running.run(writes, progress=request.progress)

    changed = list_changed_files(request.files)
    for name in writes:
        if changed:
            failures[name] = InputError(f"{listing(changed, 3)} changed while it was read. Repeat the call.")
            entries[name] = _void(entries[name])
        elif name in failures:
            entries[name] = entries[name] | {"complete": False, "failed": True}
        else:
            entries[name] = _finish(location, entries[name], request.parts[name])
    writer.write_manifest(make_manifest(request, entries, left_out))
    for name in writes:
        ownership.remove_arrays(writer, entries[name]["path"], entries[name].get("blank", []))

    # A study that opened before an append still opens after one that failed.
    was_open = request.append and any(entry["complete"] for entry in stored.values())
    newcomers = [name for name in [*failures, *request.failures] if was_open and name not in stored]
    for name in newcomers:
        ownership.remove_group(writer, entries.pop(name))
    if newcomers:
        writer.write_manifest(make_manifest(request, entries, {*left_out, *newcomers}))
    return failures


def make_manifest(request: Request, entries: dict[Any, Entry], left_out: set[Any]) -> Manifest:
    """The manifest of a store with these subjects. Those `left_out` after a failure may come back later."""
    manifest = {"format": FORMAT, "version": __version__, **request.form, "groups": list(entries.values())}
    absent = sorted(name for name in left_out if name is not None and name not in entries)
    return manifest | ({"left_out": absent} if absent else {})


def _clear(writer: Writer, found: Manifest, request: Request, plan: Plan) -> None:
    """Remove the files that no longer belong, once the manifest has ceased to vouch for them."""
    location = writer.location
    entries = {entry["subject"]: entry for entry in found["groups"]}
    for entry in entries.values():
        # A replacement that xneuro 0.1 began.
        if "next" in entry:
            ownership.remove_group(writer, entry["next"])

    gone = [name for name in [*plan.list_subjects(Step.START), *plan.dropped] if name in entries]
    relabelled = [
        name
        for name in plan.list_subjects(Step.RESUME)
        if entries[name]["fingerprint"] != request.parts[name].fingerprint
    ]
    for name in gone:
        arrays = " ".join(ownership.list_arrays(location, entries[name]))
        entries[name] = _void(entries[name]) | {"arrays": arrays}
    for name in relabelled:
        entries[name] = _void(entries[name]) | {"computation": entries[name]["computation"]}
    if gone or relabelled:
        writer.write_manifest(found | {"groups": list(entries.values())})

    for name in gone:
        ownership.remove_group(writer, entries[name])
    for name in relabelled:
        obsolete = {*entries[name]["arrays"].split()} - {*request.parts[name].group.arrays}
        ownership.remove_arrays(writer, entries[name]["path"], obsolete)
    ownership.remove_root_drafts(writer)


def _void(entry: Entry) -> Entry:
    """The entry of files that belong to no computation, and that any call may therefore replace."""
    return entry | {"fingerprint": "", "computation": "", "complete": False, "failed": True}


def _make_entries(
    location: Location, stored: dict[Any, Entry], request: Request, plan: Plan
) -> dict[Any, Entry]:
    """Every subject's entry while the call runs, in the order in which they will open."""
    entries = {
        name: {key: value for key, value in entry.items() if key != "next"}
        for name, entry in stored.items()
        if name not in plan.dropped and plan.steps.get(name) is not Step.START
    }
    for name, step in plan.steps.items():
        part = request.parts[name]
        if step is Step.KEEP and part.inputs:
            entries[name] |= {"inputs": part.inputs}
        elif step is Step.RESUME:
            entries[name] = _resume_entry(entries[name], part)
        elif step is Step.START:
            taken = [entry["path"] for entry in entries.values()]
            entries[name] = part.make_entry(
                name, ownership.choose_folder(location, name, part.group.arrays, taken)
            )

    for name in request.failures:
        if name not in entries:
            path = ownership.choose_folder(location, name, [], [entry["path"] for entry in entries.values()])
            entries[name] = _void({"subject": name, "path": path, "arrays": ""})

    order = [*stored, *request.subjects] if request.append else [*request.subjects, *stored]
    return {name: entries[name] for name in order if name in entries}


def _resume_entry(stored: Entry, part: Part) -> Entry:
    if stored["complete"] and stored["fingerprint"] == part.fingerprint:
        # It stays open to readers while its damage is mended.
        return stored
    entry = part.make_entry(stored["subject"], stored["path"])
    if "blank" in stored and stored["padding"] == part.padding:
        entry["blank"] = stored["blank"]
    return entry


def _finish(location: Location, entry: Entry, part: Part) -> Entry:
    """The entry of a subject whose every chunk is written."""
    with_values = set()
    for folder, variable, _ in groups.list_padding(entry):
        grid = part.group.arrays[folder].place(f"{entry['path']}/{folder}")
        if not all(is_blank(chunks.read_chunk(location, grid, index)) for index in grid.list_indexes()):
            with_values.add(variable)
    if blank := [folder for folder, (variable, _) in part.padding.items() if variable not in with_values]:
        entry = entry | {"blank": blank}

    checksums = groups.hash_content(location, entry["path"], part.list_wanted(entry))
    content = hashlib.sha256(f"{part.computation} {checksums}".encode()).hexdigest()[:32]
    return dict(sorted((entry | {"complete": True, "content": content}).items()))
