"""Replace finished subjects: write their successors aside, then swap them in.

The old ones stay whole until then, so the new may be computed from them. The manifest records each stage of the
swap, and the next call that writes the store finishes one that was interrupted.
"""

from dataclasses import replace
from typing import Any

from xneuro.io.store import ownership
from xneuro.io.store.filling import fill
from xneuro.io.store.layout import WORK, Location, Manifest, read_manifest
from xneuro.io.store.planning import Plan, Step, plan_successors
from xneuro.io.store.requests import Request
from xneuro.io.store.writer import Writer


def locate_successors(location: Location) -> Location:
    """The store within a store that holds the successors while they are written."""
    return location.inside(f"{WORK}/new")


def replace_subjects(writer: Writer, request: Request, plan: Plan) -> dict[Any, BaseException]:
    """Carry out the replacements of `plan`. Returns the subjects that failed, with their errors.

    A whole store is replaced only if none did.
    """
    aside = replace(writer, location=locate_successors(writer.location))
    parts = {name: request.parts[name] for name in plan.list_subjects(Step.REPLACE)}
    successors = replace(request, parts=parts, append=False)
    if not plan.replaces_store:
        successors = replace(successors, failures={})
    begun = read_manifest(aside.location)
    failures = fill(aside, begun, successors, plan_successors(aside.location, begun, successors))
    if plan.replaces_store and (failures or request.failures):
        return failures

    old, new = read_manifest(writer.location), read_manifest(aside.location)
    assert old is not None and new is not None
    incoming = {entry["subject"]: entry for entry in new["groups"] if entry["complete"]}
    entries = {} if plan.replaces_store else {entry["subject"]: entry for entry in old["groups"]}
    for name, entry in incoming.items():
        entries[name] = entry | {"complete": False}

    outgoing = [entry for entry in old["groups"] if plan.replaces_store or entry["subject"] in incoming]
    outgoing += [entry["next"] for entry in outgoing if "next" in entry]
    swap = {
        "remove": [
            {"path": entry["path"], "arrays": " ".join(ownership.list_arrays(writer.location, entry))}
            for entry in outgoing
        ],
        "move": [[name, entry["path"]] for name, entry in incoming.items()],
    }
    manifest = (new if plan.replaces_store else old) | {"groups": list(entries.values()), "swap": swap}
    if plan.replaces_store:
        manifest.pop("left_out", None)
    writer.write_manifest(manifest)
    finish_swap(writer, manifest)
    return failures


def finish_swap(writer: Writer, manifest: Manifest) -> Manifest:
    """Remove the old subjects, move their successors in, and return the manifest that then holds."""
    aside = replace(writer, location=locate_successors(writer.location))
    entries = {entry["subject"]: dict(entry) for entry in manifest["groups"]}
    origins = dict(manifest["swap"]["move"])

    if "remove" in manifest["swap"]:
        for entry in manifest["swap"]["remove"]:
            ownership.remove_group(writer, entry)
        taken = [entry["path"] for name, entry in entries.items() if name not in origins]
        for name in origins:
            arrays = entries[name]["arrays"].split()
            entries[name]["path"] = ownership.choose_folder(writer.location, name, arrays, taken)
            taken.append(entries[name]["path"])
        manifest = manifest | {"groups": list(entries.values()), "swap": {"move": manifest["swap"]["move"]}}
        writer.write_manifest(manifest)

    for name, origin in origins.items():
        ownership.move_group(aside, entries[name] | {"path": origin}, writer.location, entries[name]["path"])
        entries[name]["complete"] = True
    for entry in (read_manifest(aside.location) or {"groups": []})["groups"]:
        ownership.remove_group(aside, entry)
    ownership.remove_manifest(aside)
    ownership.remove_empty_folders(aside.location)

    manifest = {key: value for key, value in manifest.items() if key != "swap"}
    manifest["groups"] = list(entries.values())
    writer.write_manifest(manifest)
    return manifest
