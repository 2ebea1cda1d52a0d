"""Bring a store to hold what a call asks: nothing is replaced unasked, and an interrupted write resumes."""

import contextlib
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from xneuro._model.errors import InputError, StoreError, XneuroError, listing
from xneuro.io.store.filling import fill
from xneuro.io.store.layout import WORK, Location, Manifest, check_target, read_manifest
from xneuro.io.store.planning import Plan, Step, make_plan
from xneuro.io.store.replacing import finish_swap, locate_successors, replace_subjects
from xneuro.io.store.requests import Request
from xneuro.io.store.writer import sole_writer


def write_store(location: Location, request: Request) -> None:
    """Write each subject of `request` that the store lacks. If any fail, the rest finish before the error."""
    if not request.parts:
        raise join_errors(request.failures, "")

    # Looked at before any lock is taken, so that a refusal leaves no trace and a finished store may be read-only.
    seen = check_target(location)
    plan = None if seen and "swap" in seen else make_plan(location, seen, request)
    if plan and plan.list_subjects(Step.LEAVE):
        _warn_of_earlier_reading(location, plan)
    if seen and plan and _is_done(plan, request):
        _tidy(location, seen, request, plan)
        if request.reading_call:
            _warn_of_reading(location, request)
        _say(f"{location} already holds this, so nothing is written.")
        return

    with sole_writer(location) as writer:
        found = check_target(location)
        if found and "swap" in found:
            found = finish_swap(writer, found)
            if not request.reading_call and _list_fingerprints(found) == _list_wanted_fingerprints(request):
                request = replace(request, overwrite=False)
        if plan is None or found != seen:
            plan = make_plan(location, found, request)
        if request.reading_call and plan.list_subjects(Step.KEEP, Step.RESUME):
            _warn_of_reading(location, request)

        failures = dict(request.failures)
        if not plan.replaces_store:
            failures |= fill(writer, found, request, plan)
        if plan.list_subjects(Step.REPLACE):
            failures |= replace_subjects(writer, request, plan)
    if failures:
        in_order = {name: failures[name] for name in request.subjects if name in failures}
        raise join_errors(in_order, _advise(location, request, plan, failures))


def _is_done(plan: Plan, request: Request) -> bool:
    is_kept = all(step in (Step.KEEP, Step.LEAVE) for step in plan.steps.values())
    return is_kept and not plan.dropped and not request.failures


def _say(message: str) -> None:
    encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
    print(message.encode(encoding, "backslashreplace").decode(encoding), file=sys.stderr)


def _list_fingerprints(manifest: Manifest) -> list[tuple[Any, str]]:
    return [(entry["subject"], entry["fingerprint"]) for entry in manifest["groups"]]


def _list_wanted_fingerprints(request: Request) -> list[tuple[Any, str]]:
    return [(name, part.fingerprint) for name, part in request.parts.items()]


def _tidy(location: Location, seen: Manifest, request: Request, plan: Plan) -> None:
    """If the store may be written, remove a killed call's lock, and spare the next call a comparison of samples."""
    stored = {entry["subject"]: entry.get("inputs") for entry in seen["groups"]}
    has_new_inputs = any(stored[name] != request.parts[name].inputs for name in plan.list_subjects(Step.KEEP))
    # Where there are no locks, becoming the writer would end a call that is still running.
    if not all(entry["complete"] for entry in seen["groups"]) or read_manifest(locate_successors(location)):
        return
    if has_new_inputs or (location.is_local and location.list_folder(WORK)):
        with contextlib.suppress(StoreError), sole_writer(location) as writer:
            if has_new_inputs and check_target(location) == seen:
                fill(writer, seen, request, plan)


def _warn_of_earlier_reading(location: Location, plan: Plan) -> None:
    warnings.warn(
        f"{location} keeps subject {listing(plan.list_subjects(Step.LEAVE))} as an earlier xneuro read it. This "
        "one would label its events or channels otherwise. To read it anew, add overwrite=True.",
        stacklevel=4,
    )


def _warn_of_reading(location: Location, request: Request) -> None:
    warnings.warn(
        f"{location} keeps what an earlier call computed, though your code reads from outside "
        f"({request.reading_call}). Files that it names are unchanged. If it reads anything else that has "
        "changed, pass overwrite=True.",
        stacklevel=4,
    )


def _advise(location: Location, request: Request, plan: Plan, failures: Mapping[Any, BaseException]) -> str:
    finished = [name for name in request.subjects if name not in failures]
    if not finished:
        return ""
    call = "open_study" if request.is_ingest else "open_result"
    holder = locate_successors(location) if plan.replaces_store else location
    waiting = f"{location} is as it was, until all are written. " if plan.replaces_store else ""
    return (
        f"{waiting}The others are written: xn.{call}({holder.url!r}, subjects={finished!r}) opens them. "
        "Mend or leave out those that failed, and repeat the call: it computes only what is missing."
    )


def join_errors(failures: Mapping[Any, BaseException], advice: str) -> BaseException:
    """One error that lists each failed subject with its cause. It is also of the first cause's own type."""
    first = next(iter(failures.values()))
    if len(failures) == 1 and not advice:
        return first

    lines = [f"{len(failures)} subject{'s' * (len(failures) > 1)} failed."]
    for name, error in failures.items():
        cause = str(error) if isinstance(error, XneuroError) else f"{type(error).__name__}: {error}"
        lines.append(f"subject {name}: {cause.removeprefix(f'subject {name}: ')}")
    message = "\n".join([*lines, advice]).strip()

    joined = _make_error(type(first), message)
    joined.__cause__ = first
    return joined


def _make_error(kind: type[BaseException], message: str) -> BaseException:
    """An XneuroError that `except kind` catches too."""
    if kind in (InputError, StoreError):
        return kind(message)
    members = {
        "__init__": BaseException.__init__,
        "__str__": BaseException.__str__,
        "__reduce__": lambda error: (_make_error, (kind, str(error))),
    }
    try:
        return type(
            kind.__name__, (kind,) if issubclass(kind, XneuroError) else (XneuroError, kind), members
        )(message)
    except TypeError:
        return XneuroError(message)
